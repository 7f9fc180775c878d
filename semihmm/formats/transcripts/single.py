"""The words in one recording's own file: plain text, labels or subtitles."""

import html
import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from semihmm.formats.htk.labels import label_levels
from semihmm.formats.label_tracks import audacity_labels, esps_labels, title_length
from semihmm.formats.tables import cells_of, find_header
from semihmm.formats.text import (
    TITLE_LINES,
    FilePath,
    Line,
    excerpt,
    lines_of,
    read_plain_text,
    refusal,
)
from semihmm.formats.transcripts.ids import Ids
from semihmm.formats.transcripts.mlf import is_mlf, mlf_rows
from semihmm.formats.transcripts.nist import nist_rows
from semihmm.formats.transcripts.rows import (
    TEXT_NAMES,
    most,
    refuse_stray_times,
    words_of,
)

_TIME = r"\d++(?:[.,]\d++)?"
_TIMED = re.compile(rf"(?P<start>{_TIME})\s+(?P<end>{_TIME})(?:\s+(?P<text>.*))?", re.A)
_EXACT = re.compile(r"\d+(\.\d\d+|,\d\d|,\d{4,})|\d{5,}")
_CLOCK = r"(?:\d+:)?\d+:\d\d[.,]\d+"
_CUE = re.compile(rf"^[ \t]*{_CLOCK}[ \t]*-->[ \t]*{_CLOCK}.*((?:\n[ \t]*\S.*)*)", re.M)
_TAG = re.compile(r"<(?!unk>)[^<>\n]*>|\{\\[^{}\n]*\}")
_SCORED = re.compile(r"\s-\d+(\.\d+)?(\s|$)")
_COMMENT = re.compile(r"#(\s|$)|//(?!/$)|;;")
_COLUMNS = {"start": ("start", "starttime", "begin", "tmin", "onset"), "text": TEXT_NAMES}


def read_transcript(path: FilePath) -> tuple[str, ...]:
    """The words, without any times, headers and tags."""
    return words_of(" ".join(_phrases(read_plain_text(path), path)))


def _phrases(text: str, path: FilePath) -> list[str]:
    if cues := _CUE.findall(text):
        for cue in filter(_CUE.search, cues):
            raise refusal(path, None, f"a blank line must end the subtitle {excerpt(cue.strip())}")
        return [html.unescape(_TAG.sub("", cue)) for cue in cues]
    lines = list(lines_of(text))
    for track in (esps_labels, audacity_labels):
        if (labels := track(lines, path)) is not None:
            return [label.label for label in labels]
    lines = [line for line in lines if not _COMMENT.match(line.text)]
    rows = list(mlf_rows(lines, path, Ids(()))) if is_mlf(lines) else nist_rows(lines, path)
    if rows is not None:
        if len(rows) > 1:
            problem = "holds the words of several recordings; give it as --transcripts"
            raise refusal(path, rows[1].line, problem)
        return [row.text for row in rows]
    if (header := find_header(lines, _COLUMNS)) and header.separator != " ":
        table = cells_of(text, lines[header.position].number + 1, header.separator, path)
        return ["".join(cells[header.columns["text"] :][:1]) for _, cells in table]
    if (phrases := _timed_phrases(lines, path)) is not None:
        return phrases
    refuse_stray_times(lines, path, 1)
    return [line.text for line in lines]


def _timed_phrases(lines: Sequence[Line], path: FilePath) -> list[str] | None:
    """What follows a start and an end on each line, as HTK and TIMIT write them."""
    lines = list(takewhile(lambda line: line.text != "///", lines))
    rows = [_TIMED.fullmatch(line.text) for line in lines]
    timed = [row for row in rows if row]
    first = title_length(lines, rows) if len(timed) > 1 else 0
    if first > TITLE_LINES or not most(rows[first:], timed) or not _are_times(timed):
        return None
    for line, row in zip(lines[first:], rows[first:], strict=True):
        if row is None:
            problem = f'expected "start end words", but found {excerpt(line.text)}'
            raise refusal(path, line.number, problem)
    texts = [row["text"] or "" for row in timed]
    widths = {len(text.split()) for text in texts}
    # HTK counts time in ticks, and puts a word beside its first phone. Others give phrases.
    in_ticks = all(row["end"].isdigit() for row in timed)
    if any(map(_SCORED.search, texts)) or (
        in_ticks and ((min(widths) == 1 and max(widths) <= 3) or _end_in_scores(texts))
    ):
        return [label.label for label in label_levels(lines[first:], path)[-1]]
    return texts


def _end_in_scores(texts: Sequence[str]) -> bool:
    return len(texts) > 1 and all(re.match(r"\S+\s+[\d.]+(\s|$)", text) for text in texts)


def _are_times(rows: Sequence[re.Match[str]]) -> bool:
    """Spoken numbers such as "1 2 3" and "3 4.5 percent" are no times.

    Times run forwards. Either their spans meet, or they are fine and start at 0 or are exact.
    """
    spans = [[float(row[end].replace(",", ".")) for end in ("start", "end")] for row in rows]
    if not any(row["text"] for row in rows) or not most(spans, (a <= b for a, b in spans)):
        return False
    worded = any(re.search(r"[^\d\s]", row["text"] or "") for row in rows)
    if len(rows) > 1 and worded and all(a[1] == b[0] for a, b in pairwise(spans)):
        return True
    fine = any(len(row["end"]) > 4 or not row["end"].isdigit() for row in rows)
    exact = any(all(map(_EXACT.fullmatch, row.group("start", "end"))) for row in rows)
    return fine and (spans[0][0] == 0 or exact)
