"""The trellis of a plain graph over a user's own table of scores."""

import functools
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.graphs.checks import listed
from semihmm.graphs.graph import Graph
from semihmm.graphs.path import Path, trace
from semihmm.semirings import PROBABILITY
from semihmm.trellis.batch import Trellises
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import TableScores
from semihmm.trellis.trellis import Trellis


def trellis(graph: Graph, scores: Any, labels: Sequence[Hashable] | None) -> Trellis:
    """`Graph.trellis`."""
    table, labels = _checked_table(scores, labels)
    compiled_graph = _compiled(graph, labels, table.shape[1])
    return Trellis(compiled_graph, TableScores(table), _legend(graph, [""] * len(table)))


def trellises(graph: Graph, tables: Iterable[Any], labels: Sequence[Hashable] | None) -> Trellises:
    """`Graph.trellises`."""
    checked: list[np.ndarray] = []
    first = first_labels = list(graph.topology.input_labels)
    for number, scores in enumerate(listed("tables", tables)):
        try:
            table, named = _checked_table(scores, labels)
        except SemihmmError as error:
            raise SemihmmError(f"Table {number}: {error}") from None
        columns = list(range(table.shape[1]) if named is None else named)
        if not checked:
            first, first_labels = columns, named
        if columns != first or table.shape[1] != (checked or [table])[0].shape[1]:
            raise SemihmmError(
                f"Table {number} has other columns than table 0. Give every table the same "
                "columns, in the same order."
            )
        checked.append(table)
    lengths = list(map(len, checked))
    whole = np.concatenate(checked or [np.empty((0, len(first)))])
    scores = TableScores(whole, np.cumsum([0, *lengths]))
    compiled_graph = _compiled(graph, first_labels, whole.shape[1])
    return Trellises(compiled_graph, scores, _legend(graph, []), [("",) * n for n in lengths])


def _compiled(graph: Graph, labels: Any, column_count: int) -> CompiledGraph:
    topology = graph.topology
    used = np.unique(topology.input[topology.input >= 0]).tolist()
    columns = np.full(len(topology.input_labels) + 1, -1)
    columns[used] = _columns([topology.input_labels[label] for label in used], labels, column_count)
    log_probs, final_log_probs = graph.log_probs()
    finals = np.full(topology.state_count, -np.inf)
    finals[topology.final] = final_log_probs
    return CompiledGraph(
        topology.state_count, topology.start, topology.source, topology.target,
        columns[topology.input], log_probs, finals, topology.names,
    )  # fmt: skip


def typed_probabilities(graph: Graph) -> list[Any]:
    """Each arc's probability, as it was typed where the weights are probabilities."""
    with np.errstate(over="ignore"):
        typed = graph.weights if graph.semiring is PROBABILITY else np.exp(graph.log_probs()[0])
    return np.asarray(typed).tolist()


def _legend(graph: Graph, frames: Sequence[str]) -> Legend:
    topology = graph.topology
    return Legend(
        states=topology.names if topology.start >= 0 else (None,),
        inputs=topology.input_labels.spell(topology.input),
        outputs=topology.output_labels.spell(topology.output),
        probabilities=typed_probabilities(graph),
        frames=frames,
        path=functools.partial(_path, graph),
        derived=isinstance(graph.start, tuple),
    )


def _path(graph: Graph, route: Route) -> Path:
    taken = route.arcs.tolist()
    found = trace(graph.topology, None, None, [*taken, -1])
    weight = 0.0 - route.log_prob if route.weight is None else route.weight
    arcs = tuple(map(graph.arcs.__getitem__, taken))
    return Path(found.states, found.inputs, found.outputs, weight, arcs=arcs)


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


def _columns(used: list[Any], labels: Any, count: int) -> list[int]:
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
