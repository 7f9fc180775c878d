"""Praat TextGrids, in the long and the short text form."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from semihmm.errors import FormatError, SemihmmError, quote
from semihmm.formats.atomic import write_text
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.intervals import Interval
from semihmm.formats.text import FilePath, excerpt, number, read_text, refusal

# Praat reads only free-standing texts, numbers and flags; all else is a comment. praatio's
# reader searches for keywords instead, so a label that holds one, or a cut file, misleads it.
_TOKEN = re.compile(
    r"""
      "(?P<text> (?:[^"]|"")*+ )" | <(?P<flag> \w+ )> | (?P<number> [-+.\d][^\s"!]* )
    | ![^\n]* | \[[^][\n]*\] | [^\s"=\[]+ | (?P<open> " )
    """,
    re.VERBOSE,
)
_DECIMALS = 9


class Tier(NamedTuple):
    """A tier's name and its intervals, empty ones too. A point starts and ends at its time."""

    name: str
    intervals: list[Interval]

    @property
    def holds_points(self) -> bool:
        """Whether it is a point tier. An interval tier is never empty."""
        return all(each.start == each.end for each in self.intervals)


class _Values:
    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.source = read_text(path, verbatim=True)
        self.tokens = (match for match in _TOKEN.finditer(self.source) if match.lastgroup)
        self.position = 0

    def refusal(self, problem: str) -> FormatError:
        return refusal(self.path, self.source.count("\n", 0, self.position) + 1, problem)

    def take(self, kind: str, meaning: str) -> str:
        token = next(self.tokens, None)
        if token is None:
            raise self.refusal(f"the file ends where {meaning} should follow")
        self.position = token.start()
        if token.lastgroup != kind:
            raise self.refusal(f"expected {meaning}, but found {excerpt(token[0])}")
        return token[kind].replace('""', '"')

    def time(self) -> float:
        text = self.take("number", "a time")
        try:
            return number(text.removesuffix("s"), self.path, None, "a time") + 0.0
        except FormatError:
            raise self.refusal(f"expected a time, but found {excerpt(text)}") from None

    def count(self, things: str) -> int:
        text = self.take("number", f"the number of {things}")
        if not re.fullmatch(r"[0-9]{1,18}", text):
            raise self.refusal(f"expected the number of {things}, but found {excerpt(text)}")
        return int(text)


@takes_encoding
def read_textgrid(path: FilePath, *, encoding: str | None = None) -> list[Tier]:
    """The tiers of a Praat TextGrid, in order, as pairs of a name and a list of `Interval`s.

    Empty intervals are kept, and a point starts and ends at its time. Names may repeat; where
    they do not, `dict` of the result looks tiers up by name.

    >>> import pathlib, tempfile
    >>> short = '"ooTextFile" "TextGrid" 0 2 <exists> 1 "IntervalTier" "words" 0 2 1 0 2 "no"'
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.TextGrid")
    ...     _ = path.write_text(short)
    ...     dict(read_textgrid(path))
    {'words': [Interval(start=0.0, end=2.0, label='no', score=None)]}
    """
    values = _Values(path)
    header = 'the header File type = "ooTextFile", Object class = "TextGrid"'
    if (
        not values.take("text", header).startswith("ooTextFile")
        or values.take("text", header) != "TextGrid"
    ):
        raise values.refusal(f"expected {header}")
    _start, _end = values.time(), values.time()
    count = values.count("tiers") if values.take("flag", "<exists>") == "exists" else 0
    tiers = [_tier(values) for _ in range(count)]
    if extra := next(values.tokens, None):
        values.position = extra.start()
        raise values.refusal("more follows than the sizes above promise; correct them")
    return tiers


def _tier(values: _Values) -> Tier:
    kind = values.take("text", '"IntervalTier" or "TextTier"')
    if kind not in ("IntervalTier", "TextTier"):
        raise values.refusal(f'expected "IntervalTier" or "TextTier", but found {excerpt(kind)}')
    name, _, _ = values.take("text", "the name of a tier"), values.time(), values.time()
    intervals = []
    for _ in range(values.count("intervals")):
        start = values.time()
        end = values.time() if kind == "IntervalTier" else start
        if end < start:
            raise values.refusal("the interval ends before it starts")
        intervals.append(Interval(start, end, values.take("text", "a label in quotes")))
    return Tier(name, intervals)


def write_textgrid(
    path: FilePath,
    tiers: Mapping[str, Iterable[Interval]],
    duration: float,
    kept: Iterable[Tier] = (),
) -> None:
    """Write interval tiers that run from 0 to `duration`, with empty intervals in the gaps.

    Times past `duration` are cut to it, and an interval with no length left is dropped. The `kept`
    tiers of another TextGrid come first, with their times as they are.
    """
    from praatio.utilities.textgrid_io import getTextgridAsStr

    if not duration > 0:
        raise SemihmmError(f"A TextGrid needs a duration above 0, not {duration}.")
    span = {"xmin": 0, "xmax": float(duration)}
    content = [{"name": tier.name, **span, **_as_read(tier, float(duration))} for tier in kept]
    content += [
        {
            "class": "IntervalTier",
            "name": name,
            **span,
            "entries": _tiling(intervals, float(duration)),
        }
        for name, intervals in tiers.items()
    ]
    grid = {**span, "tiers": content}
    write_text(path, getTextgridAsStr(grid, "long_textgrid", includeBlankSpaces=False))


def _as_read(tier: Tier, duration: float) -> dict[str, object]:
    if tier.holds_points:
        return {"class": "TextTier", "entries": [(x.start, x.label) for x in tier.intervals]}
    entries = [each[:3] for each in tier.intervals]
    first, last = entries[0][0], entries[-1][1]
    before, after = [(0.0, first, "")] * (first > 0), [(last, duration, "")] * (last < duration)
    return {"class": "IntervalTier", "entries": before + entries + after}


def _tiling(intervals: Iterable[Interval], duration: float) -> list[tuple[float, float, str]]:
    def snapped(time: float) -> float:
        # Frame times are products of floats, and their last digits would leave slivers.
        return (
            duration
            if time > duration - 10**-_DECIMALS
            else max(0.0, round(float(time), _DECIMALS))
        )

    entries, reached = [], 0.0
    for interval in intervals:
        start, end = snapped(interval.start), snapped(interval.end)
        if start < reached:
            raise SemihmmError(
                f"{quote(interval.label)} at {start} s overlaps the label before it."
            )
        if end > start:
            entries += [(reached, start, "")] * (start > reached) + [(start, end, interval.label)]
            reached = end
    return entries + [(reached, duration, "")] * (duration > reached)
