"""A trellis as a drawing or as a table of text."""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.axes import Axes, Geometry, Note
from semihmm.drawing.figure.canvas import SMALL, Canvas
from semihmm.drawing.figure.render import extent
from semihmm.drawing.figure.sheet import SLIDE_HEIGHT, Sheet, Width
from semihmm.drawing.figure.stepper import Steps
from semihmm.drawing.figure.timeline import Sound, Span, Timeline
from semihmm.drawing.order import levels_of
from semihmm.drawing.trellis.cells import scene_cells
from semihmm.drawing.trellis.frames import Frames, pick_frames, step_texts
from semihmm.drawing.trellis.grid import draw_grid
from semihmm.drawing.trellis.heat_map import draw_heat_map
from semihmm.drawing.trellis.notes import LARGEST_PLAIN_COST, TITLES, cell_notes, path_notes
from semihmm.drawing.trellis.ranking import ranking_of
from semihmm.drawing.trellis.rows import Layout, States, full_name
from semihmm.drawing.trellis.scene import BEST_PROBABILITY, Scene, is_affordable
from semihmm.drawing.trellis.shades import is_quick_and_scalar, scene_shading, scene_traces
from semihmm.drawing.trellis.terms import scene_recurrence
from semihmm.errors import NoPathError, SemihmmError, counted, listing, quote, suggestion
from semihmm.formats.display import aligned, value_text
from semihmm.semirings import LOG, PROBABILITY, TROPICAL, Semiring
from semihmm.semirings.semiring import checked
from semihmm.trellis.trellis import Trellis

_MOST_FRAMES, _MOST_ROWS, _MOST_CELLS = 32, 64, 1000
_MOST_ROWS_UNASKED = 24
# A heat map takes the finest level that has no more rows than these.
_MOST_MAP_ROWS = {"state": 28, "phone": 48, "word": math.inf}
_MOST_PRINTED_FRAMES, _MOST_PRINTED_ROWS = 12, 24
_MOST_PATHS = 20
_SHORTER = "Pick states with shorter names and values."


def draw_trellis(
    trellis: Trellis,
    semiring: Semiring | None = None,
    *,
    view: str = "forward",
    n: int = 1,
    beam: float | None = None,
    frames: Frames = None,
    states: States = None,
    level: str | None = None,
    nulls: bool | None = None,
    width: Width = None,
    notes: bool = True,
    sound: Sound | None = None,
) -> Drawing:
    """See `Trellis.draw`. With a `sound`, the time axis has its spectrogram, phones and words."""
    _check(view, n, beam)
    sheet, window = Sheet.of(width, notes), pick_frames(frames, len(trellis))
    semiring = None if semiring is None else checked(semiring)
    ranking = None if view != "best" or semiring is None else ranking_of(semiring, beam)
    layout = Layout(trellis, nulls, states)
    levels = levels_of(layout.kinds, level)
    picked = layout.picked
    if window.start and states is None and layout.kinds:
        picked = [state for state in picked if state not in layout.opening] or picked
    scene = Scene(
        trellis, LOG, view, window, layout, layout.rows(picked, levels[0]), n, beam, ranking
    )
    near = _near_the_path(scene) if frames is not None and states is None else None
    if _is_small(near or scene):
        remarks = [Note("The rows are those of the units that the best path is in.")] * bool(near)
        return _draw_cells(near or scene, semiring, remarks, sound, sheet)
    scene, remarks = _as_heat_map(scene, semiring or LOG, states is None, levels, sheet)
    return _draw_map(scene, remarks, sound, sheet)


def _draw_cells(
    scene: Scene, semiring: Semiring | None, remarks: list[Note], sound: Sound | None, sheet: Sheet
) -> Drawing:
    semiring = semiring or _plainest(scene)
    if scene.view == "best" and scene.ranking is None:
        semiring = BEST_PROBABILITY if semiring is PROBABILITY else TROPICAL
    scene = dataclasses.replace(scene, semiring=semiring)
    cells, links, notes = scene_cells(scene, brief=sheet.width is not None)
    axes = _axes(scene, [*cell_notes(scene), *notes, *remarks], sound, sheet)
    canvas, geometry = draw_grid(axes, cells, links)
    if sheet.width:
        excess = extent(canvas.dot.source)[0] - sheet.room(SMALL)
        fitting = len(scene.frames) - math.ceil(excess / geometry.column_pitch)
        advice = f"Pick a window of {counted(fitting, 'frame')}, or fewer."
        sheet.fit(canvas.dot, SMALL, advice if fitting > 0 else _SHORTER)
    return _drawing(scene, "trellis", canvas, geometry)


