"""The files that `align` writes: one for the whole corpus, or one for each recording."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from semihmm.errors import SemihmmError, listing, quote
from semihmm.formats.atomic import write_text
from semihmm.formats.ctm import write_ctm
from semihmm.formats.htk.labels import write_mlf
from semihmm.formats.intervals import Interval
from semihmm.formats.subtitles import srt_text, vtt_text
from semihmm.formats.text import FilePath, file_name
from semihmm.formats.textgrid import Tier, read_textgrid, write_textgrid
from semihmm.speech.alignment.cues import cues_of
from semihmm.speech.alignment.result import Alignment
from semihmm.speech.alignment.tables import COLUMNS, table_text, word_rows
from semihmm.speech.data.annotations import ORIGINAL, tier_name
from semihmm.speech.data.audio import probe_audio
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.destinations import Destinations, text_form
from semihmm.speech.outputs import CTM_FORM, by_recording, file_for, name_for

_TABLE_FORM = text_form(r'(?s)(id[,\t]file|\[\n\{"id").*')
_CUE_FORM = text_form(r"(?s)(WEBVTT\n\n|1\n)[\d:.,]+ --> .*")
_FORMS = {
    ".ctm": CTM_FORM,
    ".mlf": text_form(r'#!MLF!#\n("\*/.+\.lab"\n(\d+ \d+ .+\n)*\.\n)+'),
    **dict.fromkeys((".csv", ".tsv", ".json"), _TABLE_FORM),
    # A boundary that was placed in Praat has many more decimals than ours.
    ".textgrid": text_form(r'(?s)(?!.*xmin = \d+\.\d{8}).*?words" \n.*?phones" \n.*'),
    **dict.fromkeys((".srt", ".vtt"), _CUE_FORM),
}
_OF_A_RECORDING = {"textgrid": ".TextGrid", "srt": ".srt", "vtt": ".vtt"}
# These names ask for one file of a kind that is not written; a folder would be a surprise.
_OTHER_FILES = (".txt", ".lab", ".gz", ".xlsx", ".xml", ".eaf", ".ass", ".jsonl")
_KINDS = "give a .ctm file, an .mlf file or a folder, or a table: .csv, .tsv or .json"


class Output(NamedTuple):
    """Where times are written: one file with this `suffix`, or a folder of such files."""

    path: FilePath
    suffix: str
    is_folder: bool

    @classmethod
    def of(cls, path: FilePath, kind: str | None, recordings: int) -> Output:
        """From the name of the output, the `kind` of files asked for, and their number."""
        suffix = Path(file_name(path)).suffix.lower()
        if kind is not None and kind.lower() not in _OF_A_RECORDING:
            raise SemihmmError(f"The format {quote(kind)} is none of {listing(_OF_A_RECORDING)}.")
        if suffix not in (*_FORMS, *_OTHER_FILES) or (
            os.path.isdir(path) and suffix not in (".ctm", ".mlf")
        ):
            return cls(path, f".{(kind or 'textgrid').lower()}", True)
        if suffix in _OTHER_FILES:
            raise SemihmmError(f"Cannot write {path}: {_KINDS}; or a .TextGrid, .srt or .vtt file.")
        if kind is not None and suffix != f".{kind.lower()}":
            raise SemihmmError(f"Cannot write {path} as {kind}: --format goes with a folder.")
        if suffix[1:] in _OF_A_RECORDING and recordings > 1:
            raise SemihmmError(
                f"Cannot write {path}: {_KINDS}. Such a file holds one recording, and there are "
                f"{recordings:,}; a folder with --format {suffix[1:]} gets one for each."
            )
        return cls(path, suffix, False)

    def plan(self, destinations: Destinations, utterances: Iterable[Utterance]) -> None:
        """Claim every file that may be written."""
        if self.is_folder:
            names = (name_for(self._stem(x), _OF_A_RECORDING[self.suffix[1:]]) for x in utterances)
            destinations.folder(self.path, names, _FORMS[self.suffix])
        else:
            destinations.file(self.path, _FORMS[self.suffix])

    def write(self, place: Path, found: Sequence[Alignment], silence: str) -> None:
        """Write at `place`, which stands in for the output."""
        if not self.is_folder:
            _write(place, self.suffix, found, silence)
            return
        by_stem: dict[str, list[Alignment]] = {}
        for each in found:
            by_stem.setdefault(self._stem(each.utterance), []).append(each)
        for stem, own in by_stem.items():
            path = file_for(place, stem, _OF_A_RECORDING[self.suffix[1:]])
            _write(path, self.suffix, own, silence)

    def _stem(self, utterance: Utterance) -> str:
        """A segment of a Kaldi folder gets a TextGrid of its own."""
        is_apart = self.suffix == ".textgrid" and utterance.annotation is None
        return utterance.id if is_apart else utterance.recording or utterance.id


def _write(path: Path, suffix: str, found: Sequence[Alignment], silence: str) -> None:
    if suffix == ".ctm":
        write_ctm(path, by_recording((each.utterance, _plain(each.words)) for each in found))
    elif suffix == ".mlf":
        write_mlf(path, {each.utterance.id: _htk_levels(each, silence) for each in found})
    elif suffix == ".textgrid":
        _write_textgrid(path, found)
    elif suffix in (".srt", ".vtt"):
        write_text(path, (srt_text if suffix == ".srt" else vtt_text)(cues_of(found)))
    else:
        write_text(path, table_text(suffix, COLUMNS, word_rows(found)))


def _plain(level: Iterable[Interval]) -> list[Interval]:
    """Without scores, which other tools would take for confidences or likelihoods."""
    return [each._replace(score=None) for each in level]


def _write_textgrid(path: Path, found: Sequence[Alignment]) -> None:
    utterance = found[0].utterance
    length = probe_audio(utterance.path)[1] if utterance.recording else utterance.duration
    speakers: dict[str, list[Alignment]] = {}
    for each in sorted(found, key=lambda each: each.utterance.start):
        speakers.setdefault(each.utterance.speaker, []).append(each)
    theirs = [] if utterance.annotation is None else read_textgrid(utterance.annotation)
    order = {tier.name.strip(): number for number, tier in enumerate(theirs)}
    ours = [
        Tier(tier_name(speaker if len(speakers) > 1 else None, level), intervals)
        for speaker in sorted(speakers, key=lambda speaker: order.get(speaker, 0))
        for level, intervals in _levels(speakers[speaker])
    ]
    taken = {tier.name for tier in (*ours, *theirs)}
    for number, (name, intervals) in enumerate(theirs):
        if name in dict(ours):
            while name in taken:
                name += ORIGINAL
            theirs[number] = Tier(name, intervals)
    # A TextGrid's own end may differ from its sound's in the last digits, or by more.
    length = max([length, *(each.end for tier in theirs for each in tier.intervals)])
    write_textgrid(path, dict(ours), length, kept=theirs)


def _levels(found: Sequence[Alignment]) -> Iterator[tuple[str, list[Interval]]]:
    """Words and phones; then the typed text and the doubts, where they add something."""
    yield "words", (words := [word for each in found for word in each.words])
    yield "phones", [phone for each in found for phone in each.phones]
    typed = [token for each in found for token in each.typed if token.end > token.start]
    if [token.label for token in typed] != [word.label for word in words]:
        yield "typed", typed
    doubts: list[Interval] = []
    for start, end, kind, text in (doubt for each in found for doubt in each.doubts):
        label = f"{kind}: {text}"
        if doubts and start < doubts[-1].end:
            start, before, other, _ = doubts.pop()
            end, label = max(before, end), f"{other}; {label}"
        doubts.append(Interval(start, end, label))
    if doubts:
        yield "doubts", doubts


def _htk_levels(found: Alignment, silence: str) -> list[list[Interval]]:
    start, end = found.utterance.start, found.utterance.start + found.utterance.duration
    return [list(_paused(_plain(x), start, end, silence)) for x in (found.phones, found.words)]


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
