"""NIST's time marks: of words, as CTM, and of segments, as STM."""

from collections.abc import Iterable, Mapping

from semihmm.errors import SemihmmError, quote
from semihmm.formats.atomic import write_text
from semihmm.formats.intervals import Interval
from semihmm.formats.text import FilePath


def ctm_text(recordings: Mapping[str, Iterable[Interval]]) -> str:
    """Lines of `id channel start duration word [confidence]`, to the millisecond.

    A space in an id or a word becomes `_`.

    >>> print(ctm_text({"call": [Interval(0.25, 0.5, "one")]}), end="")
    call 1 0.250 0.250 one
    """
    lines, owners = [], dict[str, str]()
    for name, words in recordings.items():
        if (owner := owners.setdefault(_field(name), name)) != name:
            both = f"{quote(owner)} and {quote(name)}"
            raise SemihmmError(f"A CTM file would give {both} the same id. Rename one.")
        for word in words:
            # Round both ends, not the duration, so that neighbours never overlap.
            start, end = round(word.start, 3), round(word.end, 3)
            score = "" if word.score is None else f" {word.score:.4f}"
            times = f"{start:.3f} {end - start:.3f}"
            lines.append(f"{_field(name)} 1 {times} {_field(word.label)}{score}\n")
    return "".join(lines)


def write_ctm(path: FilePath, recordings: Mapping[str, Iterable[Interval]]) -> None:
    """Write `ctm_text` to a file."""
    write_text(path, ctm_text(recordings))


def stm_text(segments: Iterable[tuple[str, str, Interval]]) -> str:
    """Lines of `id channel speaker start end words`, from ids, speakers and segments.

    >>> print(stm_text([("call", "ann", Interval(0.25, 1.5, "one two"))]), end="")
    call 1 ann 0.250 1.500 one two
    """
    return "".join(
        f"{_field(name)} 1 {_field(speaker)} {each.start:.3f} {each.end:.3f} {each.label}\n"
        for name, speaker, each in sorted(segments, key=lambda row: (row[0], row[2].start))
    )


def _field(text: str) -> str:
    return "_".join(text.split()) or "_"
