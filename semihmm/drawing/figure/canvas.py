"""A Graphviz graph on which the caller places everything, in points from the top left."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.text import FONT, literal, text_width, wrap

Point = tuple[float, float]
Patch = tuple[float, float, float, float, str]
"""A rectangle's left, top, right and bottom, and its colour."""

SMALL = 12
"""The size of the smallest text on a canvas."""

_POINTS_PER_INCH = 72
_ARROW_LENGTH = 10


class Canvas:
    """Shapes lie over lines, and lines over patches. A `role` names the style of each in TikZ."""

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
        self.left = 0.0  # of the leftmost shape
        self._numbers = itertools.count()
        self._patches = ["c 9 -#ffffff00"]

    def shape(
        self,
        centre: Point,
        width: float,
        height: float,
        role: str,
        name: str = "",
        **attributes: str,
    ) -> str:
        """Add a node, and return its name, which is also its id in an SVG."""
        name = name or f"n{next(self._numbers)}"
        self.left = min(self.left, centre[0] - width / 2)
        self.dot.node(
            name,
            pos=_position(centre),
            width=f"{width / _POINTS_PER_INCH:.4f}",
            height=f"{height / _POINTS_PER_INCH:.4f}",
            id=name,
            role=role,
            **({"label": "", "fixedsize": "shape" if "shape" in attributes else None} | attributes),
        )
        return name

    def text(
        self, at: Point, text: str, size: float, align: str, role: str, **attributes: str
    ) -> float:
        """Set a line with its centre, its "l" end or its "r" end `at` a point; return its width."""
        width = text_width(text, size) + 2
        x = at[0] + {"": 0, "l": width / 2, "r": -width / 2}[align]
        label = literal(text, ending=align)
        self.shape((x, at[1]), width, size, role, label=label, fontsize=f"{size:g}", **attributes)
        return width

    def paragraph(self, at: Point, text: str, size: float, width: float, colour: str) -> float:
        """Set wrapped text below and right of a point, and return the y under it."""
        x, y = at
        for line in wrap(text, size, width):
            self.text((x, y + 0.7 * size), line, size, "l", "note", fontcolor=colour)
            y += 1.4 * size
        return y

    def curve(
        self,
        ends: tuple[str, str],
        points: Sequence[Point],
        arrow: float,
        role: str,
        **attributes: str,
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
            role=role,
            **attributes,
        )

    def line(self, corners: Sequence[Point], role: str, **attributes: str) -> None:
        """Draw straight strokes through `corners`."""
        anchor = self.shape(corners[0], 1, 1, "anchor", style="invis")
        points = [corners[0]]
        for start, end in itertools.pairwise(corners):
            points += [start, end, end]
        self.curve((anchor, anchor), points, 0, role, **attributes)

    def frame(self, centre: Point, width: float, height: float, name: str = "") -> None:
        self.shape(centre, width, height, "frame", name, shape="box", color=palette.LINE)

    def tick(self, x: float, y: float, text: str) -> None:
        """Mark and name a point of an axis that runs along `y`."""
        self.line([(x, y), (x, y + 4)], "tick", color=palette.LINE)
        self.text((x, y + 13), text, SMALL, "", "tick label", fontcolor=palette.MUTED)

    def patches(self, patches: Iterable[Patch]) -> None:
        """Fill parts of the background, which is far cheaper than nodes."""
        for colour, own in itertools.groupby(patches, key=lambda patch: patch[4]):
            self._patches.append(f"C 7 -{colour}")
            for left, top, right, bottom, _ in own:
                corners = (left, -top, right, -top, right, -bottom, left, -bottom)
                self._patches.append("P 4 " + " ".join(f"{c:.1f}" for c in corners))
        self.dot.graph_attr["_background"] = _in_lines(self._patches)


def along(curve: Sequence[Point], t: float) -> Point:
    """The point at `t`, from 0 to 1, of a Bézier curve."""
    mix = ((1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3)
    x, y = (sum(m * point[axis] for m, point in zip(mix, curve, strict=True)) for axis in (0, 1))
    return x, y


def table_patches(
    levels: np.ndarray, xs: np.ndarray, ys: np.ndarray, colours: Sequence[str]
) -> list[Patch]:
    """`levels[column, row]` between these edges, in `colours[level]`. Level 0 is left blank."""
    runs = [
        (row[start], start, stop, at)
        for at, row in enumerate(levels.T)
        for start, stop in itertools.pairwise([0, *(np.flatnonzero(np.diff(row)) + 1), len(row)])
        if row[start]
    ]
    # Patches overlap a little, or smoothing would leave white seams between them.
    xs, ys, lap = xs.tolist(), ys.tolist(), 0.25
    return [
        (xs[start] - lap, ys[at] - lap, xs[stop] + lap, ys[at + 1] + lap, colours[level])
        for level, start, stop, at in sorted(runs)
    ]


def _in_lines(items: Sequence[str]) -> str:
    """Items between spaces. Graphviz reads no more than 16 kB of a string on one line."""
    return " \\\n".join(" ".join(items[at : at + 50]) for at in range(0, len(items), 50))


def _position(point: Point) -> str:
    return f"{point[0]:.1f},{-point[1]:.1f}"
