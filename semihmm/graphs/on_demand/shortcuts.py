"""Bypassing the states that composition leaves between units, which a search visits for nothing."""

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.on_demand.arcs import Arcs, equal_pairs


def take_shortcuts(graph: Graph) -> Graph:
    """A trim `TROPICAL` graph without the states whose only way in, or out, is an epsilon arc.

    Every path is kept. Unlike `remove_epsilons`, it never adds an arc.
    """
    topology, arcs = graph.topology, Arcs.of(graph)
    if topology.start < 0:
        return graph
    is_inner = np.ones(topology.state_count, bool)
    is_inner[topology.start] = is_inner[topology.final] = False
    while True:
        count = len(arcs.cost)
        arcs = _reversed(_past_only_exits(_reversed(_past_only_exits(arcs, is_inner)), is_inner))
        if len(arcs.cost) == count:
            return arcs.in_place_of(graph, topology.state_count)


def skip_junctions(graph: Graph) -> Graph:
    """A trim `TROPICAL` graph with the same paths, in which epsilon arcs pass over junctions.

    A *junction* is an inner state whose exits all have inputs, and that only epsilon arcs enter.
    Each of those is replaced by copies of the exits. The junctions that add the fewest arcs go
    first, until the graph has grown by half.
    """
    topology, arcs = graph.topology, Arcs.of(graph)
    if topology.start < 0:
        return graph
    count, is_epsilon = topology.state_count, (arcs.input == EPSILON) & (arcs.output == EPSILON)
    is_junction = np.ones(count, bool)
    is_junction[topology.start] = is_junction[topology.final] = False
    is_junction[arcs.source[arcs.input == EPSILON]] = is_junction[arcs.target[~is_epsilon]] = False
    entries, exits = (np.bincount(ends, minlength=count) for ends in (arcs.target, arcs.source))
    added = np.where(is_junction, entries * exits - entries - exits, 0)
    order = np.argsort(added, kind="stable")
    is_junction[order[np.cumsum(added[order]) > len(arcs.cost) // 2]] = False

    before, after = arcs.pick(is_junction[arcs.target]), arcs.pick(is_junction[arcs.source])
    first, second = equal_pairs(before.target, after.source)
    cost = before.cost[first] + after.cost[second]
    joined = after.pick(second)._replace(source=before.source[first], cost=cost)
    kept = arcs.pick(~is_junction[arcs.target] & ~is_junction[arcs.source])
    return Arcs.joined([kept, joined]).in_place_of(graph, count)


def _past_only_exits(arcs: Arcs, is_inner: np.ndarray) -> Arcs:
    """An arc into a state whose one exit is an epsilon arc goes on to where that leads."""
    has_one_exit = is_inner & (np.bincount(arcs.source, minlength=len(is_inner)) == 1)
    is_exit = (arcs.input == EPSILON) & (arcs.output == EPSILON) & has_one_exit[arcs.source]
    exits, kept = arcs.pick(is_exit), arcs.pick(~is_exit)
    exit_of = np.full(len(is_inner), -1, np.int32)
    exit_of[exits.source] = np.arange(len(exits.source))
    # Such exits form no cycle, since a final state can be reached from each.
    moving = np.flatnonzero(exit_of[kept.target] >= 0)
    while len(moving):
        taken = exit_of[kept.target[moving]]
        kept.target[moving] = exits.target[taken]
        kept.cost[moving] += exits.cost[taken]
        moving = moving[exit_of[exits.target[taken]] >= 0]
    return kept


def _reversed(arcs: Arcs) -> Arcs:
    return arcs._replace(source=arcs.target, target=arcs.source)
