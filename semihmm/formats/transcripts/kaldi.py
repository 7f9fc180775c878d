"""Kaldi data folders: `wav.scp`, and perhaps `text`, `utt2spk` and `segments`."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from semihmm.formats.text import FilePath, Line, excerpt, number, read_lines, refusal
from semihmm.formats.transcripts.reader import read_transcripts


class KaldiUtterance(NamedTuple):
    """The part of `audio` from `start` to `end` seconds, where None is the end of the file.

    `words` is None without a transcript, and `recording` is the id in `wav.scp`.
    """

    id: str
    audio: Path
    speaker: str
    words: tuple[str, ...] | None
    start: float
    end: float | None
    recording: str


def is_kaldi_folder(folder: FilePath) -> bool:
    """Whether a folder has a `wav.scp`."""
    return os.path.isfile(Path(folder, "wav.scp"))


def read_kaldi_folder(folder: FilePath) -> list[KaldiUtterance]:
    """Each utterance that has audio. Without `utt2spk`, each recording is its own speaker."""
    folder = Path(folder)
    audio = read_wav_scp(folder / "wav.scp")
    spans: dict[str, tuple[str, float, float | None]] = {name: (name, 0.0, None) for name in audio}
    if (folder / "segments").exists():
        spans = _read_segments(folder / "segments", audio)
    speakers = _read_speakers(folder / "utt2spk") if (folder / "utt2spk").exists() else {}
    texts = read_transcripts(folder / "text", spans) if (folder / "text").is_file() else {}
    return [
        KaldiUtterance(
            name,
            audio[recording],
            speakers.get(name, recording),
            texts[name].words if name in texts else None,
            start,
            end,
            recording,
        )
        for name, (recording, start, end) in spans.items()
    ]


def read_wav_scp(path: FilePath) -> dict[str, Path]:
    """The file of each recording. A command is refused, never run.

    A relative path starts from the working folder, as in Kaldi; failing that, from the folder
    of `wav.scp` or the nearest one above it that has the file.
    """
    folders = [Path(), *Path(path).absolute().parents]
    files = {}
    for name, (line, text) in _table(path, "a file").items():
        if text.endswith("|") or text.startswith("|") or text == "-":
            problem = f"{excerpt(text)} is a command, and commands are never run"
            raise refusal(path, line, f"{problem}; give the path of an audio file")
        if re.search(r"\.ark:\d+$", text):
            raise refusal(path, line, "audio inside an archive is not read; give an audio file")
        file = text.strip('"')
        files[name] = next((f / file for f in folders if os.path.exists(f / file)), Path(file))
    if not files:
        raise refusal(path, None, "lists no recordings")
    return files


def _table(path: FilePath, meaning: str) -> dict[str, Line]:
    """For each id, the rest of its line."""
    table: dict[str, Line] = {}
    for line in read_lines(path):
        name, *rest = line.text.split(None, 1)
        if not rest:
            raise refusal(path, line.number, f"expected {meaning} after the id {excerpt(name)}")
        earlier = table.setdefault(name, Line(line.number, rest[0]))
        if earlier.text != rest[0]:
            raise refusal(path, line.number, f"{excerpt(name)} is also on line {earlier.number}")
    return table


def _read_speakers(path: Path) -> dict[str, str]:
    return {name: line.text for name, line in _table(path, "a speaker").items()}


def _read_segments(
    path: Path, audio: dict[str, Path]
) -> dict[str, tuple[str, float, float | None]]:
    spans = {}
    for name, (line, text) in _table(path, "a recording, a start and an end").items():
        fields = text.split()
        if len(fields) != 3:
            raise refusal(path, line, 'expected "utterance recording start end", with no channel')
        if fields[0] not in audio:
            raise refusal(path, line, f"the recording {excerpt(fields[0])} is not in wav.scp")
        start, end = (number(field, path, line, "seconds") for field in fields[1:])
        # Kaldi writes -1 for the end of the recording.
        if start < 0 or (end <= start and end != -1):
            raise refusal(path, line, "a segment must start at 0 or later, and end after that")
        spans[name] = (fields[0], start, None if end == -1 else end)
    return spans
