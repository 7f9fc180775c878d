"""Graphs in OpenFst's text format, as fstcompile reads and fstprint writes them."""

import contextlib
import math
import os
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.formats import limits
from semihmm.formats.atomic import encode, replacing
from semihmm.formats.columns import Rows, rows_of
from semihmm.formats.symbols import interpret, read_symbols, spell, symbols_text
from semihmm.formats.text import FilePath, excerpt, file_name, lines_of, read_text, refusal

_FIRST_ROW = re.compile(r'^[ \t]*"?[-+]?[0-9]', re.M)
_SEPARATED = re.compile(r'(?:"?[0-9]+"?\n)?[ \t]*"?[0-9]+"?([,;])')
_FRACTION = re.compile(rb"[-+]?(\d*[.,]\d+|\d+\.|\d+(?=[eE][-+]))([eE][-+]?\d+)?")
# "#" is a usual label, so it starts a remark only in a field where no label can stand.
_REMARK = re.compile(r"^([ \t]*(?:(?:\S++[ \t]++){4,5}|\S++[ \t]++(?:\d*\.\d*[ \t]++)?))#.*", re.M)


class FstText(NamedTuple):
    """A graph as arrays. States and labels are indices into the sequences of their names.

    `source`, `target`, `input`, `output` (int32; -1 is epsilon) and `weights` have an entry
    for each arc; `final` and `final_weights` for each final state. `start` is -1 in a graph
    with no states. Weights are None where there are none to write.
    """

    states: Sequence[Hashable]
    start: int
    source: np.ndarray
    target: np.ndarray
    input: np.ndarray
    output: np.ndarray
    input_labels: tuple[Hashable, ...]
    output_labels: tuple[Hashable, ...]
    weights: np.ndarray | None
    final: np.ndarray
    final_weights: np.ndarray | None


def read_fst_text(
    path: FilePath,
    *,
    input_symbols: FilePath | None = None,
    output_symbols: FilePath | None = None,
    state_symbols: FilePath | None = None,
    acceptor: bool | None = None,
    one: float = 0.0,
    zero: float = math.inf,
) -> FstText:
    """Read a graph. An absent weight is `one`, and a final weight of `zero` is not final.

    Without a table, a side whose labels are all numbers has integer labels with 0 as
    epsilon; any other has text labels with `<eps>` or `<epsilon>`. `acceptor` says whether
    an arc has one label or two, and is found from the lines if it is None.
    """
    text = read_text(path, limits.DATA_BYTES, verbatim=True)
    if " # " in text or "\t# " in text:
        text = _REMARK.sub(r"\1", text)
    table = None if state_symbols is None else read_symbols(state_symbols)
    begin = _skip_title(text, path) if table is None else 0
    if separated := _SEPARATED.match(text, begin):
        text = _spaced(text, separated[1], path)
    if acceptor is None:
        acceptor = _is_acceptor(text, begin, path)
    sides = _Side(), _Side()
    blocks = [
        _block(rows, acceptor, table, one, sides) for rows in rows_of(text, path, begin, len(text))
    ]
    empty = (*[np.empty(0, int)] * 5, np.empty(0), np.empty(0, int), np.empty(0))
    first, source, target, inputs, outputs, weights, final, final_weights = map(
        np.concatenate, zip(empty, *blocks, strict=True)
    )
    numbers = np.unique(np.concatenate([source, target, final]))
    names = {} if table is None else {number: name for name, number in table.items()}
    # As in fstcompile, the last line about a final state stands.
    last = np.sort(len(final) - 1 - np.unique(final[::-1], return_index=True)[1])
    last = last[(final_weights[last] != zero) & (final_weights[last] != math.inf)]
    inputs, input_labels = sides[0].labels(inputs, path, input_symbols)
    outputs, output_labels = sides[1].labels(
        outputs, path, output_symbols or (input_symbols if acceptor else None)
    )

    def indices(states: np.ndarray) -> np.ndarray:
        return np.searchsorted(numbers, states).astype(np.int32)

    return FstText(
        [names.get(number, number) for number in numbers.tolist()],
        int(indices(first[:1])[0]) if len(first) else -1,
        indices(source),
        indices(target),
        inputs,
        outputs,
        input_labels,
        output_labels,
        weights,
        indices(final[last]),
        final_weights[last],
    )


