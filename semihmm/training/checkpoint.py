"""The state of a training run after its last whole pass, in a file that the same run resumes."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.formats.archive import read_archive, write_archive
from semihmm.formats.text import FilePath
from semihmm.graphs.graph import Graph
from semihmm.models.history import History
from semihmm.models.model import Model
from semihmm.models.records import parameters_from_record, parameters_to_record

_KIND = "training checkpoint"


class Checkpoint:
    """`inputs` holds all that decides the result, so another run's file is never resumed."""

    def __init__(self, path: FilePath, inputs: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise SemihmmError(f"checkpoint must be the path of a file, not {path!r}.")
        self.path = path
        digest = hashlib.sha256()
        _feed(digest, inputs)
        self.run = digest.hexdigest()

    def resume(self, model: Model, iterations: int) -> Model:
        """The model as the file has it, with its history; `model` itself if there is no file."""
        if not os.path.exists(self.path):
            return model
        kind, record = read_archive(self.path)
        if kind != _KIND or record["run"] != self.run:
            raise SemihmmError(
                f"{self.path} is not a checkpoint of this run: the model, the data or the "
                "settings differ. Delete it, or name another file."
            )
        history = History(**record["history"])
        if len(history) > iterations:
            raise SemihmmError(
                f"{self.path} has {len(history)} passes done, more than the {iterations} asked "
                "for. Delete it, or name another file."
            )
        return model.with_parameters(parameters_from_record(record), history)

    def save(self, model: Model) -> None:
        record = {"run": self.run, "history": asdict(model.history)}
        write_archive(self.path, _KIND, record | parameters_to_record(model.parameters))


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
