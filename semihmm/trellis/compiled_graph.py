"""A graph as the sweeps see it: arrays of arcs that either take a frame or are null.

A compiled graph holds one or many graphs side by side, its *parts*, such as the sentences of a
shard. Each sequence runs in a part of its own, and one call of a kernel does them all.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semihmm.graphs.csr import CSR, adjacency
from semihmm.graphs.search.elimination import Elimination

Made = TypeVar("Made")


class Route(NamedTuple):
    """A best path as arc numbers, null arcs among them. Where there is none, -inf and no arcs.

    `weight` is the total under the semiring that picked the path, if that was not `TROPICAL`.
    """

    log_prob: float
    arcs: np.ndarray
    weight: Any = None


class Plan(NamedTuple):
    """One frame of a sweep: the emitting arcs in CSR form, then the null arcs in order.

    Group g is the arcs `first[g]:first[g + 1]`, which enter `cell[g]`. Null arcs are acyclic (see
    `Elimination`). Cells count from the start of their part. Numbers are unsigned, which spares
    compiled code a test for a negative index on every access. `null_column` is empty unless null
    arcs take scores.
    """

    cell: np.ndarray
    first: np.ndarray
    source: np.ndarray
    column: np.ndarray
    null_source: np.ndarray
    null_target: np.ndarray
    null_column: np.ndarray


class Parts(NamedTuple):
    """Where each part begins and the last ends, among cells and among the plan's null arcs.

    A part's paths begin in its cell `start`. Its first `banded` groups are each two arcs that read
    one score, as a loop and a step do in a left-to-right model. They are `in_line` if the cell,
    the sources and the column of each are one more than those of the group before.
    """

    cells: np.ndarray
    nulls: np.ndarray
    start: np.ndarray
    banded: np.ndarray
    in_line: np.ndarray


def plan_of(plan: Plan, parts: Parts, part: int) -> Plan:
    """The plan of one part. Its emitting arcs keep their numbers."""
    low, high = parts.cells[part], parts.cells[part + 1]
    begin, end = parts.nulls[part], parts.nulls[part + 1]
    return Plan(
        plan.cell[low:high], plan.first[low : high + 1], plan.source, plan.column,
        plan.null_source[begin:end], plan.null_target[begin:end], plan.null_column[begin:end],
    )  # fmt: skip


class Structure:
    """What a graph keeps when its weights change. All that is derived is made on first need."""

    def __init__(
        self,
        state_count: int,
        start: int,
        source: np.ndarray,
        target: np.ndarray,
        column: np.ndarray,
        edges: np.ndarray | None,
        null_column: np.ndarray,
    ) -> None:
        self.state_count, self.start, self.edges = state_count, start, edges
        self.source, self.target, self.column = source, target, column
        self.null_column = null_column
        self._derived: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        arcs = self.source, self.target, self.column
        return Structure, (self.state_count, self.start, *arcs, self.edges, self.null_column)

    def derived(self, make: Callable[["Structure"], Made]) -> Made:
        """`make(self)`, remembered."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return self._derived[make]

    @cached_property
    def column_count(self) -> int:
        return int(max(self.column.max(initial=-1), self.null_column.max(initial=-1))) + 1

    @cached_property
    def emitting(self) -> np.ndarray:
        return np.flatnonzero(self.column >= 0)

    @cached_property
    def null(self) -> np.ndarray:
        return np.flatnonzero(self.column < 0)

    @cached_property
    def closure(self) -> Elimination:
        """The null arcs with their cycles summed out. Its states are the cells of a row."""
        return Elimination(self.state_count, self.source[self.null], self.target[self.null])

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """Part p has the cells `cell_edges[p]:cell_edges[p + 1]`."""
        edges = [0, self.closure.state_count] if self.edges is None else self.edges
        return np.array(edges, np.int64)

    @cached_property
    def widest(self) -> int:
        """The most cells that a part has."""
        return int(np.diff(self.cell_edges).max())

    @cached_property
    def parts(self) -> Parts:
        edges = self.cell_edges
        nulls = self.part_of[self.closure.source[self.null_order]].searchsorted(range(len(edges)))
        start = self.closure.entry[[self.start]] if self.edges is None else np.zeros(len(edges) - 1)
        banded = np.diff(np.append(0, self._is_banded.cumsum())[edges])
        fields = nulls, start, banded, self._in_line(banded)
        return Parts(edges, *(array.astype(np.int64) for array in fields))

    def _in_line(self, banded: np.ndarray) -> np.ndarray:
        plan, groups = self.plan, np.flatnonzero(self._is_banded[self._cells])
        part, first = np.repeat(np.arange(len(banded)), banded), plan.first[groups]
        fields = plan.cell[groups], plan.source[first], plan.source[first + 1], plan.column[first]
        jumps = (np.diff(fields) != 1).any(axis=0) & (np.diff(part) == 0)
        return np.bincount(part[1:][jumps], minlength=len(banded)) == 0

    @cached_property
    def plan(self) -> Plan:
        closure, order, arcs = self.closure, self.null_order, self.plan_arcs
        scored = self.null_column
        if len(scored):
            scored = closure.reordered(np.append(scored, 0))[order]
        fields = (
            self.within(self._cells), self._groups.first, self.within(self.source[arcs]),
            self.column[arcs], self.within(closure.source[order]),
            self.within(closure.target[order]), scored,
        )  # fmt: skip
        return Plan(*(array.astype(np.uint32) for array in fields))

    @cached_property
    def plan_arcs(self) -> np.ndarray:
        """The graph's number for each emitting arc of the plan."""
        return self.emitting[self._groups.arc]

    @cached_property
    def plan_nulls(self) -> np.ndarray:
        """Where null arcs form no cycle, the place in `null` of each null arc of the plan."""
        return self.closure.reordered(np.arange(len(self.null)))[self.null_order]

    @cached_property
    def null_order(self) -> np.ndarray:
        """The closure's number for each null arc of the plan."""
        closure, keys = self.closure, 2 * self.part_of
        if len(self.null_column) and not closure.is_cyclic:
            keys[closure.target] += 1  # Arcs that wait for no other go first, so chains run on.
        return np.argsort(keys[closure.source], kind="stable")

    @cached_property
    def group_of(self) -> np.ndarray:
        """The plan's group for each cell."""
        groups = np.empty(len(self._cells), np.int32)
        groups[self._cells] = np.arange(len(groups))
        return groups

    @cached_property
    def part_of(self) -> np.ndarray:
        """The part that each cell lies in."""
        sizes = np.diff(self.cell_edges)
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    def within(self, cells: np.ndarray) -> np.ndarray:
        """The place of each cell in its own part."""
        return cells if self.edges is None else cells - self.cell_edges[self.part_of[cells]]

    @cached_property
    def _entered(self) -> np.ndarray:
        return self.closure.entry[self.target[self.emitting]]

    @cached_property
    def _is_banded(self) -> np.ndarray:
        cells, columns, count = self._entered, self.column[self.emitting], self.closure.state_count
        read = np.zeros(count, np.int32)
        read[cells] = columns
        is_banded = np.bincount(cells, minlength=count) == 2
        is_banded[cells[columns != read[cells]]] = False
        return is_banded

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.argsort(2 * self.part_of + ~self._is_banded, kind="stable")

    @cached_property
    def _groups(self) -> CSR:
        groups = self.group_of[self._entered]
        return adjacency(len(self._cells), groups, self.source[self.emitting])


