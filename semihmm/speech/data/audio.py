"""Recordings as mono samples at a chosen rate."""

from __future__ import annotations

import contextlib
import functools
import os
import re
import stat
from collections.abc import Iterator

import numpy as np
import soundfile
from numpy.typing import NDArray

from semihmm.errors import FormatError
from semihmm.formats.text import file_name
from semihmm.speech.data.corpus import Utterance

SUFFIXES = frozenset(
    {".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".wv1", ".wv2"}
    | {".aif", ".aiff", ".aifc", ".au", ".caf", ".w64", ".rf64"}
    # These cannot be read, but they are recordings and must not be passed over in silence.
    | {".m4a", ".aac", ".wma", ".webm", ".amr"}
)

_BLOCK = 1 << 18
# Floats may be on the scale of 32-bit integers. Far past that, their energies overflow.
_LOUDEST = 2.0**33
_RATES = range(1_000, 768_001)
# A program that writes to a pipe cannot go back to fill in the size, and leaves a huge one.
_UNKNOWN_SIZE = 0x7FFF0000
_UNKNOWN_LENGTH = 2**63 - 1
# An MP3 header counts the encoder's padding, and without a header the length is a guess.
_MP3_SLACK = 0.1
# Channels have cancelled if their sum has less than this share of the energy of one.
_CANCELLED = 0.1


def probe_audio(path: str | os.PathLike[str]) -> tuple[int, float]:
    """A recording's sample rate and its length in seconds, from its header."""
    with _opened(file_name(path)) as sound:
        return sound.samplerate, sound.length / sound.samplerate


def count_channels(path: str | os.PathLike[str]) -> int:
    """A recording's number of channels."""
    with _opened(file_name(path)) as sound:
        return sound.channels


def read_audio(
    path: str | os.PathLike[str], rate: int, start: float = 0.0, end: float | None = None
) -> NDArray[np.float32]:
    """The samples `[time]` from `start` to `end` seconds, mixed down and resampled to `rate`.

    Full scale is 1. An empty, truncated or unreadable file raises `FormatError`.

    >>> import pathlib, tempfile, numpy, soundfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stereo.wav")
    ...     soundfile.write(path, numpy.zeros((48_000, 2)), 48_000)
    ...     read_audio(path, 16_000).shape
    (16000,)
    """
    return np.concatenate(list(_blocks(path, rate, start, end)))


def utterance_blocks(utterance: Utterance, rate: int) -> Iterator[NDArray[np.float32]]:
    """An utterance's samples, some seconds at a time."""
    end = None if utterance.recording is None else utterance.start + utterance.duration
    return _blocks(utterance.path, rate, utterance.start, end, utterance.channel)


def _blocks(
    path: str | os.PathLike[str],
    rate: int,
    start: float,
    end: float | None,
    channel: int | None = None,
) -> Iterator[NDArray[np.float32]]:
    with _opened(file_name(path)) as sound:
        first = round(start * sound.samplerate)
        last = sound.length if end is None else min(sound.length, round(end * sound.samplerate))
        if not 0 <= first < last:
            raise FormatError(f"{path}: there is no sound between {start} and {end} seconds")
        if first and not sound.can_seek():
            _skip(sound, first)
        elif first:
            # An MP3 frame borrows bits from those before it, so the first after a seek are garbled.
            lead = min(first, sound.samplerate) if sound.format == "MP3" else 0
            sound.seek(first - lead)
            sound.read(lead)
        blocks = _mono_blocks(sound, last - first, path, channel)
        if sound.samplerate != rate:
            blocks = _resampled(blocks, sound.samplerate, rate)
        yield from blocks


def _skip(sound: _Sound, most: int) -> int:
    """Read past up to `most` samples, and count them."""
    count = 0
    while read := len(sound.read(min(most - count, _BLOCK), "int16")):
        count += read
    return count


class _Sound(soundfile.SoundFile):
    """soundfile follows each read of a seekable file with a seek, which garbles MP3."""

    def seekable(self) -> bool:
        return False

    def can_seek(self) -> bool:
        """In GSM and G.721 each sample depends on all those before it."""
        return bool(super().seekable())

    @functools.cached_property
    def length(self) -> int:
        """The number of samples. A FLAC that was written to a pipe must be read to tell."""
        if self.frames != _UNKNOWN_LENGTH:
            return int(self.frames)
        with _Sound(self.name) as again:
            return _skip(again, _UNKNOWN_LENGTH)


@contextlib.contextmanager
def _opened(path: str) -> Iterator[_Sound]:
    try:
        # A recording is opened more than once, and opening a pipe may wait for ever.
        if stat.S_ISFIFO(os.stat(path).st_mode):
            raise FormatError(f"{path}: a pipe cannot be read twice; save the sound as a file")
        with open(path, "rb", buffering=0) as file:
            head = file.read(1024)
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}") from None
    if not head:
        raise FormatError(f"{path}: the file is empty")
    if head.startswith(b"NIST_1A") and b"shorten" in head:
        raise FormatError(f"{path}: SPHERE compressed by shorten; convert it with sph2pipe")
    try:
        sound = _Sound(path if os.name == "nt" else os.fsencode(path))
    except (soundfile.SoundFileError, TypeError):  # TypeError: a .raw file, which has no header
        raise FormatError(
            f"{path}: not audio that can be read (WAV, FLAC, OGG, MP3, SPHERE or AIFF)"
        ) from None
    with sound:
        if _is_truncated(sound, head):
            raise FormatError(f"{path}: the file is truncated")
        if sound.samplerate not in _RATES:
            raise FormatError(f"{path}: a sample rate of {sound.samplerate} Hz cannot be speech")
        try:
            if not sound.length:
                raise FormatError(f"{path}: the recording is empty")
            yield sound
        except soundfile.SoundFileError:
            raise FormatError(f"{path}: the file is truncated or damaged") from None


