"""Everything about a model that training leaves alone."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semihmm.emissions.common import proportions
from semihmm.graphs.arc_map import Link
from semihmm.graphs.labels import Labels
from semihmm.graphs.topology import Topology
from semihmm.trellis.compiled_graph import CompiledGraph

CONTINUES = -1
BREAKS = -2

SILENT = -1
MIXED = -2


class Level(NamedTuple):
    """One tier of segments, such as units or words.

    `marks` holds for each arc the number of the label that it opens, or `CONTINUES`, or `BREAKS`
    where it ends the open segment and opens none.
    """

    name: str
    labels: Sequence[Hashable]
    marks: np.ndarray


class Unit(NamedTuple):
    """Where an inventory keeps one unit: its shape, its transitions and its emission rows."""

    wiring: Wiring
    transitions: slice
    rows: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Wiring:
    """A topology whose weight slots (arcs, then finals) refer to transition probabilities.

    `factors` is the sparse slots-by-probabilities matrix, a row of it to a row of the array,
    padded with -1. A slot weighs the product of its factors and `exp(fixed)`, which is what plain
    graphs contributed. The number of an arc's input label is its row of the emission table.

    State `s` is a copy of the state that a constructor named `homes[home[s]]`. With
    `hidden_start`, the last state is a start that users do not see.
    """

    topology: Topology
    factors: np.ndarray
    fixed: np.ndarray
    homes: Sequence[Hashable]
    home: np.ndarray
    levels: tuple[Level, ...] = ()
    units: Mapping[Hashable, Unit] = field(default_factory=dict)
    hidden_start: bool = False

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Wiring, tuple(getattr(self, item.name) for item in fields(self))

    @classmethod
    def plain(cls, topology: Topology, factors: np.ndarray, hidden_start: bool = False) -> Wiring:
        """The wiring of a model that is not made of others."""
        has_outputs = (topology.output >= 0).any()
        return cls(
            topology,
            np.asarray(factors, np.int32),
            np.zeros(topology.slot_count),
            topology.names,
            np.arange(topology.state_count, dtype=np.int32),
            (output_level("output", topology),) if has_outputs else (),
            hidden_start=hidden_start,
        )

    def weigh(self, probabilities: np.ndarray) -> np.ndarray:
        """The log probability of each slot."""
        logs = proportions.log(np.concatenate([probabilities, [1.0]]))
        return self.fixed + logs.take(self.factors).sum(axis=1)

    def multiply(self, probabilities: Sequence[Any], slots: Any) -> list[Any]:
        """The probabilities of some slots, in the arithmetic of those given."""
        return [
            _times_exp(math.prod(probabilities[f] for f in factors if f >= 0), fixed)
            for factors, fixed in zip(
                self.factors[slots].tolist(), self.fixed[slots].tolist(), strict=True
            )
        ]

    def gather(self, slot_counts: np.ndarray, size: int) -> np.ndarray:
        """The transpose of `weigh`: how often each of `size` probabilities was used."""
        weights = slot_counts.repeat(self.factors.shape[1])
        return np.bincount(self.factors.ravel() + 1, weights, size + 1)[1:].astype(float)

    @cached_property
    def template(self) -> Template:
        return Template(self.topology)

    @cached_property
    def writer(self) -> Topology:
        """The topology to compose with.

        A model without outputs writes a label a frame: its state where states emit, and
        otherwise the arc's input.
        """
        topology = self.topology
        if self.levels or len(topology.output_labels):
            return topology
        if self.hidden_start:
            states = self.home[topology.target]
            return replace(topology, output=states, output_labels=Labels(self.homes))
        return replace(topology, output=topology.input, output_labels=topology.input_labels)

    @property
    def stops_anywhere(self) -> bool:
        """Whether every state is final, at no cost."""
        everywhere = len(self.topology.final) == self.topology.state_count
        return everywhere and self.ends_freely and not self.has_null_arcs

    @cached_property
    def has_null_arcs(self) -> bool:
        return bool((self.topology.input < 0).any())

    @cached_property
    def is_numbered(self) -> bool:
        """Whether each state that users see is named by its own number."""
        names = self.topology.names
        return all(type(names[n]) is int and names[n] == n for n in range(self.shown_count))

    @property
    def ends_freely(self) -> bool:
        """Whether no final state has an end probability."""
        finals = slice(self.topology.arc_count, None)
        return bool((self.factors[finals] < 0).all() and not self.fixed[finals].any())

    @property
    def shown_count(self) -> int:
        return self.topology.state_count - self.hidden_start

    @cached_property
    def state_rows(self) -> np.ndarray:
        """For each state, the row that its entering arcs emit, or `SILENT`, or `MIXED`."""
        topology = self.topology
        emits = topology.input >= 0
        target, row = topology.target[emits], topology.input[emits]
        rows = np.full(topology.state_count, SILENT, np.int32)
        rows[target] = row
        rows[target[rows[target] != row]] = MIXED
        return rows


class Template:
    """A topology sorted for the trellis once, to be weighed anew on each pass.

    The score table gets a column for each of `rows`, the emission rows that some arc uses.
    `subset` is the same, but None where it leaves nothing to choose. Given the `edges` of a
    `CompiledGraph` with parts, part p has the columns `rows[row_edges[p]:row_edges[p + 1]]`.
    """

    def __init__(self, topology: Topology, edges: np.ndarray | None = None) -> None:
        sizes = [topology.state_count] if edges is None else np.diff(edges)
        row_count, emitting = len(topology.input_labels), np.flatnonzero(topology.input >= 0)
        part = np.repeat(np.arange(len(sizes)), sizes)[topology.source[emitting]]
        used, place = np.unique(part * row_count + topology.input[emitting], return_inverse=True)
        self.row_edges = used.searchsorted(np.arange(len(sizes) + 1) * row_count)
        self.rows = (used % max(row_count, 1)).astype(np.int32)
        self.subset = self.rows if 0 < len(self.rows) < row_count else None
        column = np.full(topology.arc_count, -1, np.int32)
        column[emitting] = place - self.row_edges[part]
        self.final = topology.final
        self.arc_count = topology.arc_count
        self.state_count = topology.state_count
        self._graph = CompiledGraph(
            self.state_count,
            topology.start,
            topology.source,
            topology.target,
            column,
            np.zeros(topology.arc_count),
            self._by_state(np.zeros(len(self.final))),
            topology.names,
            edges,
        )

    def compiled_graph(self, log_probs: np.ndarray) -> CompiledGraph:
        """The graph whose slots have these log probabilities."""
        arcs = self.arc_count
        return self._graph.reweighted(log_probs[:arcs], self._by_state(log_probs[arcs:]))

    def _by_state(self, final_log_probs: np.ndarray) -> np.ndarray:
        table = np.full(self.state_count, -np.inf)
        table.put(self.final, final_log_probs)
        return table


def output_level(name: str, topology: Topology) -> Level:
    """The level of a topology's own outputs."""
    marks = topology.output.copy()
    marks[topology.breaks[marks[topology.breaks] < 0]] = BREAKS
    return Level(name, topology.output_labels, marks)


def came_from(links: Sequence[Link], operand: int, count: int) -> np.ndarray:
    """For each of `count` new items, the item of one operand that it came from, or -1."""
    old = np.full(count, -1, np.int32)
    for link in links:
        if link.operand == operand:
            old[link.new] = link.old
    return old


def pack_factors(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Blocks of factors side by side, without the padding that no slot needs."""
    factors = np.hstack(columns).astype(np.int32)
    if factors.shape[1] > 1:
        factors = np.sort(factors, axis=1)
        factors = factors[:, (factors >= 0).any(axis=0)]
    return np.ascontiguousarray(factors)


def _times_exp(probability: Any, log_factor: float) -> Any:
    return float(probability) * math.exp(log_factor) if log_factor else probability
