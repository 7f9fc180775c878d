"""The semirings that come with the package."""

import functools
import math
import operator
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import DivergenceError, SemihmmError
from semihmm.semirings.semiring import STANDARD, Arc, Semiring, builder, register

# A cycle this close to probability 1, or to no cost, is taken to be exactly so: 0.7 + 0.2 + 0.1
# falls short of 1 only by rounding, and its sum is not 9e15.
ROUNDING = 1e-12


def _exp(log_prob: float) -> float:
    # math.exp raises on overflow where compiled code gives infinity.
    return math.exp(log_prob) if log_prob < 709.78 else math.inf


def _log(probability: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(probability)


def _geometric_sum(probability: float) -> float:
    if abs(probability) >= 1.0 - ROUNDING:
        raise DivergenceError("a cycle has probability 1 or more")
    return 1.0 / (1.0 - probability)


PROBABILITY = register(
    Semiring(
        name="probability", zero=0.0, one=1.0, plus=operator.add, times=operator.mul,
        lift=_exp, star=_geometric_sum, divide=operator.truediv, to_log_prob=_log,
        commutative=True,
    ),
    """Probabilities, under + and ×. A total is the Forward algorithm's.

    It underflows on long sequences, where `LOG` does not.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> coin.trellis("HT").total(sh.PROBABILITY)
    0.1875
    """,
)  # fmt: skip


def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), without leaving the range of floats."""
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


def log_star(log_prob: float) -> float:
    """log(1 + p + p² + ...) from log p."""
    if log_prob >= -ROUNDING:
        raise DivergenceError("a cycle has probability 1 or more")
    return -math.log(-math.expm1(log_prob))


def _cost(log_prob: float) -> float:
    # Subtracting, unlike negating, never gives -0.0.
    return 0.0 - log_prob


LOG = register(
    Semiring(
        name="log", zero=math.inf, one=0.0, plus=lambda a, b: -log_add(-a, -b), times=operator.add,
        lift=_cost, star=lambda cost: -log_star(-cost), divide=operator.sub, to_log_prob=_cost,
        commutative=True,
    ),
    """Costs, -log p, summed as their probabilities are. A total is minus the log likelihood.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> round(coin.trellis("HT").total(sh.LOG), 3)  # -log(0.75 × 0.25)
    1.674
    """,
)  # fmt: skip


def _cheapest_repeat(cost: float) -> float:
    if cost < -ROUNDING:
        raise DivergenceError("a cycle has a negative cost")
    return 0.0


TROPICAL = register(
    Semiring(
        name="tropical", zero=math.inf, one=0.0, plus=min, times=operator.add,
        lift=_cost, star=_cheapest_repeat, divide=operator.sub, to_log_prob=_cost,
        commutative=True, selective=True,
    ),
    """Costs, -log p, under min and +. A total is the best path's cost, as Viterbi finds it.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> round(coin.trellis(["H", None]).total(sh.TROPICAL), 3)  # -log(0.75 × 0.75)
    0.575
    """,
)  # fmt: skip


def _count_repeats(count: int) -> int:
    if count != 0:
        raise DivergenceError("a cycle gives infinitely many paths")
    return 1


COUNTING = register(
    Semiring(
        name="counting", zero=0, one=1, plus=operator.add, times=operator.mul,
        lift=lambda log_prob: 1, star=_count_repeats, commutative=True,
    ),
    """Whole numbers, under + and ×. A total is the exact number of paths, however large.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> coin.trellis([None, None, None]).total(sh.COUNTING)  # three unseen tosses
    8
    """,
)  # fmt: skip

BOOLEAN = register(
    Semiring(
        name="boolean", zero=False, one=True, plus=operator.or_, times=operator.and_,
        lift=lambda log_prob: True, star=lambda a: True, divide=lambda a, b: a,
        commutative=True, selective=True,
    ),
    """Truth values, under "or" and "and". A total says whether there is a path.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> coin.trellis("HT").total(sh.BOOLEAN)
    True
    """,
)  # fmt: skip


# An expectation is kept as (log p, mean), the mean being over the paths that p sums. The usual
# pair (p, p · mean) underflows after a few hundred frames.


def mean_plus(a: Any, b: Any) -> Any:
    """Pool two sets of paths: their means mix in proportion to their probabilities."""
    if a[0] == -math.inf:
        return b
    total = log_add(a[0], b[0])
    return total, math.exp(a[0] - total) * a[1] + math.exp(b[0] - total) * b[1]


def mean_times(a: Any, b: Any) -> Any:
    """Follow one set of paths by another: their means add."""
    total = a[0] + b[0]
    return total, (a[1] + b[1]) * (1.0 if total > -math.inf else 0.0)


def mean_star(a: Any) -> Any:
    """Repeat a set of paths: on average it is taken p / (1 - p) times."""
    total = log_star(a[0])
    return total, a[1] * math.exp(a[0] + total)


class Counts(NamedTuple):
    """A sequence's natural-log likelihood, and how often each arc is expected to be taken.

    `arcs` has shape (arcs,), in the order of `model.arcs`.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
    >>> coin.trellis("HTH").counts().arcs
    array([2., 1.])
    """

    log_prob: float
    arcs: np.ndarray


def _count_arc(arc: Arc, frame: int) -> tuple[float, np.ndarray]:
    counts = np.zeros(arc.arc_count)
    counts[arc.index] = 1.0
    return arc.log_prob + arc.score, counts


EXPECTATION = register(
    Semiring(
        name="expectation", zero=(-math.inf, 0.0), one=(0.0, 0.0), plus=mean_plus,
        times=mean_times, star=mean_star, lift=lambda log_prob: (log_prob, 0.0),
        lift_arc=_count_arc, result=Counts._make, commutative=True,
    ),
    """Pairs of log p and mean counts. A total is the `Counts` that Baum-Welch needs.

    Its `arcs` has shape (arcs,). `Trellis.counts` gives the same for less.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> coin.trellis(["H", None]).total(sh.EXPECTATION).arcs
    array([1.75, 0.25])
    """,
)  # fmt: skip


def _entropy_plus(a: Any, b: Any) -> Any:
    if a[0] == -math.inf:
        return b
    if b[0] == -math.inf:
        return a
    total = log_add(a[0], b[0])
    share_a, share_b = a[0] - total, b[0] - total
    return total, math.exp(share_a) * (a[1] - share_a) + math.exp(share_b) * (b[1] - share_b)


def _entropy_star(a: Any) -> Any:
    if a[0] == -math.inf:
        return 0.0, 0.0
    total = log_star(a[0])
    return total, total + (a[1] - a[0]) * math.exp(a[0] + total)


ENTROPY = register(
    Semiring(
        name="entropy", zero=(-math.inf, 0.0), one=(0.0, 0.0), plus=_entropy_plus,
        times=mean_times, star=_entropy_star, lift=lambda log_prob: (log_prob, 0.0),
        result=operator.itemgetter(1), commutative=True,
    ),
    """Pairs of log p and the entropy of the paths that p sums. A total is that entropy, in nats.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> round(coin.trellis(["H", None]).total(sh.ENTROPY), 3)  # -0.75 log 0.75 - 0.25 log 0.25
    0.562
    """,
)  # fmt: skip

# doctest looks in functions and classes, and here.
__test__ = {name: semiring.__doc__ for name, semiring in STANDARD.items()}


def _merge(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    merged = np.empty(len(a))
    taken = 0
    for rank in range(len(a)):
        if a[taken] <= b[rank - taken]:
            merged[rank] = a[taken]
            taken += 1
        else:
            merged[rank] = b[rank - taken]
    return merged


def _cheapest_sums(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    best = a + b[0]
    for rank in range(1, len(b)):
        if a[0] + b[rank] >= best[-1]:
            break
        best = _merge(best, a + b[rank])
    return best


def _only(cost: float, k: int) -> np.ndarray:
    costs = np.full(k, math.inf)
    costs[0] = cost
    return costs


def _cheapest_repeats(a: np.ndarray) -> np.ndarray:
    if a[0] < -ROUNDING:
        raise DivergenceError("a cycle has a negative cost")
    best = _only(0.0, len(a))
    for _ in range(len(a)):
        best = _merge(_only(0.0, len(a)), _cheapest_sums(a, best))
    return best


@builder
@functools.cache
def k_best(k: int) -> Semiring:
    """The semiring of the k lowest path costs, -log p.

    An element is an ascending vector of shape (k,), padded with infinity. A total is the tuple
    of the costs that exist.

    >>> import semihmm as sh
    >>> arcs = [(0, 1, label, label, cost) for label, cost in zip("abc", [3.0, 1.0, 2.0])]
    >>> sh.Graph(arcs, 0, [1], sh.TROPICAL).over(sh.k_best(2)).total()
    (1.0, 2.0)
    """
    if not isinstance(k, int | np.integer) or k < 1:
        raise SemihmmError(f"k_best needs a whole number of paths, 1 or more, not {k!r}.")
    return Semiring(
        name=f"{k}-best", zero=_only(math.inf, k), one=_only(0.0, k), plus=_merge,
        times=_cheapest_sums, star=_cheapest_repeats,
        lift=lambda log_prob: _only(_cost(log_prob), k),
        result=lambda costs: tuple(float(cost) for cost in costs if cost < math.inf),
        commutative=True,
    )  # fmt: skip
