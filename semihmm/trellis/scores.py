"""Frame scores as the sweeps ask for them: a block at a time, within a memory budget."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

# Bytes of rows and scores that one call may hold. A longer sequence is swept in segments, and
# only the row between each two, its checkpoint, is kept.
BUDGET = 256 * 2**20
# Short sequences are gathered into blocks of about this many scores, which stay in the cache.
_BLOCK_SCORES = 2**18
# glibc returns freed memory to the system unless it has once freed a larger piece. Without this
# one, each block of scores would fault its pages in afresh, at several times the cost of a sweep.
np.empty(8 * _BLOCK_SCORES)
# The dense sweeps take this many sequences at once, so blocks hold a multiple where they can.
LANES = 4


class Block(Protocol):
    """Log scores of some frames. Frame t reads row `index[t]` of `table`, or row t if no index."""

    @property
    def table(self) -> np.ndarray: ...
    @property
    def index(self) -> np.ndarray | None: ...


class Scores(Protocol):
    """The frames of a batch, end to end: sequence i is frames `bounds[i]:bounds[i + 1]`."""

    @property
    def bounds(self) -> np.ndarray: ...
    def block(self, start: int, stop: int) -> Block: ...


class Rows(NamedTuple):
    """A plain `Block`."""

    table: np.ndarray
    index: np.ndarray | None = None  # type: ignore[assignment]


class TableScores:
    """One frames-by-columns table of log scores, as one sequence or cut at `bounds`."""

    def __init__(self, table: np.ndarray, bounds: np.ndarray | None = None) -> None:
        self.table = np.ascontiguousarray(table, np.float64)
        self.bounds = np.array([0, len(table)] if bounds is None else bounds, np.int64)

    def block(self, start: int, stop: int) -> Rows:
        return Rows(self.table[start:stop])


class InParts:
    """Scores whose sequences each run in their own one of a compiled graph's parts."""

    def __init__(self, scores: Scores, parts: np.ndarray) -> None:
        self.bounds, self.block, self.parts = scores.bounds, scores.block, parts


def parts_of(scores: Scores) -> np.ndarray:
    """The part of the graph that each sequence runs in."""
    parts = getattr(scores, "parts", None)
    return np.zeros(len(scores.bounds) - 1, np.int64) if parts is None else parts


class OneSequence:
    """One sequence of a batch, as a batch of its own."""

    def __init__(self, scores: Scores, sequence: int) -> None:
        self._scores, self._offset = scores, int(scores.bounds[sequence])
        self.bounds = np.array([0, scores.bounds[sequence + 1] - self._offset], np.int64)
        self.parts = parts_of(scores)[sequence : sequence + 1]

    def block(self, start: int, stop: int) -> Block:
        return self._scores.block(self._offset + start, self._offset + stop)


class Unshared:
    """Scores with a row for each frame, even where equal symbols could share one."""

    def __init__(self, scores: Scores) -> None:
        self._scores, self.bounds = scores, scores.bounds

    def block(self, start: int, stop: int) -> Rows:
        block = self._scores.block(start, stop)
        return Rows(block.table if block.index is None else block.table[block.index])


def arrays(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """A block's table and index in the one form that kernels are compiled for."""
    table = _writable(block.table, np.float64)
    if block.index is None:
        return table, np.arange(len(table), dtype=np.int32)
    return table, _writable(block.index, np.int32)


def _writable(values: np.ndarray, dtype: type) -> np.ndarray:
    """As `np.require`, which spends ten times as long on reading its options."""
    array: np.ndarray = np.ascontiguousarray(values, dtype)
    return array if array.flags.writeable else array.copy()


def frames_in_budget(bytes_a_frame: int) -> int:
    """How many frames one call may take."""
    return max(1, BUDGET // max(1, bytes_a_frame))


def frames_in_block(columns: int) -> int:
    """How many frames make a block that stays in the cache."""
    return max(16, _BLOCK_SCORES // max(1, columns))


def batches(bounds: np.ndarray, wanted: int, most: int) -> Iterator[tuple[int, int]]:
    """Runs of sequences with about `wanted` frames. Only a run of one may pass `most` frames."""
    count, first = len(bounds) - 1, 0
    if count and bounds[count] - bounds[0] <= min(wanted, most):
        yield 0, count
        return
    while first < count:
        fits, allowed = (
            np.searchsorted(bounds, bounds[first] + np.array([wanted, most]), "right") - 1
        )
        last = first + LANES * math.ceil(max(1, fits - first) / LANES)
        last = max(first + 1, min(last, int(allowed)))
        yield first, last
        first = last


def segments(start: int, stop: int, most: int) -> list[tuple[int, int]]:
    """A range of frames cut into pieces of at most `most`. An empty range is one empty piece."""
    return [(at, min(at + most, stop)) for at in range(start, max(stop, start + 1), most)]
