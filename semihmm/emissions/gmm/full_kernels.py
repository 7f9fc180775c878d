"""Scores and moments of Gaussians with full covariance, in tiles that stay in registers.

BLAS would copy the frames into an order of its own for each Gaussian, and could not skip the
zeros of a triangular matrix. A missing value comes out as NaN, for the caller to mend.
"""

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import WIDTH, Vector, load, splat, spread, store
from semihmm.emissions.gmm.strips import CHUNK, laid_out, whole

# The lines of a tile. Six vectors of sums hide the latency of a fused product.
_LINES = 6


@kernel(fastmath=True)
def whitened_scores(
    frames: np.ndarray, centre: np.ndarray, maps: np.ndarray, peaks: np.ndarray
) -> np.ndarray:
    """`peaks` less half the square of `maps` times centred [1, x].

    Line d of a map reads no column of x after d. The result is components × frames, padded to
    whole vectors.
    """
    width, length, times = len(centre), whole(len(frames), WIDTH), np.arange(len(frames))
    scores = np.empty((len(maps), length))
    for first in range(0, len(frames), CHUNK):
        strips, _ = laid_out(frames, times[first : first + CHUNK], centre, maps)
        for k in range(len(maps)):
            for strip in range(len(strips)):
                total = splat(0.0)
                # From the longest lines up, so that the tile which is not full is the cheapest.
                for stop in range(width, 0, -_LINES):
                    start = max(stop - _LINES, 0)
                    lines = _lines(k * width + start, k * width + stop, width + 1)
                    at = strip * (width + 1) * WIDTH
                    white = _tile(maps, lines, 1, strips, at, WIDTH, stop + 1)
                    for line in range(_LINES):
                        if start + line < stop:
                            total = total + white[line] * white[line]
                score = spread(peaks, k) - splat(0.5) * total
                store(scores, k * length + first + strip * WIDTH, score)
    return scores


@kernel(fastmath=True)
def outer_products(frames: np.ndarray, means: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each component, the upper triangle of the weighted products of [x - mean, 1]."""
    count, width = means.shape
    height, stride = whole(width + 1, _LINES), whole(width + 1, WIDTH)
    # Padded to whole vectors, [x, 1] less [mean, 0] is the deviation.
    padded, shifts = np.zeros((CHUNK, stride)), np.zeros((count, stride))
    gaps, totals = np.empty((CHUNK, stride)), np.zeros((count, height, stride))
    for k in range(count):
        for d in range(width):
            shifts[k, d] = means[k, d]
    for first in range(0, len(frames), CHUNK):
        length = min(CHUNK, len(frames) - first)
        for t in range(length):
            for d in range(width):
                padded[t, d] = frames[first + t, d]
            padded[t, width] = 1.0
        for k in range(count):
            depth = 0
            for t in range(length):
                if weights[k, first + t] > 0:
                    root = splat(np.sqrt(weights[k, first + t]))
                    for j in range(0, stride, WIDTH):
                        gap = load(padded, t * stride + j) - load(shifts, k * stride + j)
                        store(gaps, depth * stride + j, root * gap)
                    depth += 1
            for j in range(0, stride if depth else 0, WIDTH):
                for i in range(0, min(j + WIDTH, width + 1), _LINES):
                    tile = _tile(gaps, _lines(i, stride, 1), stride, gaps, j, stride, depth)
                    for line in range(_LINES):
                        at = (k * height + i + line) * stride + j
                        store(totals, at, load(totals, at) + tile[line])
    return totals[:, : width + 1, : width + 1]


def _lines(first: int, stop: int, stride: int) -> tuple[int, ...]:
    """Where the lines of a tile begin. If there are too few before `stop`, the last repeats."""
    at, last = first * stride, (stop - 1) * stride
    b, c, d = min(at + stride, last), min(at + 2 * stride, last), min(at + 3 * stride, last)
    return at, b, c, d, min(at + 4 * stride, last), min(at + 5 * stride, last)


def _tile(
    left: np.ndarray,
    lines: tuple[int, ...],
    left_stride: int,
    right: np.ndarray,
    at: int,
    right_stride: int,
    depth: int,
) -> tuple[Vector, ...]:
    """Each of the `lines` of `left`, times the strip of `right` that begins `at` a position."""
    a = b = c = d = e = f = splat(0.0)
    for t in range(depth):
        vector, i = load(right, at + t * right_stride), t * left_stride
        a = a + spread(left, lines[0] + i) * vector
        b = b + spread(left, lines[1] + i) * vector
        c = c + spread(left, lines[2] + i) * vector
        d = d + spread(left, lines[3] + i) * vector
        e = e + spread(left, lines[4] + i) * vector
        f = f + spread(left, lines[5] + i) * vector
    return a, b, c, d, e, f
