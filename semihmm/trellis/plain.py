"""The trellis of a plain graph over a user's own table of scores."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.graphs.graph import Graph, unroll
from semihmm.graphs.path import Path, trace
from semihmm.semirings import PROBABILITY, TROPICAL
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import TableScores
from semihmm.trellis.trellis import Trellis


@unroll.register
def _unroll(graph: Graph, scores: Any, labels: Sequence[Hashable] | None) -> Trellis:
    topology = graph.topology
    table, labels = _checked_table(scores, labels)
    used = np.unique(topology.input[topology.input >= 0]).tolist()
    columns = np.full(len(topology.input_labels) + 1, -1)
    columns[used] = _columns([topology.input_labels[label] for label in used], labels, table)
    log_probs, final_log_probs = graph.log_probs()
    finals = np.full(topology.state_count, -np.inf)
    finals[topology.final] = final_log_probs
    compiled_graph = CompiledGraph(
        topology.state_count, topology.start, topology.source, topology.target,
        columns[topology.input], log_probs, finals, topology.names,
    )  # fmt: skip

    def path(route: Route) -> Path:
        end = topology.target[route.arcs[-1]] if len(route.arcs) else topology.start
        slots = [*route.arcs.tolist(), int(topology.final_slot[end])]
        found = trace(topology, TROPICAL, -np.concatenate([log_probs, final_log_probs]), slots)
        arcs = tuple(graph.arcs[arc] for arc in slots[:-1])
        return Path(found.states, found.inputs, found.outputs, 0.0 - route.log_prob, arcs=arcs)

    with np.errstate(over="ignore"):
        typed = graph.weights if graph.semiring is PROBABILITY else np.exp(log_probs)
    legend = Legend(
        states=topology.names if topology.start >= 0 else (None,),
        inputs=topology.input_labels.spell(topology.input),
        outputs=topology.output_labels.spell(topology.output),
        probabilities=np.asarray(typed).tolist(),
        frames=[""] * len(table),
        path=path,
    )
    return Trellis(compiled_graph, TableScores(table), legend)


def _checked_table(scores: Any, labels: Any) -> tuple[np.ndarray, Any]:
    """The scores as an array, and their columns' labels if the scores carry any."""
    if labels is None:
        labels = list(scores) if isinstance(scores, Mapping) else getattr(scores, "columns", None)
    try:
        if isinstance(scores, Mapping):
            scores = np.transpose([scores[label] for label in labels])
        table = np.array(scores, np.float64)
    except (TypeError, ValueError, KeyError) as error:
        raise SemihmmError(
            f"Scores must be a frames-by-labels table of numbers ({error})."
        ) from None
    if labels is not None and not isinstance(labels, Collection):
        raise SemihmmError(f"labels must list the label of each column, not be {labels!r}.")
    if table.shape == (0,) and labels is not None:
        table = table.reshape(0, len(labels))
    if table.ndim != 2:
        raise SemihmmError(f"Scores must have shape (frames, labels), not {table.shape}.")
    for frame, column in np.argwhere(~(table < np.inf))[:1].tolist():
        raise SemihmmError(
            f"The score at frame {frame}, column {column} is {table[frame, column]}. Scores are "
            "natural logs: finite, or -inf for the impossible."
        )
    return table, labels


def _columns(used: list[Any], labels: Any, table: np.ndarray) -> list[int]:
    count = table.shape[1]
    names = list(range(count) if labels is None else labels)
    column = {label: number for number, label in enumerate(names)}
    if len(names) != count or len(column) != count:
        raise SemihmmError(f"labels must name each of the {count} columns of the scores once.")
    for label in used:
        if label not in column:
            remedy = (
                f"Use column numbers below {count} as labels, or name the columns with labels=."
                if labels is None
                else "Add it to labels."
            )
            raise SemihmmError(
                f"The scores have no column for the label {quote(label)}"
                f"{suggestion(label, names)}. {remedy}"
            )
    return [column[label] for label in used]
