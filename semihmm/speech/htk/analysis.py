"""Samples to static coefficients, as the HTK Book defines them and HCopy makes them."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from semihmm.errors import SemihmmError
from semihmm.formats.htk.kinds import Kind
from semihmm.speech.htk.settings import Settings

#: The bases that can be made from audio.
ANALYSED = ("MFCC", "PLP", "FBANK", "MELSPEC")

_FRAMES_AT_ONCE = 2048


def static_width(kind: Kind, settings: Settings) -> int:
    """The number of columns that `statics` gives."""
    base = settings.numceps if kind.base in ("MFCC", "PLP") else settings.numchans
    return base + kind.has("0") + kind.has("E")


def statics(samples: np.ndarray, kind: Kind, settings: Settings) -> np.ndarray:
    """Frames (frames, columns) of the base coefficients, then C0 and then log energy.

    Samples are on the scale of 16-bit integers. Only whole windows make a frame.
    """
    width = int(settings.windowsize / settings.sample_period + 1e-6)
    if len(samples) < width:
        return np.empty((0, static_width(kind, settings)))
    windows = sliding_window_view(samples, width)[:: settings.shift]
    size = (2 if settings.doublefft else 1) << (width - 1).bit_length()
    filters, centres = _filter_bank(size, settings)
    blocks = []
    # HTK draws new noise on each run if ADDDITHER is negative. Here every run is the same.
    noise, level = np.random.default_rng(0), abs(settings.adddither)
    for start in range(0, len(windows), _FRAMES_AT_ONCE):
        block = windows[start : start + _FRAMES_AT_ONCE].astype(float)
        if level:
            block += noise.uniform(-level, level, block.shape)
        shaped, energy = _shaped(block, settings)
        bank = abs(np.fft.rfft(shaped, size)) ** (2 if settings.usepower else 1) @ filters
        # HTK's log of no energy is -1e10, which no model survives; one unit is the least here.
        log_energy = [np.log(np.maximum(energy, 1))[:, None]] * kind.has("E")
        blocks.append(np.hstack([_coefficients(bank, centres, kind, settings), *log_energy]))
    frames = np.concatenate(blocks)
    if kind.has("E") and settings.enormalise:
        below_peak = frames[:, -1].max() - frames[:, -1]
        floor = settings.silfloor * math.log(10) / 10
        frames[:, -1] = 1 - np.minimum(below_peak, floor) * settings.escale
    return frames


def _shaped(windows: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Each window after pre-emphasis and tapering, and its energy."""
    if settings.zmeansource:
        windows = windows - windows.mean(axis=1, keepdims=True)
    shaped = windows - settings.preemcoef * np.hstack([windows[:, :1], windows[:, :-1]])
    if settings.usehamming:
        shaped *= np.hamming(windows.shape[1])
    return shaped, ((windows if settings.rawenergy else shaped) ** 2).sum(axis=1)


def _mel(hertz: np.ndarray | float) -> np.ndarray:
    return 1127 * np.log1p(hertz / 700)


def _hertz(mel: np.ndarray) -> np.ndarray:
    return 700 * np.expm1(mel / 1127)


def _filter_bank(size: int, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Triangles on the mel scale (bins, channels), and the frequency of each peak."""
    # HTK cuts the period to a whole number here, which matters at 44.1 and 48 kHz.
    spacing = 1e7 / int(settings.sample_period) / size
    low = max(settings.lofreq, 0)
    high = settings.hifreq if settings.hifreq >= 0 else spacing * size / 2
    if low >= high:
        raise SemihmmError(f"LOFREQ is {low:g}, which leaves no band below {high:g} Hz.")
    edges = _hertz(np.linspace(_mel(low), _mel(high), settings.numchans + 2))
    if settings.warpfreq != 1:
        scale = 1 / settings.warpfreq
        knees = np.array([settings.warplcutoff, settings.warpucutoff]) * 2 / (1 + scale)
        if not low <= knees[0] < knees[1] <= high:
            raise SemihmmError("WARPLCUTOFF and WARPUCUTOFF must lie in the band, in that order.")
        edges = np.interp(edges, [low, *knees, high], [low, *knees * scale, high])
    bins = np.arange(size // 2 + 1)
    used = (bins >= int(low / spacing + 1.5)) & (bins < min(int(high / spacing + 0.5), size // 2))
    peaks = np.eye(len(edges))[1:-1]
    filters = np.array([np.interp(_mel(bins * spacing), _mel(edges), peak) for peak in peaks])
    return (filters * used).T, edges[1:-1]


def _coefficients(
    bank: np.ndarray, centres: np.ndarray, kind: Kind, settings: Settings
) -> np.ndarray:
    if kind.base == "MELSPEC":
        return bank
    bank = np.maximum(bank, 1)
    if kind.base == "FBANK":
        return np.log(bank)
    orders = np.arange(settings.numceps + 1)
    if kind.base == "MFCC":
        angles = np.outer(np.arange(len(centres)) + 0.5, orders) * np.pi / len(centres)
        cepstra = np.log(bank) @ np.cos(angles) * math.sqrt(2 / len(centres))
    else:
        cepstra = _perceptual_cepstra(bank, centres, settings)
    if settings.ceplifter:
        cepstra *= 1 + settings.ceplifter / 2 * np.sin(np.pi * orders / settings.ceplifter)
    return settings.cepscale * np.hstack([cepstra[:, 1:], cepstra[:, : int(kind.has("0"))]])


def _perceptual_cepstra(bank: np.ndarray, centres: np.ndarray, settings: Settings) -> np.ndarray:
    """PLP: the cepstrum of an all-pole fit to the loudness in each channel. C0 is its log gain."""
    square = centres**2
    equal_loudness = (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)
    loudness = np.pad((bank * equal_loudness) ** settings.compressfact, ((0, 0), (1, 1)), "edge")
    order = settings.lpcorder
    if order > len(centres):
        raise SemihmmError(f"LPCORDER is {order}, which is more than NUMCHANS.")
    correlation = np.fft.irfft(loudness)[:, : order + 1]
    lags = abs(np.arange(order)[:, None] - np.arange(order))
    predictor = np.linalg.solve(correlation[:, lags], correlation[:, 1:, None])[:, :, 0]
    gain = correlation[:, 0] - (predictor * correlation[:, 1:]).sum(axis=1)
    predictor = np.pad(predictor, ((0, 0), (1, settings.numceps)))
    cepstra = np.zeros((len(bank), settings.numceps + 1))
    for n in range(1, settings.numceps + 1):
        earlier = np.arange(1, n)
        cepstra[:, n] = (
            predictor[:, n] + cepstra[:, earlier] * predictor[:, n - earlier] @ earlier / n
        )
    cepstra[:, 0] = np.log(gain)
    return cepstra
