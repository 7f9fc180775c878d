"""Pair HMMs: transducers in which an arc weighs a transition times an entry of a shared table."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from semihmm.emissions.common import proportions
from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.graphs.checks import amount, listed, mapping
from semihmm.graphs.topology import MAX_ARCS, Topology
from semihmm.models.parameters import Parameters
from semihmm.models.symbols import Symbols
from semihmm.models.topologies.constructors import Final, from_arcs
from semihmm.models.topologies.parts import Assembly
from semihmm.models.transitions import Transitions
from semihmm.models.wiring import Wiring


def pair_hmm(
    arcs: Iterable[Sequence[Any]], start: Hashable, final: Final, tables: Mapping[Any, Any]
) -> Assembly:
    """Each given arc becomes one for each entry of its table. Tables are rows of transitions."""
    rows = [_row(name, table) for name, table in mapping("tables", tables).items()]
    given = [_checked_arc(arc, number, tables) for number, arc in enumerate(listed("arcs", arcs))]
    if final is None:
        raise SemihmmError(
            "A pair HMM needs final states: list them, or map them to probabilities."
        )
    if (count := sum(len(tables.get(name, [None])) for _, name in given)) > MAX_ARCS:
        raise SemihmmError(f"This pair HMM needs {count:,} arcs, and the limit is {MAX_ARCS:,}.")
    outline = from_arcs([(*arc[:2], None, arc[4]) for arc, _ in given], start, final, None)
    blocks = [outline.parameters.transitions, *rows]
    first = dict(zip(tables, np.cumsum([block.size for block in blocks]).tolist(), strict=False))

    spelt, factors = [], []
    for number, (arc, name) in enumerate(given):
        for entry, labels in enumerate(_labels(arc, name, tables)):
            spelt.append((*arc[:2], *labels))
            factors.append((number, -1 if name is None else first[name] + entry))
    factors += [(end, -1) for end in outline.wiring.factors[len(given) :, 0].tolist()]
    shape = outline.wiring.topology
    topology = Topology.from_arcs(spelt, start, [shape.names[state] for state in shape.final])
    parameters = Parameters(Transitions._join(blocks), Symbols(topology.input_labels))
    return Assembly.single(Wiring.plain(topology, np.reshape(factors, (-1, 2))), parameters)


def _row(name: Hashable, table: Any) -> Transitions:
    what = f"the table {quote(name)}"
    if name is None or None in mapping(f"The table {quote(name)}", table):
        raise SemihmmError("None stands for no item, so it can be no table's name and no symbol.")
    total = math.fsum(amount(f"{quote(key)} in {what}", p) for key, p in table.items())
    if abs(total - 1) > proportions.SLACK:
        raise SemihmmError(f"The probabilities in {what} sum to {total:g}; they must sum to 1.")
    row = Transitions._checked(list(table.values()), np.zeros(len(table), int), [name])
    return replace(row, names=(("emission", name),))


def _checked_arc(arc: Any, number: int, tables: Mapping[Any, Any]) -> tuple[tuple[Any, ...], Any]:
    """The arc, and the name of its table or None."""
    items = tuple(arc) if isinstance(arc, Iterable) else ()
    names = [name for name in items[2:4] if name is not None]
    if len(items) != 5 or names[:1] != names[-1:]:
        raise SemihmmError(
            f"Arc {number} is {arc!r}. An arc is (source, target, x, y, probability), with the "
            "name of one table as x, as y or as both, and None where it emits nothing."
        )
    if names and names[0] not in list(tables):
        raise SemihmmError(
            f"Arc {number} names the table {quote(names[0])}{suggestion(names[0], list(tables))}, "
            f"but the tables are {listing(tables)}."
        )
    return items, names[0] if names else None


def _labels(arc: tuple[Any, ...], name: Any, tables: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    """The input and output of each entry of an arc's table."""
    if name is None:
        return [(None, None)]
    if arc[2] is None or arc[3] is None:
        return [(None, key) if arc[2] is None else (key, None) for key in tables[name]]
    for key in tables[name]:
        if not isinstance(key, tuple) or len(key) != 2:
            raise SemihmmError(
                f"An arc emits on both sides from the table {quote(name)}, so its keys must be "
                f"pairs of symbols, not {quote(key)}."
            )
    return list(tables[name])
