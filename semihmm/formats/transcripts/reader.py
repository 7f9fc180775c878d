"""What is said in each recording, from any of the usual lists."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from semihmm.errors import SemihmmError, counted, quote
from semihmm.formats.htk.labels import MLF_HEADER, label_levels, mlf_entries
from semihmm.formats.tables import cells_of, find_header
from semihmm.formats.text import FilePath, Line, excerpt, lines_of, read_text, refusal, warn
from semihmm.formats.transcripts.ids import Ids, path_parts
from semihmm.formats.transcripts.rows import (
    Row,
    check_unnamed_columns,
    find_separator,
    headless_rows,
    most,
    spaced_row,
    table_rows,
    text_column,
)

_ROLES = {
    "id": (
        *("id", "uttid", "utteranceid", "utt", "key", "fileid", "file", "filename", "filepath"),
        *("path", "wavfilename", "wav", "wavfile", "wavpath", "audio", "audiofile", "audioid"),
        *("audiopath", "audiofilepath", "recording", "recordingid", "clip", "name", "utterance"),
    ),
    "text": (
        *("text", "transcript", "transcription", "transcripts", "sentence", "words", "wrd"),
        *("normalizedtext", "prompt", "reference", "label", "word", "content", "phrase"),
        *("spokentext", "transcripttext", "utterancetext"),
    ),
}
# A Sphinx hypothesis has its score after the id.
_SPHINX = re.compile(r"\(\s*((?:[^()]|\([^()]*\))+?)(?: -\d+)?\s*\)$")
_FESTIVAL = re.compile(r'\(\s*(\S+)\s+"(.*)"\s*\)')
_TIMED = re.compile(r"(?P<start>\d[\d.]*)\s+(?P<end>\d+(\.\d+)?)\s+(?P<text>\S.*)")
_SCORED = re.compile(r"\s-\d+\.\d+(\s|$)")
_OWN_COMMENT = re.compile(r"#\s|//|;;")
_REMARK = re.compile(r"\s#\s+\S.*")
_MARKS = re.compile(r"</?s>", re.I)
_TITLE_LINES = 5


class Transcript(NamedTuple):
    """Words as they were typed, without sentence marks, and the line that they stand on."""

    words: tuple[str, ...]
    line: int


def read_transcripts(path: FilePath, ids: Collection[str] = ()) -> dict[str, Transcript]:
    """The transcript of each id, in the order of the file.

    It reads `id words`, Sphinx's `words (id)`, Festival's `( id "words" )`, tables with or
    without a header, and MLFs. `ids` are the recordings at hand: they settle a layout that
    is in doubt, and a name that means one of them is returned as that id. Any other name
    loses its extension, and its folders too unless they tell two recordings apart.
    """
    known = Ids(ids)
    rows = list(_rows(read_text(path), path, known))
    if not rows:
        raise refusal(path, None, "holds no transcripts")
    paths = {tuple(path_parts(row.name)) for row in rows}
    stems = Counter(parts[-1] for parts in paths)
    transcripts: dict[str, Transcript] = {}
    for row in rows:
        parts = path_parts(row.name)
        name = known.find(row.name) or (parts[-1] if stems[parts[-1]] == 1 else "/".join(parts))
        if not name:
            raise refusal(path, row.line, "the transcript has no id")
        transcript = Transcript(_words(row.text), row.line)
        earlier = transcripts.setdefault(name, transcript)
        if earlier.words != transcript.words:
            problem = f"{excerpt(name)} has another transcript on line {earlier.line}"
            raise refusal(path, row.line, f"{problem}; each line needs an id of its own")
    return transcripts


def read_transcript(path: FilePath) -> tuple[str, ...]:
    """The words in one recording's own file: plain text, or text after a start and an end."""
    lines = [line for line in lines_of(read_text(path)) if not _OWN_COMMENT.match(line.text)]
    timed = [match for line in lines if (match := _TIMED.fullmatch(line.text))]
    if len(timed) < len(lines) or not _are_times(timed):
        return _words(" ".join(line.text for line in lines))
    if _are_levels(timed):
        return _words(" ".join(label.label for label in label_levels(lines, path)[-1]))
    return _words(" ".join(match["text"] for match in timed))


def _are_times(lines: Sequence[re.Match[str]]) -> bool:
    """Spoken digits such as "1 2 3" are no times: times are fractions, or count small steps."""
    ends = [line["end"] for line in lines]
    if "." in "".join(ends):
        return True
    return any(len(end) > 4 for end in ends) and (len(lines) > 1 or lines[0]["start"] == "0")


def _are_levels(lines: Sequence[re.Match[str]]) -> bool:
    """HTK counts time in ticks, and puts a word beside its first phone. Others give phrases."""
    if any(_SCORED.search(line["text"]) for line in lines):
        return True
    widths = {len(line["text"].split()) for line in lines}
    return min(widths) == 1 and max(widths) <= 3 and all(line["end"].isdigit() for line in lines)


