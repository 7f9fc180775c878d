"""Labels in seconds, as ESPS, xwaves, Festival and Audacity write them."""

import re
from collections.abc import Sequence

from semihmm.formats.intervals import Interval
from semihmm.formats.text import TITLE_LINES, FilePath, Line, excerpt, number, refusal

_ROW = re.compile(r"(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)\s+(-?\d+)(?:\s+(.*))?", re.A)
_SPAN = re.compile(r"(-?\d+(?:[.,]\d+)?) *\t\s*(-?\d+(?:[.,]\d+)?)(?: *\t\s*([^\t]*))?", re.A)
_FREQUENCIES = re.compile(r"\\(\s+-?[\d.,]+){2}")
_HAS_TIME = re.compile(r"(\S+\s+)?(\d+[.,]\d+|\d{5,})\s")
_KEYWORD = re.compile(r"(signal|nfields|separator)\s")


def esps_labels(lines: Sequence[Line], path: FilePath) -> list[Interval] | None:
    """Lines of `end colour name` below a header and `#`, or None for another format."""
    mark = next((place for place, line in enumerate(lines) if line.text == "#"), -1)
    header = [line.text for line in lines[: max(mark, 0)]]
    body = [line for line in lines[mark + 1 :] if not line.is_comment]
    rows = [_ROW.fullmatch(line.text) for line in body]
    if not any(map(_KEYWORD.match, header)) and not _are_ends(rows, mark >= 0):
        return None
    separator = next((text[-1] for text in header if re.fullmatch(r"separator\s+\S", text)), ";")
    labels, start = [], 0.0
    for line, row in zip(body, rows, strict=True):
        if row is None:
            problem = f'expected "time colour label", but found {excerpt(line.text)}'
            raise refusal(path, line.number, problem)
        end = number(row[1].replace(",", "."), path, line.number, "a time")
        if end < start:
            raise refusal(path, line.number, "the label ends before the one above it")
        if name := (row[3] or "").split(separator)[0].strip():
            labels.append(Interval(start, end, name))
        start = end
    return labels


def _are_ends(rows: Sequence[re.Match[str] | None], marked: bool) -> bool:
    """It takes two of three signs: the `#`, times with fractions, and one colour throughout."""
    found = [row for row in rows if row]
    in_seconds = any(not row[1].isdigit() for row in found)
    one_colour = len(found) == len(rows) > 1 and len({row[2] for row in found}) == 1
    return bool(found and rows[0]) and marked + in_seconds + one_colour >= 2


def audacity_labels(lines: Sequence[Line], path: FilePath) -> list[Interval] | None:
    """Lines of `start end name` between tabs, below any title, or None for another format.

    A label with no name, and the line that gives a label's frequencies, are passed over.
    """
    lines = [line for line in lines if not (line.is_comment or _FREQUENCIES.fullmatch(line.text))]
    rows = [_SPAN.fullmatch(line.text) for line in lines]
    first = title_length(lines, rows)
    in_seconds = any(row and not (row[1] + row[2]).isdigit() for row in rows)
    # With more columns, a line of times holds HTK's scores or levels.
    if not in_seconds or first > TITLE_LINES or any(x.text.count("\t") > 2 for x in lines[first:]):
        return None
    labels = []
    for line, row in zip(lines[first:], rows[first:], strict=True):
        if row is None:
            problem = f'expected "start end label" between tabs, but found {excerpt(line.text)}'
            raise refusal(path, line.number, problem)
        start, end = (number(row[i].replace(",", "."), path, line.number, "a time") for i in (1, 2))
        if end >= 1e5:  # These are HTK's ticks.
            return None
        if end < start:
            raise refusal(path, line.number, "the label ends before it starts")
        if row[3]:
            labels.append(Interval(start, end, row[3]))
    return labels


def title_length(lines: Sequence[Line], rows: Sequence[object]) -> int:
    """The lines above the first that was read as a row, or that seems to be a spoilt one."""
    starts = (bool(row or _HAS_TIME.match(x.text)) for x, row in zip(lines, rows, strict=True))
    return next((place for place, start in enumerate(starts) if start), len(lines))