def _draw_map(scene: Scene, remarks: list[Note], sound: Sound | None, sheet: Sheet) -> Drawing:
    try:
        is_quick = is_affordable(scene.trellis.compiled_graph, len(scene.trellis))
        traces = scene_traces(scene) if is_quick else []
    except NoPathError as error:
        if scene.view == "best":
            raise
        # Where there is a path but the beam lost it, only the error says so.
        traces, remarks = [], remarks if scene.no_path else [*remarks, Note(str(error))]
    keys = list(path_notes(scene, dashes=True)) if traces else []
    axes = _axes(scene, [*keys, *remarks], sound, sheet)
    canvas, geometry = draw_heat_map(axes, scene_shading(scene), traces)
    sheet.fit(canvas.dot, SMALL, _SHORTER)
    return _drawing(scene, "heat map", canvas, geometry)


def _drawing(scene: Scene, kind: str, canvas: Canvas, geometry: Geometry) -> Drawing:
    summary = f"{scene.view} {kind}, {_size(scene)}" + ", no path" * bool(scene.no_path)
    return Drawing(canvas.dot, summary, lambda: Steps(geometry, scene_recurrence(scene)))


def _is_small(scene: Scene) -> bool:
    cells = scene.height * len(scene.columns)
    return len(scene.frames) <= _MOST_FRAMES and scene.height <= _MOST_ROWS and cells <= _MOST_CELLS


def _near_the_path(scene: Scene) -> Scene | None:
    """For a few frames of a long sentence, the scene of just the rows that matter in them."""
    is_tall = scene.height > _MOST_ROWS_UNASKED or not _is_small(scene)
    if not (
        scene.layout.kinds and is_tall and len(scene.frames) <= _MOST_FRAMES and scene.has_route
    ):
        return None
    names, window = scene.layout.names, slice(scene.columns.start, scene.columns.stop)
    passed = {int(s) for route in scene.routes for s in scene.arrivals(route)[window]}
    units = {names[state].boxes for state in passed} - {()}
    for wanted in (units, set()):
        states = [s for s in scene.rows.states if s in passed or names[s].boxes in wanted]
        rows = set(scene.row_of[states].tolist())
        whole = [s for s in scene.rows.states if scene.row_of[s] in rows]
        near = dataclasses.replace(scene, rows=scene.layout.rows(whole, scene.rows.level))
        if _is_small(near):
            return near
    return None


def _size(scene: Scene) -> str:
    level, opening = scene.rows.level, scene.layout.opening
    states = [state for state in scene.rows.states if state not in opening]
    count = len(states) if level == "state" else len(set(scene.row_of[states].tolist()))
    return f"{counted(count, level)} by {counted(len(scene.frames), 'frame')}"


def _check(view: str, n: int, beam: float | None) -> None:
    if not isinstance(view, str) or view not in TITLES:
        raise SemihmmError(
            f"There is no view {quote(view)}{suggestion(view, TITLES)}; "
            f"the views are {listing(TITLES)}."
        )
    if not isinstance(n, int | np.integer) or not 1 <= n <= _MOST_PATHS:
        raise SemihmmError(f"n is the number of paths to draw, 1 to {_MOST_PATHS}, not {n!r}.")
    if n > 1 and (view != "best" or beam is not None):
        raise SemihmmError('To draw the n best paths, pass view="best" and no beam.')
    if beam is not None and view not in ("forward", "best"):
        raise SemihmmError('A beam prunes a forward sweep; use it with view="forward" or "best".')


def _plainest(scene: Scene) -> Semiring:
    """Probabilities while they are of a readable size, and costs beyond."""
    costs = scene.values
    largest = np.abs(costs).max(where=np.isfinite(costs), initial=0)
    return PROBABILITY if largest < LARGEST_PLAIN_COST else LOG


