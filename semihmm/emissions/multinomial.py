"""Distributions over how some trials fall among symbols, as `MultinomialHMM` has them."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import numbers, whole_numbers
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.parametric import Parametric
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError
from semihmm.graphs.checks import whole_number


class Multinomial(Parametric):
    """A table of multinomial distributions. A frame has a count for each symbol.

    Args:
        probabilities: rows × symbols. Each row sums to 1.
        trials: What a sampled frame sums to. A frame is scored given its own sum.

    >>> table = Multinomial([[0.5, 0.5], [0.9, 0.1]])
    >>> np.exp(table.log_scores(table.prepare([[1, 1], [3, 0]]))).round(3)
    array([[0.5  , 0.18 ],
           [0.125, 0.729]])
    """

    _PARAMETERS = ("probabilities",)

    def __init__(self, probabilities: ArrayLike, trials: int | None = None) -> None:
        given = numbers(probabilities, "probabilities", (2,))
        self._assign(
            {"probabilities": Parameter.of(proportions.normalised(given, "probabilities"))},
            trials=None if trials is None else whole_number("trials", trials, least=0),
        )

    @property
    def probabilities(self) -> np.ndarray:
        """rows × symbols."""
        return self._probabilities.values

    def prepare(self, sequence: Any) -> np.ndarray:
        frames = whole_numbers(sequence, self.probabilities.shape[1])
        missing = np.isnan(frames)
        for frame in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))[:1]:
            raise SemihmmError(
                f"Frame {frame} lacks some of its counts, so its number of trials is unknown. "
                "Give them all, or make the whole frame NaN."
            )
        return np.nan_to_num(frames)  # a frame of no trials is certain under every row

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        from scipy.special import gammaln

        probabilities = self.probabilities[self._selected(rows)].T
        orders = gammaln(frames.sum(axis=1) + 1) - gammaln(frames + 1).sum(axis=1)
        scores = frames @ np.log(np.where(probabilities > 0, probabilities, 1.0)) + orders[:, None]
        scores[frames @ (probabilities == 0) > 0] = -np.inf
        return scores

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        rows, symbols = self._selected(rows), np.zeros(self.probabilities.shape)
        np.add.at(symbols, rows, occupancy.T @ frames)
        counts = np.bincount(rows, occupancy.sum(axis=0), len(self))
        return Statistics(counts=counts, symbols=symbols)

    def reestimate(self, statistics: Statistics, update: Update | None = None) -> Self:
        update = update or Update()
        prior = self._prior(update)
        mode = None if prior is None else prior.probabilities
        new = proportions.estimated(self._probabilities, statistics.symbols, update, mode)
        return self._with(probabilities=new)

    def log_prior(self, update: Update) -> float:
        prior = self._prior(update)
        if prior is None:
            return 0.0
        return proportions.log_prior(self.probabilities, prior.probabilities, update.strength)

    def discriminate(
        self,
        numerator: Statistics,
        denominator: Statistics,
        update: Update | None = None,
        damping: float = 2.0,
        smoothing: float = 0.0,
    ) -> Self:
        counts, rule = (numerator.symbols, denominator.symbols), update or Update()
        new = proportions.discriminated(self._probabilities, *counts, rule, damping, smoothing)
        return self._with(probabilities=new)

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self._settings["trials"] is None:
            raise SemihmmError("To sample, set n_trials to one number: what each frame sums to.")
        return rng.multinomial(self._settings["trials"], self.probabilities[rows])

    @property
    def parameter_count(self) -> int:
        return proportions.free_count(self._probabilities)

    @property
    def _probabilities(self) -> Parameter:
        return self._parameters["probabilities"]

    def _check_saved(self) -> None:
        super()._check_saved()
        self._check_parameter("probabilities", self.probabilities.shape, 0, 2)
        Multinomial(self.probabilities, **self._settings)
