"""Short-time power spectra through a bank of filters.

NumPy does the Fourier transform. The steps on each side of it are one loop each, since as array
operations they would take three times as long as the transform.
"""

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel

_PREEMPHASIS = np.float32(0.97)
_FRAMES_AT_ONCE = 512


class Analysis(NamedTuple):
    """A `taper` every `shift` samples. Each of `filters` is zero outside its one of `spans`."""

    shift: float
    taper: np.ndarray
    filters: np.ndarray
    spans: np.ndarray

    @classmethod
    def of(cls, shift: float, taper: np.ndarray, filters: np.ndarray) -> "Analysis":
        """From filters (bands, bins) over the bins of a real transform of even size."""
        used, size = filters > 0, 2 * (filters.shape[1] - 1)
        spans = np.column_stack([used.argmax(1), used.shape[1] - used[:, ::-1].argmax(1)])
        # The squares of a bin's real and imaginary parts each get its weight.
        doubled = np.repeat(filters * size**2, 2, axis=1).astype(np.float32)
        return cls(shift, taper.astype(np.float32), doubled, 2 * spans)

    def energies(self, signal: np.ndarray, mean: float, count: int) -> np.ndarray:
        """The energies (count, bands) of float32 samples, less their `mean` and pre-emphasised."""
        energies = np.empty((count, len(self.filters)), np.float32)
        size = self.filters.shape[1] - 2
        for first in range(0, count, _FRAMES_AT_ONCE):
            part = energies[first : first + _FRAMES_AT_ONCE]
            windows = np.empty((len(part), size), np.float32)
            _cut(signal, np.float32(mean), self.shift, first, self.taper, windows)
            # NumPy's vector FFT needs input that is already padded, and this scaling.
            transform = np.fft.rfft(windows, norm="forward")
            _filter(transform.view(np.float32), self.filters, self.spans, part)
        return energies


def _mirrored(place: int, length: int) -> int:
    """The sample that stands at a place, in a signal reflected at each of its ends."""
    place = abs(place) % max(2 * length - 2, 1)
    return place if place < length else 2 * length - 2 - place


@kernel(fastmath=True)
def _cut(
    signal: np.ndarray, mean: float, shift: float, first: int, taper: np.ndarray, out: np.ndarray
) -> None:
    width = len(taper)
    edge = np.empty(width + 1, np.float32)
    for frame in range(len(out)):
        # Each start is rounded apart, so that times do not drift at a rate such as 11,025 Hz.
        start = int(np.rint((first + frame) * shift)) - int(width - shift) // 2 - 1
        samples, window = signal[max(start, 0) : start + width + 1], out[frame]
        if len(samples) <= width:
            samples = edge
            for i in range(width + 1):
                edge[i] = signal[_mirrored(start + i, len(signal))]
        for i in range(width):
            window[i] = taper[i] * ((samples[i + 1] - mean) - _PREEMPHASIS * (samples[i] - mean))
        padding = window[width:]
        for i in range(len(padding)):
            padding[i] = 0


@kernel(fastmath=True)
def _filter(parts: np.ndarray, filters: np.ndarray, spans: np.ndarray, out: np.ndarray) -> None:
    for frame in range(len(out)):
        for band in range(len(filters)):
            total = np.float32(0)
            for i in range(np.uint64(spans[band, 0]), np.uint64(spans[band, 1])):
                total += filters[band, i] * parts[frame, i] * parts[frame, i]
            out[frame, band] = total
