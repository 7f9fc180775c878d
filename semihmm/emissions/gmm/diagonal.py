"""Gaussians with diagonal or spherical covariance, scored as matrix products over [x, x², 1]."""

from __future__ import annotations

from functools import cached_property
from types import ModuleType

import numpy as np

from semihmm._jit.kernel import is_large
from semihmm.emissions.gmm import kernels
from semihmm.emissions.gmm.normals import (
    LOG_TWO_PI,
    Normals,
    Scorer,
    Shares,
    Weighted,
    has_gaps,
    ratio,
)
from semihmm.emissions.statistics import Statistics

# Expanding (x - mean)² loses this factor of precision for a mean that lies this many variances
# from the centre. Sharper components are worked out from their deviations instead.
_SHARP = 1e5
# Up to this many Gaussians, the kernels of `narrow` beat a matrix product.
_FEW = 24


def _narrow(components: np.ndarray, frames: np.ndarray) -> ModuleType | None:
    """Those kernels, for frames enough to repay loading them."""
    if len(components) > _FEW or not is_large(frames.size // 2):
        return None
    from semihmm.emissions.gmm import narrow

    return narrow


class Diagonal(Normals):
    """Variances are components × columns."""

    def scorer(self, components: np.ndarray) -> Scorer:
        coefficients = self._coefficients[components]
        sharp = np.flatnonzero(self._sharp[components])

        def score(frames: np.ndarray, scores: np.ndarray) -> None:
            if narrow := _narrow(components, frames):
                scores[:] = narrow.scores(self._checked(frames), self.centre, coefficients)
            elif tiles := self._tiles(components, frames):
                tiles.diagonal_scores(frames, self.centre, coefficients, scores)
            else:
                np.matmul(coefficients, self._powers(frames).T, out=scores)
            if has_gaps(scores[:1]):
                each_column = np.hstack([coefficients[:, :-1], self._constants[components]])
                np.matmul(each_column, self._seen_powers(frames).T, out=scores)
            for line in sharp:
                scores[line] = self._marginal_scores(frames, components[line])

        return score

    def expansion(self, dtype: type) -> np.ndarray | None:
        """Each component's factors of centred [x, x², 1], unless too many digits would be lost."""
        variances = self.variances.values
        if self._sharp.any() or not 1e-15 < variances.min() <= variances.max() < 1e15:
            return None
        return self._coefficients.astype(dtype)

    def add_mixed(
        self,
        moments: Statistics,
        frames: np.ndarray,
        shares: Shares,
        starts: np.ndarray,
        sizes: np.ndarray,
        log_weights: np.ndarray,
    ) -> np.ndarray:
        """`add_shares` of whole frames among rows, each of `sizes` components from `starts` on.

        Each share divides among its row's components. Returns the count of each component.
        """
        counts = np.zeros(self.size)
        kernels.accumulate_mixed.sized(4 * len(shares.times) * self.width)(
            self._checked(frames), *shares, starts, sizes, log_weights + self._log_peaks,
            self._means, self._precisions, counts, moments.sums, moments.squares,
        )  # fmt: skip
        moments.counts[:] += counts[:, None]
        return counts

    def paired_scores(
        self, frames: np.ndarray, times: np.ndarray, components: np.ndarray
    ) -> np.ndarray:
        scores = np.empty(len(times))
        kernels.distances.sized(len(times) * self.width)(
            self._checked(frames), times, components, self._means, self._precisions, scores
        )
        scores *= -0.5
        scores += self._log_peaks[components]
        if has_gaps(scores):
            gaps = np.flatnonzero(np.isnan(scores))
            scores[gaps] = self._marginal_scores(frames[times[gaps]], components[gaps])
        return scores

    def add_shares(self, moments: Statistics, frames: np.ndarray, shares: Shares) -> None:
        times, components, weights = shares
        kernels.accumulate.sized(len(times) * self.width)(
            self._checked(frames),
            times,
            components,
            weights,
            self._means,
            moments.sums,
            moments.squares,
        )
        if has_gaps(frames):
            for column, seen in enumerate(~np.isnan(frames.T)):
                moments.counts[:, column] += np.bincount(
                    components, weights * seen[times], self.size
                )
        else:
            moments.counts[:] += np.bincount(components, weights, self.size)[:, None]

    def add_dense(self, moments: Statistics, components: np.ndarray, pieces: Weighted) -> None:
        width, sharp = self.width, np.flatnonzero(self._sharp[components])
        whole, gapped = (np.zeros((len(components), n)) for n in (2 * width + 1, 3 * width))
        exact = np.zeros((2, len(sharp), width))
        for frames, weights in pieces:
            if narrow := _narrow(components, frames):
                totals = narrow.totals(self._checked(frames), self.centre, weights)
            elif tiles := self._tiles(components, frames):
                totals = tiles.diagonal_totals(frames, self.centre, np.ascontiguousarray(weights))
            else:
                totals = weights @ self._powers(frames)
            if has_gaps(totals[:1]):
                gapped += weights @ self._seen_powers(frames)
            else:
                whole += totals
            for place, line in enumerate(sharp):
                gaps = np.nan_to_num(frames - self._means[components[line]])
                exact[:, place] += weights[line] @ gaps, weights[line] @ gaps**2
        first, second, counts = (
            whole[:, part] + gapped[:, part]
            for part in (slice(width), slice(width, 2 * width), slice(2 * width, None))
        )
        offsets = self._offsets[components]
        sums = first - counts * offsets
        squares = second - offsets * (first + sums)
        sums[sharp], squares[sharp] = exact
        moments.counts[components] += counts
        moments.sums[components] += sums
        moments.squares[components] += squares

    def deviations(self, components: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return noise * np.sqrt(self.variances.values[components])

    def divergences(self, prior: Normals) -> np.ndarray:
        squares = self.moments_of(prior).squares * self._precisions
        logs = np.log(self.variances.values / prior.variances.values)
        return 0.5 * (squares + logs - 1).sum(axis=1)

    def variance_count(self) -> int:
        return self.width

    def _powers(self, frames: np.ndarray) -> np.ndarray:
        """frames × centred [x, x², 1]."""
        powers = np.empty((len(frames), 2 * self.width + 1))
        kernels.powers.sized(frames.size)(self._checked(frames), self.centre, powers)
        return powers

    def _seen_powers(self, frames: np.ndarray) -> np.ndarray:
        """frames × centred [x, x², 1], with a 1 for each column, and all 0 where it is missing."""
        gaps = np.nan_to_num(frames - self.centre)
        return np.hstack([gaps, gaps**2, ~np.isnan(frames)])

    def _marginal_scores(self, frames: np.ndarray, components: np.ndarray) -> np.ndarray:
        squares = (frames - self._means[components]) ** 2 * self._precisions[components]
        return np.nansum(self._log_scales[components] - 0.5 * squares, axis=1)

    @cached_property
    def _means(self) -> np.ndarray:
        return self.means.values.copy()  # kernels are compiled for writable arrays

    @cached_property
    def _precisions(self) -> np.ndarray:
        return 1 / self.variances.values

    @cached_property
    def _log_scales(self) -> np.ndarray:
        return -0.5 * (LOG_TWO_PI + np.log(self.variances.values))

    @cached_property
    def _log_peaks(self) -> np.ndarray:
        return self._log_scales.sum(axis=1)

    @cached_property
    def _constants(self) -> np.ndarray:
        return self._log_scales - 0.5 * self._offsets**2 * self._precisions

    @cached_property
    def _coefficients(self) -> np.ndarray:
        constant = self._constants.sum(axis=1, keepdims=True)
        return np.hstack([self._offsets * self._precisions, -0.5 * self._precisions, constant])

    @cached_property
    def _sharp(self) -> np.ndarray:
        return (self._offsets**2 * self._precisions).sum(axis=1) > _SHARP

    def _outer(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left * right

    def _diagonal(self, squares: np.ndarray) -> np.ndarray:
        return squares

    def _from_diagonal(self, variances: np.ndarray) -> np.ndarray:
        return variances

    def _shifts(self, moments: Statistics) -> np.ndarray:
        trust = np.where(self.means.groups[:, None] < 0, 1.0, self._precisions)
        return ratio(*(self.means.pooled(trust * part) for part in (moments.sums, moments.counts)))

    def _spreads(self, scatter: np.ndarray, counts: np.ndarray, floors: np.ndarray) -> np.ndarray:
        variances = np.where(counts > 0, ratio(scatter, counts), self.variances.values)
        return np.maximum(variances, floors)

    def _least_hold(self, gain: Statistics) -> np.ndarray:
        # In units of the variance, (squares + hold)(counts + hold) must pass sums².
        squares, sums = gain.squares * self._precisions, gain.sums**2 * self._precisions
        root = np.sqrt((squares - gain.counts) ** 2 + 4 * sums) - squares - gain.counts
        return 0.5 * root.max(axis=1)


class Spherical(Diagonal):
    """Each component has the same variance in all columns."""

    def variance_count(self) -> int:
        return 1

    def _spreads(self, scatter: np.ndarray, counts: np.ndarray, floors: np.ndarray) -> np.ndarray:
        scatter, counts, floors = (
            np.broadcast_to(part.mean(axis=1, keepdims=True), part.shape)
            for part in (scatter, counts, floors)
        )
        return super()._spreads(scatter, counts, floors)
