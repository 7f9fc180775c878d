"""The arcs of a `TROPICAL` graph as columns, for the steps that prepare it for a search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.graphs.topology import Topology
from semihmm.semirings import TROPICAL
from semihmm.speech.text.vocabulary import costs


class Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    input: np.ndarray
    output: np.ndarray
    cost: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> Arcs:
        own = graph.topology
        return cls(own.source, own.target, own.input, own.output, costs(graph)[0])

    def pick(self, index: np.ndarray) -> Arcs:
        return Arcs(*(column[index] for column in self))

    def in_place_of(self, graph: Graph, state_count: int) -> Graph:
        """The trim graph of these arcs, with the start, the finals and the labels of `graph`."""
        old = graph.topology
        topology = Topology(
            state_count, old.start, self.source, self.target, self.input, self.output, old.final,
            old.input_labels, old.output_labels, range(state_count),
        )  # fmt: skip
        return Graph.from_topology(topology, TROPICAL, self.cost, costs(graph)[1]).trim()
