"""One pass of each way to train: an E-step on the shards, then an update of the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from semihmm.emissions.update import Update
from semihmm.graphs.graph import Graph
from semihmm.models.model import Model
from semihmm.models.parameters import Parameters, Totals
from semihmm.training.shard import Shard
from semihmm.training.trainer import Trainer

# The usual damping of extended Baum-Welch, then ever safer steps.
_DAMPINGS = (2.0, 6.0, 20.0, 100.0, 1e3, 1e5)


class Measured(NamedTuple):
    """The objective and the counts of the model that went into a pass."""

    objective: float
    totals: Totals


@dataclass(frozen=True)
class EM:
    """Maximum likelihood from the counts of `e_step(shard, parameters)`, or MAP with a `prior`.

    Counts over all paths make it Baum-Welch, and counts along one make it Viterbi training.
    """

    e_step: Callable[[Any, Parameters], Totals]
    update: Update
    prior: Model | None = None

    def __call__(self, trainer: Trainer) -> Measured:
        model, update = trainer.model, self.update
        totals = trainer.sum(self.e_step, model.parameters)
        objective = totals.log_prob
        if self.prior is not None:
            update = replace(update, prior=self.prior.emissions)
            objective += model.transitions.log_prior(self.prior.transitions, update.strength)
        objective += model.emissions.log_prior(update)
        trainer.model = model.reestimate(totals, update, self.prior)
        return Measured(objective, totals)


@dataclass(frozen=True)
class _Counts:
    """Those of the transcripts, and those of the denominator graph."""

    numerator: Totals
    denominator: Totals

    @property
    def objective(self) -> float:
        return self.numerator.log_prob - self.denominator.log_prob

    def __add__(self, other: "_Counts") -> "_Counts":
        return _Counts(self.numerator + other.numerator, self.denominator + other.denominator)


@dataclass
class MutualInformation:
    """MMI: extended Baum-Welch on the log posterior of the transcripts.

    Attributes:
        denominator: The graph of the output strings that compete; None is all of the model's.
        smoothing: I-smoothing of the emissions, in frames.
        transitions: Whether they are trained too.
        monotone: Keep a step only once it is seen not to lower the objective. The counts that
            show this are those of the next pass, so the check costs one E-step in all.
    """

    update: Update
    scale: float
    denominator: Graph | None = None
    smoothing: float = 0.0
    transitions: bool = True
    monotone: bool = True
    _counted: tuple[Parameters, _Counts] | None = field(default=None, init=False)

    def __call__(self, trainer: Trainer) -> Measured:
        model = trainer.model
        counts = self._count(trainer, model.parameters)
        for damping in _DAMPINGS:
            candidate = self._moved(model.parameters, counts, damping)
            if not self.monotone or _gains(self._count(trainer, candidate), counts):
                trainer.model = model.with_parameters(candidate)
                break
        return Measured(counts.objective, counts.numerator)

    def _moved(self, parameters: Parameters, counts: _Counts, damping: float) -> Parameters:
        (transitions, emissions), top, bottom = parameters, counts.numerator, counts.denominator
        if self.transitions:
            transitions = transitions.discriminate(
                top.transitions, bottom.transitions, self.update, damping
            )
        if top.emissions is not None and bottom.emissions is not None:
            smoothing = {"smoothing": self.smoothing} if self.smoothing else {}
            emissions = emissions.discriminate(
                top.emissions, bottom.emissions, self.update, damping, **smoothing
            )
        return Parameters(transitions, emissions)

    def _count(self, trainer: Trainer, parameters: Parameters) -> _Counts:
        if self._counted is None or self._counted[0] is not parameters:
            counts = trainer.sum(_expect_both, parameters, self.scale, self.denominator)
            self._counted = parameters, counts
        return self._counted[1]


def _gains(new: _Counts, old: _Counts) -> bool:
    return new.objective >= old.objective and new.numerator.impossible == old.numerator.impossible


def _expect_both(
    shard: Shard, parameters: Parameters, scale: float, denominator: Graph | None
) -> _Counts:
    numerator = shard.expect(parameters, scale)
    skipped = set(numerator.impossible)
    return _Counts(numerator, shard.under(denominator).expect(parameters, scale, skipped))
