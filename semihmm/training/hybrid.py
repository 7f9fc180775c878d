"""The hybrid loop: align, fit a classifier to the alignment, realign."""

import copy
import logging
import operator
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from semihmm.emissions.hybrid import Hybrid, checked_context, windows
from semihmm.errors import NoPathError, SemihmmError, SemihmmWarning, listing
from semihmm.graphs.checks import whole_number
from semihmm.models.model import Model
from semihmm.training.sentences import Transcript
from semihmm.training.shard import Shard
from semihmm.training.trainer import Trainer
from semihmm.training.workers import Workers

logger = logging.getLogger(__name__)


def train_hybrid(
    model: Model,
    sequences: Iterable[Any],
    transcripts: Iterable[Transcript] | None = None,
    *,
    classifier: Any,
    rounds: int = 2,
    context: int = 0,
) -> Model:
    """The model with a `Hybrid` table in place of its own, and the same transitions.

    Each round aligns the sequences, fits the classifier to the row of each frame, and takes the
    rows' priors from that alignment. The first alignment is by `model`, so train that first.

    Args:
        sequences: Arrays of frames × columns.
        transcripts: As for `train`.
        classifier: Anything with `fit` and `predict_proba`. A copy of it is fitted, and with
            scikit-learn's `warm_start` each round goes on from the last.
        context: The classifier sees this many frames on each side too.

    >>> import semihmm as sh
    >>> from sklearn.linear_model import LogisticRegression
    >>> unit = sh.Model.left_to_right(2, sh.Gaussian([0.0, 9.0], [1.0, 1.0]))
    >>> hybrid = train_hybrid(unit, [[0, 1, 0, 8], [1, 0, 1, 9]], classifier=LogisticRegression())
    >>> hybrid.emissions.priors, hybrid.decode([1, 7, 9]).states
    (array([0.75, 0.25]), (0, 1, 1))
    """
    rounds, context = whole_number("rounds", rounds, least=1), checked_context(context)
    if not (hasattr(classifier, "fit") and hasattr(classifier, "predict_proba")):
        raise SemihmmError(f"The classifier {classifier!r:.80} needs fit and predict_proba.")
    sequences, classifier = list(sequences), copy.deepcopy(classifier)
    workers = Workers()
    trainer = Trainer(model, workers, workers.place([Shard(model, sequences, transcripts)]))
    inputs = _inputs(sequences, context)

    def one_round(trainer: Trainer) -> None:
        if trainer.done == 1:
            trainer.keep(Shard.with_sequences, sequences, trainer.model)
        trainer.realign()
        table = fit_hybrid(trainer, _fit_classifier, classifier, inputs, context=context)
        trainer.model = trainer.model.with_emissions(table)

    for done in trainer.run([one_round] * rounds):
        logger.info("Hybrid round %d of %d", done, rounds)
    (alignment,) = trainer.map(operator.attrgetter("alignment"))
    if skipped := np.flatnonzero(alignment.log_probs == -np.inf).tolist():
        message = f"Training skipped the sequences {listing(skipped)}, which no path can produce."
        warnings.warn(message, SemihmmWarning, stacklevel=2)
    table: Any = trainer.model.emissions
    if unreached := np.flatnonzero(table.priors == 0).tolist():
        message = f"No frame reached the rows {listing(unreached)}, so they get the lowest score."
        warnings.warn(message, SemihmmWarning, stacklevel=2)
    return trainer.model


def fit_hybrid(
    trainer: Trainer,
    fit: Callable[..., tuple[Any, np.ndarray]],
    *shared: Any,
    average: Callable[[Sequence[Any]], Any] = operator.itemgetter(0),
    context: int = 0,
) -> Hybrid:
    """A classifier of the aligned rows, with their priors.

    `fit(held, *shared)` runs on each thing that the workers hold. It gives a classifier and how
    often that met each row, and `average` makes one classifier of them all.
    """
    copies, counts = zip(*trainer.workers.map(fit, trainer.shards, *shared), strict=True)
    met = np.sum(counts, axis=0)
    return Hybrid(average(copies), met / met.sum(), context)


def _fit_classifier(shard: Shard, classifier: Any, inputs: np.ndarray) -> tuple[Any, np.ndarray]:
    kept = (shard.rows >= 0) & ~np.isnan(inputs[:, 0])
    if not kept.any():
        raise NoPathError("No frame could be aligned, so there is nothing to fit.")
    classifier.fit(inputs[kept], shard.rows[kept])
    return classifier, np.bincount(shard.rows[kept], minlength=len(shard.model.emissions))


def _inputs(sequences: list[Any], context: int) -> np.ndarray:
    """What the classifier sees at each frame of all the sequences."""
    found = []
    for number, sequence in enumerate(sequences):
        try:
            found.append(windows(sequence, context))
        except SemihmmError as error:
            raise SemihmmError(f"Sequence {number}: {error}") from None
    filled = [each for each in found if len(each)]
    if not filled:
        raise SemihmmError("There are no frames to train on.")
    return np.concatenate(filled)
