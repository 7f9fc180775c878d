"""Tables as spreadsheets save them: a separator, quoted cells, and a header of known names."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from semihmm.formats.text import FilePath, Line, refusal

SEPARATORS = "\t,;|"

# How far down a header may stand, below titles and details of the export.
_HEADER_SEARCH = 12


class Header(NamedTuple):
    """Which of the lines is the header, its separator, its width, and each role's column."""

    position: int
    separator: str
    width: int
    columns: dict[str, int]


def column_name(cell: str) -> str:
    """A header's cell without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", cell).casefold()


def find_header(lines: Sequence[Line], roles: Mapping[str, Sequence[str]]) -> Header | None:
    """The first line that has a column for each role. A role lists its names, best first.

    The separator " " stands for any run of spaces.
    """
    for position, line in enumerate(lines[:_HEADER_SEARCH]):
        for separator in SEPARATORS + " ":
            cells = line.text.split(None if separator == " " else separator)
            if separator == " " and len(cells) > 2:
                continue
            names = [column_name(cell) for cell in cells]
            columns = {
                role: next((names.index(name) for name in known if name in names), -1)
                for role, known in roles.items()
            }
            if -1 not in columns.values():
                return Header(position, separator, len(cells), columns)
    return None


def cells_of(
    text: str, first_line: int, separator: str, path: FilePath
) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row from `first_line` on, but for empty rows and comments."""
    lines = text.split("\n")
    position = first_line - 1
    while position < len(lines):
        line = Line(position + 1, lines[position])
        cells, used = line.text.split(separator), 1
        if '"' in line.text and not line.is_comment:
            cells, used = _quoted_row(lines, position, separator, path)
        position += used
        cells = [cell.strip() for cell in cells]
        if any(cells) and not line.is_comment:
            yield line.number, cells


def _quoted_row(
    lines: list[str], position: int, separator: str, path: FilePath
) -> tuple[list[str], int]:
    """A row that may hold quoted cells, and the number of lines that it takes.

    Tab-separated files often hold bare quotation marks, which must not swallow later rows.
    """
    reach = 1 if separator in "\t|" else 20
    source = (f"{line.rstrip(' ')}\n" for line in lines[position : position + reach])
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error as error:
        if reader.line_num > 1:
            problem = "a quotation mark opens a cell and is not closed"
            raise refusal(path, position + 1, problem) from error
        return lines[position].split(separator), 1
