"""What surrounds a grid or a heat map: the title, the names of rows in their boxes, the notes."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from semihmm.drawing import palette
from semihmm.drawing.figure.canvas import SMALL, Canvas
from semihmm.drawing.figure.sheet import Sheet
from semihmm.drawing.figure.timeline import Timeline
from semihmm.drawing.order import Box
from semihmm.drawing.text import text_width, wrap
from semihmm.formats.display import clip

NAME_SIZE = 13
_LONGEST_NAME = 40
_LEAST_TEXT_WIDTH = 480


class Row(NamedTuple):
    """`boxes` run from the outermost in. A `silent` row is drawn in another shape."""

    name: str
    boxes: tuple[Box, ...] = ()
    silent: bool = False


class Note(NamedTuple):
    """A line under the picture, after a stroke of `colour` if it is the key to one."""

    text: str
    colour: str = ""
    dash: str = "solid"


@dataclass(frozen=True)
class Axes:
    """Columns are numbered from `first`; `steps[i]` is written between columns i and i + 1."""

    title: str
    rows: Sequence[Row]
    first: int
    steps: Sequence[str]
    notes: Sequence[Note]
    timeline: Timeline
    sheet: Sheet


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


def boundaries(rows: Sequence[Row], least: float = 0) -> list[int]:
    """The rows over which an outermost box begins or ends, of those with `least` rows or more."""
    ends = {
        end for _, start, stop in runs(rows, 0) if stop - start >= least for end in (start, stop)
    }
    return sorted(ends - {0, len(rows)})


class Margin:
    """The names of rows that stand `pitch` apart, in their boxes, as far as there is room.

    Inner boxes are left out while the whole is wider than `room`.
    """

    def __init__(self, rows: Sequence[Row], pitch: float, room: float = math.inf) -> None:
        self._rows, self._pitch = rows, pitch
        depths = max(len(row.boxes) for row in rows)
        is_named = pitch >= SMALL + 1 or not depths
        self._named = range(0, len(rows) * is_named, math.ceil((SMALL + 1) / pitch))
        names = [rows[index].name for index in self._named]
        self._widths = [_widest(names) + 8 * any(names)]
        self._boxes = []
        for depth in range(depths):
            boxes = [run for run in runs(rows, depth) if (run[2] - run[1]) * pitch >= 4]
            names = [box.name for box, start, stop in boxes if self._has_room(stop - start)]
            width = _widest(names) + 13
            if names and (not depth or self.width + width <= room):
                self._boxes.append(boxes)
                self._widths.insert(-1, width)

    @property
    def width(self) -> float:
        return sum(self._widths)

    def _has_room(self, count: int) -> bool:
        return count * self._pitch >= SMALL

    def draw(self, canvas: Canvas, top: float, right: float) -> float:
        """Draw left of `right`, with the first row centred on `top`; return the left edge."""
        for index in self._named:
            name, _, silent = self._rows[index]
            at, ink = (right, top + index * self._pitch), palette.MUTED if silent else palette.INK
            canvas.text(at, clip(name, _LONGEST_NAME), NAME_SIZE, "r", "row name", fontcolor=ink)
        left = right - self.width
        for depth, (boxes, width) in enumerate(zip(self._boxes, self._widths, strict=False)):
            for box, start, stop in boxes:
                centre = (left + width / 2, top + (start + stop - 1) / 2 * self._pitch)
                height, fill = (stop - start) * self._pitch - 2, palette.BOXES[depth % 2]
                style = {"shape": "box", "style": "filled", "color": palette.FAINT}
                canvas.shape(centre, width - 3, height, "row box", fillcolor=fill, **style)
                if self._has_room(stop - start):
                    canvas.text(centre, clip(box.name, _LONGEST_NAME), NAME_SIZE, "", "box name")
            left += width
        return right - self.width


def _widest(names: Sequence[str]) -> float:
    return max((text_width(clip(name, _LONGEST_NAME), NAME_SIZE) for name in names), default=0)


def draw_captions(
    canvas: Canvas,
    sheet: Sheet,
    title: str,
    notes: Sequence[Note],
    left: float,
    top: float,
    right: float,
    bottom: float,
) -> None:
    """Put the title above these bounds and the notes below them, if the sheet has notes."""
    if not sheet.notes:
        return
    left = min(left, canvas.left)
    width = min(max(right - left, _LEAST_TEXT_WIDTH), sheet.room(SMALL) - 4)
    for above, line in enumerate(reversed(wrap(title, 15, width))):
        canvas.text((left, top - 14 - 19 * above), line, 15, "l", "title")
    for text, colour, dash in notes:
        indent = 30 if colour else 0
        if colour:
            stroke = [(left, bottom + 9), (left + 24, bottom + 9)]
            canvas.line(stroke, "key stroke", color=colour, penwidth="3", style=dash)
        at = (left + indent, bottom)
        bottom = canvas.paragraph(at, text, SMALL, width - indent, palette.MUTED)
