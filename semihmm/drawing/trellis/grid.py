"""Cells on an exact grid, with links between them."""

import collections
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from semihmm.drawing import palette
from semihmm.drawing.figure.axes import Axes, Geometry, Margin, boundaries, draw_captions
from semihmm.drawing.figure.canvas import SMALL, Canvas, Point, along
from semihmm.drawing.figure.timeline import draw_timeline
from semihmm.drawing.text import literal, text_width
from semihmm.formats.display import clip

_VALUE_SIZE = 14
_LABEL_SIZE = SMALL
_LEAST_GAP = 14
_LONGEST_VALUE = 32
_LONGEST_STEP = 16
_MOST_ROOMY_ROWS = 6


class Place(NamedTuple):
    column: int
    row: int


@dataclass(frozen=True)
class Cell:
    """`shade` runs from 0 to 1. A `marked` cell has a coloured rim, a `struck` one a stroke."""

    text: str
    shade: float = 0.0
    faint: bool = False
    bold: bool = False
    ringed: bool = False
    marked: bool = False
    struck: bool = False


@dataclass(frozen=True)
class Link:
    """An arrow to the next column or the one before, or a dashed one within a column."""

    source: Place
    target: Place
    label: str = ""
    colour: str = palette.LINE
    width: float = 1.0

    @property
    def role(self) -> str:
        plain = {palette.LINE: "arc", palette.FAINT: "idle arc", palette.ACCENT: "best arc"}
        return plain.get(self.colour, "marked arc")


def draw_grid(
    axes: Axes, cells: Mapping[Place, Cell], links: Sequence[Link]
) -> tuple[Canvas, Geometry]:
    """Later links lie on top. Labels of links are written only if all of them find room."""
    geometry = _measure(axes, cells, links)
    size = _text_size(axes)
    curves = _route(geometry, links)
    labels = _place_labels(geometry, cells, links, curves)
    if labels is None:
        return draw_grid(axes, cells, [replace(link, label="") for link in links])
    canvas = Canvas()
    for place, cell in cells.items():
        _draw_cell(canvas, geometry, place, cell, axes.rows[place.row].silent, size)
    for link, points in zip(links, curves, strict=True):
        canvas.curve(
            (_name(link.source), _name(link.target)),
            points,
            0.55 + 0.05 * link.width,
            "null arc" if link.source.column == link.target.column else link.role,
            color=link.colour,
            penwidth=f"{link.width:.2f}",
            style="dashed" if link.source.column == link.target.column else "solid",
        )
    for link, centre in labels:
        colour = palette.MUTED if link.colour == palette.LINE else palette.INK
        canvas.text(
            centre,
            link.label,
            _LABEL_SIZE,
            "",
            "arc label",
            fontcolor=colour,
            style="filled",
            fillcolor="white",
        )
    _draw_surroundings(canvas, geometry, axes, links)
    return canvas, geometry


def _text_size(axes: Axes) -> int:
    """Where width is scarce, no text is larger than it must be."""
    return SMALL if axes.sheet.width else _VALUE_SIZE


def _measure(axes: Axes, cells: Mapping[Place, Cell], links: Sequence[Link]) -> Geometry:
    def widest(texts: Sequence[str], most: int, size: float) -> float:
        return max((text_width(clip(text, most), size) for text in texts), default=0)

    roomy = len(axes.rows) <= _MOST_ROOMY_ROWS and not any(row.boxes for row in axes.rows)
    size = _text_size(axes)
    width = max(widest([cell.text for cell in cells.values()], _LONGEST_VALUE, size), 22)
    width += 6 if axes.sheet.width else 16
    label = widest([link.label for link in links], _LONGEST_VALUE, _LABEL_SIZE)
    gap = max(40, 2 * label + 30) if label else 48 if roomy else 26
    row_pitch = (60 if axes.sheet.width else 76) if roomy else 56 if label else 32
    room = axes.sheet.room(SMALL) - _margin(axes, row_pitch).width - width - 46
    gap = max(min(gap, room / max(len(axes.steps), 1) - width), _LEAST_GAP)
    pitch = max(width + gap, widest(axes.steps, _LONGEST_STEP, size) + 12)
    return Geometry(0, 0, math.floor(pitch), row_pitch, width, 30 if roomy else 22)


