"""What stands under a time axis: a recording's spectrogram, and tiers of words and phones."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.figure.canvas import SMALL, Canvas, table_patches
from semihmm.drawing.text import text_width

DECIBELS = 60
HIGHEST_RATE = 16_000
# The loudest moment is black, unless it is under this many decibels.
QUIETEST = -60

_WINDOW_SECONDS = 0.008
_MOST_WINDOWS = 4000
_HEIGHT, _TIER_HEIGHT, _LINE, _MOST_LINES = 64, 18, 14, 3
_BANDS, _MOST_COLUMNS, _GREYS = 32, 240, 7

Span = tuple[int, int, str]
"""A label, after its first frame and the frame that follows its last."""


class Sound(NamedTuple):
    """A recording whose frames are `shift` seconds apart. A file of features has no `samples`."""

    samples: np.ndarray | None
    rate: int
    shift: float


class Timeline(NamedTuple):
    frames: range
    sound: Sound | None
    tiers: Mapping[str, Sequence[Span]]


class _Label(NamedTuple):
    text: str
    centre: float
    half: float
    line: int


def spectrogram(samples: np.ndarray, rate: int, stretch: slice = slice(None)) -> np.ndarray:
    """Decibels of wide-band power, [frequency, time], in windows centred within `stretch`."""
    size = round(_WINDOW_SECONDS * rate)
    emphasised = np.pad(samples - 0.97 * np.append(0, samples[:-1]), size // 2 + 1)
    windows = np.lib.stride_tricks.sliding_window_view(emphasised, size)[stretch]
    windows = windows[:: max(size // 4, len(windows) // _MOST_WINDOWS)]
    power = np.abs(np.fft.rfft(windows * np.hanning(size), 4 * size)) ** 2
    return 10 * np.log10(power.T + 1e-24)


def ticks(low: float, high: float, room: float) -> Iterator[float]:
    """Round numbers from `low` to `high`, as many as can be written along `room` points."""
    least = (high - low) / min(max(room / 64, 2), 8) or 1
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * m for m in (1, 2, 5, 10) if power * m >= least)
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return (round(count * step, 9) for count in counts)


def draw_timeline(canvas: Canvas, timeline: Timeline, left: float, right: float, y: float) -> float:
    """Draw below `y`, with the frames from `left` to `right`; return the y under it."""
    frames, sound, tiers = timeline
    if not frames:
        return y

    def x(frame: float) -> float:
        return left + (right - left) * (frame - frames.start) / len(frames)

    def strip(name: str, height: float) -> None:
        centre = ((left + right) / 2, y + height / 2)
        canvas.frame(centre, right - left, height)
        canvas.text((left - 6, centre[1]), name, SMALL, "r", "axis name", fontcolor=palette.MUTED)

    if sound and sound.samples is not None:
        levels = _greys(sound, frames)
        colours = [palette.grey(0.9 * level / _GREYS) for level in range(_GREYS + 1)]
        xs, ys = np.linspace(left, right, len(levels) + 1), np.linspace(y, y + _HEIGHT, _BANDS + 1)
        canvas.patches(table_patches(levels, xs, ys, colours))
        strip(f"0–{sound.rate / 2000:.2g} kHz", _HEIGHT)
        y += _HEIGHT
    for number, (name, spans) in enumerate(tiers.items(), 1):
        inside = [
            (max(x(start), left), min(x(stop), right), text)
            for start, stop, text in spans
            if start < frames.stop and stop > frames.start
        ]
        # The last tier takes more lines where it is crowded. Another is left out.
        is_last = number == len(tiers)
        labels = _placed(inside, left, right, _MOST_LINES if is_last else 1)
        if is_last or len(labels) >= 0.75 * len(inside):
            height = _TIER_HEIGHT + _LINE * max((label.line for label in labels), default=0)
            strip(name, height)
            _draw_tier(canvas, {e for span in inside for e in span[:2]} - {left, right}, labels, y)
            y += height
    if sound:
        for second in ticks(frames.start * sound.shift, frames.stop * sound.shift, right - left):
            canvas.tick(x(second / sound.shift), y, f"{second:g} s")
        y += 22
    return y + 4


def _greys(sound: Sound, frames: range) -> np.ndarray:
    """Whole numbers up to `_GREYS`, [column, band from the top], against the loudest moment."""
    assert sound.samples is not None
    start, stop = (round(frame * sound.shift * sound.rate) for frame in (frames.start, frames.stop))
    samples = np.pad(sound.samples, (0, max(stop - len(sound.samples), 0)))
    levels = spectrogram(samples, sound.rate, slice(start, stop))
    for axis, count in enumerate((_BANDS, min(levels.shape[1], 4 * len(frames), _MOST_COLUMNS))):
        firsts = np.arange(count) * levels.shape[axis] // count
        levels = np.maximum.reduceat(levels, firsts, axis)
    loudest = max(spectrogram(sound.samples, sound.rate).max(), QUIETEST)
    amounts = np.clip(1 + (levels - loudest) / (0.8 * DECIBELS), 0, 1)
    return np.rint(_GREYS * amounts[::-1].T).astype(int)


def _placed(
    spans: Sequence[tuple[float, float, str]], left: float, right: float, lines: int
) -> list[_Label]:
    """Labels may stand over their own edges. Those of longer spans take the first free line."""
    labels: list[_Label] = []
    for start, stop, text in sorted(spans, key=lambda span: span[0] - span[1]):
        half = text_width(text, SMALL) / 2
        centre = min(max((start + stop) / 2, left + half), right - half)
        taken = {other.line for other in labels if abs(centre - other.centre) < half + other.half}
        if free := set(range(lines)) - taken:
            labels.append(_Label(text, centre, half, min(free)))
    return labels


def _draw_tier(canvas: Canvas, edges: set[float], labels: Sequence[_Label], y: float) -> None:
    for label in labels:
        at = (label.centre, y + _TIER_HEIGHT / 2 + _LINE * label.line)
        canvas.text(at, label.text, SMALL, "", "tier label")
    for edge in sorted(edges):
        is_covered = any(not line and abs(edge - x) < 0.9 * half for _, x, half, line in labels)
        ends = [(edge, y), (edge, y + (3 if is_covered else _TIER_HEIGHT - 2))]
        canvas.line(ends, "boundary", color=palette.LINE, penwidth="0.7")
