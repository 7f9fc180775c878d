"""The paper that a picture is drawn for: its width, and whether it has a title and notes."""

import math
import numbers
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from semihmm.drawing.figure.render import extent
from semihmm.errors import SemihmmError

if TYPE_CHECKING:
    import graphviz

Width = float | str | None

# A 16:9 slide, in points.
SLIDE_WIDTH, SLIDE_HEIGHT = 960, 540
MARGIN = 10.8
# On a page, the text around a figure gives it its margin.
_EDGE = 3

# A diagram of this width shrinks to a slide with text of 12 points.
_USUAL_WIDTH = 1120
_LEAST_TEXT = 7.05
_POINTS = {"in": 72, "cm": 72 / 2.54, "mm": 72 / 25.4, "pt": 1}
_NARROWEST, _WIDEST = 1, 100


class TooWideError(SemihmmError):
    """At the width asked for, the text would be too small to read."""


@dataclass(frozen=True)
class Sheet:
    """`width` is in points. Without one, a picture keeps the size at which it is laid out."""

    width: float | None = None
    notes: bool = True

    @classmethod
    def of(cls, width: Width, notes: bool) -> "Sheet":
        """From the arguments of a `draw`: a number of inches, or a length with its unit."""
        if width is None:
            return cls(None, notes)
        points = math.nan
        if isinstance(width, numbers.Real) and not isinstance(width, bool):
            points = 72 * float(width)
        elif found := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt)?\s*", str(width).lower()):
            points = float(found[1]) * _POINTS[found[2] or "in"]
        if not 72 * _NARROWEST <= points <= 72 * _WIDEST:
            raise SemihmmError(
                f'width is a length of {_NARROWEST} to {_WIDEST} inches, such as "3.25in" or '
                f'"8.5cm"; got {width!r}.'
            )
        return cls(points, notes)

    def room(self, text_size: float) -> float:
        """How wide a layout may be, if its smallest text has this size."""
        if self.width is None:
            return math.inf
        return self.width * text_size / _LEAST_TEXT - 2 * _EDGE

    def line(self, text_size: float) -> float:
        """How wide a line of a diagram may be."""
        return self.room(text_size) if self.width else _USUAL_WIDTH - 2 * MARGIN

    def takes(self, dot: "graphviz.Digraph", text_size: float) -> bool:
        """Whether a diagram fits the width, or a slide, and is not much taller than a slide."""
        width, height = extent(dot.source)
        tallest = _USUAL_WIDTH * SLIDE_HEIGHT / SLIDE_WIDTH - 2 * MARGIN
        return width <= self.line(text_size) and height <= tallest

    def fit(self, dot: "graphviz.Digraph", text_size: float, advice: str) -> None:
        """Scale a picture to the width, or refuse with `advice` on what to leave out."""
        if self.width is None:
            return
        laid_out = extent(dot.source)[0]
        scale = self.width / (laid_out + 2 * _EDGE)
        if laid_out > self.room(text_size):
            needed = math.ceil((laid_out + 2 * _EDGE) * _LEAST_TEXT / text_size / 7.2) / 10
            raise TooWideError(
                f"At a width of {_length(self.width / 72)}, the text would be "
                f"{min(text_size * scale, 6.9):.1f} points, and under 7 it cannot be "
                f"read. {advice} As it is, the picture needs {_length(needed)}."
            )
        # A small picture gains margins, or its text would dwarf that of the page around it.
        scale = min(scale, max(0.75, self.width / 600))
        side = (self.width / scale - laid_out) / 2
        dot.graph_attr.update(
            size=f"{self.width / 72:.4f},10000!", pad=f"{side / 72:.4f},{MARGIN / 72:.4f}"
        )


def _length(inches: float) -> str:
    return f"{inches:.3g} in ({math.ceil(25.4 * inches - 0.01) / 10:g} cm)"
