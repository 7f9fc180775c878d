"""Any number of sequences of any length, under any semiring, in bounded memory.

Short sequences go to an engine many at a time. A long one goes in segments, and only the row
between each two, its checkpoint, is kept; the way back computes each segment's rows again. A
segment is just a short sequence with other first and last rows, so no engine knows of this.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from semihmm.trellis import scores as blocks
from semihmm.trellis.scores import Block, Scores, arrays


class Span(NamedTuple):
    """Some whole sequences, or one segment of one. Frame t has the log scores `table[index[t]]`.

    Sequence i is the frames `bounds[i]:bounds[i + 1]`, and runs in the graph's part `parts[i]`.
    A segment begins at its sequence's frame `start`. `first` is the row before it, null arcs
    already followed, and `last` the row after it. None stands for the graph's start and finals.
    """

    table: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    bounds: np.ndarray
    parts: np.ndarray
    start: int = 0
    first: Any = None
    last: Any = None

    @property
    def longest(self) -> int:
        """The most frames that one of its sequences has."""
        if len(self.bounds) == 2:
            return len(self.index)
        return int((self.bounds[1:] - self.bounds[:-1]).max())


class Row(NamedTuple):
    """A checkpoint of the summing engines: log weights, from which `offset` was taken."""

    logs: np.ndarray
    offset: float


def levelled(logs: np.ndarray, offset: float) -> Row:
    """The checkpoint whose largest log is zero."""
    top = float(logs.max())
    return Row(logs - top, offset + top) if top > -math.inf else Row(logs, offset)


class Tally(NamedTuple):
    """Expected counts in a span. `before` is the `last` row of the segment before it, if any."""

    log_probs: np.ndarray
    arcs: np.ndarray
    finals: np.ndarray
    occupancy: np.ndarray  # shaped like the span's table
    states: np.ndarray  # frames by states, or no frames where it was not asked for
    before: Any


class Traced(NamedTuple):
    """Each sequence's total and best path, `arcs[edges[i]:edges[i + 1]]`. See `Tally.before`."""

    totals: np.ndarray
    arcs: np.ndarray
    edges: np.ndarray
    before: Any


class Unsuited(Exception):
    """The dense engine cannot vouch for this span, so the sparse one must take it."""


class Piece(NamedTuple):
    """Some neighbouring sequences, and their ranges of frames: several only for one long one."""

    sequences: slice
    ranges: list[tuple[int, int]]


class Checkpoints:
    """One batch cut into spans for the `sparse` engine, or for the `dense` one where it suits."""

    def __init__(self, sparse: Any, dense: Any, scores: Scores) -> None:
        self.sparse, self.dense = sparse, dense
        self.scores, self.bounds = scores, np.asarray(scores.bounds, np.int64)
        self._parts = blocks.parts_of(scores)

    def call(self, method: str, span: Span, *arguments: Any) -> Any:
        """What the fastest engine that can vouch for this span gives."""
        if self.dense is not None:
            try:
                return getattr(self.dense, method)(span, *arguments)
            except Unsuited:
                pass
        return getattr(self.sparse, method)(span, *arguments)

    def pieces(self, keeps_rows: bool) -> Iterator[Piece]:
        """The batch in order, cut so that scores, and rows if they are kept, fit the budget."""
        lifter, bounds = self.sparse.lifter, self.bounds
        wanted, frames = lifter.frames_at_once, int(bounds[-1] - bounds[0])
        segment, most = wanted, min(4 * wanted, blocks.frames_in_budget(lifter.score_bytes))
        if keeps_rows:
            # Frames that share a few rows of scores, as symbols do, cost only their rows of cells.
            is_shared = (
                frames > wanted and lifter.shares and self.scores.block(0, 1).index is not None
            )
            most = blocks.frames_in_budget(lifter.row_bytes + lifter.score_bytes * (not is_shared))
            # With segments shorter than the root of the length, checkpoints outweigh the rows.
            segment = max(min(segment, most), math.isqrt(frames * lifter.shares))
        for first, last in blocks.batches(bounds, wanted, most if lifter.shares else -1):
            start, stop = int(bounds[first]), int(bounds[last])
            fits = stop - start <= most
            ranges = [(start, stop)] if fits else blocks.segments(start, stop, segment)
            yield Piece(slice(first, last), ranges)

    def span(
        self, sequences: slice, start: int, stop: int, first: Any, last: Any = None
    ) -> tuple[Block, Span]:
        """A range of the frames of some sequences, between the rows `first` and `last`."""
        block = self.scores.block(start, stop)
        bounds = self.bounds[sequences.start : sequences.stop + 1]
        within = bounds - start if len(bounds) > 2 else np.array([0, stop - start])
        parts = self._parts[sequences]
        return block, Span(*arrays(block), within, parts, start - int(bounds[0]), first, last)

    def rows(self, piece: Piece) -> Iterator[Any]:
        """The checkpoint before each of a piece's segments."""
        row = None
        yield row
        for start, stop in piece.ranges[:-1]:
            row = self.call("advance", self.span(piece.sequences, start, stop, row)[1])
            yield row

    def totals(self) -> np.ndarray:
        """The sum over each sequence's paths, in the memory of two rows."""
        totals = []
        for piece in self.pieces(keeps_rows=False):
            for row in self.rows(piece):  # noqa: B007 (only the last is needed)
                pass
            totals.append(
                self.call("totals", self.span(piece.sequences, *piece.ranges[-1], row)[1])
            )
        return np.concatenate(totals) if totals else np.empty(0)

    def backwards(
        self, piece: Piece, method: str, *arguments: Any
    ) -> Iterator[tuple[Block, Span, Any]]:
        """Run `method` on each of a piece's segments, last first."""
        following, rows = None, list(self.rows(piece))
        for start, stop in reversed(piece.ranges):
            block, span = self.span(piece.sequences, start, stop, rows.pop(), following)
            result = self.call(method, span, *arguments)
            yield block, span, result
            following = result.before
