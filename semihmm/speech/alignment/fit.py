"""How well a transcript fits its recording.

At each frame, the emission row that the transcript forces lags behind the best row. The score is
minus the sum of those lags, over the sum of the average row's lags: 0 where the transcript always
picks the best row, and near -1 where it does no better than chance. A ratio of differences means
much the same for any table, so one threshold serves every recogniser.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.models.path import ModelPath
from semihmm.speech.acoustic.segments import Stretches
from semihmm.speech.recogniser import Recogniser

# Chosen on speakers held out of the training sets of AN4 and FSDD.
LEAST_SCORE = -0.175

# Neighbouring frames say much the same, so a recording with many is sampled.
_STRIDE, _LEAST_SAMPLES = 8, 24
_FRAMES_AT_ONCE = 1024


def fit_scores(
    recogniser: Recogniser, emissions: Emissions, aligned: Sequence[tuple[np.ndarray, ModelPath]]
) -> list[float]:
    """The score of each recording's frames and path, all in one batch through `emissions`."""
    samples = [
        (np.full(len(times), number), Stretches(emissions, frames).at(times), path.rows[times])
        for number, (frames, path) in enumerate(aligned)
        if len(times := _sampled_times(recogniser, path))
    ]
    lags, spreads = np.zeros((2, len(aligned)))
    if samples:
        owners, frames, rows = map(np.concatenate, zip(*samples, strict=True))
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            table = emissions.log_scores(frames[part])
            best, own = table.max(axis=1), table[np.arange(len(table)), rows[part]]
            # Where all agree on silence, nothing is learnt about the words.
            counted = np.maximum(rows[part], table.argmax(axis=1)) >= recogniser.fillers
            average = table.mean(axis=1, where=table > -np.inf)
            np.add.at(lags, owners[part], counted * (own - best))
            np.add.at(spreads, owners[part], counted * (best - average))
    return np.divide(lags, spreads, out=np.zeros(len(aligned)), where=spreads > 0).tolist()


def _sampled_times(recogniser: Recogniser, path: ModelPath) -> np.ndarray:
    """Evenly spaced frames, outside the words that the lexicon lacks."""
    known = np.ones(len(path.rows), bool)
    for label, start, end, level in path.segments:
        if level == "word" and label not in recogniser.lexicon:
            known[start:end] = False
    spoken = np.count_nonzero(path.rows >= recogniser.fillers)
    return np.flatnonzero(known)[:: min(max(spoken // _LEAST_SAMPLES, 1), _STRIDE)]
