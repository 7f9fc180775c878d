"""Evening out recordings that share a speaker's folder but were made at very different gains."""

from __future__ import annotations

import statistics
from collections.abc import Sequence

import numpy as np

# One speaker's recordings lie within 12 dB of their median in AN4 and FSDD.
_USUAL_SPREAD = 10 ** (15 / 10)
# Speech rises this far above its pauses. A recording of the background alone does not.
_LEAST_RANGE = 10 ** (15 / 10)


def levelled(spectra: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Mel spectra, with those far louder or fainter than the median brought to it.

    They are normalised together, and beside a loud recording a faint one would pass for silence.

    >>> word = np.array([[0.0], [0.0], [1.0], [1.0]])
    >>> [float(each.max()) for each in levelled([word, 2 * word, 1024 * word])]
    [1.0, 2.0, 2.0]
    """
    peaks = {
        place: peak for place, spectrum in enumerate(spectra) if (peak := _speech_peak(spectrum))
    }
    evened = list(spectra)
    usual = statistics.median_high(peaks.values() or [1.0])
    for place, peak in peaks.items():
        if not 1 / _USUAL_SPREAD < peak / usual < _USUAL_SPREAD:
            evened[place] = spectra[place] * (usual / peak)
    return evened


def _speech_peak(spectrum: np.ndarray) -> float:
    """The energy of a recording's loud frames, or 0 if none stand out."""
    if not len(spectrum):
        return 0.0
    power = np.sort(spectrum.sum(axis=1))
    # The fifth loudest frame passes over a click.
    quiet, peak = power[len(power) // 20], power[-min(5, len(power) // 4 + 1)]
    return float(peak) if peak > _LEAST_RANGE * quiet else 0.0
