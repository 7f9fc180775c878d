"""A table too large for cells, as shades with paths drawn over it."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.figure.axes import Axes, Geometry, Margin, boundaries, draw_captions
from semihmm.drawing.figure.canvas import SMALL, Canvas, Patch, table_patches
from semihmm.drawing.figure.timeline import draw_timeline, ticks
from semihmm.drawing.text import text_width

_WIDTH, _LEAST_WIDTH = 660, 140
_USUAL_HEIGHT, _MOST_HEIGHT = 240, 900
_TIMELINE_NAMES = 72
# A map can shrink, so it leaves its text above the least size.
_ROOM_TAKEN = 0.92
_LEVELS = 16
_MOST_PATCHES = 20_000
_MOST_ROW_BINS = 200
_MOST_CORNERS = 1200
_LONGEST_LINE = 12_000

_COLOURS = [palette.shade(level / _LEVELS) for level in range(_LEVELS + 1)]


class Shading(NamedTuple):
    """`amounts[column, row]` runs from 0 to 1; `low` and `high` say what those two mean."""

    amounts: np.ndarray
    low: str
    high: str


class Trace(NamedTuple):
    """A path as the column and the row of each point on it."""

    columns: np.ndarray
    rows: np.ndarray
    colour: str


def draw_heat_map(axes: Axes, shading: Shading, traces: Sequence[Trace]) -> tuple[Canvas, Geometry]:
    """The size of the picture is bounded: where cells must share a patch, the darkest shows."""
    canvas = Canvas()
    columns, rows = shading.amounts.shape
    room = _ROOM_TAKEN * axes.sheet.room(SMALL)
    # Each row needs a line of text, unless its name is just a number within its box.
    least = min(len(list(own)) for _, own in itertools.groupby(row.boxes for row in axes.rows))
    lines = rows / least if all(r.boxes and r.name.isdecimal() for r in axes.rows) else rows
    height = min(max(min(_USUAL_HEIGHT, 40 * rows, 0.6 * room), 14 * lines), _MOST_HEIGHT)
    down = height / rows
    margin = Margin(axes.rows, down, room / 3)
    beside = max(
        margin.width + 6, _TIMELINE_NAMES * bool(axes.timeline.sound or axes.timeline.tiers)
    )
    width = max(min(_WIDTH, room - beside), _LEAST_WIDTH)
    across = width / columns
    geometry = Geometry(across / 2, down / 2, across, down, across, down)
    canvas.frame((width / 2, height / 2), width, height, "map")
    for row in boundaries(axes.rows, 4 / down):
        edge = [(0, row * down), (width, row * down)]
        canvas.line(edge, "boundary", color=palette.LINE, penwidth="0.4")
    canvas.patches(map_patches(shading.amounts, across, down))
    for rank, trace in reversed(list(enumerate(traces))):
        _draw_trace(canvas, geometry, trace, rank)
    lettered = _draw_time(canvas, geometry, axes, height)
    bottom = draw_timeline(canvas, axes.timeline, across, width, height + 24)
    margin.draw(canvas, geometry.y, -6)
    bottom = draw_key(canvas, shading, -beside, width, bottom + 8)
    bounds = -beside, -24 if lettered else -6, width, bottom
    draw_captions(canvas, axes.sheet, axes.title, axes.notes, *bounds)
    return canvas, geometry


def map_patches(amounts: np.ndarray, across: float, down: float) -> list[Patch]:
    """`amounts[column, row]` as shades, in cells of this size."""
    columns, rows = amounts.shape
    row_edges = _bin_edges(rows, _MOST_ROW_BINS)
    column_edges = _bin_edges(columns, min(_WIDTH, _MOST_PATCHES // (len(row_edges) - 1)))
    pooled = np.maximum.reduceat(amounts, column_edges[:-1], axis=0)
    pooled = np.maximum.reduceat(pooled, row_edges[:-1], axis=1)
    levels = np.rint(pooled * _LEVELS).astype(int)
    return table_patches(levels, column_edges * across, row_edges * down, _COLOURS)


def _bin_edges(count: int, most: int) -> np.ndarray:
    return np.append(np.arange(0, count, math.ceil(count / most)), count)


def _draw_trace(canvas: Canvas, geometry: Geometry, trace: Trace, rank: int) -> None:
    """Draw a path as a line, broken where its row is -1.

    A line that leaps to and fro would hide the map, so such a path is drawn as marks.
    """
    pairs = np.column_stack([trace.columns, trace.rows])
    leaps = np.abs(np.diff(trace.rows))
    if leaps.sum() * geometry.row_pitch > _LONGEST_LINE:
        marks = pairs[thinned(len(pairs))]
        centres = (geometry.centre(*mark) for mark in marks[marks[:, 1] >= 0].tolist())
        half = max(geometry.column_pitch / 2, 1)
        canvas.patches((x - half, y - 3, x + half, y + 3, trace.colour) for x, y in centres)
        return
    is_corner = np.ones(len(pairs), bool)
    is_corner[1:-1] = leaps[:-1] + leaps[1:] > 0
    pairs = pairs[is_corner]
    for inside, stretch in itertools.groupby(
        pairs[thinned(len(pairs))].tolist(), lambda p: p[1] >= 0
    ):
        corners = [geometry.centre(*pair) for pair in stretch]
        if inside and len(corners) > 1:
            if rank == 0:
                canvas.line(corners, "path casing", color=palette.PAPER, penwidth="4.2")
            pen = {"color": trace.colour, "style": palette.path_dash(rank)}
            canvas.line(corners, f"path {rank + 1}", penwidth="1.6" if rank else "2", **pen)


def thinned(count: int) -> np.ndarray:
    """All of `count` indices, or as many as a path may have, evenly spread."""
    return np.linspace(0, count - 1, min(count, _MOST_CORNERS)).round().astype(int)


def _draw_time(canvas: Canvas, geometry: Geometry, axes: Axes, bottom: float) -> bool:
    """Number the columns below; write the steps above if they fit, and say whether they did."""
    count = len(axes.steps)
    for time in ticks(axes.first, axes.first + count, count * geometry.column_pitch):
        if time.is_integer():
            canvas.tick(geometry.centre(time - axes.first, 0)[0], bottom, f"t = {time:.0f}")
    if not all(0 < text_width(step, SMALL) <= geometry.column_pitch for step in axes.steps):
        return False
    for column, step in enumerate(axes.steps):
        at = (geometry.centre(column + 1, 0)[0], -10)
        canvas.text(at, step, SMALL, "", "observation", fontcolor=palette.BLUE)
    return True


def draw_key(canvas: Canvas, shading: Shading, left: float, right: float, y: float) -> float:
    """The ramp of shades between the words for its ends; return the y under it."""
    words = sum(text_width(text, SMALL) + 8 for text in (shading.low, shading.high))
    width = min(max(right - left - words, 34), 136)
    left += canvas.text((left, y), shading.low, SMALL, "l", "key", fontcolor=palette.MUTED) + 6
    canvas.frame((left + width / 2, y), width, 10)
    canvas.text((left + width + 6, y), shading.high, SMALL, "l", "key", fontcolor=palette.MUTED)
    edges = np.linspace(left, left + width, _LEVELS + 2)
    canvas.patches(
        table_patches(np.arange(_LEVELS + 1)[:, None], edges, np.array([y - 5, y + 5]), _COLOURS)
    )
    return y + 12
