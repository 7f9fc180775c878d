"""Recipes written as lists of steps."""

import shutil

import numpy as np
import pytest
from support.digits import CORPUS, LEXICON, parameters
from support.saved_recognisers import FOLDER, decoded, utterances

import semihmm as sh
from semihmm import speech
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.recipes import (
    FMLLR,
    LDA,
    MLLT,
    MMI,
    FlatStart,
    LearnLexicon,
    Network,
    Realign,
    Reestimate,
    TieStates,
)
from semihmm.speech.recipes.runner import train_recogniser
from semihmm.speech.text.lexicon import Lexicon

BEGINNING = [FlatStart(), *[Reestimate(), Realign()] * 3]


def train(recipe, **options):
    return speech.train(list(utterances()), lexicon=LEXICON, recipe=recipe, **options)


def hears_its_training(recogniser):
    return [each.words for each in decoded(recogniser)] == [each.words for each in utterances()]


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending",
    [
        [LDA(1, 20), Reestimate(100), MLLT(), FMLLR(), Reestimate()],
        [FMLLR(), LDA(), TieStates(70), MMI(), LearnLexicon()],
        [TieStates(70), Network([32], epochs=30), LearnLexicon()],
    ],
)
def test_steps_work_in_other_orders_and_the_result_is_saved(ending, tmp_path):
    train(BEGINNING + ending, output=tmp_path / "own.model")
    assert hears_its_training(sh.load(tmp_path / "own.model"))


def test_a_step_meets_every_frame_or_about_the_minutes_asked_for():
    def count(trainer):
        counts.append(trainer.sum(lambda shard: len(shard.frames)))

    counts = []
    recipe = [FlatStart(minutes=0.5), count, Realign(), count, Realign(minutes=99), count]
    speech.train(CORPUS / "train", CORPUS / "train.txt", LEXICON, recipe=recipe)
    seconds = sum(
        each.duration for each in speech.read_corpus(CORPUS / "train", CORPUS / "train.txt")
    )
    assert 20 < counts[0] / 100 < 50 < seconds
    assert counts[1] == counts[2] == pytest.approx(100 * seconds, rel=0.01)


def test_a_step_may_change_the_emission_family_but_not_the_arcs():
    def use_full_covariances(trainer):
        table = trainer.model.emissions
        covariances = table.variances[:, None] * np.eye(table.dimension)
        full = sh.Gaussian(table.means, covariances=covariances)
        trainer.model = trainer.model.with_emissions(full)

    def replace_model(trainer):
        trainer.model = trainer.model.closure()

    trained = train([*BEGINNING, use_full_covariances, Reestimate()])
    assert trained.units.emissions.covariances[5, 0, 1] != 0
    with pytest.raises(sh.SemihmmError, match=r"FMLLR\(\) needs diagonal Gaussians"):
        train([FlatStart(), use_full_covariances, FMLLR()])
    with pytest.raises(sh.SemihmmError, match="not its arcs"):
        train([FlatStart(), replace_model])


def test_a_list_of_the_librarys_steps_resumes():
    def interrupt(stage, done, total):
        if (stage, done) == ("custom", 4):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(BEGINNING, progress=interrupt)
    passes = []
    resumed = train(BEGINNING, progress=lambda *step: passes.append(step[:2]))
    assert min(done for stage, done in passes if stage == "custom") == 5
    assert np.array_equal(parameters(resumed), parameters(train(BEGINNING)))


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ([], "begins with FlatStart"),
        ([Reestimate(), FlatStart()], "begins with FlatStart"),
        ([FlatStart(), Realign], "Step 1 .* with its brackets"),
        ([FlatStart(), [Realign()]], "Step 1"),
        ([FlatStart(), Network(), Reestimate()], "only LearnLexicon"),
        ([FlatStart(), MLLT()], r"after LDA\(\)"),
        (FlatStart(), "also a list of steps"),
    ],
)
def test_a_recipe_that_cannot_run_is_refused(recipe, message):
    with pytest.raises(sh.SemihmmError, match=message):
        train(recipe)


@pytest.mark.parametrize("step", [FlatStart, Realign, Reestimate, TieStates, LDA, MMI, Network])
@pytest.mark.parametrize("value", [-1, "many", float("nan")])
def test_a_step_refuses_a_bad_size(step, value):
    with pytest.raises(sh.SemihmmError, match="must be"):
        step(value)


@pytest.mark.slow
def test_a_checkpoint_of_format_version_1_resumes(tmp_path):
    """It was written after pass 6 of the last stage."""
    path, passes = shutil.copy(FOLDER.parent / "checkpoints" / "recipe", tmp_path), []
    recogniser = train_recogniser(
        Corpus(utterances()),
        Lexicon.of(speech.read_lexicon(LEXICON)),
        recipe="sat",
        checkpoint=path,
        progress=lambda *step: passes.append(step[:2]),
    )
    assert passes[1:] == [("sat", done) for done in range(7, 17)]
    assert hears_its_training(recogniser)
