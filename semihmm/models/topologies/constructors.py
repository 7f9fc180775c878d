"""The three conventions: arcs emit, states emit, and units with an entry and an exit."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.categorical import Categorical
from semihmm.emissions.common.parametric import Parametric
from semihmm.emissions.stacking import stack
from semihmm.errors import SemihmmError, listing, quote
from semihmm.graphs.checks import listed, refuse_series, whole_number
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import Labels, renumber
from semihmm.graphs.topology import Topology
from semihmm.models.parameters import Parameters
from semihmm.models.symbols import Symbols
from semihmm.models.topologies.algebra import graph_log_probs, input_labels
from semihmm.models.topologies.parts import Assembly
from semihmm.models.transitions import Transitions
from semihmm.models.wiring import Wiring

ENTRY = "entry"
EXIT = "exit"

Final = Mapping[Any, Any] | Iterable[Hashable] | None


def from_arcs(
    arcs: Iterable[Sequence[Any]],
    start: Hashable,
    final: Final,
    emissions: Any,
    states: Iterable[Hashable] = (),
) -> Assembly:
    """Arcs emit. Each state's arcs, and its end probability if it has one, form a row."""
    given = [_checked_arc(arc, number) for number, arc in enumerate(listed("arcs", arcs))]
    refuse_series("final", final)
    if isinstance(final, str) or not (final is None or isinstance(final, Iterable)):
        raise SemihmmError(f"final must list states or map them to probabilities: [{final!r}].")
    stops = [] if final is None else list(final)
    labelled = [(*arc[:3], arc[4] if len(arc) == 5 else None) for arc in given]
    topology = Topology.from_arcs(labelled, start, stops, states)
    _check_ends(topology)
    if final is None:
        if (topology.input < 0).any():
            raise SemihmmError(
                "A model with null arcs needs final states: if it could stop anywhere, one "
                "sequence would count both before and after a null arc. Pass final=[...]."
            )
        topology = replace(topology, final=np.arange(topology.state_count))

    if emissions is None:
        table: Emissions = Symbols(topology.input_labels)
    else:
        table = as_table(emissions)
        rows = renumber(topology.input, _rows(topology.input_labels, table))
        topology = replace(topology, input=rows, input_labels=input_labels(table))

    typed, owners = [arc[3] for arc in given], topology.source
    if isinstance(final, Mapping):
        typed, owners = [*typed, *final.values()], np.append(owners, topology.final)
    factors = np.arange(topology.slot_count)[:, None]
    factors[len(typed) :] = -1
    transitions = Transitions._checked(typed, owners, topology.names)
    return Assembly.single(Wiring.plain(topology, factors), Parameters(transitions, table))


def from_matrices(
    start: Any, transitions: Any, emissions: Any, end: Any, states: Iterable[Hashable] | None
) -> Assembly:
    """States emit. A hidden last state is the start, and zeros make no arcs."""
    if isinstance(states, set | frozenset):
        raise SemihmmError("states must be a list in the order of the rows, not a set.")
    try:
        named = None if states is None else tuple(dict.fromkeys(given := tuple(states)))
    except TypeError:
        raise SemihmmError(f"states must list hashable names, not {states!r:.60}.") from None
    order = list(named or _index(transitions))
    start, emissions, end = (_in_order(values, order) for values in (start, emissions, end))
    if _index(transitions):
        transitions = _in_order(_in_order(transitions, order).T, order).T
    table = as_table(emissions)
    count = len(table)
    names = tuple(range(count)) if named is None else named
    if len(names) != count or (named is not None and len(given) != count):
        raise SemihmmError(
            f"The emissions have {count} rows, so states needs {count} distinct names."
        )
    matrix = np.vstack(
        [_numbers("transitions", transitions, (count, count)), _numbers("start", start, (count,))]
    )
    ends = np.zeros(count) if end is None else _numbers("end", end, (count,))
    source, target = np.nonzero(matrix)
    start_first = np.argsort(source != count, kind="stable")
    source, target = source[start_first], target[start_first]
    stops = np.flatnonzero(ends)
    owners = np.append(source, stops)

    hidden = "start"
    while hidden in names:
        hidden += "'"
    names = (*names, hidden)
    empty = np.setdiff1d(np.arange(count + 1), owners)
    if len(empty):
        raise SemihmmError(
            f"The probabilities out of state {quote(names[empty[0]])} sum to 0, not 1. "
            "Give it a loop, or an end probability."
        )
    topology = Topology(
        count + 1, count, source, target, target, np.full(len(source), -1),
        np.arange(count + 1) if end is None else stops, input_labels(table), Labels(), names,
    )  # fmt: skip
    factors = np.arange(topology.slot_count)[:, None]
    factors[len(owners) :] = -1
    typed = np.append(matrix[source, target], ends[stops])
    values = Transitions._checked(typed.tolist() if typed.dtype == object else typed, owners, names)
    wiring = Wiring.plain(topology, factors, hidden_start=True)
    return Assembly.single(wiring, Parameters(values, table))


