"""What the files that decoding and alignment write have in common: places, ids and times."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from semihmm.errors import SemihmmError
from semihmm.formats.atomic import check_output
from semihmm.formats.intervals import Interval
from semihmm.formats.text import FilePath, file_name
from semihmm.models.path import ModelPath
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.htk.context import HtkContext
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon


def check_outputs(
    files: Sequence[FilePath | None], folder: FilePath | None, inputs: Sequence[FilePath | None]
) -> None:
    """Refuse, before any long work, outputs that clash with an input or with each other."""
    given = [path for path in (*files, folder) if path is not None]
    if len({os.path.realpath(file_name(path)) for path in given}) < len(given):
        raise SemihmmError("Two outputs have the same name. Give each its own.")
    for path in given:
        check_output(path, inputs, folder=path is folder)


def file_for(folder: Path, name: str, suffix: str) -> Path:
    """The place for an id's file, which is inside `folder` whatever the id holds."""
    *parents, stem = ("_" + part if part in ("", ".", "..") else part for part in name.split("/"))
    folder.joinpath(*parents).mkdir(parents=True, exist_ok=True)
    return folder.joinpath(*parents, stem + suffix)


def intervals(
    path: ModelPath, level: str, utterance: Utterance, recogniser: Recogniser
) -> list[Interval]:
    """One level of a path's segments, in seconds from the start of the recording."""
    shift = recogniser.front_end.frame_shift

    def seconds(frame: int) -> float:
        return round(utterance.start + min(frame * shift, utterance.duration), 7)

    return [
        Interval(seconds(segment.start), seconds(segment.end), segment.label)
        for segment in path.segments
        if segment.level == level
    ]


def is_pause(word: str, lexicon: Lexicon) -> bool:
    """Whether the lexicon says the word as nothing but silence, so that it is no spoken word."""
    ways = lexicon.pronunciations.get(word, ())
    return {phone for way in ways for phone in way.phones} == {lexicon.silence}


def printed(word: str, recogniser: Recogniser) -> str:
    """What decoding writes for a word: nothing for a pause, and HTK's `[output]` if it has one."""
    if isinstance(recogniser.context, HtkContext) and word in recogniser.context.outputs:
        return recogniser.context.outputs[word]
    return "" if is_pause(word, recogniser.lexicon) else word


def by_recording(
    timed: Iterable[tuple[Utterance, Iterable[Interval]]],
) -> dict[str, list[Interval]]:
    """The words of each whole recording in time order, as a CTM file lists them."""
    recordings: dict[str, list[Interval]] = {}
    for utterance, words in timed:
        recordings.setdefault(utterance.recording or utterance.id, []).extend(words)
    return {name: sorted(words, key=lambda word: word.start) for name, words in recordings.items()}
