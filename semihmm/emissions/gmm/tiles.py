"""Scores and moments of Gaussians, straight from the frames, in tiles that stay in registers.

BLAS must be given the powers of the frames, and then copies them into an order of its own. These
loops lay out a short run of frames once, in cache. A missing value comes out as NaN, for the
caller to mend. Importing this module loads Numba.
"""

from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import (
    WIDTH,
    add,
    add_product,
    load,
    multiply,
    splat,
    spread,
    store,
    width_of,
)

# The lines of a tile. Six vectors of sums hide the latency of a fused product.
_LINES = 6
# The frames that are laid out at once.
RUN = 96


def diagonal_scores(
    frames: np.ndarray, centre: np.ndarray, coefficients: np.ndarray, scores: np.ndarray
) -> None:
    """Fill components × frames with `coefficients` times centred [x, x², 1]."""
    _fill(_diagonal_scores, scores, frames, centre, coefficients)


def full_scores(
    frames: np.ndarray, centre: np.ndarray, maps: np.ndarray, peaks: np.ndarray, scores: np.ndarray
) -> None:
    """Fill components × frames with `peaks` less half the square of `maps` times centred [1, x].

    Line d of a map reads no column of x after d.
    """
    _fill(_full_scores, scores, frames, centre, np.ascontiguousarray(maps), peaks)


