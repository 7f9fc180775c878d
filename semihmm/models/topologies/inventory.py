"""Any sequence of named units, as one model.

Every unit leaves from and returns to state 0, and its first arc outputs its name. Where it can,
that state stands in for the unit's entry and exit, which saves two null arcs for each unit.
"""

from collections.abc import Hashable, Mapping, Sequence, Sized
from typing import NamedTuple

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.graphs.labels import Labels
from semihmm.graphs.topology import Topology
from semihmm.models.parameters import Parameters
from semihmm.models.topologies.algebra import input_labels, join_emissions
from semihmm.models.topologies.parts import Assembly
from semihmm.models.transitions import Transitions
from semihmm.models.wiring import Unit, Wiring, output_level

HUB = "between"


def inventory(units: Mapping[Hashable, Assembly]) -> Assembly:
    """Each unit gets its own copy of its parameters."""
    if not units:
        raise SemihmmError("An inventory needs at least one unit.")
    emissions, rows = join_emissions([unit.parameters.emissions for unit in units.values()])
    placed = {name: (name, own) for name, own in zip(units, rows, strict=True)}
    return tied_inventory(units, placed, emissions)


def tied_inventory(
    shapes: Mapping[Hashable, Assembly],
    units: Mapping[Hashable, tuple[Hashable, Sequence[int] | np.ndarray]],
    emissions: Emissions,
) -> Assembly:
    """Units of one shape share its transitions, and all share one table."""
    if not units or None in units:
        raise SemihmmError("An inventory needs at least one unit, and none may be named None.")
    members: dict[Hashable, list[int]] = {}
    for number, (name, unit) in enumerate(units.items()):
        if not (isinstance(unit, tuple | list) and len(unit) == 2 and isinstance(unit[1], Sized)):
            raise SemihmmError(f"The unit {quote(name)} is {unit!r}; it must be (shape, rows).")
        shape = unit[0]
        if shape not in shapes:
            raise SemihmmError(
                f"The unit {quote(name)} has the shape {quote(shape)}, which is not among the "
                f"shapes{suggestion(shape, shapes)}."
            )
        members.setdefault(shape, []).append(number)

    names, blocks = list(units), []
    placed: dict[Hashable, Unit] = {}
    states: list[Hashable] = [HUB]
    offset = 0
    for shape, numbers in members.items():
        wiring, (transitions, table), _ = shapes[shape]
        own = [names[number] for number in numbers]
        rows = _checked_rows({name: units[name][1] for name in own}, len(table), len(emissions))
        spoke, inner = _spoke(wiring, shape)
        blocks.append(_repeat(spoke, len(inner), np.array(numbers), rows, len(states), offset))
        states += [(name, state) for name in own for state in inner]
        span = slice(offset, offset + transitions.size)
        placed.update((name, Unit(wiring, span, r)) for name, r in zip(own, rows, strict=True))
        offset += transitions.size

    *columns, factors, fixed = zip(*blocks, strict=True)
    source, target, row, output = map(np.concatenate, columns)
    topology = Topology(
        len(states), 0, source, target, row, output, np.array([0]),
        input_labels(emissions), Labels(names), tuple(states),
    )  # fmt: skip
    width = max(block.shape[1] for block in factors)
    padded = [np.pad(f, ((0, 0), (0, width - f.shape[1])), constant_values=-1) for f in factors]
    wiring = Wiring(
        topology,
        np.vstack([*padded, np.full((1, width), -1)]).astype(np.int32),
        np.concatenate([*fixed, [0.0]]),
        topology.names,
        np.arange(len(states), dtype=np.int32),
        (output_level("unit", topology),),
        {name: placed[name] for name in names},
    )
    transitions = Transitions._join([_within(shape, shapes[shape]) for shape in members])
    return Assembly.single(wiring, Parameters(transitions, emissions))


class _Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    row: np.ndarray
    output: np.ndarray
    factors: np.ndarray
    fixed: np.ndarray


def _spoke(wiring: Wiring, name: Hashable) -> tuple[_Arcs, list[Hashable]]:
    """One unit's arcs, with -1 for the hub and 0 for its name; and the states that it keeps."""
    unit = wiring.topology
    if not len(unit.final):
        raise SemihmmError(f"The unit {quote(name)} has no final state, so no path can leave it.")
    final_slots = np.arange(unit.arc_count, unit.slot_count)
    weightless = (wiring.factors[final_slots] < 0).all(axis=1) & (wiring.fixed[final_slots] == 0)
    is_exit = weightless & ~np.isin(unit.final, unit.source) & (unit.final != unit.start)

    # Every other final weight becomes a null arc to the hub.
    slots = np.append(np.arange(unit.arc_count), final_slots[~is_exit])
    hub = np.full(len(slots) - unit.arc_count, -1)
    source = np.append(unit.source, unit.final[~is_exit])
    target, row = np.append(unit.target, hub), np.append(unit.input, hub)

    kept = np.ones(unit.state_count, bool)
    kept[unit.final[is_exit]] = False
    kept[unit.start] = (unit.target == unit.start).any()
    number = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    entering, inside = np.flatnonzero(source == unit.start), np.flatnonzero(kept[source])
    if wiring.stops_anywhere:  # but not before its first frame, which would cost it nothing
        entering = entering[entering < unit.arc_count]
    arcs = np.append(entering, inside)
    enters = np.arange(len(arcs)) < len(entering)
    spoke = _Arcs(
        np.where(enters, -1, number[source[arcs]]),
        number[target[arcs]],
        row[arcs],
        np.where(enters, 0, -1),
        wiring.factors[slots[arcs]],
        wiring.fixed[slots[arcs]],
    )
    return spoke, [unit.names[state] for state in np.flatnonzero(kept).tolist()]


def _repeat(
    spoke: _Arcs, size: int, units: np.ndarray, rows: np.ndarray, first_state: int, offset: int
) -> _Arcs:
    """The arcs of all units of one shape, each of `size` states."""
    shifts = first_state + size * np.arange(len(units))[:, None]
    rows = np.hstack([rows, np.full((len(units), 1), -1)])
    return _Arcs(
        np.where(spoke.source < 0, 0, spoke.source + shifts).ravel(),
        np.where(spoke.target < 0, 0, spoke.target + shifts).ravel(),
        rows[:, spoke.row].ravel(),
        np.where(spoke.output < 0, -1, units[:, None]).ravel(),
        np.tile(np.where(spoke.factors < 0, -1, spoke.factors + offset), (len(units), 1)),
        np.tile(spoke.fixed, len(units)),
    )


def _checked_rows(
    rows: Mapping[Hashable, Sequence[int] | np.ndarray], needed: int, available: int
) -> np.ndarray:
    for name, own in rows.items():
        if len(own) != needed or not all(
            isinstance(row, int | np.integer) and 0 <= row < available for row in own
        ):
            raise SemihmmError(
                f"The unit {quote(name)} needs {needed} emission rows between 0 and "
                f"{available - 1}, and has {np.asarray(own).tolist()}."
            )
    return np.array(list(rows.values()), np.int32).reshape(len(rows), needed)


def _within(shape: Hashable, model: Assembly) -> Transitions:
    return model.parameters.transitions._renamed(lambda state: (shape, state))
