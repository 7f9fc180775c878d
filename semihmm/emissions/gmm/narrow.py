"""The two products over [x, x², 1] for a few diagonal Gaussians, straight from the frames.

With so few Gaussians, BLAS spends half its time copying the frames. Here eight Gaussians sit in
the vector lanes and a tile of sums stays in registers. Importing this module loads Numba.
"""

from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import WIDTH, add, add_product, load, multiply, splat, spread, store

# Frames whose deviations and weights stay in the first-level cache.
_RUN = 48


def scores(frames: np.ndarray, centre: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """`coefficients @ powers.T`: Gaussians × frames."""
    lanes = _in_lanes(coefficients)
    out = np.empty((len(frames), lanes.shape[1]))
    _scores(frames, centre, lanes, out)
    return out[:, : len(coefficients)].T


def totals(frames: np.ndarray, centre: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`weights @ powers`: Gaussians × [x, x², 1]."""
    lanes = _in_lanes(weights)
    out = np.zeros((2 * len(centre) + 1, lanes.shape[1]))
    _totals(frames, centre, lanes, out)
    return out[:, : len(weights)].T


def _in_lanes(lines: np.ndarray) -> np.ndarray:
    """The transpose, padded with zeros to whole vectors."""
    if len(lines) % WIDTH == 0:
        return np.ascontiguousarray(lines.T)
    lanes = np.zeros((lines.shape[1], len(lines) + -len(lines) % WIDTH))
    lanes[:, : len(lines)] = lines.T
    return lanes


@kernel(fastmath=True)
def _scores(frames: np.ndarray, centre: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    width, stride, last = len(centre), out.shape[1], len(frames) - 1
    for t in range(0, len(frames), 4):
        # A tile that passes the end does the last frame again.
        u, v, w = min(t + 1, last), min(t + 2, last), min(t + 3, last)
        at_t, at_u, at_v, at_w = frames[t], frames[u], frames[v], frames[w]
        for k in range(0, stride, WIDTH):
            a = b = c = e = load(factors, 2 * width * stride + k)
            for d in range(width):
                linear, square = (
                    load(factors, d * stride + k),
                    load(factors, (width + d) * stride + k),
                )
                gap = splat(at_t[d] - centre[d])
                a = add_product(a, gap, add_product(linear, gap, square))
                gap = splat(at_u[d] - centre[d])
                b = add_product(b, gap, add_product(linear, gap, square))
                gap = splat(at_v[d] - centre[d])
                c = add_product(c, gap, add_product(linear, gap, square))
                gap = splat(at_w[d] - centre[d])
                e = add_product(e, gap, add_product(linear, gap, square))
            store(out, t * stride + k, a)
            store(out, u * stride + k, b)
            store(out, v * stride + k, c)
            store(out, w * stride + k, e)


@kernel(fastmath=True)
def _totals(frames: np.ndarray, centre: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    width, stride = len(centre), out.shape[1]
    # A column of zeros lets the last pair of columns run past the end.
    gaps = np.zeros((_RUN, width + 1))
    for first in range(0, len(frames), _RUN):
        length = min(_RUN, len(frames) - first)
        for t in range(length):
            frame, line = frames[first + t], gaps[t]
            for d in range(width):
                line[d] = frame[d] - centre[d]
        for k in range(0, stride, WIDTH):
            for d in range(0, width, 2):
                a = b = c = e = splat(0.0)
                for t in range(length):
                    weight = load(weights, (first + t) * stride + k)
                    gap = spread(gaps, t * (width + 1) + d)
                    part = multiply(weight, gap)
                    a, b = add(a, part), add_product(b, part, gap)
                    gap = spread(gaps, t * (width + 1) + d + 1)
                    part = multiply(weight, gap)
                    c, e = add(c, part), add_product(e, part, gap)
                _add_to(out, d * stride + k, a)
                _add_to(out, (width + d) * stride + k, b)
                if d + 1 < width:
                    _add_to(out, (d + 1) * stride + k, c)
                    _add_to(out, (width + d + 1) * stride + k, e)
            count = splat(0.0)
            for t in range(length):
                count = add(count, load(weights, (first + t) * stride + k))
            _add_to(out, 2 * width * stride + k, count)


def _add_to(array: np.ndarray, position: int, vector: Any) -> None:
    store(array, position, add(load(array, position), vector))
