"""What one picture of a pair trellis is about: its values, their terms, and its best path."""

import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.drawing.figure.stepper import MOST_CELLS, MOST_TERMS, Recurrence, Term, term_text
from semihmm.errors import NoPathError, SemihmmError
from semihmm.formats.display import label_text
from semihmm.models.legend import frame_texts
from semihmm.semirings import Ring, Semiring
from semihmm.semirings.ring import equal
from semihmm.trellis.pair.trellis import PairTrellis
from semihmm.trellis.sparse.lifting import describe_arc
from semihmm.trellis.trellis import Trellis

Cell = tuple[int, int, int]
"""The items read of `x` and of `y`, and the number of a state."""


@dataclasses.dataclass(frozen=True)
class PairScene:
    """The cells (i, j) with i in `rows` and j in `columns`."""

    trellis: PairTrellis
    semiring: Semiring
    view: str
    rows: range
    columns: range

    @property
    def backward(self) -> bool:
        return self.view == "backward"

    @property
    def depth(self) -> int:
        return len(self.trellis.states)

    @cached_property
    def items(self) -> list[list[str]]:
        """For `x` and for `y`, the text of the last item read at each place."""
        sides = self.trellis.pair.x, self.trellis.pair.y
        return [["", *map(label_text, frame_texts(side, len(side)))] for side in sides]

    @cached_property
    def elements(self) -> np.ndarray:
        """The sweep's own table, [i, j, state]."""
        raw = self.semiring
        raw = raw if raw.result is None else dataclasses.replace(raw, result=None)
        return self.trellis.backward(raw) if self.backward else self.trellis.forward(raw)

    def window(self, table: np.ndarray) -> np.ndarray:
        return table[self.rows.start : self.rows.stop, self.columns.start : self.columns.stop]

    def in_band(self, i: int, j: int) -> bool:
        return self.trellis.band is None or abs(i - j) <= self.trellis.band

    @cached_property
    def best(self) -> Any:
        """The path that the semiring picks, or else the most probable; or why there is none."""
        try:
            return self.trellis.best_path(
                semiring=self.semiring if self.semiring.selective else None
            )
        except NoPathError as error:
            return error

    @cached_property
    def path(self) -> list[Cell]:
        if isinstance(self.best, NoPathError):
            return []
        number = {state: at for at, state in enumerate(self.trellis.states)}
        visits = zip(self.best.cells, self.best.states, strict=True)
        return [(i, j, number[state]) for (i, j), state in visits]

    def recurrence(self) -> Recurrence:
        """The page's account. It has a row for each state of each item of `x`."""
        shape = len(self.rows), len(self.columns), self.depth
        if math.prod(shape) > MOST_CELLS:
            raise SemihmmError(
                f"A page holds {MOST_CELLS:,} cells, and this grid has {math.prod(shape):,}. "
                "Pick a window with rows= and columns=, or save it as SVG."
            )
        on_path = [cell for cell in self.path if self._place(cell)]
        cells = [(self.rows[i], self.columns[j], state) for i, j, state in np.ndindex(shape)]
        work = len(cells) * 3 * self.depth
        terms = {
            place: list(self._terms(cell))
            for cell in (cells if work <= MOST_TERMS else on_path)
            if (place := self._place(cell))
        }
        focus = dict(filter(None, map(self._place, reversed(on_path))))
        table = self.window(self.elements).transpose(1, 0, 2).reshape(shape[1], -1)
        direction = "Backward" if self.backward else "Forward"
        return Recurrence(
            heading=f"{direction} value, {self.semiring.name} semiring",
            rows=[self._row_name(i, state) for i in self.rows for state in range(self.depth)],
            columns=[self._place_name(1, j) for j in self.columns],
            values=[list(map(term_text, column)) for column in table.tolist()],
            terms=terms,
            focus=[focus.get(column, 0) for column in range(shape[1])],
            backward=self.backward,
            pruned=False,
            zero=term_text(self.semiring.zero),
            step="column",
        )

    def _place(self, cell: Cell) -> tuple[int, int] | None:
        """A cell's column and row on the page."""
        i, j, state = cell
        if i not in self.rows or j not in self.columns:
            return None
        return j - self.columns.start, (i - self.rows.start) * self.depth + state

    def _place_name(self, side: int, place: int) -> str:
        item = self.items[side][place]
        return f"{'ij'[side]} = {place}" + f" ({item})" * bool(item)

    def _row_name(self, i: int, state: int) -> str:
        name = f"{label_text(self.trellis.states[state])}, " * (self.depth > 1)
        return name + self._place_name(0, i)

    def _terms(self, cell: Cell) -> Iterator[Term]:
        (i, j, state), semiring, topology = cell, self.semiring, self.trellis.graph.topology
        last = len(self.trellis.pair.x), len(self.trellis.pair.y)
        if self.backward and (i, j) == last and topology.final_slot[state] >= 0:
            weight = term_text(self._alone.final_weights(semiring).item(state))
            yield Term(("the end", term_text(semiring.one)), 0, weight, weight)
        elif not self.backward and cell == (0, 0, topology.start):
            one = term_text(semiring.one)
            yield Term(("the start", one), 0, one, one)
        if not self.in_band(i, j):
            return
        sign, far = (1, topology.target) if self.backward else (-1, topology.source)
        for down, across in ((1, 1), (1, 0), (0, 1), (0, 0)):
            there = i + sign * down, j + sign * across
            if not (0 <= there[0] <= last[0] and 0 <= there[1] <= last[1]):
                continue
            arrival = max(there, (i, j))
            for arc, score in self._readers(state, down, across, *arrival):
                other = (*there, int(far[arc]))
                value, weight = (
                    self.elements.item(other),
                    self._weight(arc, score, arrival[0] - down),
                )
                if equal(value, semiring.zero) or equal(weight, semiring.zero):
                    continue
                product = semiring.times(*((weight, value) if self.backward else (value, weight)))
                place, name = self._place(other), self._row_name(other[0], other[2])
                labels = ":".join(map(label_text, self.trellis.graph.arcs[arc][2:4]))
                yield Term(
                    place[1] if place else (name, term_text(value)),
                    there[1] - j,
                    term_text(weight),
                    term_text(product),
                    f", j = {there[1]}, by {labels}",
                )

    def _readers(
        self, state: int, down: int, across: int, i: int, j: int
    ) -> Iterator[tuple[int, float]]:
        """The arcs at a state that can make this move into (i, j), each with its score."""
        x, y, tables = self.trellis.pair
        if tables is None:
            read = x[i - 1] if down else None, y[j - 1] if across else None
            if (read[0] is not None, read[1] is not None) == (down, across):
                yield from ((arc, 0.0) for arc in self._arcs.get(state, {}).get(read, ()))
            return
        for kind, arcs in self._arcs.get(state, {}).items():
            if (kind[0] is not None, kind[1] is not None) == (down, across):
                score = 0.0
                if down or across:
                    table = tables[kind if kind in tables else None]
                    # A table ends at the sequences' last items, and may lack the row of none.
                    row, column = i - len(x) + len(table) - 1, j - len(y) + table.shape[1] - 1
                    score = float(table[row, column]) if min(row, column) >= 0 else -math.inf
                yield from ((arc, score) for arc in arcs)

    @cached_property
    def _arcs(self) -> dict[int, dict[tuple[Any, Any], list[int]]]:
        """The arcs that feed each state's cells, by their labels."""
        graph = self.trellis.graph
        near = graph.topology.source if self.backward else graph.topology.target
        found: dict[int, dict[tuple[Any, Any], list[int]]] = {}
        for number, (state, arc) in enumerate(zip(near.tolist(), graph.arcs, strict=True)):
            found.setdefault(state, {}).setdefault(arc[2:4], []).append(number)
        return found

    @cached_property
    def _alone(self) -> Trellis:
        """The transducer over no frames, which knows how a semiring weighs its parts."""
        labels = list(self.trellis.graph.topology.input_labels)
        return self.trellis.graph.trellis(np.empty((0, len(labels))), labels)

    def _weight(self, arc: int, score: float, frame: int) -> Any:
        ring = Ring(self.semiring)
        described = describe_arc(self._alone.compiled_graph, self._alone.legend, arc, score)
        if described.log_prob + score == -math.inf:
            return ring.zero
        if self.semiring.lift_arc:
            return ring.lift_arc(described, frame)
        return ring.times(ring.lift(described.log_prob), ring.lift(score))
