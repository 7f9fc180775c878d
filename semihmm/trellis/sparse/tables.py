"""Whole tables of forward and backward values of one sequence, under any semiring."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.semirings import Ring, Semiring, run
from semihmm.trellis.checkpoints import Checkpoints, Span
from semihmm.trellis.compiled_graph import CompiledGraph, Plan
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import Scores, segments
from semihmm.trellis.sparse.backward import backward
from semihmm.trellis.sparse.forward import Weights
from semihmm.trellis.sparse.lifting import lifter_for, sample_weights
from semihmm.trellis.sparse.sweep import Sweep

Result = TypeVar("Result")


def work_of(graph: CompiledGraph, scores: Scores) -> int:
    """About how many operations of a semiring a sweep of these sequences takes."""
    structure, bounds = graph.structure, scores.bounds
    rows = int(bounds[-1] - bounds[0]) + len(bounds) - 1
    size = (len(graph.source) + graph.state_count) // max(1, len(structure.cell_edges) - 1)
    return rows * size + structure.closure.work


def with_sweep(
    semiring: Semiring,
    graph: CompiledGraph,
    scores: Scores,
    legend: Legend | None,
    task: Callable[[Checkpoints], Result],
) -> Result:
    """Run `task` on these sequences under a semiring, compiled where that pays."""
    samples = () if legend is None else (sample_weights(semiring, graph, legend),)

    def on_ring(ring: Ring) -> Result:
        return task(Checkpoints(Sweep(lifter_for(ring, graph, legend)), None, scores))

    return run(semiring, on_ring, samples, work_of(graph, scores))


def forward_table(batch: Checkpoints, alive: np.ndarray | None = None) -> np.ndarray:
    """Weights by row and state: the sum over the paths from the start to that cell.

    With `alive`, a table of flags, only paths through those cells are summed.
    """
    sweep, length = batch.sparse, int(batch.bounds[1])
    rows = sweep.new_rows(length + 1)
    for start, stop in segments(0, length, sweep.lifter.frames_at_once if alive is None else 1):
        window = rows[start : stop + 1]
        sweep.fill(sweep.lift(_span(batch, start, stop, window)), window)
        if alive is not None:
            window[np.nonzero(~alive[start : stop + 1])] = sweep.lifter.zero
    return _unpacked(sweep.ring, rows[:, : sweep.graph.state_count])


def backward_table(batch: Checkpoints) -> np.ndarray:
    """Weights by row and state: the sum over the paths from that cell to the end."""
    sweep, length = batch.sparse, int(batch.bounds[1])
    rows, lifter = sweep.new_rows(length + 1), sweep.lifter
    rows[length] = lifter.finals(length)
    for start, stop in reversed(segments(0, length, lifter.frames_at_once)):
        window = rows[start : stop + 1]
        weights = lifter.weights(_span(batch, start, stop, window))
        _backward(sweep.ring, lifter.plan, weights, window, start == 0)
    return _unpacked(sweep.ring, rows[:, sweep.graph.structure.closure.entry])


def _span(batch: Checkpoints, start: int, stop: int, window: np.ndarray) -> Span:
    """A segment whose rows are in place, and whose total is not wanted."""
    return batch.span(slice(0, 1), start, stop, window[0] if start else None, window[0, :0])[1]


def _unpacked(ring: Ring, rows: np.ndarray) -> np.ndarray:
    return ring.unpack(rows.reshape(-1, *rows.shape[2:])).reshape(rows.shape[:2])


@kernel
def _backward(ring: Ring, plan: Plan, weights: Weights, rows: np.ndarray, opens: bool) -> None:
    backward(ring, plan, weights, rows, opens, None)
