"""The best path, the n best, and a listing of them all."""

import functools
import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from semihmm.graphs.csr import adjacency
from semihmm.graphs.search.traversal import by_relaxation, by_shortcut, problem_of
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted, is_possible
from semihmm.semirings import TROPICAL, Semiring, multiply
from semihmm.semirings.ring import equal

# The target of a final slot.
END = -1


def ranked(graph: Weighted, operation: str) -> Weighted:
    """The graph under a semiring that orders its paths: probabilities become costs."""
    if graph.semiring.to_log_prob is not None:
        return graph.as_costs(TROPICAL, operation)
    graph.semiring.require(operation, "selective")
    return graph


def best_endings(graph: Weighted) -> tuple[np.ndarray, np.ndarray]:
    """For each state, the weight of its best way to the end and that way's first slot."""
    topology = graph.topology
    if topology.start < 0:
        raise topology.no_path_error()
    problem = problem_of(graph, backward=True)
    found = by_shortcut(problem)
    if found is None:
        # A cycle that the start cannot reach must do no harm.
        kept = np.flatnonzero(graph.possible()[: topology.arc_count])
        kept = kept[problem_of(graph, backward=False).keep(kept).reachable()]
        weights, via = by_relaxation(problem.keep(kept))
        found = weights, np.append(kept, -1)[via]
    weights, via = found
    if not is_possible(graph.semiring, weights[[topology.start]])[0]:
        raise topology.no_path_error()
    return weights, np.where(via < 0, topology.final_slot, via)


def best_slots(graph: Weighted) -> list[int]:
    """The slots of the best path of a ranked graph."""
    topology = graph.topology
    following = best_endings(graph)[1]
    slots = [int(following[topology.start])]
    while slots[-1] < topology.arc_count:
        slots.append(int(following[topology.target[slots[-1]]]))
    return slots


def slot_ends(topology: Topology) -> tuple[np.ndarray, np.ndarray]:
    """The source and target of each slot, as if final weights were arcs to `END`."""
    ends = np.full(len(topology.final), END, np.int32)
    return np.concatenate([topology.source, topology.final]), np.concatenate(
        [topology.target, ends]
    )


def best_first_slots(
    graph: Weighted, count: int | None = None, labels: np.ndarray | None = None
) -> Iterator[list[int]]:
    """The paths of a ranked graph, best first; with `labels`, one for each string of them.

    This is A* with the exact cost to go, after Mohri and Riley (2002). No state needs more than
    `count` distinct prefixes, which bounds the work on cycles and ties.
    """
    topology, semiring = graph.topology, graph.semiring
    weights, choices, rank = _best_first(graph)
    times = semiring.times
    strings: dict[tuple[int, int], int] = {}
    prefixes: dict[int, set[int]] = {topology.start: {0}, END: set()}
    # A node is the slot taken and the node before it. Of tied nodes the newest goes first, so
    # that one path is finished before the next is begun.
    heap: list[tuple[Any, int, Any, Any, int, int, int]] = []
    ages = itertools.count(0, -1)

    def offer(node: Any, so_far: Any, string: int, state: int, choice: int) -> None:
        if choice < len(choices(state)):
            promise = times(so_far, choices(state)[choice][2])
            heapq.heappush(heap, (rank(promise), next(ages), node, so_far, string, state, choice))

    offer(None, semiring.one, 0, topology.start, 0)
    while heap and len(prefixes[END]) != count:
        _, age, node, so_far, string, state, choice = heapq.heappop(heap)
        offer(node, so_far, string, state, choice + 1)
        slot, target, _ = choices(state)[choice]
        if labels is None:
            string = age - 1
        elif target != END and labels[slot] >= 0:
            string = strings.setdefault((string, int(labels[slot])), len(strings) + 1)
        if count is not None:
            seen = prefixes.setdefault(target, set())
            if string in seen or len(seen) == count:
                continue
            seen.add(string)
        if target == END:
            yield _unwind((slot, node))
        else:
            offer((slot, node), times(so_far, weights[slot]), string, target, 0)


def _best_first(
    graph: Weighted,
) -> tuple[np.ndarray, Callable[[int], list[tuple[int, int, Any]]], Callable[[Any], Any]]:
    """Slot weights; each state's (slot, target, weight of the best ending), best first; a key."""
    semiring, weights = graph.semiring, graph.weights
    to_go = best_endings(graph)[0]
    source, target = slot_ends(graph.topology)
    arc_endings = multiply(semiring, graph.arc_weights, to_go[graph.topology.target])
    endings = np.concatenate([arc_endings, graph.final_weights])
    usable = is_possible(semiring, endings)
    rank: Callable[[Any], Any] = functools.partial(_Rank, semiring)
    if semiring is TROPICAL:
        # Count only the cost above the best, which is exactly 0 along a best path. Rounding
        # would otherwise break ties at random, and the search would fan out over them.
        with np.errstate(invalid="ignore"):
            weights = endings = np.maximum(endings - to_go[source], 0.0)
        rank = float
    leaving = adjacency(graph.topology.state_count, source, target)

    @functools.cache
    def choices(state: int) -> list[tuple[int, int, Any]]:
        slots = leaving.arc[leaving.first[state] : leaving.first[state + 1]]
        slots = slots[usable[slots]]
        rows = zip(slots.tolist(), target[slots].tolist(), endings[slots].tolist(), strict=True)
        return sorted(rows, key=lambda row: rank(row[2]))

    return weights, choices, rank


class _Rank:
    """A weight in the natural order of a selective semiring: the better one is the lesser."""

    def __init__(self, semiring: Semiring, weight: Any) -> None:
        self.plus, self.weight = semiring.plus, weight

    def __lt__(self, other: "_Rank") -> bool:
        return not equal(self.plus(other.weight, self.weight), other.weight)

    def __eq__(self, other: Any) -> bool:
        return equal(self.weight, other.weight)


def _unwind(node: Any) -> list[int]:
    slots = []
    while node is not None:
        slot, node = node
        slots.append(slot)
    return slots[::-1]


def all_slots(topology: Topology) -> Iterator[list[int]]:
    """Every path of a trim topology, lazily. Shorter ones come first, so each has its turn."""
    if topology.start < 0:
        return iter(())
    return best_first_slots(Weighted(topology, TROPICAL, np.ones(topology.slot_count)))
