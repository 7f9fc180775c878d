"""The models that a composite was made of, and how models pool their parameters."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.common.parametric import Parametric
from semihmm.emissions.streams import Streams
from semihmm.errors import SemihmmError
from semihmm.models.parameters import Parameters
from semihmm.models.symbols import Symbols
from semihmm.models.transitions import Transitions
from semihmm.models.wiring import Unit, Wiring


class Part(NamedTuple):
    """A model that a constructor made, and where its parameters lie in those of a composite.

    Parts with equal `key`s are one model with the same values, so they share parameters.
    `name` is set on a unit taken from an inventory. `rows` is None for a part that reads symbols,
    and for a categorical one whose table became transitions: `table` is then their numbers, in
    its shape, and its symbols.
    """

    key: Hashable
    wiring: Wiring
    transitions: np.ndarray
    rows: np.ndarray | None
    name: Hashable = None
    table: tuple[np.ndarray, Any] | None = None

    def unit(self, name: Hashable) -> Part:
        """One unit of an inventory, as a part of the same composite."""
        unit: Unit = self.wiring.units[name]
        own = self.transitions[unit.transitions]
        rows = None if self.rows is None else self.rows[unit.rows]
        table = None if self.table is None else (self.table[0][unit.rows], self.table[1])
        return Part((self.key, name), unit.wiring, own, rows, name, table)

    def moved(self, transitions: np.ndarray, rows: np.ndarray | None) -> Part:
        """This part after the composite's parameters were given these new numbers."""
        return self._replace(
            transitions=transitions[self.transitions],
            rows=None if rows is None or self.rows is None else rows[self.rows],
            table=None if self.table is None else (transitions[self.table[0]], self.table[1]),
        )


class Assembly(NamedTuple):
    """The three things that a `Model` is made of."""

    wiring: Wiring
    parameters: Parameters
    parts: tuple[Part, ...]

    @classmethod
    def single(
        cls, wiring: Wiring, parameters: Parameters, key: Hashable = None, name: Hashable = None
    ) -> Assembly:
        """A model that is its own only part."""
        transitions, emissions = parameters
        rows = None if isinstance(emissions, Symbols) else np.arange(len(emissions))
        part = Part(key or object(), wiring, np.arange(transitions.size), rows, name)
        return cls(wiring, parameters, (part,))

    def with_parameters(self, parameters: Parameters) -> Assembly:
        """The same graph with new values, which it shares with no earlier model."""
        if parameters is self.parameters:
            return self
        (ours, table), (theirs, new_table) = self.parameters, parameters
        if not isinstance(theirs, Transitions) or not ours._fits(theirs):
            raise SemihmmError("These transitions belong to a model with other arcs.")
        if isinstance(table, Symbols) != isinstance(new_table, Symbols):
            raise SemihmmError(
                "A model's arcs name either symbols or rows of a table, and that cannot change. "
                "Build it anew with Model.from_arcs."
            )
        if len(new_table) != len(table):
            raise SemihmmError(
                f"This model needs {len(table)} rows of emissions, and was given {len(new_table)}."
            )
        parts = tuple(Part(object(), *part[1:]) for part in self.parts)
        return Assembly(self.wiring, parameters, parts)

    def extract(self, part: Part) -> Assembly:
        """One part by itself, with the values that it has here."""
        transitions, emissions = self.parameters
        if part.rows is not None and len(part.rows):
            emissions = _with_repeats_tied(emissions.take(part.rows), part.rows)
        elif part.table is not None and len(part.table[0]):
            emissions = _with_repeats_tied(transitions._as_table(*part.table), part.table[0][:, 0])
        else:
            emissions = Symbols(part.wiring.topology.input_labels)
        parameters = Parameters(transitions._take(part.transitions), emissions)
        return Assembly.single(part.wiring, parameters, part.key, part.name)


class Pool(NamedTuple):
    """Where the parameters of a model go when they join those of earlier ones.

    `transitions` and `rows` give the new number of each; `added_*` list those that no earlier
    model holds, which are appended in that order.
    """

    transitions: np.ndarray
    rows: np.ndarray
    added_transitions: np.ndarray
    added_rows: np.ndarray
    added_parts: tuple[Part, ...]


def pool(first: Assembly, others: Sequence[Assembly]) -> list[Pool]:
    """Number the parameters of `others` after those of `first`, sharing the common parts."""
    held = {_identity(part): part for part in first.parts}
    size, row_count = first.parameters.transitions.size, len(first.parameters.emissions)
    pools = []
    for model in others:
        pooled = _pool(model, held, size, row_count)
        held |= {_identity(part): part for part in pooled.added_parts}
        size, row_count = size + len(pooled.added_transitions), row_count + len(pooled.added_rows)
        pools.append(pooled)
    return pools


def _pool(model: Assembly, held: dict[Hashable, Part], size: int, row_count: int) -> Pool:
    transitions = np.full(model.parameters.transitions.size, -1)
    rows = np.full(len(model.parameters.emissions), -1)
    added = []
    for part in model.parts:
        twin = held.get(_identity(part))
        if twin is None:
            added.append(part)
            continue
        transitions[part.transitions] = twin.transitions
        if part.rows is not None:
            rows[part.rows] = twin.rows
        if part.table is not None and twin.table is not None:
            transitions[part.table[0]] = twin.table[0]
    new_transitions, new_rows = np.flatnonzero(transitions < 0), np.flatnonzero(rows < 0)
    transitions[new_transitions] = size + np.arange(len(new_transitions))
    rows[new_rows] = row_count + np.arange(len(new_rows))
    parts = tuple(part.moved(transitions, rows) for part in added)
    return Pool(transitions, rows, new_transitions, new_rows, parts)


def renumber_factors(wiring: Wiring, numbers: np.ndarray) -> Wiring:
    """The wiring after its transition probabilities were given these new numbers."""
    return replace(wiring, factors=np.append(numbers, -1).astype(np.int32)[wiring.factors])


def _with_repeats_tied(table: Emissions, rows: np.ndarray) -> Emissions:
    """Copies of one row are tied. A table of the user's own shares them already."""
    repeated = np.flatnonzero(np.bincount(rows) > 1)
    if len(repeated) and isinstance(table, Streams):
        tied = [_with_repeats_tied(stream, rows) for stream in table.tables]
        return Streams(tied, table.columns, table.weights)
    if isinstance(table, Parametric):
        for row in repeated:
            table = table.tie(np.flatnonzero(rows == row).tolist())
    return table


def _identity(part: Part) -> Hashable:
    return part.key, part.rows is None
