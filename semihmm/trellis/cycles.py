"""A divergent cycle of null arcs does no harm where no path that matters passes through it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from semihmm.graphs.search.elimination import CycleError
from semihmm.semirings import BOOLEAN
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.scores import OneSequence, Scores
from semihmm.trellis.values import Values


def without_idle_cycles(
    graph: CompiledGraph,
    scores: Scores,
    attempt: Callable[[CompiledGraph], Any],
    sides: tuple[str, ...] = ("forward", "backward"),
) -> CompiledGraph:
    """A graph on which `attempt` does not diverge, having cut only cycles that are idle.

    A cycle matters if one of its cells can be reached from each of the `sides`.
    """
    while True:
        try:
            attempt(graph)
        except CycleError as error:
            for sequence in range(len(scores.bounds) - 1):
                reach = Values(BOOLEAN, graph, OneSequence(scores, sequence))
                tables = [getattr(reach, side)()[:, error.states].astype(bool) for side in sides]
                if np.logical_and.reduce(tables).any():
                    raise
            cut = (graph.column < 0) & np.isin(graph.source, error.states)
            log_probs = np.where(cut, -np.inf, graph.log_probs)
            graph = graph.reweighted(log_probs, graph.final_log_probs)
        else:
            return graph
