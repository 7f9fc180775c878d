"""OpenFst symbol tables, and the labels that the fields of a graph file stand for."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from semihmm.errors import SemihmmError, quote
from semihmm.formats.text import FilePath, excerpt, lines_of, read_text, refusal, warn

EPSILON = "<eps>"

_EPSILON_NAMES = frozenset({EPSILON, "<epsilon>", "<EPS>", "<EPSILON>"})
_OTHER_EPSILON_NAMES = re.compile(r"<.*>|-|ε|ϵ|_|0|@0@|.?(eps|epsilon|null).?", re.I)
_NUMBER = re.compile(r"0|[1-9][0-9]{0,17}")
# A table cannot hold these characters, so they are spelt as in <U+0020>; no text at all is <U+>.
_UNWRITABLE = re.compile(r"[\s\x00\ufeff]|<(?=U\+)|^\Z")
_SPELT = re.compile(r"<U\+([0-9A-F]{4}|)>")
_ENTRY = re.compile(r"(\S+?)(?:\s+|[,;])([0-9]{1,18})")


def read_symbols(path: FilePath) -> dict[str, int]:
    """The number of each symbol in a table of `symbol number` lines."""
    table: dict[str, int] = {}
    title = None
    for line in lines_of(read_text(path, verbatim=True)):
        # "#" and "#0" are ordinary symbols, so a comment is a line that is no entry.
        if entry := _ENTRY.fullmatch(line.text):
            if table.setdefault(entry[1], int(entry[2])) != int(entry[2]):
                raise refusal(path, line.number, f"{quote(entry[1])} has a second number")
        elif not line.is_comment:
            problem = f"expected a symbol and its number, but found {excerpt(line.text)}"
            title = title or refusal(path, line.number, problem)
            if table:
                raise refusal(path, line.number, problem)
    if not table:
        raise title or refusal(path, None, "holds no symbols")
    return table


def interpret(
    fields: Sequence[str], lines: np.ndarray, path: FilePath, table_path: FilePath | None
) -> list[Hashable]:
    """The label that each distinct field of one side stands for; None is epsilon.

    `lines` holds the first line of `path` that uses each field.
    """
    numeric = all(_NUMBER.fullmatch(field) for field in fields)
    if table_path is None:
        if numeric:
            return [int(field) or None for field in fields]
        return [None if field in _EPSILON_NAMES else field for field in fields]
    table = read_symbols(table_path)
    if numeric and not all(field in table for field in fields):
        names = {str(number): name for name, number in reversed(table.items())}
        fields = [names.get(field, field) for field in fields]
    for field, line in zip(fields, lines, strict=True):
        if field not in table:
            raise refusal(path, line, f"the label {excerpt(field)} is not in {table_path}")
        if table[field] == 0 and not _OTHER_EPSILON_NAMES.fullmatch(field):
            problem = f"{quote(field)} has the number 0 in {table_path}, so it is read as epsilon"
            warn(path, line, f"{problem}, as OpenFst does; renumber it if it is a real label")
    return [_SPELT.sub(_character, field) if table[field] else None for field in fields]


def _character(spelt: re.Match[str]) -> str:
    character = chr(int(spelt[1], 16)) if spelt[1] else ""
    return character if character == "<" or _UNWRITABLE.match(character) else spelt[0]


def _code(found: re.Match[str]) -> str:
    return f"<U+{ord(found[0]):04X}>" if found[0] else "<U+>"


def spell(labels: Sequence[Hashable], with_table: bool) -> list[str]:
    """The field for each label, and last the field for epsilon.

    Labels that would be read back as something else are refused.
    """
    fields = [_UNWRITABLE.sub(_code, str(label)) if with_table else str(label) for label in labels]
    owners: dict[str, Hashable] = {}
    for label, field in zip(labels, fields, strict=True):
        if field.split() != [field] or re.search("[\x00\ufeff]", field):
            fault = "it is empty or holds a space, which needs input_symbols= and output_symbols="
        elif field == EPSILON or (field in _EPSILON_NAMES and not with_table):
            fault = "it would be read as epsilon"
        elif owners.setdefault(field, label) is not label:
            fault = f"it is spelt like the label {quote(owners[field])}"
        else:
            continue
        raise SemihmmError(
            f"OpenFst's text format cannot hold the label {quote(label)}: {fault}. Relabel it."
        )
    if with_table or not all(_NUMBER.fullmatch(field) for field in fields):
        return [*fields, EPSILON]
    if "0" in fields:
        raise SemihmmError(
            "Among numbers, OpenFst reads the label 0 as epsilon. "
            "Write symbol tables too, or relabel it."
        )
    return [*fields, "0"]


def symbols_text(fields: Sequence[str]) -> str:
    """A table that numbers epsilon 0, and the other fields from 1."""
    distinct = dict.fromkeys([EPSILON, *fields])
    return "".join(f"{field}\t{number}\n" for number, field in enumerate(distinct))
