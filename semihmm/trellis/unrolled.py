"""A trellis spelt out as an ordinary graph, for the algorithms that only graphs have."""

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import Labels
from semihmm.graphs.topology import Topology
from semihmm.semirings import TROPICAL
from semihmm.semirings.compensated import OUTLIER
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.scores import Scores, TableScores, arrays

MOST_ARCS = 50_000_000


def arc_log_weights(graph: CompiledGraph, scores: Scores) -> np.ndarray:
    """Rows by arcs: the log weight of leaving row t by each arc. Only null arcs leave the last."""
    length, emitting = int(scores.bounds[1]), graph.structure.emitting
    if (length + 1) * len(graph.source) > MOST_ARCS:
        raise SemihmmError(
            f"{length:,} frames by {len(graph.source):,} arcs is more than the {MOST_ARCS:,} "
            "that can be listed one by one. Take fewer frames, or use a beam search's lattice."
        )
    table, index = arrays(scores.block(0, length))
    weights = np.tile(graph.log_probs, (length + 1, 1))
    weights[:-1, emitting] += table[:, graph.column[emitting]][index]
    weights[-1, emitting] = -np.inf
    if len(graph.structure.null_column):
        weights[1:, graph.structure.null] += table[:, graph.structure.null_column][index]
    return weights


def levelled(graph: CompiledGraph, scores: Scores, best: Route) -> tuple[Scores, float]:
    """The scores less the outliers that the best path takes, which hide all else, and their sum."""
    if len(graph.structure.null_column):
        return scores, 0.0
    table, index = arrays(scores.block(0, int(scores.bounds[1])))
    columns = graph.column[best.arcs]
    taken = table[index, columns[columns >= 0]]
    taken[np.abs(taken) < OUTLIER] = 0.0
    return (
        (TableScores(table[index] - taken[:, None]), taken.sum()) if taken.any() else (scores, 0.0)
    )


def best_routes(graph: CompiledGraph, scores: Scores, best: Route, n: int) -> list[Route]:
    """Up to n routes, from the `best` on."""
    scores, offset = levelled(graph, scores, best)
    weights, width = arc_log_weights(graph, scores), graph.state_count
    row, arc = np.nonzero(weights > -np.inf)
    source = row * width + graph.source[arc]
    target = (row + (graph.column[arc] >= 0)) * width + graph.target[arc]
    final = np.flatnonzero(graph.final_log_probs > -np.inf)
    count, labels = len(weights) * width, Labels(range(len(graph.source)))
    topology = Topology(
        count, graph.start, source, target, arc, arc, count - width + final,
        labels, labels, range(count),
    )  # fmt: skip
    costs = -weights[row, arc], -graph.final_log_probs[final]
    paths = Graph.from_topology(topology, TROPICAL, *costs).best_paths(n)
    return [Route(float(offset - path.weight), np.array(path.inputs, np.int32)) for path in paths]
