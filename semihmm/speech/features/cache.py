"""Features on disk, keyed by the audio and the settings that made them.

Recordings that are read together share an entry, since making a small file takes longer than
filling it. A damaged entry is made again, and a cache that cannot be written is done without.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import struct
import uuid
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from semihmm.errors import FormatError
from semihmm.formats.cache import cache_folder
from semihmm.speech.ctc.front_end import CtcFrontEnd
from semihmm.speech.data.audio import utterance_blocks
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.features.gain import levelled
from semihmm.speech.htk.front_end import HtkFrontEnd

Frames = NDArray[np.float32]

# An entry is a header, an item for each recording, and then all their frames.
_HEADER = struct.Struct("<III")  # checksum, recordings, columns
_ITEM = np.dtype([("tag", "V16"), ("length", "<i4")])


class Extractor(Protocol):
    """The part of a front end that sees one recording alone. `key` names all that it depends on."""

    @property
    def sample_rate(self) -> int: ...

    @property
    def key(self) -> str: ...

    def spectrum(self, samples: NDArray[np.float32]) -> NDArray[np.floating]: ...


def fingerprint(utterance: Utterance) -> str:
    """Text that changes whenever the utterance's audio does."""
    try:
        stat = utterance.path.stat()
    except OSError as error:
        raise FormatError(f"{utterance.path}: {error.strerror}") from None
    # The change time catches a rewrite that keeps the size and restores the modification time.
    version = stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
    part = utterance.start, utterance.duration, utterance.channel
    return repr((os.path.abspath(utterance.path), version, *part))


def features(utterance: Utterance, extractor: Extractor, *, keep: bool = True) -> Frames:
    """One utterance's features `[frames, columns]`."""
    return all_features([utterance], extractor, keep=keep)[0]


def all_features(
    utterances: Sequence[Utterance], extractor: Extractor, *, keep: bool = True
) -> list[Frames]:
    """As `readable_features`, but an utterance that cannot be read is an error."""
    _, frames, problems = readable_features(utterances, extractor, keep=keep)
    if problems:
        raise FormatError(problems[0])
    return frames


def readable_features(
    utterances: Sequence[Utterance], extractor: Extractor, *, keep: bool = True
) -> tuple[list[Utterance], list[Frames], list[str]]:
    """One speaker's readable utterances, their features, and a problem for each of the others.

    Work that reads each recording once has no reason to `keep` what it makes.
    """
    if not utterances:
        return [], [], []
    entry = _entry(extractor, utterances[0])
    stored, current = _read(entry), {}
    read, frames, problems = [], [], []
    for utterance in utterances:
        try:
            tag = _digest(fingerprint(utterance))
            current[tag] = stored[tag] if tag in stored else _extract(utterance, extractor)
        except FormatError as error:
            problems.append(str(error))
        else:
            read.append(utterance)
            frames.append(current[tag])
    if keep and current.keys() - stored.keys():
        _write(entry, current)
    return (
        read,
        frames if isinstance(extractor, HtkFrontEnd | CtcFrontEnd) else levelled(frames),
        problems,
    )


def reads_features(extractor: Extractor) -> TypeGuard[HtkFrontEnd]:
    """Whether a front end also takes HTK's feature files."""
    return isinstance(extractor, HtkFrontEnd)


def _extract(utterance: Utterance, extractor: Extractor) -> Frames:
    if utterance.holds_features and reads_features(extractor):
        frames = extractor.read_features(utterance.path)
    else:
        blocks = utterance_blocks(utterance, extractor.sample_rate)
        if isinstance(extractor, CtcFrontEnd):
            frames = extractor.spectrum_of_blocks(blocks)
        else:
            frames = extractor.spectrum(np.concatenate(list(blocks)))
    return np.ascontiguousarray(frames, np.float32)


def _digest(text: str) -> bytes:
    return hashlib.sha256(ascii(text).encode()).digest()[: _ITEM["tag"].itemsize]


def _entry(extractor: Extractor, first: Utterance) -> Path:
    """The name outlasts changes to the audio, so that a new entry replaces a stale one."""
    place = os.path.abspath(first.path), first.start, first.channel
    name = _digest(repr((extractor.key, *place))).hex()
    return cache_folder() / "features" / name[0] / name[1:]


def _read(entry: Path) -> dict[bytes, Frames]:
    """The features under each recording's tag; none if the entry is absent or damaged."""
    try:
        data = np.fromfile(entry, np.uint8).data
        checksum, count, columns = _HEADER.unpack_from(data)
        items = np.frombuffer(data, _ITEM, count, _HEADER.size)
        values = np.frombuffer(data, "<f4", offset=_HEADER.size + items.nbytes)
        frames = values.astype(np.float32, copy=False).reshape(items["length"].sum(), columns)
    except (OSError, ValueError, struct.error):
        return {}
    if not columns or zlib.crc32(data[_HEADER.size :]) != checksum:
        return {}
    pieces = np.split(frames, items["length"].cumsum()[:-1])
    return dict(zip(items["tag"].tolist(), pieces, strict=False))


def _write(entry: Path, frames: Mapping[bytes, Frames]) -> None:
    # Renaming lets runs share the cache. The checksum stands in for a costly flush to disk.
    temporary = entry.with_suffix(f".{uuid.uuid4().hex}")
    items = np.array([(tag, len(own)) for tag, own in frames.items()], _ITEM)
    values = np.concatenate(list(frames.values()), dtype="<f4")
    checksum = zlib.crc32(values.data, zlib.crc32(items.data))
    header = _HEADER.pack(checksum, len(items), values.shape[1])
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.writelines([header, items.data, values.data])
        temporary.replace(entry)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()
