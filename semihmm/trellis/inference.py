"""Totals, best paths and expected counts for batches of sequences.

Each is the sweep under a semiring: `SCALED` for likelihoods and counts, `TROPICAL` for Viterbi,
or the caller's own. The dense engine takes a graph that is a matrix.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semihmm._jit.kernel import is_large, kernel
from semihmm.errors import NoPathError
from semihmm.semirings import TROPICAL, Ring, Semiring, run
from semihmm.semirings.compensated import COMPENSATED, OUTLIER
from semihmm.semirings.ring import equal
from semihmm.semirings.scaled import SCALED
from semihmm.trellis.checkpoints import Checkpoints, Piece, Span, Tally, Traced
from semihmm.trellis.compiled_graph import CompiledGraph, Route, score_columns
from semihmm.trellis.dense.forward_backward import DenseForwardBackward
from semihmm.trellis.dense.matrix import square_of
from semihmm.trellis.dense.sweep import DenseSweep
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import Block, InParts, OneSequence, Scores, Unshared
from semihmm.trellis.sparse.cycles import without_idle_cycles
from semihmm.trellis.sparse.lifting import Lifter
from semihmm.trellis.sparse.scaled import ForwardBackward
from semihmm.trellis.sparse.sweep import Sweep
from semihmm.trellis.sparse.tables import with_sweep, work_of

Result = TypeVar("Result")
Collect = Callable[[Any, np.ndarray], None]

# An arc here is several steps of an uncompiled kernel, and a call is a few hundred.
_STEPS_AN_ARC, _STEPS_A_CALL = 3, 1000


class Expected(NamedTuple):
    """Each sequence's log likelihood, and the counts of arcs and of stops summed over them."""

    log_probs: np.ndarray
    arcs: np.ndarray
    finals: np.ndarray


def _sparse(graph: CompiledGraph, ring: Ring) -> Any:
    return ForwardBackward(graph, ring) if ring.semiring is SCALED else Sweep(Lifter(ring, graph))


def _dense(graph: CompiledGraph, ring: Ring) -> Any:
    return DenseForwardBackward(graph) if ring.semiring is SCALED else DenseSweep(graph, ring)


def _solve(
    semiring: Semiring,
    graph: CompiledGraph,
    scores: Scores,
    task: Callable[[Checkpoints], Result],
    parts: np.ndarray | None = None,
    is_counting: bool = False,
) -> Result:
    """Run `task` under `SCALED` or `TROPICAL`, whose engines the graph keeps."""
    work = _STEPS_AN_ARC * work_of(graph, scores)
    scores = scores if parts is None else InParts(scores, parts)

    def on_ring(graph: CompiledGraph, ring: Ring) -> Result:
        # The engines round differently, and counts must be the same bits in every equal call.
        is_dense = ring.compiled and (is_large(work) or not is_counting) and square_of(graph)
        dense = graph.derived(_dense, ring) if is_dense else None
        with np.errstate(invalid="ignore"):
            return task(Checkpoints(graph.derived(_sparse, ring), dense, scores))

    def attempt(graph: CompiledGraph) -> Result:
        return run(semiring, functools.partial(on_ring, graph), (), work + _STEPS_A_CALL)

    return without_idle_cycles(graph, scores, attempt)


def _sweep(
    semiring: Semiring,
    graph: CompiledGraph,
    scores: Scores,
    legend: Legend | None,
    task: Callable[[Checkpoints], Result],
) -> Result:
    """Run `task` under any semiring, with engines made for the one call."""

    def with_dense(batch: Checkpoints) -> Result:
        lifter = batch.sparse.lifter
        if lifter.ring.vectorises and lifter.shares and square_of(lifter.graph):
            batch.dense = DenseSweep(lifter.graph, lifter.ring)
        return task(batch)

    def attempt(graph: CompiledGraph) -> Result:
        return with_sweep(semiring, graph, scores, legend, with_dense)

    return without_idle_cycles(graph, scores, attempt)


def totals(
    semiring: Semiring, graph: CompiledGraph, scores: Scores, legend: Legend | None = None
) -> np.ndarray:
    """The sum over each sequence's paths, before the semiring's `result`."""
    return _sweep(semiring, graph, scores, legend, Checkpoints.totals)


