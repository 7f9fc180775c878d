"""A topology with a weight in every slot: what the algorithms on graphs take and return."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.arc_map import ArcMap
from semihmm.graphs.buffers import blocks, gather
from semihmm.graphs.operations.trim import trim
from semihmm.graphs.topology import Topology
from semihmm.semirings import (
    LOG,
    PROBABILITY,
    TROPICAL,
    Arc,
    Semiring,
    as_weights,
    filled,
    lift_all,
    multiply,
)
from semihmm.semirings.ring import equal

# The most pairs of weights that are tried in place of a declared law.
_PAIRS_TRIED = 100_000


class Weighted(NamedTuple):
    """`weights` has one element for each slot of the topology: the arcs, then the finals."""

    topology: Topology
    semiring: Semiring
    weights: np.ndarray

    @property
    def arc_weights(self) -> np.ndarray:
        return self.weights[: self.topology.arc_count]

    @property
    def final_weights(self) -> np.ndarray:
        return self.weights[self.topology.arc_count :]

    def possible(self) -> np.ndarray:
        """For each slot, whether its weight is not zero."""
        return is_possible(self.semiring, self.weights)

    def trimmed(self, allowed: np.ndarray | None = None) -> "Weighted":
        """The part on accepting paths that use only `allowed` slots: by default, all but zeros."""
        topology, arc_map = trim(self.topology, self.possible() if allowed is None else allowed)
        if topology is self.topology:
            return self
        weights = gather(self.weights, arc_map.slots[0].old) if arc_map.slots else self.weights[:0]
        return Weighted(topology, self.semiring, weights)

    def log_probs(self, operation: str) -> np.ndarray:
        """The natural-log probability in each slot."""
        if self.semiring.to_log_prob is None:
            raise SemihmmError(
                f"{operation} needs weights that are probabilities or costs, and those of the "
                f"{self.semiring.name} semiring are not. Convert them first, with "
                "over(semihmm.LOG, convert=...)."
            )
        if self.semiring.is_standard:
            return self.semiring.to_log_prob(self.weights.astype(np.float64, copy=False))
        return np.array([*map(self.semiring.to_log_prob, self.weights.tolist())], np.float64)

    def as_costs(self, semiring: Semiring, operation: str) -> "Weighted":
        """The same graph under `LOG` or `TROPICAL`."""
        return Weighted(self.topology, semiring, 0.0 - self.log_probs(operation))

    def lifted(self, semiring: Semiring) -> "Weighted":
        """The same graph under another semiring, through its log probabilities."""
        if self.semiring.to_log_prob is None or not (semiring.lift or semiring.lift_arc):
            lack = (
                "the latter has no lift"
                if self.semiring.to_log_prob
                else "they are no probabilities"
            )
            raise SemihmmError(
                f"Weights of the {self.semiring.name} semiring cannot go to the {semiring.name} "
                f"semiring by themselves: {lack}. Pass convert=, a function from old weight to new."
            )
        log_probs = self.log_probs("over")
        if semiring in (LOG, TROPICAL):
            return Weighted(self.topology, semiring, 0.0 - log_probs)
        if semiring.lift_arc is None:
            return Weighted(self.topology, semiring, lift_all(semiring, log_probs))
        count = self.topology.arc_count
        typed = self.weights if self.semiring is PROBABILITY else np.exp(log_probs)
        rows = zip(typed.tolist(), log_probs.tolist(), self.topology.spell_arcs(), strict=False)
        arcs = [
            semiring.lift_arc(Arc(index, count, probability, log_prob, 0.0, *spelt), 0)
            if log_prob > -math.inf
            else semiring.zero
            for index, (probability, log_prob, spelt) in enumerate(rows)
        ]
        ends = log_probs[count:]
        finals = lift_all(semiring, ends) if ends.any() else filled(semiring.one, len(ends))
        return Weighted(self.topology, semiring, as_weights([*arcs, *finals]))


def in_costs(operation: Callable[..., Weighted]) -> Callable[..., Weighted]:
    """Make an operation work on probabilities as costs, which long paths cannot underflow."""

    @functools.wraps(operation)
    def converted(graph: Weighted, *arguments: Any) -> Weighted:
        if graph.semiring is not PROBABILITY:
            return operation(graph, *arguments)
        result = operation(graph.lifted(LOG), *arguments).lifted(PROBABILITY)
        require_in_range(operation.__name__, result)
        return result

    return converted


def require_in_range(operation: str, graph: Weighted) -> None:
    """Refuse a result whose probabilities have underflowed or overflowed."""
    if not ((graph.weights > 0) & (graph.weights < math.inf)).all():
        raise SemihmmError(
            f"{operation} makes a probability outside the range of floats; "
            "call over(semihmm.LOG) first."
        )


def is_possible(semiring: Semiring, weights: np.ndarray) -> np.ndarray:
    """For each weight, whether it differs from the semiring's zero."""
    zero = semiring.zero
    if weights.dtype != object and isinstance(zero, int | float):
        return weights != zero
    return np.array([not equal(weight, zero) for weight in weights.tolist()], bool)


def weigh(
    semiring: Semiring, slot_count: int, arc_map: ArcMap, operands: Sequence[np.ndarray | None]
) -> np.ndarray:
    """The weights of a result, from those of its operands. An unweighted operand is None."""
    weights = filled(semiring.one, slot_count)
    if any(operand is not None and operand.dtype == object for operand in operands):
        weights = weights.astype(object)
    used = np.zeros(slot_count, bool)
    for operand, new, old in arc_map.slots:
        if (factors := operands[operand]) is None:
            continue
        for block in blocks(len(new)):
            rows = block if len(new) == slot_count else new[block].astype(np.intp)
            product = factors.take(old[block])
            if used[rows].any():
                product = multiply(semiring, weights[rows], product)
                weights = weights.astype(np.result_type(weights, product), copy=False)
            weights[rows], used[rows] = product, True
    return weights if weights.dtype != object else as_weights(weights)


def require_commuting(operation: str, left: Weighted, right: Weighted) -> None:
    """Refuse unless the semiring is declared commutative, or these very weights commute."""
    semiring = left.semiring
    if semiring.commutative:
        return
    sides = [_distinct(side.weights) for side in (left, right)]
    if len(sides[0]) * len(sides[1]) > _PAIRS_TRIED or not all(
        equal(semiring.times(a, b), semiring.times(b, a)) for a, b in itertools.product(*sides)
    ):
        semiring.require(operation, "commutative")


def _distinct(weights: np.ndarray) -> list[Any]:
    try:
        return list(dict.fromkeys(weights.tolist()))
    except TypeError:
        return weights.tolist()
