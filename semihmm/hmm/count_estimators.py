"""The estimators whose frames are whole numbers."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from semihmm.emissions.categorical import Categorical
from semihmm.emissions.codebook import k_means, standardised
from semihmm.emissions.common.arrays import whole_numbers
from semihmm.emissions.multinomial import Multinomial
from semihmm.emissions.poisson import Poisson
from semihmm.emissions.statistics import Statistics
from semihmm.errors import SemihmmError
from semihmm.graphs.checks import whole_number
from semihmm.hmm.estimators import Estimator


@dataclass(eq=False, repr=False)
class CategoricalHMM(Estimator):
    """Symbols 0, 1, 2, ..., with the arguments and attributes of hmmlearn's class of this name.

    `emissionprob_` is states × symbols.

    >>> CategoricalHMM(random_state=0).fit([[0], [1], [1], [1]]).emissionprob_
    array([[0.25, 0.75]])
    """

    _LETTERS: ClassVar = {"s": "startprob_", "t": "transmat_", "e": "emissionprob_"}

    n_components: int = 1
    startprob_prior: Any = 1.0
    transmat_prior: Any = 1.0
    _: KW_ONLY
    emissionprob_prior: Any = 1.0
    n_features: int | None = None
    algorithm: str = "viterbi"
    random_state: Any = None
    n_iter: int = 10
    tol: float = 1e-2
    verbose: bool = False
    params: str = "ste"
    init_params: str = "ste"
    implementation: str = "log"

    def _table(self) -> Categorical:
        return Categorical(vars(self)["emissionprob_"])

    def _guesses(self, X: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        if self.n_features is None:
            self.n_features = int(np.nanmax(whole_numbers(X, 1), initial=0)) + 1
        width = whole_number("n_features", self.n_features, least=1)
        return {"emissionprob_": rng.dirichlet(np.full(width, 2.0), self.n_components)}

    def _estimates(self, table: Categorical, statistics: Statistics) -> dict[str, np.ndarray]:
        extra = self._prior("emissionprob_prior", table.probabilities.shape) - 1
        counts = Statistics(symbols=np.maximum(statistics.symbols + extra, 0))
        return {"emissionprob_": table.reestimate(counts).probabilities}

    def _parameter_count(self) -> int:
        return self.n_components**2 + self._table().probabilities[:, 1:].size - 1


@dataclass(eq=False, repr=False)
class MultinomialHMM(Estimator):
    """A count for each symbol, with the arguments and attributes of hmmlearn's class of this name.

    `emissionprob_` is states × symbols. `n_trials` is what each frame of `fit` sums to: one
    number, or one for each frame. If it is None, `fit` sets it.

    >>> MultinomialHMM(random_state=0).fit([[1, 3], [1, 3]]).emissionprob_
    array([[0.25, 0.75]])
    """

    _LETTERS: ClassVar = CategoricalHMM._LETTERS

    n_components: int = 1
    n_trials: Any = None
    startprob_prior: Any = 1.0
    transmat_prior: Any = 1.0
    algorithm: str = "viterbi"
    random_state: Any = None
    n_iter: int = 10
    tol: float = 1e-2
    verbose: bool = False
    params: str = "ste"
    init_params: str = "ste"
    implementation: str = "log"

    def _table(self) -> Multinomial:
        trials = [] if self.n_trials is None else np.unique(self.n_trials).tolist()
        table = Multinomial(vars(self)["emissionprob_"], trials[0] if len(trials) == 1 else None)
        self.n_features = table.probabilities.shape[1]
        return table

    def _init(self, X: Any, lengths: Any = None) -> None:
        sums = whole_numbers(X, None).sum(axis=1)
        is_seen = ~np.isnan(sums)
        if self.n_trials is not None:
            wanted = self._prior("n_trials", sums.shape)
            for frame in np.flatnonzero(is_seen & (sums != wanted))[:1]:
                raise SemihmmError(
                    f"The counts of frame {frame} sum to {sums[frame]:g}, but n_trials is "
                    f"{wanted[frame]:g}. Set n_trials to None to take it from the frames."
                )
        super()._init(X, lengths)
        if self.n_trials is None:
            self.n_trials = np.where(is_seen, sums, np.nanmax(sums, initial=0)).astype(np.int64)

    def _guesses(self, X: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        width = whole_numbers(X, None).shape[1]
        return {"emissionprob_": rng.dirichlet(np.full(width, 2.0), self.n_components)}

    def _estimates(self, table: Multinomial, statistics: Statistics) -> dict[str, np.ndarray]:
        return {"emissionprob_": table.reestimate(statistics).probabilities}

    def _parameter_count(self) -> int:
        return self.n_components**2 + self._table().probabilities[:, 1:].size - 1


@dataclass(eq=False, repr=False)
class PoissonHMM(Estimator):
    """Counts, with the arguments and attributes of hmmlearn's class of this name.

    `lambdas_` is states × columns. Its gamma prior is `lambdas_prior` events in `lambdas_weight`
    frames, for each state.

    >>> PoissonHMM(random_state=0).fit([[2], [3], [7]]).lambdas_
    array([[4.]])
    """

    _LETTERS: ClassVar = {"s": "startprob_", "t": "transmat_", "l": "lambdas_"}

    n_components: int = 1
    startprob_prior: Any = 1.0
    transmat_prior: Any = 1.0
    lambdas_prior: Any = 0.0
    lambdas_weight: Any = 0.0
    algorithm: str = "viterbi"
    random_state: Any = None
    n_iter: int = 10
    tol: float = 1e-2
    verbose: bool = False
    params: str = "stl"
    init_params: str = "stl"
    implementation: str = "log"

    def _table(self) -> Poisson:
        table = Poisson(vars(self)["lambdas_"])
        self.n_features = table.dimension
        return table

    def _guesses(self, X: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        points, centre, _ = standardised(whole_numbers(X, None), scale=False)
        # A rate of zero could never leave it, so stop a little short of each cluster.
        nearness = rng.uniform(0.8, 0.95, (self.n_components, 1))
        return {"lambdas_": centre + nearness * k_means(points, self.n_components, rng, tries=1)}

    def _estimates(self, table: Poisson, statistics: Statistics) -> dict[str, np.ndarray]:
        shape = statistics.seen.shape
        seen = statistics.seen + self._prior("lambdas_weight", shape)
        events = statistics.events + self._prior("lambdas_prior", shape)
        return {"lambdas_": table.reestimate(Statistics(seen=seen, events=events)).rates}
