"""Records that are costly to prepare, kept on disk under a digest of all that they depend on.

A damaged entry is made again, and a cache that cannot be written is done without.
"""

import contextlib
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.formats.archive import read_archive, write_archive
from semihmm.formats.encodings import NAMED
from semihmm.formats.text import FilePath, file_name, opened

# Raise it with any change to what an entry holds, or to how one is made.
_LAYOUT = 3
# Beyond this many bytes in one folder, the entries that were used longest ago are deleted.
_MOST_BYTES = 2 << 30


def cache_folder() -> Path:
    """`$SEMIHMM_CACHE`, or else `semihmm` in the user's cache folder."""
    if chosen := os.environ.get("SEMIHMM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "semihmm")


def key_of(*parts: object) -> str:
    """A digest of arrays, and of other values whose `repr` tells all about them."""
    digest = hashlib.sha256(b"%d" % _LAYOUT)
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(ascii(part).encode() + b"\n")
    return digest.hexdigest()


def file_key(path: FilePath) -> str | None:
    """A digest of a file's bytes and named encoding. A pipe is read only once, so it has none."""
    if not os.path.isfile(file_name(path)):
        return None
    with opened(path) as file:
        return key_of(hashlib.file_digest(file, "sha256").digest(), NAMED.get())  # type: ignore[call-overload]


def load(kind: str, key: str | None) -> Any:
    """The record that was stored, or None."""
    if key is None:
        return None
    entry = cache_folder() / kind / key
    with contextlib.suppress(OSError):
        os.utime(entry)
    try:
        return read_archive(entry)[1]
    except SemihmmError:
        return None


def store(kind: str, key: str | None, record: object) -> None:
    """Keep a record, if the cache can hold it."""
    if key is None:
        return
    folder = cache_folder() / kind
    with contextlib.suppress(OSError, SemihmmError):
        folder.mkdir(parents=True, exist_ok=True)
        write_archive(folder / key, kind, record)
        others = (each for each in folder.glob("?" * len(key)) if each.name != key)
        size = (folder / key).stat().st_size
        for entry in sorted(others, key=os.path.getmtime, reverse=True):
            if (size := size + entry.stat().st_size) > _MOST_BYTES:
                entry.unlink()
