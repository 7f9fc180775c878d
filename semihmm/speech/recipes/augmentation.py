"""A speaker's recordings as training hears them: as they are, or changed by augmentation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihmm.speech.data.corpus import Group, Utterance
from semihmm.speech.features.cache import all_features
from semihmm.speech.features.front_end import FrontEnd, speech_level


class Augmentation(NamedTuple):
    """Frequencies times `warp`, speech `tempo` times as fast, and noise `noise` decibels down.

    Up to `padding` frames with no speech are added at each end of each recording.
    """

    warp: float = 1.0
    tempo: float = 1.0
    noise: float | None = None
    padding: int = 0


class Cepstra(NamedTuple):
    """The frames of some utterances end to end, and how many each has."""

    frames: np.ndarray
    lengths: list[int]


class Speaker(NamedTuple):
    """A `group` of utterances that is normalised together. Training uses those at some `places`."""

    group: Group
    places: Sequence[int]
    augmentation: Augmentation = Augmentation()

    @property
    def utterances(self) -> list[Utterance]:
        return [self.group[place] for place in self.places]

    def cepstra(self, front_end: FrontEnd) -> Cepstra:
        """The cepstra of the utterances after CMVN, in single precision."""
        every = front_end.cepstra(self._spectra(front_end), self.augmentation.warp)
        used = [every[place] for place in self.places]
        return Cepstra(np.concatenate(used, dtype=np.float32), list(map(len, used)))

    def loud(self, front_end: FrontEnd) -> list[np.ndarray]:
        """For each utterance, which of its frames are as loud as speech."""
        spectra = self._spectra(front_end)
        _, loud = speech_level(np.concatenate(spectra))
        every = np.split(loud, np.cumsum([len(each) for each in spectra])[:-1])
        return [every[place] for place in self.places]

    def _spectra(self, front_end: FrontEnd) -> list[np.ndarray]:
        """The mel spectra, read from the cache, after all of the augmentation but the warp."""
        _, tempo, noise, padding = self.augmentation
        spectra = [_hurried(each, tempo) for each in all_features(self.group, front_end)]
        rng = np.random.default_rng([len(spectrum) for spectrum in spectra])
        if padding:
            spectra = [
                np.pad(each, [rng.integers(padding, size=2).tolist(), [0, 0]]) for each in spectra
            ]
        return spectra if noise is None else _noisy(spectra, front_end.noise(), noise, rng)


def _hurried(spectrum: np.ndarray, tempo: float) -> np.ndarray:
    if tempo == 1:
        return spectrum
    last = len(spectrum) - 1
    times = np.linspace(0, last, max(round(len(spectrum) / tempo), 1), dtype=np.float32)
    before = times.astype(int)
    share = (times % 1)[:, None]
    return spectrum[before] ** (1 - share) * spectrum[np.minimum(before + 1, last)] ** share


def _noisy(
    spectra: Sequence[np.ndarray], white: np.ndarray, decibels: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Each recording gets its own loudness of noise, and its own smooth colour."""
    level, _ = speech_level(np.concatenate(spectra))
    ripples, bands = np.arange(1, 5), white.shape[1]
    shapes = np.cos(np.outer(ripples, np.arange(bands) + 0.5) * np.pi / bands)
    noisy = []
    for spectrum in spectra:
        steps = rng.integers(len(white)) + np.arange(len(spectrum))
        colour = np.exp(rng.normal(ripples == 1, 2 / ripples) @ shapes)
        noise = white[steps % len(white)] * colour
        power = level * 10 ** (-(decibels + rng.uniform(-10, 10)) / 10)
        noisy.append((spectrum + noise * power / noise.sum(axis=1).mean()).astype(np.float32))
    return noisy
