"""Sharing the common beginnings of words, so that a search meets each of them once."""

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.on_demand.arcs import Arcs
from semihmm.graphs.topology import Topology


def share_prefixes(graph: Graph) -> Graph:
    """An equivalent `TROPICAL` graph whose words branch only where they differ or end.

    This is determinization that stops at epsilons, outputs and branches, so it needs no
    disambiguation symbols and at most doubles the arcs. Arcs that leave one state with one label
    are merged, unless they end a word. The merged arc costs as much as the cheapest of them, which
    pushes costs to the beginnings of words; their outputs and remaining costs move one arc on.
    """
    graph = graph.trim()
    topology, original = graph.topology, Arcs.of(graph)
    only_arc = _only_arcs(topology)

    done: list[Arcs] = []
    count = topology.state_count
    arcs = original
    while True:
        arcs, sizes = _grouped(arcs, (arcs.input == EPSILON) | (only_arc[arcs.target] < 0))
        is_merged = np.repeat(sizes > 1, sizes)
        done.append(arcs.pick(~is_merged))
        if not is_merged.any():
            break
        arcs, sizes = arcs.pick(is_merged), sizes[sizes > 1]
        cheapest = arcs.pick(np.cumsum(sizes) - sizes)
        joints = count + np.arange(len(sizes))
        count += len(sizes)
        done.append(cheapest._replace(target=joints, output=np.full(len(sizes), EPSILON)))

        onward = original.pick(only_arc[arcs.target])
        rest = arcs.cost - np.repeat(cheapest.cost, sizes) + onward.cost
        arcs = onward._replace(source=np.repeat(joints, sizes), output=arcs.output, cost=rest)

    return Arcs.joined(done).in_place_of(graph, count)


def _only_arcs(topology: Topology) -> np.ndarray:
    """For each state inside a word, its one arc, which has no output; -1 for the others."""
    only = np.full(topology.state_count, -1)
    quiet = np.flatnonzero(topology.output == EPSILON)
    only[topology.source[quiet]] = quiet
    only[np.bincount(topology.source, minlength=topology.state_count) != 1] = -1
    only[topology.final] = -1
    return only


def _grouped(arcs: Arcs, is_alone: np.ndarray) -> tuple[Arcs, np.ndarray]:
    """Arcs sorted by source, input and cost, and the size of each run that can be merged."""
    order = np.lexsort((arcs.cost, is_alone, arcs.input, arcs.source))
    arcs, opens = arcs.pick(order), is_alone[order]
    opens[:1] = True
    opens[1:] |= (np.diff(arcs.source) != 0) | (np.diff(arcs.input) != 0)
    return arcs, np.diff(np.flatnonzero(opens), append=len(opens))
