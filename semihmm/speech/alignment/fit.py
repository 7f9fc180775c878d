"""How well a transcript fits its recording, and a garbage model that fits just well enough.

At each frame, the emission row that the transcript forces lags behind the best row. A score is
minus the sum of those lags, over the sum of the average row's lags: 0 where the transcript always
picks the best row, and near -1 where it does no better than chance. A ratio of differences means
much the same for any table, so one threshold serves every recogniser.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semihmm.emissions.base import Emissions, slices
from semihmm.speech.acoustic.segments import Stretches
from semihmm.speech.recogniser import Recogniser
from semihmm.trellis.scores import Rows

# Chosen on speakers held out of the training sets of AN4 and FSDD.
LEAST_SCORE = -0.175
_GARBAGE_SCORE = -0.15

# Neighbouring frames say much the same, so one is scored for about this much evidence.
_EVIDENCE_A_SAMPLE = 0.3
_FRAMES_AT_ONCE, _UNIT_SAMPLES = 1024, 128


class Fit(NamedTuple):
    """The lags of the path's row and of the average row, at every `stride`th frame.

    Both are 0 where the path and the best row agree on silence, which says nothing of the words.
    """

    stride: int
    lags: np.ndarray
    spreads: np.ndarray

    def over(self, start: int, end: int) -> slice:
        """The samples of some frames."""
        return slice(-(-start // self.stride), -(-end // self.stride))

    def score(self, start: int, end: int) -> float | None:
        """The score of some frames, or None if they have no sample of speech."""
        spread = float(self.spreads[part := self.over(start, end)].sum())
        return round(0.0 - float(self.lags[part].sum()) / spread, 4) if spread > 0 else None

    @property
    def shortfalls(self) -> np.ndarray:
        """The nats by which the garbage model would beat the path around each sample."""
        return self.stride * (self.lags + _GARBAGE_SCORE * self.spreads)


def cost_unit(recogniser: Recogniser, emissions: Emissions, frames: Sequence[np.ndarray]) -> float:
    """The nats that a path loses by doing no better than chance for about one phone.

    Tables differ severalfold in this, and so do the same table's speakers.
    """
    if not len(longest := max(frames, key=len, default=np.empty(0))):
        return 1.0
    times = np.arange(0, len(longest), -(-len(longest) // _UNIT_SAMPLES))
    table = emissions.log_scores(Stretches(emissions, longest).at(times))
    spreads, is_speech = _best_and_spread(table)[1], table.argmax(axis=1) >= recogniser.fillers
    spread = np.median(spreads[is_speech] if is_speech.any() else spreads)
    return max(float(spread), 1.0) / recogniser.acoustic_scale


def fits(
    recogniser: Recogniser, emissions: Emissions, aligned: Sequence[tuple[np.ndarray, np.ndarray]]
) -> list[Fit]:
    """The fit of each recording's frames to their rows, all in one batch through `emissions`."""
    stride = max(round(_EVIDENCE_A_SAMPLE / recogniser.acoustic_scale), 1)
    if not aligned:
        return []
    times = [np.arange(0, len(rows), stride) for _, rows in aligned]
    pairs = list(zip(aligned, times, strict=True))
    frames = np.concatenate([Stretches(emissions, own).at(at) for (own, _), at in pairs])
    rows = np.concatenate([own[at] for (_, own), at in pairs])
    found = np.empty((2, len(rows)))
    for part in slices(len(rows), _FRAMES_AT_ONCE):
        table = emissions.log_scores(frames[part])
        best, spread = _best_and_spread(table)
        counted = np.maximum(rows[part], table.argmax(axis=1)) >= recogniser.fillers
        found[:, part] = (
            counted * (best - table[np.arange(len(table)), rows[part]]),
            counted * spread,
        )
    edges = np.cumsum(list(map(len, times)))[:-1]
    return [Fit(stride, *own) for own in np.split(found, edges, axis=1)]


@dataclass(frozen=True)
class LongScores:
    """A recording's scores under `rows`, in units of `unit` nats and a stretch at a time.

    With `garbage`, the catch-all unit is an on-line garbage model. It scores as silence does, or as
    a barely passable transcript would if that is more. So it beats wrong words and loses to right
    ones, and needs no training.
    """

    recogniser: Recogniser
    emissions: Emissions
    frames: np.ndarray
    rows: np.ndarray
    unit: float
    garbage: bool

    @property
    def bounds(self) -> np.ndarray:
        return np.array([0, len(self.frames)])

    def block(self, start: int, stop: int) -> Rows:
        wanted = None if self.garbage else self.rows
        table = Stretches(self.emissions, self.frames, wanted).block(start, stop).table
        if self.garbage:
            lexicon, units = self.recogniser.lexicon, self.recogniser.units.wiring.units
            best, spread = _best_and_spread(table)
            silence = table[:, units[lexicon.silence].rows].max(axis=1)
            garbage = np.maximum(best + _GARBAGE_SCORE * spread, silence)
            table[:, units[lexicon.catch_all].rows] = garbage[:, None]
            table = table.take(self.rows, axis=1)
        return Rows(table / self.unit)


def _best_and_spread(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    best, average = table.max(axis=1), table.mean(axis=1)
    if not np.isfinite(average).all():
        average = table.mean(axis=1, where=table > -np.inf)
    return best, best - average
