"""The arcs of a `TROPICAL` graph as columns, for the steps that prepare it for a search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semihmm.graphs.csr import adjacency
from semihmm.graphs.graph import Graph
from semihmm.graphs.topology import Topology
from semihmm.semirings import TROPICAL


class Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    input: np.ndarray
    output: np.ndarray
    cost: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> Arcs:
        own = graph.topology
        return cls(own.source, own.target, own.input, own.output, -graph.log_probs()[0])

    @classmethod
    def joined(cls, parts: list[Arcs]) -> Arcs:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def pick(self, index: np.ndarray) -> Arcs:
        return Arcs(*(column[index] for column in self))

    def in_place_of(self, graph: Graph, state_count: int) -> Graph:
        """The trim graph of these arcs, with the start, the finals and the labels of `graph`."""
        old = graph.topology
        topology = Topology(
            state_count, old.start, self.source, self.target, self.input, self.output, old.final,
            old.input_labels, old.output_labels, range(state_count),
        )  # fmt: skip
        return Graph.from_topology(topology, TROPICAL, self.cost, -graph.log_probs()[1]).trim()


def equal_pairs(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of places at which two arrays hold the same label, in the order of `left`.

    >>> [each.tolist() for each in equal_pairs(np.array([5, -1, 7]), np.array([5, 6, 5, -1]))]
    [[0, 0, 1], [0, 2, 3]]
    """
    count = int(max(left.max(initial=0), right.max(initial=0))) + 2
    first, places, _ = adjacency(count, right + 1, right)
    sizes = np.diff(first)[left + 1]
    shifts = first[left + 1] - (np.cumsum(sizes, dtype=np.int32) - sizes)
    ours = np.repeat(np.arange(len(left), dtype=np.int32), sizes)
    return ours, places[shifts[ours] + np.arange(len(ours), dtype=np.int32)]
