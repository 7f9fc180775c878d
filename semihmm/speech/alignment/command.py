"""Aligning a corpus with its transcripts."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from semihmm._jit.kernel import start_compiler
from semihmm.errors import SemihmmWarning, counted
from semihmm.formats.atomic import write_text
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.speech.alignment.aligner import Aligner
from semihmm.speech.alignment.fit import LEAST_SCORE
from semihmm.speech.alignment.result import Alignment
from semihmm.speech.alignment.tables import DOUBT_COLUMNS, doubt_rows, score_lines, table_text
from semihmm.speech.alignment.writers import Output
from semihmm.speech.data.discovery import Audio, Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.data.speakers import each_group
from semihmm.speech.destinations import Destinations, text_form
from semihmm.speech.features.bandwidth import warn_of_bandwidth
from semihmm.speech.features.cache import reads_features
from semihmm.speech.opening import open_model
from semihmm.speech.recogniser import Recogniser
from semihmm.training.workers import Workers

_SCORES_FORM = text_form(r"(.+\t-?\d+\.\d{3}\t(ok|suspect)\n)+")
_REPORT_FORM = text_form(r"(?s)(id[,\t]speaker|\[\n).*")
_DOUBTS_IN_WARNING, _DOUBT_WIDTH = 20, 160


@takes_encoding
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
    replace: bool = False,
    language: str = "en",
    tiers: Collection[str] = (),
    format: str | None = None,
    report: FilePath | None = None,
    encoding: str | None = None,
) -> dict[str, Alignment]:
    """The `Alignment` of each id with its transcript, as `semihmm align` finds it.

    Args:
        model: A recogniser, or its file.
        audio, transcripts: As for `train`.
        lexicon: A file of further words and pronunciations.
        output: A .ctm, .mlf, .csv, .tsv or .json file; for one recording, also a .TextGrid, .srt or
            .vtt file; or a folder.
        scores: A file for lines of id, score and "ok" or "suspect", worst first.
        jobs, cluster, strict, overwrite, progress: As for `train`.
        replace: Give the words of `lexicon` only the pronunciations that it has.
        language: The one in which numbers are read, such as "de".
        tiers: The tiers of a TextGrid that hold speech. By default, all but notes.
        format: What a folder gets for each recording: "textgrid", "srt" or "vtt".
        report: A file for a table of the doubtful stretches.

    >>> from semihmm import speech
    >>> audio, text = speech.DEMO_CORPUS / "train", speech.DEMO_CORPUS / "train.txt"
    >>> model = speech.train(audio, text, recipe="mono")
    >>> speech.align(model, audio, text)["train-rms-00"].words[0]
    Interval(start=0..., end=0..., label=..., score=...)
    """
    recogniser, added, inputs = open_model(model, lexicon, replace)
    recogniser = recogniser.with_words(added)
    problems = Problems(strict)
    recordings = Recordings(audio, problems, features=reads_features(recogniser.front_end))
    times = None if output is None else Output.of(output, format, recordings.count)
    corpus = recordings.transcribed(transcripts, recogniser.lexicon.pronunciations, tiers)
    destinations = Destinations([*inputs, *recordings.files], overwrite)
    if times is not None:
        times.plan(destinations, corpus)
    destinations.file(scores, _SCORES_FORM)
    destinations.file(report, _REPORT_FORM)
    start_compiler()
    with Workers(jobs, cluster) as workers:
        aligner = Aligner(recogniser, corpus, language)
        found = each_group(Aligner.align, aligner, corpus, workers, problems, progress, "Aligning")
    if not found:
        raise problems.nothing_left("aligned")
    aligner.warn_of_unknown(found)
    warn_of_bandwidth([each.utterance for each in found], recogniser.front_end.sample_rate)
    with destinations.writing() as staged:
        if times is not None:
            times.write(staged[times.path], found, recogniser.lexicon.silence)
        if scores is not None:
            write_text(staged[scores], score_lines(found))
        if report is not None:
            suffix = Path(report).suffix.lower()
            write_text(staged[report], table_text(suffix, DOUBT_COLUMNS, doubt_rows(found)))
    warn_of_suspects(found)
    problems.summarise()
    return {each.utterance.id: each for each in found}


def warn_of_suspects(found: Sequence[Alignment]) -> None:
    """Name each transcript that fits badly as a whole, and the longest doubtful stretches."""
    worst_first = sorted((x for x in found if x.score < LEAST_SCORE), key=lambda x: x.score)
    lines = [f"{each.utterance.name}: score {each.score:.2f}" for each in worst_first]
    if lines:
        lines.insert(0, f"a score under {LEAST_SCORE} suggests a wrong transcript:")
    doubts = [(each.utterance.name, doubt) for each in found for doubt in each.doubts]
    if doubts:
        lines.append(f"the text and the speech differ in {counted(len(doubts), 'place')}:")
        sizes = [max(x.end - x.start, 0.3 * len(x.text.split())) for _, x in doubts]
        shown = sorted(range(len(doubts)), key=lambda n: -sizes[n])[:_DOUBTS_IN_WARNING]
        lines += [f"{doubts[n][0]}: {_shortened(str(doubts[n][1]))}" for n in sorted(shown)]
        if len(doubts) > len(shown):
            lines.append("Those are the longest. --report lists them all.")
    if lines:
        text = "\n  ".join(lines).replace("\n  the text and", "\nAlso, the text and")
        warnings.warn(f"These were aligned, but {text}", SemihmmWarning, stacklevel=3)


def _shortened(text: str) -> str:
    half = _DOUBT_WIDTH // 2
    return text if len(text) <= _DOUBT_WIDTH else f"{text[:half]} ... {text[-half // 2 :]}"
