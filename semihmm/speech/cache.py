"""Features on disk, keyed by the audio and the settings that made them."""

from __future__ import annotations

import contextlib
import hashlib
import os
import uuid
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Protocol, TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

from semihmm.errors import FormatError
from semihmm.speech.audio import read_audio
from semihmm.speech.corpus import Utterance
from semihmm.speech.gain import levelled
from semihmm.speech.htk.front_end import HtkFrontEnd

Frames = NDArray[np.float32]
Made = TypeVar("Made")


class Extractor(Protocol):
    """The part of a front end that sees one recording alone. `key` names all that it depends on."""

    @property
    def sample_rate(self) -> int: ...

    @property
    def key(self) -> str: ...

    def spectrum(self, samples: NDArray[np.float32]) -> NDArray[np.floating]: ...


def cache_folder() -> Path:
    """`$SEMIHMM_CACHE`, or else `semihmm` in the user's cache folder."""
    if chosen := os.environ.get("SEMIHMM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "semihmm")


def fingerprint(utterance: Utterance) -> str:
    """Text that changes whenever the utterance's audio does."""
    try:
        stat = utterance.path.stat()
    except OSError as error:
        raise FormatError(f"{utterance.path}: {error.strerror}") from None
    # The change time catches a rewrite that keeps the size and restores the modification time.
    version = stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
    return repr((os.path.abspath(utterance.path), version, utterance.start, utterance.duration))


def features(utterance: Utterance, extractor: Extractor, *, keep: bool = True) -> Frames:
    """One utterance's features `[frames, columns]`."""
    return all_features([utterance], extractor, keep=keep)[0]


def all_features(
    utterances: Iterable[Utterance], extractor: Extractor, *, keep: bool = True
) -> list[Frames]:
    """As `readable_features`, but an utterance that cannot be read is an error."""
    _, frames, problems = readable_features(utterances, extractor, keep=keep)
    if problems:
        raise FormatError(problems[0])
    return frames


def readable_features(
    utterances: Iterable[Utterance], extractor: Extractor, *, keep: bool = True
) -> tuple[list[Utterance], list[Frames], list[str]]:
    """One speaker's readable utterances, their features, and a problem for each of the others.

    They share one entry of the cache, since making a small file takes longer than filling it.
    A damaged entry is made again, and a cache that cannot be written is done without. Work
    that reads each recording once has no reason to `keep` what it makes.
    """
    problems: list[str] = []
    found = _where_possible(fingerprint, utterances, problems)
    frames = _read(_entry(extractor, found.values()), len(found))
    if frames is None:
        made = _where_possible(lambda each: _extract(each, extractor), found, problems)
        found, frames = {each: found[each] for each in made}, list(made.values())
        if keep and frames:
            _write(_entry(extractor, found.values()), frames)
    return list(found), frames if reads_features(extractor) else levelled(frames), problems


def reads_features(extractor: Extractor) -> TypeGuard[HtkFrontEnd]:
    """Whether a front end also takes HTK's feature files."""
    return isinstance(extractor, HtkFrontEnd)


def _where_possible(
    make: Callable[[Utterance], Made], utterances: Iterable[Utterance], problems: list[str]
) -> dict[Utterance, Made]:
    made = {}
    for utterance in utterances:
        try:
            made[utterance] = make(utterance)
        except FormatError as error:
            problems.append(str(error))
    return made


def _extract(utterance: Utterance, extractor: Extractor) -> Frames:
    if utterance.holds_features and reads_features(extractor):
        frames = extractor.read_features(utterance.path)
    else:
        end = None if utterance.recording is None else utterance.start + utterance.duration
        samples = read_audio(utterance.path, extractor.sample_rate, utterance.start, end)
        frames = extractor.spectrum(samples)
    return np.ascontiguousarray(frames, np.float32)


def _entry(extractor: Extractor, fingerprints: Iterable[str]) -> Path:
    name = hashlib.sha256(ascii((extractor.key, *fingerprints)).encode()).hexdigest()[:32]
    return cache_folder() / "features" / name[0] / name[1:]


def _read(entry: Path, count: int) -> list[Frames] | None:
    """An entry is 32-bit numbers: a checksum, the columns, `count` lengths, and the frames."""
    try:
        data = np.fromfile(entry, "<u4")
        checksum, columns, *lengths = data[: count + 2].tolist()
        frames = data[count + 2 :].view("<f4").reshape(sum(lengths), columns)
    except (OSError, ValueError):
        return None
    if not columns or zlib.crc32(data[1:].data) != checksum:
        return None
    return np.split(frames.astype(np.float32, copy=False), np.cumsum(lengths[:-1], dtype=int))


def _write(entry: Path, frames: Sequence[Frames]) -> None:
    # Renaming lets runs share the cache. The checksum stands in for a costly flush to disk.
    temporary = entry.with_suffix(f".{uuid.uuid4().hex}")
    sizes = np.array([frames[0].shape[1], *map(len, frames)], "<u4")
    data = b"".join([sizes.data, *(each.astype("<f4", copy=False).data for each in frames)])
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.writelines([zlib.crc32(data).to_bytes(4, "little"), data])
        temporary.replace(entry)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()