def _as_heat_map(
    scene: Scene, semiring: Semiring, all_rows: bool, levels: list[str], sheet: Sheet
) -> tuple[Scene, list[Note]]:
    """The scene in rows that can be named and values that can be shaded, and notes that say so."""
    layout = scene.layout
    emitting = [state for state in layout.picked if layout.emitting[state]]
    states = emitting if all_rows and emitting else layout.picked
    for level in levels:
        # A silence may go back to its first state. In one row, no path runs backwards.
        rows = layout.rows(states, level, cycles=len(levels) == 1)
        share = min(sheet.room(SMALL) / SLIDE_HEIGHT, 1)
        if len(rows.members) <= share * _MOST_MAP_ROWS[level]:
            break
    scene = dataclasses.replace(scene, rows=rows)
    text = f"A heat map of {_size(scene)}; a window of frames shows their values."
    if rows.are_merged:
        text += f" A row sums the states of {'a cycle' if level == 'state' else f'a {level}'}."
    elif set(layout.picked) - set(states) - layout.opening:
        text += " Non-emitting states are left out."
    if scene.beam is not None:
        text += f" White cells are out of reach, or dropped by the beam of width {scene.beam:g}."
    if scene.view == "best" and scene.ranking is None:
        semiring = TROPICAL
    elif semiring is PROBABILITY or scene.shows_posteriors:
        semiring = LOG
    elif not semiring.to_log_prob and not is_quick_and_scalar(semiring):
        text += f" Values of the {semiring.name} semiring have no shade, so these are the log's."
        semiring = LOG
    return dataclasses.replace(scene, semiring=semiring), [Note(text)]


def _axes(scene: Scene, notes: list[Note], sound: Sound | None, sheet: Sheet) -> Axes:
    title = TITLES[scene.view].format((scene.ranking or scene.semiring).name)
    if scene.n > 1:
        title = title.replace("Best path", f"The {len(scene.routes)} best paths")
    if scene.no_path:
        title, notes = f"{title}: no path", [Note(str(scene.no_path)), *notes]
    timeline = Timeline(scene.frames, sound, _tiers(scene) if sound and scene.has_route else {})
    steps = step_texts(scene.trellis, scene.frames)
    return Axes(title, scene.rows.names, scene.frames.start, steps, notes, timeline, sheet)


def _tiers(scene: Scene) -> dict[str, list[Span]]:
    """The phones and the words of the best path, frame by frame."""
    states = scene.arrivals(scene.routes[0])[1:].tolist()
    tiers: dict[str, list[Span]] = {}
    for level in levels_of(scene.layout.kinds, None)[1:]:
        spans, start = tiers.setdefault(f"{level}s", []), 0
        for nest, run in itertools.groupby(scene.layout.box_at(level, s) for s in states):
            stop = start + len(list(run))
            if nest and (level == "phone" or nest[0].level == "word"):
                spans.append((start, stop, nest[-1].name))
            start = stop
    names = [[span[2] for span in spans] for spans in tiers.values()]
    if len(names) == 2 and set(names[1]) <= set(names[0]):  # The units are whole words.
        del tiers["phones"]
    return tiers


def text_table(trellis: Trellis) -> str:
    """Forward values with a row for each state; for a large trellis, just its `repr`."""
    if (
        len(trellis) > _MOST_PRINTED_FRAMES
        or not 0 < len(trellis.legend.states) <= _MOST_PRINTED_ROWS
    ):
        return repr(trellis)
    layout, shown = Layout(trellis, nulls=True), trellis.legend.shown
    rows = layout.rows([state for state in layout.order if shown is None or state in shown])
    scene = Scene(trellis, LOG, "forward", range(len(trellis)), layout, rows)
    semiring = _plainest(scene)
    steps = step_texts(trellis, scene.frames)
    table: list[list[Any]] = [[f"forward {semiring.name}", *(f"t={t}" for t in scene.columns)]]
    if any(steps):
        table.append(["", "", *steps])
    values = trellis.elements(semiring).T[rows.states].tolist()
    for row, own in zip(rows.names, values, strict=True):
        table.append([full_name(row), *(value_text(semiring.finish(v)) for v in own)])
    return aligned(table) + (f"\n{scene.no_path}" if scene.no_path else "")
