"""Sums of frames by group, and the diagonal Gaussians that they define.

*Moments* are a count, the sums and the sums of squares, side by side: (..., 1 + 2d).
"""

import math

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.emissions.gmm.occupancy import Shares


def sum_by(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sums (count, columns) of the rows of `values` in each group."""
    sums = np.zeros((count, values.shape[1]))
    assert len(groups) == len(values)
    _add_by.sized(values.size)(_below(groups, count), np.ascontiguousarray(values), sums)
    return sums


def moments_by(groups: np.ndarray | Shares, frames: np.ndarray, count: int) -> np.ndarray:
    """The moments of `count` groups, from each frame's group or from its shares in several."""
    if not isinstance(groups, Shares):
        groups = Shares(np.arange(len(frames)), groups, np.ones(len(frames)))
    times, members, weights = groups
    assert len(times) == len(members) == len(weights)
    moments = np.zeros((count, 1 + 2 * frames.shape[1]))
    _add_moments.sized(len(times) * frames.shape[1])(
        frames, _below(times, len(frames)), _below(members, count), weights, moments
    )
    return moments


def gaussians(moments: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and floored variances (..., d) of moments."""
    middle = (moments.shape[-1] + 1) // 2
    sums, squares = moments[..., 1:middle], moments[..., middle:]
    counts = np.maximum(moments[..., :1], 1)
    means = sums / counts
    return means, np.maximum(squares / counts - means**2, floor)


def log_likelihoods(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """For each row of moments, that of its frames under `gaussians`, less a constant a frame."""
    assert moments.shape[1:] == (1 + 2 * len(floor),)
    found = np.empty(len(moments))
    _fill_log_likelihoods.sized(moments.size)(moments, floor, found)
    return found


def _below(numbers: np.ndarray, count: int) -> np.ndarray:
    """Numbers for a kernel, which checks no bounds."""
    assert not len(numbers) or 0 <= numbers.min() <= numbers.max() < count
    return np.ascontiguousarray(numbers, np.int64)


@kernel
def _add_by(groups: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for t in range(len(groups)):
        total, row = sums[groups[t]], values[t]
        for d in range(len(row)):
            total[d] += row[d]


@kernel
def _add_moments(
    frames: np.ndarray, times: np.ndarray, groups: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(times)):
        frame, own, weight = frames[times[i]], out[groups[i]], weights[i]
        sums, squares = own[1:], own[1 + len(frame) :]
        own[0] += weight
        for d in range(len(frame)):
            sums[d] += weight * frame[d]
            squares[d] += weight * frame[d] * frame[d]


@kernel
def _fill_log_likelihoods(moments: np.ndarray, floor: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(moments)):
        own, total, product = moments[row], 0.0, 1.0
        share = 1 / max(own[0], 1.0)
        for d in range(len(floor)):
            mean = own[1 + d] * share
            product *= max(own[1 + len(floor) + d] * share - mean * mean, floor[d])
            # One logarithm serves as many variances as the range of a float allows.
            if not 1e-150 < product < 1e150:
                total, product = total + math.log(product), 1.0
        out[row] = -0.5 * own[0] * (total + math.log(product))
