"""The inner loop of the dense engines: a few rows times a matrix, by tiles kept in registers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from semihmm._jit.alignment import realigned
from semihmm._jit.vectors import (
    WIDTH,
    Vector,
    add,
    add_product,
    each_lane,
    load,
    splat,
    spread,
    store,
)
from semihmm.trellis.checkpoints import Unsuited
from semihmm.trellis.scores import LANES

_CACHED_FRAMES = 2048


def padded(values: np.ndarray, fill: float) -> np.ndarray:
    """A vector, or the rows of a table, filled out to whole vectors."""
    *leading, count = values.shape
    result = np.full((*leading, -(-count // WIDTH) * WIDTH), fill)
    result[..., :count] = values
    return result


def panels_of(matrix: np.ndarray, fill: float) -> np.ndarray:
    """A square matrix as strips of one vector's width, each contiguous, with rows in fours."""
    rows = padded(padded(matrix.T, fill).T, fill)[: -(-len(matrix) // 4) * 4]
    return realigned(rows.reshape(len(rows), -1, WIDTH).transpose(1, 0, 2))


def strips_of(width: int) -> Any:
    """Something as long as a row has vectors.

    Numba compiles for each length of tuple, so for a narrow model the loops over a row, which
    would cost more than the arithmetic in them, are unrolled.
    """
    strips = width // WIDTH
    return (0,) if strips == 1 else np.empty(strips)


def lanes_of(bounds: np.ndarray, width: int) -> tuple[np.ndarray, int, int]:
    """Sequences longest first, how many run side by side, and the longest length.

    A short row waits on the one before it, so more of those run at once, while they fit the cache.
    """
    lengths = bounds[1:] - bounds[:-1]
    order = (-lengths).argsort(kind="stable")
    if lengths[order[-1]] == 0:
        raise Unsuited  # An empty sequence stops in a state that no arc need enter.
    longest = int(lengths[order[0]])
    is_small = len(order) > LANES and width == WIDTH and longest <= _CACHED_FRAMES
    return order, LANES * (1 + is_small) if len(order) > 2 else len(order), longest


def _product(accumulate: Any, join: Any, zero: Any) -> Callable[..., None]:
    def product(
        ring: Any,
        rows: np.ndarray,
        at: int,
        lanes: int,
        panels: np.ndarray,
        strips: int,
        out: np.ndarray,
    ) -> None:
        """Multiply the rows that begin at flat position `at` by the matrix, into `out`."""
        count, width = panels.shape[1], strips * WIDTH
        for strip in range(strips):
            panel, lane = strip * count * WIDTH, 0
            while lanes - lane > 2:
                row, to = at + lane * width, lane * width + strip * WIDTH
                a = b = c = d = splat(zero(ring))
                for four in range(count >> 2):
                    for n in range(4):
                        i = 4 * four + n
                        entries = load(panels, panel + i * WIDTH)
                        a = accumulate(ring, a, spread(rows, row + i), entries)
                        b = accumulate(ring, b, spread(rows, row + width + i), entries)
                        c = accumulate(ring, c, spread(rows, row + 2 * width + i), entries)
                        d = accumulate(ring, d, spread(rows, row + 3 * width + i), entries)
                store(out, to, a)
                store(out, to + width, b)
                store(out, to + 2 * width, c)
                store(out, to + 3 * width, d)
                lane += LANES
            for rest in range(lane, lanes):
                # Four partial results, since one would wait on itself.
                a = b = c = d = splat(zero(ring))
                for four in range(count >> 2):
                    i, k = at + rest * width + 4 * four, panel + 4 * four * WIDTH
                    a = accumulate(ring, a, spread(rows, i), load(panels, k))
                    b = accumulate(ring, b, spread(rows, i + 1), load(panels, k + WIDTH))
                    c = accumulate(ring, c, spread(rows, i + 2), load(panels, k + 2 * WIDTH))
                    d = accumulate(ring, d, spread(rows, i + 3), load(panels, k + 3 * WIDTH))
                total = join(ring, join(ring, a, b), join(ring, c, d))
                store(out, rest * width + strip * WIDTH, total)

    return product


def _plus(ring: Any, a: float, b: float) -> float:
    return ring.plus(a, b)


def _times(ring: Any, a: float, b: float) -> float:
    return ring.times(a, b)


def plus_lanes(ring: Any, a: Vector, b: Vector) -> Vector:
    return each_lane(_plus, ring, a, b)


def times_lanes(ring: Any, a: Vector, b: Vector) -> Vector:
    return each_lane(_times, ring, a, b)


semiring_product = _product(
    lambda ring, total, a, b: plus_lanes(ring, total, times_lanes(ring, a, b)),
    plus_lanes,
    lambda ring: ring.zero,
)
# Probabilities take no ring, so that each product and its sum are one instruction.
sum_of_products = _product(
    lambda _, total, a, b: add_product(total, a, b), lambda _, a, b: add(a, b), lambda _: 0.0
)
