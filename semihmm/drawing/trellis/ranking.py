"""The best paths of a trellis under a selective semiring that does not go by probability."""

import dataclasses
import math
from typing import Any

import numpy as np

from semihmm.errors import NoPathError, SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.semirings import LOG, PROBABILITY, TROPICAL, Semiring
from semihmm.trellis import inference
from semihmm.trellis.compiled_graph import Route
from semihmm.trellis.trellis import Trellis
from semihmm.trellis.unrolled import arc_log_weights

# Each arc at each frame is weighed in Python.
_MOST_ARCS = 200_000
_END = "end"


def ranking_of(semiring: Semiring, beam: float | None) -> Semiring | None:
    """The semiring if it is to pick the best path, or None where that is the most probable."""
    if semiring in (PROBABILITY, LOG, TROPICAL):
        return None
    semiring.require('view="best"', "selective")
    if beam is not None:
        raise SemihmmError(
            f"A beam goes by probability, so it cannot find the {semiring.name} semiring's best "
            'path. Leave it out, or use view="forward".'
        )
    return semiring


def ranked_routes(
    trellis: Trellis, semiring: Semiring, finals: np.ndarray, n: int
) -> list[tuple[Route, Any]]:
    """Up to `n` routes with their weights, best first. `finals` weigh stopping in each state.

    The trellis is searched from its end, so that the best route follows the back-pointers.
    """
    compiled_graph, length = trellis.compiled_graph, len(trellis)
    if (length + 1) * len(compiled_graph.source) > _MOST_ARCS:
        raise SemihmmError(
            f"To draw the {semiring.name} semiring's best path, frames times arcs must be at most "
            f'{_MOST_ARCS:,}. Draw the trellis of a part of the sequence, or use view="forward".'
        )
    log_weights = arc_log_weights(compiled_graph, trellis.scores)
    source, target, column = (
        a.tolist() for a in (compiled_graph.source, compiled_graph.target, compiled_graph.column)
    )
    arcs: list[tuple[Any, ...]] = []
    for row, arc in np.argwhere(log_weights > -math.inf).tolist():
        arrival, weight = (
            (row + (column[arc] >= 0), target[arc]),
            trellis.weight(semiring, arc, row),
        )
        arcs.append((arrival, (row, source[arc]), arc, float(log_weights[row, arc]), weight))
    for state, log_prob in enumerate(compiled_graph.final_log_probs.tolist()):
        if log_prob > -math.inf:
            arcs.append((_END, (length, state), None, log_prob, finals.item(state)))
    times = semiring.times
    mirrored = dataclasses.replace(semiring, times=lambda a, b: times(b, a), to_log_prob=None)
    graph = Graph(arcs, _END, [(0, compiled_graph.start)], mirrored)
    try:
        paths = [graph.best_path()] if n == 1 else graph.best_paths(n)
    except NoPathError:
        if inference.log_likelihoods(compiled_graph, trellis.scores)[0] == -math.inf:
            raise inference.no_path_error(compiled_graph, trellis.scores) from None
        raise NoPathError(f"Every path weighs the {semiring.name} semiring's zero.") from None
    return [(Route(sum(p.outputs), np.array(p.inputs[::-1], np.int32)), p.weight) for p in paths]
