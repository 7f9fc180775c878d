"""The state of a training run after its last whole pass, in a file that the same run resumes."""

import contextlib
import hashlib
import os
import warnings
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np

from semihmm.errors import FormatError, SemihmmError, SemihmmWarning
from semihmm.formats.archive import read_archive, write_archive
from semihmm.formats.text import FilePath
from semihmm.graphs.graph import Graph


class Checkpoint:
    """A file of some `kind`, or with no `path` nothing at all.

    With a `run`, the file is a user's: that of another run is refused, and so is a failure to
    write. Without one it lies in the cache, under a name that only this run finds. It is then
    written while the next pass runs, and training does without it if it must.
    """

    def __init__(self, path: FilePath | None, kind: str, run: str | None = None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise SemihmmError(f"checkpoint must be the path of a file, not {path!r}.")
        self.path, self._kind, self._run = path, kind, run
        self._writing: Future[None] | None = None

    def load(self) -> dict[str, Any] | None:
        """The record that was last saved, if any."""
        if self.path is None or not os.path.exists(self.path):
            return None
        with contextlib.suppress(*[] if self._run else [FormatError]):
            kind, record = read_archive(self.path)
            if kind == self._kind and record.get("run") == self._run:
                return record
            if self._run:
                raise SemihmmError(
                    f"{self.path} is not a checkpoint of this run: the model, the data or the "
                    "settings differ. Delete it, or name another file."
                )
        return None

    def save(self, record: dict[str, Any]) -> None:
        """Replace the file, whole or not at all."""
        self._finish_writing()
        if self.path is None:
            return
        if self._run:
            write_archive(self.path, self._kind, {"run": self._run} | record)
        else:
            writer = ThreadPoolExecutor(1, thread_name_prefix="semihmm-checkpoint")
            self._writing = writer.submit(write_archive, self.path, self._kind, record)
            writer.shutdown(wait=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._finish_writing()

    def _finish_writing(self) -> None:
        writing, self._writing = self._writing, None
        try:
            if writing is not None:
                writing.result()
        except SemihmmError as error:
            warnings.warn(f"{error} Training goes on without checkpoints.", SemihmmWarning, 1)
            self.path = None


def run_digest(inputs: Any) -> str:
    """A name for all that decides a run's result. Saved checkpoints hold it."""
    digest = hashlib.sha256()
    _feed(digest, inputs)
    return digest.hexdigest()


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, Graph):
        value = value.topology.to_record(), value.log_probs()
    elif hasattr(value, "to_record"):
        value = value.to_record()
    if isinstance(value, Mapping):
        value = list(value.items())
    elif isinstance(value, set | frozenset):
        value = sorted(map(repr, value))
    elif isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = value.tolist()

    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _feed(digest, item)
    else:
        digest.update(ascii(value).encode() + b",")
