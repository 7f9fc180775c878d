"""The trainer with a recogniser for its model, and shards that follow the recogniser's changes."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from semihmm.emissions.mixture import Gaussian
from semihmm.errors import SemihmmError
from semihmm.formats.archive import unpack
from semihmm.models.model import Model
from semihmm.models.parameters import Parameters
from semihmm.models.records import parameters_from_record, parameters_to_record
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.topology import inventory
from semihmm.speech.data.problems import Problems
from semihmm.speech.recipes.augmentation import Augmentation
from semihmm.speech.recipes.corpus_statistics import CorpusStatistics
from semihmm.speech.recipes.division import shards_of, teams_of
from semihmm.speech.recipes.shard import Shard, Team, View
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon
from semihmm.training import trainer as training
from semihmm.training.trainer import Result
from semihmm.training.workers import Shards, Workers


class Start(NamedTuple):
    """What a recipe trains. `monophones` numbers the rows of the phones, or of the whole words.

    Each speaker is heard once for each of the `augmentations`.
    """

    lexicon: Lexicon
    monophones: Context
    skip: float = 0.0
    augmentations: Sequence[Augmentation] = (Augmentation(),)


class System(NamedTuple):
    """A recogniser in training, with the fMLLR transform of each training speaker."""

    recogniser: Recogniser
    transforms: np.ndarray | None = None

    @property
    def view(self) -> View:
        return View(self.recogniser.projection, self.transforms)


class Trainer(training.Trainer):
    """What each step of a recipe is called with.

    Attributes:
        model: The recogniser's units. A step may set it to a model with the same arcs.
        recogniser: The recogniser so far, with only the words that training can change.

    `map` and `sum` call a function on each `Shard` of the utterances that were last aligned.

    >>> def freeze_transitions(trainer):
    ...     trainer.model = trainer.model.with_transitions(trainer.model.transitions.freeze())
    """

    def __init__(
        self, start: Start, statistics: CorpusStatistics, workers: Workers, problems: Problems
    ) -> None:
        self.start, self.statistics, self.problems = start, statistics, problems
        rows = sum(start.monophones.sizes)
        blank = Gaussian(np.zeros(rows), np.ones(rows))
        self._untied = inventory(start.monophones, blank, tied=False, skip=start.skip)
        # Most of a large lexicon is never said, and would slow down every checkpoint.
        lexicon = _with_homophones(start.lexicon, statistics.word_frames)
        self.system = System(Recogniser(statistics.front_end, self._untied, lexicon))
        super().__init__(self._untied, workers, workers.place([]))
        # The alignments follow from the aligner and the minutes, so a checkpoint need not hold any.
        self.aligner: System | None = None
        self.minutes: float | None = None
        self.in_teams = False
        # What the shards have caught up with.
        self._placed: object = None
        self._aligned: System | None = None
        self._rows_of: object = None
        self._view = View()

    @property
    def recogniser(self) -> Recogniser:
        return self.system.recogniser

    @property
    def model(self) -> Model:
        return self.recogniser.units

    @model.setter
    def model(self, units: Model) -> None:
        old = self.model
        if not isinstance(units, Model) or units.wiring is not old.wiring:
            raise SemihmmError(
                "A step may change the model's parameters, but not its arcs. Make the new model "
                "with trainer.model.with_emissions or with_transitions."
            )
        self.update(units=units)

    def update(self, **parts: Any) -> None:
        """Replace these parts of the recogniser, or the speakers' `transforms`."""
        transforms = parts.pop("transforms", self.system.transforms)
        self.system = System(replace(self.recogniser, **parts), transforms)

    def realign(self) -> None:
        self.aligner = self.system

    @property
    def aligned_under(self) -> Context:
        """The context whose rows the paths of the alignment use."""
        context = self.aligner and self.aligner.recogniser.context
        return context if isinstance(context, Context) else self.start.monophones

    @property
    def shards(self) -> Shards:
        """Teams of shards, brought up to date: one in each, unless they are `in_teams`."""
        if self._placed != (self.minutes, self.in_teams):
            self._place()
        if self.aligner is not None and self.aligner is not self._aligned:
            self._align(self.aligner)
        if self.aligner is not None and self.recogniser.context is not self._rows_of:
            self.keep(Shard.retied, self.aligned_under, self.recogniser.context)
            self._rows_of = self.recogniser.context
        self._show(self.system.view)
        return self._shards

    def map(self, function: Callable[..., Result], *shared: Any) -> Iterator[Result]:
        """Yield `function(shard, *shared)` for each shard in order, run where the shard lies."""
        return chain.from_iterable(super().map(Team.map, function, *shared))

    def keep(self, function: Callable[..., Any], *shared: Any) -> None:
        super().keep(Team.changed, function, *shared)

    def finished(self) -> Recogniser:
        """The recogniser, with the whole of the lexicon."""
        learnt = self.recogniser.lexicon
        words = {**self.start.lexicon.pronunciations, **learnt.pronunciations}
        return replace(self.recogniser, lexicon=replace(learnt, pronunciations=words))

    def to_record(self) -> dict[str, Any]:
        systems = [self._changes(each) for each in (self.system, self.aligner or self.system)]
        return {"done": self.done, "systems": systems, "minutes": self.minutes}

    def restore(self, record: dict[str, Any]) -> None:
        self.system, self.aligner = map(self._changed, record["systems"])
        self.done, self.minutes = record["done"], record.get("minutes")

    def _place(self) -> None:
        corpus, front_end = self.statistics.corpus, self.statistics.front_end
        shards = list(shards_of(corpus, front_end, self.start.augmentations, self.minutes))
        self._words = sorted({w for s in shards for u in s.utterances for w in u.words or ()})
        teams = teams_of(shards) if self.in_teams else zip(shards)
        self._shards = self.workers.place(map(Team, teams))
        self._placed, self._aligned, self._view = (self.minutes, self.in_teams), None, View()

    def _align(self, aligner: System) -> None:
        new, old = aligner.recogniser, self._aligned and self._aligned.recogniser
        if not old or new.context is not old.context or new.lexicon is not old.lexicon:
            # C and L go first: their dead ends are then dropped before each has a unit's states.
            lexicon = new.context_graph() @ new.pronouncing(self._words)
            self.keep(Shard.with_model, new.units @ lexicon)
        self._show(aligner.view)
        self.keep(Shard.aligned, Parameters(new.units.transitions, new.units.emissions.rough()))
        self._aligned, self._rows_of = aligner, new.context

    def _show(self, view: View) -> None:
        if any(map(operator.is_not, view, self._view)):
            self.keep(Shard.viewed, view)
            self._view = view

    def _changes(self, system: System) -> dict[str, Any]:
        """The units' graph is left out: it follows from the context, and is slow to write."""
        recogniser = system.recogniser
        nothing: Any = None
        return {
            "recogniser": replace(recogniser, units=nothing, lexicon=nothing).to_record(),
            "lexicon": recogniser.lexicon.packed,
            "parameters": parameters_to_record(recogniser.units.parameters),
            "transforms": system.transforms,
        }

    def _changed(self, changes: dict[str, Any]) -> System:
        record = changes["recogniser"]
        lexicon = record["lexicon"] or unpack(*changes["lexicon"])
        recogniser = Recogniser.from_record(record | {"lexicon": lexicon})
        parameters, units = parameters_from_record(changes["parameters"]), self._untied
        if isinstance(recogniser.context, Context):
            units = inventory(recogniser.context, parameters.emissions, tied=True)
        words = {**self.recogniser.lexicon.pronunciations, **recogniser.lexicon.pronunciations}
        lexicon = replace(recogniser.lexicon, pronunciations=words)
        whole = replace(recogniser, units=units.with_parameters(parameters), lexicon=lexicon)
        return System(whole, changes["transforms"])


def _with_homophones(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """The part of a lexicon that sounds like any of these words."""
    every = lexicon.pronunciations
    said = {way.phones for word in words for way in every.get(word, ())}
    alike = {word: ways for word, ways in every.items() for way in ways if way.phones in said}
    return replace(lexicon, pronunciations=alike)
