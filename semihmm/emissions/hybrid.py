"""Scaled likelihoods from a classifier's posteriors (Bourlard and Morgan, 1994)."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import Emissions
from semihmm.emissions.common.arrays import numbers, vectors
from semihmm.emissions.perceptron import Perceptron, plain_copy
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, listing

# Trees and neighbours give posteriors of exactly 0, and one such frame would end every path.
_LEAST_POSTERIOR = 1e-12


class Hybrid(Emissions):
    """A table whose score is a classifier's posterior for a row, divided by the row's prior.

    Args:
        classifier: Anything fitted that has `predict_proba`: frames × columns to frames × classes.
            Its `classes_`, if it has them, are row numbers.
        priors: The share of the training frames that each row had.
        context: The classifier sees this many frames on each side too, joined end to end.
        classes: The class of each row, if that is not its number.

    Training a model leaves this table as it is; `train_hybrid` fits the classifier.

    >>> class Sign:
    ...     def predict_proba(self, frames):
    ...         return np.where(frames < 0, [0.9, 0.1], [0.1, 0.9])
    >>> table = Hybrid(Sign(), priors=[0.75, 0.25])
    >>> np.exp(table.log_scores(table.prepare([-3.0])))
    array([[1.2, 0.4]])
    """

    _options: Mapping[str, Any] = {}

    def __init__(
        self,
        classifier: Any,
        priors: ArrayLike,
        context: int = 0,
        classes: ArrayLike | None = None,
    ) -> None:
        if not hasattr(classifier, "predict_proba"):
            raise SemihmmError(f"The classifier {classifier!r:.80} has no predict_proba method.")
        self.classifier, self.context = classifier, checked_context(context)
        # Score through the form that is saved, so that loading changes no digit.
        self._scorer = Perceptron.copy_of(classifier) or classifier
        self.priors = numbers(priors, "priors", (1,))
        if not ((self.priors >= 0) & (self.priors <= 1)).all():
            raise SemihmmError("priors must be shares of the frames, each from 0 to 1.")
        self.classes = np.arange(len(self.priors)) if classes is None else np.array(classes)
        if self.classes.shape != self.priors.shape:
            raise SemihmmError(f"Give a class for each of the {len(self.priors)} priors.")
        self.priors.flags.writeable = self.classes.flags.writeable = False
        known = np.asarray(getattr(classifier, "classes_", [])).tolist()
        column = {name: n for n, name in enumerate(known or range(self.classes.max() + 1))}
        self._columns = np.array([column.get(name, -1) for name in self.classes.tolist()])
        if (unknown := (self._columns < 0) & (self.priors > 0)).any():
            raise SemihmmError(
                f"The classifier lacks the classes {listing(self.classes[unknown].tolist())}; "
                "fit it with row numbers as targets, and give a prior of 0 to rows with no frames."
            )

    def __len__(self) -> int:
        return len(self.priors)

    def prepare(self, sequence: Any) -> np.ndarray:
        inputs = getattr(self.classifier, "n_features_in_", 0)
        return windows(sequence, self.context, inputs // (2 * self.context + 1) or None)

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        rows = self._selected(rows)
        scores, seen = np.zeros((len(frames), len(rows))), ~np.isnan(frames[:, 0])
        if seen.any():
            posteriors = np.asarray(
                self._scorer.predict_proba(frames[seen], **self._options), dtype=float
            )
            if posteriors.ndim != 2 or posteriors.shape[1] <= self._columns.max():
                raise SemihmmError(
                    f"predict_proba gave the shape {posteriors.shape}; it needs a line for each "
                    f"frame, with {self._columns.max() + 1} classes."
                )
            priors = self.priors[rows]
            posteriors = np.where(priors > 0, posteriors[:, self._columns[rows]], 0.0)
            ratios = np.maximum(posteriors, _LEAST_POSTERIOR) / np.where(priors > 0, priors, 1.0)
            scores[seen] = np.log(ratios)
        return scores

    def rough(self) -> Self:
        """A network that was trained in single precision also runs in it."""
        table = copy.copy(self)
        if isinstance(self._scorer, Perceptron):
            table._options = {"precision": np.result_type(self._scorer.weights[0], np.float32)}
        return table

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        counts = np.bincount(self._selected(rows), occupancy.sum(axis=0), len(self))
        return Statistics(counts=counts)

    def reestimate(self, statistics: Statistics, update: Update | None = None) -> Self:
        return self

    def log_prior(self, update: Update) -> float:
        return 0.0

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> Any:
        raise SemihmmError(
            "A Hybrid has no distribution over frames to sample; use the model that aligned it."
        )

    def take(self, rows: ArrayLike) -> Self:
        chosen = self._checked_rows(rows)
        return type(self)(self.classifier, self.priors[chosen], self.context, self.classes[chosen])

    @property
    def parameter_count(self) -> int:
        network = plain_copy(self._scorer)
        return sum(array.size for array in network.weights + network.biases)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"classifier": plain_copy(self._scorer)._asdict()}

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        classifier = Perceptron(**arguments["classifier"])
        return super()._from_arguments(arguments | {"classifier": classifier})

    def _check_saved(self) -> None:
        network = self.classifier
        for array in (network.centre, network.scale, *network.weights, *network.biases):
            numbers(array, "the classifier")
        if network.n_features_in_ % (2 * self.context + 1):
            raise SemihmmError("its classifier does not read a whole number of frames.")
        with np.errstate(all="ignore"):
            posteriors = network.predict_proba(np.zeros((2, network.n_features_in_)))
        if posteriors.shape != (2, len(network.classes_)) or not np.isfinite(posteriors).all():
            raise SemihmmError("its classifier does not give a probability for each class.")

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> Hybrid | None:
        first = tables[0]
        for table in tables:
            same = type(table) is Hybrid and table.classifier is first.classifier
            if not same or table.context != first.context:
                return None
        priors = np.concatenate([table.priors for table in tables])
        classes = np.concatenate([table.classes for table in tables])
        return Hybrid(first.classifier, priors, first.context, classes)


def checked_context(context: int) -> int:
    if not isinstance(context, int | np.integer) or context < 0:
        raise SemihmmError(f"context is {context!r}; give a whole number of frames, 0 or more.")
    return int(context)


def windows(sequence: Any, context: int, width: int | None = None) -> np.ndarray:
    """Each frame joined to its neighbours. Ends repeat, and a missing frame's window is all NaN."""
    frames = vectors(sequence, width)
    gaps = np.isnan(frames)
    missing = gaps.all(axis=1)
    if (partial := gaps & ~missing[:, None]).any():
        frame, column = np.argwhere(partial)[0]
        raise SemihmmError(
            f"The value at frame {frame}, column {column} is nan. A classifier cannot marginalise "
            "one column: fill it in, or mark the whole frame as missing."
        )
    times = np.arange(len(frames))[:, None]
    neighbours = np.clip(times + np.arange(-context, context + 1), 0, len(frames) - 1)
    neighbours = np.where(missing[neighbours] | missing[:, None], times, neighbours)
    return frames[neighbours].reshape(len(frames), (2 * context + 1) * frames.shape[1])
