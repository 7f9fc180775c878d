"""Tropical costs that keep their digits beside an outlier.

In floats, a frame that costs 1e30 hides every later difference between paths. Here a cost is the
sum of three floats: the large terms, the rounding error of their sum, and the ordinary terms.
Paths that share their outliers then differ in the last float alone.
"""

import math

from semihmm.semirings.semiring import Semiring
from semihmm.semirings.standard import TROPICAL

Cost = tuple[float, float, float]

# Beside a cost this large, floats no longer tell apart paths that differ by a millionth.
OUTLIER = 2.0**32

_LARGE = 2.0**20
_ZERO, _ONE = (math.inf, 0.0, 0.0), (0.0, 0.0, 0.0)
_cheapest_repeat = TROPICAL.star


def _plus(a: Cost, b: Cost) -> Cost:
    return b if (b[0] - a[0]) + (b[1] - a[1]) + (b[2] - a[2]) < 0.0 else a


def _times(a: Cost, b: Cost) -> Cost:
    large = a[0] + b[0]
    if large == math.inf:
        return _ZERO
    # Knuth's two-sum gives the exact error of the addition above.
    kept = large - a[0]
    error = (a[0] - (large - kept)) + (b[0] - kept)
    return large, a[1] + b[1] + error, a[2] + b[2]


COMPENSATED = Semiring(
    name=TROPICAL.name,
    zero=_ZERO,
    one=_ONE,
    plus=_plus,
    times=_times,
    lift=lambda log_prob: (
        (-log_prob, 0.0, 0.0) if abs(log_prob) > _LARGE else (0.0, 0.0, -log_prob)
    ),
    star=lambda a: (0.0, 0.0, _cheapest_repeat(a[0] + a[1] + a[2])),  # type: ignore[misc]
    commutative=True,
    selective=True,
)
