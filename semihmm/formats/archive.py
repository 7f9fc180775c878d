"""The model file: one record, a format version and a checksum. Loading runs no code.

The file is a fixed prefix, a JSON description, the bytes of the arrays, and the SHA-256 of
all that. In the description, an object with one key is a value that JSON lacks, and the key
names its type.
"""

import hashlib
import json
import math
import re
import struct
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from semihmm.errors import FormatError, SemihmmError
from semihmm.formats import limits
from semihmm.formats.atomic import replacing
from semihmm.formats.text import FilePath, opened, read_at_most, refusal

VERSION = 1
MAGIC = b"\x89semihmm\r\n\x1a\n"

# The magic bytes, the version, and the lengths of the description and of the arrays.
_PREFIX = struct.Struct("<12sIQQ")
_CHECKSUM_BYTES = 32
_INVALID = (ValueError, TypeError, LookupError, ArithmeticError, RecursionError)
_DTYPE = re.compile(r"[<|][biufcSUmM][1-9]\d{0,5}(\[\w+\])?")


def write_archive(path: FilePath, kind: str, record: object) -> None:
    """Save a record, whole or not at all. Equal records give equal bytes.

    A record nests dicts, lists, tuples and sets of None, numbers (fractions and decimals
    too), text, bytes, and NumPy arrays and scalars.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "saved")
    ...     write_archive(path, "example", {("a", None): np.arange(3)})
    ...     read_archive(path)
    ('example', {('a', None): array([0, 1, 2])})
    """
    arrays = bytearray()
    description = _dump({"kind": kind, "record": _encode(record, arrays, 0)}).encode("ascii")
    prefix = _PREFIX.pack(MAGIC, VERSION, len(description), len(arrays))
    checksum = hashlib.sha256()
    with replacing(path) as temporary, open(temporary, "wb") as file:
        for piece in (prefix, description, arrays):
            file.write(piece)
            checksum.update(piece)
        file.write(checksum.digest())


def read_archive(path: FilePath) -> tuple[str, Any]:
    """The kind and the record of a saved file. A damaged or newer file is refused."""
    description, arrays = _verified_parts(path)
    try:
        content = json.loads(description)
        return str(content["kind"]), _Decoder(arrays).decode(content["record"], 0)
    except _INVALID as error:
        problem = f"is damaged: its checksum is right, but its content is not valid ({error})"
        raise refusal(path, None, problem) from error


def pack(value: object) -> tuple[np.ndarray, np.ndarray]:
    """A value as two arrays of bytes. In a record, it costs nothing to decode until `unpack`."""
    arrays = bytearray()
    description = _dump(_encode(value, arrays, 0)).encode("ascii")
    return np.frombuffer(description, np.uint8), np.frombuffer(arrays, np.uint8)


def unpack(description: np.ndarray, arrays: np.ndarray) -> Any:
    """The reverse of `pack`."""
    try:
        return _Decoder(arrays.tobytes()).decode(json.loads(description.tobytes()), 0)
    except _INVALID as error:
        raise FormatError(f"A part of a saved file is damaged ({error}).") from error


def is_archive(path: FilePath) -> bool:
    """Whether a file begins as those of `write_archive` do."""
    with opened(path) as file:
        return file.read(len(MAGIC)) == MAGIC


def _verified_parts(path: FilePath) -> tuple[bytes, bytes]:
    with opened(path) as file:
        prefix = file.read(_PREFIX.size)
        lengths = _lengths(prefix, path)
        # A pipe has no size to check beforehand, and the lengths may be false.
        description, arrays, stored = (read_at_most(file, n) for n in (*lengths, _CHECKSUM_BYTES))
        if file.read(1):
            raise refusal(path, None, "is damaged: more follows its checksum; restore a copy")
    size = sum(map(len, (prefix, description, arrays, stored)))
    if size != (expected := _PREFIX.size + sum(lengths) + _CHECKSUM_BYTES):
        problem = f"is damaged: it has {size:,} bytes where it should have {expected:,}"
        raise refusal(path, None, f"{problem}; restore a copy")
    checksum = hashlib.sha256(prefix + description)
    checksum.update(arrays)
    if checksum.digest() != stored:
        raise refusal(path, None, "is damaged: its checksum does not match; restore a copy")
    return description, arrays


