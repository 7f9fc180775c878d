"""The inner loops of Gaussian mixtures that are not matrix products."""

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.trellis.wide import LEAST_EXPONENT, LOG_2, normalise, power

# A share of a frame below this adds nothing to statistics that rounding would not hide.
NEGLIGIBLE = 1e-12

# The polynomial that meets 2**r at the 11 Chebyshev nodes of [-1/2, 1/2].
_POWER_OF_TWO = (
    1.0, 0.69314718055995, 0.24022650695910097, 0.05550410866444772,
    0.009618129107606888, 0.0013333558230164974, 0.0001540353044173605, 1.5252657260200837e-05,
    1.321544258792169e-06, 1.0208690299958278e-07, 7.0725859492692085e-09,
)  # fmt: skip


def _exp(x: float) -> float:
    """exp(x) for x <= 0, to 4e-16 of exp(0), in arithmetic that the compiler can vectorise.

    `wide.exp` keeps every digit however small its result. That makes `mix` half as slow again.
    """
    y = x * (1 / LOG_2)
    y = y if y > LEAST_EXPONENT else LEAST_EXPONENT
    exponent = np.rint(y)
    r, c = y - exponent, _POWER_OF_TWO
    r2 = r * r
    r4 = r2 * r2
    # The terms are grouped so that they do not wait for one another.
    low = (c[0] + c[1] * r) + r2 * (c[2] + c[3] * r)
    middle = (c[4] + c[5] * r) + r2 * (c[6] + c[7] * r)
    high = (c[8] + c[9] * r) + r2 * c[10]
    return (low + r4 * (middle + r4 * high)) * power(exponent)


def _log(x: float) -> float:
    """log(x) for x >= 1, and -inf for 0, by the series of atanh, which vectorises too."""
    mantissa, exponent = normalise(x * 2**0.5, 0.0)
    y = (mantissa - 2**0.5) / (mantissa + 2**0.5)
    z = y * y
    high = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * high))))
    return 2 * y * series + exponent * LOG_2 if x > 0 else -np.inf


@kernel(fastmath=True)
def mix(
    scores: np.ndarray,
    log_weights: np.ndarray,
    sizes: np.ndarray,
    totals: np.ndarray,
    table: np.ndarray,
) -> None:
    """Sum each row's components, with the frames in the vector lanes.

    `scores` is components × frames, and becomes each weighted density over its row's peak.
    `totals` (rows × frames) gets their sums, and `table` (frames × rows) the log densities.
    """
    first, length = 0, len(table)
    peaks = np.empty(totals.shape)
    for row in range(len(sizes)):
        for t in range(length):
            peaks[row, t], totals[row, t] = -1e308, 0.0
        for k in range(first, first + sizes[row]):
            offset = log_weights[k]
            for t in range(length):
                # A comparison here would become a masked store, which is slow on AMD processors.
                peaks[row, t] = np.fmax(scores[k, t] + offset, peaks[row, t])
        for k in range(first, first + sizes[row]):
            offset = log_weights[k]
            for t in range(length):
                scores[k, t] = density = _exp((scores[k, t] + offset) - peaks[row, t])
                totals[row, t] += density
        for t in range(length):
            peaks[row, t] += _log(totals[row, t])
        first += sizes[row]
    for t in range(length):
        for row in range(len(sizes)):
            table[t, row] = peaks[row, t]


@kernel(fastmath=True)
def mix_roughly(
    scores: np.ndarray, log_weights: np.ndarray, sizes: np.ndarray, table: np.ndarray
) -> None:
    """The `table` of `mix` to about 1e-5, in float32, which has twice the lanes."""
    one, half, sixth = np.float32(1), np.float32(1 / 2), np.float32(1 / 6)
    least, shrink = np.float32(-30), np.float32(1 / 32)
    first, length = 0, len(table)
    peak, total, logs = np.empty(length, np.float32), np.empty(length, np.float32), np.empty(length)
    for row in range(len(sizes)):
        for t in range(length):
            peak[t] = -np.inf
            total[t] = 0.0
        for k in range(first, first + sizes[row]):
            line, offset = scores[k], log_weights[k]
            for t in range(length):
                peak[t] = np.fmax(line[t] + offset, peak[t])
        for k in range(first, first + sizes[row]):
            line, offset = scores[k], log_weights[k]
            for t in range(length):
                gap = (line[t] + offset) - peak[t]
                y = (gap if gap > least else least) * shrink
                p = one + y * (one + y * (half + y * sixth))
                p *= p
                p *= p
                p *= p
                p *= p
                total[t] += p * p
        for t in range(length):
            logs[t] = peak[t] + _log(np.float64(total[t]))
        for t in range(length):
            table[t, row] = logs[t]
        first += sizes[row]


