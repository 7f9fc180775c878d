"""The entries of a master label file as transcripts."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from semihmm.formats.htk.labels import MLF_HEADER, entry_name, mlf_entries
from semihmm.formats.text import TITLE_LINES, FilePath, Line
from semihmm.formats.transcripts.ids import Ids
from semihmm.formats.transcripts.rows import Row


def is_mlf(lines: Sequence[Line]) -> bool:
    """Whether the lines, below any title, are those of a master label file."""
    return any(line.text.upper() == MLF_HEADER for line in lines[: TITLE_LINES + 1])


def mlf_rows(lines: Sequence[Line], path: FilePath, known: Ids) -> Iterator[Row]:
    """A row for each entry. As in HTK, a recording takes the first pattern that matches it."""
    entries = list(mlf_entries(lines, path))
    files = Counter(_file(pattern) for _, pattern, _ in entries)
    named: set[str | None] = set()
    matched: set[str] = set()
    for line, pattern, levels in entries:
        # With times, the highest level holds the words. Without, a line may hold several.
        timed = any(label.start >= 0 for label in levels[0])
        if not timed and len(levels) > 1 and len(levels[0]) == 1:
            levels = [[level[0] for level in levels]]
        text, name = " ".join(label.label for label in levels[-1]), entry_name(pattern)
        recording, file = known.find(name), _file(pattern)
        if recording is None and re.search(r"[*?]", file):
            # Most ids lack their folders, which therefore count only where nothing else can.
            by_folder = files[file] > 1 or entry_name(file) == "*"
            names = _matching(pattern if by_folder else f"*/{file}", known)
            names = [each for each in names if each not in named and each not in matched]
            matched.update(names)
            yield from (Row(line, each, text) for each in names or [name])
        elif recording not in matched:
            named.add(recording)
            yield Row(line, name, text)


def _file(pattern: str) -> str:
    return re.split(r"[/\\]", pattern)[-1]


def _matching(pattern: str, known: Ids) -> list[str]:
    pattern = pattern.replace("\\", "/").replace("[", "[[]")
    return [
        spelt
        for name, spelt in known.exact.items()
        if any(fnmatchcase(f"/{name}{suffix}", pattern) for suffix in (".lab", ".rec"))
    ]
