"""Alignments as CSV, TSV and JSON, in which users' text stays text."""

from __future__ import annotations

import csv
import io
import json
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from semihmm.speech.alignment.result import Alignment

COLUMNS = ("id", "file", "speaker", "level", "start", "end", "label", "word", "typed", "score")
DOUBT_COLUMNS = ("id", "speaker", "start", "end", "kind", "text")
_ESCAPES = str.maketrans({c: repr(c)[1:-1] for c in "\t\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"})


def word_rows(found: Iterable[Alignment]) -> Iterator[tuple[Any, ...]]:
    """A row of `COLUMNS` for each word, and after it one for each of its phones."""
    for each in found:
        source = each.utterance.id, str(each.utterance.path), each.utterance.speaker
        typed = [token for token in each.typed if token.end > token.start]
        starts, phones = [token.start for token in typed], list(reversed(each.phones))
        for word in each.words:
            spelt = word.label, typed[bisect_right(starts, word.start) - 1].label if typed else ""
            yield *source, "word", *word[:3], *spelt, word.score
            while phones and phones[-1].start < word.end:
                phone = phones.pop()
                yield *source, "phone", *phone[:3], *spelt, phone.score


def doubt_rows(found: Iterable[Alignment]) -> Iterator[tuple[Any, ...]]:
    """A row of `DOUBT_COLUMNS` for each doubtful stretch."""
    return ((x.utterance.id, x.utterance.speaker, *doubt) for x in found for doubt in x.doubts)


def score_lines(found: Iterable[Alignment]) -> str:
    """Each id, its score, and "ok" or "suspect", worst first."""
    worst_first = sorted(found, key=lambda each: each.score)
    return "".join(
        f"{_tabbed(x.utterance.id)}\t{x.score:.3f}\t{'suspect' if x.suspect else 'ok'}\n"
        for x in worst_first
    )


def table_text(suffix: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A list of objects for ".json", or else a header and rows: ".csv", or between tabs."""
    if suffix == ".json":
        objects = (dict(zip(columns, row, strict=True)) for row in rows)
        return "[\n" + ",\n".join(json.dumps(x, ensure_ascii=False) for x in objects) + "\n]\n"
    if suffix != ".csv":
        return "".join("\t".join(map(_tabbed, row)) + "\n" for row in (columns, *rows))
    csv.writer(text := io.StringIO()).writerows(map(_cell, row) for row in (columns, *rows))
    return text.getvalue()


def _cell(value: Any) -> str:
    """A spreadsheet takes what follows an apostrophe as text, and never as a formula."""
    if isinstance(value, str):
        return "'" + value if value.lstrip().startswith(tuple("=+-@")) else value
    return "" if value is None else str(value)


def _tabbed(value: Any) -> str:
    cell = _cell(value).translate(_ESCAPES)
    return "'" + cell if cell.startswith('"') else cell
