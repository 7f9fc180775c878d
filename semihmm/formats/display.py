"""Names, numbers and tables as text for a person to read."""

import math
import numbers
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

EPSILON = "ε"

LONGEST_LABEL = 40

_MOST_DIGITS = 9


def label_text(label: object) -> str:
    return clip(name_text(label), LONGEST_LABEL)


def name_text(name: object) -> str:
    """A state or a label on one line. Characters that no font can show are spelt out."""
    if name is None:
        return EPSILON
    if isinstance(name, tuple):
        return "(" + ", ".join(name_text(part) for part in name) + ")"
    return "".join(
        ascii(character)[1:-1] if _is_unshowable(character) else character
        for character in str(name)
    )


def _is_unshowable(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or (
        character in "\ufffe\uffff"
    )


def value_text(value: object) -> str:
    """An element of any semiring, with each number in it to three figures."""
    if isinstance(value, float | np.floating):
        return _real_text(float(value))
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, numbers.Rational):
        return _exact_text(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, np.ndarray):
        return value_text(value.tolist())
    if isinstance(value, tuple | list):
        return "(" + ", ".join(value_text(part) for part in value) + ")"
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(value_text(part) for part in value)) + "}"
    return name_text(value)


def _real_text(value: float) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if 1e-5 <= abs(value) < 100:
        return format(Decimal(f"{value:.3g}"), "f")
    if 100 <= abs(value) < 1e7:
        # Costs of long sequences differ in their last digits, so those are not rounded away.
        return f"{value:.0f}"
    return f"{value:.3g}"


def _exact_text(value: Fraction) -> str:
    if max(abs(value.numerator), value.denominator) < 10**_MOST_DIGITS:
        return str(value)
    return f"{Decimal(value.numerator) / Decimal(value.denominator):.3g}"


def clip(text: str, most: int) -> str:
    """`text`, or its beginning and an ellipsis, in at most `most` characters."""
    return text if len(text) <= most else text[: most - 1] + "…"


def aligned(table: Sequence[Sequence[str]]) -> str:
    """Rows of texts in columns, for a terminal."""
    widths = [max(map(_printed_width, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join(
            text + " " * (width - _printed_width(text))
            for text, width in zip(line, widths, strict=True)
        ).rstrip()
        for line in table
    )


def _printed_width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )
