"""The scorer and the accumulator of diagonal GMMs.

Both work from each frame's deviation from each mean. That costs no more multiplications than
a product with [x, x², 1], loses no digits to a narrow Gaussian, and can skip a missing value.
Many runs go through one call, which leaves the GIL to other threads.
"""

from typing import NamedTuple

import numpy as np

from semihmm._jit.alignment import aligned, aligned_zeros
from semihmm._jit.kernel import kernel, prefetch
from semihmm._jit.vectors import (
    WIDTH,
    Vector,
    fits_a_register,
    load,
    splat,
    spread,
    store,
    where_number,
    width_of,
)
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm.mixing import Mixtures, components_of, divide, mix
from semihmm.emissions.gmm.occupancy import Occupancy
from semihmm.emissions.gmm.strips import CHUNK, has_gaps_in, laid_out, whole

# Gaussians that are worked on side by side, to hide the latency of each one's sums.
_TILE = 4


class Gaussians(NamedTuple):
    """A log density is the sum over columns of log_scale + factor · (x - centre - mean)².

    `terms` is Gaussians × [mean, factor, log_scale] × columns, padded to whole vectors.
    `log_peaks` has the sum of each Gaussian's log scales.
    """

    centre: np.ndarray
    terms: np.ndarray
    log_peaks: np.ndarray


