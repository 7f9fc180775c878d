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
from typing import Any

import numpy as np

from semihmm.errors import DivergenceError, SemihmmWarning
from semihmm.graphs.csr import CSR, adjacency
from semihmm.graphs.names import pick
from semihmm.graphs.search.elimination import Elimination
from semihmm.graphs.search.linear_system import solve
from semihmm.graphs.search.traversal import (
    Problem,
    by_relaxation,
    by_shortcut,
    by_sweep,
    divergence,
    problem_of,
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
    problem = problem_of(graph, backward).keep(graph.possible()[: graph.topology.arc_count])
    if found := by_shortcut(problem):
        return found[0]
    problem = problem.keep(problem.reachable())
    component = structure(problem)[1].number
    inside = component[problem.source] == component[problem.target]
    largest = np.bincount(component).max()
    if not inside.any():
        return by_sweep(problem.sorted_by(component))[0]
    if relaxes(semiring, largest):
        try:
            return by_relaxation(problem)[0]
        except DivergenceError:
            # A user's `star` may know a limit that relaxation only approaches.
            if semiring.is_standard or semiring.star is None or largest > SMALL:
                raise
    if semiring is COUNTING:
        states = np.flatnonzero(component == component[problem.source[inside][0]])
        raise divergence(problem.names, states, "a cycle gives infinitely many paths")
    if largest > SMALL and semiring is PROBABILITY:
        with np.errstate(over="ignore"):
            return np.exp(-distances(graph.lifted(LOG), backward))
    if largest > SMALL and semiring is LOG:
        return _by_stages(problem, component)
    return _by_elimination(problem)


def relaxes(semiring: Semiring, largest_component: int) -> bool:
    """Whether cycles are better gone round until nothing changes than summed with `star`."""
    hard_to_eliminate = semiring.star is None or largest_component > SMALL
    return semiring.selective or (semiring.idempotent and hard_to_eliminate)


def eliminate(problem: Problem) -> tuple[Problem, np.ndarray]:
    """Acyclic arcs with the same sums, and each state's entry.

    The paths from `p` to `q` in the graph add up to those from `entry[p]` to `q`.
    """
    direction = -1 if problem.backward else 1
    elimination = Elimination(len(problem.names), *(problem.source, problem.target)[::direction])

    def task(ring: Ring) -> np.ndarray:
        return ring.unpack(elimination.weights(ring, ring.pack(problem.weights), problem.names))

    weights = run(
        problem.semiring, task, (problem.weights,), elimination.work + len(problem.weights)
    )
    source, target = (elimination.source, elimination.target)[::direction]
    names = range(elimination.state_count)
    return problem._replace(
        names=names, source=source, target=target, weights=weights
    ), elimination.entry


def large_components(
    problem: Problem, component: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The states, in order, and the inner arcs of each component that is not small."""
    sizes, owner = np.bincount(component), component[problem.source]
    states = adjacency(len(sizes), component, component)
    inner = adjacency(
        len(sizes) + 1, np.where(owner == component[problem.target], owner, len(sizes)), owner
    )
    for number in np.flatnonzero(sizes > SMALL).tolist():
        yield _rows(states, number, number + 1), _rows(inner, number, number + 1)


def _rows(groups: CSR, begin: int, end: int) -> np.ndarray:
    return groups.arc[groups.first[begin] : groups.first[end]]


def _by_elimination(problem: Problem) -> np.ndarray:
    acyclic, entry = eliminate(problem)
    if problem.backward:
        return by_sweep(acyclic)[0][entry]
    return by_sweep(acyclic._replace(seeds=entry[problem.seeds]))[0][: len(entry)]


def _by_stages(problem: Problem, component: np.ndarray) -> np.ndarray:
    """Under `LOG`, solve the large components in turn, and eliminate what lies between."""
    problem = problem._replace(weights=problem.weights.astype(np.float64))
    costs = np.full(len(problem.names), np.inf)
    costs[problem.seeds] = problem.seed_weights
    owner = component[problem.source]
    in_large = (owner == component[problem.target]) & (np.bincount(component) > SMALL)[owner]
    others = adjacency(len(component) + 1, np.where(in_large, len(component), owner), owner)

    def advance(arcs: np.ndarray, method: Callable[[Problem], np.ndarray]) -> None:
        states, ends = np.unique(
            np.append(problem.source[arcs], problem.target[arcs]), return_inverse=True
        )
        seeds = np.flatnonzero(costs[states] < np.inf).astype(np.int32)
        if len(seeds):
            source, target = ends.astype(np.int32).reshape(2, -1)
            names, seeded = pick(problem.names, states), costs[states[seeds]]
            part = Problem(
                LOG, names, source, target, problem.weights[arcs], seeds, seeded, problem.backward
            )
            costs[states] = method(part)

    done = 0
    for states, arcs in large_components(problem, component):
        advance(_rows(others, done, component[states[0]]), _by_elimination)
        advance(arcs, _by_solving)
        done = component[states[0]]
    advance(_rows(others, done, len(component)), _by_elimination)
    return costs


def _by_solving(problem: Problem) -> np.ndarray:
    """The sums under `LOG` within one component."""
    count = len(problem.names)
    cheapest = problem._replace(semiring=TROPICAL)
    best = (by_shortcut(cheapest) or by_relaxation(cheapest))[0]
    # Where very many paths lead one way, as in a repeated lattice, the best is too low a bound.
    # The arcs that lead to more steps from the seeds have no cycle, and give a second one.
    unit = cheapest._replace(
        weights=np.ones(len(problem.weights)), seed_weights=0 * problem.seed_weights
    )
    steps = (by_shortcut(unit) or by_relaxation(unit))[0].astype(np.int32)
    onward = problem.keep(steps[problem.source] < steps[problem.target]).sorted_by(steps)
    bounds = np.minimum(best, by_sweep(onward)[0])
    seeds = np.full(count, np.inf)
    seeds[problem.seeds] = problem.seed_weights
    try:
        return solve(problem.source, problem.target, problem.weights, seeds, bounds)
    except DivergenceError as cause:
        raise divergence(problem.names, np.arange(count), cause) from None
