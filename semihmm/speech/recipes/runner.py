"""Running a recipe: its passes in order, over shards, with a checkpoint after each."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.recipes.augmentation import Voice
from semihmm.speech.recipes.checkpoint import Checkpoint
from semihmm.speech.recipes.corpus_statistics import Survey, survey
from semihmm.speech.recipes.schedules import (
    PERCEPTRON_STAGE,
    Schedule,
    front_end_for,
    phone_schedule,
    word_schedule,
)
from semihmm.speech.recipes.shard import Piece
from semihmm.speech.recipes.trainer import Crew
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Lexicon
from semihmm.training.workers import Workers

RECIPES = ("mono", "tri", "sat")

# Up to this much audio, frames and sentence graphs stay in memory between passes.
_RESIDENT_SECONDS = 2 * 3600
_TEAM_SECONDS = 3600


def train_recogniser(
    corpus: Corpus,
    lexicon: Lexicon | None = None,
    *,
    recipe: str | None = None,
    workers: Workers | None = None,
    problems: Problems | None = None,
    checkpoint: Path | None = None,
    progress: Progress = silent,
) -> Recogniser:
    """Train a recogniser from a flat start. The same input always gives the same one.

    Args:
        corpus: Utterances with their words, spelt as the lexicon spells them. The catch-all unit
            stands in for words that it lacks.
        lexicon: None gives each word a model of its own.
        recipe: One of `RECIPES`, or None for the best that this much speech supports.
        problems: Collects the utterances that are left out. Without it, one warning names them.
        checkpoint: A file to write after each pass, and to resume from if it is there.
    """
    from threadpoolctl import threadpool_limits

    check_recipe(recipe, lexicon)
    noted, workers = Problems() if problems is None else problems, workers or Workers()
    # The products are small, so further BLAS threads would only spin.
    with threadpool_limits(1, user_api="blas"):
        seen = survey(corpus, front_end_for(corpus.rate, lexicon), workers, noted, progress)
        if not seen.word_frames:
            raise SemihmmError("Every transcript is empty, so there is nothing to learn.")
        schedule = (
            word_schedule(seen, recipe)
            if lexicon is None
            else phone_schedule(seen, lexicon, recipe)
        )
        with Checkpoint(checkpoint, schedule.start) as saved:
            trained = _run(schedule, seen, workers, noted, saved, progress)
    if problems is None:
        noted.summarise()
    sentences = (each.words or () for each in seen.corpus)
    return replace(trained, language_model=LanguageModel.estimate(sentences))


def check_recipe(recipe: str | None, lexicon: object) -> None:
    """Refuse a recipe that does not exist, or that needs a lexicon and has none."""
    if recipe is not None and recipe not in RECIPES:
        raise SemihmmError(
            f"There is no recipe {quote(recipe)}{suggestion(recipe, RECIPES)}. "
            f"The recipes are {listing(RECIPES)}."
        )
    if recipe == "tri" and lexicon is None:
        raise SemihmmError('The recipe "tri" models phones in context, so it needs a lexicon.')


def _run(
    schedule: Schedule,
    seen: Survey,
    workers: Workers,
    problems: Problems,
    checkpoint: Checkpoint,
    progress: Progress,
) -> Recogniser:
    stages, crew = schedule.stages, None
    passes = [(name, n, steps) for name, own in stages.items() for n, steps in enumerate(own, 1)]
    done, state = checkpoint.resume()
    for name, number, steps in passes[done:]:
        if crew is None or (name, number) == (PERCEPTRON_STAGE, 1):
            work = _pieces(schedule, seen, name)
            crew = Crew(workers, work, schedule.monophones, seen.word_frames, problems)
        for step in steps:
            state = step(crew, state)
        done += 1
        checkpoint.save(done, state)
        progress(name, number, len(stages[name]))
    return state.recogniser


def _pieces(schedule: Schedule, seen: Survey, stage: str) -> Iterator[Piece]:
    corpus, perturbations, first_voice = seen.corpus, schedule.perturbations, 0
    resident = corpus.duration * len(perturbations) <= _RESIDENT_SECONDS
    # A perceptron learns well only from many speakers at once, so it trains on a few large shards.
    teams = 2 * math.ceil(corpus.duration / (2 * _TEAM_SECONDS))
    shards = (
        corpus.shards(corpus.duration / teams) if stage == PERCEPTRON_STAGE else corpus.shards()
    )
    for shard in shards:
        voices = tuple(Voice(group, each) for group in shard for each in perturbations)
        yield Piece(first_voice, voices, seen.front_end, resident)
        first_voice += len(voices)