def from_graph(graph: Graph) -> Assembly:
    """Every weight of a graph becomes a probability in the row of the state that it leaves.

    A failure arc becomes a null arc, since a row cannot depend on the label that is read next.
    """
    topology, log_probs = replace(graph.topology, failures=np.empty(0)), graph_log_probs(graph)
    if topology.start < 0:
        raise topology.no_path_error()
    owners = np.append(topology.source, topology.final)
    largest = np.full(topology.state_count, np.finfo(float).min)
    np.maximum.at(largest, owners, log_probs)
    weights = np.exp(log_probs - largest[owners])
    weights /= np.maximum(np.bincount(owners, weights), 1)[owners]
    parameters = Parameters(
        Transitions._checked(weights, owners, topology.names), Symbols(topology.input_labels)
    )
    return Assembly.single(Wiring.plain(topology, np.arange(len(owners))[:, None]), parameters)


def left_to_right(states: int, emissions: Any, stay: float, skip: float, bypass: float) -> Assembly:
    """A unit: an entry, `states` emitting states in a line, and an exit."""
    count = whole_number("The number of states", states, least=1)
    table = as_table(emissions)
    if len(table) == 1 < count:
        # Only a built-in family can copy a row. For any other, `take` would tie the states.
        copies = isinstance(table, Parametric)
        table = table.take(np.zeros(count, int)) if copies else stack([table] * count)
    if len(table) != count:
        raise SemihmmError(
            f"A unit of {count} states needs {count} rows of emissions, or one to copy; "
            f"it was given {len(table)}."
        )
    in_range = all(isinstance(p, Real) and 0 <= float(p) < 1 for p in (stay, skip, bypass))
    if not in_range or stay + skip >= 1:
        raise SemihmmError(
            f"stay={stay}, skip={skip} and bypass={bypass} must be probabilities that leave some "
            "for moving on: stay + skip and bypass each below 1."
        )

    def move(source: Hashable, target: int, probability: float) -> tuple[Any, ...]:
        if target < count:
            return source, target, target, probability
        return source, EXIT, None, probability

    arcs = [move(ENTRY, 0, 1 - bypass), move(ENTRY, count, bypass)]
    for state in range(count):
        over = skip if state + 2 <= count else 0
        arcs.append(move(state, state, stay))
        arcs += [move(state, state + 1, 1 - stay - over), move(state, state + 2, over)]
    order = [ENTRY, *range(count), EXIT]
    return from_arcs([arc for arc in arcs if arc[3]], ENTRY, [EXIT], table, order)


def fully_connected(emissions: Any, allowed: Any) -> Assembly:
    """States emit; the start and the allowed transitions of each state are uniform."""
    table = as_table(emissions)
    count = len(table)
    mask = np.ones((count, count)) if allowed is None else allowed
    mask = _numbers("allowed", mask, (count, count)).astype(float)
    for source, target in np.argwhere(~(mask >= 0))[:1]:
        raise SemihmmError(
            f"allowed[{source}, {target}] is {mask[source, target]:g}; give 1 where a transition "
            "exists, and 0 where it does not."
        )
    mask = mask > 0
    uniform = mask / np.maximum(mask.sum(axis=1, keepdims=True), 1)
    return from_matrices(np.full(count, 1 / count), uniform, table, None, None)