@kernel(fastmath=True)
def share_out(scores: np.ndarray, sizes: np.ndarray, weights: np.ndarray) -> None:
    """Turn each run of `sizes[i]` log scores into shares of `weights[i]`, in place."""
    first = 0
    for i in range(len(sizes)):
        last = first + sizes[i]
        peak, total = -1e308, 0.0
        for k in range(first, last):
            peak = scores[k] if scores[k] > peak else peak
        for k in range(first, last):
            share = _exp(scores[k] - peak) if scores[k] > peak - 40.0 else 0.0
            scores[k] = share if share > NEGLIGIBLE else 0.0
            total += scores[k]
        scale = weights[i] / total if total > 0 else 0.0
        for k in range(first, last):
            scores[k] *= scale
        first = last


@kernel(fastmath=True)
def distances(
    frames: np.ndarray,
    times: np.ndarray,
    components: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    out: np.ndarray,
) -> None:
    """The squared Mahalanobis distance of each (time, component) pair."""
    for i in range(len(times)):
        t, k = np.uint64(times[i]), np.uint64(components[i])
        total = 0.0
        for d in range(frames.shape[1]):
            gap = frames[t, d] - means[k, d]
            total += gap * gap * precisions[k, d]
        out[i] = total


@kernel(fastmath=True)
def accumulate(
    frames: np.ndarray,
    times: np.ndarray,
    components: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Add each pair's weighted deviation from its mean, and the square. NaN adds nothing."""
    for i in range(len(times)):
        t, k, weight = np.uint64(times[i]), np.uint64(components[i]), weights[i]
        for d in range(frames.shape[1]):
            gap = frames[t, d] - means[k, d]
            gap = gap if gap == gap else 0.0
            sums[k, d] += weight * gap
            squares[k, d] += weight * gap * gap


@kernel(fastmath=True)
def accumulate_mixed(
    frames: np.ndarray,
    times: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    log_peaks: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    """`distances`, `share_out` and `accumulate` for (time, row) pairs with no value missing."""
    room = np.empty(len(means))
    for i in range(len(times)):
        frame, first, shares = frames[times[i]], starts[rows[i]], room[: sizes[rows[i]]]
        for j in range(len(shares)):
            k, total = np.uint64(first + j), 0.0
            for d in range(len(frame)):
                gap = frame[d] - means[k, d]
                total += gap * gap * precisions[k, d]
            shares[j] = log_peaks[k] - 0.5 * total
        share_out(shares, sizes[rows[i] : rows[i] + 1], weights[i : i + 1])
        for j in range(len(shares)):
            k, share = np.uint64(first + j), shares[j]
            counts[k] += share
            for d in range(len(frame) if share > 0 else 0):
                gap = frame[d] - means[k, d]
                sums[k, d] += share * gap
                squares[k, d] += share * gap * gap


@kernel(fastmath=True)
def divide(
    densities: np.ndarray,
    totals: np.ndarray,
    sizes: np.ndarray,
    occupancy: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Turn what `mix` left into each component's share of its row's occupancy (frames × rows)."""
    first, length = 0, len(occupancy)
    scales = np.empty(totals.shape)
    for t in range(length):
        for row in range(len(sizes)):
            scales[row, t] = occupancy[t, row]
    for row in range(len(sizes)):
        for t in range(length):
            scales[row, t] /= totals[row, t] if totals[row, t] > 0 else 1.0
        for k in range(first, first + sizes[row]):
            count = 0.0
            for t in range(length):
                density = densities[k, t]
                densities[k, t] = share = scales[row, t] * (
                    density if density > NEGLIGIBLE else 0.0
                )
                count += share
            counts[k] += count
        first += sizes[row]


@kernel(fastmath=True)
def sift(frames: np.ndarray, occupancy: np.ndarray, kept: np.ndarray, totals: np.ndarray) -> int:
    """Copy occupancy (frames × rows) to `kept`, but for unseen frames and negligible shares.

    `totals` gets the sum of all of each column. Returns the number of cells kept.
    """
    count = 0
    for t in range(len(occupancy)):
        least = 0.0
        for row in range(len(totals)):
            least += occupancy[t, row]
            totals[row] += occupancy[t, row]
        d = 0
        while d < frames.shape[1] and frames[t, d] != frames[t, d]:
            d += 1
        least = least * NEGLIGIBLE if d < frames.shape[1] else np.inf
        for row in range(len(totals)):
            share = occupancy[t, row]
            kept[t, row] = share if share > least else 0.0
            count += 1 if share > least else 0
    return count


@kernel
def powers(frames: np.ndarray, centre: np.ndarray, out: np.ndarray) -> None:
    """Each frame as centred [x, x², 1]."""
    width = len(centre)
    for t in range(len(frames)):
        frame, first, second = frames[t], out[t], out[t, width:]
        for d in range(width):
            gap = frame[d] - centre[d]
            first[d] = gap
            second[d] = gap * gap
        second[width] = 1.0
