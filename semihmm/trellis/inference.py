"""Likelihoods, best paths and expected counts for batches of sequences.

The drivers here cut the work into spans that fit the memory budget, and give each to the
fastest engine that can vouch for it.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.kernel import Meter, is_large
from semihmm.errors import NoPathError
from semihmm.trellis import scores as blocks
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.cycles import without_idle_cycles
from semihmm.trellis.dense.matrix import square_of
from semihmm.trellis.scores import Block, OneSequence, Scores, Unshared, arrays
from semihmm.trellis.spans import Span, Tally, Unsuited
from semihmm.trellis.sums import Sums
from semihmm.trellis.viterbi import Viterbi

Collect = Callable[[Any, np.ndarray], None]

_meter = Meter()
# An arc here is several steps of an uncompiled kernel, and a call is a few hundred.
_STEPS_AN_ARC, _STEPS_A_CALL = 3, 1000


class Expected(NamedTuple):
    """Each sequence's log likelihood, and the counts of arcs and of stops summed over them."""

    log_probs: np.ndarray
    arcs: np.ndarray
    finals: np.ndarray


@functools.cache
def _dense_engine(general: type) -> type:
    # Imported late, since they load Numba.
    from semihmm.trellis.dense.forward_backward import DenseSums
    from semihmm.trellis.dense.viterbi import DenseViterbi

    return DenseSums if general is Sums else DenseViterbi


class _Sequences(NamedTuple):
    """Some neighbouring sequences, and their ranges of frames: several only for one long one."""

    sequences: slice
    ranges: list[tuple[int, int]]


class _Driver:
    """One graph, one batch and one kind of engine."""

    def __init__(
        self,
        graph: CompiledGraph,
        scores: Scores,
        general: type,
        keeps_rows: bool,
        parts: np.ndarray | None = None,
    ) -> None:
        self.scores, self.bounds = scores, np.asarray(scores.bounds, np.int64)
        self._parts = np.zeros(len(self.bounds) - 1, np.int64) if parts is None else parts
        frames = int(self.bounds[-1] - self.bounds[0])
        size, edges = len(graph.source) + graph.state_count, graph.structure.parts.cells
        work = _STEPS_AN_ARC * frames * size // (len(edges) - 1)
        self._compiled = _meter.is_due(work + _STEPS_A_CALL)
        # The engines round differently, and counts must be the same bits in every equal call.
        is_counting = general is Sums and keeps_rows
        is_square = (is_large(work) if is_counting else self._compiled) and square_of(graph)
        self._fast = graph.derived(_dense_engine(general)) if is_square else None
        self._graph, self._general = graph, general
        if graph.structure.closure.is_cyclic:
            self._graph = without_idle_cycles(graph, scores, lambda n: n.derived(general))
        columns = graph.structure.column_count
        self._wanted = blocks.frames_in_block(columns)
        self._most = self._segment = min(4 * self._wanted, blocks.frames_in_budget(40 * columns))
        if keeps_rows:
            # A frame costs a row of wide numbers, and its scores as given, lowered, widened and
            # counted, unless frames share a few rows of scores as symbols do.
            is_shared = frames > self._wanted and scores.block(0, 1).index is not None
            self._most = blocks.frames_in_budget(
                16 * graph.structure.widest + 40 * columns * (not is_shared) + 16
            )
            # With segments shorter than the root of the length, checkpoints outweigh the rows.
            self._segment = max(min(self._segment, self._most), math.isqrt(frames))

    def call(self, method: str, span: Span, *arguments: Any) -> Any:
        if self._fast is not None:
            try:
                return getattr(self._fast, method)(span, *arguments)
            except Unsuited:
                pass
        return self._call_general(method, span, *arguments)

    @np.errstate(invalid="ignore")
    def _call_general(self, method: str, span: Span, *arguments: Any) -> Any:
        engine = self._graph.derived(self._general)
        return getattr(engine, method)(span, self._compiled, *arguments)

    def pieces(self) -> Iterator[_Sequences]:
        for first, last in blocks.batches(self.bounds, self._wanted, self._most):
            start, stop = int(self.bounds[first]), int(self.bounds[last])
            fits = stop - start <= self._most
            ranges = [(start, stop)] if fits else blocks.segments(start, stop, self._segment)
            yield _Sequences(slice(first, last), ranges)

    def span(
        self, piece: _Sequences, start: int, stop: int, first: Any, last: Any = None
    ) -> tuple[Block, Span]:
        """One of a piece's ranges, between the rows `first` and `last`."""
        block, sequences = self.scores.block(start, stop), piece.sequences
        bounds = self.bounds[sequences.start : sequences.stop + 1]
        within = bounds - start if len(bounds) > 2 else np.array([0, stop - start])
        return block, Span(*arrays(block), within, self._parts[sequences], first, last)

    def checkpoints(self, piece: _Sequences) -> Iterator[tuple[Any, float]]:
        """The row before each segment, and the log weight taken off it to keep its digits."""
        row, offset = None, 0.0
        yield row, offset
        for start, stop in piece.ranges[:-1]:
            row = self.call("advance", self.span(piece, start, stop, row)[1])
            top = float(row.max())
            row, offset = (row - top, offset + top) if top > -math.inf else (row, offset)
            yield row, offset

    def backwards(
        self, piece: _Sequences, method: str, *arguments: Any
    ) -> Iterator[tuple[int, Block, float, Any]]:
        """Run `method` on each segment, last first. Yields its start, block, offset and result."""
        following = None
        checkpoints = list(self.checkpoints(piece))
        for start, stop in reversed(piece.ranges):
            row, offset = checkpoints.pop()
            block, span = self.span(piece, start, stop, row, following)
            result = self.call(method, span, *arguments)
            yield start, block, offset, result
            following = result.before


