"""A model behind the methods and attributes of hmmlearn, and the protocol of scikit-learn."""

from __future__ import annotations

import inspect
import logging
from abc import ABC, abstractmethod
from itertools import repeat
from typing import Any, ClassVar, Self

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.common.arrays import numbers
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.graphs.checks import whole_number
from semihmm.hmm.monitor import ConvergenceMonitor, Monitor
from semihmm.models.model import Model
from semihmm.models.parameters import Parameters, Totals
from semihmm.models.scores import Batch
from semihmm.training.data import Data
from semihmm.training.reports import refuse_if_all_impossible, warn_of_gaps
from semihmm.training.shard import Shard
from semihmm.training.trainer import Trainer
from semihmm.training.workers import Workers
from semihmm.trellis.inference import state_posteriors

logger = logging.getLogger(__name__)


class Estimator(ABC):
    """States that emit. `X` is all frames end to end, and `lengths` those of its sequences."""

    # The fitted attribute that each letter of `params` and `init_params` stands for.
    _LETTERS: ClassVar[dict[str, str]]

    n_components: int
    startprob_prior: Any
    transmat_prior: Any
    algorithm: str
    random_state: Any
    n_iter: int
    tol: float
    verbose: bool
    params: str
    init_params: str
    implementation: str  # accepted as hmmlearn's argument, and ignored: one engine serves both
    startprob_: np.ndarray
    transmat_: np.ndarray
    _monitor: ConvergenceMonitor | None = None
    # What the estimator made its monitor from; None if the user assigned it.
    _monitor_arguments: tuple[float, int, bool] | None = None

    @abstractmethod
    def _table(self) -> Emissions:
        """The emission table of the present attributes."""

    @abstractmethod
    def _guesses(self, X: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """A first value for each emission attribute."""

    @abstractmethod
    def _estimates(self, table: Any, statistics: Statistics) -> dict[str, np.ndarray]:
        """The next value of each emission attribute."""

    @property
    def model(self) -> Model:
        """The `Model` of the present attributes, to compose, draw, save or train further."""
        return self._check()

    @property
    def monitor_(self) -> ConvergenceMonitor:
        """What records the passes of `fit`, and may stop them short of `n_iter`."""
        if self._monitor is None:
            self._monitor_arguments = self.tol, self.n_iter, self.verbose
            self._monitor = Monitor(*self._monitor_arguments)
        return self._monitor

    @monitor_.setter
    def monitor_(self, monitor: ConvergenceMonitor) -> None:
        self._monitor, self._monitor_arguments = monitor, None

    def fit(self, X: Any, lengths: Any = None) -> Self:
        """Run up to `n_iter` passes of Baum-Welch on the attributes that `params` names."""
        self._init(X, lengths)
        model, workers, monitor = self._check(), Workers(), self._fresh_monitor()
        data = Data.checked(model, _batch(model, X, lengths))
        allowed = np.vstack([self.startprob_, self.transmat_]) != 0
        ends: list[Totals] = []  # of the first pass and the latest

        def step(trainer: Trainer) -> None:
            """Unlike `train`'s, it lets a prior take counts away, and any attribute be held."""
            totals = trainer.sum(Shard.expect, trainer.model.parameters)
            refuse_if_all_impossible(trainer.model, data, totals)
            trainer.model = self._updated(trainer.model, totals, allowed)
            ends[1:] = [totals]
            monitor.report(totals.log_prob)

        trainer = Trainer(model, workers, data.shards(model, workers))
        for number in trainer.run(repeat(step, whole_number("n_iter", self.n_iter, least=0))):
            logger.info("Pass %d: log likelihood %.8f", number, ends[-1].log_prob)
            if monitor.converged:
                break
        if ends:
            warn_of_gaps(trainer.model, data, ends[0], ends[-1])
        return self

    def score(self, X: Any, lengths: Any = None) -> float:
        """The log likelihood of all the sequences."""
        model = self.model
        return float(model.score_batch(_batch(model, X, lengths)).sum())

    def predict_proba(self, X: Any, lengths: Any = None) -> np.ndarray:
        """The posterior of each state: frames × `n_components`."""
        model = self.model
        posteriors = state_posteriors(model.compiled_graph, model.scores(_batch(model, X, lengths)))
        return np.ascontiguousarray(posteriors[:, : self.n_components])

    def score_samples(self, X: Any, lengths: Any = None) -> tuple[float, np.ndarray]:
        """`score` and `predict_proba`."""
        return self.score(X, lengths), self.predict_proba(X, lengths)

    def decode(
        self, X: Any, lengths: Any = None, algorithm: str | None = None
    ) -> tuple[float, np.ndarray]:
        """The log probability of the best paths, and the state of each frame.

        With the algorithm "map" it is the sum of each frame's highest posterior, and the states
        that have it, which need not form a legal path.
        """
        algorithm = algorithm or self.algorithm
        if algorithm == "map":
            posteriors = self.predict_proba(X, lengths)
            return float(posteriors.max(axis=1).sum()), posteriors.argmax(axis=1)
        if algorithm != "viterbi":
            raise SemihmmError(f'algorithm is {quote(algorithm)}; it is "viterbi" or "map".')
        model = self.model
        paths = model.decode_batch(_batch(model, X, lengths))
        states = np.concatenate([path.rows for path in paths], dtype=np.int64)
        return sum(path.log_prob for path in paths), states

    def predict(self, X: Any, lengths: Any = None) -> np.ndarray:
        """The state of each frame."""
        return self.decode(X, lengths)[1]

    def sample(
        self, n_samples: int = 1, random_state: Any = None, currstate: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Random frames (`n_samples` × columns) and their states, from `currstate` if given."""
        if currstate is not None and currstate not in range(self.n_components):
            raise SemihmmError(f"currstate is {currstate}; give 0 to {self.n_components - 1}.")
        start = None if currstate is None else np.eye(self.n_components)[currstate]
        rng = _generator(self.random_state if random_state is None else random_state)
        frames, path = self._check(start).sample(n_samples, seed=rng)
        return frames[:, None] if frames.ndim == 1 else frames, path.rows.astype(np.int64)

    def aic(self, X: Any, lengths: Any = None) -> float:
        """Akaike's information criterion. Lower is better."""
        return 2 * self._parameter_count() - 2 * self.score(X, lengths)

    def bic(self, X: Any, lengths: Any = None) -> float:
        """The Bayesian information criterion. Lower is better."""
        return float(np.log(len(X))) * self._parameter_count() - 2 * self.score(X, lengths)

    def get_stationary_distribution(self) -> np.ndarray:
        """The share of a long sequence that each state has: shape (`n_components`,)."""
        self._require(["transmat_"])
        count = len(self.transmat_)
        balance = np.vstack([np.transpose(self.transmat_) - np.eye(count), np.ones(count)])
        return np.maximum(np.linalg.lstsq(balance, np.eye(count + 1)[-1])[0], 0)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments."""
        known = self.get_params()
        for name in params.keys() - known.keys():
            raise SemihmmError(
                f"{type(self).__name__} has no argument {quote(name)}{suggestion(name, known)}."
            )
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(None, TargetTags(required=False), input_tags=InputTags(allow_nan=True))

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def _fresh_monitor(self) -> ConvergenceMonitor:
        """The user's monitor, or else an unused one that follows the present arguments."""
        made_from = self._monitor_arguments
        if made_from and (self.monitor_.iter or made_from != (self.tol, self.n_iter, self.verbose)):
            self._monitor = None
        self.monitor_._reset()
        return self.monitor_

    def _check(self, start: np.ndarray | None = None) -> Model:
        """The model, if the attributes make one. This and `_init` have hmmlearn's names."""
        self._require(list(self._LETTERS.values()))
        table = self._table()
        if len(table) != self.n_components:
            raise SemihmmError(
                f"n_components is {self.n_components}, but the emissions have {len(table)} rows."
            )
        return Model.from_matrices(
            self.startprob_ if start is None else start, self.transmat_, table
        )

    def _require(self, names: list[str]) -> None:
        if absent := [name for name in names if not self._is_set(name)]:
            raise SemihmmError(
                f"This {type(self).__name__} is not fitted: call fit, or set {listing(absent)}."
            )

    def _is_set(self, name: str) -> bool:
        """Unlike `hasattr`, this does not work out a property."""
        return name in vars(self) or f"_{name}" in vars(self)

    def _init(self, X: Any, lengths: Any = None) -> None:
        """Give a first value to what `init_params` names, and to what has none."""
        count = whole_number("n_components", self.n_components, least=1)
        if not hasattr(X, "__len__") or not len(X):
            raise SemihmmError("X holds no frames; give an array of frames × columns.")
        letters = ""
        for letter, name in self._LETTERS.items():
            if letter in self.init_params and self._is_set(name):
                logger.warning(
                    "%r is set, but it will be overwritten because init_params holds %r. "
                    "To start from it, take that letter out.",
                    name,
                    letter,
                )
            if letter in self.init_params or not self._is_set(name):
                letters += letter
        rng = _generator(self.random_state)
        rows = rng.dirichlet(np.full(count, 2.0), count + 1)
        guesses = self._guesses(X, rng) if letters.strip("st") else {}
        self._assign(letters, startprob_=rows[0], transmat_=rows[1:], **guesses)

    def _updated(self, model: Model, totals: Totals, allowed: np.ndarray) -> Model:
        """Set the attributes that `params` names from one pass, and return their model.

        `allowed` marks the model's arcs in the start probabilities stacked on the transitions.
        """
        assert totals.emissions is not None
        start_prior = self._prior("startprob_prior", allowed[0].shape)
        priors = np.vstack([start_prior, self._prior("transmat_prior", allowed[1:].shape)])
        counts = np.maximum(totals.transitions + (priors[allowed] - 1), 0)
        matrix = np.zeros(allowed.shape)
        matrix[allowed] = model.transitions.reestimate(counts, Update()).probabilities
        estimates = self._estimates(model.emissions, totals.emissions)
        self._assign(self.params, startprob_=matrix[0], transmat_=matrix[1:], **estimates)
        matrix = np.vstack([self.startprob_, self.transmat_])
        transitions = model.transitions.reestimate(matrix[allowed], Update())
        return model.with_parameters(Parameters(transitions, self._table()))

    def _assign(self, letters: str, **values: np.ndarray) -> None:
        for letter, name in self._LETTERS.items():
            if letter in letters:
                setattr(self, name, np.array(values[name]))

    def _prior(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        value = numbers(getattr(self, name), name)
        try:
            return np.broadcast_to(value, shape)
        except ValueError:
            raise SemihmmError(
                f"{name} has the shape {value.shape}; it must fit {shape}."
            ) from None

    def _parameter_count(self) -> int:
        """As in hmmlearn, a transition of probability zero is a parameter too."""
        return self.n_components**2 - 1 + self._table().parameter_count


def _batch(model: Model, X: Any, lengths: Any) -> Batch:
    frames = model.emissions.prepare(X)
    sizes = np.array([len(frames)] if lengths is None else lengths)
    if sizes.ndim != 1 or sizes.dtype.kind not in "iuf" or ((sizes < 0) | (sizes % 1 != 0)).any():
        raise SemihmmError("lengths must be a list of whole numbers, one for each sequence.")
    if sizes.sum() != len(frames):
        raise SemihmmError(f"lengths sum to {sizes.sum()}, but X has {len(frames)} frames.")
    return Batch(frames, np.append(0, sizes.astype(np.int64).cumsum()))


def _generator(random_state: Any) -> np.random.Generator:
    """As in scikit-learn, None follows NumPy's global state."""
    source: Any = np.random if random_state is None else random_state
    if source is np.random or isinstance(source, np.random.RandomState):
        return np.random.default_rng(source.randint(2**31))
    return np.random.default_rng(random_state)
