"""What users pass to a graph, checked and turned into arrays."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, counted
from semihmm.graphs.checks import listed, refuse_series
from semihmm.graphs.labels import FAILURE, FailureArc
from semihmm.graphs.operations import failures
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import weigh
from semihmm.semirings import BOOLEAN, LOG, PROBABILITY, TROPICAL, Semiring, as_weights, filled

# What a graph holds: its topology, semiring and slot weights.
Parts = tuple[Topology, Semiring | None, np.ndarray | None]


def numbered(
    arcs: Sequence[Sequence[Any]],
    start: Hashable,
    final: Mapping[Any, Any],
    semiring: Semiring | None,
    states: Iterable[Hashable] = (),
) -> Parts:
    """The topology, semiring and slot weights of the graph with these checked arcs and finals."""
    is_empty = start is None and not arcs and not final
    topology = Topology.empty() if is_empty else Topology.from_arcs(arcs, start, final, states)
    if semiring is None:
        return with_failures(topology, None, None)
    values = [*(arc[4] for arc in arcs), *final.values()]
    return with_failures(topology, semiring, checked_weights(topology, semiring, values))


def with_failures(
    topology: Topology, semiring: Semiring | None, weights: np.ndarray | None
) -> Parts:
    """The graph that a user means, where some arcs may have the label `FAILURE`."""
    if not any(FAILURE in side for side in (topology.input_labels, topology.output_labels)):
        return topology, semiring, weights
    topology, arc_map = failures.from_label(topology)
    if semiring is not None:
        weights = weigh(semiring, topology.slot_count, arc_map, [weights])
    return topology, semiring, weights


def checked_arcs(arcs: Iterable[Sequence[Any]], semiring: Semiring | None) -> list[Sequence[Any]]:
    """The arcs, if each has a weight exactly where there is a semiring."""
    rows, width = listed("arcs", arcs), 4 if semiring is None else 5
    for number, arc in enumerate(rows):
        if not isinstance(arc, tuple | list | np.ndarray) or len(arc) != width:
            form = (
                "with no semiring, an arc is (source, target, input, output); weights need one"
                if semiring is None
                else "an arc is (source, target, input, output, weight)"
            )
            raise SemihmmError(f"Arc {number} is {arc!r}, but {form}.")
        if type(arc) is FailureArc:
            rows[number] = (*arc[:2], FAILURE, *arc[3:])
    return rows


def checked_final(final: Any, semiring: Semiring | None) -> Mapping[Any, Any]:
    """The final states mapped to their weights, which are None without a semiring."""
    refuse_series("final", final)
    if isinstance(final, Mapping):
        if semiring is None and final:
            raise SemihmmError("Final weights need a semiring; without one, list the final states.")
        return final
    if not isinstance(final, str | bytes):
        with contextlib.suppress(TypeError):
            return dict.fromkeys(final, semiring and semiring.one)
    raise SemihmmError(
        f"final must list the final states or map them to weights, as in [{final!r}]; "
        f"it is {final!r}."
    )


def checked_weights(topology: Topology, semiring: Semiring, values: Iterable[Any]) -> np.ndarray:
    """The weights that a user gave, one for each slot. A bad one is refused with its place."""
    weights = as_weights(values)
    if weights.dtype == object and isinstance(semiring.one, float):
        weights = as_weights(_number(w) if type(w) in (int, Decimal) else w for w in weights)
    if semiring is BOOLEAN:
        good = np.array([np.ndim(w) == 0 and w in (0, 1) for w in weights.tolist()], bool)
        weights, wanted = as_weights(map(bool, weights)) if good.all() else weights, "True or False"
    elif semiring not in (PROBABILITY, LOG, TROPICAL):
        good = _usable(semiring, weights)
        wanted = f"an element like its one, {semiring.one!r:.60}. To convert weights, use over"
    else:
        numbers = weights if weights.dtype != object else np.array([*map(_number, weights)])
        if semiring is PROBABILITY:
            good, wanted = (numbers >= 0) & (numbers < math.inf), "a finite number, 0 or more"
        else:
            good, wanted = numbers > -math.inf, "a number, or math.inf for an impossible arc"
    if good.all():
        return weights
    slot = int(np.argmin(good))
    if slot < topology.arc_count:
        place = f"Arc {slot}, {topology.spell_arcs([slot])[0]!r},"
    else:
        place = f"The final state {topology.names[topology.final[slot - topology.arc_count]]!r}"
    raise SemihmmError(
        f"{place} weighs {weights.tolist()[slot]!r}; under the {semiring.name} semiring a weight "
        f"must be {wanted}."
    )


def slot_weights(topology: Topology, semiring: Semiring, arcs: Any, finals: Any) -> np.ndarray:
    """The weights of the arcs and then of the final states. None stands for ones."""
    parts = []
    sides = (arcs, topology.arc_count, "arc"), (finals, len(topology.final), "final state")
    for given, count, noun in sides:
        wanted = f"Expected {counted(count, 'weight')}, one for each {noun}"
        if getattr(given, "requires_grad", False):
            raise SemihmmError(
                "A graph holds plain numbers, so detach the tensor. To train weights, pass them "
                "to semihmm.torch.log_likelihood as arc_scores= or final_scores=."
            )
        if hasattr(given, "__array__"):
            given = np.asarray(given)
            if given.ndim != 1 and (given.ndim == 0 or isinstance(semiring.one, Real)):
                raise SemihmmError(f"{wanted}, but got an array of shape {given.shape}.")
            if given.dtype.kind == "f":
                given = given.astype(np.float64, copy=False)
        elif given is not None:
            given = listed("weights", given)
        parts.append(filled(semiring.one, count) if given is None else as_weights(given))
        if len(parts[-1]) != count:
            raise SemihmmError(f"{wanted}, but got {len(parts[-1]):,}.")
    return np.concatenate(parts)


def converted_weights(
    topology: Topology,
    semiring: Semiring,
    weights: np.ndarray | None,
    convert: Callable[[Any], Any] | None,
) -> np.ndarray | None:
    """What a user's function makes of each weight, if there are both."""
    if not (convert is None or callable(convert)):
        raise SemihmmError(f"convert must be a function of a weight, not {convert!r}.")
    if convert is None or weights is None:
        return None
    return checked_weights(topology, semiring, [convert(weight) for weight in weights.tolist()])


def common_semiring(verb: str, semirings: Iterable[Semiring | None]) -> Semiring | None:
    """The one semiring of some operands, of which any may be unweighted."""
    found = list({semiring: None for semiring in semirings if semiring is not None})
    if len(found) > 1:
        raise SemihmmError(
            f"Cannot {verb} graphs over different semirings ({found[0].name} and "
            f"{found[1].name}). Bring one to the other's with a.over(b.semiring)."
        )
    return found[0] if found else None


def _usable(semiring: Semiring, weights: np.ndarray) -> np.ndarray:
    """False for NaN, and for the first weight of a type that the operators do not take."""
    if weights.dtype != object:
        good, firsts = ~np.isnan(weights), [0][: len(weights)]
    else:
        good = np.ones(len(weights), bool)
        firsts = list({type(weights[i]): i for i in reversed(range(len(weights)))}.values())
    for slot in firsts:
        try:
            semiring.plus(semiring.zero, semiring.times(semiring.one, weights.item(slot)))
        except (TypeError, IndexError, AttributeError):
            good[slot] = False
    return good


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
