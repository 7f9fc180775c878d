"""The built-in recipes: their steps, and how large their parts grow.

Every number here was chosen on speakers held out of training; docs/accuracy.md has the method.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from semihmm.errors import SemihmmError, listing
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.topology import PHONE_STATES, SILENCE_STATES
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.recipes.augmentation import Augmentation
from semihmm.speech.recipes.corpus_statistics import CorpusStatistics
from semihmm.speech.recipes.steps import (
    FMLLR,
    LDA,
    MLLT,
    MMI,
    FlatStart,
    LearnLexicon,
    Network,
    Realign,
    Reestimate,
    Step,
    TieStates,
    adapt_in_use,
    soft_pass,
)
from semihmm.speech.recipes.trainer import Start, Trainer
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon

_LANGUAGE_WEIGHTS = {"mono": 9.0, "tri": 12.0, "sat": 15.0, "hybrid": 10.0, "whole-word": 20.0}
# A word that the language model lacks is heard as several short ones, so each word pays this many
# language weights. The vocabulary counts as open if this share of the text is words said only once.
_OPEN_PENALTY, _OPEN_SHARE = 1.2, 0.02
_MOST_LEAVES, _MOST_GAUSSIANS = 6000, 100_000
# The stages that only make alignments for later ones train on this much.
_MONO_MINUTES, _LDA_MINUTES = 45, 90

# These count loud frames, of which an hour of read speech has 200,000 to 270,000.
_SMALL_CORPUS_FRAMES = 200_000
_POSITION_FRAMES = 40_000
_NETWORK_FRAMES = 10_000
# With fewer frames the network is less sure, and the language weight is lower to match.
_FEW_FRAMES, _FEW_FRAMES_WEIGHT = 60_000, 7.0
# If those few make long utterances, best paths never get far from the equal alignment, which is
# then right only at their ends. So the start is annealed, through these scales.
_LONG_FRAMES = 300
_ANNEALING = np.geomspace(0.05, 0.2, 12).tolist()

_WORD_FLOOR = 0.1
_FRAMES_A_WORD_STATE = 2.7
_MOST_MMI_ROWS = 600
_WORD_AUGMENTATIONS = (
    Augmentation(),
    Augmentation(warp=0.93, tempo=1.15, noise=27.0, padding=20),
    Augmentation(warp=1.07, tempo=0.87, noise=38.0, padding=20),
)


@dataclass(frozen=True)
class Pass:
    """Steps taken as one, with a checkpoint only after the last. Progress shows the `stage`."""

    stage: str
    steps: Sequence[Step]

    def __call__(self, trainer: Trainer) -> None:
        for step in self.steps:
            step(trainer)


Stage = list[list[Step]]
Extras = Mapping[Step, Sequence[int]]
"""For each further step, the passes of a stage that it comes before."""


def front_end_for(sample_rate: int, lexicon: Lexicon | None) -> FrontEnd:
    """Whole words come from few speakers, so their front end keeps less of a voice and a room."""
    if lexicon is None:
        return FrontEnd(sample_rate, coefficients=10, masking=25.0)
    return FrontEnd(sample_rate)


def start_for(seen: CorpusStatistics, lexicon: Lexicon | None) -> Start:
    """The lexicon's phones, or without one a unit for each word."""
    if lexicon is None:
        lexicon = Lexicon.of({word: [[word]] for word in sorted(seen.word_frames)})
        lengths = {word: seen.word_frames[word] / _FRAMES_A_WORD_STATE for word in lexicon.phones}
        states = {word: min(max(round(length), 4), 30) for word, length in lengths.items()}
        return Start(lexicon, _untied(lexicon, states), 0.05, _WORD_AUGMENTATIONS)
    if not any(word in lexicon for word in seen.word_frames):
        words = listing(seen.word_frames, 3)
        raise SemihmmError(f"The lexicon has none of the transcripts' words: {words}.")
    lexicon = replace(lexicon, catch_all=lexicon.catch_all or "spn")
    return Start(lexicon, _untied(lexicon, dict.fromkeys(lexicon.phones, PHONE_STATES)))


