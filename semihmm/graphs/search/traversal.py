"""The shortest-distance problem, and the ways to solve it that need no `star`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import DivergenceError, listing
from semihmm.graphs.buffers import gather
from semihmm.graphs.csr import CSR, Components, adjacency, components
from semihmm.graphs.operations.trim import reach
from semihmm.graphs.search.dijkstra import settle
from semihmm.graphs.search.relax import relax, slack_for, sweep, workspace
from semihmm.graphs.weighted import Weighted, is_possible
from semihmm.semirings import Ring, Semiring, as_weights, run


class Problem(NamedTuple):
    """Arcs over which to sum the paths from `seeds` to every state.

    If `backward`, they are a graph's arcs turned round, and weights multiply from the left.
    """

    semiring: Semiring
    names: Sequence[Any]
    source: np.ndarray
    target: np.ndarray
    weights: np.ndarray
    seeds: np.ndarray
    seed_weights: np.ndarray
    backward: bool

    def keep(self, arcs: np.ndarray) -> "Problem":
        if arcs.dtype == bool and arcs.all():
            return self
        return self._replace(
            source=self.source[arcs], target=self.target[arcs], weights=self.weights[arcs]
        )

    def sorted_by(self, rank: np.ndarray) -> "Problem":
        """Ready for `by_sweep`, given a rank of the states that rises along each of our arcs."""
        order = adjacency(len(rank), rank[self.source], self.target).arc
        return self.keep(order[::-1] if self.backward else order)

    def reachable(self) -> np.ndarray:
        """For each arc, whether any weight gets to it."""
        return reach(len(self.names), self.source, self.target, self.seeds)[self.source]

    def is_sorted(self) -> bool:
        """Whether the graph's arcs are listed by source, and each leads to a higher state."""
        source, target = (self.target, self.source) if self.backward else (self.source, self.target)
        return bool((source < target).all() and (source[:-1] <= source[1:]).all())

    def seeded(self, ring: Ring, state_count: int) -> np.ndarray:
        """A table of the distances before any arc is taken."""
        table = ring.zeros(self.weights, state_count)
        table[self.seeds] = ring.pack(self.seed_weights)
        return table


def problem_of(graph: Weighted, backward: bool) -> Problem:
    """The distances from the start, or backward from the final states."""
    topology, semiring = graph.topology, graph.semiring
    if backward:
        ends = topology.target, topology.source
        ending = is_possible(semiring, graph.final_weights)
        seeds = topology.final[ending], graph.final_weights[ending]
    else:
        ends = topology.source, topology.target
        seeds = np.array([topology.start], np.int32), as_weights([semiring.one])
    return Problem(semiring, topology.names, *ends, graph.arc_weights, *seeds, backward)


def by_sweep(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each state's distance and the last arc to change it.

    In the graph's own direction, every arc into a state must be listed before those out of it.
    """

    def task(ring: Ring) -> tuple[np.ndarray, np.ndarray]:
        table, via = (
            problem.seeded(ring, len(problem.names)),
            np.full(len(problem.names), -1, np.int32),
        )
        sweep(
            ring,
            problem.source,
            problem.target,
            ring.pack(problem.weights),
            table,
            via,
            problem.backward,
        )
        return ring.unpack(table), via

    return run(
        problem.semiring, task, (problem.weights, problem.seed_weights), len(problem.weights)
    )


def by_shortcut(problem: Problem) -> tuple[np.ndarray, np.ndarray] | None:
    """Each state's distance and last arc, where a method that ignores components applies."""
    if problem.is_sorted():
        return by_sweep(problem)
    return _by_dijkstra(problem) if problem.semiring.selective else None


def _by_dijkstra(problem: Problem) -> tuple[np.ndarray, np.ndarray] | None:
    """Each state's distance and the arc that gives it, unless some arc is better than `one`."""
    count = len(problem.names)
    arcs = adjacency(count, problem.source, problem.target)

    def task(ring: Ring) -> tuple[np.ndarray, np.ndarray] | None:
        table, via = problem.seeded(ring, count), np.full(count, -1, np.int32)
        weights = gather(ring.pack(problem.weights), arcs.arc)
        if not settle(ring, arcs, weights, problem.seeds, table, via, problem.backward):
            return None
        return ring.unpack(table), _arcs_at(arcs, via)

    return run(problem.semiring, task, (problem.weights, problem.seed_weights), 4 * len(arcs.arc))


def by_relaxation(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each state's distance and the last arc to change it. Cycles need an idempotent semiring."""
    count, semiring = len(problem.names), problem.semiring
    arcs, parts = structure(problem)

    def task(ring: Ring) -> tuple[np.ndarray, np.ndarray]:
        table, work = problem.seeded(ring, count), workspace(count)
        weights = gather(ring.pack(problem.weights), arcs.arc)
        slack = ring.pack(slack_for(semiring, problem.weights))
        restless = relax(
            ring, arcs, weights, *parts, table, work, slack, semiring.selective, problem.backward
        )
        if restless >= 0:
            raise unsettled(semiring, problem.names, parts.number, work.parent, restless)
        return ring.unpack(table), _arcs_at(arcs, work.via)

    return run(semiring, task, (problem.weights, problem.seed_weights), count + 2 * len(arcs.arc))


def _arcs_at(arcs: CSR, positions: np.ndarray) -> np.ndarray:
    """The arcs at these positions, and -1 for -1."""
    return np.where(positions < 0, -1, gather(arcs.arc, positions)) if len(arcs.arc) else positions


def structure(problem: Problem) -> tuple[CSR, Components]:
    arcs = adjacency(len(problem.names), problem.source, problem.target)
    return arcs, components(arcs)


def unsettled(
    semiring: Semiring, names: Sequence[Any], component: np.ndarray, parent: np.ndarray, state: int
) -> DivergenceError:
    """The error for a relaxation that stopped at `state`."""
    if not semiring.selective:
        states = np.flatnonzero(component == component[state])
        return divergence(names, states, "every turn adds something new")
    cycle: dict[int, None] = {}
    while state >= 0 and state not in cycle:
        cycle[state], state = None, int(parent[state])
    cause = "a cycle has a negative cost" if semiring.to_log_prob else "every turn improves it"
    return divergence(names, np.sort([*cycle]), cause)


def divergence(names: Sequence[Any], states: np.ndarray, cause: object) -> DivergenceError:
    """The error that names the states of a divergent cycle."""
    shown = listing(names[state] for state in states[:8].tolist())
    more = f" and {len(states) - 8:,} more" if len(states) > 8 else ""
    noun = "state" if len(states) == 1 else "states"
    return DivergenceError(
        f"The sum over the cycles through {noun} {shown}{more} diverges: {cause}."
    )