def log_likelihoods(graph: CompiledGraph, scores: Scores) -> np.ndarray:
    """The natural log of each sequence's total, -inf where no path produces it."""
    driver = _Driver(graph, scores, Sums, keeps_rows=False)
    log_probs = np.empty(len(driver.bounds) - 1)
    for piece in driver.pieces():
        for row, offset in driver.checkpoints(piece):  # noqa: B007 (only the last is needed)
            pass
        _, span = driver.span(piece, *piece.ranges[-1], row)
        log_probs[piece.sequences] = driver.call("totals", span) + offset
    return log_probs


def best_paths(
    graph: CompiledGraph, scores: Scores, parts: np.ndarray | None = None
) -> list[Route]:
    """Each sequence's best path, in its one of the graph's `parts`. Ties break alike each run."""
    driver = _Driver(graph, scores, Viterbi, True, parts)
    routes = []
    for piece in driver.pieces():
        traced = [(offset, t.routes) for _, _, offset, t in driver.backwards(piece, "routes")]
        if len(traced) == 1:
            routes += traced[0][1]
        else:
            arcs = np.concatenate([route.arcs for _, (route,) in reversed(traced)])
            routes.append(Route(traced[0][0] + traced[0][1][0].log_prob, arcs))
    return routes


def _tallies(
    driver: _Driver, weights: np.ndarray | None, by_state: bool
) -> Iterator[tuple[slice | None, int, Block, Tally]]:
    """Each span's tally, with the sequences that end in it, its first frame and its block."""
    weights = np.ones(len(driver.bounds) - 1) if weights is None else np.array(weights, np.float64)
    for piece in driver.pieces():
        ending: slice | None = piece.sequences
        results = driver.backwards(piece, "counts", weights[piece.sequences], by_state)
        for start, block, offset, tally in results:
            if offset:
                tally.log_probs[:] += offset
            yield ending, start, block, tally
            ending = None
            if tally.log_probs[0] == -math.inf:
                break


def expected_counts(
    graph: CompiledGraph,
    scores: Scores,
    collect: Collect | None = None,
    weights: np.ndarray | None = None,
    parts: np.ndarray | None = None,
) -> Expected:
    """Forward-backward. Impossible sequences add nothing, and `weights` multiply the others.

    `collect(block, occupancy)` is called for each block of scores with the expected number of
    times that each entry of its table is used, which is the gradient of the log likelihood.
    `parts` names the part of the graph in which each sequence runs.
    """
    log_probs = np.empty(len(scores.bounds) - 1)
    arcs, finals = np.zeros(len(graph.source)), np.zeros(graph.state_count)
    driver = _Driver(graph, scores, Sums, True, parts)
    for ending, _, block, tally in _tallies(driver, weights, by_state=False):
        arcs += tally.arcs
        if ending is not None:
            log_probs[ending] = tally.log_probs
            finals += tally.finals
        if collect is not None:
            collect(block, tally.occupancy)
    return Expected(log_probs, arcs, finals)


def state_posteriors(graph: CompiledGraph, scores: Scores) -> np.ndarray:
    """Frames by states: the probability that a frame's arc enters each state."""
    return _by_frame(graph, scores, by_state=True)


def column_posteriors(graph: CompiledGraph, scores: Scores) -> np.ndarray:
    """Frames by columns: the probability that a frame takes each column's score."""
    return _by_frame(graph, Unshared(scores), by_state=False)


def _by_frame(graph: CompiledGraph, scores: Scores, *, by_state: bool) -> np.ndarray:
    pieces, driver = {}, _Driver(graph, scores, Sums, keeps_rows=True)
    for ending, start, _, tally in _tallies(driver, None, by_state):
        if ending is not None and tally.log_probs.min() == -math.inf:
            raise no_path_error(graph, scores, ending.start + int(tally.log_probs.argmin()))
        pieces[start] = tally.states if by_state else tally.occupancy
    return np.concatenate([pieces[start] for start in sorted(pieces)])


def no_path_error(graph: CompiledGraph, scores: Scores, sequence: int = 0) -> NoPathError:
    """The error for an impossible sequence, with the first frame that no path reaches."""
    which = f"sequence {sequence}" if len(scores.bounds) > 2 else "the sequence"
    frames = OneSequence(scores, sequence)
    length = int(frames.bounds[1])
    # Only what is possible matters here, and without weights no cycle can diverge.
    possible = graph.reweighted(
        np.where(graph.log_probs > -np.inf, 0.0, -np.inf), graph.final_log_probs
    )
    driver = _Driver(possible, frames, Viterbi, keeps_rows=False)
    row, start, stride = None, 0, blocks.frames_in_block(graph.structure.column_count)
    while start < length:
        stop = min(start + stride, length)
        after = driver.call(
            "advance", driver.span(_Sequences(slice(0, 1), []), start, stop, row)[1]
        )
        if after.max() > -math.inf:
            row, start = after, stop
        elif stop - start > 1:
            stride = (stop - start) // 2
        else:
            return NoPathError(
                f"No path can produce {which}: none reaches frame {start} (of {length}, counted "
                "from 0). Check that the model can emit that frame after those before it."
            )
    return NoPathError(
        f"No path can produce {which}: none is in a final state at frame {length}, where it ends. "
        "It may be shorter than the model's shortest path."
    )
