"""Stretches of frames that are each scored under a few rows of their own, as sentences are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Runs(NamedTuple):
    """Run i is the frames `bounds[i]:bounds[i + 1]`, under `rows[edges[i]:edges[i + 1]]`.

    In a table of their scores, column k of a frame is the k-th row of its run, or -inf past those.
    """

    bounds: np.ndarray
    edges: np.ndarray
    rows: np.ndarray

    @classmethod
    def one(cls, length: int, rows: np.ndarray) -> Runs:
        """So many frames, all under the same rows."""
        return cls(np.array([0, length]), np.array([0, len(rows)]), rows)

    @property
    def width(self) -> int:
        """The most rows that a run has."""
        return int(np.diff(self.edges).max(initial=0))

    def between(self, start: int, stop: int) -> Runs:
        """The runs of the frames `start:stop`."""
        first = int(self.bounds.searchsorted(start, "right")) - 1
        last = max(int(self.bounds.searchsorted(stop)), first)
        bounds = self.bounds[first : last + 1].clip(start, stop) - start
        return Runs(bounds, self.edges[first : last + 1], self.rows)

    def rows_at(self, times: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The row behind some cells of the table."""
        firsts = np.repeat(self.edges[:-1], np.diff(self.bounds))
        return self.rows[firsts[times] + columns].astype(np.int64)

    def each(self) -> Iterator[tuple[slice, np.ndarray]]:
        """The frames and the rows of every run that has some of both."""
        bounds, edges = self.bounds.tolist(), self.edges.tolist()
        for i in range(len(bounds) - 1):
            if bounds[i] < bounds[i + 1] and edges[i] < edges[i + 1]:
                yield slice(bounds[i], bounds[i + 1]), self.rows[edges[i] : edges[i + 1]]
