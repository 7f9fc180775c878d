"""Saving a model that is adapted to a user's speech, by MAP estimation along its alignment."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.kernel import start_compiler
from semihmm.emissions.base import Emissions
from semihmm.emissions.hybrid import Hybrid
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError
from semihmm.formats.archive import is_archive
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.models.scores import Batch
from semihmm.speech.acoustic import optimiser, perceptrons
from semihmm.speech.alignment.aligner import Aligned, Aligner
from semihmm.speech.alignment.command import warn_of_suspects
from semihmm.speech.alignment.result import POOR_FIT, Alignment
from semihmm.speech.ctc.recogniser import CtcRecogniser
from semihmm.speech.data.corpus import Group
from semihmm.speech.data.discovery import Audio, Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.data.speakers import each_group
from semihmm.speech.destinations import Destinations
from semihmm.speech.features.cache import reads_features
from semihmm.speech.opening import open_model
from semihmm.speech.recogniser import Recogniser
from semihmm.training.workers import Workers

# The model is worth this many frames to each Gaussian.
_STRENGTH = 10.0
# A perceptron sees the frames this often, at a falling rate and with this much noise.
_EPOCHS, _LEARNING_RATE, _NOISE = 3, 3e-4, 0.3


class _Example(NamedTuple):
    """A recording's frames before and after fMLLR. `rows` is -1 where the text is in doubt."""

    alignment: Alignment
    plain: np.ndarray
    moved: np.ndarray
    rows: np.ndarray


@takes_encoding
def adapt(
    model: Recogniser | FilePath,
    audio: Audio,
    transcripts: FilePath | None = None,
    *,
    lexicon: FilePath | None = None,
    replace: bool = False,
    language: str = "en",
    tiers: Collection[str] = (),
    output: FilePath | None = None,
    jobs: int = 1,
    cluster: Any = None,
    strict: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
    encoding: str | None = None,
) -> Recogniser:
    """A recogniser moved towards some minutes of transcribed speech, as by `semihmm adapt`.

    The arguments are those of `align`, but `output` is a file to save the recogniser in. It keeps
    the words of `lexicon`.

    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> model = speech.train(corpus / "train", corpus / "train.txt", recipe="mono")
    >>> speech.adapt(model, corpus / "test", corpus / "test.txt")
    <Recogniser: whole-word recipe, 10 words, ...>
    """
    recogniser, added, inputs = open_model(model, lexicon, replace)
    if isinstance(recogniser, CtcRecogniser):
        raise SemihmmError("A CTC model cannot be adapted here. Give one that semihmm trained.")
    recogniser = recogniser.with_words(added)
    problems = Problems(strict)
    recordings = Recordings(audio, problems, features=reads_features(recogniser.front_end))
    corpus = recordings.transcribed(transcripts, recogniser.lexicon.pronunciations, tiers)
    destinations = Destinations([*inputs, *recordings.files], overwrite)
    destinations.file(output, is_archive)
    start_compiler()
    with Workers(jobs, cluster) as workers:
        aligner = Aligner(recogniser, corpus, language)
        examples = each_group(_examples, aligner, corpus, workers, problems, progress, "Aligning")
    if not examples:
        raise problems.nothing_left("aligned")
    alignments = [each.alignment for each in examples]
    aligner.warn_of_unknown(alignments)
    adapted = _adapted(recogniser, examples)
    if output is not None:
        with destinations.writing() as staged:
            adapted.save(staged[output])
    warn_of_suspects(alignments)
    problems.summarise()
    return adapted


def _examples(aligner: Aligner, group: Group) -> Iterator[_Example | str]:
    recogniser, results = aligner.recogniser, list(aligner.search(group))
    yield from (each for each in results if isinstance(each, str))
    found = [each for each in results if isinstance(each, Aligned)]
    units, shift = recogniser.units.wiring.units, recogniser.front_end.frame_shift
    unknown: Any = units[recogniser.lexicon.catch_all].rows if recogniser.lexicon.catch_all else []
    for each, plain in zip(found, recogniser.frames([x.spectrum for x in found]), strict=True):
        rows = np.where(np.isin(each.rows, unknown), -1, each.rows)
        times = each.alignment.utterance.start + shift * np.arange(len(rows))
        for start, end, kind, _ in each.alignment.doubts:
            rows[(start <= times) & (times < end) & (kind == POOR_FIT)] = -1
        yield _Example(each.alignment, plain, each.frames, rows)


def _adapted(recogniser: Recogniser, examples: Sequence[_Example]) -> Recogniser:
    _, plain, moved, own_rows = zip(*examples, strict=True)
    if not ((rows := np.concatenate(own_rows)) >= recogniser.fillers).any():
        raise SemihmmError("No word of the transcripts fits the speech, so nothing can be learnt.")
    units = recogniser.units
    parts: dict[str, Any] = {"units": units.with_emissions(_map(units.emissions, plain, rows))}
    if recogniser.canonical is not None:
        parts["canonical"] = _map(recogniser.canonical, moved, rows)
    if recogniser.adapted is not None:
        tuned = _tuned(recogniser.adapted.table.tables[0], moved, rows)
        parts["adapted"] = perceptrons.combined(tuned, parts["canonical"])
    return dataclasses.replace(recogniser, **parts)


def _map(table: Emissions, frames: Sequence[np.ndarray], rows: np.ndarray) -> Emissions:
    prepared, kept = table.prepare_batch(frames)[0], rows >= 0
    statistics = table.aligned_statistics(prepared[kept], rows[kept])
    return table.reestimate(statistics, Update(0.01, prior=table, strength=_STRENGTH))


def _tuned(hybrid: Any, frames: Sequence[np.ndarray], rows: np.ndarray) -> Hybrid:
    """A few gentle passes of gradient descent."""
    rng, usable = np.random.default_rng(0), np.flatnonzero(rows >= 0)
    steps = -(-_EPOCHS * len(usable) // optimiser.BATCH)
    times, rates = (
        rng.choice(usable, (steps, optimiser.BATCH)),
        np.linspace(_LEARNING_RATE, 0, steps),
    )
    batch = Batch(np.concatenate(frames, dtype=np.float32), np.cumsum([0, *map(len, frames)]))
    tuned = optimiser.descend(hybrid.classifier, batch, rows, times, rates, _NOISE, rng)
    return Hybrid(tuned, hybrid.priors)