def log_likelihoods(
    graph: CompiledGraph, scores: Scores, parts: np.ndarray | None = None
) -> np.ndarray:
    """The natural log of each sequence's total, -inf where no path produces it."""
    return _solve(SCALED, graph, scores, Checkpoints.totals, parts)


def best_paths(
    graph: CompiledGraph, scores: Scores, parts: np.ndarray | None = None
) -> list[Route]:
    """Each sequence's best path, in its one of the graph's `parts`. Ties break alike each run."""

    def task(batch: Checkpoints) -> list[Route]:
        routes: list[Route] = []
        for piece in batch.pieces(keeps_rows=True):
            costs, paths, tops = _trace(batch, piece, lambda span, _: span.table.max(initial=0.0))
            log_probs, bound = (0.0 - costs).tolist(), OUTLIER - max(tops)
            for i in [i for i, log_prob in enumerate(log_probs) if not -bound < log_prob < bound]:
                is_found = log_probs[i] > -math.inf
                paths[i] = exactly(batch, piece.sequences.start + i) if is_found else paths[i][:0]
            routes += map(Route, log_probs, paths)
        return routes

    def exactly(batch: Checkpoints, sequence: int) -> np.ndarray:
        def task(one: Checkpoints) -> np.ndarray:
            return _trace(one, next(one.pieces(keeps_rows=True)), lambda *_: None)[1][0]

        return _sweep(COMPENSATED, graph, OneSequence(batch.scores, sequence), None, task)

    return _solve(TROPICAL, graph, scores, task, parts)


def selected_paths(
    semiring: Semiring, graph: CompiledGraph, scores: Scores, legend: Legend | None
) -> list[Route]:
    """Each sequence's path that a selective semiring picks, with its total as the weight."""

    def task(batch: Checkpoints) -> list[Route]:
        routes: list[Route] = []
        for piece in batch.pieces(keeps_rows=True):
            weights, paths, log_probs = _trace(batch, piece, functools.partial(_log_probs, graph))
            found = np.where(_is_zero(semiring, weights), -np.inf, sum(log_probs))
            routes += map(Route, found.tolist(), paths, weights.tolist())
        return routes

    return _sweep(semiring, graph, scores, legend, task)


def _is_zero(semiring: Semiring, weights: np.ndarray) -> Any:
    if weights.dtype == object:
        return [equal(weight, semiring.zero) for weight in weights]
    return weights == semiring.zero


def _trace(
    batch: Checkpoints, piece: Piece, measure: Callable[[Span, Traced], Any]
) -> tuple[np.ndarray, list[np.ndarray], list[Any]]:
    """The totals and best paths of a piece's sequences, and the `measure` of each segment."""
    segments, measures = [], []
    for _, span, traced in batch.backwards(piece, "routes"):
        segments.append(traced)
        measures.append(measure(span, traced))
    last = segments[0]
    if len(segments) > 1:
        return last.totals, [np.concatenate([s.arcs for s in reversed(segments)])], measures
    edges = itertools.pairwise(last.edges.tolist())
    return last.totals, [last.arcs[start:stop] for start, stop in edges], measures


def _log_probs(graph: CompiledGraph, span: Span, traced: Traced) -> np.ndarray:
    """The log probability of each path, as far as it lies in this span."""
    log_probs, arcs, edges = np.zeros(len(span.parts)), traced.arcs, traced.edges
    _add_steps.sized(len(arcs))(
        graph.log_probs,
        graph.column,
        graph.structure.derived(score_columns),
        *span[:3],
        arcs,
        edges,
        log_probs,
    )
    if span.last is None:
        ends, is_taken = np.full(len(log_probs), graph.start), edges[1:] > edges[:-1]
        ends[is_taken] = graph.target[arcs[edges[1:][is_taken] - 1]]
        log_probs += graph.final_log_probs[ends]
    return log_probs


@kernel
def _add_steps(
    log_probs: np.ndarray,
    column: np.ndarray,
    scored: np.ndarray,
    table: np.ndarray,
    index: np.ndarray,
    bounds: np.ndarray,
    arcs: np.ndarray,
    edges: np.ndarray,
    sums: np.ndarray,
) -> None:
    for sequence in range(len(sums)):
        frame, total = bounds[sequence], 0.0
        for arc in arcs[edges[sequence] : edges[sequence + 1]]:
            frame += column[arc] >= 0
            total += log_probs[arc]
            if scored[arc] >= 0:
                total += table[index[frame - 1], scored[arc]]
        sums[sequence] = total