def full_totals(frames: np.ndarray, means: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each component, the upper triangle of the weighted products of [x - mean, 1]."""
    size = means.shape[1] + 1
    totals = np.zeros((len(means), _whole(size, _LINES), _whole(size, WIDTH)))
    _add_full_totals(frames, means, np.ascontiguousarray(weights), totals)
    return totals[:, :size, :size]


def _fill(fill: Any, out: np.ndarray, frames: np.ndarray, *parameters: np.ndarray) -> None:
    """The kernels write whole vectors, along the frames."""
    if out.flags.c_contiguous and len(frames) >= WIDTH:
        fill(frames, *parameters, out)
    elif len(frames):
        room = np.empty((len(out), max(len(frames), WIDTH)))
        fill(frames, *parameters, room)
        out[:] = room[:, : len(frames)]


@kernel(fastmath=True)
def _diagonal_scores(
    frames: np.ndarray, centre: np.ndarray, coefficients: np.ndarray, scores: np.ndarray
) -> None:
    packed = packed_fours(coefficients, np.arange(len(coefficients)))
    fill_diagonal_scores(frames, centre, packed, scores)


def packed_fours(coefficients: np.ndarray, components: np.ndarray) -> np.ndarray:
    """Some components' factors of x and x², four side by side, and then their constants.

    A tile that passes the end does the last component again.
    """
    width, last = coefficients.shape[1] // 2, len(components) - 1
    packed = np.empty((last // 4 + 1, width + 1, 4, 2), coefficients.dtype)
    for k in range(4 * len(packed)):
        own = coefficients[components[min(k, last)]]
        for d in range(width):
            packed[k >> 2, d, k & 3, 0], packed[k >> 2, d, k & 3, 1] = own[d], own[width + d]
        packed[k >> 2, width, k & 3, 0] = own[2 * width]
    return packed


def fill_diagonal_scores(
    frames: np.ndarray, centre: np.ndarray, packed: np.ndarray, scores: np.ndarray
) -> None:
    """Fill components × frames, in the precision of `packed`. A line is a vector long at least."""
    width, length, last, lanes = len(centre), scores.shape[1], len(scores) - 1, width_of(packed)
    strips = np.empty((RUN // lanes, width + 1, lanes), packed.dtype)
    for first in range(0, length, RUN):
        count = _lay_out(frames, centre, first, length, strips)
        for four in range(len(packed)):
            k, m = 4 * four, min(4 * four + 1, last)
            n, p = min(4 * four + 2, last), min(4 * four + 3, last)
            for strip in range(count):
                at = 8 * (four * (width + 1) + width)
                a, b = spread(packed, at), spread(packed, at + 2)
                c, e = spread(packed, at + 4), spread(packed, at + 6)
                for d in range(width):
                    x = load(strips, (strip * (width + 1) + d + 1) * lanes)
                    at = 8 * (four * (width + 1) + d)
                    a = _add_quadratic(a, x, packed, at)
                    b = _add_quadratic(b, x, packed, at + 2)
                    c = _add_quadratic(c, x, packed, at + 4)
                    e = _add_quadratic(e, x, packed, at + 6)
                t = _start(first, strip, length, lanes)
                store(scores, k * length + t, a)
                store(scores, m * length + t, b)
                store(scores, n * length + t, c)
                store(scores, p * length + t, e)


def _add_quadratic(total: Any, x: Any, packed: np.ndarray, at: int) -> Any:
    return add_product(total, x, add_product(spread(packed, at), spread(packed, at + 1), x))


@kernel(fastmath=True)
def _full_scores(
    frames: np.ndarray, centre: np.ndarray, maps: np.ndarray, peaks: np.ndarray, scores: np.ndarray
) -> None:
    width, length = len(centre), scores.shape[1]
    strips = np.empty((RUN // WIDTH, width + 1, WIDTH))
    for first in range(0, length, RUN):
        count = _lay_out(frames, centre, first, length, strips)
        for k in range(len(maps)):
            for strip in range(count):
                total = splat(0.0)
                # From the longest lines up, so that the tile which is not full is the cheapest.
                for stop in range(width, 0, -_LINES):
                    start = max(stop - _LINES, 0)
                    lines = _lines(k * width + start, k * width + stop, width + 1)
                    at = strip * (width + 1) * WIDTH
                    white = _tile(maps, lines, 1, strips, at, WIDTH, stop + 1)
                    for line in range(_LINES):
                        if start + line < stop:
                            total = add_product(total, white[line], white[line])
                score = add_product(spread(peaks, k), splat(-0.5), total)
                store(scores, k * length + _start(first, strip, length, WIDTH), score)


def _lay_out(
    frames: np.ndarray, centre: np.ndarray, first: int, length: int, strips: np.ndarray
) -> int:
    """Put centred [1, x] of a run in strips × columns × frames, and return the strips filled."""
    lanes = width_of(strips)
    count = _whole(min(RUN, length - first), lanes) // lanes
    for strip in range(count):
        for lane in range(lanes):
            t = min(_start(first, strip, length, lanes) + lane, len(frames) - 1)
            strips[strip, 0, lane] = 1.0
            for d in range(len(centre)):
                strips[strip, d + 1, lane] = frames[t, d] - centre[d]
    return count


def _start(first: int, strip: int, length: int, lanes: int) -> int:
    """A strip's first frame. The last strip overlaps the one before, so as to be full."""
    return min(first + strip * lanes, length - lanes)


@kernel(fastmath=True)
def diagonal_totals(frames: np.ndarray, centre: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Contiguous `weights` (components × frames) times centred [x, x², 1]."""
    count, length, width = len(weights), len(frames), len(centre)
    stride = _whole(2 * width + 1, WIDTH)
    powers, totals = np.zeros((RUN, stride)), np.zeros((_whole(count, _LINES), stride))
    for first in range(0, length, RUN):
        depth = min(RUN, length - first)
        for t in range(depth):
            frame, linear, squares = frames[first + t], powers[t], powers[t, width:]
            for d in range(width):
                gap = frame[d] - centre[d]
                linear[d], squares[d] = gap, gap * gap
            squares[width] = 1.0
        run = weights.reshape(-1)[first:]
        for k in range(0, count, _LINES):
            for j in range(0, stride, WIDTH):
                tile = _tile(run, _lines(k, count, length), 1, powers, j, stride, depth)
                _add_tile(totals, k * stride + j, stride, tile)
    return totals[:count, : 2 * width + 1]


@kernel(fastmath=True)
def _add_full_totals(
    frames: np.ndarray, means: np.ndarray, weights: np.ndarray, totals: np.ndarray
) -> None:
    (count, height, stride), width = totals.shape, means.shape[1]
    # Padded to whole vectors, [x, 1] and [-mean, 0] add up to the deviation.
    padded, shifts = np.zeros((RUN, stride)), np.zeros((count, stride))
    gaps = np.empty((RUN, stride))
    for k in range(count):
        for d in range(width):
            shifts[k, d] = -means[k, d]
    for first in range(0, len(frames), RUN):
        length = min(RUN, len(frames) - first)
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
                        gap = add(load(padded, t * stride + j), load(shifts, k * stride + j))
                        store(gaps, depth * stride + j, multiply(root, gap))
                    depth += 1
            for j in range(0, stride if depth else 0, WIDTH):
                for i in range(0, min(j + WIDTH, width + 1), _LINES):
                    tile = _tile(gaps, _lines(i, stride, 1), stride, gaps, j, stride, depth)
                    _add_tile(totals, (k * height + i) * stride + j, stride, tile)


def _whole(count: int, size: int) -> int:
    return (count + size - 1) // size * size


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
) -> tuple[Any, ...]:
    """Each of the `lines` of `left`, times the strip of `right` that begins `at` a position."""
    a = b = c = d = e = f = splat(0.0)
    for t in range(depth):
        vector, i = load(right, at + t * right_stride), t * left_stride
        a = add_product(a, spread(left, lines[0] + i), vector)
        b = add_product(b, spread(left, lines[1] + i), vector)
        c = add_product(c, spread(left, lines[2] + i), vector)
        d = add_product(d, spread(left, lines[3] + i), vector)
        e = add_product(e, spread(left, lines[4] + i), vector)
        f = add_product(f, spread(left, lines[5] + i), vector)
    return a, b, c, d, e, f


def _add_tile(totals: np.ndarray, at: int, stride: int, tile: tuple[Any, ...]) -> None:
    for line in range(_LINES):
        store(totals, at + line * stride, add(load(totals, at + line * stride), tile[line]))
