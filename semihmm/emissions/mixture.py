"""Gaussians, and mixtures of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import Block
from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import check_saved, numbers
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm import splitting
from semihmm.emissions.gmm.mixing import Mixtures
from semihmm.emissions.gmm.normals import ratio
from semihmm.emissions.gmm.occupancy import NEGLIGIBLE, NO_DENSITIES, Occupancy, Shares, sifted
from semihmm.emissions.gmm.ragged import Ragged
from semihmm.emissions.gmm.shapes import checked_pool, padded, ragged_sizes
from semihmm.emissions.statistics import Statistics
from semihmm.errors import SemihmmError


class Mixture(Ragged):
    """A table of Gaussian mixtures.

    Args:
        weights: rows × components. Each row sums to 1.
        means: rows × components × columns, or rows × components for frames of one number.
        variances: Shaped like `means` (diagonal), or rows × components (spherical).
        covariances: rows × components × columns × columns. With one matrix a row, its components
            share it; with one matrix, all do.

    Rows may differ in their number of components: give lists with one array a row. The attributes
    are then padded with components of weight 0, and `sizes` has the true numbers.

    >>> table = Mixture([[0.5, 0.5]], means=[[-1.0, 1.0]], variances=[[1.0, 1.0]])
    >>> table.log_scores(table.prepare([0.0])).round(4)
    array([[-1.4189]])
    """

    # Not a setting, so that whatever is made from a rough table, or saved, is exact again.
    _is_rough = False

    def __init__(
        self, weights: Any, means: Any, variances: Any = None, covariances: Any = None
    ) -> None:
        sizes = ragged_sizes(weights)
        if sizes is not None:
            weights = [[*row, *[0.0] * (sizes.max() - len(row))] for row in weights]
            means, variances, covariances = (
                padded(values, sizes) for values in (means, variances, covariances)
            )
        rows = proportions.normalised(numbers(weights, "weights", (2,)), "weights")
        pool, settings = checked_pool(means, variances, covariances, axes=2)
        if np.shape(means)[:2] != rows.shape:
            raise SemihmmError(
                f"means has the shape {np.shape(means)}; it must start with {rows.shape}, "
                "the rows and components of weights."
            )
        sizes = np.full(len(rows), rows.shape[1]) if sizes is None else sizes
        real = np.flatnonzero(np.arange(rows.shape[1]) < sizes[:, None])
        pool = {name: parameter.take(real) for name, parameter in pool.items()}
        self._assign({"weights": Parameter.of(rows), **pool}, sizes=sizes, **settings)

    @property
    def components(self) -> Gaussian:
        """Every component as a row of one table: those of row 0, then of row 1, and so on."""
        count = self._pool.size
        return object.__new__(Gaussian)._assign(
            self._parameters | {"weights": Parameter.of(np.ones((count, 1)))},
            **self._settings | {"sizes": np.ones(count, dtype=np.int64)},
        )

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return self._pool.log_scores(self._to_score, frames, self._one_run(frames, rows))

    def rough(self) -> Self:
        table = self._with()
        table._is_rough = True
        return table

    def evaluate(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        return self._evaluate_runs(frames, self._one_run(frames, rows))

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        return self._statistics_of_runs(frames, self._one_run(frames, rows), occupancy)

    def aligned_statistics(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Statistics:
        shares, counts = self._aligned(frames, row_of_each_frame, weights)
        return self._accumulated(frames, Occupancy.of_shares(shares), counts)

    def component_posteriors(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Shares:
        """How each aligned frame divides among its row's components, negligible shares left out.

        The result is three parallel arrays in order of time: `times`, `components` (rows of
        `self.components`) and `weights`.
        """
        aligned, _ = self._aligned(frames, row_of_each_frame, weights)
        if self._pool.size == len(self):
            return aligned
        times, rows, weights = aligned
        # Score the frames of each row together, under that row's Gaussians one by one.
        order = proportions.stable_order(rows)
        bounds = np.append(0, np.bincount(rows, minlength=len(self)).cumsum())
        runs = Runs(bounds, np.append(0, self._sizes.cumsum()), np.arange(self._pool.size))
        table = self._pool.log_scores(self._pool.singles, frames[times[order]], runs)
        lines = np.empty_like(order)
        lines[order] = np.arange(len(order))
        components, sizes = self._components_of(rows), self._sizes[rows]
        cells = components + np.repeat(lines * runs.width - self._starts[rows], sizes)
        scores = table.ravel()[cells] + self._mixtures.log_weights[components]
        firsts = sizes.cumsum() - sizes
        peaks = np.maximum(np.maximum.reduceat(scores, firsts), -1e308)
        densities = np.exp(scores - np.repeat(peaks, sizes))
        scales = ratio(weights, np.add.reduceat(densities, firsts))
        kept = np.flatnonzero(densities > NEGLIGIBLE)
        owners = np.repeat(np.arange(len(rows)), sizes)[kept]
        return Shares(times[owners], components[kept], densities[kept] * scales[owners])

    def split(
        self,
        per_row: ArrayLike | None = None,
        *,
        total: int | None = None,
        counts: ArrayLike | None = None,
        minimum_count: float = 20.0,
        seed: int | np.random.Generator = 0,
    ) -> Mixture:
        """A mixture with more components, made by splitting the heaviest of a row again and again.

        Args:
            per_row: The number of components for every row, or for each. No row shrinks.
            total: Or the number in the whole table, shared out by the fifth root of `counts`.
            counts: The frames that each row explains, as in `statistics.counts`.
            minimum_count: Given `counts`, a row stops at this many frames for each component.

        >>> Gaussian([0.0, 9.0], [1.0, 1.0]).split(total=5, counts=[30, 900]).sizes
        array([1, 4])
        """
        sizes = splitting.targets(self._sizes, per_row, total, counts, minimum_count)
        sizes = self._weights.largest(sizes)
        parameters = splitting.grown(self._weights, self._pool, self._sizes, sizes, seed)
        return object.__new__(Mixture)._assign(parameters, **self._settings | {"sizes": sizes})

    def __reduce__(self) -> tuple[Any, ...]:
        return (Mixture.rough, (self._with(),)) if self._is_rough else super().__reduce__()

    @cached_property
    def _mixtures(self) -> Mixtures:
        return Mixtures(self._starts, self.sizes, proportions.log(self.weights[self._real]))

    @cached_property
    def _to_score(self) -> Mixtures:
        mixtures = self._mixtures
        if self._is_rough and self._pool.bears_single_precision:
            return mixtures._replace(log_weights=mixtures.log_weights.astype(np.float32))
        return mixtures

    def _evaluate_runs(self, frames: np.ndarray, runs: Runs) -> Block:
        runs = Runs(*(np.ascontiguousarray(each, np.int64) for each in runs))
        table, densities = self._pool.evaluated(self._to_score, frames, runs)
        return Block(table, None, partial(self._statistics_of_runs, frames, runs, kept=densities))

    def _statistics_of_runs(
        self, frames: np.ndarray, runs: Runs, table: np.ndarray, kept: np.ndarray = NO_DENSITIES
    ) -> Statistics:
        occupancy, counts = sifted(frames, runs, table, len(self))
        return self._accumulated(frames, occupancy._replace(densities=kept).compacted(), counts)

    def _accumulated(
        self, frames: np.ndarray, occupancy: Occupancy, counts: np.ndarray
    ) -> Statistics:
        weights = np.zeros(self.weights.shape)
        weights[self._real], moments = self._pool.accumulated(self._mixtures, frames, occupancy)
        return Statistics(counts=counts, weights=weights, moments=moments)

    def _aligned(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None
    ) -> tuple[Shares, np.ndarray]:
        """Each frame that has a weight and a value, with its row; and the count of each row."""
        rows = np.asarray(row_of_each_frame, dtype=np.int64)
        weights = np.ones(len(frames)) if weights is None else np.asarray(weights, dtype=float)
        fits = len(rows) == len(weights) == len(frames)
        if not fits or not 0 <= rows.min(initial=0) <= rows.max(initial=0) < len(self):
            raise SemihmmError(f"Give each frame one of the rows 0 to {len(self) - 1}.")
        counted, suspects = weights > 0, np.flatnonzero(np.isnan(frames[:, 0]))
        counted[suspects] &= ~np.isnan(frames[suspects]).all(axis=1)
        times = np.flatnonzero(counted)
        return Shares(times, rows[times], weights[times]), np.bincount(rows, weights, len(self))

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> Mixture | None:
        if not all(type(table) in (Gaussian, Mixture) for table in tables):
            return None
        if len({(table._settings["form"], table.dimension) for table in tables}) > 1:
            return None
        sizes = np.concatenate([table._sizes for table in tables])
        parameters = {
            "weights": Parameter.joined(
                [splitting.widened(table._weights, sizes.max()) for table in tables]
            ),
            "means": Parameter.joined([table._pool.means for table in tables]),
            "variances": Parameter.joined([table._pool.variances for table in tables]),
        }
        family = Mixture if any(type(table) is Mixture for table in tables) else Gaussian
        return object.__new__(family)._assign(parameters, **tables[0]._settings | {"sizes": sizes})


class Gaussian(Mixture):
    """A table of Gaussians: mixtures of one component, until they are `split`.

    Args:
        means: rows × columns, or one number a row for frames of one number.
        variances: Shaped like `means` (diagonal), or one number a row (spherical).
        covariances: rows × columns × columns (full), or one matrix that all rows share.

    NaN in a frame is a missing value, and is marginalised out.

    >>> table = Gaussian(means=[[0.0, 0.0], [3.0, 3.0]], variances=[[1.0, 1.0], [1.0, 1.0]])
    >>> table.log_scores(table.prepare([[0.0, 0.0], [3.0, float("nan")]])).round(2)
    array([[ -1.84, -10.84],
           [ -5.42,  -0.92]])
    """

    def __init__(self, means: Any, variances: Any = None, covariances: Any = None) -> None:
        pool, settings = checked_pool(means, variances, covariances, axes=1)
        count = len(pool["means"].values)
        weights = Parameter.of(np.ones((count, 1)))
        self._assign({"weights": weights, **pool}, sizes=np.ones(count, np.int64), **settings)

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        return values

    def _check_saved(self) -> None:
        super()._check_saved()
        check_saved("sizes", self._sizes, np.int64, (len(self),), 1, 1)
