"""The grid of a transducer over two sequences, as a compiled graph and its frames.

The items of `x` are the frames. A row of the sweep has a copy of the transducer's states for each
place in `y`. An arc that reads only `y` stays in its row, so it is a null arc that takes a score.
The graph is as large as one row, and the product with `x` is never built.

Under a band, a row has a copy for each diagonal instead, and so only as many as the band is wide.
"""

from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.pair.pairs import Pair, kinds_of, label_numbers
from semihmm.trellis.pair.scores import BandScores, LabelScores, TableScores
from semihmm.trellis.scores import InParts, Scores

MOST_ARCS = 50_000_000


class Moves(NamedTuple):
    """The arcs that each copy of the states has. `down` reads `x`, and `across` reads `y`.

    A move with the `arc` -1 stands for all the arcs that differ only in their labels, and its score
    is the weight of the one that matches. `kind` picks its run of scores, and is -1 for none.
    """

    source: np.ndarray
    target: np.ndarray
    down: np.ndarray
    across: np.ndarray
    arc: np.ndarray
    kind: np.ndarray


class Grid:
    """Some pairs side by side. With `by_arc`, no move stands for several arcs.

    Place k of a row has the cells `1 + k * states` onwards, and cell 0 is the start.
    """

    def __init__(self, graph: Graph, pairs: list[Pair], band: int | None, by_arc: bool) -> None:
        self.graph, self.pairs, self.states = graph, pairs, max(1, graph.topology.state_count)
        self._rows, self._columns = np.array([(len(x), len(y)) for x, y, _ in pairs]).T
        self.bounds = np.append(0, np.cumsum(self._rows + 1))
        self._edges = np.append(0, np.cumsum(self._columns + 1))
        self._log_probs, self._final_log_probs = graph.log_probs()
        self.entries: np.ndarray | None = None
        whole = self._by_label(by_arc) if pairs[0].tables is None else self._by_table()
        longest = int(self._rows.max()), int(self._columns.max())
        # The band's diagonals below the main one and above it.
        self.band = None
        if band is not None and band < max(longest):
            self.band = min(band, longest[0]), min(band, longest[1])
        self._parts, self.compiled_graph, self.move = self._compile(whole.width)
        self.scores = self._arranged(whole)
        # The transducer's number for each arc, or -1 for the start's and for one of several.
        self.origin = np.append(self.moves.arc, -1)[self.move]

    def numbered(self, tables: list[np.ndarray] | None = None) -> Scores:
        """Scores that hold these `tables` of numbers, or else one more than each arc's number."""
        if self.entries is None:
            return self._arranged(TableScores([tables or []], self._columns, self.bounds))
        return self._arranged(LabelScores(self.entries + 1.0, self._x_labels, self.bounds))

    def steps(self, pair: int, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The transducer's arcs along a route, and the row and column that each arrives in."""
        moves, taken = self.moves, self.move[arcs[1:]]
        rows, columns, own = (
            moves.down[taken].cumsum(),
            moves.across[taken].cumsum(),
            moves.arc[taken],
        )
        if self.entries is not None and self.entries.size:
            labels = (
                self._x_labels[self.bounds[pair] + rows],
                self._places[self._edges[pair] + columns],
            )
            own = np.where(own < 0, self.entries[labels[0], moves.kind[taken], labels[1]], own)
        return own, rows, columns

    def _arranged(self, whole: LabelScores | TableScores) -> Scores:
        if self.band is None:
            return InParts(whole, self._parts)
        band = BandScores(whole, self._places, self._edges, self.band[0], sum(self.band) + 1)
        return InParts(band, self._parts)

    def _moves(self, arcs: np.ndarray, own: np.ndarray, kind: np.ndarray) -> Moves:
        topology = self.graph.topology
        down, across = (
            np.int64(1) * (side[arcs] >= 0) for side in (topology.input, topology.output)
        )
        kind = np.where(down | across, kind, -1)
        return Moves(topology.source[arcs], topology.target[arcs], down, across, own, kind)

    def _by_table(self) -> TableScores:
        tables, arcs = [pair.tables or {} for pair in self.pairs], np.arange(len(self._log_probs))
        kinds = {kind: number for number, kind in enumerate(tables[0])}
        numbers = [kinds.get(kind, 0) for kind in kinds_of(self.graph)]
        self.moves = self._moves(arcs, arcs, np.array(numbers, np.int64))
        self._places = np.arange(self._edges[-1]) - self._edges[:-1].repeat(self._columns + 1)
        return TableScores([list(each.values()) for each in tables], self._columns, self.bounds)

    def _by_label(self, by_arc: bool) -> LabelScores:
        topology = self.graph.topology
        self._x_labels, x_of = _compact(topology.input_labels, [pair.x for pair in self.pairs])
        self._places, y_of = _compact(topology.output_labels, [pair.y for pair in self.pairs])
        x, y = x_of[topology.input], y_of[topology.output]
        arcs = np.flatnonzero((x >= 0) & (y >= 0))
        x, y = x[arcs], y[arcs]
        is_alone = by_arc | ((x == 0) & (y == 0))
        ends = topology.source[arcs], topology.target[arcs]
        rank = np.where(is_alone, -1 - arcs, _repeats(_numbered(*ends, x, y)[1]))
        firsts, kind = _numbered(*ends, x > 0, y > 0, rank)
        own = np.where(is_alone, arcs, -1)[firsts]
        self.moves = self._moves(arcs[firsts], own, np.arange(len(firsts)))
        shape = self._x_labels.max() + 1, len(firsts), self._places.max() + 1
        _require_room(int(np.prod(shape)))
        self.entries = entries = np.full(shape, -1, np.int32)
        both, down, across = (x > 0) & (y > 0), (x > 0) & (y == 0), (x == 0) & (y > 0)
        entries[x[both], kind[both], y[both]] = arcs[both]
        entries[x[down], kind[down], :] = arcs[down, None]
        entries[:, kind[across], y[across]] = arcs[across]
        weights = np.zeros(len(self._log_probs)) if by_arc else self._log_probs
        return LabelScores(np.append(weights, -np.inf)[entries], self._x_labels, self.bounds)

    def _compile(self, run: int) -> tuple[np.ndarray, CompiledGraph, np.ndarray]:
        """Each pair's part, the graph, and the move that each of its arcs makes, or -1."""
        moves, topology, states = self.moves, self.graph.topology, self.states
        if self.band is None:
            keys = [places.tobytes() for places in np.split(self._places, self._edges[1:-1])]
            widths, begin, ends, shifts = self._columns + 1, 0, self._columns, moves.across
        else:
            begin, run, shifts = self.band[0], sum(self.band) + 1, moves.across - moves.down
            ends = begin + self._columns - self._rows
            keys, widths = ends.tolist(), np.full(len(ends), run)
        firsts, parts = _distinct(keys)
        widths, ends = widths[firsts], ends[firsts]
        _require_room(int(widths.sum()) * max(len(shifts), states))
        edges = np.append(0, np.cumsum(1 + widths * states))
        part = np.arange(len(widths)).repeat(widths)
        k = np.arange(len(part)) - (widths.cumsum() - widths)[part]
        places = self._places[self._edges[firsts][part] + k] if self.band is None else k
        origins = k[:, None] - shifts
        exists = (origins >= 0) & (origins < widths[part, None])
        if self.band is None and self.entries is not None:
            exists &= ((self.entries >= 0).any(axis=0).T | (moves.kind < 0))[places]
        at, move = np.nonzero(exists)
        cell, kind = (edges[part] + 1 + k * states)[at], moves.kind[move]
        columns = np.where(kind < 0, 0, 1 + kind * run + places[at])
        is_null, starts = moves.down[move] == 0, edges[:-1]
        finals = np.full(edges[-1], -np.inf)
        last = (starts + 1 + ends * states)[(ends >= 0) & (ends < widths)]
        finals[last[:, None] + topology.final] = self._final_log_probs
        # The arc from each part's start takes the blank frame.
        compiled = CompiledGraph(
            int(edges[-1]),
            0,
            np.append(cell - shifts[move] * states + moves.source[move], starts),
            np.append(
                cell + moves.target[move], starts + 1 + begin * states + max(topology.start, 0)
            ),
            np.append(np.where(is_null, -1, columns), 0 * starts),
            np.append(np.append(self._log_probs, 0.0)[moves.arc[move]], 0.0 * starts),
            finals,
            _CellNames(topology.names),
            edges if len(starts) > 1 else None,
            columns[is_null],
        )
        return parts, compiled, np.append(move, np.full(len(starts), -1))


class _CellNames:
    """The state of each cell of a lone pair's row."""

    def __init__(self, names: Any) -> None:
        self._names = names

    def __getitem__(self, cell: int) -> Any:
        return self._names[max(cell - 1, 0) % len(self._names)] if len(self._names) else None


def _compact(labels: Any, sequences: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The items numbered from 1, with 0 for no label; and that number for each label, or -1."""
    used, items = np.unique(label_numbers(labels, sequences), return_inverse=True)
    numbers = np.full(len(labels) + 1, -1)
    numbers[used] = np.arange(len(used))
    return items, numbers


def _numbered(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each distinct row, in order, and each row's number among those."""
    order = np.lexsort(columns)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any(
        [np.diff(column[order].astype(np.int64)) != 0 for column in columns], axis=0
    )
    leader = np.empty(len(order), np.int64)
    leader[order] = order[is_new][is_new.cumsum() - 1]
    return np.unique(leader, return_inverse=True)


def _distinct(keys: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """As `_numbered`, for hashable keys."""
    seen: dict[Any, int] = {}
    return np.unique([seen.setdefault(key, i) for i, key in enumerate(keys)], return_inverse=True)


def _repeats(numbers: np.ndarray) -> np.ndarray:
    """How often each number has come before."""
    order, ranks = np.argsort(numbers, kind="stable"), np.empty(len(numbers), np.int64)
    ranks[order] = np.arange(len(order)) - numbers[order].searchsorted(numbers[order])
    return ranks


def _require_room(size: int) -> None:
    if size > MOST_ARCS:
        raise SemihmmError(
            f"One row of this pair trellis needs {size:,} arcs or scores, and {MOST_ARCS:,} is the "
            "most. Give a band, or let y be the shorter sequence. For a large alphabet, give "
            "scores in place of an arc for each pair of labels."
        )
