"""`lift_arc` on a pair's grid, where `frame` counts the items of `x` read before an arc."""

import numpy as np

from semihmm.semirings import Ring
from semihmm.trellis.checkpoints import Span
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.legend import Legend
from semihmm.trellis.sparse.forward import Weights
from semihmm.trellis.sparse.lifting import ArcLifter, fields_of


class PairArcLifter(ArcLifter):
    """It leaves out the blank frame, and gives null arcs their scores."""

    def __init__(self, ring: Ring, graph: CompiledGraph, legend: Legend) -> None:
        super().__init__(ring, graph, legend)
        self.plan = self.plan._replace(null_column=self.plan.null_column[:0])
        arcs = graph.structure.plan_arcs
        self._is_own = legend.origin[arcs] >= 0
        self._lift_emitting = ring.arc_lifter(fields_of(graph, legend, arcs[self._is_own]))

    def own_nulls(self, span: Span) -> np.ndarray:
        scores = span.table[span.index][:, self.graph.structure.null_column]
        scores = np.pad(scores, [(1, 0), (0, 0)], constant_values=-np.inf)
        return self._lift_nulls(scores, span.start - 1)

    def weights(self, span: Span) -> Weights:
        table = span.table[span.index][:, self.graph.structure.plan.column[self._is_own]]
        table[: span.start == 0] = -np.inf
        scores = np.repeat(self.arcs[np.newaxis], len(table), axis=0)
        scores[:, self._is_own] = self._lift_emitting(table, span.start - 1)
        frames = np.arange(len(table), dtype=np.int32)
        return Weights(self.arcs, self.closed(self.own_nulls(span)), scores, frames, 0)
