"""A Graphviz graph on which the caller places everything, in points from the top left."""

import itertools
import math
from collections.abc import Iterable, Sequence

from semihmm.drawing import palette
from semihmm.drawing.text import FONT, literal, text_width, wrap

Point = tuple[float, float]

_POINTS_PER_INCH = 72
_ARROW_LENGTH = 10


class Canvas:
    """Shapes lie over lines, and lines over patches."""

    def __init__(self) -> None:
        import graphviz

        self.dot = graphviz.Digraph(
            "trellis",
            graph_attr={
                "layout": "nop2",
                "notranslate": "true",
                "outputorder": "edgesfirst",
                "bgcolor": palette.PAPER,
                "pad": "0.15",
                "tooltip": " ",
            },
            node_attr={"fontname": FONT, "shape": "plaintext", "margin": "0"},
        )
        self._numbers = itertools.count()

    def shape(
        self, centre: Point, width: float, height: float, name: str = "", **attributes: str
    ) -> str:
        """Add a node, and return its name, which is also its id in an SVG."""
        name = name or f"n{next(self._numbers)}"
        self.dot.node(
            name,
            pos=_position(centre),
            width=f"{width / _POINTS_PER_INCH:.4f}",
            height=f"{height / _POINTS_PER_INCH:.4f}",
            id=name,
            **({"label": ""} | attributes),
        )
        return name

    def text(self, at: Point, text: str, size: float, align: str = "", **attributes: str) -> float:
        """Set a line with its centre, its "l" end or its "r" end `at` a point; return its width."""
        width = text_width(text, size) + 2
        x = at[0] + {"": 0, "l": width / 2, "r": -width / 2}[align]
        label = literal(text, ending=align)
        self.shape((x, at[1]), width, size, label=label, fontsize=f"{size:g}", **attributes)
        return width

    def paragraph(self, at: Point, text: str, size: float, width: float, colour: str) -> float:
        """Set wrapped text below and right of a point, and return the y under it."""
        x, y = at
        for line in wrap(text, size, width):
            self.text((x, y + 0.7 * size), line, size, "l", fontcolor=colour)
            y += 1.4 * size
        return y

    def curve(
        self, ends: tuple[str, str], points: Sequence[Point], arrow: float, **attributes: str
    ) -> None:
        """Join two nodes by a Bézier spline of 3n + 1 points, with a head of size `arrow` or 0."""
        head = ""
        if arrow:
            (x0, y0), tip = points[-2:]
            back = min(arrow * _ARROW_LENGTH / math.dist((x0, y0), tip), 0.9)
            points = [*points[:-1], (tip[0] + back * (x0 - tip[0]), tip[1] + back * (y0 - tip[1]))]
            head = f"e,{_position(tip)} "
        self.dot.edge(
            *ends,
            pos=head + _in_lines(list(map(_position, points))),
            arrowsize=f"{arrow:.2f}",
            arrowhead="normal" if arrow else "none",
            **attributes,
        )

    def line(self, corners: Sequence[Point], **attributes: str) -> None:
        """Draw straight strokes through `corners`."""
        anchor = self.shape(corners[0], 1, 1, style="invis")
        points = [corners[0]]
        for start, end in itertools.pairwise(corners):
            points += [start, end, end]
        self.curve((anchor, anchor), points, 0, **attributes)

    def patches(self, rectangles: Iterable[tuple[float, float, float, float, str]]) -> None:
        """Fill the background with (left, top, right, bottom, colour), far cheaper than nodes."""
        operations = ["c 9 -#ffffff00"]
        for left, top, right, bottom, colour in rectangles:
            corners = (left, -top, right, -top, right, -bottom, left, -bottom)
            operations.append(f"C 7 -{colour} P 4 " + " ".join(f"{c:.1f}" for c in corners))
        self.dot.graph_attr["_background"] = _in_lines(operations)


def _in_lines(items: Sequence[str]) -> str:
    """Items between spaces. Graphviz reads no more than 16 kB of a string on one line."""
    return " \\\n".join(" ".join(items[at : at + 50]) for at in range(0, len(items), 50))


def _position(point: Point) -> str:
    return f"{point[0]:.1f},{-point[1]:.1f}"
