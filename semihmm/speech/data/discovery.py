"""Finding recordings, and pairing them with their transcripts."""

from __future__ import annotations

import os
import posixpath
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from semihmm.errors import FormatError, SemihmmError, SemihmmWarning, quote
from semihmm.formats.htk.features import read_htk_features
from semihmm.formats.text import FilePath, file_name
from semihmm.formats.transcripts.kaldi import is_kaldi_folder, read_kaldi_folder
from semihmm.formats.transcripts.reader import read_transcripts
from semihmm.formats.transcripts.single import read_transcript
from semihmm.speech.data.annotations import annotated, is_textgrid
from semihmm.speech.data.audio import SUFFIXES, probe_audio
from semihmm.speech.data.corpus import FEATURE_SUFFIXES, Corpus, Utterance
from semihmm.speech.data.problems import Problems
from semihmm.speech.text.normalisation import Spelling

Audio = FilePath | Corpus | Sequence[Utterance]
"""A recording, a folder of them, or utterances that were found before."""

_TEXT_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB")
_GRID_SUFFIXES = (".TextGrid", ".textgrid", ".Textgrid", ".TEXTGRID")
# Kaldi lets a segment run this far past the end of its recording.
_OVERSHOOT = 0.5
# How many transcripts without a recording the summary names, and the width of the full list.
_IN_SUMMARY, _PAGE_WIDTH = 3, 100


class _File(NamedTuple):
    """A recording that a search found, in a `folder` below the one searched."""

    folder: str
    stem: str
    holds_features: bool
    path: Path

    @classmethod
    def of(cls, folder: str, path: Path) -> _File:
        return cls(folder, path.stem, path.suffix.lower() in FEATURE_SUFFIXES, path)


