"""A graph as the sweeps see it: arrays of arcs that either take a frame or are null.

A graph may be several *parts* side by side, such as the sentences of a shard. Each sequence then
runs in a part of its own, and one call of a kernel does them all.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semihmm._jit.kernel import step
from semihmm.graphs.search.elimination import Elimination
from semihmm.graphs.topology import offsets

Made = TypeVar("Made")


class Route(NamedTuple):
    """A best path as arc numbers, null arcs among them. Where there is none, -inf and no arcs."""

    log_prob: float
    arcs: np.ndarray


class Grouping(NamedTuple):
    """Arcs grouped by one of their ends. A state's are `offsets[state]:offsets[state + 1]`."""

    offsets: np.ndarray
    arc: np.ndarray
    state: np.ndarray  # the other end
    column: np.ndarray


class Plan(NamedTuple):
    """One frame of a sweep: emitting arcs grouped by the cell that they add to, then null arcs.

    Null arcs are acyclic and in order (see `Elimination`). Numbers are unsigned, which spares
    compiled code a test for a negative index on every access.
    """

    offsets: np.ndarray
    arc: np.ndarray
    state: np.ndarray
    column: np.ndarray
    null_from: np.ndarray
    null_to: np.ndarray


class Parts(NamedTuple):
    """Where each part begins and the last ends: among cells, the plan's null arcs and its own."""

    cells: np.ndarray
    closure: np.ndarray
    null: np.ndarray


@step
def plan_of(plan: Plan, parts: Parts, part: int) -> Plan:
    """The forward plan of one part. Its emitting arcs keep their numbers."""
    offsets = plan.offsets[parts.cells[part] : parts.cells[part + 1] + 1]
    low, high = parts.closure[part], parts.closure[part + 1]
    null_from, null_to = plan.null_from[low:high], plan.null_to[low:high]
    return Plan(offsets, plan.arc, plan.state, plan.column, null_from, null_to)


class Structure:
    """What a graph keeps when its weights change. All that is derived is made on first need."""

    def __init__(
        self,
        state_count: int,
        source: np.ndarray,
        target: np.ndarray,
        column: np.ndarray,
        edges: np.ndarray | None,
    ) -> None:
        self.state_count, self.edges = state_count, edges
        self.source, self.target, self.column = source, target, column
        self.derived: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Structure, (self.state_count, self.source, self.target, self.column, self.edges)

    @cached_property
    def column_count(self) -> int:
        return int(self.column.max(initial=-1)) + 1

    @cached_property
    def emitting(self) -> np.ndarray:
        return np.flatnonzero(self.column >= 0)

    @cached_property
    def null(self) -> np.ndarray:
        return np.flatnonzero(self.column < 0)

    @cached_property
    def closure(self) -> Elimination:
        """The null arcs with their cycles summed out. A row of a sweep has its `state_count`."""
        return Elimination(self.state_count, self.source[self.null], self.target[self.null])

    @cached_property
    def parts(self) -> Parts:
        if self.edges is None:
            sizes = self.closure.state_count, len(self.closure.source), len(self.null)
            return Parts(*(np.array([0, size]) for size in sizes))
        null = np.searchsorted(self.source[self.null], self.edges)
        return Parts(self.edges.astype(np.int64), null, null)

    @cached_property
    def widest(self) -> int:
        """The most cells that a part has."""
        return int(np.diff(self.parts.cells).max())

    @cached_property
    def forward(self) -> Plan:
        """It names a cell by its place in its own part."""
        closure, order = self.closure, self._closure_order
        nulls = self.within(closure.source[order]), self.within(closure.target[order])
        return self._plan(closure.entry[self.target], self.within(self.source), *nulls)

    @cached_property
    def backward(self) -> Plan:
        closure = self.closure
        nulls = closure.target[::-1], closure.source[::-1]
        return self._plan(self.source, closure.entry[self.target], *nulls)

    @cached_property
    def steps(self) -> np.ndarray:
        """Where null arcs form no cycle, the arcs of the forward plan: emitting, then null."""
        null = self.closure.reordered(self.null)[self._closure_order]
        return np.concatenate([self.forward.arc, null]).astype(np.int32)

    @cached_property
    def nulls_into(self) -> tuple[np.ndarray, np.ndarray]:
        """The forward plan's null arcs grouped by target: offsets, and places in the plan."""
        target = self.closure.target[self._closure_order]
        return offsets(target, self.closure.state_count), np.argsort(target, kind="stable")

    def within(self, cells: np.ndarray) -> np.ndarray:
        """The place of each cell in its own part."""
        return cells if self.edges is None else cells - self._first_of_part[cells]

    @cached_property
    def _first_of_part(self) -> np.ndarray:
        edges = self.parts.cells
        return np.repeat(edges[:-1], np.diff(edges)).astype(np.int32)

    @cached_property
    def _closure_order(self) -> np.ndarray | slice:
        if self.edges is None:
            return slice(None)
        return np.argsort(self._first_of_part[self.closure.source], kind="stable")

    def _plan(self, cell: np.ndarray, other: np.ndarray, *nulls: np.ndarray) -> Plan:
        grouped = self.grouped(self.emitting, cell, other, self.closure.state_count)
        return Plan(*(array.astype(np.uint32) for array in (*grouped, *nulls)))

    def grouped(self, arcs: np.ndarray, by: np.ndarray, other: np.ndarray, count: int) -> Grouping:
        """These arcs grouped by one end, in their own order within a group."""
        order = arcs[np.argsort(by[arcs], kind="stable")]
        first = offsets(by[arcs], count)
        return Grouping(first, order.astype(np.int32), other[order], self.column[order])


class CompiledGraph:
    """Arcs with natural-log weights, each reading one `column` of a table of frame scores.

    A null arc has column -1. `final_log_probs` has an entry for each state, -inf where a path
    may not end. `names` are the states' names for messages.

    With `edges`, part p has the states `edges[p]:edges[p + 1]` and starts in the first of them.
    Arcs must then be listed part by part, and null arcs must form no cycle. Such a graph serves
    only `best_paths` and `expected_counts`.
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
        names: Sequence[Any] | None = None,
        edges: np.ndarray | None = None,
    ) -> None:
        if start < 0:  # An empty graph acts as a start that leads nowhere.
            state_count, start, final_log_probs, names = 1, 0, np.array([-np.inf]), None
        self.state_count, self.start, self.names = state_count, start, names
        self.source, self.target, self.column = (
            np.ascontiguousarray(array, np.int32) for array in (source, target, column)
        )
        self.structure = Structure(state_count, self.source, self.target, self.column, edges)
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

    def derived(self, make: Callable[["CompiledGraph"], Made]) -> Made:
        """`make(self)`, remembered."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return self._derived[make]

    def outgoing(self, null: bool) -> Grouping:
        """The null arcs, or the emitting ones, grouped by source."""
        structure = self.structure
        arcs = structure.null if null else structure.emitting
        return structure.grouped(arcs, self.source, self.target, self.state_count)

    def first_row(self) -> np.ndarray:
        """Log weights before any arc is taken, one for each cell of a sweep's row."""
        closure, edges = self.structure.closure, self.structure.edges
        row = np.full(closure.state_count, -np.inf)
        row[closure.entry[self.start if edges is None else edges[edges < len(row)]]] = 0.0
        return row

    def last_row(self) -> np.ndarray:
        """The log weight of stopping, for each cell of a sweep's row."""
        row = np.full(self.structure.closure.state_count, -np.inf)
        row[: self.state_count] = self.final_log_probs
        return row