def _lengths(prefix: bytes, path: FilePath) -> tuple[int, int]:
    if not prefix.startswith(MAGIC[:8]):
        found = "is not a" if prefix else "is empty, so it is not a"
        raise refusal(path, None, f"{found} semihmm model file")
    if len(prefix) < _PREFIX.size or not prefix.startswith(MAGIC):
        raise refusal(path, None, "is damaged: it was cut short, or copied as text")
    _, version, description, arrays = _PREFIX.unpack(prefix)
    if version > VERSION:
        problem = f"has format version {version}, which is newer than version {VERSION}"
        raise refusal(path, None, f"{problem} that this semihmm reads; upgrade semihmm")
    return description, arrays


def _dump(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _encode(value: Any, arrays: bytearray, depth: int) -> Any:
    if depth > limits.NESTING:
        raise SemihmmError(f"Cannot save a value nested more than {limits.NESTING} deep.")

    def each(values: Any) -> list[Any]:
        return [
            v
            if type(v) is str or (type(v) is int and abs(v) < 2**63)
            else _encode(v, arrays, depth + 1)
            for v in values
        ]

    match value:
        case np.generic():
            return {"scalar": _encode_array(np.asarray(value), arrays)}
        case None | bool() | str():
            return value
        case int():
            return value if abs(value) < 2**63 else {"int": hex(value)}
        case float():
            return value if math.isfinite(value) else {"float": repr(value)}
        case list():
            return each(value)
        case tuple():
            return {"tuple": each(value)}
        case Mapping():
            return {"dict": [each(value.keys()), each(value.values())]}
        case set() | frozenset():
            # The order in which a set iterates changes from run to run.
            members = sorted(value, key=lambda member: _order(member, depth + 1))
            return {"set" if isinstance(value, set) else "frozenset": each(members)}
        case np.ndarray() if value.dtype == object:
            return {"objects": [list(value.shape), each(value.flat)]}
        case np.ndarray():
            return {"array": _encode_array(value, arrays)}
        case Fraction():
            return {"fraction": each(value.as_integer_ratio())}
        case complex():
            return {"complex": each([value.real, value.imag])}
        case Decimal():
            return {"decimal": str(value)}
        case bytes():
            return {"bytes": value.hex()}
    raise SemihmmError(
        f"Cannot save {value!r}, because a model file holds no {type(value).__name__} objects. "
        "Use text, numbers, or tuples of them."
    )


def _order(member: object, depth: int) -> tuple[str, bytearray]:
    arrays = bytearray()
    return _dump(_encode(member, arrays, depth)), arrays


def _encode_array(array: np.ndarray, arrays: bytearray) -> list[Any]:
    dtype = array.dtype.newbyteorder("<")
    if not _DTYPE.fullmatch(dtype.str):
        raise SemihmmError(f"Cannot save an array of {array.dtype}. Use numbers or text.")
    arrays += array.astype(dtype, copy=False).tobytes()
    return [dtype.str, list(array.shape)]


_COLLECTIONS: dict[str, Callable[[list[Any]], Any]] = {
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "fraction": lambda pair: Fraction(pair[0], pair[1]),
    "complex": lambda pair: complex(pair[0], pair[1]),
}
_SPELT: dict[str, Callable[[str], Any]] = {
    "int": lambda text: int(text, 16),
    "float": float,
    "decimal": Decimal,
    "bytes": bytes.fromhex,
}


class _Decoder:
    """Arrays lie end to end, in the order in which the description names them."""

    def __init__(self, arrays: bytes) -> None:
        self.arrays = arrays
        self.offset = 0

    def decode(self, value: Any, depth: int) -> Any:
        if depth > limits.NESTING:
            raise ValueError(f"it nests more than {limits.NESTING} deep")
        if isinstance(value, list):
            return self.each(value, depth)
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](self.each(content, depth))
        if tag == "dict":
            keys, values = content
            return dict(zip(self.each(keys, depth), self.each(values, depth), strict=True))
        if tag == "objects":
            shape, items = content
            return np.fromiter(self.each(items, depth), object).reshape(shape)
        if tag == "array":
            return self.array(*content)
        if tag == "scalar":
            return self.array(*content)[()]
        return _SPELT[tag](content)

    def each(self, values: list[Any], depth: int) -> list[Any]:
        return [self.decode(v, depth + 1) if isinstance(v, list | dict) else v for v in values]

    def array(self, dtype: str, shape: list[int]) -> np.ndarray:
        if not _DTYPE.fullmatch(dtype) or not all(type(n) is int and n >= 0 for n in shape):
            raise ValueError("an array has no valid type or shape")
        array = np.frombuffer(self.arrays, dtype, math.prod(shape), self.offset)
        self.offset += array.nbytes
        return array.reshape(shape).astype(array.dtype.newbyteorder("="))
