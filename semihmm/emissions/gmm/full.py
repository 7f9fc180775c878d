"""Gaussians with full covariance, scored by whitening."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import WIDTH
from semihmm.emissions.common.proportions import grouped
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm.full_kernels import outer_products, whitened_scores
from semihmm.emissions.gmm.mixing import Mixtures, components_of, divide, mix
from semihmm.emissions.gmm.normals import LOG_TWO_PI, Normals, has_gaps, ratio
from semihmm.emissions.gmm.occupancy import Occupancy
from semihmm.emissions.gmm.strips import whole
from semihmm.emissions.statistics import Statistics

# Whatever the floor, no direction gets less than this share of its columns' own variance:
# a flatter matrix cannot be factorised to the precision that a rising objective needs.
_FLATTEST = 1e-6
# Numbers that stay in the last level of cache from one kernel to the next.
_CACHED = 200_000

_mix, _divide = kernel(fastmath=True)(mix), kernel(fastmath=True)(divide)


class Full(Normals):
    """Variances are components × columns × columns."""

    def deviations(self, components: np.ndarray, noise: np.ndarray) -> np.ndarray:
        deviations = np.empty_like(noise)
        for component, places in grouped(components):
            deviations[places] = noise[places] @ self._factors[component].T
        return deviations

    def divergences(self, prior: Normals) -> np.ndarray:
        misfit = _misfit(self.variances.values, self.moments_of(prior).squares)
        return 0.5 * (misfit - np.linalg.slogdet(prior.variances.values)[1] - self.width)

    def variance_count(self) -> int:
        return self.width * (self.width + 1) // 2

    def _fill_scores(
        self, mixtures: Mixtures, frames: np.ndarray, runs: Runs, table: np.ndarray
    ) -> None:
        table.fill(-np.inf)
        for part, rows, components in self._pieces(mixtures, runs):
            scores = self._scores(frames[part], components)
            _mix.sized(8 * scores.size)(mixtures, rows, scores, table[part])

    def _moments(
        self, mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy, counts: np.ndarray
    ) -> Statistics:
        moments, totals = self.no_moments(), np.zeros((self.size, self.width + 1, self.width + 1))
        for part, rows, components in self._pieces(mixtures, occupancy.runs):
            own = frames.take(occupancy.times[part], axis=0)
            if len(components) > len(rows):
                shares = self._scores(own, components)
            else:
                shares = np.empty((len(rows), whole(len(own), WIDTH)))
            held, own_counts = occupancy.table[part], np.empty(len(components))
            _divide.sized(8 * shares.size)(mixtures, rows, shares, False, held, shares, own_counts)
            np.add.at(counts, components, own_counts)
            if has_gaps(own):
                for component, line in zip(components, shares, strict=True):
                    self._add(moments, component, own[line[: len(own)] > 0], line[line > 0])
            else:
                add_up = outer_products.sized(shares.size * self._cost)
                found = add_up(own, self.means.values[components], shares)
                for component, total in zip(components, found, strict=True):
                    totals[component] += total
        squares = totals[:, :-1, :-1]
        return moments + Statistics(
            counts=totals[:, -1, -1:],
            sums=totals[:, :-1, -1],
            squares=np.triu(squares) + np.triu(squares, 1).mT,
        )

    def _pieces(
        self, mixtures: Mixtures, runs: Runs
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Some frames of a run at a time, with its rows and their components."""
        for times, rows in runs.each():
            components = components_of(mixtures, rows)
            step = whole(_CACHED // (len(components) + self.width) + 1, 256)
            for first in range(times.start, times.stop, step):
                yield slice(first, min(first + step, times.stop)), rows, components

    def _scores(self, frames: np.ndarray, components: np.ndarray) -> np.ndarray:
        """Log densities: components × frames, padded to whole vectors."""
        scores = whitened_scores.sized(len(frames) * len(components) * self._cost)(
            frames, self.centre, self._maps[components], self._log_peaks[components]
        )
        if has_gaps(scores[:1]):
            for seen, times in _patterns(frames):
                scores[:, times] = self._marginal_scores(frames[times], seen, components)
        return scores

    @property
    def _cost(self) -> int:
        """The inner steps of one frame under one Gaussian."""
        return (self.width + 4) ** 2

    def _add(
        self, moments: Statistics, component: int, frames: np.ndarray, weights: np.ndarray
    ) -> None:
        """Add frames to one component, filling each gap with its conditional distribution."""
        gaps = frames - self.means.values[component]
        covariance = self.variances.values[component]
        for seen, times in _patterns(frames):
            regression = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen])
            gaps[times] = gaps[np.ix_(times, seen)] @ regression
            doubt = covariance - covariance[:, seen] @ regression
            moments.squares[component] += weights[times].sum() * doubt
        roots = np.sqrt(weights)
        gaps *= roots[:, None]
        moments.counts[component] += weights.sum()
        moments.sums[component] += roots @ gaps
        moments.squares[component] += gaps.T @ gaps

    def _marginal_scores(
        self, frames: np.ndarray, seen: np.ndarray, components: np.ndarray
    ) -> np.ndarray:
        factors = np.linalg.cholesky(self.variances.values[np.ix_(components, seen, seen)])
        gaps = frames[:, seen].T - self.means.values[np.ix_(components, seen)][:, :, None]
        white = np.linalg.solve(factors, gaps)
        return _log_peaks(factors)[:, None] - 0.5 * (white**2).sum(axis=1)

    @cached_property
    def _factors(self) -> np.ndarray:
        return np.linalg.cholesky(self.variances.values)

    @cached_property
    def _whiteners(self) -> np.ndarray:
        # Invert with the columns on one scale, or pivoting would favour the widest.
        scales = np.sqrt(self._diagonal(self.variances.values))
        return np.tril(np.linalg.inv(self._factors / scales[:, :, None])) / scales[:, None, :]

    @cached_property
    def _maps(self) -> np.ndarray:
        """From centred [1, x] to whitened deviations."""
        shifts = self._whiteners @ self._offsets[:, :, None]
        return np.ascontiguousarray(np.concatenate([-shifts, self._whiteners], axis=2))

    @cached_property
    def _log_peaks(self) -> np.ndarray:
        return _log_peaks(self._factors)

    def _outer(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left[:, :, None] * right[:, None, :]

    def _diagonal(self, squares: np.ndarray) -> np.ndarray:
        return np.diagonal(squares, axis1=1, axis2=2)

    def _from_diagonal(self, variances: np.ndarray) -> np.ndarray:
        return variances[:, :, None] * np.eye(self.width)

    def _shifts(self, moments: Statistics) -> np.ndarray:
        shifts = ratio(moments.sums, moments.counts)
        tied = (self.means.groups >= 0) & (self.means.pooled(moments.counts[:, 0]) > 0)
        if tied.any():
            precisions = self._whiteners.mT @ self._whiteners
            trust = self.means.pooled(precisions * moments.counts[:, :1, None])
            pull = self.means.pooled(precisions @ moments.sums[:, :, None])
            shifts[tied] = np.linalg.solve(trust[tied], pull[tied])[:, :, 0]
        return shifts

    def _spreads(self, scatter: np.ndarray, counts: np.ndarray, floors: np.ndarray) -> np.ndarray:
        old, counts = self.variances.values, counts[:, :1, None]
        best = np.where(counts > 0, ratio(scatter + scatter.mT, 2 * counts), old)
        new = best.copy()
        limits = np.maximum(floors, _FLATTEST * self._diagonal(best))
        units = self._outer(np.sqrt(limits), np.sqrt(limits))
        low = np.flatnonzero(~_reaches_one(best / units))
        if len(low):
            values, axes = np.linalg.eigh(best[low] / units[low])
            raised = (axes * np.maximum(1 - values, 0)[:, None, :]) @ axes.mT
            new[low] += 0.5 * (raised + raised.mT) * units[low]
            # The limits move from pass to pass, so the old matrix may be the better one.
            hard = np.sqrt(np.maximum(floors[low], 0.1 * limits[low]))
            allowed = _reaches_one(old[low] / self._outer(hard, hard) * (1 + 1e-6))
            better = _misfit(old[low], best[low]) < _misfit(new[low], best[low])
            new[low[allowed & better]] = old[low[allowed & better]]
        return new

    def _least_hold(self, gain: Statistics) -> np.ndarray:
        # The whitened moments of [x, 1], plus the hold times the identity, must be positive.
        white = np.empty((self.size, self.width + 1, self.width + 1))
        white[:, :-1, :-1] = self._whiteners @ gain.squares @ self._whiteners.mT
        white[:, -1, :-1] = white[:, :-1, -1] = (self._whiteners @ gain.sums[:, :, None])[:, :, 0]
        white[:, -1, -1] = gain.counts[:, 0]
        return -np.linalg.eigvalsh(white)[:, 0]


def _reaches_one(matrices: np.ndarray) -> np.ndarray:
    """Whether each symmetric matrix has no eigenvalue below 1."""
    return np.linalg.eigvalsh(matrices)[:, 0] >= 1


def _misfit(covariances: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Twice the mean negative log density, less a constant, of frames with these mean squares."""
    traces = np.trace(np.linalg.solve(covariances, squares), axis1=1, axis2=2)
    return np.linalg.slogdet(covariances)[1] + traces


def _log_peaks(factors: np.ndarray) -> np.ndarray:
    logs = np.log(np.diagonal(factors, axis1=1, axis2=2))
    return -(logs + 0.5 * LOG_TWO_PI).sum(axis=1)


def _patterns(frames: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The frames with gaps, grouped by the columns that they do have."""
    if has_gaps(frames):
        missing = np.isnan(frames)
        times = np.flatnonzero(missing.any(axis=1))
        patterns, which = np.unique(missing[times], axis=0, return_inverse=True)
        for pattern, places in grouped(which.ravel()):
            yield np.flatnonzero(~patterns[pattern]), times[places]
