"""The scores of some pairs as frames: a blank frame for each pair, and then the items of its `x`.

Frame i of a pair holds the scores of arriving in row i of its grid. Column 0 holds zeros. Then
comes a run of `width` columns for each kind of arc.
"""

from typing import NamedTuple

import numpy as np

from semihmm.trellis.scores import Scores


class Frames(NamedTuple):
    """A block of scores that knows which frames it is."""

    table: np.ndarray
    index: np.ndarray | None  # type: ignore[assignment]
    start: int
    stop: int


class LabelScores:
    """`values[x label, kind, y label]`, for the `labels` of the frames."""

    def __init__(self, values: np.ndarray, labels: np.ndarray, bounds: np.ndarray) -> None:
        self.bounds, self.width, self._labels = bounds, values.shape[2], labels.astype(np.int32)
        self._table = np.hstack([np.zeros((len(values), 1)), values.reshape(len(values), -1)])

    def block(self, start: int, stop: int) -> Frames:
        labels = self._labels[start:stop]
        if len(labels) < len(self._table):
            return Frames(self._table[labels], None, start, stop)
        return Frames(self._table, labels, start, stop)


class TableScores:
    """`tables[pair][kind]`, for the pairs whose `y` have these `lengths`."""

    def __init__(
        self, tables: list[list[np.ndarray]], lengths: np.ndarray, bounds: np.ndarray
    ) -> None:
        self.bounds, self.width = bounds, int(lengths.max()) + 1
        self._tables, self._lengths = tables, lengths

    def block(self, start: int, stop: int) -> Frames:
        bounds, width = self.bounds, self.width
        block = np.empty((stop - start, 1 + width * len(self._tables[0])))
        block[:, 0] = 0.0
        for pair in range(bounds.searchsorted(start, "right") - 1, bounds.searchsorted(stop)):
            low, high = max(start, bounds[pair]), min(stop, bounds[pair + 1])
            for kind, table in enumerate(self._tables[pair]):
                run = block[low - start : high - start, 1 + kind * width : 1 + (kind + 1) * width]
                # A table of len(x) by len(y) begins one row down and one column in.
                first, end = bounds[pair + 1] - len(table), self._lengths[pair] + 1
                top, left = max(first - low, 0), end - table.shape[1]
                run[:top] = run[:, :left] = run[:, end:] = -np.inf
                run[top:, left:end] = table[low + top - first : high - first]
        return Frames(block, None, start, stop)


class BandScores:
    """Scores along a band, where place k of a run in row i is the cell (i, i + k - below).

    Cell j of pair p has the place `places[edges[p] + j]` in the runs of the `whole` scores.
    """

    def __init__(
        self,
        whole: LabelScores | TableScores,
        places: np.ndarray,
        edges: np.ndarray,
        below: int,
        width: int,
    ) -> None:
        self.bounds, self.width = whole.bounds, width
        self._whole, self._places, self._edges, self._below = whole, places, edges, below

    def block(self, start: int, stop: int) -> Frames:
        whole, frames, edges = self._whole.block(start, stop), np.arange(start, stop), self._edges
        pair = self.bounds.searchsorted(frames, "right")[:, None] - 1
        at = edges[pair] + frames[:, None] - self.bounds[pair] + np.arange(self.width) - self._below
        is_outside = (at < edges[pair]) | (at >= edges[pair + 1])
        rows = frames - start if whole.index is None else whole.index
        entries = rows[:, None] * whole.table.shape[1] + self._places.take(at, mode="clip")
        runs = [
            np.where(is_outside, -np.inf, whole.table.take(entries + first))
            for first in range(1, whole.table.shape[1], self._whole.width)
        ]
        return Frames(np.hstack([np.zeros((len(frames), 1)), *runs]), None, start, stop)


def add_by_place(numbered: Scores, sums: np.ndarray, block: Frames, occupancy: np.ndarray) -> None:
    """Add a block's occupancy to `sums`, at the places that `numbered` holds instead of scores."""
    places = numbered.block(block.start, block.stop).table
    is_used = places > 0
    np.add.at(sums, places[is_used].astype(np.intp), occupancy[is_used])
