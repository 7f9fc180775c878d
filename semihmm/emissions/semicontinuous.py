"""Tied mixtures: every row has its own weights over a shared pool of Gaussians."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import slices
from semihmm.emissions.codebook import clustered, standardised
from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import check_saved, numbers
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm.continuous import Continuous
from semihmm.emissions.gmm.occupancy import NEGLIGIBLE, Shares, sifted
from semihmm.emissions.gmm.shapes import checked_pool
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError

# A weighted sum below this may have lost terms to underflow, so it is done again in logs.
_FAINT = 1e-200
_CELLS = 1 << 16


class SemiContinuous(Continuous):
    """A table of mixtures that share their Gaussians.

    Args:
        weights: rows × Gaussians of a pool. Each row sums to 1.
        means: Gaussians × columns, as for `Gaussian`. With `pools`, it has one more axis in front.
        variances: Diagonal or spherical, shaped to match.
        covariances: Or full ones.
        pools: The number of each row's pool, to give each class of units its own.
        top: Count only this many Gaussians of a pool for each frame: those of highest density.

    Tables with equal pools share them when they are stacked, as in an inventory of units.

    >>> table = SemiContinuous([[0.9, 0.1], [0.2, 0.8]], [0.0, 10.0], [1.0, 1.0], top=1)
    >>> np.exp(table.log_scores(table.prepare([0.0]))).round(3)
    array([[0.359, 0.08 ]])
    """

    def __init__(
        self,
        weights: ArrayLike,
        means: Any,
        variances: Any = None,
        covariances: Any = None,
        *,
        pools: ArrayLike | None = None,
        top: int | None = None,
    ) -> None:
        rows = proportions.normalised(numbers(weights, "weights", (2,)), "weights")
        axes = 1 if pools is None else 2
        pool, settings = checked_pool(means, variances, covariances, axes)
        shape = np.shape(means)[:axes]
        if shape[-1] != rows.shape[1]:
            raise SemihmmError(
                f"Each row has {rows.shape[1]} weights, but a pool has {shape[-1]} Gaussians."
            )
        chosen = None if pools is None else np.array(pools)
        if chosen is not None:
            if chosen.shape != (len(rows),) or not np.isin(chosen, range(shape[0])).all():
                raise SemihmmError(
                    f"pools must give each of the {len(rows)} rows a number, 0 to {shape[0] - 1}."
                )
            chosen = chosen.astype(np.int64)
        if top is not None and not (isinstance(top, int | np.integer) and top > 0):
            raise SemihmmError(f"top is {top!r}; give a whole number above 0, or None for all.")
        parameters = {"weights": Parameter.of(rows), **pool}
        self._assign(parameters, pools=chosen, top=top and int(top), **settings)

    @property
    def pools(self) -> np.ndarray | None:
        """The pool of each row, or None if there is just one."""
        return None if self._settings["pools"] is None else self._settings["pools"].copy()

    @property
    def top(self) -> int | None:
        """How many Gaussians of a pool count for each frame, or None for all."""
        return self._settings["top"]

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        rows = self._selected(rows)
        table = np.empty((len(frames), len(rows)))
        for part, columns, _, gaps, peaks in self._pieces(frames, rows):
            weights = self.weights[rows[columns]]
            sums = _exp(gaps) @ weights.T
            scores = proportions.log(sums)
            times, places = np.nonzero(sums < _FAINT)
            terms = gaps[times] + proportions.log(weights[places])
            scores[times, places] = np.logaddexp.reduce(terms, axis=1)
            table[part, columns] = scores + peaks
        return table

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        rows, counts = self._selected(rows), np.zeros_like(self.weights)
        moments = self._pool.no_moments()
        (_, _, occupancy, _), totals = sifted(
            frames, self._one_run(frames, rows), occupancy, len(self)
        )
        for part, columns, components, gaps, _ in self._pieces(frames, rows):
            own, held = rows[columns], occupancy[part, columns]
            weights, densities = self.weights[own], _exp(gaps)
            sums = densities @ weights.T
            ratios = np.divide(held, sums, out=np.zeros_like(sums), where=sums >= _FAINT)
            np.add.at(counts, own, weights * (ratios.T @ densities))
            shares = densities * (ratios @ weights)

            times, places = np.nonzero((sums < _FAINT) & (held > 0))
            terms = gaps[times] + proportions.log(weights[places])
            whole = np.logaddexp.reduce(terms, axis=1, keepdims=True)
            faint = np.exp(terms - np.maximum(whole, -1e308)) * held[times, places, None]
            np.add.at(counts, own[places], faint)
            np.add.at(shares, times, faint)

            times, places = np.nonzero(shares > NEGLIGIBLE * held.sum(axis=1, keepdims=True))
            kept = Shares(times, components[places], shares[times, places])
            moments += self._pool.moments_of_shares(frames[part], kept)
        return Statistics(counts=totals, weights=counts, moments=moments)

    def started(
        self,
        frames: np.ndarray,
        row_of_each_frame: np.ndarray | None = None,
        update: Update | None = None,
        seed: int | np.random.Generator = 0,
    ) -> Self:
        rng, update = np.random.default_rng(seed), replace(update or Update(), prior=None)
        size, counts = self.weights.shape[1], np.zeros_like(self.weights)
        points, times, components = standardised(frames)[0], [], []
        for first, rows in proportions.grouped(self._starts):
            if row_of_each_frame is None:
                own = np.arange(len(frames))
                cells = clustered(points, size, rng)
                counts[rows] = np.bincount(cells, minlength=size)
            else:
                own = np.flatnonzero(self._starts[row_of_each_frame] == first)
                cells = clustered(points[own], size, rng)
                np.add.at(counts, (row_of_each_frame[own], cells), 1)
            times.append(own)
            components.append(first + cells)
        # One more frame for each row, spread evenly, so that no weight starts at zero.
        counts += counts.any(axis=1, keepdims=True) / size
        every = np.concatenate(times)
        shares = Shares(every, np.concatenate(components), np.ones(len(every)))
        pool = self._pool.started(frames, shares, np.arange(self._pool.size), update)
        return self._with(weights=proportions.estimated(self._weights, counts, update), **pool)

    def take(self, rows: ArrayLike) -> Self:
        chosen, pools = self._checked_rows(rows), self.pools
        settings = {"pools": None if pools is None else pools[chosen]}
        return self._with(settings, weights=self._weights.take(chosen))

    def unreached(self, statistics: Statistics) -> list[str]:
        size = self.weights.shape[1]
        idle = np.flatnonzero(self._idle(statistics))
        used = idle[np.isin(idle - idle % size, self._starts)]
        names = [f"component {k % size} of pool {k // size}" for k in used]
        return super().unreached(statistics) + names

    @cached_property
    def _sizes(self) -> np.ndarray:  # type: ignore[override]
        return np.full(len(self), self.weights.shape[1])

    @cached_property
    def _starts(self) -> np.ndarray:  # type: ignore[override]
        return self._sizes * (0 if self.pools is None else self.pools)

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        if self.pools is None:
            return values
        return values.reshape(-1, self.weights.shape[1], *values.shape[1:])

    def _pieces(
        self, frames: np.ndarray, rows: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """For each pool and each few frames: those frames, the pool's places in `rows`, its
        components, their log densities below each frame's best, and that best."""
        size = self.weights.shape[1]
        for first, columns in proportions.grouped(self._starts[rows]):
            components = first + np.arange(size)
            for part in slices(len(frames), max(_CELLS // size, 64)):
                run = Runs.one(part.stop - part.start, components)
                gaps = self._pool.log_scores(self._pool.singles, frames[part], run)
                peaks = np.maximum(gaps.max(axis=1, keepdims=True), -1e308)
                gaps -= peaks
                if self.top is not None and self.top < size:
                    # Ties with the last place stay in, so a missing frame keeps all its Gaussians.
                    last = np.partition(gaps, size - self.top, axis=1)[:, [size - self.top]]
                    gaps[gaps < last] = -np.inf
                yield part, columns, components, gaps, peaks

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> SemiContinuous | None:
        if not all(type(table) is SemiContinuous for table in tables):
            return None
        if len({(t._settings["form"], t.top, t.weights.shape[1]) for t in tables}) > 1:
            return None
        size, used = tables[0].weights.shape[1], 0
        firsts: dict[bytes, int] = {}
        distinct, starts = [], []
        for table in tables:
            key = table._pool.means.values.tobytes() + table._pool.variances.values.tobytes()
            if key not in firsts:
                firsts[key], used = used, used + table._pool.size
                distinct.append(table._pool)
            starts.append(firsts[key] + table._starts)
        single = used == size and tables[0].pools is None
        return tables[0]._with(
            {"pools": None if single else np.concatenate(starts) // size},
            weights=Parameter.joined([table._weights for table in tables]),
            means=Parameter.joined([pool.means for pool in distinct]),
            variances=Parameter.joined([pool.variances for pool in distinct]),
        )

    def _check_saved(self) -> None:
        super()._check_saved()
        count, left_over = divmod(self._pool.size, self.weights.shape[1])
        if self.pools is not None:
            check_saved("pools", self.pools, np.int64, (len(self),), 0, count - 1)
        if left_over or (self.pools is None and count != 1):
            raise SemihmmError("its rows and its Gaussians differ in number.")
        if self.top is not None and not (type(self.top) is int and self.top > 0):
            raise SemihmmError("its top is not a whole number above 0.")


def _exp(gaps: np.ndarray) -> np.ndarray:
    """exp, worked out only where it is well clear of underflow."""
    densities, live = np.zeros(gaps.size), np.flatnonzero(gaps > -550)
    densities[live] = np.exp(gaps.reshape(-1)[live])
    return densities.reshape(gaps.shape)
