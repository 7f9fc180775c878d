"""A TextGrid as a transcript: a tier for each speaker, and an interval for each utterance.

That is the corpus format of the Montreal Forced Aligner.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from semihmm.errors import FormatError, listing
from semihmm.formats.intervals import Interval
from semihmm.formats.textgrid import Tier, read_textgrid
from semihmm.speech.data.audio import count_channels
from semihmm.speech.data.corpus import Utterance

ORIGINAL = " (original)"
"""Added to the name of a user's tier that one of ours would repeat."""

_LEVEL = re.compile(rf"(?:(.*) - )?(words?|phones?|typed|doubts)(?:{re.escape(ORIGINAL)})*", re.I)
_NO_SPEECH = re.compile(r"notes?|comments?|translations?|gloss(es)?", re.IGNORECASE)
# These say what the tier holds, and not who speaks.
_UNNAMED = re.compile(
    r"(utt(erance)?|sentence|phrase|text|transcript(ion)?|ort(ho\w*)?|speech|ipu|silence|)s?", re.I
)


def tier_name(speaker: str | None, level: str) -> str:
    """What an output calls a level, such as "words", of one of several speakers or of None."""
    return level if speaker is None else f"{speaker} - {level}"


def is_textgrid(path: Path) -> bool:
    """Whether the file's name says so."""
    return path.suffix.lower() == ".textgrid"


def annotated(whole: Utterance, path: Path, names: Collection[str] = ()) -> Iterator[Utterance]:
    """The utterances that a TextGrid marks in a recording, on the tiers with these `names` if any.

    The channels of a stereo recording are shared out among the speakers in order.
    """
    tiers = _spoken(read_textgrid(path), names, path)
    channels = count_channels(whole.path)
    is_split = channels > 1 and len(tiers) % channels == 0
    whole, number = replace(whole, annotation=path), 0
    for place, (name, intervals) in enumerate(tiers):
        level = _LEVEL.fullmatch(name)
        speaker = (level[1] or "") if level else name
        speaker = whole.speaker if _UNNAMED.fullmatch(speaker) and len(tiers) == 1 else speaker
        own = replace(whole, speaker=speaker or name, recording=whole.id)
        own = replace(own, channel=place * channels // len(tiers) if is_split else None)
        said = [each for each in intervals if each.label.strip()]
        if level and all(len(each.label.split()) == 1 for each in said):
            # The boundaries of single words are what is to be found.
            said = [Interval(0.0, 0.0, " ".join(each.label for each in said))] if said else []
        for start, end, text, _ in said:
            number += 1
            is_only = len(tiers) == len(said) == 1
            yield replace(
                own, id=whole.id if is_only else f"{whole.id}-{number:04}",
                words=tuple(text.split()), start=max(start, 0.0), duration=end - max(start, 0.0),
            )  # fmt: skip
    if not number:
        raise FormatError(f"{path}: no interval tier has any text to align")


def _spoken(tiers: list[Tier], names: Collection[str], path: Path) -> list[Tier]:
    """The tiers of utterances, or failing those the tiers of words."""
    tiers = [Tier(tier.name.strip(), tier.intervals) for tier in tiers if not tier.holds_points]
    if names:
        if not (chosen := [tier for tier in tiers if tier.name in names]):
            has = listing(tier.name for tier in tiers)
            raise FormatError(f"{path}: has no interval tier {listing(names)}, only {has}")
        return chosen
    tiers = [tier for tier in tiers if not _NO_SPEECH.fullmatch(tier.name)]
    own = [tier for tier in tiers if not _LEVEL.fullmatch(tier.name)]
    if any(each.label.strip() for tier in own for each in tier.intervals):
        return own
    return [tier for tier in tiers if re.search(r"(?i)\bwords?$", tier.name)]
