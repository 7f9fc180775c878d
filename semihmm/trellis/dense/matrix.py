"""Recognise a graph that is a plain transition matrix, with states that emit."""

from typing import NamedTuple

import numpy as np

from semihmm.trellis.compiled_graph import CompiledGraph, Structure

# A dense sweep does this many entries of a matrix in the time that a sparse one does an arc.
_ENTRIES_AN_ARC = 12


class Square(NamedTuple):
    """The states that arcs enter, and the score column of each.

    `arc[source, j]` is the arc from any state of the graph into `states[j]`, or -1.
    """

    states: np.ndarray
    columns: np.ndarray
    arc: np.ndarray

    def log_probs(self, graph: CompiledGraph) -> np.ndarray:
        """The weights, in the shape of `arc`."""
        return np.append(graph.log_probs, -np.inf)[self.arc]


def square_of(graph: CompiledGraph) -> Square | None:
    """The graph as a matrix, if it is one and is full enough for that to pay."""
    return graph.structure.derived(_square)


def _square(structure: Structure) -> Square | None:
    count, arcs = structure.state_count, len(structure.source)
    is_full = 0 < count**2 <= _ENTRIES_AN_ARC * arcs
    if not is_full or len(structure.null) or structure.edges is not None:
        return None
    states, first, place = np.unique(structure.target, return_index=True, return_inverse=True)
    columns = structure.column[first]
    arc = np.full((count, len(states)), -1, np.int32)
    arc[structure.source, place] = np.arange(arcs)
    if (columns[place] != structure.column).any() or np.count_nonzero(arc >= 0) < arcs:
        return None  # Arcs into one state emit differently, or two arcs join the same states.
    return Square(states, columns.astype(np.uint32), arc)
