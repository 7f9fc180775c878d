"""A fitted feed-forward classifier as plain arrays, so that it is saved with no pickle."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from semihmm.errors import SemihmmError

_ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "identity": lambda x: x,
    "logistic": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "relu": lambda x: np.maximum(x, 0),
    "tanh": np.tanh,
}


class Perceptron(NamedTuple):
    """Standardised inputs, affine layers with one activation between them, and a softmax."""

    centre: np.ndarray
    scale: np.ndarray
    weights: list[np.ndarray]
    biases: list[np.ndarray]
    activation: str
    classes_: np.ndarray

    @property
    def n_features_in_(self) -> int:
        return len(self.centre)

    def predict_proba(self, frames: np.ndarray, precision: DTypeLike = float) -> np.ndarray:
        inputs = ((frames - self.centre) / self.scale).astype(precision, copy=False)
        values = inputs @ self.weights[0] + self.biases[0]
        for weights, biases in zip(self.weights[1:], self.biases[1:], strict=True):
            values = _ACTIVATIONS[self.activation](values) @ weights + biases
        if values.shape[1] == 1:  # two classes, and the log odds of the second
            values = np.hstack([np.zeros_like(values), values])
        values = np.exp(values - values.max(axis=1, keepdims=True))
        return values / values.sum(axis=1, keepdims=True)

    @staticmethod
    def copy_of(classifier: Any) -> Perceptron | None:
        """The same function as a scikit-learn network or linear model, if it is one."""
        if isinstance(classifier, Perceptron):
            return classifier
        *front, last = [step for _, step in getattr(classifier, "steps", [("", classifier)])]
        if not hasattr(last, "classes_"):
            return None
        if _kind(last) == "MLPClassifier":
            *arrays, activation = last.coefs_, last.intercepts_, last.activation
        elif _kind(last) in ("LogisticRegression", "LinearDiscriminantAnalysis"):
            *arrays, activation = [last.coef_.T], [np.atleast_1d(last.intercept_)], "identity"
        else:
            return None
        weights, biases = ([np.array(each, float, order="C") for each in kind] for kind in arrays)
        width = len(weights[0])
        centre, scale = np.zeros(width), np.ones(width)
        for step in front:
            if _kind(step) != "StandardScaler":
                return None
            centre = centre + scale * (step.mean_ if step.with_mean else 0.0)
            scale = scale * (step.scale_ if step.with_std else 1.0)
        copy = Perceptron(centre, scale, weights, biases, activation, np.asarray(last.classes_))
        # Some settings, such as one-against-rest, give the same arrays another meaning.
        probes = centre + scale * np.random.default_rng(0).standard_normal((16, width))
        same = np.allclose(copy.predict_proba(probes), classifier.predict_proba(probes), atol=1e-6)
        return copy if same else None


def plain_copy(classifier: Any) -> Perceptron:
    """The classifier as arrays, or a refusal that says which kinds have that form."""
    copy = Perceptron.copy_of(classifier)
    if copy is None:
        raise SemihmmError(
            f"A {type(classifier).__name__} has no form as plain arrays, so it cannot be saved or "
            "counted. MLPClassifier, LogisticRegression and LinearDiscriminantAnalysis have one, "
            "also after a StandardScaler. Keep any other yourself, save the model with the table "
            "that it had before, and put the Hybrid back with `with_emissions` after loading."
        )
    return copy


def _kind(estimator: Any) -> str:
    ours = type(estimator).__module__.startswith("sklearn.")
    return type(estimator).__name__ if ours else ""
