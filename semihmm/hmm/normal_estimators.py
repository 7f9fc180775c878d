"""The estimators with Gaussian emissions, and hmmlearn's conventions for covariances."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from semihmm.emissions.codebook import Codebook, k_means, standardised
from semihmm.emissions.common.arrays import vectors
from semihmm.emissions.mixture import Gaussian, Mixture
from semihmm.emissions.statistics import Statistics
from semihmm.errors import SemihmmError, listing, quote
from semihmm.graphs.checks import whole_number
from semihmm.hmm.estimators import Estimator

_TYPES = ("diag", "full", "spherical", "tied")
_TRIES = 5


class _NormalEstimator(Estimator):
    covariance_type: str
    min_covar: float
    means_: np.ndarray

    @abstractmethod
    def _covariance_prior(self, shape: tuple[int, ...], width: int) -> tuple[Any, Any]:
        """What the prior adds to the scatter of a covariance, and to the count that divides it."""

    def _full(self) -> bool:
        if self.covariance_type not in _TYPES:
            raise SemihmmError(
                f"covariance_type is {quote(self.covariance_type)}; it is one of {listing(_TYPES)}."
            )
        return self.covariance_type in ("full", "tied")

    def _shape(self, gaussians: tuple[int, ...], width: int) -> tuple[int, ...]:
        """The shape of covariances as they are given. Tied ones are shared along the last axis."""
        self._full()
        return {
            "spherical": gaussians,
            "diag": (*gaussians, width),
            "full": (*gaussians, width, width),
            "tied": (*gaussians[:-1], width, width),
        }[self.covariance_type]

    def _spreads(self, covars: Any, axes: int) -> dict[str, Any]:
        """The keyword for `covars` that an emission table takes."""
        if np.ndim(self.means_) != axes + 1:
            raise SemihmmError(
                f"means_ has the shape {np.shape(self.means_)}; it needs {axes + 1} axes."
            )
        *gaussians, self.n_features = np.shape(self.means_)
        wanted = self._shape(tuple(gaussians), self.n_features)
        # hmmlearn lets a spherical GaussianHMM start from a variance for each column.
        by_column = self.covariance_type == "spherical" and axes == 1
        if np.shape(covars) not in (wanted, np.shape(self.means_) if by_column else wanted):
            raise SemihmmError(
                f"covars_ has the shape {np.shape(covars)}; for these means and the "
                f"covariance_type {quote(self.covariance_type)} it must be {wanted}."
            )
        return {"covariances" if self._full() else "variances": covars}

    def _first_covars(self, points: np.ndarray, gaussians: tuple[int, ...]) -> np.ndarray:
        width = points.shape[1]
        matrix = points.T @ points / max(len(points) - 1, 1)
        matrix += np.diag(np.maximum(self.min_covar, 1e-9 * matrix.diagonal()))
        variances = (
            matrix.trace() / width if self.covariance_type == "spherical" else matrix.diagonal()
        )
        return np.broadcast_to(matrix if self._full() else variances, self._shape(gaussians, width))

    def _estimates(self, table: Mixture, statistics: Statistics) -> dict[str, np.ndarray]:
        """Priors are added to the statistics, as frames that were seen before."""
        *axes, width = table.means.shape
        gaussians, shape = tuple(axes), self._shape(tuple(axes), width)
        scatter, extra = self._covariance_prior(shape, width)
        frames = self._prior("means_weight", gaussians).reshape(-1, 1)
        gaps = (self._prior("means_prior", table.means.shape) - table.means).reshape(-1, width)
        squares = gaps[:, :, None] * gaps[:, None, :] if self._full() else gaps**2
        seen = statistics.moments
        squares = (squares.T * frames.T).T
        weights = statistics.weights + self._weights_prior(table) - 1
        with_priors = Statistics(
            weights=np.maximum(weights, 0),
            moments=seen + Statistics(counts=frames, sums=frames * gaps, squares=squares),
        )
        new = (table if "m" in self.params else table.freeze(parameters="means")).reestimate(
            with_priors
        )

        def as_given(counts: np.ndarray) -> np.ndarray:
            if self.covariance_type == "diag":
                return counts.reshape(shape)
            counts = counts.mean(axis=1).reshape(gaussians)
            counts = counts.sum(axis=-1) if self.covariance_type == "tied" else counts
            return counts[..., None, None] if self._full() else counts

        covars: Any = new.covariances if self._full() else new.variances
        covars = covars[..., 0, :, :] if self.covariance_type == "tied" else covars
        covars = np.array(covars.mean(axis=-1) if covars.ndim > len(shape) else covars)
        total, divisor = as_given(with_priors.moments.counts), as_given(seen.counts) + extra
        reached = (total > 0) & (divisor > 0)
        np.divide(covars * total + scatter, np.maximum(divisor, 1e-5), out=covars, where=reached)
        return {"weights_": new.weights, "means_": new.means, "covars_": covars}

    def _weights_prior(self, table: Mixture) -> Any:
        return 1.0


@dataclass(eq=False, repr=False)
class GaussianHMM(_NormalEstimator):
    """Gaussian emissions, with the arguments and attributes of hmmlearn's class of this name.

    `means_` is states × columns. `covars_` reads as states × columns × columns, and is set in
    that shape or in the one that `covariance_type` needs.

    >>> X = [[0.1], [-0.1], [0.0], [5.1], [4.9], [5.0]]
    >>> estimator = GaussianHMM(n_components=2, random_state=0).fit(X)
    >>> estimator.means_[estimator.predict([[0.2], [4.7]])].round(1) + 0
    array([[0.],
           [5.]])
    """

    _LETTERS: ClassVar = {"s": "startprob_", "t": "transmat_", "m": "means_", "c": "covars_"}

    n_components: int = 1
    covariance_type: str = "diag"
    min_covar: float = 1e-3
    startprob_prior: Any = 1.0
    transmat_prior: Any = 1.0
    means_prior: Any = 0
    means_weight: Any = 0
    covars_prior: Any = 1e-2
    covars_weight: float = 1
    algorithm: str = "viterbi"
    random_state: Any = None
    n_iter: int = 10
    tol: float = 1e-2
    verbose: bool = False
    params: str = "stmc"
    init_params: str = "stmc"
    implementation: str = "log"

    @property
    def covars_(self) -> np.ndarray:
        given, count = self._compact_covars(), self.n_components
        if self._full():
            return np.broadcast_to(given, (count, *given.shape[-2:])).copy()
        width = np.shape(self.means_)[1] if given.ndim == 1 else given.shape[1]
        return given.reshape(len(given), 1, -1) * np.eye(width)

    @covars_.setter
    def covars_(self, covars: Any) -> None:
        self._covars_ = np.array(covars, dtype=float)

    def _table(self) -> Gaussian:
        return Gaussian(self.means_, **self._spreads(self._compact_covars(), axes=1))

    def _parameter_count(self) -> int:
        """A spherical variance counts once, even if it was given for each column."""
        count, given = super()._parameter_count(), self._compact_covars()
        return count - (given.size - len(given) if self.covariance_type == "spherical" else 0)

    def _compact_covars(self) -> np.ndarray:
        """What `covars_` was set to, without the repeats and zeros that reading it adds."""
        given, count, kind = self._covars_, self.n_components, self.covariance_type
        if kind == "spherical" and given.size == count:
            return given.reshape(count)
        if kind != "full" and given.ndim == 3 and given.size and given.shape[1] == given.shape[2]:
            width = given.shape[2]
            if (given != (given[0] if kind == "tied" else given * np.eye(width))).any():
                raise SemihmmError(
                    f"The matrices of covars_ are not {'equal' if kind == 'tied' else 'diagonal'}, "
                    f'as the covariance_type {quote(kind)} needs. For these, use "full".'
                )
            if kind == "spherical" and len(given) == count * width:  # as hmmlearn's reads
                given = given[:, 0, 0].reshape(count, width)
            else:
                given = given[0] if kind == "tied" else given.diagonal(0, 1, 2)
        is_round = kind == "spherical" and given.ndim == 2 and (given == given[:, :1]).all()
        return given[:, 0] if is_round and given.size else given

    def _guesses(self, X: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        points, centre = _points(X)
        means = centre + k_means(points, self.n_components, rng, _TRIES)
        return {"means_": means, "covars_": self._first_covars(points, (self.n_components,))}

    def _covariance_prior(self, shape: tuple[int, ...], width: int) -> tuple[Any, Any]:
        extra = max(self.covars_weight - (width if self._full() else 1), 0)
        return self._prior("covars_prior", shape), extra


@dataclass(eq=False, repr=False)
class GMMHMM(_NormalEstimator):
    """Mixture emissions, with the arguments and attributes of hmmlearn's class of this name.

    `weights_` is states × `n_mix`, and `means_` states × `n_mix` × columns.

    >>> X = [[0.1], [-0.1], [0.0], [5.1], [4.9], [5.0]]
    >>> np.sort(GMMHMM(n_mix=2, random_state=0).fit(X).means_.ravel()).round(1) + 0
    array([0., 5.])
    """

    _LETTERS: ClassVar = GaussianHMM._LETTERS | {"w": "weights_"}

    n_components: int = 1
    n_mix: int = 1
    min_covar: float = 1e-3
    startprob_prior: Any = 1.0
    transmat_prior: Any = 1.0
    weights_prior: Any = 1.0
    means_prior: Any = 0.0
    means_weight: Any = 0.0
    covars_prior: Any = None
    covars_weight: Any = None
    algorithm: str = "viterbi"
    covariance_type: str = "diag"
    random_state: Any = None
    n_iter: int = 10
    tol: float = 1e-2
    verbose: bool = False
    params: str = "stmcw"
    init_params: str = "stmcw"
    implementation: str = "log"

    def _table(self) -> Mixture:
        weights, covars = vars(self)["weights_"], vars(self)["covars_"]
        return Mixture(weights, self.means_, **self._spreads(covars, axes=2))

    def _guesses(self, X: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        shape = self.n_components, whole_number("n_mix", self.n_mix, least=1)
        points, centre = _points(X)
        centres = k_means(points, self.n_components, rng, _TRIES)
        states = Codebook(centres).encode(points)
        groups = (points[states == state] for state in range(self.n_components))
        means = [k_means(own if len(own) else points, self.n_mix, rng, _TRIES) for own in groups]
        return {
            "weights_": np.full(shape, 1 / self.n_mix),
            "means_": centre + np.array(means),
            # The spread of all the frames would pull a state's components together in one pass.
            "covars_": self._first_covars(points - centres[states], shape),
        }

    def _weights_prior(self, table: Mixture) -> Any:
        return self._prior("weights_prior", table.weights.shape)

    def _covariance_prior(self, shape: tuple[int, ...], width: int) -> tuple[Any, Any]:
        def given(name: str, shape: tuple[int, ...], neutral: float) -> Any:
            return neutral if getattr(self, name) is None else self._prior(name, shape)

        if self._full():  # an inverse Wishart: its scale matrix, and its degrees of freedom
            offset = width + 1 + (self.n_mix if self.covariance_type == "tied" else 1)
            freedom = np.asarray(given("covars_weight", shape[:-2], -offset))
            return given("covars_prior", shape, 0.0), (freedom + offset)[..., None, None]
        # An inverse gamma: its shape, and its scale.
        columns = width if self.covariance_type == "spherical" else 1
        alpha = given("covars_prior", shape, -1 - columns / 2)
        return 2 * given("covars_weight", shape, 0.0) / columns, 1 + 2 * (alpha + 1) / columns


def _points(X: Any) -> tuple[np.ndarray, np.ndarray]:
    """Centred frames, sorted so that the order of the sequences cannot sway k-means; the centre."""
    points, centre, _ = standardised(vectors(X, None), scale=False)
    direction = np.random.default_rng(0).normal(size=len(centre))
    return points[np.argsort(points @ direction)], centre
