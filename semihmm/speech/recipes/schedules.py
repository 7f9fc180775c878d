"""What each recipe does: its steps, their order, and how large its parts grow.

Every number here was chosen on speakers held out of training; docs/accuracy.md has the method.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from semihmm.emissions.mixture import Gaussian
from semihmm.errors import SemihmmError, listing
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.topology import PHONE_STATES, SILENCE_STATES, inventory
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.recipes import steps as passes
from semihmm.speech.recipes.augmentation import Perturbation
from semihmm.speech.recipes.corpus_statistics import Survey
from semihmm.speech.recipes.steps import Step
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Lexicon

Stage = list[list[Step]]
"""Passes, each a list of steps. A checkpoint follows each pass."""

Extras = Mapping[Step, Sequence[int]]
"""For each further step, the passes of a stage that it comes before."""

PERCEPTRON_STAGE = "hybrid"

_LANGUAGE_WEIGHTS = {
    "mono": 9.0,
    "tri": 12.0,
    "sat": 15.0,
    PERCEPTRON_STAGE: 8.0,
    "whole-word": 20.0,
}
_MOST_LEAVES, _MOST_GAUSSIANS = 6000, 100_000
_PHONE_FLOOR, _WORD_FLOOR = 0.02, 0.1

# These count loud frames, of which an hour of read speech has about 200,000.
_POSITION_FRAMES = 40_000
_PERCEPTRON_FRAMES = range(10_000, 2_000_000)

_HIDDEN, _LEARNING_RATE = (256, 256), 6e-3
_ROUNDS, _FRAMES_A_STEP, _MOST_STEPS = 24, 1100, 400

_FRAMES_A_WORD_STATE = 2.7
_MOST_RIVAL_ROWS = 600  # MMI scores every row at every frame
_WORD_VOICES = (
    Perturbation(),
    Perturbation(warp=0.93, tempo=1.15, noise=27.0, padding=20),
    Perturbation(warp=1.07, tempo=0.87, noise=38.0, padding=20),
)


class Schedule(NamedTuple):
    """The `stages` that train `start`, which hears each speaker once for each of `perturbations`.

    `monophones` numbers the rows of the phones, or of the whole words.
    """

    start: Recogniser
    monophones: Context
    stages: dict[str, Stage]
    perturbations: tuple[Perturbation, ...] = (Perturbation(),)


def front_end_for(sample_rate: int, lexicon: Lexicon | None) -> FrontEnd:
    """Whole words come from few speakers, so their front end keeps less of a voice and a room."""
    if lexicon is None:
        return FrontEnd(sample_rate, coefficients=10, masking=25.0)
    return FrontEnd(sample_rate)


def phone_schedule(seen: Survey, lexicon: Lexicon, recipe: str | None) -> Schedule:
    """Monophones, then as much of the rest as `recipe` asks for."""
    if not any(word in lexicon for word in seen.word_frames):
        words = listing(seen.word_frames, 3)
        raise SemihmmError(f"The lexicon has none of the transcripts' words: {words}.")
    lexicon = replace(lexicon, catch_all=lexicon.catch_all or "spn")
    monophones = _untied(lexicon, dict.fromkeys(lexicon.phones, PHONE_STATES))
    rows, frames = sum(monophones.sizes), seen.speech_frames
    leaves = max(min(round(0.9 * frames**0.5), _MOST_LEAVES), rows)
    gaussians = min(round(frames**0.8 / 8), _MOST_GAUSSIANS)
    tie = partial(passes.tie_states, leaves=leaves)
    realigning: dict[Step, Sequence[int]] = {passes.realign: (5, 10)}

    stages = {"mono": _first_passes(rows, gaussians // 4, 8, _PHONE_FLOOR)}
    last: list[Step] = [passes.learn_lexicon]
    if recipe == "mono":
        if frames >= _POSITION_FRAMES:
            # The few states that differ most between the start and the end of a word are parted.
            rows += rows // 4
            stages["mono"].append([partial(passes.tie_states, leaves=rows, neighbours=False)])
        stages["mono"] += _growth(rows, 3 * gaussians // 4, 13, realigning)
    elif recipe == "tri":
        stages["mono"].append([passes.learn_lexicon])
        stages["tri"] = [[tie], *_growth(leaves, gaussians, 14, realigning)]
    else:
        stages["mono"].append([passes.learn_lexicon])
        lda = partial(passes.find_projection, reach=3, dimensions=40)
        turning: Extras = {passes.decorrelate: (0, 1, 3, 5), passes.adapt_speakers: (6, 8, 11)}
        stages["lda"] = [
            [tie, lda, tie],
            *_growth(leaves, gaussians, 14, {**realigning, **turning}),
        ]
        stages["sat"] = [
            [passes.learn_lexicon, passes.adapt_speakers, passes.realign, tie],
            *_growth(leaves, gaussians, 14, {**realigning, passes.adapt_speakers: (1, 4, 8)}),
        ]
        if recipe is None and frames in _PERCEPTRON_FRAMES:
            stages[PERCEPTRON_STAGE] = _perceptron_rounds(frames)
        last.append(passes.fit_first_pass)
    name = list(stages)[-1]
    stages[name].append(last)
    return Schedule(_untrained(seen, lexicon, monophones, name), monophones, stages)


def word_schedule(seen: Survey, recipe: str | None) -> Schedule:
    """A unit for each word. The recipe "mono" stops short of MMI and adaptation."""
    lexicon = Lexicon.of({word: [[word]] for word in sorted(seen.word_frames)})
    lengths = {word: seen.word_frames[word] / _FRAMES_A_WORD_STATE for word in lexicon.phones}
    words = _untied(lexicon, {word: min(max(round(n), 4), 30) for word, n in lengths.items()})
    rows = sum(words.sizes)
    # With as many components as speakers, a mixture learns the speakers and fails on a new one.
    a_row = min(max(len(seen.corpus.speakers()) // 2, 2), 16)
    gaussians = min(round(seen.speech_frames**0.8 / 12), a_row * rows)
    stage = _first_passes(rows, gaussians, 14, _WORD_FLOOR)
    stage.append([passes.learn_lexicon])
    if recipe != "mono":
        if rows <= _MOST_RIVAL_ROWS:
            rivals = LanguageModel.estimate((each.words or () for each in seen.corpus), 1).graph()
            stage += [[partial(passes.discriminate, rivals=rivals, floor=_WORD_FLOOR)]] * 4
        stage.append([passes.fit_first_pass])
    start = _untrained(seen, lexicon, words, "whole-word", skip=0.05)
    return Schedule(start, words, {"whole-word": stage}, _WORD_VOICES)


def _untied(lexicon: Lexicon, states: Mapping[str, int]) -> Context:
    return Context.untied({lexicon.silence: SILENCE_STATES, str(lexicon.catch_all): 1, **states})


def _untrained(
    seen: Survey, lexicon: Lexicon, monophones: Context, name: str, skip: float = 0.0
) -> Recogniser:
    rows = sum(monophones.sizes)
    units = inventory(monophones, Gaussian(np.zeros(rows), np.ones(rows)), tied=False, skip=skip)
    weight = _LANGUAGE_WEIGHTS[name]
    return Recogniser(seen.front_end, units, lexicon, language_weight=weight, recipe=name)


def _first_passes(rows: int, gaussians: int, count: int, floor: float) -> Stage:
    """The first alignments are poor, so they are renewed often."""
    renewals: Extras = {passes.realign: (1, 2, 3, 5, 7, 11)}
    return [[passes.start_flat], *_growth(rows, gaussians, count, renewals, floor)]


def _growth(
    first: int, last: int, count: int, extras: Extras, floor: float = _PHONE_FLOOR
) -> Stage:
    """`count` passes, which grow from `first` to `last` Gaussians and then settle for four."""
    totals = np.linspace(first, max(first, last), count - 3)[1:].astype(int).tolist() + [0] * 4
    return [
        [step for step, numbers in extras.items() if number in numbers]
        + [partial(passes.reestimate, total=total, floor=floor)]
        for number, total in enumerate(totals)
    ]


def _perceptron_rounds(frames: int) -> Stage:
    """The learning rate climbs for a moment, then falls to nothing."""
    steps = np.arange(_ROUNDS * min(frames // _FRAMES_A_STEP, _MOST_STEPS))
    rates = _LEARNING_RATE * np.minimum((steps + 1) / 50, 1 - steps / len(steps))
    rounds: Stage = [
        [partial(passes.train_perceptron, hidden=_HIDDEN, rates=own, seed=number)]
        for number, own in enumerate(np.split(rates, _ROUNDS))
    ]
    rounds[0].insert(0, passes.realign)
    return rounds
