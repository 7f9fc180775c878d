"""Totals, and tables of forward and backward values, under any semiring."""

from typing import Any

import numpy as np

from semihmm.semirings import Ring, Semiring, run
from semihmm.trellis.compiled_graph import CompiledGraph, Plan
from semihmm.trellis.dense.matrix import Square, square_of
from semihmm.trellis.legend import Legend
from semihmm.trellis.lifting import ArcLifter, Lifter, sample_weights
from semihmm.trellis.scores import Scores, segments
from semihmm.trellis.sweep import dense_sweep, dot, sweep

_FEWEST_DENSE_STATES = 12


class Values:
    """The sweep of one sequence under one semiring. `legend` is needed for `lift_arc` alone."""

    def __init__(
        self,
        semiring: Semiring,
        graph: CompiledGraph,
        scores: Scores,
        legend: Legend | None = None,
    ) -> None:
        if semiring.lift_arc is None:
            semiring.require("Evaluating a trellis", "lift")
        self._semiring, self._graph, self._scores, self._legend = (
            semiring,
            graph,
            scores,
            legend,
        )
        self._length = int(scores.bounds[1])

    def total(self) -> Any:
        """The sum over all paths, in the memory of two rows."""

        def task(ring: Ring) -> Any:
            lifter = self._lifter(ring, self._graph.structure.forward)
            row = self._sweep(lifter, self._start(ring), keep=False, reverse=False)
            return ring.unpack(dot(ring, row[0], lifter.finals())).item(0)

        return self._run(task)

    def forward(self, alive: np.ndarray | None = None) -> np.ndarray:
        """Weights by row and state: the sum over the paths from the start to that cell.

        With `alive`, a table of flags, only paths through those cells are summed.
        """

        def task(ring: Ring) -> np.ndarray:
            lifter = self._lifter(ring, self._graph.structure.forward)
            rows = self._sweep(lifter, self._start(ring), keep=True, reverse=False, alive=alive)
            return _unpacked(ring, rows[:, : self._graph.state_count])

        return self._run(task)

    def backward(self) -> np.ndarray:
        """Weights by row and state: the sum over the paths from that cell to the end."""

        def task(ring: Ring) -> np.ndarray:
            lifter = self._lifter(ring, self._graph.structure.backward)
            rows = self._sweep(lifter, lifter.finals(), keep=True, reverse=True)
            return _unpacked(ring, rows[::-1, self._graph.structure.closure.entry])

        return self._run(task)

    def _run(self, task: Any) -> Any:
        graph, legend = self._graph, self._legend
        samples = () if legend is None else (sample_weights(self._semiring, graph, legend),)
        work = (self._length + 1) * (len(graph.source) + graph.state_count)
        return run(self._semiring, task, samples, work + graph.structure.closure.work)

    def _lifter(self, ring: Ring, plan: Plan) -> Lifter:
        if self._semiring.lift_arc is None or self._legend is None:
            return Lifter(ring, self._graph, self._scores, plan)
        return ArcLifter(ring, self._graph, self._scores, plan, self._legend)

    def _dense(self, lifter: Lifter) -> tuple[Square, np.ndarray] | None:
        """The weights as a matrix, where elements are numbers and most of it is filled."""
        graph, ring = self._graph, lifter.ring
        is_full = 2 * len(graph.source) >= graph.state_count**2 >= _FEWEST_DENSE_STATES**2
        square = square_of(graph) if is_full else None
        if square is None or not ring.is_scalar or isinstance(lifter, ArcLifter):
            return None
        logs = np.pad(
            square.log_probs(graph),
            [(0, -graph.state_count % 4), (0, 0)],
            constant_values=-np.inf,
        )
        return square, ring.lifted(logs.ravel()).reshape(logs.shape)

    def _start(self, ring: Ring) -> np.ndarray:
        closure = self._graph.structure.closure
        row = ring.zeros(np.empty(0), closure.state_count)
        ring.store(row, closure.entry[self._graph.start], ring.one)
        return row

    def _sweep(
        self,
        lifter: Lifter,
        first: np.ndarray,
        *,
        keep: bool,
        reverse: bool,
        alive: np.ndarray | None = None,
    ) -> np.ndarray:
        """Every row in the order swept, or only the last."""
        rows = np.empty((self._length + 1 if keep else 2, *first.shape), first.dtype)
        rows[0], done = first, 0
        ranges = segments(0, self._length, lifter.frames_at_once() if alive is None else 1)
        dense = None if reverse else self._dense(lifter)
        for start, stop in reversed(ranges) if reverse else ranges:
            plan, weights, nulls, scores, index = lifter.lift(start, stop)
            if reverse:
                nulls, index = nulls[::-1, ::-1].copy(), index[::-1].copy()
            window = rows[done : done + len(index) + 1] if keep else rows
            if dense is None:
                sweep(lifter.ring, plan, weights, nulls, scores, index, window, done == 0, reverse)
            else:
                dense_sweep(lifter.ring, *dense, scores, index, window)
            done += len(index)
            if not keep:
                rows[0] = rows[len(index) % 2]
            if alive is not None:
                dropped = np.nonzero(~alive[start : stop + 1])
                window[dropped] = lifter.ring.zeros(first, 1)
        return rows if keep else rows[:1]


def _unpacked(ring: Ring, rows: np.ndarray) -> np.ndarray:
    return ring.unpack(rows.reshape(-1, *rows.shape[2:])).reshape(rows.shape[:2])
