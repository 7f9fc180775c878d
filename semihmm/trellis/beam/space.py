"""What a beam searches: a graph, or its composition with another, which is never built."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semihmm.graphs.csr import adjacency
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.on_demand.matcher import IDENTITY, Matcher
from semihmm.trellis.beam.tokens import COLUMN, OUTPUT, RUN, TARGET, Fan
from semihmm.trellis.compiled_graph import CompiledGraph


@dataclass(frozen=True, eq=False)
class Space:
    """The paths of `graph` whose `outputs`, one for each arc, the `matcher` accepts."""

    graph: CompiledGraph
    outputs: np.ndarray | None = None
    matcher: Matcher = IDENTITY

    def __str__(self) -> str:
        own = f"{self.graph.state_count:,} states, {len(self.graph.source):,} arcs"
        other = f"{len(self.matcher.failure):,} states, {len(self.matcher.leaf):,} arcs"
        return own if self.outputs is None else f"{own}, composed on demand with {other}"

    @property
    def state_count(self) -> int:
        """The most states that the composition could have."""
        return self.graph.state_count * len(self.matcher.failure)

    @cached_property
    def fan(self) -> Fan:
        """The graph's arcs, and last an arc to the start from one further state."""
        graph = self.graph
        groups = np.append(2 * graph.source + (graph.column < 0), np.int32(2 * graph.state_count))
        targets = np.append(graph.target, np.int32(graph.start))
        first, order, targets = adjacency(2 * graph.state_count + 2, groups, targets)
        arcs, own = np.empty((len(order), 4), np.int32), order[:-1]
        arcs[:, TARGET], arcs[:, COLUMN] = targets, np.append(graph.column[own], 0)
        arcs[:, OUTPUT], arcs[:, RUN] = EPSILON, 1
        log_probs = np.append(graph.log_probs[own], 0.0)
        if self.outputs is not None:
            arcs[:-1, OUTPUT] = self.outputs[own]
            is_end = np.ones(len(order) + 1, bool)
            is_end[1:-1] = (np.diff(arcs[:, OUTPUT]) != 0) | (log_probs[1:] > log_probs[:-1])
            is_end[first] = True
            ends = np.flatnonzero(is_end)
            arcs[:, RUN] = np.repeat(ends[1:], np.diff(ends)) - np.arange(len(order))
        return Fan(first, arcs, log_probs, np.append(own, np.int32(-1)))

    @cached_property
    def fewest_frames(self) -> np.ndarray:
        """For each state of the graph, the fewest frames from it to a final one, or inf."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        graph = self.graph
        count, finals = graph.state_count, np.flatnonzero(graph.final_log_probs > -np.inf)
        if not len(finals):
            return np.full(count, np.inf)
        possible = np.flatnonzero(graph.log_probs > -np.inf)
        first, order, sources = adjacency(count, graph.target[possible], graph.source[possible])
        # Built row by row, so that parallel arcs are not summed and null arcs stay as zeros.
        lengths = (graph.column[possible[order]] >= 0) * 1.0
        backwards = csr_array((lengths, sources, first), (count, count))
        return dijkstra(backwards, indices=finals, min_only=True)