def phone_recipe(seen: CorpusStatistics, rows: int, name: str | None) -> list[Pass]:
    """Monophones with so many `rows`, then as much of the rest as the `name` asks for."""
    first, whole = _Size.of(seen, rows, _MONO_MINUTES), _Size.of(seen, rows)
    stages = {"mono": _first_passes(rows, first.gaussians // 4, 8, first.minutes)}
    if _LONG_FRAMES * len(seen.corpus) < whole.frames < _FEW_FRAMES:
        soft: list[Step] = [partial(soft_pass, scale) for scale in _ANNEALING]
        stages["mono"][0] += [*soft, Realign(first.minutes)]
    last: list[Step] = [LearnLexicon()]
    if name == "mono":
        stages["mono"][-1] += whole.after(first)
        if whole.frames >= _POSITION_FRAMES:
            # The few states that differ most between the start and the end of a word are parted.
            rows += rows // 4
            stages["mono"].append([TieStates(rows, neighbours=False)])
        stages["mono"] += _growth(rows, 3 * whole.gaussians // 4, 13, {Realign(): (5, 10)})
    elif name == "tri":
        stages["mono"].append([LearnLexicon()])
        stages["tri"] = whole.stage([*whole.after(first), whole.tie], {})
    else:
        stages["mono"].append([LearnLexicon()])
        middle = _Size.of(seen, rows, _LDA_MINUTES)
        stages["lda"] = middle.stage(
            [*middle.after(first), middle.tie, LDA(), middle.tie],
            {MLLT(): (0, 1, 3, 5), FMLLR(): (6, 8, 11)},
        )
        opening: list[Step] = [LearnLexicon(), FMLLR(), Realign()]
        has_network = name is None and whole.frames >= _NETWORK_FRAMES
        if middle.minutes is None:
            stages["sat"] = whole.stage([*opening, whole.tie], {FMLLR(): (1, 4, 8)})
        else:
            # Speakers that the subset left out need transforms before the tree is grown. So much
            # speech has good alignments already, and their time is better spent on the network.
            extras: Extras = {Realign(): () if has_network else (8,), FMLLR(): (9,)}
            stages["sat"] = whole.stage([*opening, FMLLR(), whole.tie], extras)
        if has_network:
            stages["hybrid"] = [[step] for step in _network(whole.frames).rounds()]
        last.append(adapt_in_use)
    list(stages.values())[-1].append(last)
    return [Pass(stage, steps) for stage, passes in stages.items() for steps in passes]


def word_recipe(seen: CorpusStatistics, rows: int, name: str | None) -> list[Pass]:
    """Whole words with so many `rows`. The name "mono" stops short of MMI and adaptation."""
    # With as many components as speakers, a mixture learns the speakers and fails on a new one.
    a_row = min(max(len(seen.corpus.speakers()) // 2, 2), 16)
    gaussians = min(round(seen.speech_frames**0.8 / 12), a_row * rows)
    stage = _first_passes(rows, gaussians, 14, None, _WORD_FLOOR)
    stage.append([LearnLexicon()])
    if name != "mono":
        if rows <= _MOST_MMI_ROWS:
            stage += [[MMI(variance_floor=_WORD_FLOOR)]] * 4
        stage.append([adapt_in_use])
    return [Pass("whole-word", steps) for steps in stage]


def named(
    recogniser: Recogniser, name: str, seen: CorpusStatistics, whole_words: bool
) -> Recogniser:
    """With its recipe's name, and the decoding weights of the built-in recipe most like it."""
    context = recogniser.context
    kinds = {
        name: name in _LANGUAGE_WEIGHTS,
        "whole-word": whole_words,
        "hybrid": recogniser.adapted is not None,
        "sat": recogniser.canonical is not None,
        "tri": isinstance(context, Context) and context.tree.sees_neighbours,
    }
    kind = next((kind for kind, is_so in kinds.items() if is_so), "mono")
    is_unsure = kind == "hybrid" and seen.speech_frames < _FEW_FRAMES
    weight = _FEW_FRAMES_WEIGHT if is_unsure else _LANGUAGE_WEIGHTS[kind]
    said = Counter(word for each in seen.corpus for word in each.words or ())
    is_open = not whole_words and list(said.values()).count(1) > _OPEN_SHARE * said.total()
    penalty = round(is_open * _OPEN_PENALTY * weight, 1)
    return replace(recogniser, language_weight=weight, word_penalty=penalty, recipe=name)


class _Size(NamedTuple):
    """What a subset of so many `minutes`, or with None the whole corpus, supports."""

    minutes: float | None
    frames: int
    leaves: int
    gaussians: int

    @classmethod
    def of(cls, seen: CorpusStatistics, rows: int, minutes: float = np.inf) -> "_Size":
        share = min(60 * minutes / seen.corpus.duration, 1)
        frames = round(seen.speech_frames * share)
        leaves = max(min(round(0.9 * frames**0.5 * _plenty(frames) ** 0.35), _MOST_LEAVES), rows)
        gaussians = min(round(frames**0.8 / 8 * _plenty(frames) ** 0.17), _MOST_GAUSSIANS)
        return cls(minutes if share < 1 else None, frames, leaves, gaussians)

    @property
    def tie(self) -> Step:
        return TieStates(self.leaves)

    def after(self, earlier: "_Size") -> list[Step]:
        """The step that brings in this speech, unless the earlier stage had all of it."""
        return [] if earlier.minutes is None else [Realign(self.minutes)]

    def stage(self, opening: list[Step], extras: Extras) -> Stage:
        extras = {Realign(self.minutes): (5, 10), **extras}
        return [opening, *_growth(self.leaves, self.gaussians, 14, extras)]


def _plenty(frames: int) -> float:
    """How many small corpora these frames would make, from 1 to 10."""
    return min(max(frames / _SMALL_CORPUS_FRAMES, 1), 10)


def _network(frames: int) -> Network:
    """More speech needs less noise, supports more layers, and is worth fewer epochs."""
    size = _plenty(frames)
    return Network(
        hidden=(256, 256) if size < 2 else (384, 384, 128),
        epochs=Network.epochs / size**0.5,
        noise=Network.noise / size**0.6,
        learning_rate=Network.learning_rate / size**0.6,
    )


def _untied(lexicon: Lexicon, states: Mapping[str, int]) -> Context:
    return Context.untied({lexicon.silence: SILENCE_STATES, str(lexicon.catch_all): 1, **states})


def _first_passes(
    rows: int,
    gaussians: int,
    count: int,
    minutes: float | None,
    floor: float = Reestimate.variance_floor,
) -> Stage:
    """The first alignments are poor, so they are renewed often."""
    growth = _growth(rows, gaussians, count, {Realign(minutes): (1, 2, 3, 5, 7, 11)}, floor)
    return [[FlatStart(minutes)], *growth]


def _growth(
    first: int,
    last: int,
    count: int,
    extras: Extras,
    floor: float = Reestimate.variance_floor,
) -> Stage:
    """`count` passes, which grow from `first` to `last` Gaussians and then settle for four."""
    totals = np.linspace(first, max(first, last), count - 3)[1:].astype(int).tolist() + [0] * 4
    return [
        [*(step for step, numbers in extras.items() if number in numbers), Reestimate(total, floor)]
        for number, total in enumerate(totals)
    ]
