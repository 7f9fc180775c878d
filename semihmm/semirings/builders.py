"""Semirings built from semirings and from functions of the arcs.

Each builder binds the operators to local names first: the compiler follows functions and
constants in a closure, and cannot follow the attributes of an object.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from semihmm.errors import DivergenceError
from semihmm.semirings.semiring import Arc, Semiring, builder, checked
from semihmm.semirings.standard import log_add, log_star, mean_plus, mean_star, mean_times

ArcFunction = Callable[[Arc, int], Any]


def _both(f: Callable | None, g: Callable | None) -> Callable[[Any, Any], Any] | None:
    if f is None or g is None:
        return None
    return lambda a, b: (f(a[0], b[0]), g(a[1], b[1]))


def _arc_lifter(semiring: Semiring) -> ArcFunction | None:
    lift, times = semiring.lift, semiring.times
    if semiring.lift_arc or lift is None:
        return semiring.lift_arc
    return lambda arc, frame: times(lift(arc.log_prob), lift(arc.score))


def _pairs(first: Semiring, second: Semiring) -> dict[str, Any]:
    """What every semiring of pairs shares: its constants, its lifts and its result."""
    f, g = checked(first).lift, checked(second).lift
    f_arc, g_arc = _arc_lifter(first), _arc_lifter(second)
    shared = {
        "zero": (first.zero, second.zero),
        "one": (first.one, second.one),
        "divide": _both(first.divide, second.divide),
        "result": lambda pair: (first.finish(pair[0]), second.finish(pair[1])),
        "commutative": first.commutative and second.commutative,
        "idempotent": first.idempotent and second.idempotent,
    }
    if f and g:
        shared["lift"] = lambda log_prob: (f(log_prob), g(log_prob))
    if f_arc and g_arc and (first.lift_arc or second.lift_arc):
        shared["lift_arc"] = lambda arc, frame: (f_arc(arc, frame), g_arc(arc, frame))
    return shared


@builder
def product(first: Semiring, second: Semiring) -> Semiring:
    """Two semirings side by side: one sweep gives the pair of their totals.

    >>> import semihmm as sh
    >>> die = sh.Model.from_arcs([(0, 0, "x", 0.75), (0, 0, "x", 0.25)], start=0)
    >>> die.trellis("xx").total(sh.product(sh.COUNTING, sh.BOOLEAN))
    (4, True)
    """
    shared = _pairs(first, second)
    f, g = first.star, second.star
    return Semiring(
        name=f"{first.name} × {second.name}",
        plus=_both(first.plus, second.plus),  # type: ignore[arg-type]
        times=_both(first.times, second.times),  # type: ignore[arg-type]
        star=(lambda a: (f(a[0]), g(a[1]))) if f and g else None,
        **shared,
    )


@builder
def lexicographic(first: Semiring, second: Semiring) -> Semiring:
    """Pairs in which `first` picks the winner, and `second` sums over the paths that tie.

    `first` must be selective. A tie is exact equality.

    >>> import semihmm as sh
    >>> arcs = [(0, 0, "x", 0.4), (0, 0, "x", 0.4), (0, 0, "x", 0.2)]
    >>> ties = sh.lexicographic(sh.TROPICAL, sh.COUNTING)
    >>> cost, best_paths = sh.Model.from_arcs(arcs, start=0).trellis("xxx").total(ties)
    >>> best_paths
    8
    """
    shared = _pairs(first, second)
    first.require("lexicographic", "selective")
    better, first_times, first_zero, first_one = first.plus, first.times, first.zero, first.one
    second_plus, second_times, second_star, one = second.plus, second.times, second.star, second.one
    zero = second.zero

    def plus(a: Any, b: Any) -> Any:
        if a[0] == b[0]:
            return a[0], second_plus(a[1], b[1])
        return a if better(a[0], b[0]) == a[0] else b

    def times(a: Any, b: Any) -> Any:
        leading = first_times(a[0], b[0])
        return leading, (zero if leading == first_zero else second_times(a[1], b[1]))

    def star(a: Any) -> Any:
        if a[0] == first_one:
            return first_one, second_star(a[1])  # type: ignore[misc]
        if better(a[0], first_one) != first_one:
            raise DivergenceError("a cycle improves on the empty path")
        return first_one, one

    return Semiring(
        name=f"{first.name}, then {second.name}",
        plus=plus,
        times=times,
        star=star if second_star else None,
        selective=second.selective,
        **shared,
    )


class Mean(NamedTuple):
    """The total of `expectation_of`."""

    log_prob: float
    mean: Any


@builder
def expectation_of(value: ArcFunction) -> Semiring:
    """The mean, over paths, of the sum of `value(arc, frame)` along a path.

    `value` gives a number or a vector. A total has `.log_prob` and `.mean`.

    >>> import semihmm as sh
    >>> die = sh.Model.from_arcs([(0, 0, "x", 0.75), (0, 0, "x", 0.25)], start=0)
    >>> second_arc = sh.expectation_of(lambda arc, frame: arc.index)
    >>> round(die.trellis("xxxx").total(second_arc).mean, 9)
    1.0
    """
    return Semiring(
        name="mean", zero=(-math.inf, 0.0), one=(0.0, 0.0), plus=mean_plus, times=mean_times,
        star=mean_star, lift=lambda log_prob: (log_prob, 0.0),
        lift_arc=lambda arc, frame: (arc.log_prob + arc.score, 1.0 * value(arc, frame)),
        result=Mean._make, commutative=True,
    )  # fmt: skip


class Covariance(NamedTuple):
    """The total of `covariance_of`."""

    log_prob: float
    first_mean: Any
    second_mean: Any
    covariance: Any


def _covariance_plus(a: Any, b: Any) -> Any:
    if a[0] == -math.inf:
        return b
    total = log_add(a[0], b[0])
    p, q = math.exp(a[0] - total), math.exp(b[0] - total)
    between = p * q * (a[1] - b[1]) * (a[2] - b[2])
    return total, p * a[1] + q * b[1], p * a[2] + q * b[2], p * a[3] + q * b[3] + between


def _covariance_times(a: Any, b: Any) -> Any:
    total = a[0] + b[0]
    possible = 1.0 if total > -math.inf else 0.0
    return total, possible * (a[1] + b[1]), possible * (a[2] + b[2]), possible * (a[3] + b[3])


def _covariance_star(a: Any) -> Any:
    total = log_star(a[0])
    # The number of repeats is geometric, with this mean and a variance of mean · (1 + mean).
    repeats = math.exp(a[0] + total)
    return total, repeats * a[1], repeats * a[2], repeats * (a[3] + (1 + repeats) * a[1] * a[2])


@builder
def covariance_of(first: ArcFunction, second: ArcFunction | None = None) -> Semiring:
    """Second-order expectation: the covariance, over paths, of two sums along a path.

    Each function maps `(arc, frame)` to a number or a vector, and vectors pair off entry by
    entry. Without `second`, the result is the variance of `first`. A total has `.log_prob`,
    `.first_mean`, `.second_mean` and `.covariance`.

    >>> import semihmm as sh
    >>> die = sh.Model.from_arcs([(0, 0, "x", 0.75), (0, 0, "x", 0.25)], start=0)
    >>> second_arc = sh.covariance_of(lambda arc, frame: arc.index)
    >>> round(die.trellis("xxxx").total(second_arc).covariance, 9)
    0.75
    """
    other = second or first

    def lift_arc(arc: Arc, frame: int) -> Any:
        a, b = 1.0 * first(arc, frame), 1.0 * other(arc, frame)
        return arc.log_prob + arc.score, a, b, 0.0 * a * b

    return Semiring(
        name="covariance", zero=(-math.inf, 0.0, 0.0, 0.0), one=(0.0, 0.0, 0.0, 0.0),
        plus=_covariance_plus, times=_covariance_times, star=_covariance_star,
        lift=lambda log_prob: (log_prob, 0.0, 0.0, 0.0), lift_arc=lift_arc,
        result=Covariance._make, commutative=True,
    )  # fmt: skip
