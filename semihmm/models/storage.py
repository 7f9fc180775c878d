"""Opening a saved file of any kind."""

import functools
from collections.abc import Callable
from typing import Any

from semihmm import _hooks
from semihmm.errors import FormatError, quote
from semihmm.formats.archive import read_archive
from semihmm.formats.text import FilePath
from semihmm.graphs.graph import Graph
from semihmm.models.model import Model

KINDS: dict[str, Callable[[Any], Any]] = {
    "model": Model.from_record,
    "graph": Graph.from_record,
    "classifier": functools.partial(_hooks.call, "load classifier"),
    "recogniser": functools.partial(_hooks.call, "load recogniser"),
}


def load(path: FilePath) -> Any:
    """What `save` wrote to `path`. Loading runs no code from the file.

    >>> import pathlib, tempfile
    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     coin.save(pathlib.Path(folder, "coin.model"))
    ...     sh.load(pathlib.Path(folder, "coin.model")).arcs == coin.arcs
    True
    """
    kind, record = read_archive(path)
    if kind not in KINDS:
        raise FormatError(f"{path}: holds a {quote(kind)}, which is not a model.")
    try:
        return KINDS[kind](record)
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
