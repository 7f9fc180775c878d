"""A pool of Gaussians, and the steps of its estimation that every form of covariance shares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.proportions import smoothed
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm.mixing import Mixtures
from semihmm.emissions.gmm.occupancy import NO_DENSITIES, Occupancy, Shares
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError

LOG_TWO_PI = float(np.log(2 * np.pi))
# The share of a sum of squares that may be rounding error.
ROUNDING = 1e-14


class Normals(ABC):
    """Gaussians in a flat list. Gaussian tables and mixtures are views of one.

    Its moments are a `Statistics` of `counts`, `sums` and `squares` of the frames' deviations
    from each component's own mean, since E[x²] - E[x]² loses every digit to a large offset.
    `counts` is components × columns, for a column may be missing from a frame.
    """

    def __init__(self, means: Parameter, variances: Parameter) -> None:
        self.means, self.variances = means, variances
        self.size, self.width = means.values.shape

    @cached_property
    def centre(self) -> np.ndarray:
        return self.means.values.mean(axis=0)

    @cached_property
    def _offsets(self) -> np.ndarray:
        return self.means.values - self.centre

    @cached_property
    def singles(self) -> Mixtures:
        """Each Gaussian as a row of its own."""
        return Mixtures(np.arange(self.size), np.ones(self.size, np.int64), np.zeros(self.size))

    @property
    def bears_single_precision(self) -> bool:
        """Whether float32 can score these Gaussians to about 0.01."""
        return False

    def log_scores(self, mixtures: Mixtures, frames: np.ndarray, runs: Runs) -> np.ndarray:
        """The table of the runs: each frame's log density under the rows that its run wants."""
        table = np.empty((len(frames), runs.width))
        with np.errstate(over="ignore", invalid="ignore"):
            self._fill_scores(mixtures, self._checked(frames), runs, table)
        return table

    def evaluated(
        self, mixtures: Mixtures, frames: np.ndarray, runs: Runs
    ) -> tuple[np.ndarray, np.ndarray]:
        """`log_scores`, and any densities that `accumulated` can use again."""
        return self.log_scores(mixtures, frames, runs), NO_DENSITIES

    def accumulated(
        self, mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy
    ) -> tuple[np.ndarray, Statistics]:
        """Each Gaussian's count and moments, once each row's occupancy is divided among its own."""
        counts = np.zeros(self.size)
        with np.errstate(over="ignore", invalid="ignore"):
            return counts, self._moments(mixtures, self._checked(frames), occupancy, counts)

    def moments_of_shares(self, frames: np.ndarray, shares: Shares) -> Statistics:
        """The moments of frames that are already divided among the Gaussians."""
        return self.accumulated(self.singles, frames, Occupancy.of_shares(shares))[1]

    @abstractmethod
    def _fill_scores(
        self, mixtures: Mixtures, frames: np.ndarray, runs: Runs, table: np.ndarray
    ) -> None:
        """Write the table of `log_scores`."""

    @abstractmethod
    def _moments(
        self, mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy, counts: np.ndarray
    ) -> Statistics:
        """The moments of `accumulated`. The counts are added to `counts`."""

    @abstractmethod
    def deviations(self, components: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Standard normal noise, one line for each of `components`, given their covariance."""

    @abstractmethod
    def divergences(self, prior: Normals) -> np.ndarray:
        """The Kullback-Leibler divergence of each component from that of `prior`."""

    @abstractmethod
    def variance_count(self) -> int:
        """The number of parameters in one component's covariance."""

    @abstractmethod
    def _outer(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Products of two vectors for each component, in the form of a covariance."""

    @abstractmethod
    def _diagonal(self, squares: np.ndarray) -> np.ndarray:
        """components × columns, from the form of a covariance."""

    @abstractmethod
    def _from_diagonal(self, variances: np.ndarray) -> np.ndarray:
        """The form of a covariance, from components × columns."""

    @abstractmethod
    def _shifts(self, moments: Statistics) -> np.ndarray:
        """The best move of each mean, given the present covariances."""

    @abstractmethod
    def _spreads(self, scatter: np.ndarray, counts: np.ndarray, floors: np.ndarray) -> np.ndarray:
        """Covariances from pooled scatter and counts, with floors (components × columns)."""

    @abstractmethod
    def _least_hold(self, gain: Statistics) -> np.ndarray:
        """Frames of its own that each component needs beside `gain` to stay positive definite."""

    def no_moments(self) -> Statistics:
        shape = self.means.values.shape
        return Statistics(
            counts=np.zeros(shape),
            sums=np.zeros(shape),
            squares=np.zeros(self.variances.values.shape),
        )

    def moments_of(self, other: Normals) -> Statistics:
        """The expected moments of one frame from each component of `other`."""
        gaps = other.means.values - self.means.values
        squares = other.variances.values + self._outer(gaps, gaps)
        return Statistics(counts=np.ones_like(gaps), sums=gaps, squares=squares)

    def estimated(
        self, moments: Statistics, update: Update, data: Statistics | None = None
    ) -> dict[str, Parameter]:
        """New means, then new variances about them. Floors follow `data`, or else `moments`."""
        counts = moments.counts.max(axis=1)
        least = max(update.minimum_count, np.finfo(float).tiny)
        moving = (self.means.pooled(counts) >= least) & ~self.means.frozen
        shifts = np.where(moving[:, None], self._shifts(moments), 0.0)
        means = self.means.updated(self.means.values + shifts)

        cross = self._outer(shifts, moments.sums) + self._outer(moments.sums, shifts)
        scatter = moments.squares - cross + self._outer(shifts, moments.counts * shifts)
        seen = self.variances.pooled(moments.counts)
        # A mean that moves very far leaves only rounding error as the variance of this pass.
        noise = ROUNDING * ratio(self.variances.pooled(self._diagonal(moments.squares)), seen)
        floors = np.maximum(noise, self._floor(data or moments, update.variance_floor))
        seen = np.where(seen.max(axis=1, keepdims=True) >= least, seen, 0.0)
        spreads = self._spreads(self.variances.pooled(scatter), seen, floors)
        return {"means": means, "variances": self.variances.updated(spreads)}

    def started(
        self, frames: np.ndarray, shares: Shares, source: np.ndarray, update: Update
    ) -> dict[str, Parameter]:
        """Each component k fitted afresh to the shares of component `source[k]`.

        One with few frames also gets the variance of all the data, lest it start as a spike.
        """
        seen = ~np.isnan(frames)
        counts = seen.sum(axis=0)
        centre = ratio(np.nansum(frames, axis=0), counts)
        spread = ratio(np.nansum((frames - centre) ** 2, axis=0), counts)
        unit = self._from_diagonal(np.tile(np.where(spread > 0, spread, 1.0), (self.size, 1)))
        origin = np.tile(centre, (self.size, 1))
        gatherer = type(self)(Parameter.of(origin), Parameter.of(unit))
        found = gatherer.moments_of_shares(frames, shares)
        counts, sums, squares = found.counts[source], found.sums[source], found.squares[source]
        reached = self.means.pooled(counts.max(axis=1)) > 0
        means = self.means.updated(origin, reached)
        # Move the moments from the centre to the means that are frozen, or that have no frames.
        gaps = origin - means.values
        squares += self._outer(gaps, sums) + self._outer(sums, gaps)
        squares += self._outer(gaps, counts * gaps)
        few = (counts.max(axis=1) > 0) & (counts.max(axis=1) <= 2 * self.width)
        squares += self._from_diagonal(few[:, None] * spread)
        moments = Statistics(counts=counts, sums=sums + counts * gaps, squares=squares)
        return type(self)(means, self.variances).estimated(moments, update)

    def discriminated(
        self,
        numerator: Statistics,
        denominator: Statistics,
        update: Update,
        damping: float,
        smoothing: float,
    ) -> dict[str, Parameter]:
        """The extended Baum-Welch step, with the constants of Woodland and Povey (2002)."""
        boost = smoothed(numerator.counts.max(axis=1), smoothing)
        gain = scaled(numerator, boost) + denominator * -1.0
        hold = np.maximum(damping * denominator.counts.max(axis=1), 2 * self._least_hold(gain))
        return self.estimated(gain + scaled(self.moments_of(self), hold), update, numerator)

    def parameter_count(self) -> int:
        spreads = len(self.variances.free()) * self.variance_count()
        return len(self.means.free()) * self.width + spreads

    def _checked(self, frames: np.ndarray) -> np.ndarray:
        """Kernels check no bounds, and a caller may have skipped `prepare`."""
        if frames.shape[1:] != (self.width,):
            raise SemihmmError(
                f"These frames have the shape {frames.shape}, and the table has {self.width} "
                "columns. Pass them through `prepare` first."
            )
        return np.require(frames, np.float64, ["C", "W"])

    def _floor(self, moments: Statistics, share: float) -> np.ndarray:
        """That share of the variance of all the frames, in each column."""
        counts, sums, squares = moments.counts, moments.sums, self._diagonal(moments.squares)
        total = counts.sum(axis=0)
        offsets = self._offsets
        mean = ratio((sums + counts * offsets).sum(axis=0), total)
        gaps = offsets - mean
        variance = ratio((squares + 2 * gaps * sums + counts * gaps**2).sum(axis=0), total)
        size = ratio((squares + counts * offsets**2).sum(axis=0), total)
        resolution = np.maximum(np.spacing(self.centre + mean) ** 2, 1e-200)
        # A constant column has no scale of its own, so it borrows that of the others.
        varies = variance > 10 * ROUNDING * size + resolution
        borrowed = variance[varies].min() if varies.any() else 1.0
        return np.maximum(share * np.where(varies, variance, borrowed), resolution)


def scaled(moments: Statistics, factors: np.ndarray) -> Statistics:
    """Moments with a factor for each component."""
    return Statistics(**{name: (part.T * factors).T for name, part in vars(moments).items()})


def ratio(amounts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Amounts over counts, and 0 where there is no count."""
    return np.divide(amounts, counts, out=np.zeros(amounts.shape), where=counts > 0)


def has_gaps(frames: np.ndarray) -> bool:
    return bool(frames.size and np.isnan(frames.min()))