def score_columns(structure: Structure) -> np.ndarray:
    """The column of each arc's score, whether or not it takes a frame, or -1."""
    columns = structure.column.copy()
    columns[structure.null[: len(structure.null_column)]] = structure.null_column
    return columns


class CompiledGraph:
    """Arcs with natural-log weights, each reading one `column` of a table of frame scores.

    A null arc has column -1. `final_log_probs` has an entry for each state, -inf where a path
    may not end. `names[state]` is a state's name in messages.

    With `edges`, part p has the states `edges[p]:edges[p + 1]` and starts in the first of them.
    Arcs must then be listed part by part, and null arcs must form no cycle.

    With `null_column`, each null arc in turn also takes a score, from the frame before it. Column
    0 must then hold zeros, null arcs on a cycle must read it, and no null arc may leave a start.
    """

    def __init__(
        self,
        state_count: int,
        start: int,
        source: np.ndarray,
        target: np.ndarray,
        column: np.ndarray,
        log_probs: np.ndarray,
        final_log_probs: np.ndarray,
        names: Any = None,
        edges: np.ndarray | None = None,
        null_column: Any = (),
    ) -> None:
        if start < 0:  # An empty graph acts as a start that leads nowhere.
            state_count, start, final_log_probs, names = 1, 0, np.array([-np.inf]), None
        self.state_count, self.start, self.names = state_count, start, names
        self.source, self.target, self.column = (
            np.ascontiguousarray(array, np.int32) for array in (source, target, column)
        )
        arcs = self.source, self.target, self.column
        self.structure = Structure(
            state_count, start, *arcs, edges, np.array(null_column, np.int32)
        )
        self._weigh(log_probs, final_log_probs)

    def _weigh(self, log_probs: np.ndarray, final_log_probs: np.ndarray) -> None:
        self.log_probs = np.array(log_probs, np.float64)
        self.final_log_probs = np.array(final_log_probs, np.float64)
        self._derived: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_derived": {}}

    def reweighted(self, log_probs: np.ndarray, final_log_probs: np.ndarray) -> "CompiledGraph":
        """The same structure, with all that was derived from it, under other weights."""
        other = object.__new__(CompiledGraph)
        vars(other).update(vars(self))
        other._weigh(log_probs, final_log_probs if len(final_log_probs) else self.final_log_probs)
        return other

    def derived(self, make: Callable[..., Made], *arguments: Any) -> Made:
        """`make(self, *arguments)`, remembered."""
        key = make, *arguments
        if key not in self._derived:
            # A copy remembers nothing. A cycle would keep the arrays until the next collection.
            self._derived[key] = make(copy.copy(self), *arguments)
        return self._derived[key]

    def last_row(self) -> np.ndarray:
        """The log weight of stopping, for each cell of a sweep's row."""
        row = np.full(self.structure.closure.state_count, -np.inf)
        row[: self.state_count] = self.final_log_probs
        return row
