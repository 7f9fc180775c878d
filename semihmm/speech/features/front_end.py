"""From samples to frames: mel spectra for each recording, then cepstra for each speaker.

The first step depends on one recording alone, so its result can be cached. The second sees all of
a speaker's recordings, and removes their gain and their channel.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semihmm.errors import SemihmmError
from semihmm.speech.features.spectra import Analysis
from semihmm.speech.features.splicing import add_deltas

_WINDOW_SECONDS = 0.025
_LOWEST_HERTZ = 20.0
_NOISE_FRAMES = 997
_DITHER = 10 ** (-55 / 10)
# A frame counts as speech within this many decibels of the speaker's level, if it also stands
# clear of the background.
_SPEECH_RANGE = 25.0
# The training speakers' moments weigh as much as this many frames of a new speaker.
_USUAL_FRAMES = 100.0
_LEAST_VARIANCE = 0.01


@dataclass(frozen=True)
class FrontEnd:
    """Mel-frequency cepstra, normalised by speaker.

    Frame `t` is centred on the span from `t * frame_shift` to `(t + 1) * frame_shift` seconds.
    Steady noise 55 decibels under the speaker's level stands in for dither, so digital silence
    looks like a quiet room, at any gain and on every run. `masking` adds more, that many decibels
    down and coloured like the speaker's own speech, so that all quiet rooms look alike. A speaker
    with little speech leans on `usual_mean` and `usual_variance`, those of the training speakers.

    >>> import numpy as np
    >>> front_end = FrontEnd(sample_rate=8000)
    >>> spectrum = front_end.spectrum(np.sin(np.arange(8000.0)))
    >>> spectrum.shape
    (100, 30)
    >>> front_end.cepstra([spectrum])[0].shape
    (100, 13)
    """

    sample_rate: int = 16000
    frame_shift: float = 0.01
    coefficients: int = 13
    masking: float | None = None
    usual_mean: tuple[float, ...] | None = None
    usual_variance: tuple[float, ...] | None = None

    @property
    def key(self) -> str:
        """All that `spectrum` depends on, for a cache."""
        return f"mel spectrum 2, {self.sample_rate} Hz, every {self.frame_shift} s"

    @property
    def bands(self) -> int:
        """The number of mel filters, which are equally wide at every sample rate."""
        return round(_mel(self.sample_rate / 2) / 71)

    def spectrum(self, samples: ArrayLike) -> np.ndarray:
        """Mel energies (frames, bands), as float32, of samples (time,) at `sample_rate`."""
        signal = np.require(samples, np.float32, ("C", "W"))
        if signal.ndim != 1 or not math.isfinite(total := signal.sum(dtype=np.float64)):
            raise SemihmmError("Samples must be one channel of finite numbers.")
        analysis = _analysis(self.sample_rate, self.frame_shift)
        count = int(len(signal) / analysis.shift + 1e-9)
        return analysis.energies(signal, total / max(len(signal), 1), count)

    def cepstra(self, spectra: Sequence[np.ndarray], warp: float = 1.0) -> list[np.ndarray]:
        """Normalised cepstra (frames, coefficients) for the spectra of one speaker's recordings.

        Mean and variance are taken over speech alone, so the amount of silence does not matter.
        `warp` multiplies every frequency, as a shorter vocal tract would.
        """
        if not any(len(spectrum) for spectrum in spectra):
            return [np.empty((0, self.coefficients)) for _ in spectra]
        cepstra, speech = self._raw_cepstra(spectra, warp)
        mean, variance = speech.mean(axis=0), speech.var(axis=0)
        if self.usual_mean is not None:
            doubt = _USUAL_FRAMES / (len(speech) + _USUAL_FRAMES)
            shift = np.subtract(self.usual_mean, mean)
            mean += doubt * shift
            variance += doubt * (np.subtract(self.usual_variance or 0, variance))
        normalised = (cepstra - mean) / np.sqrt(np.maximum(variance, _LEAST_VARIANCE))
        return np.split(normalised, np.cumsum([len(each) for each in spectra])[:-1])

    def frames(self, spectra: Sequence[np.ndarray]) -> list[np.ndarray]:
        """One speaker's `cepstra` with their deltas and delta-deltas: (frames, 39) by default."""
        return [add_deltas(each) for each in self.cepstra(spectra)]

    def speech_moments(self, spectra: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance (coefficients,) of one speaker's speech, whatever its gain."""
        _, speech = self._raw_cepstra(spectra, 1.0)
        return speech.mean(axis=0), speech.var(axis=0)

    def noise(self) -> np.ndarray:
        """The spectrum of a fixed stretch of white noise, with a mean energy of one a frame."""
        return _white_noise(self.sample_rate, self.frame_shift)

    def _raw_cepstra(
        self, spectra: Sequence[np.ndarray], warp: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cepstra of all the frames, and of the speech alone."""
        energies = np.concatenate(spectra)
        level, speech = speech_level(energies)
        # Each recording meets the same noise wherever it stands in the list.
        steps = np.concatenate([np.arange(len(each)) for each in spectra]) % _NOISE_FRAMES
        noise = self.noise()
        floored = energies / level + (_DITHER * noise).take(steps, axis=0)
        if self.masking is not None:
            colour = np.exp(np.log(floored[speech]).mean(axis=0))
            gains = 10 ** (-self.masking / 10) * colour / colour.sum() / noise.mean(axis=0)
            floored += gains * noise[steps]
        cosines = _cosines(self.sample_rate, self.bands, self.coefficients, warp)
        cepstra = np.log(floored) @ cosines
        return cepstra, cepstra[speech]

    def to_record(self) -> dict[str, Any]:
        """The settings as plain values."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "FrontEnd":
        """The inverse of `to_record`."""
        return cls(**record)


def speech_level(energies: np.ndarray) -> tuple[float, np.ndarray]:
    """The usual energy of loud speech in mel spectra, and which frames (frames,) come near it."""
    power = energies.sum(axis=1, dtype=np.float64)
    ordered = np.sort(power[power > 0])
    if not len(ordered):
        return 1.0, np.ones(len(power), dtype=bool)
    level, quietest, quiet = _quantiles(ordered, [0.99, 0.05, 0.2]).tolist()
    # Steady noise shows as many frames of like energy. Otherwise the quietest frames are speech.
    background = quietest if quiet < 2 * quietest else 0.0
    # Start high and settle on the loud frames, so that no amount of silence moves the answer.
    for _ in range(3):
        least = min(max(3 * background, level * 10 ** (-_SPEECH_RANGE / 10)), level / 10)
        level = float(_quantiles(ordered[ordered.searchsorted(least) :], 0.8))
    return level, power >= least


def _quantiles(ordered: np.ndarray, shares: ArrayLike) -> Any:
    """`np.quantile` of values that are sorted already, without partitioning them again."""
    return np.interp(np.multiply(shares, len(ordered) - 1), np.arange(len(ordered)), ordered)


def _mel(hertz: ArrayLike) -> np.ndarray:
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def _band_edges(sample_rate: int, bands: int) -> np.ndarray:
    # Resamplers and anti-alias filters differ in the top twentieth of the band.
    return np.linspace(_mel(_LOWEST_HERTZ), _mel(0.475 * sample_rate), bands + 2)


@lru_cache
def _analysis(sample_rate: int, frame_shift: float) -> Analysis:
    width = round(_WINDOW_SECONDS * sample_rate)
    edges = _band_edges(sample_rate, FrontEnd(sample_rate).bands)
    bins = _mel(np.fft.rfftfreq(1 << (width - 1).bit_length(), 1 / sample_rate))
    distance = np.abs(bins - edges[1:-1, None]) / (edges[1] - edges[0])
    return Analysis.of(frame_shift * sample_rate, np.hamming(width), np.maximum(1 - distance, 0))


@lru_cache
def _cosines(sample_rate: int, bands: int, coefficients: int, warp: float) -> np.ndarray:
    """The matrix (bands, coefficients) that warps a log spectrum and takes its cosine transform."""
    centres = _band_edges(sample_rate, bands)[1:-1]
    sources = _mel(700 * np.expm1(centres / 1127) / warp)
    warping = np.array([np.interp(sources, centres, band) for band in np.eye(bands)])
    angles = np.outer(np.arange(bands) + 0.5, np.arange(coefficients)) * np.pi / bands
    return warping @ np.cos(angles) * np.sqrt(2 / bands)


@lru_cache
def _white_noise(sample_rate: int, frame_shift: float) -> np.ndarray:
    samples = round(frame_shift * sample_rate) * _NOISE_FRAMES
    # RandomState's stream is frozen, so a saved model meets the same noise under any NumPy.
    noise = np.random.RandomState(0).standard_normal(samples)
    spectrum = FrontEnd(sample_rate, frame_shift).spectrum(noise)
    return spectrum / spectrum.sum(axis=1).mean()
