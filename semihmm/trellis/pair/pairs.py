"""Two sequences, with their tables of scores if they have any, checked against a transducer."""

import numbers
from collections.abc import Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import SemihmmError, listing, quote
from semihmm.graphs.checks import listed
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import Labels


class Pair(NamedTuple):
    """The items of `x` and `y`. `tables` is None, or maps each kind of arc to its log scores.

    A kind is an arc's `(input, output)`, or None for all arcs. A table's last row and column are
    those of the sequences' last items.
    """

    x: Any
    y: Any
    tables: dict[Any, np.ndarray] | None


def checked_pair(graph: Graph, x: Any, y: Any, scores: Any) -> Pair:
    """Without scores, items must be able to match labels. With them, only their number matters."""
    x, y = _items("x", x, scores is None), _items("y", y, scores is None)
    if scores is None:
        return Pair(x, y, None)
    if not isinstance(scores, Mapping):
        return Pair(x, y, {None: _checked_table("scores", scores, len(x), len(y))})
    kinds = dict.fromkeys(kinds_of(graph))
    kinds.pop((None, None), None)
    for kind in scores.keys() - kinds.keys():
        raise SemihmmError(
            f"scores has a table for {quote(kind)}, but no arc that reads has that (input, "
            f"output). The arcs have {listing(kinds)}."
        )
    for kind in kinds.keys() - scores.keys():
        raise SemihmmError(
            f"scores has no table for the arcs labelled {quote(kind)}. Give one, or 0 for none."
        )
    sizes = len(x), len(y)
    return Pair(x, y, {k: _checked_table(f"scores[{k!r}]", scores[k], *sizes) for k in kinds})


def kinds_of(graph: Graph) -> list[tuple[Any, Any]]:
    """Each arc's `(input, output)`."""
    topology = graph.topology
    sides = (
        topology.input_labels.spell(topology.input),
        topology.output_labels.spell(topology.output),
    )
    return list(zip(*sides, strict=True))


def label_numbers(labels: Labels, sequences: list[Any]) -> np.ndarray:
    """The sequences end to end as numbers of labels, each after a -1, which is also no label."""
    find = labels.numbers.get
    try:
        found = [find(item, -1) for sequence in sequences for item in (None, *sequence)]
    except TypeError:
        raise SemihmmError(
            "Without scores, the items of x and y are matched to labels, so they must be "
            "hashable. To align vectors, give a len(x) by len(y) table of log scores as scores=."
        ) from None
    return np.array(found, np.int64)


def _items(name: str, sequence: Any, are_labels: bool) -> Any:
    if isinstance(sequence, np.ndarray) and sequence.ndim:
        return sequence.tolist() if are_labels else sequence
    is_ready = isinstance(sequence, str | tuple) or (isinstance(sequence, Sized) and not are_labels)
    return sequence if is_ready else listed(f"sequence {name}", sequence)


def _checked_table(name: str, scores: Any, rows: int, columns: int) -> np.ndarray:
    try:
        table = np.asarray(scores, np.float64)
    except (TypeError, ValueError) as error:
        raise SemihmmError(f"{name} must be a table of numbers ({error}).") from None
    if isinstance(scores, numbers.Real):
        table = np.broadcast_to(table, (rows + 1, columns + 1))
    elif table.shape == (0,) == (rows,):
        table = table.reshape(0, columns)
    if table.shape not in ((rows, columns), (rows + 1, columns + 1)):
        raise SemihmmError(
            f"{name} has shape {table.shape}. It must be len(x) by len(y), {(rows, columns)}, or "
            f"{(rows + 1, columns + 1)} to score the cells where a sequence is still unread."
        )
    if not table.max(initial=0.0) < np.inf:
        row, column = np.argwhere(~(table < np.inf))[0].tolist()
        raise SemihmmError(
            f"{name} holds {table[row, column]} at row {row}, column {column}. Scores are natural "
            "logs: finite, or -inf for the impossible."
        )
    return table
