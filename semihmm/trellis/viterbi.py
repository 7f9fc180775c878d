"""Best paths on any graph: the sweep under `TROPICAL`, and a walk back through its rows.

The sweep keeps no back-pointers. The walk finds each again among the few arcs into one cell.
"""

import itertools
import math
import operator
from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel, step
from semihmm.semirings import TROPICAL, Ring, Semiring, as_weights
from semihmm.trellis.band import band_sweep
from semihmm.trellis.compiled_graph import CompiledGraph, Parts, Plan, Route, plan_of
from semihmm.trellis.spans import Span, Traced

# (cost, arcs): which null arcs stand behind each arc that elimination derives from their cycles.
_CHEAPEST_ARCS = Semiring(
    name=TROPICAL.name,
    zero=(math.inf, ()),
    one=(0.0, ()),
    plus=lambda a, b: min(a, b, key=operator.itemgetter(0)),
    times=lambda a, b: (a[0] + b[0], a[1] + b[1]),
    star=lambda a: (Ring(TROPICAL).star(a[0]), ()),
)

_advance = kernel(band_sweep)


class Viterbi:
    """The maximising engine that suits every graph."""

    def __init__(self, graph: CompiledGraph) -> None:
        self._graph, structure = graph, graph.structure
        self._plan, closure, null = structure.forward, structure.closure, structure.null
        self._costs = -graph.log_probs[self._plan.arc]
        if closure.is_cyclic:
            own = [(-graph.log_probs[arc], (arc,)) for arc in null.tolist()]
            derived = closure.weights(Ring(_CHEAPEST_ARCS), as_weights(own), graph.names)
            self._null_costs = np.array([cost for cost, _ in derived], np.float64)
            self._behind = [(arc,) for arc in self._plan.arc.tolist()] + [a for _, a in derived]
        else:
            self._null_costs = -graph.log_probs[structure.steps[len(self._costs) :]]

    def advance(self, span: Span, compiled: bool) -> np.ndarray:
        """The best log weights after the last frame of one sequence."""
        parts, part = self._graph.structure.parts, span.parts[0]
        cells, null = (slice(*edges[part : part + 2]) for edges in (parts.cells, parts.closure))
        after = self._graph.first_row() if span.first is None else span.first.copy()
        rows = np.tile(-after[cells], (2, 1))
        weights = self._costs, self._null_costs[null], -span.table
        plan, opens = plan_of(self._plan, parts, part), span.first is None
        (_advance if compiled else band_sweep)(plan, *weights, span.index, rows, opens)
        after[cells] = -rows[len(span.index) % 2]
        return after

    def routes(self, span: Span, compiled: bool) -> Traced:
        """The best path of each sequence."""
        graph, structure = self._graph, self._graph.structure
        first = graph.first_row() if span.first is None else span.first
        last = graph.last_row() if span.last is None else span.last
        rows = np.empty((span.longest + 1, structure.widest))
        steps, edges, totals, cell = (_best_steps if compiled else _best_steps.function)(
            self._plan, structure.parts, self._costs, self._null_costs,
            *structure.nulls_into, -span.table, span.index, span.bounds, span.parts,
            -first, -last, span.first is None, rows,
        )  # fmt: skip
        before = np.full(len(last), -np.inf)
        if cell >= 0:
            before[cell] = 0.0
        log_probs = (0.0 - totals).tolist()
        return Traced(list(map(Route, log_probs, self._original(steps, edges))), before)

    def _original(self, steps: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
        """Each sequence's arcs, from steps that number the plan's emitting arcs, then its null."""
        spans = itertools.pairwise(edges.tolist())
        if not self._graph.structure.closure.is_cyclic:
            arcs = self._graph.structure.steps[steps]
            return [arcs[start:stop] for start, stop in spans]
        return [
            np.array([arc for k in steps[start:stop].tolist() for arc in self._behind[k]], np.int32)
            for start, stop in spans
        ]


@kernel
def _best_steps(
    plan: Plan,
    parts: Parts,
    costs: np.ndarray,
    null_costs: np.ndarray,
    null_offsets: np.ndarray,
    nulls_into: np.ndarray,
    scores: np.ndarray,
    index: np.ndarray,
    bounds: np.ndarray,
    part_of: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    opens: bool,
    rows: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The best paths' steps end to end, their edges, their costs, and the cell that one leaves."""
    count, left = len(bounds) - 1, -1
    steps, edges, totals = [0][:0], np.zeros(count + 1, np.int64), np.full(count, np.inf)
    # Paths are found from their ends, so the last sequence goes first.
    for sequence in range(count - 1, -1, -1):
        part, frames = part_of[sequence], index[bounds[sequence] : bounds[sequence + 1]]
        low, high = parts.cells[part], parts.cells[part + 1]
        own = plan_of(plan, parts, part)
        own_costs = null_costs[parts.closure[part] : parts.closure[part + 1]]
        for cell in range(high - low):
            rows[0, cell] = first[low + cell]
        band_sweep(own, costs, own_costs, scores, frames, rows, opens)
        end = -1
        for cell in range(high - low):
            if rows[len(frames), cell] + last[low + cell] < totals[sequence]:
                totals[sequence], end = rows[len(frames), cell] + last[low + cell], cell
        if end >= 0:
            left = low + _walk_back(
                plan, low, costs, null_costs, null_offsets, nulls_into,
                scores, frames, rows, end, opens, steps,
            )  # fmt: skip
        edges[sequence] = len(steps)
    ahead = np.empty(len(steps), np.int64)
    for k in range(len(steps)):
        ahead[k] = steps[len(steps) - 1 - k]
    for sequence in range(count + 1):
        edges[sequence] = len(steps) - edges[sequence]
    return ahead, edges, totals, left


@step
def _walk_back(
    plan: Plan,
    low: int,
    costs: np.ndarray,
    null_costs: np.ndarray,
    null_offsets: np.ndarray,
    nulls_into: np.ndarray,
    scores: np.ndarray,
    index: np.ndarray,
    rows: np.ndarray,
    cell: Any,
    opens: bool,
    steps: list[int],
) -> int:
    """Add the steps into `cell` of the last row, last first. Returns the cell that they leave.

    Cells count from `low`, where their part begins.
    """
    t = len(index)
    while t > 0 or opens:
        best, chosen, at = np.inf, -1, low + cell
        if t > 0:
            for k in range(np.int64(plan.offsets[at]), np.int64(plan.offsets[at + 1])):
                cost = rows[t - 1, plan.state[k]] + costs[k] + scores[index[t - 1], plan.column[k]]
                if cost < best:
                    best, chosen = cost, k
        for i in range(null_offsets[at], null_offsets[at + 1]):
            cost = rows[t, plan.null_from[nulls_into[i]]] + null_costs[nulls_into[i]]
            if cost < best:
                best, chosen = cost, len(costs) + nulls_into[i]
        if chosen < 0:
            break
        steps.append(chosen)
        if chosen < len(costs):
            t, cell = t - 1, np.int64(plan.state[chosen])
        else:
            cell = np.int64(plan.null_from[chosen - len(costs)])
    return cell
