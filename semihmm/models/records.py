"""A model as plain data for an archive, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.errors import FormatError, SemihmmError
from semihmm.graphs.topology import Topology
from semihmm.models.history import History
from semihmm.models.parameters import Parameters
from semihmm.models.topologies.parts import Assembly, Part
from semihmm.models.transitions import Transitions
from semihmm.models.wiring import BREAKS, Level, Unit, Wiring

Record = dict[str, Any]


def to_record(model: Assembly, history: History) -> Record:
    """Parts and units refer to a list of wirings, so that each is written once."""
    numbers: dict[Wiring, int] = {}
    wirings: list[Record] = []

    def number(wiring: Wiring) -> int:
        if wiring not in numbers:
            units = wiring.units.items()
            units_record = {name: _unit_record(unit, number(unit.wiring)) for name, unit in units}
            numbers[wiring] = len(wirings)
            wirings.append(_wiring_record(wiring) | {"units": units_record})
        return numbers[wiring]

    parts = [[number(part.wiring), *part[2:]] for part in model.parts]
    return {
        "wiring": number(model.wiring),
        "wirings": wirings,
        "parts": parts,
        "history": asdict(history),
    } | parameters_to_record(model.parameters)


def from_record(record: Record) -> tuple[Assembly, History]:
    """The reverse of `to_record`. Kernels check no bounds, so indexes are checked here."""
    try:
        wirings: list[Wiring] = []
        for saved in record["wirings"]:
            wirings.append(_wiring(saved, wirings))
        parts = tuple(Part(object(), wirings[number], *rest) for number, *rest in record["parts"])
        model = Assembly(wirings[record["wiring"]], parameters_from_record(record), parts)
        _check_fit(model)
        for part in parts:
            _check_part(model, part)
        return model, History(**record["history"])
    except FormatError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, StopIteration) as error:
        raise FormatError(f"The saved model is not valid: {error}") from None


def parameters_to_record(parameters: Parameters) -> Record:
    saved = {name: getattr(parameters.transitions, name) for name in _TRANSITION_FIELDS}
    return {"transitions": saved, "emissions": parameters.emissions.to_record()}


def parameters_from_record(record: Record) -> Parameters:
    transitions = Transitions(*(record["transitions"][name] for name in _TRANSITION_FIELDS))
    return Parameters(transitions, Emissions.from_record(record["emissions"]))


_TRANSITION_FIELDS = ("probabilities", "row", "names", "groups", "frozen", "typed")


def _unit_record(unit: Unit, wiring: int) -> list[Any]:
    return [wiring, unit.transitions.start, unit.transitions.stop, unit.rows.tolist()]


def _wiring_record(wiring: Wiring) -> Record:
    return {
        "skeleton": wiring.topology.to_record(),
        "factors": wiring.factors,
        "fixed": wiring.fixed,
        "homes": None if wiring.homes is wiring.topology.names else list(wiring.homes),
        "home": wiring.home,
        "levels": [[name, list(labels), marks] for name, labels, marks in wiring.levels],
        "hidden_start": wiring.hidden_start,
    }


def _wiring(record: Record, earlier: list[Wiring]) -> Wiring:
    topology = Topology.from_record(record["skeleton"])
    return Wiring(
        topology,
        record["factors"],
        record["fixed"],
        topology.names if record["homes"] is None else tuple(record["homes"]),
        record["home"],
        tuple(Level(name, tuple(labels), marks) for name, labels, marks in record["levels"]),
        {
            name: Unit(earlier[number], slice(start, stop), np.array(rows, np.int32))
            for name, (number, start, stop, rows) in record["units"].items()
        },
        record["hidden_start"],
    )


def _check_part(model: Assembly, part: Part) -> None:
    _check_fit(model.extract(part))
    units = part.wiring.units
    rows = np.concatenate([np.empty(0, np.int32), *(unit.rows for unit in units.values())])
    if ((rows < 0) | (rows >= len(part.wiring.topology.input_labels))).any():
        raise SemihmmError("its units emit rows that it does not hold.")
    # Thousands of units may share a few shapes, so one of each is taken out.
    shapes = {(w, span.start, span.stop, len(own)): name for name, (w, span, own) in units.items()}
    for name in shapes.values():
        _check_part(model, part.unit(name))


def _check_fit(model: Assembly) -> None:
    wiring, (transitions, emissions), _ = model
    topology, factors = wiring.topology, wiring.factors
    slots, rows = (topology.slot_count,), (len(transitions.names),)
    # Each array with its shape, its kind of number, and the range that it must lie in.
    rules = [
        (factors, (*slots, factors.shape[1]), "i", -1, transitions.size),
        (wiring.fixed, slots, "f", -np.inf, np.inf),
        (wiring.home, (topology.state_count,), "i", 0, len(wiring.homes)),
        (transitions.probabilities, (transitions.size,), "f", 0, 2),
        (transitions.row, (transitions.size,), "i", 0, len(transitions.names)),
        (transitions.groups, rows, "i", -1, np.inf),
        (transitions.frozen, rows, "b", 0, 2),
    ]
    for _, labels, marks in wiring.levels:
        rules.append((marks, (topology.arc_count,), "i", BREAKS, len(labels)))
    if len(topology.input_labels) != len(emissions) or not all(
        (array.shape, array.dtype.kind) == (shape, kind) and ((array >= low) & (array < high)).all()
        for array, shape, kind, low, high in rules
    ):
        raise SemihmmError("its arcs refer to parameters that it does not hold.")
