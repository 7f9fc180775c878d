"""Cutting a long recording at its pauses, so that it is read and searched a little at a time."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from semihmm.errors import FormatError
from semihmm.speech.data.audio import utterance_blocks
from semihmm.speech.data.corpus import Utterance

# In seconds: the longest recording that stays whole, and the limits of a segment.
_WHOLE, _SHORTEST, _LONGEST = 60.0, 5.0, 20.0
# Loudness is measured in steps of this many seconds, and a pause is this many of them.
_STEP, _PAUSE = 0.02, 20


def segmented(utterance: Utterance) -> list[Utterance]:
    """The segments of an utterance, end to end, which all keep its id."""
    if utterance.duration <= _WHOLE or utterance.holds_features:
        return [utterance]
    size = round(_STEP * utterance.rate)
    try:
        powers = _powers(utterance, size)
    except FormatError:  # Reading its features will report that.
        return [utterance]
    step = size / utterance.rate
    loudness = np.convolve(powers, np.hanning(_PAUSE), "same")
    least, most, cuts = round(_SHORTEST / step), round(_LONGEST / step), [0]
    while len(loudness) - cuts[-1] > most:
        first = cuts[-1] + least
        cuts.append(
            first + int(loudness[first : min(cuts[-1] + most, len(loudness) - least)].argmin())
        )
    times = [*(cut * step for cut in cuts), utterance.duration]
    whole = replace(utterance, recording=utterance.recording or utterance.id)
    return [replace(whole, start=whole.start + a, duration=b - a) for a, b in pairwise(times)]


def _powers(utterance: Utterance, size: int) -> np.ndarray:
    """The variance of each `size` samples."""
    powers, rest = [], np.empty(0, np.float32)
    for block in utterance_blocks(utterance, utterance.rate):
        samples = np.concatenate([rest, block])
        steps, rest = np.split(samples, [len(samples) // size * size])
        powers.append(steps.reshape(-1, size).var(axis=1))
    return np.concatenate(powers)
