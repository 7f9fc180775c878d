"""Control over how long a state lasts, by expanding it into copies that share its emissions.

The copy `(state, k)` has k frames to go, its own included, and the state itself has one. An arc
into the state picks the duration by the copy that it enters.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.graphs.checks import listed, whole_number
from semihmm.models.parameters import Parameters
from semihmm.models.topologies.parts import Assembly
from semihmm.models.transitions import Transitions
from semihmm.models.wiring import Wiring, pack_factors

# Each frame of a stay is a state.
_LONGEST = 100_000


class _Stay(NamedTuple):
    """A stay of at least `longest` frames, or with `probabilities` of 1 to `longest` frames."""

    longest: int
    probabilities: np.ndarray | None


def with_durations(model: Assembly, minimum: Any, maximum: Any, distribution: Any) -> Assembly:
    """Each option is one value for all emitting states, or a mapping from states to values."""
    wiring, (transitions, emissions), parts = model
    old = wiring.topology
    if parts[0].wiring is not wiring or wiring.units or len(wiring.homes) != old.state_count:
        raise SemihmmError(
            "Durations are set once, on a unit or a plain model, before it is composed or joined."
        )
    stays = _stays(model, minimum, maximum, distribution)

    # A distribution replaces its state's loop, and the state's other arcs share what is left.
    explicit = {
        s: stay.probabilities for s, stay in stays.items() if stay.probabilities is not None
    }
    dropped = (old.source == old.target) & np.isin(old.source, list(explicit))
    transitions, number = transitions._without(wiring.factors[: old.arc_count][dropped].ravel())
    factors = np.append(number, -1)[wiring.factors]
    first_duration = {}
    for state, probabilities in explicit.items():
        first_duration[state] = transitions.size
        name = (old.names[state], "duration")
        row = Transitions._checked(
            probabilities.tolist(), np.zeros(len(probabilities), int), [name]
        )
        transitions = Transitions._join([transitions, row])

    copies = [(state, left) for state in stays for left in range(2, stays[state].longest + 1)]
    plain = [(state, 1) for state in range(old.state_count)]
    order = [*plain[: wiring.shown_count], *copies, *plain[wiring.shown_count :]]
    place = {copy: position for position, copy in enumerate(order)}

    # Each new arc is (source, target, row, the old arc or -1, its duration's number or -1).
    arcs = []
    for arc in np.flatnonzero(~dropped).tolist():
        source, target = int(old.source[arc]), int(old.target[arc])
        entries = [(1, -1)]
        if target in explicit:
            first = first_duration[target]
            entries = [(d + 1, first + d) for d in np.flatnonzero(explicit[target]).tolist()]
        elif target in stays and source != target:
            entries = [(stays[target].longest, -1)]
        arcs += [(place[source, 1], place[target, k], old.input[arc], arc, p) for k, p in entries]
    arcs += [(place[s, k], place[s, k - 1], wiring.state_rows[s], -1, -1) for s, k in copies]
    sources, targets, rows, origins, durations = np.array(arcs).reshape(-1, 5).T

    final = [place[state, 1] for state in old.final.tolist()]
    final += [place[copy] for copy in copies] if wiring.stops_anywhere else []
    topology = replace(
        old,
        state_count=len(order),
        start=place[old.start, 1],
        source=sources,
        target=targets,
        input=rows,
        output=np.append(old.output, -1)[origins],
        final=np.array(final),
        breaks=np.flatnonzero(np.append(old.is_break, False)[origins]),
        names=tuple(old.names[s] if left == 1 else (old.names[s], left) for s, left in order),
    )
    slots, chosen = np.full((2, topology.slot_count), -1)
    slots[: len(arcs) + len(old.final)] = [*origins, *range(old.arc_count, old.slot_count)]
    chosen[: len(arcs)] = durations
    factors = np.vstack([factors, np.full((1, factors.shape[1]), -1)])
    expanded = replace(
        Wiring.plain(
            topology, pack_factors([factors[slots], chosen[:, None]]), wiring.hidden_start
        ),
        fixed=np.append(wiring.fixed, 0.0)[slots],
        homes=old.names,
        home=np.array([state for state, _ in order], np.int32),
    )
    return Assembly.single(expanded, Parameters(transitions, emissions))


def _stays(model: Assembly, minimum: Any, maximum: Any, distribution: Any) -> dict[int, _Stay]:
    wiring, topology = model.wiring, model.wiring.topology
    emitting = wiring.state_rows >= 0
    emitting[topology.target[topology.input < 0]] = emitting[topology.start] = False
    states = {topology.names[state]: state for state in np.flatnonzero(emitting).tolist()}
    if not states:
        raise SemihmmError("Durations need states that emit: all arcs into one must emit one row.")
    options = [_by_state(option, states) for option in (minimum, maximum, distribution)]
    loops = np.flatnonzero(topology.source == topology.target)
    weights = np.exp(wiring.weigh(model.parameters.transitions.probabilities)[loops])
    loop = np.bincount(topology.source[loops], weights, topology.state_count)
    return {
        state: _stay(name, loop[state], *(option.get(name) for option in options))
        for name, state in states.items()
        if any(name in option for option in options)
    }


def _by_state(option: Any, states: Mapping[Hashable, int]) -> Mapping[Hashable, Any]:
    if not isinstance(option, Mapping):
        option = list(option) if isinstance(option, Iterator) else option
        return {} if option is None else dict.fromkeys(states, option)
    for name in option:
        if name not in states:
            raise SemihmmError(
                f"{quote(name)} cannot have a duration: it is not a state that emits"
                f"{suggestion(name, states)}."
            )
    return option


def _stay(name: Hashable, loop: float, minimum: Any, maximum: Any, distribution: Any) -> _Stay:
    if distribution is not None:
        probabilities = np.fromiter(listed("probabilities of a duration", distribution), object)
        if minimum is not None or maximum is not None or not len(probabilities):
            raise SemihmmError(
                f"State {quote(name)} takes either bounds on its duration or a distribution, "
                "which lists the probabilities of 1, 2, 3, ... frames."
            )
        return _Stay(len(probabilities), probabilities)
    least = whole_number(f"The minimum stay in {quote(name)}", 1 if minimum is None else minimum, 1)
    most = whole_number(
        f"The maximum stay in {quote(name)}", least if maximum is None else maximum, least
    )
    if most > _LONGEST:
        raise SemihmmError(
            f"A stay of {most:,} frames in {quote(name)} passes the limit of {_LONGEST:,}."
        )
    if maximum is None:
        return _Stay(least, None)
    geometric = np.zeros(most)
    geometric[least - 1 :] = (loop or 1.0) ** np.arange(most - least + 1)
    return _Stay(most, geometric / geometric.sum())
