"""What is said in each recording, from any of the usual lists."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from semihmm.errors import SemihmmError, quote
from semihmm.formats.tables import cells_of, column_name, find_header
from semihmm.formats.text import (
    TITLE_LINES,
    FilePath,
    Line,
    excerpt,
    lines_of,
    read_plain_text,
    refusal,
    warn,
    without_remarks,
)
from semihmm.formats.transcripts.ids import Ids, path_parts
from semihmm.formats.transcripts.mlf import is_mlf, mlf_rows
from semihmm.formats.transcripts.nist import nist_rows
from semihmm.formats.transcripts.rows import (
    SENTENCE_MARKS,
    TEXT_NAMES,
    Row,
    check_unnamed_columns,
    find_separator,
    headless_rows,
    most,
    refuse_stray_times,
    spaced_row,
    table_rows,
    text_column,
    words_of,
)

_ROLES = {
    "id": (
        *("id", "uttid", "utteranceid", "utt", "key", "fileid", "file", "filename", "filepath"),
        *("path", "wavfilename", "wav", "wavfile", "wavpath", "audio", "audiofile", "audioid"),
        *("audiopath", "audiofilepath", "recording", "recordingid", "clip", "name", "utterance"),
    ),
    "text": TEXT_NAMES,
}
# A Sphinx hypothesis has its score after the id.
_SPHINX = re.compile(r"\(\s*((?:[^()]|\([^()]*\))+?)(?: -\d+)?\s*\)$")
_FESTIVAL = re.compile(r'\(\s*(\S+)\s+"(.*)"\s*\)')
_OTHER_COLUMNS = ("speaker", "speakerid", "spk", "duration", "length", "gender", "start", "end")
_NO_LISTS = {
    r"^[\d:.,]+ --> \d": "holds subtitles; give them as the recording's own .txt",
    r"^SPEAKER\s.* <NA> <NA> ": "is an RTTM file, which has speakers but no words",
    r"\A\S+([ \t,;|]\d+\.\d+){2}[ \t,;|]": "holds times in a layout that is not read; give STM",
}
_AUDIO_FILE = re.compile(r"\w\.(wav|flac|ogg|opus|mp3|sph)\b", re.I)


class Transcript(NamedTuple):
    """Words as they were typed, without sentence marks, and the line that they stand on."""

    words: tuple[str, ...]
    line: int


def read_transcripts(path: FilePath, ids: Collection[str] = ()) -> dict[str, Transcript]:
    """The transcript of each id, in the order of the file.

    It reads `id words`, Sphinx's `words (id)`, Festival's `( id "words" )`, tables with or
    without a header, MLF, STM and CTM. `ids` are the recordings at hand: they settle a layout
    in doubt, and a name that means one of them is returned as that id. Any other name
    loses its extension, and its folders too unless they tell two recordings apart.
    """
    known = Ids(ids)
    rows = list(_rows(read_plain_text(path), path, known))
    if not rows:
        raise refusal(path, None, "holds no transcripts")
    if all(_AUDIO_FILE.search(row.text) for row in rows):
        raise refusal(path, rows[0].line, "lists recordings, not their words")
    if not any(row.text.strip() for row in rows):
        warn(path, None, "lists ids but no words, so every recording is taken to be silent")
    paths = {tuple(path_parts(row.name)) for row in rows}
    stems = Counter(parts[-1] for parts in paths)
    transcripts: dict[str, Transcript] = {}
    for row in rows:
        parts = path_parts(row.name)
        name = known.find(row.name) or (parts[-1] if stems[parts[-1]] == 1 else "/".join(parts))
        if not name:
            raise refusal(path, row.line, "the transcript has no id")
        transcript = Transcript(words_of(row.text), row.line)
        earlier = transcripts.setdefault(name, transcript)
        if earlier.words != transcript.words:
            problem = f"{excerpt(name)} has another transcript on line {earlier.line}"
            raise refusal(path, row.line, f"{problem}; each line needs an id of its own")
    return transcripts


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


def _rows(text: str, path: FilePath, known: Ids) -> Iterable[Row]:
    for pattern, problem in _NO_LISTS.items():
        if match := re.search(pattern, text, re.M):
            raise refusal(path, text.count("\n", 0, match.start()) + 1, problem)
    lines = list(lines_of(text))
    if is_mlf(lines):
        return mlf_rows(lines, path, known)
    lines = [line for line in lines if not line.is_comment or line.text.split()[0] in known.exact]
    header = find_header(lines, _ROLES)
    if header and not known.find(lines[header.position].text.split()[0]):
        if header.separator != " " and (
            header.separator != "\t" or header.width > 2 or header.columns["id"]
        ):
            return table_rows(text, lines[header.position].number + 1, header, known, path)
        lines = lines[header.position + 1 :]
    else:
        _refuse_textless_table(lines, known, path)
    if not lines:
        return []
    if (marked := nist_rows(_without_title(lines, known), path)) is not None:
        return marked
    if most(lines, [_FESTIVAL.fullmatch(line.text) for line in lines]):
        return _matched_rows(lines, path, _FESTIVAL, '( id "words" )')
    if _is_sphinx(lines, known):
        return _matched_rows(lines, path, _SPHINX, "words (id)")
    lines = _without_title(lines, known)
    refuse_stray_times(lines, path, 2)
    separator = find_separator(lines, known)
    if separator != "|":
        check_unnamed_columns(lines, separator or "\t", path)
    if separator:
        rows = list(cells_of(text, lines[0].number, separator, path))
        return headless_rows(text_column(rows, path) if separator == "|" else rows, known)
    return [spaced_row(line, known) for line in without_remarks(lines, path)]


def _refuse_textless_table(lines: Sequence[Line], known: Ids, path: FilePath) -> None:
    """A header that names no text heads a list of speakers, lengths or the like."""
    names = (*_ROLES["id"], *_OTHER_COLUMNS)
    header = find_header(lines, {"any": names})
    if header is None or header.width < 2:
        return
    above = lines[: header.position + 1]
    line, cells = above[-1], above[-1].text.split(header.separator)
    if header.separator == " ":
        is_header = all(column_name(cell) in names for cell in line.text.split())
    else:
        below = lines[header.position + 1 :][:1]
        is_header = all(header.separator in each.text for each in below)
        is_header &= not re.search(r"\d", cells[0])
    if is_header and not known.count([*cells, *(spaced_row(x, known).name for x in above)]):
        problem = f"the header {excerpt(line.text)} names no column of text"
        raise refusal(path, line.number, f'{problem}; call the one that has the words "text"')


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
        in_title &= not match and position < TITLE_LINES and not SENTENCE_MARKS.search(line.text)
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

    for count in range(1, min(TITLE_LINES + 1, len(lines))):
        if looks_like_id(lines[count - 1]):
            break
        apart = lines[count].number > lines[count - 1].number + 1
        if apart and looks_like_id(lines[count]):
            return lines[count:]
    return lines[1:] if re.fullmatch("sep=.?", lines[0].text) and len(lines) > 1 else lines