def _tallies(
    batch: Checkpoints, weights: np.ndarray | None, by_state: bool
) -> Iterator[tuple[slice | None, int, Block, Tally]]:
    """Each span's tally, with the sequences that end in it, its first frame and its block."""
    weights = np.ones(len(batch.bounds) - 1) if weights is None else np.array(weights, np.float64)
    for piece in batch.pieces(keeps_rows=True):
        own = piece.sequences
        for block, span, tally in batch.backwards(piece, "counts", weights[own], by_state):
            first = int(batch.bounds[own.start]) + span.start
            yield own if span.last is None else None, first, block, tally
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

    def task(batch: Checkpoints) -> Expected:
        log_probs = np.empty(len(scores.bounds) - 1)
        arcs, finals = np.zeros(len(graph.source)), np.zeros(graph.state_count)
        for ending, _, block, tally in _tallies(batch, weights, by_state=False):
            arcs += tally.arcs
            if ending is not None:
                log_probs[ending] = tally.log_probs
                finals += tally.finals
            if collect is not None:
                collect(block, tally.occupancy)
        return Expected(log_probs, arcs, finals)

    return _solve(SCALED, graph, scores, task, parts, is_counting=True)


def state_posteriors(graph: CompiledGraph, scores: Scores) -> np.ndarray:
    """Frames by states: the probability that a frame's arc enters each state."""
    return _by_frame(graph, scores, by_state=True)


def column_posteriors(graph: CompiledGraph, scores: Scores) -> np.ndarray:
    """Frames by columns: the probability that a frame takes each column's score."""
    return _by_frame(graph, Unshared(scores), by_state=False)


def _by_frame(graph: CompiledGraph, scores: Scores, *, by_state: bool) -> np.ndarray:
    def task(batch: Checkpoints) -> np.ndarray:
        whole, length = np.empty((0, 0)), int(batch.bounds[-1])
        for ending, start, _, tally in _tallies(batch, None, by_state):
            if ending is not None and tally.log_probs.min() == -math.inf:
                raise no_path_error(graph, scores, ending.start + int(tally.log_probs.argmin()))
            rows = tally.states if by_state else tally.occupancy
            if whole.shape != (length, rows.shape[1]):
                whole = rows if len(rows) == length else np.empty((length, rows.shape[1]))
            if whole is not rows:
                whole[start : start + len(rows)] = rows
        return whole

    return _solve(SCALED, graph, scores, task, is_counting=True)


def unweighted(graph: CompiledGraph) -> CompiledGraph:
    """A graph with the same possible paths, in which no cycle has a cost to diverge by."""
    return graph.reweighted(
        np.where(graph.log_probs > -np.inf, 0.0, -np.inf), graph.final_log_probs
    )


def no_path_error(graph: CompiledGraph, scores: Scores, sequence: int = 0) -> NoPathError:
    """The error for an impossible sequence, with the first frame that no path reaches."""
    which = f"sequence {sequence}" if len(scores.bounds) > 2 else "the sequence"
    frames = OneSequence(scores, sequence)
    length = int(frames.bounds[1])
    reached = _solve(TROPICAL, unweighted(graph), frames, _frames_reached)
    if reached < length:
        return NoPathError(
            f"No path can produce {which}: none reaches frame {reached} (of {length}, counted "
            "from 0). Check that the model can emit that frame after those before it."
        )
    return NoPathError(
        f"No path can produce {which}: none is in a final state at frame {length}, where it ends. "
        "It may be shorter than the model's shortest path."
    )


def _frames_reached(batch: Checkpoints) -> int:
    """How many of one sequence's frames some path can take, by bisection."""
    row, start, length, stride = None, 0, int(batch.bounds[1]), batch.sparse.lifter.frames_at_once
    while start < length and stride:
        stop = min(start + stride, length)
        after = batch.call("advance", batch.span(slice(0, 1), start, stop, row)[1])
        if after.min() < math.inf:
            row, start = after, stop
        else:
            stride = (stop - start) // 2
    return start