def _skip_title(text: str, path: FilePath) -> int:
    """Where the first line that begins with a number starts. Only prose may stand above it."""
    row = _FIRST_ROW.search(text)
    begin = row.start() if row else len(text)
    above = (line for line in lines_of(text[:begin]) if not line.is_comment)
    for count, line in enumerate(above, 1):
        if row is None or count > 5 or re.fullmatch(r"\S+\s+\d+(\s+\S+){1,3}", line.text):
            problem = f"expected an arc or a final state, but found {excerpt(line.text)}"
            raise refusal(path, line.number, f"{problem}; states with names need their table")
    return begin


def _spaced(text: str, separator: str, path: FilePath) -> str:
    """A spreadsheet's rows with spaces between their cells, and without quotes around them."""
    empty_cell = rf'^[ \t]*"?[0-9].*?{separator}{separator}[^\s{separator}]'
    if gap := re.search(empty_cell, text, re.M):
        line = text.count("\n", 0, gap.start()) + 1
        raise refusal(path, line, "a cell is empty; write <eps> where an arc has no label")
    return re.sub(r'(?<!\S)"(\S+)"(?!\S)', r"\1", text.replace(separator, " "))


def _is_acceptor(text: str, begin: int, path: FilePath) -> bool:
    """Four fields are two labels, unless the fourth is always a number and some are fractions."""
    fractions = False
    for rows in rows_of(text, path, begin, len(text)):
        telling = rows.width[(rows.width == 3) | (rows.width == 5)]
        if len(telling):
            return bool((telling == 3).sum() >= (telling == 5).sum()) and _could_weigh(rows)
        if not _could_weigh(rows):
            return False
        fractions |= any(map(_FRACTION.fullmatch, rows.where(rows.width == 4).column(3)))
    return fractions


def _could_weigh(rows: Rows) -> bool:
    """Whether most fourth fields are numbers, so that one slip does not change the reading."""
    fields = rows.where(rows.width == 4).column(3)[:1000]
    return 2 * sum(bool(re.match(rb"[-+.]*(\d|inf)", field, re.I)) for field in fields) >= len(
        fields
    )


class _Side:
    """The distinct fields of the input or the output column, each with its first line."""

    def __init__(self) -> None:
        self.index: dict[bytes, int] = {}
        self.lines = [np.empty(0, int)]

    def add(self, rows: Rows, column: int) -> np.ndarray:
        fields, known = rows.column(column), len(self.index)
        for field in dict.fromkeys(fields):
            self.index.setdefault(field, len(self.index))
        codes = np.fromiter(map(self.index.__getitem__, fields), int, len(fields))
        new = np.flatnonzero(codes >= known)
        self.lines.append(rows.line[new[np.unique(codes[new], return_index=True)[1]]])
        return codes

    def labels(
        self, codes: np.ndarray, path: FilePath, table: FilePath | None
    ) -> tuple[np.ndarray, tuple[Hashable, ...]]:
        fields = [field.decode() for field in self.index]
        labels = interpret(fields, np.concatenate(self.lines), path, table)
        real = np.array([label is not None for label in labels], bool)
        renumbered = np.where(real, np.cumsum(real) - 1, -1).astype(np.int32)
        return renumbered[codes], tuple(label for label in labels if label is not None)


def _block(
    rows: Rows, acceptor: bool, table: dict[str, int] | None, one: float, sides: Sequence[_Side]
) -> tuple[np.ndarray, ...]:
    width = 3 if acceptor else 4
    labels = "one label" if acceptor else "two labels"
    problem = f"expected a final state or an arc with {labels}, and perhaps a weight"
    rows.require(np.isin(rows.width, (1, 2, width, width + 1)), problem)
    is_arc = rows.width > 2
    arcs, finals = rows.where(is_arc), rows.where(~is_arc)
    if not acceptor:
        _require_both_labels(arcs)
    states = _states(rows, 0, table)
    return (
        states[:1],
        states[is_arc],
        _states(arcs, 1, table),
        sides[0].add(arcs, 2),
        sides[1].add(arcs, width - 1),
        _weights(arcs, width, one),
        states[~is_arc],
        _weights(finals, 1, one),
    )


