"""HTK label files, and master label files (MLFs) that hold many of them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from semihmm.errors import SemihmmError, quote
from semihmm.formats import limits
from semihmm.formats.atomic import write_text
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.htk.strings import escape, quoted, split_strings, unescape
from semihmm.formats.intervals import Interval
from semihmm.formats.label_tracks import audacity_labels, esps_labels
from semihmm.formats.text import (
    FilePath,
    Line,
    excerpt,
    lines_of,
    number,
    read_plain_text,
    read_text,
    refusal,
)

#: The levels of one transcription, finest first: phones and then words, say.
Levels = list[list[Interval]]

MLF_HEADER = "#!MLF!#"

_TICKS = 1e7
_TIME = re.compile(r"-1|[0-9]{1,18}(\.[0-9]*)?([eE][-+]?[0-9]{1,2})?")
_SCORE = re.compile(r"[-+]?([0-9]++(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
# A backslash that escapes nothing parts the folders of a Windows path.
_ESCAPED = re.compile(r"""(?:[^\\]|\\[\\"' ]|\\[0-3][0-7]{2})*+""")
_PATTERN = re.compile(r'"(\*/.*|.*\.(lab|rec))"', re.I)


@takes_encoding
def read_labels(path: FilePath, *, encoding: str | None = None) -> Levels:
    """The levels of an HTK label file, finest first, each a list of `Interval`s in seconds.

    The file's times count 100 ns, unless they have decimal points and stay below 100,000: those
    are seconds. Of alternatives parted by `///`, the first is read. The labels of ESPS, xwaves,
    Festival and Audacity are read too, as one level.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.lab")
    ...     _ = path.write_text("0 1000000 n no\\n1000000 3000000 ow\\n")
    ...     phones, words = read_labels(path)
    >>> words
    [Interval(start=0.0, end=0.3, label='no', score=None)]
    """
    lines = list(lines_of(read_plain_text(path)))
    if lines and lines[0].text == MLF_HEADER:
        raise refusal(path, lines[0].number, "is a master label file; use read_mlf")
    for other in (esps_labels, audacity_labels):
        if (labels := other(lines, path)) is not None:
            return [labels]
    return label_levels(lines, path)


@takes_encoding
def read_mlf(path: FilePath, *, encoding: str | None = None) -> dict[str, Levels]:
    """The entries of an HTK master label file, each as `read_labels` gives a file.

    The key of an entry is its name without `*/`, the folders of a Windows path and the extension.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "words.mlf")
    ...     _ = path.write_text('#!MLF!#\\n"*/call.lab"\\nno\\n.\\n')
    ...     read_mlf(path)
    {'call': [[Interval(start=nan, end=nan, label='no', score=None)]]}
    """
    entries: dict[str, Levels] = {}
    found = list(mlf_entries(list(lines_of(read_text(path))), path))
    files = Counter(pattern.rpartition("\\")[2] for _, pattern, _ in found)
    for line, pattern, levels in found:
        file = pattern.rpartition("\\")[2]
        name = entry_name(file if files[file] == 1 and not pattern.startswith("*/") else pattern)
        if name in entries:
            raise refusal(path, line, f"{quote(name)} has a second entry; keep one")
        entries[name] = levels
    return entries


def entry_name(pattern: str) -> str:
    """An entry's pattern without `*/` and the extension."""
    return re.sub(r"^(\*/)+|\.[A-Za-z]\w*$", "", pattern)


def mlf_entries(lines: Sequence[Line], path: FilePath) -> Iterator[tuple[int, str, Levels]]:
    """The line, the pattern and the levels of each entry."""
    begin = next((i for i, line in enumerate(lines) if line.text.upper() == MLF_HEADER), None)
    if begin is None:
        raise refusal(path, 1, f"a master label file begins with {MLF_HEADER}")
    head: Line | None = None
    body: list[Line] = []
    for line in lines[begin + 1 :]:
        if head is None:
            head = None if line.is_comment else line
            if head and re.search(r"\s[-=]>\s", line.text):
                problem = "entries that point to a folder are not read; list the labels here"
                raise refusal(path, line.number, problem)
        elif line.text == ".":
            pattern = unescape(head.text) if _ESCAPED.fullmatch(head.text) else head.text.strip('"')
            yield head.number, pattern, label_levels(body, path)
            head, body = None, []
        elif _PATTERN.fullmatch(line.text):
            break
        else:
            body.append(line)
    if head is not None:
        problem = f'the entry {excerpt(head.text)} does not end with a line "."'
        raise refusal(path, head.number, problem)


def label_levels(lines: Sequence[Line], path: FilePath) -> Levels:
    """The levels in the lines of one label file, or of one entry of an MLF."""
    rows = []
    for line in lines:
        if line.text == "///":
            break
        strings = split_strings(line.text)
        times: list[str] = []
        while len(times) < 2 and len(strings) > 1 and _TIME.fullmatch(strings[0]):
            times.append(strings.pop(0))
        if re.match(r"\d+[,:]\d\S*\s", line.text):
            problem = f'expected "start end label", but found {excerpt(line.text)}'
            raise refusal(path, line.number, problem)
        if times or len(strings) == 1 or not line.is_comment:
            rows.append((line.number, times, strings))
    spelt = [time for _, times, _ in rows for time in times]
    in_seconds = any("." in time for time in spelt) and max(map(float, spelt)) < 1e5
    levels: Levels = [[]]
    for line_number, times, strings in rows:
        given = [float(time) / (1 if in_seconds else _TICKS) for time in times if time != "-1"]
        start, end = [*given, math.nan, math.nan][:2]
        if end < start:
            raise refusal(path, line_number, "the label ends before it starts")
        _add_row(levels, start, end, _names(strings, path, line_number))
    return levels


def _names(strings: list[str], path: FilePath, line: int) -> list[tuple[str, float | None]]:
    """The label of each level on a line, with its score."""
    names: list[tuple[str, float | None]] = []
    for string in strings:
        # Where the first level has no score, digits after a higher one are a level that counts.
        counts = len(names) > 1 and names[0][1] is None and string.isdigit()
        if names and names[-1][1] is None and _SCORE.fullmatch(string) and not counts:
            names[-1] = (names[-1][0], number(string, path, line, "a score"))
        else:
            names.append((unescape(string), None))
    if len(names) > limits.LABEL_LEVELS:
        raise refusal(path, line, f"the line is past the limit of {limits.LABEL_LEVELS} levels")
    return names


def _add_row(
    levels: Levels, start: float, end: float, names: list[tuple[str, float | None]]
) -> None:
    levels.extend([] for _ in range(len(names) - len(levels)))
    for level, (name, score) in zip(levels, names, strict=False):
        level.append(Interval(start, end, name, score))
    # A label of a higher level lasts until the next one of its level.
    for level in levels[len(names) :]:
        level[-1] = level[-1]._replace(end=end)


def write_labels(path: FilePath, levels: Sequence[Sequence[Interval]]) -> None:
    """Write a label file. Each label of a higher level must start with one of the level below."""
    write_text(path, "".join(_label_lines(levels)))


def write_mlf(path: FilePath, entries: Mapping[str, Sequence[Sequence[Interval]]]) -> None:
    """Write an MLF with an entry `"*/NAME.lab"` for each name, as `write_labels` does.

    A higher label lasts until the next of its level, so give pauses a label on every level.
    """
    lines = [f"{MLF_HEADER}\n"]
    for name, levels in entries.items():
        lines += [quoted(f"*/{name}.lab") + "\n", *_label_lines(levels), ".\n"]
    write_text(path, "".join(lines))


def _label_lines(levels: Sequence[Sequence[Interval]]) -> Iterable[str]:
    waiting = [list(reversed(level)) for level in levels]
    while waiting and waiting[0]:
        start, end = waiting[0][-1][:2]
        fields = [str(round(time * _TICKS)) for time in (start, end) if not math.isnan(time)]
        for level in waiting:
            if not level or level[-1].start > start + 0.5 / _TICKS:
                break
            label = level.pop()
            fields.append(escape(label.label))
            if label.score is not None and math.isfinite(label.score):
                fields.append(f"{label.score:.6f}")
        yield " ".join(fields) + "\n"
    for level in filter(None, waiting):
        raise SemihmmError(
            f"The label {quote(level[-1].label)} starts with none of the level below."
        )
