"""Preparing two operands so that a search can compose them with label look-ahead.

The method is that of Allauzen, Riley and Schalkwyk (2009): outputs are numbered so that those
below any branch are an interval, and the right operand's arcs are sorted by those numbers.
"""

from dataclasses import replace

import numpy as np

from semihmm.graphs.csr import adjacency
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON, Labels
from semihmm.graphs.on_demand.arcs import equal_pairs
from semihmm.graphs.on_demand.matcher import EPSILON_LEAF, Matcher
from semihmm.graphs.topology import Topology


def with_look_ahead(tree: Graph, labels: Labels) -> tuple[Graph, np.ndarray]:
    """A trim graph with ranges of leaves for outputs, and each leaf's number among `labels`.

    Each arc that had an output is a leaf. An arc into a branch of a tree, all of whose paths reach
    a leaf, outputs the range of those leaves. Composition carries the ranges like any label.

    >>> arcs = [(0, 1, "t", None), (1, 0, "u", "to"), (1, 0, "i", "tea"), (0, 0, "a", "a")]
    >>> graph, leaves = with_look_ahead(Graph(arcs, 0, [0]), Labels(["a", "tea", "to"]))
    >>> [arc[3] for arc in graph.arcs], leaves.tolist()
    ([range(1, 3), range(1, 2), range(2, 3), range(3, 4)], [-1, 2, 1, 0])
    """
    topology = tree.topology
    source, is_leaf = topology.source, topology.output != EPSILON
    size, entry, levels = _branches(topology)
    # Siblings follow one another, within their parent's range or else among the roots.
    parent = entry[source]
    first, order, _ = adjacency(topology.arc_count + 1, parent + 1, source)
    before = np.append(0, np.cumsum(size[order]))
    low = np.empty_like(size)
    low[order] = before[:-1] - before[first[parent[order] + 1]]
    low[parent < 0] += EPSILON_LEAF + 1
    for arcs in reversed(levels):
        low[arcs] += low[parent[arcs]]

    tells = is_leaf | ((size > 1) & ((parent < 0) | (size < size[parent])))
    output = np.where(tells, np.cumsum(tells) - 1, EPSILON)
    ranges = Labels(map(range, low[tells].tolist(), (low + size)[tells].tolist()))
    leaves = np.full(is_leaf.sum() + 1, EPSILON, np.int32)
    own = topology.output_labels.match(labels)[0]
    leaves[low[is_leaf]] = np.where(own < 0, len(labels), own)[topology.output[is_leaf]]
    labelled = replace(topology, output=output, output_labels=ranges)
    return Graph.from_topology(labelled, tree.semiring, tree.weights, tree.final_weights), leaves


def _branches(topology: Topology) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The leaves below each arc, the arc into each branch or -1, and their exits from below up."""
    source, target, count = topology.source, topology.target, topology.state_count
    size = (topology.output != EPSILON).astype(np.int64)
    only = np.full(count, -1)
    only[target[size == 0]] = np.flatnonzero(size == 0)
    is_open = (np.bincount(target, minlength=count) == 1) & (only >= 0)
    is_open[topology.start] = is_open[topology.final] = False
    entry, levels = np.full(count, -1), []
    while (ready := is_open & (np.bincount(source[size == 0], minlength=count) == 0)).any():
        levels.append(np.flatnonzero(ready[source]))
        entry[ready] = only[ready]
        size[entry[ready]] = np.bincount(source[levels[-1]], size[levels[-1]], count)[ready]
        is_open &= ~ready
    return size, entry, levels


def matcher_of(graph: Graph, leaves: np.ndarray, ranges: list[range]) -> Matcher:
    """A graph as the right operand of one that outputs `ranges` of these `leaves`."""
    topology, (log_probs, finals) = graph.topology, graph.log_probs()
    count, failures = topology.state_count, topology.failures
    labels = topology.input.copy()
    labels[failures] = max(len(topology.input_labels), leaves.max()) + 1  # No leaf has this one.
    leaf, arcs = equal_pairs(leaves, labels)
    first, order, arcs = adjacency(count, topology.source[arcs], arcs)

    failure, failure_log_prob = np.full(count, -1, np.int32), np.zeros(count)
    failure[topology.source[failures]] = topology.target[failures]
    failure_log_prob[topology.source[failures]] = log_probs[failures]
    stops = np.full(count, -np.inf)
    stops[topology.final] = finals
    low, high = np.array([(each.start, each.stop) for each in ranges], np.int32).T.copy()
    return Matcher(
        first, leaf[order], topology.target[arcs], log_probs[arcs], failure, failure_log_prob,
        stops, low, high, topology.start,
    )  # fmt: skip