def _require_both_labels(arcs: Rows) -> None:
    """An arc that lacks a label would have its weight taken for one."""
    short, full = arcs.where(arcs.width == 4), arcs.where(arcs.width == 5)
    if len(short) and len(full):
        fractions = set(filter(_FRACTION.fullmatch, set(short.column(3))))
        if fractions and not any(map(_FRACTION.fullmatch, set(full.column(3)))):
            holds = np.array([field not in fractions for field in short.column(3)])
            short.require(holds, "a label seems to be missing; write <eps> for none")


def _states(rows: Rows, column: int, table: dict[str, int] | None) -> np.ndarray:
    if table is not None:
        states = np.array([table.get(field.decode(), -1) for field in rows.column(column)], int)
        rows.require(states >= 0, f"field {column + 1} is not in the table of states")
        return states
    numbers = rows.numbers(column, "the number of a state")
    valid = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
    rows.require(valid, f"field {column + 1} should be the number of a state, from 0 to 2**53")
    return numbers.astype(int)


def _weights(rows: Rows, column: int, one: float) -> np.ndarray:
    weights = np.full(len(rows), one, np.float64)
    given = rows.width > column
    weights[given] = rows.where(given).numbers(column, "a weight")
    rows.require(weights != -math.inf, "a weight cannot be minus infinity")
    return weights


def write_fst_text(
    path: FilePath,
    graph: FstText,
    *,
    input_symbols: FilePath | None = None,
    output_symbols: FilePath | None = None,
) -> None:
    """Write a graph with two labels on each arc, and the symbol tables that have a path.

    States are written as their indices, unless all their names are numbers from 0 up.
    One path may serve for both tables.
    """
    inputs = spell(graph.input_labels, input_symbols is not None)
    outputs = spell(graph.output_labels, output_symbols is not None)
    tables: dict[str, list[str]] = {}
    for table, fields in ((input_symbols, inputs), (output_symbols, outputs)):
        if table is not None:
            tables.setdefault(os.path.realpath(file_name(table)), []).extend(fields)
    if os.path.realpath(file_name(path)) in tables:
        raise SemihmmError(f"Cannot write both a graph and its symbol table to {path}.")
    texts = {table: symbols_text(fields) for table, fields in tables.items()}
    texts[os.fspath(path)] = "".join(f"{line}\n" for line in _lines(graph, inputs, outputs))
    if graph.weights is None and _is_acceptor(texts[os.fspath(path)], 0, path):
        raise SemihmmError(
            "The output labels of this unweighted graph would be read back as weights. "
            "Give it weights first, with over(semihmm.TROPICAL)."
        )
    with contextlib.ExitStack() as stack:
        for name, text in texts.items():
            stack.enter_context(replacing(name)).write_bytes(encode(text, name))


def _lines(graph: FstText, inputs: list[str], outputs: list[str]) -> list[str]:
    if graph.start < 0:
        return []
    numbered = all(type(name) is int and 0 <= name < 2**31 for name in graph.states)
    states = np.array([*map(str, graph.states if numbered else range(len(graph.states)))], object)
    columns = [
        states[graph.source].tolist(),
        states[graph.target].tolist(),
        np.array(inputs, object)[graph.input].tolist(),
        np.array(outputs, object)[graph.output].tolist(),
        *_spell_weights(graph.weights),
    ]
    arcs = list(map("\t".join, zip(*columns, strict=True)))
    final_columns = [states[graph.final].tolist(), *_spell_weights(graph.final_weights)]
    finals = dict(
        zip(graph.final.tolist(), map("\t".join, zip(*final_columns, strict=True)), strict=True)
    )
    mentioned = np.zeros(len(states), bool)
    mentioned[np.concatenate([graph.source, graph.target, graph.final])] = True
    finals |= {state: f"{states[state]}\tInfinity" for state in np.flatnonzero(~mentioned).tolist()}
    if arcs and graph.source[0] == graph.start:
        return [*arcs, *finals.values()]
    # The first line names the start, so it leads even where it is not final.
    leading = finals.pop(graph.start, f"{states[graph.start]}\tInfinity")
    return [leading, *arcs, *finals.values()]


def _spell_weights(weights: np.ndarray | None) -> list[list[str]]:
    """A column of weights with every digit, or no column."""
    if weights is None:
        return []
    return [[repr(weight).replace("inf", "Infinity") for weight in weights.astype(float).tolist()]]
