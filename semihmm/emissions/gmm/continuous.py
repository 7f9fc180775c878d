"""What tables made of weights over a pool of Gaussians share."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np

from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import vectors
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.parametric import Member, Parametric
from semihmm.emissions.common.runs import Runs
from semihmm.emissions.gmm.diagonal import Diagonal, Spherical
from semihmm.emissions.gmm.full import Full
from semihmm.emissions.gmm.normals import Normals
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError

_FORMS = {"diagonal": Diagonal, "spherical": Spherical, "full": Full}


class Continuous(Parametric):
    """Row r mixes `_sizes[r]` Gaussians of one flat pool, from number `_starts[r]` on.

    Its statistics are `counts` (rows), `weights` (rows × components) and the pool's `moments`.
    """

    _PARAMETERS = ("weights", "means", "variances")
    _starts: np.ndarray
    _sizes: np.ndarray

    @property
    def dimension(self) -> int:
        """The number of columns in a frame."""
        return self._parameters["means"].values.shape[1]

    @property
    def weights(self) -> np.ndarray:
        """rows × components."""
        return self._weights.values

    @property
    def means(self) -> np.ndarray:
        """The means, in the shape that the constructor takes."""
        means = self._parameters["means"].values
        return self._arranged(means[:, 0] if self._settings["scalar"] else means)

    @property
    def variances(self) -> np.ndarray | None:
        """Diagonal or spherical variances; None if the covariances are full."""
        form, variances = self._settings["form"], self._parameters["variances"].values
        if form == "full":
            return None
        single = form == "spherical" or self._settings["scalar"]
        return self._arranged(variances[:, 0] if single else variances)

    @property
    def covariances(self) -> np.ndarray | None:
        """A matrix for each Gaussian, even where they share one; None unless they are full."""
        full = self._settings["form"] == "full"
        return self._arranged(self._parameters["variances"].values) if full else None

    def prepare(self, sequence: Any) -> np.ndarray:
        return vectors(sequence, self.dimension)

    def reestimate(self, statistics: Statistics, update: Update | None = None) -> Self:
        update = update or Update()
        prior, moments, mode = self._prior(update), statistics.moments, None
        if prior is not None:
            moments = moments + self._pool.moments_of(prior._pool) * update.strength
            mode = prior._weights.values
        weights = proportions.estimated(self._weights, statistics.weights, update, mode)
        return self._with(weights=weights, **self._pool.estimated(moments, update))

    def log_prior(self, update: Update) -> float:
        prior = self._prior(update)
        if prior is None:
            return 0.0
        weights = proportions.log_prior(self._weights.values, prior._weights.values, 1.0)
        return update.strength * (weights - float(self._pool.divergences(prior._pool).sum()))

    def discriminate(
        self,
        numerator: Statistics,
        denominator: Statistics,
        update: Update | None = None,
        damping: float = 2.0,
        smoothing: float = 0.0,
    ) -> Self:
        rule = (update or Update(), damping, smoothing)
        return self._with(
            weights=proportions.discriminated(
                self._weights, numerator.weights, denominator.weights, *rule
            ),
            **self._pool.discriminated(numerator.moments, denominator.moments, *rule),
        )

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        rows = self._selected(rows)
        components = self._starts[rows] + proportions.drawn(self._weights.values, rows, rng)
        noise = rng.standard_normal((len(rows), self.dimension))
        return self._pool.means.values[components] + self._pool.deviations(components, noise)

    @property
    def parameter_count(self) -> int:
        return proportions.free_count(self._weights) + self._pool.parameter_count()

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self)} rows, {self._pool.size} "
            f"{self._settings['form']} Gaussians of dimension {self.dimension}>"
        )

    @property
    def _weights(self) -> Parameter:
        return self._parameters["weights"]

    @cached_property
    def _pool(self) -> Normals:
        form = _FORMS[self._settings["form"]]
        return form(self._parameters["means"], self._parameters["variances"])

    def _one_run(self, frames: np.ndarray, rows: np.ndarray | None) -> Runs:
        # Indexing refuses a row that is not there, which a kernel would not.
        return Runs.one(len(frames), np.arange(len(self))[self._selected(rows)])

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        """Values for each Gaussian of the pool, in the shape that the constructor takes."""
        return values

    def _idle(self, statistics: Statistics) -> np.ndarray:
        """The Gaussians whose means would train, but have no frames."""
        means = self._pool.means
        return (means.pooled(statistics.moments.counts.max(axis=1)) <= 0) & ~means.frozen

    def _layout(self) -> list[Any]:
        return [*super()._layout(), self._starts.tolist()]

    def _slots(self, name: str, members: list[Member] | None) -> list[np.ndarray]:
        if members is None or name == "weights":
            return super()._slots(name, members)
        slots = []
        for member in members:
            row, *component = np.atleast_1d(member)
            row = self._checked_rows(row)[0]
            own = self._starts[row] + np.arange(self._sizes[row])
            if component and (len(component) > 1 or component[0] not in range(len(own))):
                raise SemihmmError(
                    f"There is no component {member}: row {row} has 0 to {len(own) - 1}."
                )
            slots.append(own[component] if component else own)
        return slots

    def _check_saved(self) -> None:
        super()._check_saved()
        weights, means, variances = (each.values for each in self._parameters.values())
        (rows, width), full = weights.shape, _FORMS[self._settings["form"]] is Full
        self._check_parameter("weights", (rows, width), 0, 2)
        proportions.normalised(weights, "weights")
        self._check_parameter("means", (len(means), self.dimension), -1e100, 1e100)
        shape = (*means.shape, self.dimension) if full else means.shape
        self._check_parameter("variances", shape, -1e300 if full else 1e-308, 1e300)
        if full:
            np.linalg.cholesky(variances)
        if not isinstance(self._settings["scalar"], bool):
            raise SemihmmError("it does not say whether a frame is one number.")
