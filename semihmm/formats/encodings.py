"""Bytes as characters: in the encoding that the user names, or else in the one that fits."""

import codecs
import contextlib
import functools
import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from semihmm.errors import SemihmmError

#: The `encoding` that was given to the public function now at work.
NAMED: ContextVar[str | None] = ContextVar("encoding", default=None)

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_USUAL = ["utf_8", "utf_16", "utf_32", "cp1252"]
_UNMARKED = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def takes_encoding(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function's keyword `encoding` hold for every text file that is read during a call."""

    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        name = kwargs.get("encoding")
        token = NAMED.set(NAMED.get() if name is None else _checked(name))
        try:
            return function(*args, **kwargs)
        finally:
            NAMED.reset(token)

    return call


def _checked(name: object) -> str:
    with contextlib.suppress(LookupError, ValueError):
        if isinstance(name, str) and "a".encode(name):
            return name
    raise SemihmmError(f"{name!r} is no known encoding. Give one such as cp1251, gbk or utf-8.")


def named_encoding(data: bytes) -> str | None:
    """The encoding that the user named, unless a byte-order mark names the file's own."""
    return None if data.startswith(_MARKS) else NAMED.get()


def detected(data: bytes) -> tuple[str, str] | None:
    """The text and its encoding, if that is UTF-8, UTF-16, UTF-32 or Windows-1252."""
    from charset_normalizer import from_bytes

    # The library favours what looks like prose, which lists of phones do not. So no text is too
    # odd, wide encodings need their zero bytes, and Windows-1252, which fits nearly all, is last.
    head = data[:4096].rstrip(b"\0")
    is_wide = head.count(0) > max(1, len(head) // 40) and not data.startswith(_MARKS)
    matches = from_bytes(data, threshold=math.inf, cp_isolation=_UNMARKED if is_wide else _USUAL)
    match = min(matches, key=lambda each: each.encoding == "cp1252", default=None)
    return None if match is None else (str(match), match.encoding)
