"""A divergent cycle of null arcs does no harm where no path that matters passes through it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from semihmm.graphs.search.elimination import CycleError
from semihmm.semirings import BOOLEAN
from semihmm.trellis.checkpoints import Checkpoints
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.scores import OneSequence, Scores
from semihmm.trellis.sparse.tables import backward_table, forward_table, with_sweep

Result = TypeVar("Result")


def without_idle_cycles(
    graph: CompiledGraph,
    scores: Scores,
    attempt: Callable[[CompiledGraph], Result],
    sides: Sequence[Callable[[Checkpoints], np.ndarray]] = (forward_table, backward_table),
) -> Result:
    """`attempt(graph)`, with those divergent cycles cut that are idle.

    A cycle matters if one of its cells can be reached from each of the `sides`.
    """
    while True:
        try:
            return attempt(graph)
        except CycleError as error:
            for sequence in range(len(scores.bounds) - 1):
                frames = OneSequence(scores, sequence)
                tables = (with_sweep(BOOLEAN, graph, frames, None, side) for side in sides)
                if np.logical_and.reduce([t[:, error.states].astype(bool) for t in tables]).any():
                    raise
            cut = (graph.column < 0) & np.isin(graph.source, error.states)
            log_probs = np.where(cut, -np.inf, graph.log_probs)
            graph = graph.reweighted(log_probs, graph.final_log_probs)
