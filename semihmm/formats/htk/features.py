"""HTK parameter files: a header of twelve bytes, and then frames."""

import struct
from numbers import Real
from typing import NamedTuple

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.formats.atomic import replacing
from semihmm.formats.htk.kinds import Kind
from semihmm.formats.text import FilePath, read_bytes, refusal

_HEADER = "iihH"
_HEADER_BYTES = 12
_TICKS = 1e7
_LARGEST = 32767
_CHECKSUM_MODULUS = 36897
_WHOLE_NUMBERS = ("WAVEFORM", "DISCRETE", "IREFC")
# A compressed file's scales and offsets take the room of four frames.
_SCALE_FRAMES = 4


class Features(NamedTuple):
    """Frames of shape (frames, columns), the seconds between them, and what they hold."""

    frames: np.ndarray
    period: float
    kind: Kind


class _Header(NamedTuple):
    order: str
    rows: int
    period: int
    row_bytes: int
    kind: Kind

    @property
    def file_bytes(self) -> int:
        return _HEADER_BYTES + self.rows * self.row_bytes + 2 * self.kind.has("K")


def _headers(data: bytes) -> list[_Header]:
    """The readings of the header that make sense: big-endian is usual, but both are written."""
    headers = []
    for order in "><" if len(data) >= _HEADER_BYTES else "":
        rows, period, row_bytes, code = struct.unpack_from(order + _HEADER, data)
        kind = Kind.from_code(code)
        if (
            kind
            and rows >= 0
            and period > 0
            and row_bytes > 0
            and row_bytes % _item_bytes(kind) == 0
        ):
            headers.append(_Header(order, rows, period, row_bytes, kind))
    return headers


def _item_bytes(kind: Kind) -> int:
    return 2 if kind.has("C") or kind.base in _WHOLE_NUMBERS else 4


def read_htk_features(path: FilePath) -> Features:
    """Read a parameter file as float32. Its checksum is verified, and its kind loses C and K."""
    data = read_bytes(path)
    headers = _headers(data)
    if not headers:
        raise refusal(path, None, "has no HTK header, so it is not an HTK feature file")
    header = next((each for each in headers if each.file_bytes == len(data)), None)
    if header is None:
        problem = f"its header promises {headers[0].file_bytes:,} bytes, but it has {len(data):,}"
        raise refusal(path, None, f"{problem}; it is cut short, or not an HTK feature file")
    order, rows, period, row_bytes, kind = header
    if kind.has("V"):
        raise refusal(path, None, "has VQ indices attached (_V); write it again without them")
    body = data[_HEADER_BYTES : _HEADER_BYTES + rows * row_bytes]
    if kind.has("K") and struct.unpack(order + "H", data[-2:])[0] != _checksum(body, order):
        raise refusal(path, None, "is damaged: its checksum does not match")
    columns = row_bytes // _item_bytes(kind)
    frames = np.frombuffer(body, order + ("i2" if _item_bytes(kind) == 2 else "f4"))
    frames = frames.reshape(rows, columns)
    with np.errstate(all="ignore"):
        if kind.has("C"):
            if rows < _SCALE_FRAMES:
                raise refusal(path, None, "is compressed, but has no room for its scales")
            scale, offset = np.frombuffer(body, order + "f4", 2 * columns).reshape(2, columns)
            frames = (frames[_SCALE_FRAMES:] + offset) / scale
        elif kind.base == "IREFC":
            frames = frames / _LARGEST
        frames = frames.astype(np.float32)
    if not np.isfinite(frames).all():
        frame = np.isfinite(frames).all(axis=1).argmin()
        raise refusal(path, None, f"frame {frame} holds a value that is not a finite number")
    return Features(frames, period / _TICKS, kind.without("CK"))


def _checksum(body: bytes, order: str) -> int:
    """The frames as one long number in base 65,536, modulo a constant."""
    words = np.frombuffer(body, order + "u2").astype(">u2")
    return int.from_bytes(words.tobytes(), "big") % _CHECKSUM_MODULUS


def write_htk_features(path: FilePath, features: Features) -> None:
    """Write a parameter file, compressed if its kind has C, and with a checksum if it has K."""
    frames, period, kind = np.asarray(features.frames, np.float64), features.period, features.kind
    row_bytes = frames.shape[-1] * _item_bytes(kind)
    if frames.ndim != 2 or not 0 < row_bytes <= _LARGEST or not np.isfinite(frames).all():
        raise SemihmmError(
            f"An HTK feature file holds finite frames of up to {_LARGEST:,} bytes, "
            f"as an array of frames by columns; these have the shape {frames.shape}."
        )
    if not (isinstance(period, Real) and 1 <= float(period) * _TICKS < 2**31 - 1):
        raise SemihmmError(f"Give the time between frames in seconds, as 0.01, not {period!r}.")
    _check_range(frames, kind)
    if kind.has("C"):
        body = _compressed(frames)
    elif kind.base in _WHOLE_NUMBERS:
        whole = np.rint(frames * (_LARGEST if kind.base == "IREFC" else 1))
        body = whole.astype(">i2").tobytes()
    else:
        body = frames.astype(">f4").tobytes()
    fields = len(body) // row_bytes, round(period * _TICKS), row_bytes, kind.code
    checksum = struct.pack(">H", _checksum(body, ">")) if kind.has("K") else b""
    with replacing(path) as temporary:
        temporary.write_bytes(struct.pack(">" + _HEADER, *fields) + body + checksum)


def _check_range(frames: np.ndarray, kind: Kind) -> None:
    if kind.base in ("WAVEFORM", "DISCRETE"):
        held = "whole numbers of 16 bits"
        fits = frames == np.rint(frames).clip(-_LARGEST - 1, _LARGEST)
    else:
        most = 1.0 if kind.base == "IREFC" else float(np.finfo(np.float32).max)
        held, fits = f"numbers from {-most:.2g} to {most:.2g}", np.abs(frames) <= most
    if not fits.all():
        raise SemihmmError(
            f"The HTK kind {kind} holds {held}, not {frames[~fits][0]}; scale the frames to fit."
        )


def _compressed(frames: np.ndarray) -> bytes:
    """Each column mapped onto the range of 16-bit integers, after its scale and offset."""
    some = frames if len(frames) else np.zeros((1, frames.shape[1]))
    low, high = some.min(axis=0), some.max(axis=0)
    scale = (2 * _LARGEST / np.where(high - low > 1e-30, high - low, 2 * _LARGEST)).astype(">f4")
    offset = (scale * (high + low) / 2).astype(">f4")
    whole = np.rint(frames * scale - offset).clip(-_LARGEST, _LARGEST).astype(">i2")
    return scale.tobytes() + offset.tobytes() + whole.tobytes()
