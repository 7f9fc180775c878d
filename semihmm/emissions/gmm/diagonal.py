"""Gaussians with diagonal or spherical covariance."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from semihmm._jit.alignment import aligned
from semihmm._jit.vectors import WIDTH
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm.diagonal_kernels import Gaussians, accumulate, fill_scores
from semihmm.emissions.gmm.mixing import Mixtures
from semihmm.emissions.gmm.normals import LOG_TWO_PI, Normals, ratio
from semihmm.emissions.gmm.occupancy import NO_DENSITIES, Occupancy
from semihmm.emissions.gmm.strips import CHUNK, whole
from semihmm.emissions.statistics import Statistics

# In float32, a mean this many squared deviations from the centre is off by 1e-4 of one.
_FARTHEST = 1e6
# The densities of one block that are kept between scoring and counting, at most.
_MOST_DENSITIES = 2**22


class Diagonal(Normals):
    """Variances are components × columns."""

    @property
    def bears_single_precision(self) -> bool:
        variances = self.variances.values
        is_near = (self._offsets**2 * self._precisions).sum(axis=1).max() < _FARTHEST
        return bool(is_near and 1e-15 < variances.min() <= variances.max() < 1e15)

    def deviations(self, components: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return noise * np.sqrt(self.variances.values[components])

    def divergences(self, prior: Normals) -> np.ndarray:
        squares = self.moments_of(prior).squares * self._precisions
        logs = np.log(self.variances.values / prior.variances.values)
        return 0.5 * (squares + logs - 1).sum(axis=1)

    def variance_count(self) -> int:
        return self.width

    def evaluated(
        self, mixtures: Mixtures, frames: np.ndarray, runs: Runs
    ) -> tuple[np.ndarray, np.ndarray]:
        rows = runs.rows[runs.edges[0] : runs.edges[-1]]
        count, is_exact = int(mixtures.sizes[rows].sum()), mixtures.log_weights.dtype == np.float64
        fits = len(runs.edges) == 2 and count * len(frames) <= _MOST_DENSITIES
        if not (is_exact and fits and count > len(rows)):
            return super().evaluated(mixtures, frames, runs)
        table = np.empty((len(frames), runs.width))
        densities = aligned(whole(len(frames), CHUNK) * count, table).reshape(-1, count * CHUNK)
        with np.errstate(over="ignore", invalid="ignore"):
            self._fill_scores(mixtures, self._checked(frames), runs, table, densities)
        return table, densities

    def _fill_scores(
        self,
        mixtures: Mixtures,
        frames: np.ndarray,
        runs: Runs,
        table: np.ndarray,
        densities: np.ndarray = NO_DENSITIES,
    ) -> None:
        gaussians = self._rough if mixtures.log_weights.dtype == np.float32 else self._exact
        fill = fill_scores.sized(self._work(mixtures, table))
        fill(gaussians, mixtures, frames, runs, table, densities)

    def _moments(
        self, mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy, counts: np.ndarray
    ) -> Statistics:
        moments = np.zeros(self._exact.terms.shape)
        accumulate.sized(2 * self._work(mixtures, occupancy.table))(
            self._exact, mixtures, frames, occupancy, counts, moments
        )
        seen, sums, squares = moments[:, :, : self.width].swapaxes(0, 1)
        return Statistics(counts=seen, sums=sums, squares=squares)

    def _work(self, mixtures: Mixtures, table: np.ndarray) -> int:
        """About how many inner steps a table of frames × rows takes."""
        return table.size * self.size // len(mixtures.sizes) * (self.width + 8)

    @cached_property
    def _exact(self) -> Gaussians:
        return self._packed(np.zeros(self.width), np.float64)

    @cached_property
    def _rough(self) -> Gaussians:
        return self._packed(self.centre, np.float32)

    def _packed(self, centre: np.ndarray, precision: type) -> Gaussians:
        log_scales = -0.5 * (LOG_TWO_PI + np.log(self.variances.values))
        terms: np.ndarray = np.zeros((self.size, 3, whole(self.width, WIDTH)), precision)
        for line, part in enumerate(
            [self.means.values - centre, -self._precisions / 2, log_scales]
        ):
            terms[:, line, : self.width] = part
        return Gaussians(centre, terms, log_scales.sum(axis=1).astype(precision))

    @cached_property
    def _precisions(self) -> np.ndarray:
        return 1 / self.variances.values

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
