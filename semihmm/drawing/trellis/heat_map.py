"""A table too large for cells, as shades with paths drawn over it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.figure.axes import Axes, Geometry, draw_captions, draw_rows, runs
from semihmm.drawing.figure.canvas import Canvas
from semihmm.drawing.text import text_width

_WIDTH = 660
_MOST_HEIGHT = 900
_LEVELS = 16
_MOST_PATCHES = 20_000
_MOST_ROW_BINS = 200
_MOST_CORNERS = 1200
_LONGEST_LINE = 12_000

Patch = tuple[float, float, float, float, str]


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
    across = _WIDTH / columns
    down = min(max(14, min(240 / rows, 40)), _MOST_HEIGHT / rows)
    geometry = Geometry(across / 2, down / 2, across, down, across, down)
    height = rows * down
    canvas.shape((_WIDTH / 2, height / 2), _WIDTH, height, "map", shape="box", color=palette.LINE)
    for _, start, stop in runs(axes.rows, 0):
        if start and (stop - start) * down >= 4:
            edge = [(0, start * down), (_WIDTH, start * down)]
            canvas.line(edge, color=palette.LINE, penwidth="0.4")
    marks = []
    for rank, trace in reversed(list(enumerate(traces))):
        marks += _draw_trace(canvas, geometry, trace, rank)
    lettered = _draw_time(canvas, geometry, axes, height)
    key = _draw_key(canvas, shading, height + 42)
    canvas.patches(itertools.chain(_patches(shading.amounts, across, down), marks, key))
    left = draw_rows(canvas, axes.rows, geometry, -6)
    draw_captions(canvas, axes, left, -24 if lettered else -6, _WIDTH, height + 56)
    return canvas, geometry


def _patches(amounts: np.ndarray, across: float, down: float) -> Iterator[Patch]:
    columns, rows = amounts.shape
    row_edges = _bin_edges(rows, _MOST_ROW_BINS)
    column_edges = _bin_edges(columns, min(_WIDTH, _MOST_PATCHES // (len(row_edges) - 1)))
    pooled = np.maximum.reduceat(amounts, column_edges[:-1], axis=0)
    pooled = np.maximum.reduceat(pooled, row_edges[:-1], axis=1)
    colours = [palette.shade(level / _LEVELS) for level in range(_LEVELS + 1)]
    for row, levels in enumerate(np.rint(pooled.T * _LEVELS).astype(int)):
        changes = [0, *(np.flatnonzero(np.diff(levels)) + 1), len(levels)]
        for start, stop in itertools.pairwise(changes):
            if levels[start]:
                # Patches overlap a little, or smoothing would leave white seams between them.
                yield (
                    column_edges[start] * across,
                    row_edges[row] * down,
                    column_edges[stop] * across + 0.5,
                    row_edges[row + 1] * down + 0.5,
                    colours[levels[start]],
                )


def _bin_edges(count: int, most: int) -> np.ndarray:
    return np.append(np.arange(0, count, math.ceil(count / most)), count)


def _draw_trace(canvas: Canvas, geometry: Geometry, trace: Trace, rank: int) -> list[Patch]:
    """Draw a path as a line, broken where its row is -1.

    A line that leaps to and fro would hide the map, so such a path is returned as marks.
    """
    pairs = np.column_stack([trace.columns, trace.rows])
    leaps = np.abs(np.diff(trace.rows))
    if leaps.sum() * geometry.row_pitch > _LONGEST_LINE:
        marks = pairs[_spread(len(pairs))]
        centres = (geometry.centre(*mark) for mark in marks[marks[:, 1] >= 0].tolist())
        half = max(geometry.column_pitch / 2, 1)
        return [(x - half, y - 3, x + half, y + 3, trace.colour) for x, y in centres]
    is_corner = np.ones(len(pairs), bool)
    is_corner[1:-1] = leaps[:-1] + leaps[1:] > 0
    pairs = pairs[is_corner]
    for inside, stretch in itertools.groupby(
        pairs[_spread(len(pairs))].tolist(), lambda p: p[1] >= 0
    ):
        corners = [geometry.centre(*pair) for pair in stretch]
        if inside and len(corners) > 1:
            if rank == 0:
                canvas.line(corners, color=palette.PAPER, penwidth="3.6")
            canvas.line(corners, color=trace.colour, penwidth="1.3" if rank else "2")
    return []


def _spread(count: int) -> np.ndarray:
    """All of `count` indices, or as many as a path may have, evenly spread."""
    return np.linspace(0, count - 1, min(count, _MOST_CORNERS)).round().astype(int)


def _draw_time(canvas: Canvas, geometry: Geometry, axes: Axes, bottom: float) -> bool:
    """Number the columns below; write the steps above if they fit, and say whether they did."""
    count = len(axes.steps)
    power = 10 ** math.floor(math.log10(max(count / 8, 1)))
    every = next(power * m for m in (1, 2, 5, 10) if count / (power * m) <= 8)
    for column in range(-axes.first % every, count + 1, every):
        x = geometry.centre(column, 0)[0]
        canvas.line([(x, bottom), (x, bottom + 4)], color=palette.LINE)
        canvas.text((x, bottom + 14), f"t = {axes.first + column}", 12, fontcolor=palette.MUTED)
    if not all(0 < text_width(step, 11) <= geometry.column_pitch for step in axes.steps):
        return False
    for column, step in enumerate(axes.steps):
        canvas.text((geometry.centre(column + 1, 0)[0], -10), step, 11, fontcolor=palette.BLUE)
    return True


def _draw_key(canvas: Canvas, shading: Shading, y: float) -> list[Patch]:
    left = canvas.text((0, y), shading.low, 12, "l", fontcolor=palette.MUTED) + 6
    width = 8 * (_LEVELS + 1)
    canvas.shape(
        (left + width / 2, y), width, 10, shape="box", fixedsize="shape", color=palette.LINE
    )
    canvas.text((left + width + 6, y), shading.high, 12, "l", fontcolor=palette.MUTED)
    return [
        (left + 8 * level, y - 5, left + width, y + 5, palette.shade(level / _LEVELS))
        for level in range(_LEVELS + 1)
    ]
