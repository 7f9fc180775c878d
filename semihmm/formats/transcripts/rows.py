"""A line or a table's row as an id and its text, with the separator and columns found."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from semihmm.formats.tables import SEPARATORS, Header, cells_of
from semihmm.formats.text import FilePath, Line, excerpt, refusal, warn
from semihmm.formats.transcripts.ids import Ids

#: What a header may call the column of text, best first.
TEXT_NAMES = (
    *("text", "transcript", "transcription", "transcripts", "sentence", "words", "wrd"),
    *("normalizedtext", "prompt", "reference", "label", "word", "content", "phrase"),
    *("spokentext", "transcripttext", "utterancetext"),
)
SENTENCE_MARKS = re.compile(r"</?s>", re.I)
_TIME = re.compile(r"\d{6,}|\d+\.\d+|(\d+:)?\d+:\d\d(\.\d+)?", re.A)
_EXACT_TIME = re.compile(r"\d{6}|.*(\.\d\d+|:\d\d(\.\d)?)")

#: The line and the cells of each row of a table.
Cells = Sequence[tuple[int, list[str]]]


class Row(NamedTuple):
    """An id and its text, both as typed, and their line."""

    line: int
    name: str
    text: str


def most(lines: Sequence[object], findings: Iterable[object]) -> bool:
    """Whether something was found on at least half of the lines."""
    return 2 * sum(map(bool, findings)) >= len(lines)


def words_of(text: str) -> tuple[str, ...]:
    """Words as they were typed, without sentence marks."""
    return tuple(SENTENCE_MARKS.sub(" ", text).split())


def refuse_stray_times(lines: Sequence[Line], path: FilePath, least: int) -> None:
    """Refuse a layout that no reader knew, if `least` of its columns hold times."""
    rows = [re.findall(r"[^\s,;|\"()\[\]<>-]+", line.text[:1000]) for line in lines[:100]]
    columns = (
        [row[place] for row in rows if -len(row) <= place < len(row)] for place in range(-3, 6)
    )
    # A first line may be a header. A column may be met twice, counted from either end.
    times = {tuple(filter(_TIME.fullmatch, column)) for column in columns}
    times = {column for column in times if len(column) >= max(2, len(rows) - 1)}
    if len(times) >= 2 or (least == 1 and any(all(map(_EXACT_TIME.match, x)) for x in times)):
        problem = f"lines such as {excerpt(lines[1].text)} hold times in a layout that is not read"
        raise refusal(path, lines[1].number, f"{problem}; remove them, or give STM or CTM")


def find_separator(lines: Sequence[Line], known: Ids) -> str | None:
    """The character that ends the id on most lines, if that is not a space."""
    sample = lines[:: len(lines) // 500 + 1]
    spaced = known.count(spaced_row(line, known).name for line in sample)
    for separator in SEPARATORS:
        rows = [line.text.split(separator) for line in sample if separator in line.text]
        if not most(sample, rows):
            continue
        by_id = max(known.count(row[end].strip() for row in rows) for end in (0, -1))
        if by_id or spaced:
            if by_id > spaced or (
                by_id == spaced and separator == "\t" and len(rows) == len(sample)
            ):
                return separator
        elif (most(sample, [len(row[0].split()) == 1 for row in rows]) and separator != "\t") or (
            separator == "\t" and all(len(row) == 2 for row in rows) and len(rows) == len(sample)
        ):
            return separator
    return None


def check_unnamed_columns(lines: Sequence[Line], separator: str, path: FilePath) -> None:
    """A column of speakers or times beside the text would pass for words."""
    pattern = re.compile(
        r'(?:"[^"]*"|[^\t])+' if separator == "\t" else rf'(?:"[^"]*"|{separator} |[^{separator}])+'
    )
    rows = [pattern.findall(line.text[:1000]) for line in lines[:100]]
    widths = {len(row) for row in rows}
    has_sentences = any(" " in cell.strip() for row in rows for cell in row)
    if len(rows) > 1 and len(widths) == 1 and min(widths) > 2:
        if has_sentences or any(
            all(map(_TIME.fullmatch, x)) for x in [*zip(*rows, strict=True)][1:]
        ):
            raise refusal(path, lines[0].number, _unnamed(min(widths)))
        guess = "Each cell after the id was read as a word"
        warn(path, lines[0].number, f"{_unnamed(min(widths))}. {guess}")


def _unnamed(width: int) -> str:
    return f'the table has {width} columns and no header that names them; call two "id" and "text"'


def text_column(rows: Cells, path: FilePath) -> Cells:
    """Each row's id and text. Between bars stand also speakers, and LJ Speech's second spelling."""
    width = max((len(cells) for _, cells in rows), default=0)
    columns = [[(cells + [""] * width)[place] for _, cells in rows] for place in range(1, width)]
    if len(columns) < 2:
        return rows
    worded = [column for column in columns if any(map(str.isalpha, "".join(column)))]
    sentences = [column for column in worded if " " in "".join(column)]
    *rivals, texts = sentences or worded or columns[:1]
    for rival in rivals:
        if not most(texts, map(_share_a_word, rival, texts)):
            raise refusal(path, rows[0][0], _unnamed(width))
    # LJ Speech's second spelling may be left out where it would be the same.
    texts = [text or first for text, first in zip(texts, [*rivals, texts][0], strict=True)]
    return [
        (line, [cells[0], text][: len(cells)])
        for (line, cells), text in zip(rows, texts, strict=True)
    ]


def _share_a_word(first: str, second: str) -> bool:
    """Numerals count, since they are what a second spelling writes out."""
    words, others = (set(re.findall(r"\w+", text.casefold())) for text in (first, second))
    return not others or bool(words & others) or any(map(str.isdecimal, words))


def spaced_row(line: Line, known: Ids) -> Row:
    """The id is the first word, or the first few if they name a recording."""
    for count in range(known.most_words, 1, -1):
        fields = line.text.split(None, count)
        if known.find(name := " ".join(fields[:count])):
            return Row(line.number, name, "".join(fields[count:]))
    name, *rest = line.text.split(None, 1)
    return Row(line.number, name, "".join(rest))


def headless_rows(rows: Cells, known: Ids) -> Iterator[Row]:
    """The id is the first cell or the last, and the other cells are the text."""
    id_last = known.count(cells[-1] for _, cells in rows) > known.count(
        cells[0] for _, cells in rows
    )
    for line, cells in rows:
        if len(cells) == 1:
            yield spaced_row(Line(line, cells[0]), known)
            continue
        name, texts = (cells[-1], cells[:-1]) if id_last else (cells[0], cells[1:])
        yield Row(line, name, " ".join(texts))


def table_rows(
    text: str, first_line: int, header: Header, known: Ids, path: FilePath
) -> Iterator[Row]:
    """The rows below a header."""
    rows, words = list(cells_of(text, first_line, header.separator, path)), header.columns["text"]
    # A column called "id" may only number the rows, beside one that names the files.
    sample = [cells for _, cells in rows[:: len(rows) // 500 + 1]]
    named = [
        known.count(cells[place] for cells in sample if place < len(cells) and place != words)
        for place in range(header.width)
    ]
    name = header.columns["id"]
    if any(named) and not named[name]:
        name = named.index(max(named))
    for line, cells in rows:
        if any(cells[header.width :]):
            if words != header.width - 1:
                problem = f"the row has {len(cells)} cells where the header has {header.width}"
                raise refusal(path, line, f"{problem}; put text that holds a separator in quotes")
            cells[words] = " ".join(cells[words:])
        if len(cells) == 1 and len(cells[0].split()) > 1:
            problem = f"the row lacks the separator {header.separator!r} that the header has"
            raise refusal(path, line, problem)
        cells += [""] * header.width
        yield Row(line, cells[name], cells[words])
