"""The words in NIST's time-marked files: segments in STM, and single words in CTM."""

import re
from collections.abc import Sequence

from semihmm.formats.text import FilePath, Line, excerpt, refusal
from semihmm.formats.transcripts.rows import Row, most

_TIME = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e-\d+)?"
_TIMES = rf"(?P<start>{_TIME})\s+(?P<end>{_TIME})"
_FORMS = {
    "file channel speaker start end words": re.compile(
        rf"(?P<id>\S+)\s+\S+\s+(?!\d*\.\d+\s)\S+\s+{_TIMES}"
        r"(?:\s+<(?!(?i:unk)>)[^\s>]*>)?(?P<text>(?:\s.*)?)"
    ),
    "file channel start duration word": re.compile(
        rf"(?P<id>\S+)\s+\S+\s+{_TIMES}\s+(?P<text>\S+)(?:\s+(?:-?{_TIME}|NA)(?:\s+\S+){{0,2}})?"
    ),
}
_CHANNEL = re.compile(r"\S+\s+(\d+|[A-Z]\d?|[ab]|ch\w*\d|left|right|mono|<?NA>?)\s")
_ALTERNATIVES = re.compile(r"\{([^{}/]*)/[^{}]*\}")
_NO_WORDS = ("@", "<eps>", "ignore_time_segment_in_scoring")


def nist_rows(lines: Sequence[Line], path: FilePath) -> list[Row] | None:
    """Each recording's words in the order of time, or None for another format."""
    sample = [line.text for line in lines[:: len(lines) // 500 + 1]]

    def fitting(form: str) -> list[re.Match[str]]:
        return [match for text in sample if (match := _FORMS[form].fullmatch(text))]

    form = max(_FORMS, key=lambda form: len(fitting(form)))
    found = fitting(form)
    # Spoken numbers may stand where times would, but then ids do not repeat and none is a fraction.
    is_timed = any("." in match["start"] + match["end"] for match in found)
    repeats = len({match["id"] for match in found}) < len(found)
    if not (most(sample, found) and (is_timed or repeats) and all(map(_CHANNEL.match, sample))):
        return None
    recordings: dict[str, list[tuple[float, int, str]]] = {}
    for line in lines:
        if not (match := _FORMS[form].fullmatch(line.text)):
            problem = f'expected "{form}" as on the other lines, but found {excerpt(line.text)}'
            raise refusal(path, line.number, problem)
        words = _ALTERNATIVES.sub(r" \1 ", match["text"]).split()
        text = " ".join(word for word in words if word.lower() not in _NO_WORDS)
        recordings.setdefault(match["id"], []).append((float(match["start"]), line.number, text))
    return [
        Row(parts[0][1], name, " ".join(text for _, _, text in sorted(parts)))
        for name, parts in recordings.items()
    ]