class Recordings:
    """The recordings in a file, a folder searched recursively, or a Kaldi data folder.

    An id is a file's stem and a speaker is its folder. Files that share a stem are told apart by
    their paths. With `features`, HTK feature files count too, and stand in for audio of the same
    stem. `files` lists what was found or read, so that no output overwrites any of it.
    """

    def __init__(self, audio: Audio, problems: Problems, *, features: bool = False) -> None:
        self._problems, self._is_folder = problems, False
        self.files: list[Path] = []
        if isinstance(audio, Corpus | list | tuple) and all(type(x) is Utterance for x in audio):
            self._found = list(audio)
        else:
            self._found = self._at(file_name(audio), features)  # type: ignore[arg-type]
        self.files += [utterance.path for utterance in self._found]
        if not self._found:
            raise SemihmmError(f"{audio} holds no recordings (WAV, FLAC, OGG, MP3 or SPHERE).")

    @property
    def count(self) -> int:
        """The number of whole recordings."""
        return len({each.recording or each.id for each in self._found})

    def corpus(self, reference: FilePath | None = None, vocabulary: Collection[str] = ()) -> Corpus:
        """Those that can be read. They have words only where a `reference` file gives them."""
        found = [replace(utterance, words=None) for utterance in self._found]
        if reference is not None:
            found = self._paired(found, Path(file_name(reference)), vocabulary)
        return self._probed(found)

    def transcribed(
        self,
        transcripts: FilePath | None = None,
        vocabulary: Collection[str] = (),
        tiers: Collection[str] = (),
    ) -> Corpus:
        """Those that can be read and have words: in `transcripts`, or else beside the audio.

        `transcripts` may be a folder with a file for each recording. `tiers` picks those of a
        TextGrid.
        """
        tiers = [tiers] if isinstance(tiers, str) else tiers
        path = None if transcripts is None else Path(file_name(transcripts))
        if path is None or path.is_dir():
            found = [own for each in self._found for own in self._with_own_words(each, path, tiers)]
        else:
            found = self._paired(self._found, path, vocabulary, tiers)
        return self._probed([utterance for utterance in found if utterance.words is not None])

    def _at(self, place: str, features: bool) -> list[Utterance]:
        if not os.path.exists(place):
            raise SemihmmError(f"{place}: there is no such file or folder.")
        # A worker on a cluster has a working folder of its own.
        self._root, self._is_folder = Path(place).absolute(), os.path.isdir(place)
        if self._is_folder and is_kaldi_folder(self._root):
            return list(self._listed())
        return self._searched(SUFFIXES | FEATURE_SUFFIXES if features else SUFFIXES)

    def _searched(self, suffixes: frozenset[str]) -> list[Utterance]:
        if self._is_folder:
            root, files = self._root, list(self._walk(suffixes))
        else:
            root, files = self._root.parent, [_File.of("", self._root)]
        made = {file.stem for file in files if file.holds_features}
        files = [file for file in files if file.stem not in made or file.holds_features]
        stems = Counter(file.stem for file in files)
        places = Counter((file.folder, file.stem) for file in files)
        top = os.path.basename(os.path.abspath(root))
        found = []
        for folder, stem, _, path in files:
            name = stem
            if stems[stem] > 1:
                name = posixpath.join(folder, path.name if places[folder, stem] > 1 else stem)
            found.append(Utterance(name, path, folder or top, 0, 0.0))
        return found

    def _walk(self, suffixes: frozenset[str]) -> Iterator[_File]:
        def unreadable(error: OSError) -> None:
            self._problems.add(f"{error.filename}: {error.strerror}")

        seen = set()
        for folder, folders, names in os.walk(self._root, onerror=unreadable, followlinks=True):
            if (real := os.path.realpath(folder)) in seen:
                folders.clear()
                continue
            seen.add(real)
            # Hidden files include the "._" twins that macOS leaves beside real recordings.
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            place = Path(folder)
            inner = "/".join(place.relative_to(self._root).parts)
            for name in sorted(name for name in names if not name.startswith(".")):
                suffix = os.path.splitext(name)[1]
                if suffix.lower() in suffixes:
                    yield _File.of(inner, place / name)
                elif suffix in _TEXT_SUFFIXES:
                    self.files.append(place / name)

    def _listed(self) -> Iterator[Utterance]:
        self.files += self._root.iterdir()
        for each in read_kaldi_folder(self._root):
            whole = Utterance(each.id, each.audio.absolute(), each.speaker, 0, 0.0, each.words)
            if each.recording == each.id and not each.start and each.end is None:
                yield whole
            else:
                duration = 0.0 if each.end is None else each.end - each.start
                yield replace(whole, start=each.start, duration=duration, recording=each.recording)

    def _with_own_words(
        self, utterance: Utterance, folder: Path | None, tiers: Collection[str]
    ) -> list[Utterance]:
        if utterance.words is not None and folder is None:
            return [utterance]
        if not (text := _own_text(utterance, folder, bool(tiers))):
            place = "beside it" if folder is None else f"in {folder}"
            self._problems.add(f"{utterance.name}: no transcript, and no .txt or .lab {place}")
            return []
        self.files.append(text)
        try:
            if is_textgrid(text):
                return list(annotated(utterance, text, tiers))
            return [replace(utterance, words=read_transcript(text))]
        except FormatError as error:
            self._problems.add(str(error))
            return []

    def _paired(
        self,
        found: list[Utterance],
        path: Path,
        vocabulary: Collection[str],
        tiers: Collection[str] = (),
    ) -> list[Utterance]:
        self.files.append(path)
        if is_textgrid(path):
            own = found if len(found) == 1 else [x for x in found if x.path.stem == path.stem]
            if len(own) != 1:
                raise SemihmmError(
                    f"{path}: a TextGrid is the transcript of one recording, and there are "
                    f"{len(found):,}. Give that recording, or the folder of all the TextGrids."
                )
            return list(annotated(own[0], path, tiers))
        if len(found) == 1 and path.stem == found[0].id:
            # The recording's own text need not start with its id, and in seven.txt "seven" is text.
            words = read_transcript(path)
            named = re.compile(rf"(?<![\w']){re.escape(found[0].id)}(?![\w'])")
            is_word = Spelling(vocabulary).find(found[0].id) is not None
            if is_word or not any(map(named.search, (*words[:1], *words[-1:]))):
                return [replace(found[0], words=words)]
        lines = read_transcripts(path, [utterance.id for utterance in found])
        if not any(utterance.id in lines for utterance in found):
            raise SemihmmError(
                f"{path}: no line names a recording. The first is for {quote(next(iter(lines)))}, "
                f"but the recordings have ids such as {quote(found[0].id)}. "
                "Start each line with its recording's id."
            )
        paired = []
        for utterance in found:
            line = lines.pop(utterance.id, None)
            paired.append(replace(utterance, words=line.words if line else None))
            if line is None:
                self._problems.add(
                    f"{utterance.name}: {path} has no line for {quote(utterance.id)}"
                )
        if lines and self._is_folder:
            self._note_unrecorded(path, {name: each.line for name, each in lines.items()})
        return paired

    def _note_unrecorded(self, path: Path, lines: dict[str, int]) -> None:
        """Many get a warning of their own, so that they do not bury the other problems."""
        names = [f"{quote(name)} (line {line})" for name, line in lines.items()]
        rest = len(names) - _IN_SUMMARY
        more = f" and {rest:,} more" if rest > 0 else ""
        self._problems.add(f"{path}: no recording for {', '.join(names[:_IN_SUMMARY])}{more}")
        if more:
            width = max(map(len, names)) + 2
            step = max(_PAGE_WIDTH // width, 1)
            rows = [
                "".join(name.ljust(width) for name in names[first : first + step]).rstrip()
                for first in range(0, len(names), step)
            ]
            title = f"{path}: these {len(names):,} transcripts have no recording:"
            warnings.warn("\n  ".join([title, *rows]), SemihmmWarning, stacklevel=5)

    def _probed(self, found: list[Utterance]) -> Corpus:
        utterances = []
        for utterance in found:
            try:
                utterances.append(_measured(utterance))
            except FormatError as error:
                self._problems.add(str(error))
        if not utterances:
            raise self._problems.nothing_left("used")
        return Corpus(tuple(utterances))


def _own_text(utterance: Utterance, folder: Path | None, wants_tiers: bool) -> Path | None:
    """Plain text comes first, since a TextGrid beside it may be an earlier alignment."""
    if utterance.recording is not None:
        return None
    stem, parent = utterance.path.stem, utterance.path.parent
    places = [parent] if folder is None else [folder / utterance.speaker, folder]
    suffixes = _GRID_SUFFIXES + _TEXT_SUFFIXES if wants_tiers else _TEXT_SUFFIXES + _GRID_SUFFIXES
    texts = (place / (stem + suffix) for place in places for suffix in suffixes)
    return next((text for text in texts if text.is_file()), None)


def _measured(utterance: Utterance) -> Utterance:
    if utterance.holds_features:
        stored = read_htk_features(utterance.path)
        return replace(utterance, duration=len(stored.frames) * stored.period)
    rate, length = probe_audio(utterance.path)
    left = length - utterance.start
    if left <= 0 or utterance.duration > left + _OVERSHOOT:
        raise FormatError(f"{utterance.name}: the recording ends at {length:.2f} seconds")
    return replace(utterance, rate=rate, duration=min(utterance.duration or left, left))
