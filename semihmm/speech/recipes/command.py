"""Training a recogniser from files, and resuming after an interruption."""

from __future__ import annotations

import hashlib
import importlib.metadata
import os
import warnings
from pathlib import Path
from typing import Any

from semihmm.errors import SemihmmError, SemihmmWarning
from semihmm.formats.archive import is_archive
from semihmm.formats.atomic import check_output
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.destinations import Destinations
from semihmm.speech.features.bandwidth import warn_of_bandwidth
from semihmm.speech.features.cache import cache_folder, fingerprint
from semihmm.speech.opening import (
    pronounceable,
    read_pronunciations,
    respelled,
)
from semihmm.speech.recipes.runner import Recipe, check_recipe, train_recogniser
from semihmm.speech.recipes.steps import FlatStart
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon
from semihmm.speech.text.normalisation import Spelling
from semihmm.training.workers import Workers

_STEPS = FlatStart.__module__


@takes_encoding
def train(
    audio: FilePath,
    transcripts: FilePath | None = None,
    lexicon: FilePath | None = None,
    *,
    recipe: Recipe = None,
    output: FilePath | None = None,
    jobs: int = 1,
    cluster: Any = None,
    strict: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
    encoding: str | None = None,
) -> Recogniser:
    """Train a recogniser from a flat start, as `semihmm train` does.

    The same input gives the same recogniser on any workers. After an interruption, the same call
    resumes from the last whole pass.

    Args:
        audio: A recording, a folder searched recursively, or a Kaldi data folder.
        transcripts: A file with the text of each id. By default, each recording's text is the
            .txt or .lab file beside it.
        lexicon: A file of pronunciations. Without one, each word gets a model of its own.
        recipe: "mono", "tri", "sat", or a list of steps from `semihmm.speech.recipes`. By default,
            the best that the data supports.
        output: A file to save the recogniser in.
        jobs: The number of threads.
        cluster: A Dask `Client` or a scheduler's address. Its workers must see the same files.
        strict: Refuse a recording that cannot be used, in place of naming it in a warning.
        overwrite: Replace files that semihmm did not write, or that have been changed since.
        progress: Called with a stage's name, its steps done, and its steps in all.

    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> speech.train(corpus / "train", corpus / "train.txt", corpus / "lexicon.txt", recipe="mono")
    <Recogniser: mono recipe, 10 words, ...>
    """
    check_recipe(recipe, lexicon)
    pronunciations = None if lexicon is None else Lexicon.of(read_pronunciations(lexicon))
    problems = Problems(strict)
    recordings = Recordings(audio, problems)
    vocabulary = () if pronunciations is None else pronunciations.pronunciations
    corpus = recordings.transcribed(transcripts, vocabulary)
    destinations = Destinations([lexicon, *recordings.files], overwrite)
    destinations.file(output, is_archive)
    with Workers(jobs, cluster) as workers:
        if pronunciations is None:
            corpus = respelled(corpus, _capitals(corpus))
        else:
            corpus = pronounceable(corpus, pronunciations)
        warn_of_bandwidth(corpus.utterances, corpus.rate)
        checkpoint = _checkpoint(corpus, pronunciations, recipe, output)
        recogniser = train_recogniser(
            corpus, pronunciations, recipe=recipe,
            workers=workers, problems=problems, checkpoint=checkpoint, progress=progress,
        )  # fmt: skip
    if output is not None:
        with destinations.writing() as staged:
            recogniser.save(staged[output])
    if checkpoint is not None:
        checkpoint.unlink(missing_ok=True)
    problems.summarise()
    return recogniser


def _capitals(corpus: Corpus) -> list[str]:
    """The words of a text that is all in capitals, and so sets their case; otherwise none."""
    typed = dict.fromkeys(word for utterance in corpus for word in utterance.words or ())
    # Marks such as <unk> and [noise] are in lower case even there.
    if not "".join(word for word in typed if word[0] not in "<[{").isupper():
        return []
    return [word.upper() for word in Spelling().respell(typed)]


def _checkpoint(
    corpus: Corpus, lexicon: Lexicon | None, recipe: Recipe, output: FilePath | None
) -> Path | None:
    """A file in the cache, named after all that decides the result, so only this run finds it."""
    if not isinstance(recipe, str | None) and any(type(s).__module__ != _STEPS for s in recipe):
        return None  # Nothing would show that a user's own step had been edited since.
    target = output and os.path.abspath(output)
    # Another release may number its passes differently.
    releases = [each.version for each in importlib.metadata.distributions(name="semihmm")]
    digest = hashlib.sha256(ascii((releases, lexicon, recipe, target)).encode())
    for utterance in corpus:
        digest.update(ascii((fingerprint(utterance), utterance.speaker, utterance.words)).encode())
    path = cache_folder() / "checkpoints" / digest.hexdigest()[:32]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        check_output(path)
    except (OSError, SemihmmError):
        warnings.warn(
            f"{cache_folder()} cannot be written, so features are not cached and training cannot "
            "be resumed. Set SEMIHMM_CACHE to another folder.",
            SemihmmWarning,
            stacklevel=3,
        )
        return None
    return path
