"""NIST's time-marked words: `id channel start duration word [confidence]`."""

from collections.abc import Iterable, Mapping

from semihmm.errors import SemihmmError, quote
from semihmm.formats.atomic import write_text
from semihmm.formats.intervals import Interval
from semihmm.formats.text import FilePath


def ctm_text(recordings: Mapping[str, Iterable[Interval]]) -> str:
    """A line for each word, to the millisecond. A space in an id or a word becomes `_`.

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


def _field(text: str) -> str:
    return "_".join(text.split()) or "_"
