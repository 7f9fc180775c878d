"""Noticing recordings that lack the high frequencies on which a model was trained."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from semihmm.errors import SemihmmWarning, listing
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.features.cache import Extractor
from semihmm.speech.features.front_end import FrontEnd

_TELEPHONE_RATE = 8000
# The mel bands up to 4.7 kHz hold all of telephone speech, and what leaks from it.
_LOW_BANDS = FrontEnd(9400).bands
# Shares of the energy above those bands. Speech has over -25 dB there, and under -42 dB once it
# has been through 8 kHz. A model's average includes the front end's dither, so it reaches -38 dB.
_NARROW_RECORDING, _WIDE_MODEL = 10 ** (-40 / 10), 10 ** (-30 / 10)


def with_true_rates(
    utterances: Sequence[Utterance], spectra: Sequence[np.ndarray], front_end: Extractor
) -> list[Utterance]:
    """The utterances, with a rate of 8 kHz for any that the model hears as upsampled from it."""
    if not _is_wide(front_end):
        return list(utterances)
    return [
        replace(each, rate=min(each.rate, _TELEPHONE_RATE))
        if spectrum[:, _LOW_BANDS:].sum() < _NARROW_RECORDING * spectrum.sum()
        else each
        for each, spectrum in zip(utterances, spectra, strict=True)
    ]


def warn_of_bandwidth(utterances: Collection[Utterance], rate: int) -> None:
    """Name the recordings whose sample rate is under the model's."""
    narrow = [each for each in utterances if not each.holds_features and each.rate < rate]
    if narrow:
        warnings.warn(
            f"{len(narrow)} of {len(utterances)} recordings have less bandwidth than the model, "
            f"and will fit it badly: sound sampled at as little as "
            f"{min(each.rate for each in narrow)} Hz against its {rate} Hz, "
            f"in {listing(each.id for each in narrow)}.",
            SemihmmWarning,
            stacklevel=3,
        )


def _is_wide(front_end: Extractor) -> bool:
    """Whether the training speech, rebuilt from its mean cepstrum, went above the low bands."""
    if not isinstance(front_end, FrontEnd) or front_end.usual_mean is None:
        return False
    bands, shape = front_end.bands, front_end.usual_mean[1:]
    angles = np.outer(np.arange(bands) + 0.5, np.arange(1, len(shape) + 1)) * np.pi / bands
    energies = np.exp(np.cos(angles) @ shape * np.sqrt(2 / bands))
    return bool(energies[_LOW_BANDS:].sum() > _WIDE_MODEL * energies.sum())
