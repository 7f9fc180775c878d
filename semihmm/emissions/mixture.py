"""Gaussians, and mixtures of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm._jit.kernel import is_large
from semihmm.emissions.base import Block, slices
from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import check_saved, numbers
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm import kernels, splitting
from semihmm.emissions.gmm.continuous import sifted, unseen
from semihmm.emissions.gmm.diagonal import Diagonal
from semihmm.emissions.gmm.mixing import Densities, Mixing
from semihmm.emissions.gmm.normals import Shares, has_gaps
from semihmm.emissions.gmm.ragged import Ragged
from semihmm.emissions.gmm.shapes import checked_pool, padded, ragged_sizes
from semihmm.emissions.statistics import Statistics
from semihmm.errors import SemihmmError

if TYPE_CHECKING:
    from semihmm.emissions.gmm.run_scores import Mixtures

# The most component densities that a block keeps for its statistics.
_MOST_KEPT = 1 << 22
# Shares gathered at once, which bounds the memory of sparse statistics.
_CHUNK = 4096
# Past this share of occupied cells, matrix products over all cells beat visiting each one.
_DENSE = 0.2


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
        rows = self._selected(rows)
        if self._is_rough and len(rows) and (mixtures := self._in_one_call(frames)):
            return mixtures.log_scores(frames, Runs.one(len(frames), self._checked_rows(rows)))
        return self._mixing(rows).log_scores(frames)

    def rough(self) -> Self:
        table = self._with()
        table._is_rough = True
        return table

    def evaluate(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        table = self.log_scores(frames, rows)
        return Block(table, None, lambda occupancy: self.statistics(frames, occupancy, rows))

    def evaluate_to_train(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        mixing, kept = self._mixing(self._selected(rows)), list[Densities]()
        if len(frames) * len(mixing.components) > _MOST_KEPT:
            return self.evaluate(frames, rows)
        table = mixing.log_scores(frames, kept)
        return Block(table, None, lambda occupancy: self._gathered(frames, occupancy, rows, kept))

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        return self._gathered(frames, occupancy, rows, [])

    def aligned_statistics(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Statistics:
        weights = np.ones(len(frames)) if weights is None else np.asarray(weights, dtype=float)
        counts = np.bincount(row_of_each_frame, weights, len(self))
        if len(counts) > len(self) or len(weights) != len(frames):
            raise SemihmmError(f"Give each frame one of the rows 0 to {len(self) - 1}.")
        return self._of_shares(frames, _aligned(frames, row_of_each_frame, weights), counts)

    def component_posteriors(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Shares:
        """How each aligned frame divides among its row's components, negligible shares left out.

        The result is three parallel arrays in order of time: `times`, `components` (rows of
        `self.components`) and `weights`.
        """
        weights = np.ones(len(frames)) if weights is None else np.asarray(weights, dtype=float)
        return self._divided(frames, _aligned(frames, row_of_each_frame, weights))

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
    def _log_weights(self) -> np.ndarray:
        return proportions.log(self.weights[self._real])

    def _mixing(self, rows: np.ndarray) -> Mixing:
        components = self._components_of(rows)
        return Mixing(self._pool, components, self._sizes[rows], self._log_weights[components])

    def _gathered(
        self,
        frames: np.ndarray,
        occupancy: np.ndarray,
        rows: np.ndarray | None,
        kept: list[Densities],
    ) -> Statistics:
        rows, (occupancy, occupied, totals) = self._selected(rows), sifted(frames, occupancy)
        counts = np.bincount(rows, totals, len(self))
        # For a few diagonal Gaussians, the product costs less than finding the occupied cells.
        few = self._pool.size == len(self) <= 16 and self._settings["form"] != "full"
        dense = few or occupied > _DENSE * occupancy.size
        if not dense or len(np.unique(rows)) < len(rows):
            times, columns, weights = _occupied(occupancy)
            return self._of_shares(frames, Shares(times, rows[columns], weights), counts)
        statistics, mixing = self._no_statistics(counts), self._mixing(rows)
        by_component = np.zeros(len(mixing.components))
        pieces = mixing.shares(frames, occupancy, by_component, kept.copy())
        kept.clear()
        self._pool.add_dense(statistics.moments, mixing.components, pieces)
        statistics.weights.reshape(-1)[self._cells[mixing.components]] += by_component
        return statistics

    def _evaluate_runs(self, frames: np.ndarray, runs: Runs, to_train: bool) -> Block:
        if not (mixtures := self._in_one_call(frames)):
            return super()._evaluate_runs(frames, runs, to_train)

        def statistics(occupancy: np.ndarray) -> Statistics:
            times, columns, weights = _occupied(sifted(frames, occupancy)[0])
            rows = runs.rows_at(times, columns)
            counts = np.bincount(rows, weights, len(self))
            return self._of_shares(frames, Shares(times, rows, weights), counts)

        return Block(mixtures.log_scores(frames, runs), None, statistics)

    def _in_one_call(self, frames: np.ndarray) -> Mixtures | None:
        """The table as one kernel scores it, where that suits these frames and repays it."""
        mixtures = self._expanded if self._is_rough or is_large(frames.size) else None
        return mixtures if mixtures and not has_gaps(self._pool._checked(frames)) else None

    @cached_property
    def _expanded(self) -> Mixtures | None:
        pool, precision = self._pool, np.float32 if self._is_rough else np.float64
        if not isinstance(pool, Diagonal) or (coefficients := pool.expansion(precision)) is None:
            return None
        from semihmm.emissions.gmm.run_scores import Mixtures

        log_weights = self._log_weights.astype(precision)
        return Mixtures(self._starts, self.sizes, log_weights, pool.centre, coefficients)

    def _of_shares(self, frames: np.ndarray, shares: Shares, counts: np.ndarray) -> Statistics:
        """The statistics of frames shared among rows, whose totals are `counts`."""
        statistics, pool = self._no_statistics(counts), self._pool
        cells, moments = statistics.weights.reshape(-1), statistics.moments
        if isinstance(pool, Diagonal) and pool.size > len(self) and not has_gaps(frames):
            cells[self._cells] += pool.add_mixed(
                moments, frames, shares, self._starts, self.sizes, self._log_weights
            )
            return statistics
        for chunk in slices(len(shares.times), _CHUNK):
            times, rows, weights = (each[chunk] for each in shares)
            first, stop = (times[0], times[-1] + 1) if len(times) else (0, 0)
            divided = self._divided(frames[first:stop], Shares(times - first, rows, weights))
            cells[self._cells] += np.bincount(divided.components, divided.weights, pool.size)
            pool.add_shares(moments, frames[first:stop], divided)
        return statistics

    def _divided(self, frames: np.ndarray, among_rows: Shares) -> Shares:
        """Shares among components, from shares among rows."""
        if self._pool.size == len(self):
            return among_rows
        times, rows, weights = among_rows
        sizes = self._sizes[rows]
        times, components = np.repeat(times, sizes), self._components_of(rows)
        shares = self._pool.paired_scores(frames, times, components)
        shares += self._log_weights[components]
        kernels.share_out.sized(4 * len(shares))(shares, sizes, weights)
        kept = np.flatnonzero(shares > 0)
        return Shares(times[kept], components[kept], shares[kept])

    def _no_statistics(self, counts: np.ndarray) -> Statistics:
        weights = np.zeros(self.weights.shape)
        return Statistics(counts=counts, weights=weights, moments=self._pool.no_moments())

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


def _aligned(frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray) -> Shares:
    """Each frame that counts, with its row."""
    counted = weights > 0
    counted[unseen(frames)] = False
    times = np.flatnonzero(counted)
    return Shares(times, np.asarray(row_of_each_frame, dtype=np.int64)[times], weights[times])


def _occupied(occupancy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The time, the column and the value of each cell that is not zero, in order of time."""
    cells = np.flatnonzero(occupancy > 0)
    return *np.divmod(cells, max(occupancy.shape[1], 1)), occupancy.ravel()[cells]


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
