"""The state of training, and the pieces of the corpus that follow it on their workers."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semihmm.emissions.mixture import Mixture
from semihmm.models.model import Model
from semihmm.speech.acoustic.context import Context
from semihmm.speech.data.problems import Problems
from semihmm.speech.recipes import shard as pieces
from semihmm.speech.recipes.shard import Piece, View
from semihmm.speech.recogniser import Recogniser
from semihmm.training.workers import Workers

Result = TypeVar("Result")


class System(NamedTuple):
    """A recogniser in training, with the transform of each training voice."""

    recogniser: Recogniser
    transforms: np.ndarray | None = None

    @property
    def view(self) -> View:
        return View(self.recogniser.projection, self.transforms)


@dataclass(frozen=True)
class State:
    """All that the next step depends on: the `system`, and the earlier one that aligned the data.

    The alignments follow from `aligner`, so a checkpoint need not hold them.
    """

    system: System
    aligner: System

    @property
    def recogniser(self) -> Recogniser:
        return self.system.recogniser

    @property
    def table(self) -> Mixture:
        table = self.recogniser.units.emissions
        assert isinstance(table, Mixture)
        return table

    def changed(self, **parts: Any) -> "State":
        """With these parts of the recogniser replaced."""
        recogniser = replace(self.recogniser, **parts)
        return replace(self, system=self.system._replace(recogniser=recogniser))


class Crew:
    """The pieces on their workers, brought up to date with a state whenever it is asked about.

    `monophones` is the context whose tree has only roots, and `words` the training vocabulary.
    """

    def __init__(
        self,
        workers: Workers,
        work: Iterable[Piece],
        monophones: Context,
        words: Iterable[str],
        problems: Problems,
    ) -> None:
        self.workers, self.monophones, self.problems = workers, monophones, problems
        self._pieces, self._words = workers.place(work), sorted(words)
        self._view: View | None = None
        self._aligner: System | None = None
        self._rows_of: object = None

    def map(self, function: Callable[..., Result], state: State, *shared: Any) -> Iterator[Result]:
        """`function(piece, *shared)` for each piece, aligned and viewed as `state` says."""
        if state.aligner is not self._aligner:
            self._align(state.aligner)
        context = state.recogniser.context
        if context is not self._rows_of:
            self._keep(pieces.retied, self.aligned_under(state), context)
            self._rows_of = context
        return self.map_unaligned(function, state, *shared)

    def map_unaligned(
        self, function: Callable[..., Result], state: State, *shared: Any
    ) -> Iterator[Result]:
        """As `map`, for a function that needs no alignment."""
        self._show(state.system.view)
        return self.workers.map(function, self._pieces, *shared)

    def sum(self, function: Callable[..., Result], state: State, *shared: Any) -> Result:
        """The results of `map`, added in the order of the pieces."""
        return reduce(operator.add, self.map(function, state, *shared))

    def aligned_under(self, state: State) -> Context:
        """The context whose rows the paths of the alignment use."""
        context = state.aligner.recogniser.context
        return context if isinstance(context, Context) else self.monophones

    def _align(self, aligner: System) -> None:
        new, old = aligner.recogniser, self._aligner and self._aligner.recogniser
        model: Model | None = None
        if not old or new.context is not old.context or new.lexicon is not old.lexicon:
            model = new.transducer(self._words)
        self._show(aligner.view)
        rough = new.units.parameters._replace(emissions=new.units.emissions.rough())
        self._keep(pieces.aligned, rough, model)
        self._aligner, self._rows_of = aligner, new.context

    def _show(self, view: View) -> None:
        if self._view is None or any(map(operator.is_not, view, self._view)):
            self._keep(pieces.viewed, view)
            self._view = view

    def _keep(self, function: Callable[..., Piece], *shared: Any) -> None:
        self._pieces = self.workers.keep(function, self._pieces, *shared)
