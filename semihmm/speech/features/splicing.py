"""Frames made of their neighbours: slopes, spliced windows and projections of those.

Each function takes one recording, or several end to end with their `lengths`. A recording's first
and last frames repeat, so no frame sees another recording.
"""

from collections.abc import Sequence

import numpy as np

Lengths = Sequence[int] | None


def add_deltas(cepstra: np.ndarray, lengths: Lengths = None) -> np.ndarray:
    """Frames (frames, 3 * n) of the n cepstra, their slopes and the slopes of those.

    A slope is the regression over five frames.

    >>> import numpy as np
    >>> add_deltas(np.arange(9.0)[:, None])[4].tolist()
    [4.0, 1.0, 0.0]
    """
    neighbours = _neighbours(len(cepstra), (1, -1, 2, -2), lengths)

    def slopes(frames: np.ndarray) -> np.ndarray:
        after, before, later, earlier = (frames.take(each, axis=0) for each in neighbours)
        return (after - before + 2 * (later - earlier)) / 10

    deltas = slopes(cepstra)
    return np.hstack([cepstra, deltas, slopes(deltas)])


def splice(frames: np.ndarray, reach: int, lengths: Lengths = None) -> np.ndarray:
    """Each frame beside its `reach` neighbours on both sides: (frames, (2 * reach + 1) * n)."""
    count, width = frames.shape
    neighbours = _neighbours(count, range(-reach, reach + 1), lengths)
    return frames.take(neighbours.T, axis=0).reshape(count, len(neighbours) * width)


def project(
    cepstra: np.ndarray, projection: np.ndarray | None, lengths: Lengths = None
) -> np.ndarray:
    """Spliced cepstra through a projection (dimensions, spliced); without one, `add_deltas`."""
    if projection is None:
        return add_deltas(cepstra, lengths)
    return splice(cepstra, projection.shape[1] // cepstra.shape[1] // 2, lengths) @ projection.T


def _neighbours(count: int, offsets: Sequence[int], lengths: Lengths) -> np.ndarray:
    """The frame (offsets, count) at each offset from each frame."""
    sizes = np.array([count] if lengths is None else lengths, int)
    stops = sizes.cumsum()
    firsts, lasts = np.repeat([stops - sizes, stops - 1], sizes, axis=1)
    times = np.add.outer(offsets, np.arange(count))
    return times.clip(firsts, lasts, out=times)
