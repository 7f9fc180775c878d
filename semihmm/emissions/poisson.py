"""Distributions over counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import numbers, whole_numbers
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.parametric import Parametric
from semihmm.emissions.gmm.normals import ratio
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError

# Past this count, k log(rate) and log(k!) cancel to fewer than nine good decimals.
_LARGE = 1e5


class Poisson(Parametric):
    """A table of Poisson distributions.

    Args:
        rates: One number a row, or rows × columns for frames of several independent counts.

    >>> table = Poisson([1.0, 4.0])
    >>> np.exp(table.log_scores(table.prepare([0, 2]))).round(3)
    array([[0.368, 0.018],
           [0.184, 0.147]])
    """

    _PARAMETERS = ("rates",)

    def __init__(self, rates: ArrayLike) -> None:
        given = numbers(rates, "rates", (1, 2))
        for row, *_ in np.argwhere((given < 0) | (given > 1e18))[:1]:
            raise SemihmmError(f"Row {row} of rates is {given[row]}; a rate is from 0 to 1e18.")
        self._assign({"rates": Parameter.of(given.reshape(len(given), -1))}, scalar=given.ndim == 1)

    @property
    def rates(self) -> np.ndarray:
        """The rates, in the shape that the constructor was given."""
        return self._rates.values[:, 0] if self._settings["scalar"] else self._rates.values

    @property
    def dimension(self) -> int:
        """The number of columns in a frame."""
        return self._rates.values.shape[1]

    def prepare(self, sequence: Any) -> np.ndarray:
        return whole_numbers(sequence, self.dimension)

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        from scipy.special import gammaln

        rates = self._rates.values[self._selected(rows)].T
        seen = frames <= _LARGE
        events = np.where(seen, frames, 0.0)
        scores = events @ np.log(np.where(rates > 0, rates, 1.0)) - seen @ rates
        scores -= gammaln(events + 1).sum(axis=1, keepdims=True)
        if not rates.all():
            scores[events @ (rates == 0) > 0] = -np.inf
        times, columns = np.nonzero(frames > _LARGE)
        np.add.at(scores, times, _by_stirling(frames[times, columns, None], rates[columns]))
        return scores

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        rows = self._selected(rows)
        seen, events = np.zeros((2, len(self), self.dimension))
        np.add.at(seen, rows, occupancy.T @ ~np.isnan(frames))
        np.add.at(events, rows, occupancy.T @ np.nan_to_num(frames))
        counts = np.bincount(rows, occupancy.sum(axis=0), len(self))
        return Statistics(counts=counts, seen=seen, events=events)

    def reestimate(self, statistics: Statistics, update: Update | None = None) -> Self:
        update = update or Update()
        seen, events, prior = statistics.seen, statistics.events, self._prior(update)
        if prior is not None:
            seen, events = seen + update.strength, events + update.strength * prior._rates.values
        return self._estimated(seen, events, update)

    def log_prior(self, update: Update) -> float:
        from scipy.special import kl_div

        prior = self._prior(update)
        if prior is None:
            return 0.0
        return -update.strength * float(kl_div(prior._rates.values, self._rates.values).sum())

    def discriminate(
        self,
        numerator: Statistics,
        denominator: Statistics,
        update: Update | None = None,
        damping: float = 2.0,
        smoothing: float = 0.0,
    ) -> Self:
        rates, boost = self._rates.values, proportions.smoothed(numerator.seen, smoothing)
        seen = boost * numerator.seen - denominator.seen
        events = boost * numerator.events - denominator.events
        needed = np.maximum(-seen, ratio(-events, rates))
        hold = np.maximum(damping * denominator.seen, 2 * needed)
        return self._estimated(seen + hold, events + hold * rates, update or Update())

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(self.rates[rows])

    @property
    def parameter_count(self) -> int:
        return len(self._rates.free()) * self.dimension

    @property
    def _rates(self) -> Parameter:
        return self._parameters["rates"]

    def _estimated(self, seen: np.ndarray, events: np.ndarray, update: Update) -> Self:
        seen, events = self._rates.pooled(seen), self._rates.pooled(events)
        enough = (seen > 0) & (seen >= update.minimum_count)
        rates = np.where(enough, ratio(events, seen), self._rates.values)
        return self._with(rates=self._rates.updated(rates))

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> Poisson | None:
        if not all(type(table) is Poisson for table in tables):
            return None
        return tables[0]._with(rates=Parameter.joined([table._rates for table in tables]))

    def _check_saved(self) -> None:
        super()._check_saved()
        self._check_parameter("rates", (len(self.rates), self.dimension), 0, 1e100)


def _by_stirling(events: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The log probability of large counts, from their distance to the rate."""
    gaps = events - rates
    with np.errstate(divide="ignore"):
        logs = np.where(events > rates / 2, np.log1p(gaps / rates), np.log(events / rates))
    return gaps - events * logs - 0.5 * np.log(2 * np.pi * events) - 1 / (12 * events)
