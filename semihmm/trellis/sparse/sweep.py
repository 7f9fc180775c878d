"""The sparse engine: forward and the backtrace, over a span's sequences under one semiring."""

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.semirings import Ring
from semihmm.trellis.checkpoints import Span, Traced
from semihmm.trellis.compiled_graph import Parts, Plan, plan_of
from semihmm.trellis.sparse.backtrace import Incoming, arcs_behind, backtrace, incoming
from semihmm.trellis.sparse.forward import Weights, dot, forward
from semihmm.trellis.sparse.lifting import Lifter


class Lifted(NamedTuple):
    """A span as tables of a semiring's elements.

    Unless it `opens` its sequences, they begin with the row that the caller left in `rows[0]`.
    If it `closes` them, `last` has the cells of every part, and otherwise those of their own.
    """

    plan: Plan
    parts: Parts
    weights: Weights
    bounds: np.ndarray
    part_of: np.ndarray
    last: np.ndarray
    opens: bool
    closes: bool


class Sweep:
    """The engine that suits every graph and every semiring. Its rows are tables of elements."""

    def __init__(self, lifter: Lifter) -> None:
        self.lifter, self.ring, self.graph = lifter, lifter.ring, lifter.graph

    def totals(self, span: Span) -> np.ndarray:
        """The sum over the paths of each sequence."""
        return self.ring.unpack(self.fill(self.lift(span), self.new_rows(2, span.first)))

    def advance(self, span: Span) -> np.ndarray:
        """The row after the last frame of one sequence."""
        rows = self.new_rows(2, span.first)
        self.fill(self.lift(span._replace(last=rows[0, :0])), rows)
        return rows[len(span.index) % 2].copy()

    def routes(self, span: Span) -> Traced:
        """The best path of each sequence."""
        ring, lifter, structure = self.ring, self.lifter, self.graph.structure
        rows, totals = self.new_rows(span.longest + 1, span.first), self.zeros(len(span.parts))
        into = structure.derived(incoming)
        steps, edges, cell = _routes(ring, self.lift(span), into, rows, totals)
        before = None
        if span.first is not None:
            before = self.zeros(structure.widest)
            if cell >= 0:
                ring.store(before, cell, ring.one)

        def own_nulls() -> list[np.ndarray]:
            return list(map(ring.unpack, lifter.own_nulls(span)))

        arcs, edges = arcs_behind(self.graph, ring.semiring, steps, edges, own_nulls)
        return Traced(ring.unpack(totals), arcs, edges, before)

    def lift(self, span: Span, weights: Weights | None = None) -> Lifted:
        lifter, closes = self.lifter, span.last is None
        last = lifter.finals(span.start + len(span.index)) if closes else span.last
        return Lifted(
            lifter.plan, lifter.parts, weights or lifter.weights(span), span.bounds, span.parts,
            last, span.first is None, closes,
        )  # fmt: skip

    def fill(self, lifted: Lifted, rows: np.ndarray) -> np.ndarray:
        """Sweep each sequence through `rows`, and return a table of their totals."""
        totals = self.zeros(len(lifted.part_of))
        _totals(self.ring, lifted, rows, totals)
        return totals

    def zeros(self, count: int) -> np.ndarray:
        return self.lifter.zero.repeat(count, axis=0)

    def new_rows(self, count: int, first: np.ndarray | None = None) -> np.ndarray:
        """Room for some rows of cells, which begin with `first` if there is one."""
        zero = self.lifter.zero
        rows = np.empty((count, self.graph.structure.widest, *zero.shape[1:]), zero.dtype)
        rows[:2] = zero
        if first is not None:
            rows[0] = first
        return rows


def sweep_one(
    ring: Ring, lifted: Lifted, sequence: int, rows: np.ndarray
) -> tuple[Plan, Weights, np.ndarray]:
    """Run one sequence forward through `rows`. Returns its own plan, weights and last row."""
    parts, part, whole = lifted.parts, lifted.part_of[sequence], lifted.weights
    plan, low = plan_of(lifted.plan, parts, part), parts.cells[part]
    frames = whole.index[lifted.bounds[sequence] : lifted.bounds[sequence + 1]]
    weights = Weights(whole.arcs, whole.nulls, whole.scores, frames, parts.nulls[part])
    if lifted.opens:
        for cell in range(len(plan.cell)):
            ring.store(rows[0], cell, ring.zero)
        ring.store(rows[0], parts.start[part], ring.one)
    forward(ring, plan, (parts.banded[part], parts.in_line[part]), weights, rows, lifted.opens)
    begin = low if lifted.closes else 0
    return plan, weights, lifted.last[begin : begin + len(plan.cell)]


@kernel(allocates=False)
def _totals(ring: Ring, lifted: Lifted, rows: np.ndarray, totals: np.ndarray) -> None:
    for sequence in range(len(totals)):
        _, weights, last = sweep_one(ring, lifted, sequence, rows)
        ring.store(totals, sequence, dot(ring, rows[len(weights.index) % len(rows)], last))


@kernel
def _routes(
    ring: Ring,
    lifted: Lifted,
    into: Incoming,
    rows: np.ndarray,
    totals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The best paths' steps end to end, their edges, and the cell that the first path leaves."""
    steps, edges, cell = [0][:0], np.zeros(len(totals) + 1, np.int64), -1
    # Paths are found from their ends, so the last sequence goes first.
    for sequence in range(len(totals) - 1, -1, -1):
        plan, weights, last = sweep_one(ring, lifted, sequence, rows)
        ring.store(totals, sequence, dot(ring, rows[len(weights.index)], last))
        low = lifted.parts.cells[lifted.part_of[sequence]]
        cell = backtrace(ring, plan, into, low, weights, rows, last, lifted.opens, steps)
        edges[sequence] = len(steps)
    ahead = np.empty(len(steps), np.int64)
    for k in range(len(steps)):
        ahead[k] = steps[len(steps) - 1 - k]
    for sequence in range(len(edges)):
        edges[sequence] = len(steps) - edges[sequence]
    return ahead, edges, cell