def _margin(axes: Axes, row_pitch: float) -> Margin:
    return Margin(axes.rows, row_pitch, axes.sheet.room(SMALL) / 3)


def _name(place: Place) -> str:
    return f"cell_{place.column}_{place.row}"


def _draw_cell(
    canvas: Canvas, geometry: Geometry, place: Place, cell: Cell, silent: bool, size: int
) -> None:
    x, y = geometry.centre(*place)
    width, height = geometry.cell_width, geometry.cell_height
    plain = palette.SILENT if silent and not cell.faint else palette.PAPER
    rim = palette.ACCENT if cell.marked else palette.FAINT if cell.faint else palette.INK
    shape = {"shape": "box", "color": rim}
    corners = "solid" if silent else "rounded"
    text = clip(cell.text, _LONGEST_VALUE)
    if cell.ringed:
        canvas.shape((x, y), width + 6, height + 6, "final ring", style=corners, **shape)
    canvas.shape(
        (x, y),
        width,
        height,
        "faint cell" if cell.faint else "best cell" if cell.marked else "silent " * silent + "cell",
        _name(place),
        label=literal(text),
        fontsize=str(size),
        fontcolor=palette.FAINT_INK if cell.faint else palette.ink_on(cell.shade),
        style=f"filled,{corners}",
        fillcolor="none" if cell.struck else palette.shade(cell.shade) if cell.shade else plain,
        penwidth="2.5" if cell.bold or cell.marked else "1",
        **shape,
    )
    if cell.struck:
        stroke = [(x - width / 2, y + height / 2), (x + width / 2, y - height / 2)]
        canvas.line(stroke, "pruned", color=palette.ACCENT, penwidth="1.2")


def _route(geometry: Geometry, links: Sequence[Link]) -> list[list[Point]]:
    """Four Bézier points for each link. Links between the same two cells run side by side."""
    totals = collections.Counter((link.source, link.target) for link in links)
    seen: collections.Counter[tuple[Place, Place]] = collections.Counter()
    curves = []
    for link in links:
        ends = link.source, link.target
        spacing = min(4.0, 0.6 * geometry.cell_height / totals[ends])
        offset = spacing * (seen[ends] - (totals[ends] - 1) / 2)
        seen[ends] += 1
        route = _within if link.source.column == link.target.column else _across
        curves.append(route(geometry, *ends, offset))
    return curves


def _across(geometry: Geometry, source: Place, target: Place, offset: float) -> list[Point]:
    """Side to side, so that a link stays in the gap between two columns and crosses no cell."""
    (x0, y0), (x1, y1) = geometry.centre(*source), geometry.centre(*target)
    side = math.copysign(geometry.cell_width / 2 + 3, x1 - x0)
    lean = 0.36 * geometry.cell_height * math.tanh(0.9 * (target.row - source.row))
    x0, y0, x1, y1 = x0 + side, y0 + lean, x1 - side, y1 - lean
    length = math.hypot(x1 - x0, y1 - y0)
    offset *= min(length / abs(x1 - x0), 1.6)
    return [(x0 + t * (x1 - x0), y0 + t * (y1 - y0) + offset) for t in (0, 0.3, 0.6, 1)]


def _within(geometry: Geometry, source: Place, target: Place, offset: float) -> list[Point]:
    """Straight to a neighbour; otherwise a bow, on the right going down and the left going up."""
    (x, y0), (_, y1) = geometry.centre(*source), geometry.centre(*target)
    half_width, half_height = geometry.cell_width / 2, geometry.cell_height / 2
    distance = target.row - source.row
    if distance == 0:
        x, top = x + half_width - 12 + offset, y0 - half_height
        rise = min(26, geometry.row_pitch - geometry.cell_height + 2)
        return [(x - 6, top), (x - 12, top - rise), (x + 12, top - rise), (x + 6, top)]
    way = math.copysign(1, distance)
    if abs(distance) == 1:
        x += offset - (12 if distance < 0 else 0)
        y0, y1 = y0 + way * half_height, y1 - way * half_height
        return [(x, y0 + t * (y1 - y0)) for t in (0, 0.2, 0.4, 1)]
    x += way * half_width
    bow = x + way * min(12 + 2 * abs(distance), 26) + offset
    y0, y1 = y0 + way * half_height / 2, y1 - way * half_height / 2
    return [(x, y0), (bow, y0 + way * 14), (bow, y1 - way * 14), (x, y1)]


