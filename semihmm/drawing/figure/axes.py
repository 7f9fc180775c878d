"""What surrounds a grid or a heat map: the title, the names of rows in their boxes, the notes."""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from semihmm.drawing import palette
from semihmm.drawing.figure.canvas import Canvas
from semihmm.drawing.text import text_width
from semihmm.formats.display import clip

NAME_SIZE = 13
_LONGEST_NAME = 40
_LEAST_TEXT_WIDTH = 480


class Box(NamedTuple):
    """A named group. Equal boxes are one box, so `key` tells two uses of a name apart."""

    name: str
    key: Hashable = None


class Row(NamedTuple):
    """`boxes` run from the outermost in. A `silent` row is drawn in another shape."""

    name: str
    boxes: tuple[Box, ...] = ()
    silent: bool = False


class Note(NamedTuple):
    """A line under the picture, after a stroke of `colour` if it is the key to one."""

    text: str
    colour: str = ""


@dataclass(frozen=True)
class Axes:
    """Columns are numbered from `first`; `steps[i]` is written between columns i and i + 1."""

    title: str
    rows: Sequence[Row]
    first: int
    steps: Sequence[str]
    notes: Sequence[Note]


@dataclass(frozen=True)
class Geometry:
    """Where the cells are, in points from the top left: the first centre, pitch and cell size."""

    x: float
    y: float
    column_pitch: float
    row_pitch: float
    cell_width: float
    cell_height: float

    def centre(self, column: float, row: float) -> tuple[float, float]:
        return self.x + column * self.column_pitch, self.y + row * self.row_pitch


def runs(rows: Sequence[Row], depth: int) -> Iterator[tuple[Box, int, int]]:
    """Each box at `depth`, with its first row and the row after its last."""
    start = 0
    for boxes, members in itertools.groupby(row.boxes[: depth + 1] for row in rows):
        stop = start + len(list(members))
        if len(boxes) > depth:
            yield boxes[depth], start, stop
        start = stop


def draw_rows(canvas: Canvas, rows: Sequence[Row], geometry: Geometry, right: float) -> float:
    """Name the rows leftwards from `right`, as far as there is room; return the left edge."""
    pitch = geometry.row_pitch
    depths = max(len(row.boxes) for row in rows)
    if pitch >= NAME_SIZE + 1 or not depths:
        every = math.ceil((NAME_SIZE + 1) / pitch)
        right -= 8 + max(
            canvas.text(
                (right, geometry.centre(0, index)[1]),
                clip(rows[index].name, _LONGEST_NAME),
                NAME_SIZE,
                "r",
                fontcolor=palette.MUTED if rows[index].silent else palette.INK,
            )
            for index in range(0, len(rows), every)
        )
    for depth in reversed(range(depths)):
        boxes = [run for run in runs(rows, depth) if (run[2] - run[1]) * pitch >= 4]
        names = [clip(box.name, _LONGEST_NAME) for box, _, _ in boxes]
        width = max((text_width(name, NAME_SIZE) + 12 for name in names), default=0)
        for name, (_, start, stop) in zip(names, boxes, strict=True):
            centre = (right - width / 2, geometry.centre(0, (start + stop - 1) / 2)[1])
            height = (stop - start) * pitch
            canvas.shape(
                centre,
                width,
                height - 2,
                shape="box",
                style="filled",
                fixedsize="shape",
                color=palette.FAINT,
                fillcolor=palette.BOXES[depth % 2],
            )
            if height >= NAME_SIZE:
                canvas.text(centre, name, NAME_SIZE)
        right -= width + 3
    return right


def draw_captions(
    canvas: Canvas, axes: Axes, left: float, top: float, right: float, bottom: float
) -> None:
    """Put the title above these bounds and the notes below them."""
    canvas.text((left, top - 14), axes.title, 15, "l")
    width = max(right - left, _LEAST_TEXT_WIDTH)
    for text, colour in axes.notes:
        indent = 30 if colour else 0
        if colour:
            canvas.line([(left, bottom + 9), (left + 24, bottom + 9)], color=colour, penwidth="3")
        bottom = canvas.paragraph((left + indent, bottom), text, 12, width - indent, palette.MUTED)
