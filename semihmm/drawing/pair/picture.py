"""A pair trellis with `x` down the side and `y` along the top: a table, or a map if it is large."""

import itertools
import math

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.axes import Geometry, Margin, Note, Row, draw_captions
from semihmm.drawing.figure.canvas import SMALL, Canvas, Patch, Point
from semihmm.drawing.figure.sheet import Sheet, Width
from semihmm.drawing.figure.stepper import Steps
from semihmm.drawing.figure.timeline import ticks
from semihmm.drawing.order import Box
from semihmm.drawing.pair.scene import PairScene
from semihmm.drawing.text import literal, text_width
from semihmm.drawing.trellis.frames import Frames, pick_frames
from semihmm.drawing.trellis.heat_map import Shading, draw_key, map_patches, thinned
from semihmm.drawing.trellis.notes import LARGEST_PLAIN_COST, TITLES
from semihmm.drawing.trellis.shades import is_quick_and_scalar, shading_of
from semihmm.errors import NoPathError, SemihmmError, listing, quote, suggestion
from semihmm.formats.display import clip, label_text, value_text
from semihmm.semirings import LOG, PROBABILITY, TROPICAL, Semiring
from semihmm.semirings.ring import equal
from semihmm.semirings.semiring import checked
from semihmm.trellis.pair.trellis import PairTrellis

_VIEWS = ("forward", "backward", "posterior", "best")
_MOST_COLUMNS, _MOST_LINES, _MOST_CELLS = 26, 64, 20_000_000
_LONGEST_VALUE, _LONGEST_ITEM = 24, 12
_MAP_SIDE, _LEAST_MAP_SIDE = 400, 120
_ARROW = 7
_ON_PATH = "#fbe3d0"


