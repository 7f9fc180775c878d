"""From a corpus to a recogniser: a look at the corpus, then a recipe's steps on the trainer."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.recipes.corpus_statistics import CorpusStatistics
from semihmm.speech.recipes.schedules import (
    Pass,
    front_end_for,
    named,
    phone_recipe,
    start_for,
    word_recipe,
)
from semihmm.speech.recipes.steps import FlatStart, LearnLexicon, Network, Step, adapt_in_use
from semihmm.speech.recipes.trainer import Trainer
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Lexicon
from semihmm.training.checkpoint import Checkpoint
from semihmm.training.workers import Workers

RECIPES = ("mono", "tri", "sat")

Recipe = str | Sequence[Step] | None


def train_recogniser(
    corpus: Corpus,
    lexicon: Lexicon | None = None,
    *,
    recipe: Recipe = None,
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
        recipe: One of `RECIPES`, a list of steps, or None for the best that the speech supports.
        problems: Collects the utterances that are left out. Without it, one warning names them.
        checkpoint: A file to write after each pass, and to resume from if it is there.
    """
    from threadpoolctl import threadpool_limits

    check_recipe(recipe, lexicon)
    noted, workers = Problems() if problems is None else problems, workers or Workers()
    # The products are small, so further BLAS threads would only spin.
    with threadpool_limits(1, user_api="blas"):
        front_end = front_end_for(corpus.rate, lexicon)
        seen = CorpusStatistics.of(corpus, front_end, workers, noted, progress)
        if not seen.word_frames:
            raise SemihmmError("Every transcript is empty, so there is nothing to learn.")
        trainer = Trainer(start_for(seen, lexicon), seen, workers, noted)
        if isinstance(recipe, str | None):
            rows = len(trainer.model.emissions)
            passes = (word_recipe if lexicon is None else phone_recipe)(seen, rows, recipe)
        else:
            passes = [Pass("custom", [step]) for step in (*recipe, _finish)]
        _run(trainer, passes, checkpoint, progress)
    if problems is None:
        noted.summarise()
    trained = named(trainer.finished(), passes[-1].stage, seen, whole_words=lexicon is None)
    sentences = (each.words or () for each in seen.corpus)
    language_model = LanguageModel.estimate(sentences)
    return replace(trained, lexicon=trained.lexicon.with_rules(), language_model=language_model)


def check_recipe(recipe: Recipe, lexicon: object) -> None:
    """Refuse, before any work, a recipe that does not exist or cannot run."""
    if isinstance(recipe, list | tuple):
        _check_steps(recipe)
    elif recipe is not None and recipe not in RECIPES:
        raise SemihmmError(
            f"There is no recipe {quote(recipe)}{suggestion(recipe, RECIPES)}. "
            f"The recipes are {listing(RECIPES)}; from Python, also a list of steps."
        )
    if recipe == "tri" and lexicon is None:
        raise SemihmmError('The recipe "tri" models phones in context, so it needs a lexicon.')


def _check_steps(steps: Sequence[Step]) -> None:
    for number, step in enumerate(steps):
        if isinstance(step, type) or not callable(step):
            raise SemihmmError(
                f"Step {number} of the recipe is {step!r:.60}. A step is a function of the "
                "trainer, or one such as Realign(), with its brackets."
            )
    if [n for n, step in enumerate(steps) if isinstance(step, FlatStart)] != [0]:
        raise SemihmmError("A recipe begins with FlatStart(), and has only that one.")
    for step in [step for step in steps if not isinstance(step, LearnLexicon)][:-1]:
        if isinstance(step, Network):
            raise SemihmmError(
                "The network is fitted to the finished Gaussians, so only LearnLexicon() may "
                "follow Network() in a recipe."
            )


def _finish(trainer: Trainer) -> None:
    if trainer.system.transforms is not None or trainer.recogniser.adapted is not None:
        adapt_in_use(trainer)


def _run(trainer: Trainer, passes: list[Pass], path: Path | None, progress: Progress) -> None:
    stages = [each.stage for each in passes]
    with Checkpoint(path, "recipe checkpoint") as checkpoint:
        if record := checkpoint.load():
            trainer.restore(record)
        for done in trainer.run(passes, checkpoint):
            stage = stages[done - 1]
            progress(stage, stages[:done].count(stage), stages.count(stage))
