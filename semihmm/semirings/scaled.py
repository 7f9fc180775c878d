"""Scaled probabilities: a mantissa, and a binary exponent of its own.

A sum of logs costs an exp and a log on every arc, and rescaling each frame loses a state that
is far behind now and wins later. A number `mantissa · 2**exponent` adds in a few instructions
and never underflows. The exponent is a float so that -inf can stand for zero.
"""

import math

import numpy as np

from semihmm.semirings.semiring import Redundant

Scaled = tuple[float, float]

LOG_2 = math.log(2.0)
# log 2 in two parts, the first so short that its product with an exponent is exact.
_LOG_2_HIGH = math.ldexp(round(math.ldexp(LOG_2, 24)), -24)
_LOG_2_LOW = -1.904654299957768e-09
_TAYLOR = tuple(1.0 / math.factorial(n) for n in range(13, -1, -1))
_BIAS = 2.0**52 + 1023.0
# Below this, a power of two is taken as zero, short of the slow subnormal numbers.
LEAST_EXPONENT = -1000.0


def power(exponent: float) -> float:
    """2**exponent for a whole number up to 1023; zero below LEAST_EXPONENT, and for NaN."""
    kept = exponent if exponent > LEAST_EXPONENT else -1023.0
    return np.int64(np.float64(kept + _BIAS).view(np.int64) << 52).view(np.float64)


def normalise(m: float, e: float) -> Scaled:
    """The same number with its mantissa in [1, 2)."""
    bits = np.float64(m).view(np.int64)
    mantissa = np.int64((bits & 0x000FFFFFFFFFFFFF) | 0x3FF0000000000000).view(np.float64)
    return mantissa, e + ((bits >> 52) - 1023)


def exp(x: float) -> Scaled:
    """exp(x), scaled. It has no branch and no call, so loops over it are vectorised."""
    exponent = np.rint(x * (1.0 / LOG_2))
    rest = (x - exponent * _LOG_2_HIGH) - exponent * _LOG_2_LOW
    rest = rest if abs(rest) < 1.0 else 0.0
    square = rest * rest
    odd = even = 0.0
    for n in range(0, len(_TAYLOR), 2):
        odd, even = odd * square + _TAYLOR[n], even * square + _TAYLOR[n + 1]
    return even + rest * odd, exponent


def probability(a: Scaled) -> float:
    """A scaled number as a float, or zero if it is too small for one."""
    return a[0] * power(a[1])


def _plus(a: Scaled, b: Scaled) -> Scaled:
    top = a[1] if a[1] > b[1] else b[1]
    return a[0] * power(a[1] - top) + b[0] * power(b[1] - top), top


SCALED = Redundant(
    name="scaled",
    zero=(1.0, -math.inf),
    one=(1.0, 0.0),
    plus=_plus,
    times=lambda a, b: (a[0] * b[0], a[1] + b[1]),
    divide=lambda a, b: (a[0] / b[0], a[1] - b[1]),
    lift=exp,
    normalise=lambda a: normalise(a[0], a[1]),
    commutative=True,
)
