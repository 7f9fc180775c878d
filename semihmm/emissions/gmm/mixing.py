"""From the scores of Gaussians to those of their mixtures, and from occupancy back to each.

These are steps of kernels. `scores` is components × frames, padded to whole vectors, with the
components of `rows[0]` first, then those of `rows[1]`, and so on.
"""

import math
from typing import NamedTuple

import numpy as np

from semihmm._jit.alignment import aligned
from semihmm._jit.vectors import (
    WIDTH,
    Vector,
    larger,
    load,
    splat,
    spread,
    store,
    sum_of,
    where_positive,
    width_of,
)
from semihmm.emissions.gmm.occupancy import NEGLIGIBLE

_TAYLOR = tuple(1 / math.factorial(n) for n in range(14))


class Mixtures(NamedTuple):
    """Row r mixes `sizes[r]` Gaussians of a pool, from number `starts[r]` on.

    Each Gaussian has a log weight. Their precision, single or double, is that of the scoring.
    """

    starts: np.ndarray
    sizes: np.ndarray
    log_weights: np.ndarray


def components_of(mixtures: Mixtures, rows: np.ndarray) -> np.ndarray:
    """The Gaussians of each row in turn."""
    count = 0
    for row in rows:
        count += mixtures.sizes[row]
    components, count = np.empty(count, np.int64), 0
    for row in rows:
        for k in range(mixtures.starts[row], mixtures.starts[row] + mixtures.sizes[row]):
            components[count] = k
            count += 1
    return components


def mix(mixtures: Mixtures, rows: np.ndarray, scores: np.ndarray, table: np.ndarray) -> None:
    """Fill `table` (frames × rows, then -inf) with the log density of each row."""
    starts, sizes, log_weights = mixtures
    logs, length, line = scores, scores.shape[1], 0
    if len(scores) > len(rows):
        logs = np.empty((len(rows), length), scores.dtype)
        totals = np.empty(logs.size, scores.dtype)
        for place, row in enumerate(rows):
            for t in range(0, length, width_of(scores)):
                peak, total = _exponentiate(scores, line, t, log_weights, starts[row], sizes[row])
                store(logs, place * length + t, peak)
                store(totals, place * length + t, total)
            line += sizes[row]
        cells = logs.reshape(-1)
        for cell in range(len(cells)):
            cells[cell] += _log(np.float64(totals[cell]))
    for t in range(len(table)):
        for place in range(len(rows)):
            table[t, place] = logs[place, t]
        for place in range(len(rows), table.shape[1]):
            table[t, place] = -np.inf


def divide(
    mixtures: Mixtures,
    rows: np.ndarray,
    scores: np.ndarray,
    are_mixed: bool,
    occupancy: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Give each component its `shares` of its row's occupancy (frames × rows), and their `totals`.

    A lone component takes all, whatever its scores hold. Scores that `are_mixed` are the densities
    that `mix` left in their place, and stay as they are.
    """
    starts, sizes, log_weights = mixtures
    length, line = scores.shape[1], 0
    scales = aligned(length, shares)
    for place, row in enumerate(rows):
        first, size = starts[row], sizes[row]
        for t in range(length):
            scales[t] = occupancy[t, place] if t < len(occupancy) else 0.0
        for t in range(0, length if size > 1 else 0, WIDTH):
            if are_mixed:
                total = splat(0.0)
                for k in range(line, line + size):
                    total = total + load(scores, k * length + t)
            else:
                total = _exponentiate(scores, line, t, log_weights, first, size)[1]
            store(scales, t, load(scales, t) / total)
        for k in range(line, line + size):
            count = splat(0.0)
            for t in range(0, length, WIDTH):
                share = load(scales, t)
                if size > 1:
                    density = load(scores, k * length + t)
                    share = where_positive(density - splat(NEGLIGIBLE), density * share)
                store(shares, k * length + t, share)
                count = count + share
            totals[k] = sum_of(count)
        line += size


def _exponentiate(
    scores: np.ndarray, line: int, t: int, log_weights: np.ndarray, first: int, size: int
) -> tuple[Vector, Vector]:
    """Turn a strip of one row's scores into weighted densities over their peak.

    Returns the log of the peak, and the sum.
    """
    length, number = scores.shape[1], scores.dtype.type
    at, peak, total = line * length + t, splat(number(-np.inf)), splat(number(0))
    for k in range(size):
        peak = larger(load(scores, at + k * length) + spread(log_weights, first + k), peak)
    for k in range(size):
        score = load(scores, at + k * length) + spread(log_weights, first + k)
        density = _exp(score - peak, scores)
        store(scores, at + k * length, density)
        total = total + density
    return peak, total


def _exp(x: Vector, like: np.ndarray) -> Vector:
    """exp(x) for x <= 0, as exp(x / 64) squared six times: to 1e-14, or to 1e-5 in singles.

    Anything below -40, and NaN, counts as -40. That is lost to rounding beside the peak's 1.
    """
    number, degree = like.dtype.type, len(_TAYLOR) - 1 if width_of(like) == WIDTH else 3
    y = larger(x, splat(number(-40))) * splat(number(1 / 64))
    value = splat(number(_TAYLOR[degree]))
    for n in range(degree - 1, -1, -1):
        value = value * y + splat(number(_TAYLOR[n]))
    for _ in range(6):
        value = value * value
    return value


def _log(x: float) -> float:
    """log(x) for x > 0, by the series of atanh. Unlike the library's, it can be vectorised."""
    exponent = (np.float64(x * 2**0.5).view(np.int64) >> 52) - 1023
    power = np.int64((exponent + 1023) << 52).view(np.float64)
    y = (x - power) / (x + power)
    z = y * y
    high = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * high))))
    return 2 * y * series + exponent * math.log(2)