def _place_labels(
    geometry: Geometry,
    cells: Mapping[Place, Cell],
    links: Sequence[Link],
    curves: Sequence[Sequence[Point]],
) -> list[tuple[Link, Point]] | None:
    """For each label, the free point on its link that fewest other links pass; or None."""
    taken = collections.defaultdict(list)
    for place in cells:
        area = (geometry.centre(*place), geometry.cell_width + 4, geometry.cell_height + 4)
        taken[place.column].append(area)
    passing: dict[int, list[tuple[tuple[Place, Place], Point]]] = collections.defaultdict(list)
    for link, curve in zip(links, curves, strict=True):
        ends = link.source, link.target
        passing[min(ends).column] += [(ends, along(curve, t / 16)) for t in range(17)]
    placed = []
    for link, curve in zip(links, curves, strict=True):
        if not link.label:
            continue
        ends = link.source, link.target
        column = min(ends).column
        width, height = text_width(link.label, _LABEL_SIZE) + 3, _LABEL_SIZE + 4
        near = taken[column - 1] + taken[column] + taken[column + 1]
        spots = [along(curve, t) for t in (0.5, 0.3, 0.24, 0.38, 0.7, 0.62, 0.16, 0.8)]
        if link.source == link.target:
            spots = [(spots[0][0] + 4, spots[0][1] - 9)]
        free = [
            point
            for point in spots
            if not any(_inside(point, centre, width + w, height + h) for centre, w, h in near)
        ]
        if not free:
            return None
        others = [point for pair, point in passing[column] if pair != ends]
        best = min(free, key=lambda at: sum(_inside(p, at, width, height) for p in others))
        taken[column].append((best, width, height))
        placed.append((link, best))
    return placed


def _inside(point: Point, centre: Point, width: float, height: float) -> bool:
    return abs(point[0] - centre[0]) < width / 2 and abs(point[1] - centre[1]) < height / 2


def _draw_surroundings(
    canvas: Canvas, geometry: Geometry, axes: Axes, links: Sequence[Link]
) -> None:
    columns = len(axes.steps) + 1
    top = geometry.centre(0, -0.5)[1]
    bottom = geometry.centre(0, len(axes.rows) - 0.5)[1]
    bows_left = any(link.source.column == 0 and link.target < link.source for link in links)
    inner = -geometry.cell_width / 2 - (26 if bows_left else 12)
    right = geometry.centre(columns - 1, 0)[0] + geometry.cell_width / 2 + 8
    last = f"t = {axes.first + columns}"
    prefix = "t = " if text_width(last, SMALL) < geometry.column_pitch - 4 else ""
    for column in range(columns):
        at, time = (geometry.centre(column, 0)[0], bottom + 8), f"{prefix}{axes.first + column}"
        canvas.text(at, time, SMALL, "", "tick label", fontcolor=palette.MUTED)
    for column, step in enumerate(axes.steps):
        at, text = (geometry.centre(column + 0.5, 0)[0], top - 8), clip(step, _LONGEST_STEP)
        canvas.text(at, text, _text_size(axes), "", "observation", fontcolor=palette.BLUE)
    for row in boundaries(axes.rows):
        y = geometry.centre(0, row - 0.5)[1]
        canvas.line([(inner, y), (right, y)], "boundary", color=palette.FAINT, penwidth="0.6")
    left = _margin(axes, geometry.row_pitch).draw(canvas, geometry.y, inner)
    bottom = draw_timeline(
        canvas, axes.timeline, 0, geometry.centre(columns - 1, 0)[0], bottom + 20
    )
    top -= 22 if any(axes.steps) else 4
    draw_captions(canvas, axes.sheet, axes.title, axes.notes, left, top, right, bottom)