def to_matrices(model: Assembly) -> tuple[np.ndarray, np.ndarray, Emissions, np.ndarray | None]:
    """The reverse of `from_matrices`, for a unit too: null arcs into its exit are its ends."""
    wiring, (transitions, table), _ = model
    topology = wiring.topology
    weights = np.exp(wiring.fixed) * np.append(transitions.probabilities, 1)[wiring.factors].prod(1)
    arcs, ends = weights[: topology.arc_count], np.zeros(topology.state_count)
    ends[topology.final] = weights[topology.arc_count :]
    null = topology.input < 0
    if wiring.hidden_start:
        states = np.arange(wiring.shown_count)
        rows = wiring.home[states]
    else:
        states = np.flatnonzero(wiring.state_rows >= 0)
        rows = wiring.state_rows[states]
    if (
        isinstance(table, Symbols)
        or topology.start in states
        or not np.isin(topology.target[~null], states).all()
        or not np.isin(topology.source[null], states).all()
        or np.isin(topology.target[null], topology.source).any()
    ):
        raise SemihmmError(
            "Matrices describe a model whose states each emit one row of a table, and whose null "
            "arcs, if any, lead from those states to an exit. For this model, use .arcs."
        )
    np.add.at(ends, topology.source[null], arcs[null] * ends[topology.target[null]])
    matrix = np.zeros((topology.state_count, topology.state_count))
    np.add.at(matrix, (topology.source[~null], topology.target[~null]), arcs[~null])
    if not np.array_equal(rows, np.arange(len(table))):
        table = table.take(rows)
    end = None if wiring.stops_anywhere else ends[states]
    return matrix[topology.start, states], matrix[np.ix_(states, states)], table, end


def as_table(emissions: Any) -> Emissions:
    """A table as it is, a list of tables stacked, a plain matrix as categorical probabilities."""
    if isinstance(emissions, list | tuple) and any(isinstance(e, Emissions) for e in emissions):
        return stack(emissions)
    return emissions if isinstance(emissions, Emissions) else Categorical(emissions)


def _checked_arc(arc: Any, number: int) -> tuple[Any, ...]:
    items = tuple(arc) if isinstance(arc, Iterable) else ()
    if len(items) not in (4, 5):
        raise SemihmmError(
            f"Arc {number} is {arc!r}. An arc is (source, target, emission, probability), "
            "with an output label as an optional fifth item."
        )
    return items


def _check_ends(topology: Topology) -> None:
    """A start or final state that no arc touches is nearly always a misspelling."""
    ends = np.append(topology.final, topology.start)
    strangers = np.setdiff1d(ends, np.append(topology.source, topology.target))
    if topology.arc_count and len(strangers):
        raise SemihmmError(
            f"No arc touches {listing(topology.names[state] for state in strangers)}, given as a "
            f"start or final state. The arcs name {listing(topology.names[: strangers.min()])}."
        )


def _rows(labels: Labels, table: Emissions) -> np.ndarray:
    for label in labels:
        if not isinstance(label, int | np.integer) or not 0 <= label < len(table):
            raise SemihmmError(
                f"An arc emits {quote(label)}. With an emission table, an arc names one of its "
                f"rows, 0 to {len(table) - 1}, or None."
            )
    return np.array(labels, np.int32)


def _index(values: Any) -> list[Hashable]:
    """The labels of the rows of a pandas object; none for anything else."""
    return list(values.index) if hasattr(values, "reindex") else []


def _in_order(values: Any, states: list[Hashable]) -> Any:
    """Rows that are labelled with the states go by their labels, not by their places."""
    labels = _index(values)
    is_labelled = len(labels) == len(set(labels)) > 0 and set(labels) == set(states)
    return values.reindex(states) if is_labelled else values


def _numbers(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Floats, or the numbers as typed if there are fractions among them."""
    try:
        given = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        array = given.astype(float)
        exact = given.dtype == object and any(isinstance(p, Fraction) for p in given.flat)
    except (TypeError, ValueError) as error:
        raise SemihmmError(f"{name} must be an array of numbers ({error}).") from None
    if array.shape != shape:
        raise SemihmmError(
            f"{name} has the shape {array.shape}, but emissions of {shape[0]} rows need {shape}."
        )
    return given if exact else array
