"""Diagonal mixtures scored for many `Runs` in one call, which leaves the GIL to other threads.

Importing this module loads Numba.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import width_of
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm.kernels import mix, mix_roughly
from semihmm.emissions.gmm.tiles import RUN, fill_diagonal_scores, packed_fours


class Mixtures(NamedTuple):
    """Row r mixes `sizes[r]` Gaussians from `starts[r]` on.

    A Gaussian's score is its `coefficients` times centred [x, x², 1]. Those and the `log_weights`
    set the precision of the work.
    """

    starts: np.ndarray
    sizes: np.ndarray
    log_weights: np.ndarray
    centre: np.ndarray
    coefficients: np.ndarray

    def log_scores(self, frames: np.ndarray, runs: Runs) -> np.ndarray:
        """The table of the runs. No value of the frames may be missing."""
        table = np.empty((len(frames), runs.width))
        fill = _fill_roughly if self.coefficients.dtype == np.float32 else _fill_exactly
        fill(self, frames, Runs(*(np.ascontiguousarray(each, np.int64) for each in runs)), table)
        return table


def _filler(mixed: Callable[..., None]) -> Any:
    @kernel(fastmath=True)
    def fill(mixtures: Mixtures, frames: np.ndarray, runs: Runs, table: np.ndarray) -> None:
        starts, all_sizes, all_log_weights, centre, coefficients = mixtures
        lanes = width_of(coefficients)
        for run in range(len(runs.bounds) - 1):
            rows, stop = runs.rows[runs.edges[run] : runs.edges[run + 1]], runs.bounds[run + 1]
            sizes, count = np.empty(len(rows), np.int64), 0
            for place, row in enumerate(rows):
                sizes[place] = all_sizes[row]
                count += all_sizes[row]
            components, log_weights = np.empty(count, np.int64), np.empty(count, coefficients.dtype)
            count = 0
            for row in rows:
                for k in range(starts[row], starts[row] + all_sizes[row]):
                    components[count], log_weights[count] = k, all_log_weights[k]
                    count += 1
            packed = packed_fours(coefficients, components)
            for first in range(runs.bounds[run], stop, RUN):
                last = min(first + RUN, stop)
                length = (last - first + lanes - 1) // lanes * lanes
                scores = np.empty((count, length), coefficients.dtype)
                fill_diagonal_scores(frames[first:last], centre, packed, scores)
                mixed(scores, log_weights, sizes, table[first:last])
                for t in range(first, last):
                    for place in range(len(rows), table.shape[1]):
                        table[t, place] = -np.inf

    return fill


def _mix_exactly(
    scores: np.ndarray, log_weights: np.ndarray, sizes: np.ndarray, table: np.ndarray
) -> None:
    mix(scores, log_weights, sizes, np.empty((len(sizes), len(table))), table)


_fill_exactly, _fill_roughly = _filler(_mix_exactly), _filler(mix_roughly)