def _is_truncated(sound: soundfile.SoundFile, head: bytes) -> bool:
    """libsndfile opens a cut file as a shorter one, and says so only in its log."""
    kind = sound.format
    if kind == "NIST":
        claim = re.search(rb"sample_count -i (\d+)", head)
        return claim is not None and int(claim[1]) > sound.frames
    log = sound.extra_info
    if kind == "OGG":
        says_so = re.search(r"end.of.stream|junk after the last page", log, re.IGNORECASE)
        return says_so is not None or sound.frames == _UNKNOWN_LENGTH
    sizes = re.search(r"(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)\)", log)
    # Some writers count their header in the size of the data.
    return sizes is not None and int(sizes[2]) + 64 < int(sizes[1]) < _UNKNOWN_SIZE


def _mono_blocks(
    sound: soundfile.SoundFile, count: int, path: object, channel: int | None
) -> Iterator[NDArray[np.float32]]:
    """Block by block, so that an hour of 48 kHz stereo is never in memory at once."""
    left = count
    while left and len(block := sound.read(min(left, _BLOCK), "float32")):
        left -= len(block)
        if not np.abs(block).max() < _LOUDEST:
            raise FormatError(f"{path}: some samples are not finite, or far past full scale")
        if block.ndim > 1:
            block = _mixed(block) if channel is None else np.ascontiguousarray(block[:, channel])
        yield block
    if left and (sound.format != "MP3" or left > _MP3_SLACK * count):
        raise FormatError(f"{path}: the file is truncated or damaged")


def _mixed(block: NDArray[np.float32]) -> NDArray[np.float32]:
    """The mean of the channels, or the first where a reversed wire makes them cancel."""
    mean = block.mean(axis=1)
    first = np.ascontiguousarray(block[:, 0])
    return (
        first
        if np.vdot(mean, mean) < _CANCELLED * np.vdot(first, first) / block.shape[1] ** 2
        else mean
    )


def _resampled(
    blocks: Iterator[NDArray[np.float32]], source: int, target: int
) -> Iterator[NDArray[np.float32]]:
    import soxr

    stream = soxr.ResampleStream(source, target, 1, dtype="float32")
    for block in blocks:
        yield stream.resample_chunk(block)
    yield stream.resample_chunk(np.empty(0, np.float32), last=True)
