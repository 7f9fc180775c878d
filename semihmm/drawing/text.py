"""The room that text takes in a picture, and text as Graphviz must be told it."""

import itertools
import unicodedata
from collections.abc import Iterator

FONT = "Helvetica"


def text_width(text: str, size: float) -> float:
    """Points that `text` takes at most in the usual sans-serif fonts.

    An estimate, not a measurement: an SVG is set in whichever font its reader has.
    """
    return size * sum(_character_width(character) for character in text)


def _character_width(character: str) -> float:
    if unicodedata.combining(character):
        return 0.0
    if character in "mwMW@%…∞→—" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    if character in " .,:;'|!ijlI/\\":
        return 0.34
    if character in "()[]-frt":
        return 0.42
    if character in "<>=+#&×⊗⊕":
        return 0.85
    return 0.78 if character.isupper() else 0.64


def wrap(text: str, size: float, width: float) -> list[str]:
    """`text` broken at spaces into lines of at most `width` points."""
    lines: list[str] = []
    for word in text.split(" "):
        if lines and text_width(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def letters() -> Iterator[str]:
    """A to Z, then AA and so on, without the letters that look like digits."""
    for length in itertools.count(1):
        yield from map("".join, itertools.product("ABCDEFGHJKMNPQRSTUVWXYZ", repeat=length))


def literal(*lines: str, ending: str = "") -> str:
    """A DOT label that shows exactly these lines. An `ending` of l or r aligns them to that side.

    Graphviz would otherwise expand backslashes and entities, and take <...> for markup.
    """
    import graphviz

    escaped = [line.replace("\\", "\\\\").replace("&", "&amp;") for line in lines]
    if ending or len(lines) > 1:
        # Graphviz frees memory that it never set when a line is empty, and may crash.
        escaped = [line or " " for line in escaped]
    if ending:
        return graphviz.nohtml("".join(f"{line}\\{ending}" for line in escaped))
    return graphviz.nohtml("\\n".join(escaped))
