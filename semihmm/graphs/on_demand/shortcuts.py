"""Bypassing the states that composition leaves between units, which a search visits for nothing."""

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.on_demand.arcs import Arcs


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
