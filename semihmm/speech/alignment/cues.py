"""Cutting aligned text into subtitles."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from semihmm.formats.intervals import Interval
from semihmm.formats.subtitles import Cue
from semihmm.speech.alignment.result import Alignment

_LINE_WIDTH, _MOST_SECONDS, _LONG_PAUSE = 42, 7.0, 1.0
_SENTENCE_END = re.compile(r"(?<!\b[A-Z])(?<!\b[MD]r)(?<!\bMrs)(?<!\b[SM][ts])[.!?…。！？]\W*$")
_CLAUSE_END = re.compile(r"[,;:—、，]\W*$")


def cues_of(recording: Sequence[Alignment]) -> list[Cue]:
    """One recording's text as it was typed, in time order. Speakers are named if they differ."""
    is_dialogue = len({each.utterance.speaker for each in recording}) > 1
    return sorted(
        Cue(run[0].start, run[-1].end, _lines(run), each.utterance.speaker * is_dialogue)
        for each in recording
        if each.words
        for run in _runs(each.typed)
    )


def _runs(typed: Sequence[Interval]) -> Iterator[Sequence[Interval]]:
    """A cue ends with a sentence or at a long pause, and holds two lines at most."""
    first = 0
    for last in range(1, len(typed)):
        is_end = _SENTENCE_END.search(typed[last - 1].label) or _pause(typed, last) > _LONG_PAUSE
        # A note has no length, so it stays with some words.
        if (
            is_end
            and typed[first].start < typed[last - 1].end
            and typed[last].start < typed[-1].end
        ):
            yield from _halved(typed[first:last])
            first = last
    yield from _halved(typed[first:])


def _halved(run: Sequence[Interval]) -> Iterator[Sequence[Interval]]:
    """Cut near the middle, at a comma or a pause if there is one, until each part fits."""
    fits = max(map(len, _lines(run))) <= _LINE_WIDTH and run[-1].end - run[0].start <= _MOST_SECONDS
    places = [] if fits else range(1, len(run))
    if not (
        places := [n for n in places if run[0].start < run[n - 1].end <= run[n].start < run[-1].end]
    ):
        yield run
        return

    def merit(place: int) -> float:
        is_clause = bool(_CLAUSE_END.search(run[place - 1].label))
        return 0.3 * is_clause + min(_pause(run, place), 0.3) - 4 * (place / len(run) - 0.5) ** 2

    place = max(places, key=merit)
    yield from _halved(run[:place])
    yield from _halved(run[place:])


def _pause(run: Sequence[Interval], place: int) -> float:
    return run[place].start - run[place - 1].end


def _lines(run: Sequence[Interval]) -> tuple[str, ...]:
    text = " ".join(each.label for each in run)
    spaces = [match.start() for match in re.finditer(" ", text)]
    if len(text) <= _LINE_WIDTH or not spaces:
        return (text,)
    middle = min(spaces, key=lambda place: abs(2 * place - len(text)))
    return text[:middle], text[middle + 1 :]
