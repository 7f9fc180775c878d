"""The files of HTK and Praat, as arrays, lists of `Interval` and graphs."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semihmm.errors import SemihmmError, quote
from semihmm.formats.htk import features, labels, slf
from semihmm.formats.htk.kinds import Kind
from semihmm.formats.htk.labels import read_labels, read_mlf
from semihmm.formats.intervals import Interval
from semihmm.formats.text import FilePath
from semihmm.formats.textgrid import read_textgrid
from semihmm.graphs.graph import Graph

__all__ = [
    "Interval",
    "read_features",
    "read_labels",
    "read_mlf",
    "read_textgrid",
    "write_features",
    "write_labels",
    "write_mlf",
    "write_slf",
]

Levels = Iterable[Iterable[Interval | tuple[float, float, str]]]


def read_features(path: FilePath) -> tuple[np.ndarray, float, str]:
    """An HTK feature file as `(frames, frame_shift, kind)`, which `write_features` takes.

    `frames` is float32 of shape (frames, columns), and `frame_shift` is in seconds. `kind` lacks
    `_C` and `_K`, which only say how the file was stored.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_features(path := pathlib.Path(folder, "a.mfc"), [[1, 2]], 0.01, "MFCC_0_K")
    ...     read_features(path)
    (array([[1., 2.]], dtype=float32), 0.01, 'MFCC_0')
    """
    frames, frame_shift, kind = features.read_htk_features(path)
    return frames, frame_shift, str(kind)


def write_features(
    path: FilePath, frames: ArrayLike, frame_shift: float = 0.01, kind: str = "USER"
) -> None:
    """Write frames (frames, columns), `frame_shift` seconds apart, as an HTK feature file.

    `kind` is HTK's name for the columns, such as "MFCC_0_D_A". With `_C` the file is compressed
    to 16 bits a number, and with `_K` it gets a checksum.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_features(path := pathlib.Path(folder, "a.fea"), np.zeros((100, 13)))
    ...     path.stat().st_size == 12 + 100 * 13 * 4
    True
    """
    parsed = Kind.parse(kind) if isinstance(kind, str) else None
    if parsed is None or parsed.has("V"):
        raise SemihmmError(
            f'Cannot write the HTK kind {quote(kind)}; give one such as "USER" or "MFCC_0_D_A_C".'
        )
    try:
        table = np.atleast_1d(np.asarray(frames, np.float64))
    except (TypeError, ValueError):
        raise SemihmmError("Frames are an array of numbers, of shape (frames, columns).") from None
    features.write_htk_features(path, features.Features(table, frame_shift, parsed))


def write_labels(path: FilePath, levels: Levels) -> None:
    """Write an HTK label file from a list of levels, finest first, such as `[phones, words]`.

    A level lists `Interval`s, or `(start, end, label)` in seconds. A label of a higher level starts
    with one of the level below and lasts until the next of its own, so label its pauses too.

    >>> import pathlib, tempfile
    >>> phones, words = [(0.0, 0.1, "n"), (0.1, 0.3, "ow")], [(0.0, 0.3, "no")]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_labels(path := pathlib.Path(folder, "a.lab"), [phones, words])
    ...     path.read_text().splitlines()
    ['0 1000000 n no', '1000000 3000000 ow']
    """
    labels.write_labels(path, _checked_levels(levels))


def write_mlf(path: FilePath, entries: Mapping[str, Levels]) -> None:
    """Write an HTK master label file from the levels of each id, as `write_labels` takes them.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_mlf(path := pathlib.Path(folder, "a.mlf"), {"call": [[(0.0, 0.3, "no")]]})
    ...     path.read_text().splitlines()
    ['#!MLF!#', '"*/call.lab"', '0 3000000 no', '.']
    """
    if not isinstance(entries, Mapping):
        raise SemihmmError('The entries of an MLF map ids to levels: {"call": [phones, words]}.')
    labels.write_mlf(path, {name: _checked_levels(levels) for name, levels in entries.items()})


def _checked_levels(levels: Any) -> labels.Levels:
    try:
        found = [[_interval(*each) for each in level] for level in levels]
    except TypeError:
        raise SemihmmError(
            "Labels are a list of levels, each a list of (start, end, label) with times in seconds "
            "and text for a label. Put a single level in a list: [words]."
        ) from None
    for below, level in pairwise(found):
        starts = {round(each.start, 7) for each in below if not math.isnan(each.start)}
        # Without times, only labels that go one to one can be placed.
        paired = not starts and len(level) == len(below)
        for each in () if paired else level:
            if round(each.start, 7) not in starts:
                raise SemihmmError(
                    f"The label {quote(each.label)} starts with none of the level below. "
                    "Give the finest level first, and start each label above with one of it."
                )
    return found


def _interval(start: Any, end: Any, label: Any, score: Any = None) -> Interval:
    if not (isinstance(label, str) and isinstance(score, Real | None)):
        raise TypeError
    if not (0 <= start <= end < math.inf or (math.isnan(end) and not start < 0)):
        raise SemihmmError(
            f"The label {quote(label)} runs from {start} to {end}. "
            "Give seconds from 0 up, with the start first, or NaN for no time."
        )
    return Interval(float(start), float(end), label, None if score is None else float(score))


def write_slf(path: FilePath, graph: Graph) -> None:
    """Write an acceptor of words as an HTK word network, which `speech.read_grammar` reads.

    The graph may be a grammar, `LanguageModel.graph()` or `Recognition.lattice`. Words go on
    nodes, and each arc's natural-log probability becomes the `l=` of a link.

    >>> import pathlib, tempfile
    >>> from semihmm.speech import phrase_graph, read_grammar
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_slf(path := pathlib.Path(folder, "wdnet"), phrase_graph(["go left", "stop"]))
    ...     sorted(each.outputs for each in read_grammar(path).paths())
    [('go', 'left'), ('stop',)]
    """
    if not isinstance(graph, Graph):
        raise SemihmmError(f"write_slf takes a Graph of words, not a {type(graph).__name__}.")
    graph = graph.trim()
    if not graph.states:
        raise SemihmmError("The graph accepts nothing, and a word network needs a path.")
    # HTK wants a start that nothing enters and one end that nothing leaves: nodes 0 and 1.
    nodes = {state: node for node, state in enumerate(graph.states, 2)}
    word_nodes: dict[tuple[int, str], int] = {}
    log_probs, endings = (each.tolist() for each in graph.log_probs())
    links = [slf.Link(0, nodes[graph.start], None)]
    for (source, target, word, output, *_), log_prob in zip(graph.arcs, log_probs, strict=True):
        if word != output or not isinstance(word, str | None) or word in ("", slf.NULL):
            raise SemihmmError(
                f"A word network has one word on an arc, not {quote(word)}:{quote(output)}. "
                'Use project("output") to keep one side, or relabel to make labels text.'
            )
        node = nodes[target]
        if word is not None:
            node = word_nodes.setdefault((node, word), 2 + len(nodes) + len(word_nodes))
        links.append(slf.Link(nodes[source], node, word, language=log_prob))
    links += [slf.Link(node, target, None) for (target, _), node in word_nodes.items()]
    for state, log_prob in zip(graph.final, endings, strict=True):
        links.append(slf.Link(nodes[state], 1, None, language=log_prob))
    count = 2 + len(nodes) + len(word_nodes)
    slf.write_slf(path, slf.Lattice(count, 0, 1, [None] * count, links))
