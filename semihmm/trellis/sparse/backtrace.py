"""The backtrace, under any selective semiring.

The forward rows keep no back-pointers. The walk finds each again among the few arcs into one cell,
which it offers to `plus` in the order that the forward recurrence did, so ties break alike.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import DivergenceError
from semihmm.graphs.csr import CSR, adjacency
from semihmm.semirings import Ring, Semiring, as_weights
from semihmm.semirings.ring import equal
from semihmm.trellis.compiled_graph import CompiledGraph, Plan, Structure
from semihmm.trellis.sparse.forward import Weights, has_nulls, is_skipped, null_tables, null_weight


class Incoming(NamedTuple):
    """For each cell of every part, its group of emitting arcs and its null arcs in the plan."""

    group: np.ndarray
    nulls: CSR


def incoming(structure: Structure) -> Incoming:
    """Where a backtrace finds the arcs into a cell."""
    target = structure.closure.target[structure.null_order]
    nulls = adjacency(structure.closure.state_count, target, structure.plan.null_source)
    return Incoming(structure.group_of, nulls)


def backtrace(
    ring: Ring,
    plan: Plan,
    into: Incoming,
    low: int,
    weights: Weights,
    rows: np.ndarray,
    last: np.ndarray,
    opens: bool,
    steps: list[int],
) -> int:
    """Add the best path's steps, last first, and return the cell that it leaves, or -1.

    A step numbers the plan's emitting arcs and then its null arcs. Cells count from `low`.
    """
    first, source, column, nulls, zero = plan.first, plan.source, plan.column, into.nulls, ring.zero
    arcs, scores, index = weights.arcs, weights.scores, weights.index
    t, best = len(index), zero
    cell: Any = -1
    for final in range(len(last)):
        value, stop = ring.load(rows[t], final), ring.load(last, final)
        if not ring.equal(value, zero) and not ring.equal(stop, zero):
            best, cell = _choose(ring, best, cell, ring.times(value, stop), final)
    while cell >= 0 and (t > 0 or opens):
        best, chosen, at = zero, -1, np.uint64(low + cell)
        if t > 0:
            frame, group = index[t - 1], np.uint64(into.group[at] - low)
            for k in range(first[group], first[group + np.uint64(1)]):
                value = ring.load(rows[t - 1], source[k])
                if not is_skipped(ring, value):
                    value = ring.times(value, ring.load(arcs, k))
                    value = ring.times(value, ring.load(scores[frame], column[k]))
                    best, chosen = _choose(ring, best, chosen, value, np.int64(k))
        begin, end = nulls.first[at], nulls.first[at + np.uint64(1)]
        if begin < end and has_nulls(plan, t):
            own, taken = null_tables(weights, t)
            for i in range(begin, end):
                value, place = (
                    ring.load(rows[t], nulls.target[i]),
                    nulls.arc[i] - weights.first_null,
                )
                if not is_skipped(ring, value):
                    value = ring.times(
                        value, null_weight(ring, own, taken, plan.null_column, place)
                    )
                    best, chosen = _choose(ring, best, chosen, value, len(source) + i)
        if chosen < 0:
            break
        if chosen < len(source):
            t, cell = t - 1, np.int64(source[chosen])
        else:
            entry = chosen - len(source)
            chosen, cell = len(source) + nulls.arc[entry], np.int64(nulls.target[entry])
        steps.append(chosen)
    return cell


def _choose(ring: Ring, best: Any, chosen: Any, value: Any, candidate: Any) -> tuple[Any, Any]:
    better = ring.plus(best, value)
    return better, chosen if ring.equal(better, best) else candidate


def _arcs_of_steps(structure: Structure) -> np.ndarray:
    null = structure.null[structure.plan_nulls]
    return np.concatenate([structure.plan_arcs, null]).astype(np.int32)


def arcs_behind(
    graph: CompiledGraph,
    semiring: Semiring,
    steps: np.ndarray,
    edges: np.ndarray,
    own_nulls: Callable[[], list[np.ndarray]],
) -> tuple[np.ndarray, np.ndarray]:
    """The graph's arcs for the paths `steps[edges[i]:edges[i + 1]]`, and their edges.

    Where null arcs form cycles, a step may stand for several. `own_nulls()` then gives the weights
    of the graph's null arcs, for each row or for all.
    """
    structure = graph.structure
    if not structure.closure.is_cyclic:
        return structure.derived(_arcs_of_steps).take(steps), edges
    emitting, weights, ring = structure.plan_arcs.tolist(), own_nulls(), Ring(_traced(semiring))

    @functools.cache
    def closure(row: int) -> np.ndarray:
        traced = as_weights(zip(weights[row], zip(structure.null.tolist()), strict=True))
        return structure.closure.weights(ring, traced, graph.names)

    arcs: list[int] = []
    ends = [0]
    for start, stop in itertools.pairwise(edges.tolist()):
        row = 0
        for step in steps[start:stop].tolist():
            if step < len(emitting):
                arcs.append(emitting[step])
                row = min(row + 1, len(weights) - 1)
            else:
                arcs += closure(row)[step - len(emitting)][1]
        ends.append(len(arcs))
    return np.array(arcs, np.int32), np.array(ends)


def _traced(semiring: Semiring) -> Semiring:
    """Pairs of a weight and the arcs that make it up."""
    plain = Ring(semiring)

    def star(a: Any) -> Any:
        if not equal(plain.star(a[0]), plain.one):
            raise DivergenceError("a cycle improves on the empty path, so no path is best")
        return plain.one, ()

    return dataclasses.replace(
        semiring,
        zero=(plain.zero, ()),
        one=(plain.one, ()),
        plus=lambda a, b: a if equal(plain.plus(a[0], b[0]), a[0]) else b,
        times=lambda a, b: (plain.times(a[0], b[0]), a[1] + b[1]),
        star=star,
    )
