"""Aligning a corpus, and writing the times as CTM, MLF or TextGrids."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from semihmm._jit.kernel import start_compiler
from semihmm.errors import SemihmmError, SemihmmWarning
from semihmm.formats.atomic import write_text
from semihmm.formats.ctm import write_ctm
from semihmm.formats.htk.labels import write_mlf
from semihmm.formats.intervals import Interval
from semihmm.formats.text import FilePath, file_name
from semihmm.formats.textgrid import write_textgrid
from semihmm.speech.alignment.aligner import Aligner, Alignment
from semihmm.speech.alignment.fit import LEAST_SCORE
from semihmm.speech.data.audio import probe_audio
from semihmm.speech.data.discovery import Audio, Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.data.speakers import each_group
from semihmm.speech.destinations import Destinations, text_form
from semihmm.speech.features.bandwidth import warn_of_bandwidth
from semihmm.speech.features.cache import reads_features
from semihmm.speech.opening import (
    open_model,
    pronounceable,
    respelled,
)
from semihmm.speech.outputs import CTM_FORM, by_recording, file_for, name_for
from semihmm.speech.recogniser import Recogniser
from semihmm.training.workers import Workers

# These names ask for one file of a kind that is not written; a folder would be a surprise.
_OTHER_FILES = (".textgrid", ".txt", ".csv", ".tsv", ".json", ".lab", ".srt", ".gz")
_FORMS = {".ctm": CTM_FORM, ".mlf": text_form(r'#!MLF!#\n("\*/.+\.lab"\n(\d+ \d+ .+\n)*\.\n)+')}
_SCORES_FORM = text_form(r"(.+\t-?\d+\.\d{3}\t(ok|suspect)\n)+")
# A boundary that was placed in Praat has many more decimals than ours.
_TEXTGRID_FORM = text_form(
    r'(?s)(?!.*xmin = \d+\.\d{8}).*?\nsize = 2 \n.*?name = "words" \n.*?name = "phones" \n.*'
)


def align(
    model: Recogniser | FilePath,
    audio: Audio,
    transcripts: FilePath | None = None,
    *,
    lexicon: FilePath | None = None,
    output: FilePath | None = None,
    scores: FilePath | None = None,
    jobs: int = 1,
    cluster: Any = None,
    strict: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, Alignment]:
    """The `Alignment` of each id with its transcript, as `semihmm align` finds it.

    Args:
        model: A recogniser, or its file.
        audio, transcripts: As for `train`.
        lexicon: A file of further words and pronunciations.
        output: A .ctm file, an .mlf file, or a folder for TextGrids.
        scores: A file for lines of id, score and "ok" or "suspect", worst first.
        jobs, cluster, strict, overwrite, progress: As for `train`.

    >>> from semihmm import speech
    >>> audio, text = speech.DEMO_CORPUS / "train", speech.DEMO_CORPUS / "train.txt"
    >>> model = speech.train(audio, text, recipe="mono")
    >>> speech.align(model, audio, text)["train-rms-00"].words[0]
    Interval(start=0..., end=0..., label=..., score=None)
    """
    suffix = None if output is None else _kind(output)
    recogniser, added, inputs = open_model(model, lexicon)
    recogniser = recogniser.with_words(added)
    vocabulary = recogniser.lexicon.pronunciations
    problems = Problems(strict)
    recordings = Recordings(audio, problems, features=reads_features(recogniser.front_end))
    corpus = respelled(recordings.transcribed(transcripts, vocabulary), vocabulary)
    recogniser = recogniser.knowing(word for each in corpus for word in each.words or ())
    corpus = respelled(corpus, recogniser.lexicon.pronunciations)
    destinations = Destinations([*inputs, *recordings.files], overwrite)
    if suffix:
        destinations.file(output, _FORMS[suffix])
    else:
        names = (name_for(each.id, ".TextGrid") for each in corpus)
        destinations.folder(output, names, _TEXTGRID_FORM)
    destinations.file(scores, _SCORES_FORM)
    start_compiler()
    with Workers(jobs, cluster) as workers:
        corpus = pronounceable(corpus, recogniser.lexicon, problems)
        aligner = Aligner(recogniser, (word for each in corpus for word in each.words or ()))
        found = each_group(Aligner.align, aligner, corpus, workers, problems, progress, "Aligning")
    if not found:
        raise problems.nothing_left("aligned")
    warn_of_bandwidth([each.utterance for each in found], recogniser.front_end.sample_rate)
    worst_first = sorted(found, key=lambda each: each.score)
    with destinations.writing() as staged:
        if output is not None:
            _write_times(staged[output], suffix, found, recogniser.lexicon.silence)
        if scores is not None:
            _write_scores(staged[scores], worst_first)
    _warn_of_suspects(worst_first)
    problems.summarise()
    return {each.utterance.id: each for each in found}


def _kind(output: FilePath) -> str | None:
    """The suffix of the one file to write, or None for a folder."""
    suffix = Path(file_name(output)).suffix.lower()
    if suffix in _OTHER_FILES and not os.path.isdir(output):
        raise SemihmmError(f"Cannot write {output}: give a .ctm file, an .mlf file or a folder.")
    return suffix if suffix in (".ctm", ".mlf") else None


def _write_times(path: Path, suffix: str | None, found: Iterable[Alignment], silence: str) -> None:
    if suffix == ".ctm":
        write_ctm(path, by_recording((each.utterance, each.words) for each in found))
    elif suffix == ".mlf":
        _write_mlf(path, found, silence)
    else:
        _write_textgrids(path, found)


def _write_textgrids(folder: Path, found: Iterable[Alignment]) -> None:
    for each in found:
        utterance = each.utterance
        length = probe_audio(utterance.path)[1] if utterance.recording else utterance.duration
        tiers = {"words": each.words, "phones": each.phones}
        write_textgrid(file_for(folder, utterance.id, ".TextGrid"), tiers, length)


def _write_mlf(output: FilePath, found: Iterable[Alignment], silence: str) -> None:
    entries = {}
    for each in found:
        start, end = each.utterance.start, each.utterance.start + each.utterance.duration
        levels = (each.phones, each.words)
        entries[each.utterance.id] = [list(_paused(level, start, end, silence)) for level in levels]
    write_mlf(output, entries)


def _paused(level: Sequence[Interval], start: float, end: float, name: str) -> Iterator[Interval]:
    """A level with its pauses labelled, since an HTK label lasts until the next."""
    for interval in level:
        if interval.start > start + 1e-6:
            yield Interval(start, interval.start, name)
        yield interval
        start = interval.end
    # What is left after the last whole frame is no pause.
    if end - start >= 0.01:
        yield Interval(start, end, name)


def _write_scores(path: Path, worst_first: Iterable[Alignment]) -> None:
    lines = [
        f"{each.utterance.id}\t{each.score:.3f}\t{'suspect' if each.suspect else 'ok'}\n"
        for each in worst_first
    ]
    write_text(path, "".join(lines))


def _warn_of_suspects(worst_first: Sequence[Alignment]) -> None:
    if suspects := [f"{x.utterance.name}: score {x.score:.2f}" for x in worst_first if x.suspect]:
        title = f"These were aligned, but a score under {LEAST_SCORE} suggests a wrong transcript:"
        warnings.warn("\n  ".join([title, *suspects]), SemihmmWarning, stacklevel=3)
