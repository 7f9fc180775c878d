"""A graph as a distribution over its paths: posteriors, pruning and random paths."""

import bisect
import math
from numbers import Real

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.csr import adjacency
from semihmm.graphs.operations.trim import trim
from semihmm.graphs.search.distance import distances
from semihmm.graphs.search.paths import END, slot_ends
from semihmm.graphs.weighted import Weighted
from semihmm.semirings import LOG, TROPICAL, Semiring

# The most arcs in a random path.
MAX_LENGTH = 1_000_000


def _excess(graph: Weighted, semiring: Semiring, operation: str) -> np.ndarray | None:
    """For each slot, the cost of the paths through it above that of all paths; None if none."""
    costs = graph.as_costs(semiring, operation)
    topology, arc_map = trim(costs.topology, costs.possible())
    if topology.start < 0:
        return None
    kept = arc_map.slots[0].old
    useful = Weighted(topology, semiring, costs.weights[kept])
    ahead, behind = distances(useful), np.append(distances(useful, backward=True), 0.0)
    source, target = slot_ends(topology)
    excess = np.full(len(costs.weights), math.inf)
    excess[kept] = ahead[source] + useful.weights + behind[target] - behind[topology.start]
    return excess


def arc_posteriors(graph: Weighted) -> np.ndarray:
    """How often a path takes each arc, on average over paths weighed by their probability."""
    excess = _excess(graph, LOG, "arc_posteriors")
    if excess is None:
        raise graph.topology.no_path_error()
    return np.exp(-excess[: graph.topology.arc_count])


def prune(graph: Weighted, beam: float) -> Weighted:
    """What lies on a path that costs at most `beam` more than the best."""
    if not (isinstance(beam, Real) and float(beam) >= 0):
        raise SemihmmError(f"The beam is a cost above the best path's, 0 or more, not {beam!r}.")
    excess = _excess(graph, TROPICAL, "prune")
    if excess is None:
        return graph.trimmed()
    # The best path must survive a beam of 0 whatever the rounding, which grows with the costs.
    scale = np.abs(graph.log_probs("prune")[excess < math.inf]).sum()
    return graph.trimmed((excess < math.inf) & (excess <= beam + 1e-14 * scale))


def random_slots(
    graph: Weighted, count: int, rng: np.random.Generator, uniform: bool
) -> list[list[int]]:
    """Draw paths of a trim graph by their probability, or with `uniform` choices at each state."""
    topology = graph.topology
    source, target = slot_ends(topology)
    odds = np.ones(len(source))
    if not uniform:
        costs = graph.as_costs(LOG, "random_paths")
        behind = np.append(distances(costs, backward=True), 0.0)
        odds = np.exp(behind[source] - costs.weights - behind[target])
    first, slots, targets = adjacency(topology.state_count, source, target)
    cumulative = np.append(0.0, np.cumsum(odds[slots]))
    paths: list[list[int]] = [[] for _ in range(count)]
    for path in paths:
        state = topology.start
        while state != END:
            low, high = first[state], first[state + 1]
            point = cumulative[low] + rng.random() * (cumulative[high] - cumulative[low])
            position = bisect.bisect(cumulative, point, low + 1, high) - 1
            path.append(int(slots[position]))
            state = targets[position]
            if len(path) > MAX_LENGTH:
                raise SemihmmError(
                    f"A random path has not ended after {MAX_LENGTH:,} arcs; "
                    "make the graph's cycles less probable."
                )
    return paths