@kernel(fastmath=True)
def fill_scores(
    gaussians: Gaussians,
    mixtures: Mixtures,
    frames: np.ndarray,
    runs: Runs,
    table: np.ndarray,
    densities: np.ndarray,
) -> None:
    """Score each run of frames under the rows that it wants, and fill any `densities` by chunk."""
    times = np.arange(len(frames))
    for run in range(len(runs.bounds) - 1):
        rows, stop = runs.rows[runs.edges[run] : runs.edges[run + 1]], runs.bounds[run + 1]
        components = components_of(mixtures, rows)
        room = aligned(len(components) * CHUNK, gaussians.terms)
        for first in range(runs.bounds[run], stop, CHUNK):
            last = min(first + CHUNK, stop)
            own = densities[first // CHUNK].view(room.dtype) if len(densities) else room
            scores = _scores(gaussians, components, frames, times[first:last], own)
            mix(mixtures, rows, scores, table[first:last])


@kernel(fastmath=True)
def accumulate(
    gaussians: Gaussians,
    mixtures: Mixtures,
    frames: np.ndarray,
    occupancy: Occupancy,
    counts: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add to each Gaussian's count, and to its [counts, sums, squares] in the shape of `terms`."""
    times, runs, table, densities = occupancy
    padded = aligned_zeros(CHUNK, moments.shape[2])
    for run in range(len(runs.bounds) - 1):
        rows, stop = runs.rows[runs.edges[run] : runs.edges[run + 1]], runs.bounds[run + 1]
        components = components_of(mixtures, rows)
        room, totals = aligned(len(components) * CHUNK, moments), np.empty(len(components))
        for first in range(runs.bounds[run], stop, CHUNK):
            own = times[first : min(first + CHUNK, stop)]
            scores = shares = _lines_in(room, len(components), whole(len(own), WIDTH))
            if len(densities):
                scores = _lines_in(densities[first // CHUNK], len(shares), shares.shape[1])
            elif len(components) > len(rows):
                _scores(gaussians, components, frames, own, room)
            held = table[first : first + len(own)]
            divide(mixtures, rows, scores, len(densities) > 0, held, shares, totals)
            for place, t in enumerate(own):
                for d in range(frames.shape[1]):
                    padded[place, d] = frames[np.uint64(t), d]
            heard, coming = padded[: len(own)], densities[first // CHUNK + 1 :].reshape(-1)
            has_gaps = has_gaps_in(heard.reshape(-1))
            if has_gaps:
                _add_moments(gaussians.terms, components, heard, shares, moments, coming, True)
            else:
                _add_moments(gaussians.terms, components, heard, shares, moments, coming, False)
            for line, component in enumerate(components):
                counts[component] += totals[line]
                for d in range(0, heard.shape[1], WIDTH):
                    seen = _seen(heard, d, shares[line]) if has_gaps else spread(totals, line)
                    at = 3 * component * heard.shape[1] + d
                    store(moments, at, load(moments, at) + seen)


def _lines_in(room: np.ndarray, count: int, length: int) -> np.ndarray:
    return room[: count * length].reshape(count, length)


def _seen(frames: np.ndarray, d: int, shares: np.ndarray) -> Vector:
    """For the columns from `d` on, the summed shares of the frames that have them."""
    total = splat(0.0)
    for t in range(len(frames)):
        total = total + where_number(load(frames, t * frames.shape[1] + d), spread(shares, t))
    return total


def _scores(
    gaussians: Gaussians,
    components: np.ndarray,
    frames: np.ndarray,
    times: np.ndarray,
    room: np.ndarray,
) -> np.ndarray:
    """Log densities in `room`: components × frames, padded to whole vectors. A lane is a frame."""
    strips, has_gaps = laid_out(frames, times, gaussians.centre, gaussians.terms)
    scores = _lines_in(room, len(components), len(strips) * strips.shape[2])
    if has_gaps:
        _score_strips(gaussians, components, strips, scores, True)
    else:
        _score_strips(gaussians, components, strips, scores, False)
    return scores


def _score_strips(
    gaussians: Gaussians,
    components: np.ndarray,
    strips: np.ndarray,
    scores: np.ndarray,
    has_gaps: bool,
) -> None:
    centre, terms, log_peaks = gaussians
    width, stride, lanes, length = len(centre), terms.shape[2], width_of(terms), scores.shape[1]
    cells = scores.reshape(-1)
    for first in range(0, len(components), _TILE):
        lines = _lines(first, len(components))
        p, q, r, s = _picked(components, lines)
        for strip in range(len(strips)):
            for line in range(_TILE):  # Kept scores go to cold memory, so fetch the next tile's.
                prefetch(cells, (first + _TILE) * length + (_TILE * strip + line) * lanes)
            at = (strip * (width + 1) + 1) * lanes
            a, b = spread(log_peaks, p), spread(log_peaks, q)
            c, e = spread(log_peaks, r), spread(log_peaks, s)
            if has_gaps:
                a, b = _marginal_peak(terms, p, strips, at), _marginal_peak(terms, q, strips, at)
                c, e = _marginal_peak(terms, r, strips, at), _marginal_peak(terms, s, strips, at)
            for d in range(width):
                x = load(strips, at + d * lanes)
                a = a + _exponent(x, terms, 3 * p * stride + d, has_gaps)
                b = b + _exponent(x, terms, 3 * q * stride + d, has_gaps)
                c = c + _exponent(x, terms, 3 * r * stride + d, has_gaps)
                e = e + _exponent(x, terms, 3 * s * stride + d, has_gaps)
            store(scores, lines[0] * length + strip * lanes, a)
            store(scores, lines[1] * length + strip * lanes, b)
            store(scores, lines[2] * length + strip * lanes, c)
            store(scores, lines[3] * length + strip * lanes, e)


def _exponent(x: Vector, terms: np.ndarray, at: int, has_gaps: bool) -> Vector:
    gap = _gap(x, spread(terms, at), has_gaps)
    return gap * spread(terms, at + terms.shape[2]) * gap


def _marginal_peak(terms: np.ndarray, component: int, strips: np.ndarray, at: int) -> Vector:
    """The log scales of the columns that each frame has, summed."""
    total = splat(terms.dtype.type(0))
    for d in range(strips.shape[1] - 1):
        x = load(strips, at + d * width_of(strips))
        total = total + where_number(x, splat(terms[component, 2, d]))
    return total


def _add_moments(
    terms: np.ndarray,
    components: np.ndarray,
    frames: np.ndarray,
    shares: np.ndarray,
    moments: np.ndarray,
    coming: np.ndarray,
    has_gaps: bool,
) -> None:
    """Add padded frames and their squares by `shares` (components × frames), a column a lane.

    Meanwhile the `coming` densities, those of the next chunk, are brought into the cache.
    """
    stride, length = frames.shape[1], shares.shape[1]
    # The sums of a whole tile would spill out of narrow registers, which doubles the time.
    size = _TILE if fits_a_register(moments) else 2
    for first in range(0, len(components), size):
        lines = _lines(first, len(components))
        picked = _picked(components, lines)
        for d in range(0, stride, WIDTH):
            a = b = c = e = (splat(0.0), splat(0.0))
            p, q = load(terms, 3 * picked[0] * stride + d), load(terms, 3 * picked[1] * stride + d)
            r, s = load(terms, 3 * picked[2] * stride + d), load(terms, 3 * picked[3] * stride + d)
            for t in range(len(frames)):
                prefetch(coming, first * length + size * t)
                x = load(frames, t * stride + d)
                a = _with_frame(a, x, p, spread(shares, lines[0] * length + t), has_gaps)
                b = _with_frame(b, x, q, spread(shares, lines[1] * length + t), has_gaps)
                if size > 2:
                    c = _with_frame(c, x, r, spread(shares, lines[2] * length + t), has_gaps)
                    e = _with_frame(e, x, s, spread(shares, lines[3] * length + t), has_gaps)
            tile = a, b, c, e
            for line in range(size):
                for order in range(2 if first + line < len(components) else 0):
                    at = (3 * picked[line] + 1 + order) * stride + d
                    store(moments, at, load(moments, at) + tile[line][order])


def _with_frame(
    moments: tuple[Vector, Vector], x: Vector, mean: Vector, share: Vector, has_gaps: bool
) -> tuple[Vector, Vector]:
    gap = _gap(x, mean, has_gaps)
    part = share * gap
    return moments[0] + part, moments[1] + part * gap


def _gap(x: Vector, mean: Vector, has_gaps: bool) -> Vector:
    """A deviation, or zero for a missing value. Given a constant, the compiler drops the test."""
    return where_number(x, x - mean) if has_gaps else x - mean


def _lines(first: int, stop: int) -> tuple[int, int, int, int]:
    """The lines of a tile. If there are too few before `stop`, the last repeats."""
    return first, min(first + 1, stop - 1), min(first + 2, stop - 1), min(first + 3, stop - 1)


def _picked(values: np.ndarray, lines: tuple[int, int, int, int]) -> tuple[int, int, int, int]:
    return values[lines[0]], values[lines[1]], values[lines[2]], values[lines[3]]
