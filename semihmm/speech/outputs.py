"""What the files that decoding and alignment write have in common: places, ids and times."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from semihmm.formats.intervals import Interval
from semihmm.models.path import ModelPath
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.destinations import text_form
from semihmm.speech.htk.context import HtkContext
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon

CTM_FORM = text_form(r"(\S+ 1 \d+\.\d{3} \d+\.\d{3} \S+( \d\.\d{4})?\n)+")


def name_for(name: str, suffix: str) -> str:
    """The name of an id's file, which stays inside its folder whatever the id holds."""
    parts = ("_" + part if part in ("", ".", "..") else part for part in name.split("/"))
    return "/".join(parts) + suffix


def file_for(folder: Path, name: str, suffix: str) -> Path:
    """The place for an id's file, with the folders that lead to it."""
    path = folder / name_for(name, suffix)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def intervals(
    path: ModelPath, level: str, utterance: Utterance, recogniser: Recogniser
) -> list[Interval]:
    """One level of a path's segments, in seconds from the start of the recording."""

    def placed(time: float) -> float:
        return round(utterance.start + min(time, utterance.duration), 7)

    spans = recogniser.spans(path, level)
    return [Interval(placed(start), placed(end), label) for start, end, label in spans]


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
