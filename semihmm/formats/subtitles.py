"""Subtitles, as SubRip (SRT) and WebVTT."""

import html
import re
from collections.abc import Iterable
from typing import NamedTuple

# SubRip has no escapes. An invisible word joiner keeps these from being taken as markup or times.
_SRT_MARKUP = re.compile(r"(?<=<)(?=[\w/])|(?<=\{)(?=[\\\w])|(?<=--)(?=>)")


class Cue(NamedTuple):
    """Lines of text shown from `start` to `end` seconds. `speaker` is empty where all know it."""

    start: float
    end: float
    lines: tuple[str, ...]
    speaker: str = ""


def srt_text(cues: Iterable[Cue]) -> str:
    """Numbered cues, each with its speaker before a colon.

    >>> print(srt_text([Cue(0.5, 61.25, ("Hello,", "world"))]), end="")
    1
    00:00:00,500 --> 00:01:01,250
    Hello,
    world
    <BLANKLINE>
    """
    blocks = []
    for number, cue in enumerate(cues, 1):
        text = (f"{_one_line(cue.speaker)}: " if cue.speaker else "") + _text(cue)
        blocks.append(f"{number}\n{_times(cue, ',')}\n{_SRT_MARKUP.sub(chr(0x2060), text)}\n\n")
    return "".join(blocks)


def vtt_text(cues: Iterable[Cue]) -> str:
    """Cues with their speakers as voices.

    >>> vtt_text([Cue(0.0, 1.0, ("1 < 2",), "Ann")])
    'WEBVTT\\n\\n00:00:00.000 --> 00:00:01.000\\n<v Ann>1 &lt; 2\\n\\n'
    """
    blocks = ["WEBVTT\n\n"]
    for cue in cues:
        voice = f"<v {html.escape(_one_line(cue.speaker), False)}>" if cue.speaker else ""
        blocks.append(f"{_times(cue, '.')}\n{voice}{html.escape(_text(cue), False)}\n\n")
    return "".join(blocks)


def _text(cue: Cue) -> str:
    return "\n".join(filter(None, map(_one_line, cue.lines)))


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _times(cue: Cue, point: str) -> str:
    def clock(time: float) -> str:
        seconds, thousandths = divmod(round(1000 * time), 1000)
        return (
            f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{point}{thousandths:03}"
        )

    return f"{clock(cue.start)} --> {clock(cue.end)}"
