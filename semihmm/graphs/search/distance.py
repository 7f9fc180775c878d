"""Sums over all paths to or from every state, by the method that suits the semiring and cycles.

| Cycles | Semiring | Method |
|---|---|---|
| none | any | one sweep in topological order |
| any | selective | Dijkstra's algorithm; relaxation if some arc is better than `one` |
| large | other idempotent | relaxation |
| large | `LOG`, `PROBABILITY` | a sparse linear system |
| the rest | with `star` | elimination |
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import DivergenceError, SemihmmWarning
from semihmm.graphs.names import pick
from semihmm.graphs.search.elimination import Elimination
from semihmm.graphs.search.linear_system import solve
from semihmm.graphs.search.traversal import (
    Flow,
    by_relaxation,
    by_shortcut,
    by_sweep,
    divergence,
    flow_of,
    structure,
)
from semihmm.graphs.weighted import Weighted
from semihmm.semirings import COUNTING, LOG, PROBABILITY, TROPICAL, Ring, Semiring, run

# The most states in a strongly connected component that counts as small.
SMALL = 48


def total(graph: Weighted) -> Any:
    """The sum over all paths, as users see it."""
    graph, semiring = graph.trimmed(), graph.semiring
    if graph.topology.start < 0:
        return semiring.finish(semiring.zero)
    (weight,) = distances(graph, backward=True)[[graph.topology.start]].tolist()
    if semiring is PROBABILITY and not np.finfo(float).tiny <= weight < np.inf:
        message = "The total is outside the range of floats; use over(semihmm.LOG).total()."
        warnings.warn(message, SemihmmWarning, stacklevel=3)
    return semiring.finish(weight)


def distances(graph: Weighted, backward: bool = False) -> np.ndarray:
    """For each state, the sum over paths from the start to it, or from it to the end."""
    semiring = graph.semiring
    if graph.topology.start < 0:
        return graph.weights[:0]
    flow = flow_of(graph, backward).keep(graph.possible()[: graph.topology.arc_count])
    if found := by_shortcut(flow):
        return found[0]
    flow = flow.keep(flow.reachable())
    component = structure(flow)[1].number
    inside = component[flow.source] == component[flow.target]
    largest = np.bincount(component).max()
    if not inside.any():
        return by_sweep(flow.sorted_by(component))[0]
    if relaxes(semiring, largest):
        try:
            return by_relaxation(flow)[0]
        except DivergenceError:
            # A user's `star` may know a limit that relaxation only approaches.
            if semiring.is_standard or semiring.star is None or largest > SMALL:
                raise
    if semiring is COUNTING:
        states = np.flatnonzero(component == component[flow.source[inside][0]])
        raise divergence(flow.names, states, "a cycle gives infinitely many paths")
    if largest > SMALL and semiring is PROBABILITY:
        with np.errstate(over="ignore"):
            return np.exp(-distances(graph.lifted(LOG), backward))
    if largest > SMALL and semiring is LOG:
        return _by_stages(flow, component)
    return _by_elimination(flow)


def relaxes(semiring: Semiring, largest_component: int) -> bool:
    """Whether cycles are better gone round until nothing changes than summed with `star`."""
    hard_to_eliminate = semiring.star is None or largest_component > SMALL
    return semiring.selective or (semiring.idempotent and hard_to_eliminate)


def eliminate(flow: Flow) -> tuple[Flow, np.ndarray]:
    """Acyclic arcs with the same sums, and each state's entry.

    The paths from `p` to `q` in the graph add up to those from `entry[p]` to `q`.
    """
    direction = -1 if flow.backward else 1
    plan = Elimination(len(flow.names), *(flow.source, flow.target)[::direction])

    def task(ring: Ring) -> np.ndarray:
        return ring.unpack(plan.weights(ring, ring.pack(flow.weights), flow.names))

    weights = run(flow.semiring, task, (flow.weights,), plan.work + len(flow.weights))
    source, target = (plan.source, plan.target)[::direction]
    names = range(plan.state_count)
    return flow._replace(names=names, source=source, target=target, weights=weights), plan.entry


def large_components(flow: Flow, component: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The states, in order, and the inner arcs of each component that is not small."""
    large = np.flatnonzero(np.bincount(component) > SMALL)
    owner = component[flow.source]
    states = _Sorted.of(component)
    arcs = _Sorted.of(np.where(owner == component[flow.target], owner, -1))
    for number in large.tolist():
        yield states.between(number, number + 1), arcs.between(number, number + 1)


class _Sorted(NamedTuple):
    order: np.ndarray
    keys: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray) -> "_Sorted":
        order = np.argsort(keys, kind="stable")
        return cls(order, keys[order].astype(np.int64))

    def between(self, low: int, high: int) -> np.ndarray:
        return self.order[slice(*np.searchsorted(self.keys, [low, high]))]


def _by_elimination(flow: Flow) -> np.ndarray:
    acyclic, entry = eliminate(flow)
    if flow.backward:
        return by_sweep(acyclic)[0][entry]
    return by_sweep(acyclic._replace(seeds=entry[flow.seeds]))[0][: len(entry)]


def _by_stages(flow: Flow, component: np.ndarray) -> np.ndarray:
    """Under `LOG`, solve the large components in turn, and eliminate the stretches between."""
    flow = flow._replace(weights=flow.weights.astype(np.float64))
    costs = np.full(len(flow.names), np.inf)
    costs[flow.seeds] = flow.seed_weights
    owner = component[flow.source]
    in_large = (owner == component[flow.target]) & (np.bincount(component) > SMALL)[owner]
    others = _Sorted.of(np.where(in_large, -1, owner))

    def advance(arcs: np.ndarray, method: Callable[[Flow], np.ndarray]) -> None:
        states, ends = np.unique(
            np.append(flow.source[arcs], flow.target[arcs]), return_inverse=True
        )
        seeds = np.flatnonzero(costs[states] < np.inf).astype(np.int32)
        if len(seeds):
            source, target = ends.astype(np.int32).reshape(2, -1)
            names, seeded = pick(flow.names, states), costs[states[seeds]]
            part = Flow(
                LOG, names, source, target, flow.weights[arcs], seeds, seeded, flow.backward
            )
            costs[states] = method(part)

    done = 0
    for states, arcs in large_components(flow, component):
        advance(others.between(done, component[states[0]]), _by_elimination)
        advance(arcs, _by_solving)
        done = component[states[0]]
    advance(others.between(done, len(component)), _by_elimination)
    return costs


def _by_solving(flow: Flow) -> np.ndarray:
    """The sums under `LOG` within one component."""
    count = len(flow.names)
    cheapest = flow._replace(semiring=TROPICAL)
    best = (by_shortcut(cheapest) or by_relaxation(cheapest))[0]
    # Where very many paths lead one way, as in a repeated lattice, the best is too low a bound.
    # The arcs that lead to more steps from the seeds have no cycle, and give a second one.
    unit = cheapest._replace(weights=np.ones(len(flow.weights)), seed_weights=0 * flow.seed_weights)
    steps = (by_shortcut(unit) or by_relaxation(unit))[0].astype(np.int32)
    onward = flow.keep(steps[flow.source] < steps[flow.target]).sorted_by(steps)
    bounds = np.minimum(best, by_sweep(onward)[0])
    seeds = np.full(count, np.inf)
    seeds[flow.seeds] = flow.seed_weights
    try:
        return solve(flow.source, flow.target, flow.weights, seeds, bounds)
    except DivergenceError as cause:
        raise divergence(flow.names, np.arange(count), cause) from None
