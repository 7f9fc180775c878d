"""The contract that every semiring meets."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from semihmm import _hooks
from semihmm.errors import SemihmmError

Arguments = ParamSpec("Arguments")

LAWS = ("commutative", "idempotent", "selective")

# Our own semirings by name. They never change, so they pickle by name and are inspected once.
STANDARD: dict[str, "Semiring"] = {}


def equal(a: Any, b: Any) -> bool:
    """Exact equality of elements, which may hold arrays."""
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(equal, a, b))
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        comparable = np.ndim(a) == 0 or np.ndim(b) == 0 or np.shape(a) == np.shape(b)
        return comparable and bool(np.all(a == b))
    return bool(a == b)


@dataclass(slots=True)
class Arc:
    """What `lift_arc` sees of one arc at one frame.

    `index` is the arc's place in `.arcs`, out of `arc_count`. `probability` is the value as
    typed (a fraction stays a fraction) and `log_prob` its natural log. `score` is the log
    emission score of the frame, and 0.0 on a null arc.

    A null arc takes no frame. Its `frame` is the number of frames before it, and so at the end
    of a sequence it is the sequence's length.

    A final weight goes through `lift`. Without that operator it comes to `lift_arc` as a null arc
    to the target None, whose index is `arc_count`.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
    >>> heads = sh.expectation_of(lambda arc, frame: arc.input == "H")
    >>> coin.trellis("HTH").total(heads).mean
    2.0
    """

    index: int
    arc_count: int
    probability: Any
    log_prob: float
    score: float
    source: Any = None
    target: Any = None
    input: Any = None
    output: Any = None


class Execution(NamedTuple):
    """Whether a semiring runs compiled on large inputs, and why."""

    compiled: bool
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Semiring:
    """A way to weigh paths: `times` along a path, `plus` across paths.

    Args:
        zero: The weight of no path.
        one: The weight of the empty path.
        plus: Joins the weights of alternatives.
        times: Joins the weights of steps, in path order.
        lift: Turns a natural-log probability into an element. An impossible event weighs
            `zero` and is never lifted.
        star: `star(x)` is one + x + x·x + ..., the sum over a cycle. It raises
            `DivergenceError` where there is no such sum.
        divide: `divide(a, b)` is the x for which `times(b, x)` is a.
        lift_arc: `lift_arc(arc, frame)` weighs an `Arc` at a frame's index, in place of `lift`.
        result: Turns an element into what `total` returns. Where it fails on `zero`, that is NaN.
        to_log_prob: The inverse of `lift`, for elements that are probabilities in disguise.
        name: What messages call the semiring.
        commutative: Declares that `times` ignores order.
        idempotent: Declares that `plus(x, x)` is x.
        selective: Declares that `plus` returns one of its operands, so that a best path exists.

    >>> import math
    >>> import semihmm as sh
    >>> widest = sh.Semiring(zero=0.0, one=math.inf, plus=max, times=min, selective=True)
    >>> pipes = [(0, 1, "a", "a", 5.0), (1, 2, "b", "b", 3.0), (0, 2, "c", "c", 2.0)]
    >>> sh.Graph(pipes, 0, [2], widest).total()
    3.0
    """

    zero: Any
    one: Any
    plus: Callable[[Any, Any], Any]
    times: Callable[[Any, Any], Any]
    lift: Callable[[float], Any] | None = None
    star: Callable[[Any], Any] | None = None
    divide: Callable[[Any, Any], Any] | None = None
    _: KW_ONLY
    lift_arc: Callable[[Arc, int], Any] | None = None
    result: Callable[[Any], Any] | None = None
    to_log_prob: Callable[[Any], Any] | None = None
    name: str = "custom"
    commutative: bool = False
    idempotent: bool = False
    selective: bool = False

    def __post_init__(self) -> None:
        optional = ("lift", "star", "divide", "lift_arc", "result", "to_log_prob")
        for operator in ("plus", "times", *optional):
            value = getattr(self, operator)
            if not callable(value) and not (value is None and operator in optional):
                raise SemihmmError(f"A semiring's {operator} must be a function, not {value!r}.")
        if self.selective:
            object.__setattr__(self, "idempotent", True)

    def __repr__(self) -> str:
        return f"<Semiring {self.name}>"

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.is_standard:
            return standard, (self.name,)
        return vars(self).get("_recipe") or super().__reduce_ex__(protocol)

    @property
    def is_standard(self) -> bool:
        """Whether this is one of the semirings that come with the package."""
        return STANDARD.get(self.name) is self

    @property
    def is_fixed(self) -> bool:
        """Whether nothing that the operators read can change, so that one inspection serves."""
        return self.is_standard

    def require(self, operation: str, *needs: str) -> None:
        """Refuse `operation` unless every named law is declared and every operator given."""
        for need in needs:
            if getattr(self, need):
                continue
            if need in LAWS:
                raise SemihmmError(
                    f"{operation} needs a semiring that is {need}, and the {self.name} semiring "
                    f"does not declare that law. If it holds, pass {need}=True to Semiring."
                )
            raise SemihmmError(
                f"{operation} needs the operator {need}, which the {self.name} semiring lacks. "
                f"Pass {need}= to Semiring."
            )

    def finish(self, element: Any) -> Any:
        """An element as users see it: through `result`, where there is one.

        Zero stands for no path, which often has no result, such as a mean. It is then NaN.
        """
        try:
            return element if self.result is None else self.result(element)
        except Exception:
            if equal(element, self.zero):
                return math.nan
            raise

    def explain(self) -> Execution:
        """Say whether large inputs run compiled, and why. Tiny inputs never need to.

        >>> from fractions import Fraction
        >>> import operator
        >>> exact = Semiring(Fraction(0), Fraction(1), operator.add, operator.mul)
        >>> exact.explain().compiled
        False
        """
        return _hooks.call("Semiring.explain", self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Redundant(Semiring):
    """A semiring in which a number has many forms, so that `plus` and `times` need not tidy up.

    A sweep gathers all the terms of a cell, and then calls `normalise` once.
    """

    normalise: Callable[[Any], Any]

    @property
    def is_fixed(self) -> bool:
        return True


def standard(name: str) -> Semiring:
    """The standard semiring of this name."""
    if name not in STANDARD:
        raise SemihmmError(f"{name!r} is not a standard semiring; those are {', '.join(STANDARD)}.")
    return STANDARD[name]


def register(semiring: Semiring, doc: str) -> Semiring:
    """Enter one of the package's own semirings under its name, with the text that `help` shows."""
    object.__setattr__(semiring, "__doc__", inspect.cleandoc(doc))
    STANDARD[semiring.name] = semiring
    return semiring


def builder(build: Callable[Arguments, Semiring]) -> Callable[Arguments, Semiring]:
    """Mark a function that makes semirings out of closures. They pickle as the call of it."""

    @functools.wraps(build)
    def remembering(*arguments: Arguments.args, **options: Arguments.kwargs) -> Semiring:
        semiring = build(*arguments, **options)
        recipe = functools.partial(remembering, *arguments, **options), ()
        object.__setattr__(semiring, "_recipe", recipe)
        return semiring

    return remembering


def checked(semiring: object) -> Semiring:
    """`semiring` itself, or a refusal of something else passed in its place."""
    if not isinstance(semiring, Semiring):
        raise SemihmmError(f"Expected a Semiring, such as semihmm.PROBABILITY, not {semiring!r}.")
    return semiring