def transcripts_text(transcripts: Mapping[str, Iterable[str]]) -> str:
    """Lines of `id word word ...`. A tab follows every id if one of them holds a space.

    >>> transcripts_text({"call": ["one", "two"], "pause": []})
    'call one two\\npause\\n'
    """
    for name in transcripts:
        if not name.strip() or re.search(r"[\t\n\r]", name):
            raise SemihmmError(f"A list of transcripts cannot hold the id {name!r}; rename it.")
    gap = "\t" if any(" " in name for name in transcripts) else " "
    lines = (f"{name}{gap}{' '.join(words)}".rstrip(" ") for name, words in transcripts.items())
    return "".join(f"{line}\n" for line in lines)


def _words(text: str) -> tuple[str, ...]:
    return tuple(_MARKS.sub(" ", text).split())


def _rows(text: str, path: FilePath, known: Ids) -> Iterable[Row]:
    lines = list(lines_of(text))
    if any(line.text.upper() == MLF_HEADER for line in lines[: _TITLE_LINES + 1]):
        return _mlf_rows(lines, path)
    lines = [line for line in lines if not line.is_comment or line.text.split()[0] in known.exact]
    header = find_header(lines, _ROLES)
    if header and not known.find(lines[header.position].text.split()[0]):
        if header.separator != " " and (
            header.separator != "\t" or header.width > 2 or header.columns["id"]
        ):
            return table_rows(text, lines[header.position].number + 1, header, known, path)
        lines = lines[header.position + 1 :]
    if not lines:
        return []
    if most(lines, [_FESTIVAL.fullmatch(line.text) for line in lines]):
        return _matched_rows(lines, path, _FESTIVAL, '( id "words" )')
    if _is_sphinx(lines, known):
        return _matched_rows(lines, path, _SPHINX, "words (id)")
    lines = _without_title(lines, known)
    separator = find_separator(lines, known)
    if separator != "|":
        check_unnamed_columns(lines, separator or "\t", path)
    if separator:
        rows = list(cells_of(text, lines[0].number, separator, path))
        return headless_rows(text_column(rows, path) if separator == "|" else rows, known)
    return [spaced_row(line, known) for line in _without_remarks(lines, path)]


def _mlf_rows(lines: Sequence[Line], path: FilePath) -> Iterator[Row]:
    for line, name, levels in mlf_entries(lines, path):
        # With times, the highest level holds the words. Without, a line may hold several.
        timed = any(label.start >= 0 for label in levels[0])
        if not timed and len(levels) > 1 and len(levels[0]) == 1:
            levels = [[level[0] for level in levels]]
        yield Row(line, name, " ".join(label.label for label in levels[-1]))


def _sphinx_match(text: str) -> re.Match[str] | None:
    return _SPHINX.search(text, max(0, len(text) - 300)) if text.endswith(")") else None


def _is_sphinx(lines: Sequence[Line], known: Ids) -> bool:
    """A remark in brackets, such as "(laughs)", can also end a line that starts with its id."""
    names = [match[1] for line in lines if (match := _sphinx_match(line.text))]
    firsts = [line.text.split()[0] for line in lines]
    if known.count(names) != known.count(firsts):
        return known.count(names) > known.count(firsts)
    return most(lines, names) and (len(set(names)) == len(names) or len(set(firsts)) < len(firsts))


def _matched_rows(
    lines: Sequence[Line], path: FilePath, pattern: re.Pattern[str], form: str
) -> Iterator[Row]:
    in_title = True
    for position, line in enumerate(lines):
        match = _sphinx_match(line.text) if pattern is _SPHINX else pattern.fullmatch(line.text)
        in_title &= not match and position < _TITLE_LINES and not _MARKS.search(line.text)
        if match:
            text = line.text[: match.start()].rstrip(",; \t") if pattern is _SPHINX else match[2]
            if line.text[match.start() - 1] == "," and len(text.split()) == 1:
                text = text.replace(",", " ")
            yield Row(line.number, match[1], text.replace('\\"', '"'))
        elif not in_title:
            problem = (
                f"expected {quote(form)} as on the other lines, but found {excerpt(line.text)}"
            )
            raise refusal(path, line.number, problem)


def _without_title(lines: list[Line], known: Ids) -> list[Line]:
    """A title is a few lines above a blank one whose first words do not look like the ids."""

    def looks_like_id(line: Line) -> bool:
        name = re.split(r"[\s,;|]", line.text, maxsplit=1)[0]
        if known.exact:
            return bool(known.find(name) or known.find(spaced_row(line, known).name))
        return bool(re.search(r"[\d_/]", name))

    for count in range(1, min(_TITLE_LINES + 1, len(lines))):
        if looks_like_id(lines[count - 1]):
            break
        apart = lines[count].number > lines[count - 1].number + 1
        if apart and looks_like_id(lines[count]):
            return lines[count:]
    return lines[1:] if re.fullmatch("sep=.?", lines[0].text) and len(lines) > 1 else lines


def _without_remarks(lines: Sequence[Line], path: FilePath) -> list[Line]:
    if remarked := [line.number for line in lines if _REMARK.search(line.text)]:
        problem = f'what follows " # " was taken for a comment on {counted(len(remarked), "line")}'
        warn(path, remarked[0], f"{problem}; if the sign is spoken, spell it out")
    return [Line(line.number, _REMARK.sub("", line.text)) for line in lines]
