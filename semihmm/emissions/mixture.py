"""Gaussians, and mixtures of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions import kernels, proportions, splitting
from semihmm.emissions.arrays import check_saved, numbers
from semihmm.emissions.base import Block, slices
from semihmm.emissions.continuous import sifted, unseen
from semihmm.emissions.diagonal import Diagonal
from semihmm.emissions.mixing import Mixing, Piece
from semihmm.emissions.normals import Shares, has_gaps
from semihmm.emissions.parameter import Parameter
from semihmm.emissions.ragged import Ragged
from semihmm.emissions.runs import Runs
from semihmm.emissions.shapes import checked_pool, padded, ragged_sizes
from semihmm.emissions.statistics import Statistics
from semihmm.errors import SemihmmError
from semihmm.semirings.kernels import is_large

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
        rows = self._checked_rows(rows) if self._is_rough and len(rows) else rows
        whole = Runs(np.array([0, len(frames)]), np.array([0, len(rows)]), rows)
        table = self._scores_of_runs(frames, whole) if self._is_rough else None
        return self._mixing(rows).log_scores(frames) if table is None else table

    def rough(self) -> Self:
        table = self._with()
        table._is_rough = True
        return table

    def evaluate(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        table = self.log_scores(frames, rows)
        return Block(table, None, lambda occupancy: self.statistics(frames, occupancy, rows))

    def evaluate_to_train(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        mixing, kept = self._mixing(self._selected(rows)), list[Piece]()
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
        statistics = self._no_statistics(counts)
        self._add_rows(statistics, frames, _aligned(frames, row_of_each_frame, weights))
        return statistics

    def component_posteriors(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Shares:
        """How each aligned frame divides among its row's components, negligible shares left out.

        The result is three parallel arrays in order of time: `times`, `components` (rows of
        `self.components`) and `weights`.
        """
        weights = np.ones(len(frames)) if weights is None else np.asarray(weights, dtype=float)
        return self._shares(frames, *_aligned(frames, row_of_each_frame, weights))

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
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None, kept: list[Piece]
    ) -> Statistics:
        rows, (occupancy, occupied, totals) = self._selected(rows), sifted(frames, occupancy)
        statistics = self._no_statistics(np.bincount(rows, totals, len(self)))
        # For a few diagonal Gaussians, the product costs less than finding the occupied cells.
        few = self._pool.size == len(self) <= 16 and self._settings["form"] != "full"
        dense = few or occupied > _DENSE * occupancy.size
        if dense and len(np.unique(rows)) == len(rows):
            mixing = self._mixing(rows)
            counts = np.zeros(len(mixing.components))
            pieces = mixing.shares(frames, occupancy, counts, kept.copy())
            kept.clear()
            self._pool.add_dense(statistics.moments, mixing.components, pieces)
            statistics.weights.reshape(-1)[self._cells[mixing.components]] += counts
            return statistics
        times, columns, weights = _occupied(occupancy)
        self._add_rows(statistics, frames, Shares(times, rows[columns], weights))
        return statistics

    def _evaluate_runs(self, frames: np.ndarray, runs: Runs, to_train: bool) -> Block:
        table = self._scores_of_runs(frames, runs)
        if table is None:
            return super()._evaluate_runs(frames, runs, to_train)

        def statistics(occupancy: np.ndarray) -> Statistics:
            times, columns, weights = _occupied(sifted(frames, occupancy)[0])
            rows = runs.rows_at(times, columns)
            found = self._no_statistics(np.bincount(rows, weights, len(self)))
            self._add_rows(found, frames, Shares(times, rows, weights))
            return found

        return Block(table, None, statistics)

    def _scores_of_runs(self, frames: np.ndarray, runs: Runs) -> np.ndarray | None:
        """Their table from one call of a kernel, where that suits the Gaussians and repays it."""
        if not (self._is_rough or is_large(frames.size)) or self._expansion is None:
            return None
        if has_gaps(self._pool._checked(frames)):
            return None
        from semihmm.emissions.run_scores import Rows

        log_weights = self._log_weights.astype(self._expansion.dtype)
        rows = Rows(self._starts, self.sizes, log_weights, self._pool.centre, self._expansion)
        return rows.log_scores(frames, runs)

    @cached_property
    def _expansion(self) -> np.ndarray | None:
        precision = np.float32 if self._is_rough else np.float64
        return self._pool.expansion(precision) if isinstance(self._pool, Diagonal) else None

    def _add_rows(self, statistics: Statistics, frames: np.ndarray, shares: Shares) -> None:
        """Add shares of frames among rows, each divided among its row's components."""
        pool = self._pool
        if isinstance(pool, Diagonal) and pool.size > len(self) and not has_gaps(frames):
            counts = pool.add_mixed(
                statistics.moments, frames, shares, self._starts, self.sizes, self._log_weights
            )
            statistics.weights.reshape(-1)[self._cells] += counts
            return
        for part in slices(len(shares.times), _CHUNK):
            times, rows, weights = (each[part] for each in shares)
            first, stop = (times[0], times[-1] + 1) if len(times) else (0, 0)
            own = frames[first:stop]
            self._add_shares(statistics, own, self._shares(own, times - first, rows, weights))

    def _shares(
        self, frames: np.ndarray, times: np.ndarray, rows: np.ndarray, weights: np.ndarray
    ) -> Shares:
        if self._pool.size == len(self):
            return Shares(times, rows, weights)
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

    def _add_shares(self, statistics: Statistics, frames: np.ndarray, shares: Shares) -> None:
        counts = np.bincount(shares.components, shares.weights, self._pool.size)
        statistics.weights.reshape(-1)[self._cells] += counts
        self._pool.add_shares(statistics.moments, frames, shares)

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
