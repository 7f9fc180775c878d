"""Probabilities of any size, as a mantissa and a binary exponent of their own.

A sum of logs costs an exp and a log on every arc, and rescaling each frame loses a state that
is far behind now and wins later. A number `mantissa · 2**exponent` adds in a few instructions
and never underflows. The exponent is a float so that -inf can stand for zero.
"""

import math

import numpy as np

from semihmm._jit.kernel import kernel, step

LOG_2 = math.log(2.0)
# log 2 in two parts, the first so short that its product with an exponent is exact.
_LOG_2_HIGH = math.ldexp(round(math.ldexp(LOG_2, 24)), -24)
_LOG_2_LOW = -1.904654299957768e-09
_TAYLOR = tuple(1.0 / math.factorial(n) for n in range(13, -1, -1))
_BIAS = 2.0**52 + 1023.0
# Below this, a power of two is taken as zero, short of the slow subnormal numbers.
LEAST_EXPONENT = -1000.0


@step
def power(exponent: float) -> float:
    """2**exponent for a whole number up to 1023; zero below LEAST_EXPONENT, and for NaN."""
    kept = exponent if exponent > LEAST_EXPONENT else -1023.0
    return np.int64(np.float64(kept + _BIAS).view(np.int64) << 52).view(np.float64)


@step
def add(m: float, e: float, other_m: float, other_e: float) -> tuple[float, float]:
    """The sum of two wide numbers."""
    top = e if e > other_e else other_e
    return m * power(e - top) + other_m * power(other_e - top), top


@step
def normalise(m: float, e: float) -> tuple[float, float]:
    """The same number with its mantissa in [1, 2)."""
    bits = np.float64(m).view(np.int64)
    mantissa = np.int64((bits & 0x000FFFFFFFFFFFFF) | 0x3FF0000000000000).view(np.float64)
    return mantissa, e + ((bits >> 52) - 1023)


@step
def exp(x: float) -> tuple[float, float]:
    """exp(x) as a wide number. It has no branch and no call, so loops over it are vectorised."""
    exponent = np.rint(x * (1.0 / LOG_2))
    rest = (x - exponent * _LOG_2_HIGH) - exponent * _LOG_2_LOW
    rest = rest if abs(rest) < 1.0 else 0.0
    square = rest * rest
    odd = even = 0.0
    for n in range(0, len(_TAYLOR), 2):
        odd, even = odd * square + _TAYLOR[n], even * square + _TAYLOR[n + 1]
    return even + rest * odd, exponent


@step
def widened(logs: np.ndarray) -> np.ndarray:
    """A vector of natural logs as wide numbers, with a (mantissa, exponent) in each row."""
    wide = np.empty((len(logs), 2))
    for i in range(len(logs)):
        wide[i, 0], wide[i, 1] = exp(logs[i])
    return wide


_widen = kernel(widened)


def widen(logs: np.ndarray, compiled: bool) -> np.ndarray:
    """`widened`, for a caller that is no kernel."""
    return (_widen if compiled and len(logs) else widened)(logs)


@step
def widen_rows(table: np.ndarray, wide: np.ndarray) -> np.ndarray:
    """Fill `wide` from log scores with each row's largest taken off, and return those."""
    tops = np.empty(len(table))
    for row in range(len(table)):
        top = -np.inf
        for score in table[row]:
            top = score if score > top else top
        tops[row] = top = top if top > -np.inf else 0.0
        for k in range(table.shape[1]):
            wide[row, k, 0] = table[row, k] - top
    # One long loop vectorises however short the rows are.
    flat = wide.reshape(-1)
    for i in range(table.size):
        flat[2 * i], flat[2 * i + 1] = exp(flat[2 * i])
    return tops


def logs_of(wide: np.ndarray) -> np.ndarray:
    """The reverse of `widen`."""
    with np.errstate(divide="ignore"):
        return np.log(wide[..., 0]) + wide[..., 1] * LOG_2


@kernel
def lower_rows(table: np.ndarray, columns: np.ndarray, lowered: np.ndarray) -> np.ndarray:
    """Put some columns in `lowered` with each row's largest score taken off, and return those."""
    tops = np.empty(len(table))
    for row in range(len(table)):
        top = -np.inf
        for column in columns:
            top = table[row, column] if table[row, column] > top else top
        tops[row] = top = top if top > -np.inf else 0.0
        for k in range(len(columns)):
            lowered[row, k] = table[row, columns[k]] - top
    return tops
