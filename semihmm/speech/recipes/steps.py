"""The steps that recipes are made of. Each adds up statistics from the shards, and updates."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from semihmm.emissions.mixture import Gaussian, Mixture
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError
from semihmm.graphs.checks import amount, listed, whole_number
from semihmm.speech.acoustic import perceptrons
from semihmm.speech.acoustic.fmllr import components_of
from semihmm.speech.acoustic.moments import gaussians, sum_by
from semihmm.speech.acoustic.optimiser import BATCH
from semihmm.speech.acoustic.topology import CATCH_ALL_ROW, FILLER_ROWS, SILENCE_STATES, inventory
from semihmm.speech.acoustic.tree import LEFT, POSITION, RIGHT, ROOT, find_questions, grow_tree
from semihmm.speech.recipes.accumulators import (
    context_moments,
    fit_perceptron,
    flat_moments,
    fmllr_transforms,
    lda_statistics,
    mllt_statistics,
    row_moments,
    unadapted_moments,
    usage,
)
from semihmm.speech.recipes.shard import Shard
from semihmm.speech.recipes.trainer import Trainer
from semihmm.speech.text.language_model import LanguageModel
from semihmm.training.hybrid import fit_hybrid
from semihmm.training.steps import EM, MutualInformation

log = logging.getLogger(__name__)

_LEAST_FRAMES = 5  # under this, a Gaussian stays as it is
_LEAST_LEAF_FRAMES = 100
# Silence holds every breath, click and room, so its rows get this many times the usual Gaussians.
_SILENCE_SHARE = 4
# Sets of the positions B, I, E and S: each alone, first in a word, and last in a word.
_POSITION_QUESTIONS = np.vstack([np.eye(4), [1, 0, 0, 1], [0, 0, 1, 1]]).astype(bool)
_I_SMOOTHING = 25.0
_ROUNDS = 24

Step = Callable[[Trainer], object]


@dataclass(frozen=True)
class Realign:
    """From now on, train along the best paths under the present model.

    With `minutes`, only about that much is aligned and trained on: the speakers' shortest
    utterances.

    >>> Realign(minutes=30)
    Realign(minutes=30)
    """

    minutes: float | None = None

    def __post_init__(self) -> None:
        if self.minutes is not None and not amount("minutes", self.minutes):
            raise SemihmmError("minutes must be above 0, or None for the whole corpus.")

    def __call__(self, trainer: Trainer) -> None:
        trainer.minutes = self.minutes
        trainer.realign()


class FlatStart(Realign):
    """One Gaussian for each state from an equal alignment, then `Realign`. Every recipe begins so.

    >>> recipe = [FlatStart(), Reestimate()]
    """

    def __call__(self, trainer: Trainer) -> None:
        trainer.minutes = self.minutes
        moments = trainer.sum(flat_moments, trainer.recogniser.lexicon, trainer.start.monophones)
        trainer.model = trainer.model.with_emissions(_single_gaussians(moments))
        trainer.realign()


@dataclass(frozen=True)
class Reestimate:
    """One pass of Viterbi training along the alignment, then a split up to `gaussians` in all.

    `variance_floor` is as in `Update`.

    >>> growth = [Reestimate(gaussians) for gaussians in (200, 400, 600)]
    """

    gaussians: int = 0
    variance_floor: float = 0.02

    def __post_init__(self) -> None:
        whole_number("gaussians", self.gaussians, least=0)
        amount("variance_floor", self.variance_floor)

    def __call__(self, trainer: Trainer) -> None:
        update = Update(self.variance_floor, _LEAST_FRAMES, probability_floor=1e-3)
        _, totals = EM(Shard.accumulate, update)(trainer)
        trainer.problems.extend(totals.impossible)
        if not totals.frames or totals.emissions is None:
            raise trainer.problems.nothing_left("aligned with its transcript")
        log.info("%.3f a frame at the last alignment", totals.log_prob / totals.frames)
        if self.gaussians > len(trainer.model.emissions):
            table, counts = _gmm(trainer, self, diagonal=False), totals.emissions.counts
            wanted = table.sizes
            wanted[:SILENCE_STATES] = _SILENCE_SHARE * self.gaussians // len(table)
            table = table.split(wanted, counts=counts).split(total=self.gaussians, counts=counts)
            trainer.model = trainer.model.with_emissions(table)


def soft_pass(scale: float, trainer: Trainer) -> None:
    """Baum-Welch for the emissions, with scores so scaled down that many alignments count."""
    totals = trainer.sum(Shard.expect, trainer.model.parameters, scale)
    if totals.emissions is not None:
        update = Update(Reestimate.variance_floor, _LEAST_FRAMES)
        table = trainer.model.emissions.reestimate(totals.emissions, update)
        trainer.model = trainer.model.with_emissions(table)


@dataclass(frozen=True)
class MMI:
    """One pass that moves the emissions so that the transcripts gain on all other word strings.

    The denominator graph is a unigram of the transcripts, so every state is scored at every frame:
    it suits a small vocabulary. A small `scale` on the scores keeps clear losers in play.

    >>> ending = [MMI()] * 4
    """

    scale: float = 0.03
    variance_floor: float = 0.02

    def __post_init__(self) -> None:
        amount("variance_floor", self.variance_floor)
        if not amount("scale", self.scale):
            raise SemihmmError("scale must be above 0, or the frames would count for nothing.")

    def __call__(self, trainer: Trainer) -> None:
        if trainer.aligner and trainer.aligner.recogniser.context is not trainer.recogniser.context:
            trainer.realign()  # which makes sentence graphs for the new tree
        sentences = (each.words or () for each in trainer.statistics.corpus)
        unigram = LanguageModel.estimate(sentences, 1).graph()
        update = Update(self.variance_floor, _LEAST_FRAMES)
        MutualInformation(
            update, self.scale, unigram, _I_SMOOTHING, transitions=False, monotone=False
        )(trainer)


@dataclass(frozen=True)
class LearnLexicon:
    """Probabilities of pronunciations and of pauses, from the alignment.

    >>> ending = [Realign(), LearnLexicon()]
    """

    def __call__(self, trainer: Trainer) -> None:
        counts = trainer.sum(usage, trainer.aligned_under.plain)
        trainer.update(lexicon=trainer.recogniser.lexicon.learnt(counts))


@dataclass(frozen=True)
class TieStates:
    """A new decision tree over the aligned contexts, with one Gaussian for each of its `leaves`.

    It asks about the position in the word, and, unless told not to, about the `neighbours`.

    >>> triphones = [TieStates(500), Reestimate(1000), Reestimate(), Realign()]
    """

    leaves: int
    neighbours: bool = True

    def __post_init__(self) -> None:
        whole_number("leaves", self.leaves, least=1)

    def __call__(self, trainer: Trainer) -> None:
        seen = trainer.sum(context_moments, trainer.aligned_under)
        floor, monophones = _floor(seen.moments), trainer.start.monophones
        roots = list(monophones.roots.values())
        by_root = sum_by(seen.contexts[:, ROOT], seen.moments, sum(map(len, roots)))
        questions = [(POSITION, _POSITION_QUESTIONS)]
        if self.neighbours:
            # Phones may be alike in how they begin, in their middle, or in how they end.
            views = [by_root[[rows[len(rows) * n // 3] for rows in roots]] for n in range(3)]
            sets = np.unique(np.vstack([find_questions(each, floor) for each in views]), axis=0)
            questions += [(LEFT, sets), (RIGHT, sets)]
        tree = grow_tree(
            seen, questions, roots=len(by_root), leaves=self.leaves,
            least_frames=_LEAST_LEAF_FRAMES, floor=floor,
        )  # fmt: skip
        context = replace(monophones, tree=tree)
        table = _single_gaussians(sum_by(tree.rows(seen.contexts), seen.moments, tree.leaf_count))
        units = inventory(context, table, tied=True).with_transitions(trainer.model.transitions)
        trainer.update(context=context, units=units)


@dataclass(frozen=True)
class LDA:
    """Project the cepstra of a frame and of `reach` on each side, to part the states best.

    Each state starts again with one Gaussian, and each speaker with no transform.

    >>> projecting = [LDA(reach=4), Reestimate(1000), MLLT()]
    """

    reach: int = 3
    dimensions: int = 40

    def __post_init__(self) -> None:
        whole_number("reach", self.reach, least=0)
        whole_number("dimensions", self.dimensions, least=1)

    def __call__(self, trainer: Trainer) -> None:
        rows = len(trainer.model.emissions)
        projection = trainer.sum(lda_statistics, self.reach, rows).discriminants(self.dimensions)
        trainer.update(projection=projection, transforms=None)
        table = _single_gaussians(trainer.sum(row_moments, rows))
        trainer.model = trainer.model.with_emissions(table)


@dataclass(frozen=True)
class MLLT:
    """Turn LDA's projection and the means, so that diagonal Gaussians fit best.

    >>> turning = [MLLT(), Reestimate()] * 3
    """

    def __call__(self, trainer: Trainer) -> None:
        table, (projection, transforms) = _gmm(trainer, self), trainer.system.view
        if projection is None or transforms is not None:
            raise SemihmmError(
                "MLLT turns LDA's projection: put it after LDA() and before FMLLR()."
            )
        turn = trainer.sum(mllt_statistics, table).best()
        means, variances = components_of(table)
        units = trainer.model.with_emissions(_with_components(table, means @ turn.T, variances))
        trainer.update(projection=turn @ projection, units=units)


@dataclass(frozen=True)
class FMLLR:
    """A new transform for each speaker. That makes the training speaker-adaptive (SAT).

    The recogniser then adapts to each speaker that it hears.

    >>> adapting = [FMLLR(), Reestimate()] * 3
    """

    def __call__(self, trainer: Trainer) -> None:
        table = _gmm(trainer, self)
        count = len(list(trainer.statistics.corpus.groups())) * len(trainer.start.augmentations)
        transforms = np.tile(np.eye(table.dimension, table.dimension + 1), (count, 1, 1))
        for found in trainer.map(fmllr_transforms, table):
            transforms[list(found)] = list(found.values())
        trainer.update(transforms=transforms)


@dataclass(frozen=True)
class Network:
    """Realign, then train a perceptron with these `hidden` layers to score beside the Gaussians.

    It meets each frame about `epochs` times, with `noise` of that many standard deviations on its
    inputs. Only `LearnLexicon` may follow it.

    >>> ending = [Network(hidden=(128, 128), epochs=5), LearnLexicon()]
    """

    hidden: Sequence[int] = (256, 256)
    epochs: float = 11.0
    noise: float = 0.8
    learning_rate: float = 6e-3

    def __post_init__(self) -> None:
        for size in listed("hidden layers", self.hidden):
            whole_number("The size of a hidden layer", size, least=1)
        for name in ("epochs", "noise", "learning_rate"):
            amount(name, getattr(self, name))

    def __call__(self, trainer: Trainer) -> None:
        for step in self.rounds():
            step(trainer)

    def rounds(self) -> list[Step]:
        """The same work as several steps, so that a checkpoint can follow each."""
        return [partial(self._round, number) for number in range(_ROUNDS)]

    def _round(self, number: int, trainer: Trainer) -> None:
        table, trainer.in_teams = _gmm(trainer, self), True
        if number == 0:
            Realign()(trainer)
            start = perceptrons.new_perceptron(table, self.hidden)
        else:
            start = perceptrons.inside(trainer.recogniser.adapted)
        frames = self.epochs * trainer.statistics.speech_frames * len(trainer.start.augmentations)
        size = math.ceil(frames / (_ROUNDS * len(trainer.shards) * BATCH)) or 1
        steps = np.arange(number * size, (number + 1) * size)
        # The learning rate climbs for a moment, then falls to nothing.
        rates = self.learning_rate * np.minimum((steps + 1) / 50, 1 - steps / (_ROUNDS * size))
        shared = start, rates, self.noise, number
        hybrid = fit_hybrid(trainer, fit_perceptron, *shared, average=perceptrons.average)
        trainer.update(adapted=perceptrons.combined(hybrid, table))


def adapt_in_use(trainer: Trainer) -> None:
    """Keep the table as the canonical one, and fit its twin to frames that are not adapted."""
    table = twin = _gmm(trainer, FMLLR())
    if trainer.system.transforms is not None:
        moments = trainer.sum(unadapted_moments, table)
        fitted = gaussians(moments, _floor(moments))
        twin = _with_components(
            table, *np.where(moments[:, :1] >= _LEAST_FRAMES, fitted, components_of(table))
        )
    trainer.update(units=trainer.model.with_emissions(twin), canonical=table)


def _gmm(trainer: Trainer, step: Step, diagonal: bool = True) -> Mixture:
    """The model's table, for a step that cannot do with any other family."""
    table = trainer.model.emissions
    if not isinstance(table, Mixture) or (diagonal and not _is_diagonal(table)):
        raise SemihmmError(
            f"{step} needs {'diagonal ' * diagonal}Gaussians, but an earlier step has given the "
            f"model {table!r}. Put it before that step."
        )
    return table


def _is_diagonal(table: Mixture) -> bool:
    components = table.components
    return components.variances is not None and components.variances.ndim == 2


def _floor(moments: np.ndarray) -> np.ndarray:
    return 0.02 * gaussians(moments.sum(axis=0), np.array(1e-6))[1]


def _single_gaussians(moments: np.ndarray) -> Gaussian:
    """A row with too few frames starts from all the speech, and so does the catch-all."""
    speech = moments[FILLER_ROWS:].sum(axis=0)
    lacking = (moments[:, 0] < _LEAST_FRAMES) | (np.arange(len(moments)) == CATCH_ALL_ROW)
    return Gaussian(*gaussians(np.where(lacking[:, None], speech, moments), _floor(moments)))


def _with_components(table: Mixture, means: np.ndarray, variances: np.ndarray) -> Mixture:
    cuts = np.cumsum(table.sizes)[:-1]
    weights = [row[:size] for row, size in zip(table.weights, table.sizes, strict=True)]
    return Mixture(weights, np.split(means, cuts), np.split(variances, cuts))