def draw_pair(
    trellis: PairTrellis,
    semiring: Semiring | None,
    view: str,
    rows: Frames,
    columns: Frames,
    width: Width,
    notes: bool,
) -> Drawing:
    """See `PairTrellis.draw`."""
    sheet, (x, y, _) = Sheet.of(width, notes), trellis.pair
    _check(trellis, view)
    window = pick_frames(rows, len(x) + 1, "rows"), pick_frames(columns, len(y) + 1, "columns")
    is_small = (
        len(window[0]) * len(trellis.states) <= _MOST_LINES and len(window[1]) <= _MOST_COLUMNS
    )
    scene = PairScene(trellis, _semiring(trellis, semiring, view, is_small), view, *window)
    if isinstance(scene.best, NoPathError) and view in ("posterior", "best"):
        raise scene.best
    canvas = Canvas()
    geometry, bounds = (_draw_table if is_small else _draw_map)(canvas, scene, sheet)
    _draw_band(canvas, scene, geometry)
    title = TITLES[view].format(scene.semiring.name) + ": no path" * (not scene.path)
    draw_captions(canvas, sheet, title, _notes(scene, is_small), *bounds)
    fitting = int((sheet.room(SMALL) + bounds[0]) // geometry.column_pitch) if sheet.width else 0
    sheet.fit(canvas.dot, SMALL, f"Pick a window of at most {max(fitting, 1)} columns.")
    kind = "pair trellis" if is_small else "pair heat map"
    summary = f"{view} {kind}, {len(window[0]):,} by {len(window[1]):,} cells"
    return Drawing(canvas.dot, summary, lambda: Steps(geometry, scene.recurrence()))


def _check(trellis: PairTrellis, view: str) -> None:
    if not isinstance(view, str) or view not in _VIEWS:
        raise SemihmmError(
            f"A pair trellis has no view {quote(view)}{suggestion(view, _VIEWS)}; "
            f"its views are {listing(_VIEWS)}."
        )
    cells = (len(trellis.pair.x) + 1) * (len(trellis.pair.y) + 1) * len(trellis.states)
    if not 0 < cells <= _MOST_CELLS:
        raise SemihmmError(
            f"This pair trellis has {cells:,} cells, and a picture takes 1 to {_MOST_CELLS:,}. "
            "Draw that of shorter sequences, under a graph that has states."
        )


def _semiring(trellis: PairTrellis, given: Semiring | None, view: str, is_small: bool) -> Semiring:
    """By default the graph's own, so that an edit distance shows its costs."""
    semiring = checked(given) if given is not None else trellis.graph.semiring or TROPICAL
    if view == "best" and not semiring.selective:
        if semiring not in (PROBABILITY, LOG):
            semiring.require('view="best"', "selective")
        return TROPICAL
    if not is_small and (semiring is PROBABILITY or not is_quick_and_scalar(semiring)):
        return LOG
    if given is None and semiring is PROBABILITY and abs(trellis.total(LOG)) > LARGEST_PLAIN_COST:
        return LOG
    return semiring


def _draw_table(
    canvas: Canvas, scene: PairScene, sheet: Sheet
) -> tuple[Geometry, tuple[float, float, float, float]]:
    """Each square has a line for each state. Fills are patches, so that arrows show over them."""
    semiring, depth, size = scene.semiring, scene.depth, SMALL if sheet.width else 14
    is_shaded = scene.view == "posterior"
    table = scene.window(scene.trellis.posteriors() if is_shaded else scene.elements)
    texts = {}
    for at in np.ndindex(table.shape):
        if scene.in_band(scene.rows[at[0]], scene.columns[at[1]]):
            value = table.item(at)
            text = f"{value:.2f}" if is_shaded else value_text(semiring.finish(value))
            texts[at] = clip(text, _LONGEST_VALUE)
    heads = [clip(scene.items[1][j], _LONGEST_ITEM) for j in scene.columns]
    across = max(30, *(text_width(text, size) + 16 for text in [*texts.values(), *heads]))
    down = 30 if depth == 1 else 18
    geometry = Geometry(across / 2, down / 2, across, down, across, down)
    right, bottom = across * len(scene.columns), down * depth * len(scene.rows)
    on_path = {(i - scene.rows.start, j - scene.columns.start, s) for i, j, s in scene.path}

    fills: list[Patch] = [(0, 0, right, bottom, palette.SILENT)]
    for (i, j, state), text in texts.items():
        x, y = geometry.centre(j, i * depth + state)
        value, is_best = table.item(i, j, state), (i, j, state) in on_path
        shade = min(value, 1) if is_shaded else 0
        fill = palette.shade(shade) if is_shaded or not is_best else _ON_PATH
        fills.append((x - across / 2, y - down / 2, x + across / 2, y + down / 2, fill))
        is_faint = value < 0.005 if is_shaded else equal(value, semiring.zero)
        canvas.shape(
            (x, y),
            across,
            down,
            "best cell" if is_best else "faint cell" if is_faint else "cell",
            f"cell_{j}_{i * depth + state}",
            label=literal(text),
            shape="box",
            fontsize=str(size),
            fontcolor=palette.FAINT_INK if is_faint else palette.ink_on(shade),
            color=palette.ACCENT if is_best else "none",
            penwidth="1.8",
        )
    canvas.patches(fills)
    rule = palette.FAINT if depth == 1 else palette.LINE
    for i in range(len(scene.rows) + 1):
        canvas.line([(0, i * depth * down), (right, i * depth * down)], "rule", color=rule)
    for j in range(len(scene.columns) + 1):
        canvas.line([(j * across, 0), (j * across, bottom)], "rule", color=rule)
    _draw_steps(canvas, scene, geometry)
    for j, head in enumerate(heads):
        canvas.text((geometry.centre(j, 0)[0], -12), head, 14, "", "item", fontcolor=palette.INK)
    names = [
        Row(item) if depth == 1 else Row(label_text(state), (Box(item, i),))
        for i in scene.rows
        for item in [clip(scene.items[0][i], _LONGEST_ITEM)]
        for state in scene.trellis.states
    ]
    left = Margin(names, down).draw(canvas, geometry.y, -6)
    return geometry, (left, -24 if any(heads) else -4, right, bottom + 8)


def _square(scene: PairScene, geometry: Geometry, i: float, j: float) -> Point:
    """The centre of the square that holds all the states of (i, j)."""
    row = (i - scene.rows.start + 0.5) * scene.depth - 0.5
    return geometry.centre(j - scene.columns.start, row)


def _draw_steps(canvas: Canvas, scene: PairScene, geometry: Geometry) -> None:
    """A short arrow over each edge or corner that the best path crosses."""
    squares = [(i, j) for i, j, _ in scene.path if i in scene.rows and j in scene.columns]
    for (i, j), (to_i, to_j) in itertools.pairwise(dict.fromkeys(squares)):
        x, y = _square(scene, geometry, (i + to_i) / 2, (j + to_j) / 2)
        if j == to_j and scene.depth > 1:  # Clear of the numbers above and below.
            x += geometry.cell_width / 2 - 6
        dx, dy = _ARROW * (to_j - j), _ARROW * (to_i - i)
        points = [(x + t * dx, y + t * dy) for t in (-1, -0.9, -0.8, 1)]
        anchor = canvas.shape((x, y), 1, 1, "anchor", style="invis")
        canvas.curve((anchor, anchor), points, 0.6, "step arrow", color=palette.INK, penwidth="1.5")


def _draw_map(
    canvas: Canvas, scene: PairScene, sheet: Sheet
) -> tuple[Geometry, tuple[float, float, float, float]]:
    """Each cell has the shade of its best state, against the others of its row."""
    if scene.view == "posterior":
        amounts = np.minimum(scene.window(scene.trellis.posteriors()).sum(axis=2), 1)
        shading = Shading(amounts, "0", "1")
    else:
        values = scene.window(scene.elements)
        shading = shading_of(values.reshape(len(values), -1), scene.semiring, "row")
        shading = shading._replace(amounts=shading.amounts.reshape(values.shape).max(axis=2))
    rows, columns = shading.amounts.shape
    left = -text_width(f"i = {scene.rows.stop}", SMALL) - 10
    right = max(min(_MAP_SIDE * math.sqrt(columns / rows), 800), _MAP_SIDE)
    right = max(min(right, 0.92 * sheet.room(SMALL) + left - 20), _LEAST_MAP_SIDE)
    bottom = min(max(right * rows / columns, _LEAST_MAP_SIDE), 1.3 * right)
    across, down = right / columns, bottom / rows / scene.depth
    geometry = Geometry(across / 2, down / 2, across, down, across, down)
    canvas.frame((right / 2, bottom / 2), right, bottom, "map")
    canvas.patches(map_patches(shading.amounts.T, across, bottom / rows))
    inside = [(i, j) for i, j, _ in scene.path if i in scene.rows and j in scene.columns]
    squares = list(dict.fromkeys(inside))
    if len(squares) > 1:
        corners = [_square(scene, geometry, *squares[at]) for at in thinned(len(squares))]
        canvas.line(corners, "path casing", color=palette.PAPER, penwidth="4.2")
        canvas.line(corners, "path 1", color=palette.ACCENT, penwidth="2")
    for j in filter(float.is_integer, ticks(scene.columns[0], scene.columns[-1], right)):
        canvas.tick(_square(scene, geometry, 0, j)[0], bottom, f"j = {j:.0f}")
    for i in filter(float.is_integer, ticks(scene.rows[0], scene.rows[-1], bottom)):
        at = (-6, _square(scene, geometry, i, 0)[1])
        canvas.text(at, f"i = {i:.0f}", SMALL, "r", "tick label", fontcolor=palette.MUTED)
    return geometry, (left, -8, right, draw_key(canvas, shading, left, right, bottom + 36))


def _draw_band(canvas: Canvas, scene: PairScene, geometry: Geometry) -> None:
    """Its two edges, as stairs where the squares are large enough to show them."""
    band, rows, columns = scene.trellis.band, scene.rows, scene.columns
    for side in () if band is None else (1, -1):
        # The sides of squares that part a cell in the band from one outside it.
        reach = side * ((band or 0) + 0.5)
        top = max(rows[0], math.ceil(columns[0] - reach))
        bottom = min(rows[-1], math.floor(columns[-1] - reach))
        stairs = [(i + half, i + reach) for i in range(top, bottom + 1) for half in (-0.5, 0.5)]
        if geometry.column_pitch < _ARROW:
            stairs = stairs[:1] + stairs[-1:]
        if stairs:
            corners = [_square(scene, geometry, *corner) for corner in stairs]
            canvas.line(corners, "band", color=palette.INK, penwidth="1.4", style="dashed")


def _notes(scene: PairScene, is_small: bool) -> list[Note]:
    trellis, best = scene.trellis, scene.best
    if isinstance(best, NoPathError):
        notes = [Note(str(best))]
    else:
        semiring = scene.semiring
        name, weight = "cost", best.weight
        if semiring is PROBABILITY:
            name, weight = "probability", math.exp(best.log_prob)
        elif semiring.selective and semiring is not TROPICAL:
            name = "weight"
        notes = [Note(f"The best path: {name} {clip(value_text(weight), 70)}", palette.ACCENT)]
    text = "Row i and column j have read i items of x and j of y."
    if trellis.band is not None:
        text += f" The dashed band keeps i and j within {trellis.band} of each other."
    if not is_small:
        text += " A window of rows and columns shows the values."
    elif scene.window(scene.elements).shape != scene.elements.shape:
        text += f" This window begins at i = {scene.rows.start}, j = {scene.columns.start}."
    return [*notes, Note(text)]
