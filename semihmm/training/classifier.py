"""A classifier of whole sequences, with one model for each class."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import is_missing, numbers
from semihmm.errors import FormatError, NoPathError, SemihmmError, listing, quote
from semihmm.formats.archive import write_archive
from semihmm.formats.text import FilePath
from semihmm.graphs.checks import listed
from semihmm.models.model import Model
from semihmm.training.data import Data
from semihmm.training.shard import checked_weights, one_each
from semihmm.training.starts import initialise
from semihmm.training.train import train
from semihmm.trellis.inference import best_paths

DECISIONS = ("total", "best-path")


class Classifier:
    """It gives a sequence to the class whose model and prior make it most probable.

    Args:
        models: The model of each class. On a tie, the earlier class wins.
        priors: The probability of each class, as a mapping. None makes them equal.
        decision: "total" sums over a model's paths; "best-path" takes the best one.

    >>> import semihmm as sh
    >>> coins = {"fair": [[0.5, 0.5]], "bent": [[0.9, 0.1]]}
    >>> classifier = Classifier({name: sh.Model.fully_connected(p) for name, p in coins.items()})
    >>> classifier.predict([[0, 1, 1], [0, 0, 0]])
    ['fair', 'bent']
    """

    def __init__(
        self,
        models: Mapping[Any, Model],
        priors: Mapping[Any, float] | None = None,
        decision: str = "total",
    ) -> None:
        if not isinstance(models, Mapping) or {type(m) for m in models.values()} != {Model}:
            raise SemihmmError('A classifier takes a mapping from classes to models: {"yes": m}.')
        if decision not in DECISIONS:
            raise SemihmmError(f"decision is {quote(decision)}; it is one of {listing(DECISIONS)}.")
        priors = dict.fromkeys(models, 1 / len(models)) if priors is None else priors
        if not isinstance(priors, Mapping) or set(priors) != set(models):
            raise SemihmmError(f"priors must map each of {listing(models)} to its probability.")
        row = numbers([[priors[name] for name in models]], "priors", (2,))
        shares = proportions.normalised(row, "priors")[0].tolist()
        self.classes: tuple[Hashable, ...] = tuple(models)
        self.models = MappingProxyType(dict(models))
        self.priors = MappingProxyType(dict(zip(models, shares, strict=True)))
        self.decision = decision

    @classmethod
    def train(
        cls,
        model: Model | Mapping[Any, Model],
        sequences: Iterable[Any],
        labels: Iterable[Hashable],
        *,
        start: str | None = None,
        seed: int = 0,
        decision: str = "total",
        **options: Any,
    ) -> Classifier:
        """Train a model on the sequences of each class. Priors are the classes' shares of them.

        Args:
            model: The model that every class begins as, or a mapping with one for each.
            labels: The class of each sequence.
            start: A method of `initialise`, to begin from each class's own data.
            options: For `train`.

        >>> import semihmm as sh
        >>> unit = sh.Model.left_to_right(2, sh.Gaussian([0.0], [1.0]))
        >>> sequences = [[0, 1, 8, 9], [9, 8, 1, 0]]
        >>> Classifier.train(unit, sequences, ["up", "down"], start="uniform").predict([[2, 7]])
        ['up']
        """
        if "checkpoint" in options:
            raise SemihmmError("A checkpoint holds one run of train, so classes cannot share one.")
        sequences = _listed(sequences)
        members: dict[Hashable, list[int]] = {}
        for number, label in enumerate(one_each("labels", labels, len(sequences))):
            if not isinstance(label, Hashable) or is_missing(label):
                raise SemihmmError(f"Label {number} is {label!r}; give a name or a number.")
            label = label.item() if isinstance(label, np.generic) else label
            members.setdefault(label, []).append(number)
        starts = model if isinstance(model, Mapping) else dict.fromkeys(members, model)
        if not members or set(starts) != set(members):
            raise SemihmmError(
                f"Every class needs a model and some sequences: there are models for "
                f"[{listing(starts)}] and sequences for [{listing(members)}]."
            )
        given = checked_weights(options.pop("weights", None), len(sequences))
        weights = np.ones(len(sequences)) if given is None else given
        models = {}
        for name, first in starts.items():
            try:
                data = Data.checked(first, [sequences[number] for number in members[name]])
                if start is not None:
                    update = options.get("update")
                    first = initialise(first, data.batch, method=start, update=update, seed=seed)
                own = None if given is None else weights[members[name]].tolist()
                models[name] = train(first, data.batch, weights=own, **options)
            except SemihmmError as error:
                raise type(error)(f"Among the sequences of class {quote(name)}: {error}") from None
        priors = {name: weights[members[name]].sum() / weights.sum() for name in models}
        return cls(models, priors, decision)

    def log_scores(self, sequences: Iterable[Any]) -> np.ndarray:
        """The log prior plus the log likelihood: sequences × `classes`."""
        sequences = _listed(sequences)
        scores = np.empty((len(sequences), len(self.classes)))
        for column, model in enumerate(self.models.values()):
            if self.decision == "total":
                scores[:, column] = model.score_batch(sequences)
            else:
                routes = best_paths(model.compiled_graph, model.scores(sequences))
                scores[:, column] = [route.log_prob for route in routes]
        return scores + proportions.log(np.array(list(self.priors.values())))

    def predict_proba(self, sequences: Iterable[Any]) -> np.ndarray:
        """The posterior of each class: sequences × `classes`."""
        scores = self._possible_scores(sequences)
        shares = np.exp(scores - scores.max(axis=1, keepdims=True))
        return shares / shares.sum(axis=1, keepdims=True)

    def predict(self, sequences: Iterable[Any]) -> list[Any]:
        """The class of each of a list of sequences."""
        return [self.classes[n] for n in self._possible_scores(sequences).argmax(axis=1)]

    def save(self, path: FilePath) -> None:
        """Write one file that `load` reads."""
        models = [[name, model.to_record()] for name, model in self.models.items()]
        priors = list(self.priors.values())
        record = {"models": models, "priors": priors, "decision": self.decision}
        write_archive(path, "classifier", record)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self.models), dict(self.priors), self.decision)

    def __repr__(self) -> str:
        return f"<Classifier: {listing(self.classes)}>"

    def _possible_scores(self, sequences: Iterable[Any]) -> np.ndarray:
        scores = self.log_scores(sequences)
        if impossible := np.flatnonzero(scores.max(axis=1) == -np.inf).tolist():
            raise NoPathError(
                f"No class can produce sequence {listing(impossible)}. It may be too short, or "
                "hold a symbol that training never saw; a probability floor mends that."
            )
        return scores


def _listed(sequences: Any) -> list[Any]:
    """Sequences in a form that every class's model can read in turn."""
    each = listed("sequences", sequences)
    return [list(sequence) if isinstance(sequence, Iterator) else sequence for sequence in each]


def from_record(record: dict[str, Any]) -> Classifier:
    try:
        models = {name: Model.from_record(model) for name, model in record["models"]}
        priors = dict(zip(models, record["priors"], strict=True))
        return Classifier(models, priors, record["decision"])
    except (LookupError, TypeError, ValueError) as error:
        raise FormatError(f"The saved classifier is not valid: {error}") from None
