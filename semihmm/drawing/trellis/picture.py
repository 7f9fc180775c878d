"""A trellis as a drawing or as a table of text."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.axes import Axes, Note
from semihmm.drawing.figure.stepper import Steps
from semihmm.drawing.trellis import window
from semihmm.drawing.trellis.cells import scene_cells
from semihmm.drawing.trellis.grid import draw_grid
from semihmm.drawing.trellis.heat_map import draw_heat_map
from semihmm.drawing.trellis.ranking import ranking_of
from semihmm.drawing.trellis.scene import BEST_PROBABILITY, Scene, is_affordable
from semihmm.drawing.trellis.shades import scene_shading, scene_traces
from semihmm.drawing.trellis.terms import scene_recurrence
from semihmm.errors import NoPathError, SemihmmError, counted, listing, quote, suggestion
from semihmm.formats.display import aligned, clip, name_text, value_text
from semihmm.semirings import LOG, PROBABILITY, TROPICAL, Semiring
from semihmm.semirings.semiring import checked
from semihmm.trellis.trellis import Trellis

_TITLES = {
    "forward": "Forward values, {} semiring",
    "backward": "Backward values, {} semiring",
    "posterior": "Posterior probability of each cell",
    "best": "Best path, {} semiring",
    "counts": "Expected counts of arcs, and of cells",
}

_MOST_FRAMES, _MOST_ROWS, _MOST_CELLS = 32, 64, 1000
_MOST_PRINTED_FRAMES, _MOST_PRINTED_ROWS = 12, 24
_MOST_PATHS = 20
# Past this, on either side of 0, a cost is easier to read than its probability.
_LARGEST_PLAIN_COST = 30


def draw_trellis(
    trellis: Trellis,
    semiring: Semiring | None,
    view: str,
    n: int,
    beam: float | None,
    frames: window.Frames,
    states: window.States,
) -> Drawing:
    """See `Trellis.draw`."""
    _check(view, n, beam)
    picked = window.pick_frames(frames, len(trellis)), window.pick_states(trellis, states)
    ranking = None if view != "best" or semiring is None else ranking_of(checked(semiring), beam)
    scene = Scene(trellis, LOG, view, *picked, n, beam, ranking)
    rows, columns = len(scene.states), len(scene.columns)
    small = (
        len(scene.frames) <= _MOST_FRAMES and rows <= _MOST_ROWS and rows * columns <= _MOST_CELLS
    )
    if small:
        semiring = _plainest(scene) if semiring is None else checked(semiring)
        if view == "best" and ranking is None:
            semiring = BEST_PROBABILITY if semiring is PROBABILITY else TROPICAL
        scene = dataclasses.replace(scene, semiring=semiring)
        cells, links, notes = scene_cells(scene)
        canvas, geometry = draw_grid(_axes(scene, [*_cell_notes(scene), *notes]), cells, links)
    else:
        scene, notes = _as_heat_map(
            scene, LOG if semiring is None else checked(semiring), states is None
        )
        try:
            traces = (
                scene_traces(scene) if is_affordable(trellis.compiled_graph, len(trellis)) else []
            )
        except NoPathError as error:
            if view == "best":
                raise
            # Where there is a path but the beam lost it, only the error says so.
            traces, notes = [], notes if scene.no_path else [*notes, Note(str(error))]
        keys = list(_path_notes(scene)) if traces else []
        canvas, geometry = draw_heat_map(
            _axes(scene, [*keys, *notes]), scene_shading(scene), traces
        )
    summary = f"{view} {'trellis' if small else 'heat map'}, {_size(scene)}"
    summary += ", no path" if scene.no_path else ""
    return Drawing(canvas.dot, summary, lambda: Steps(geometry, scene_recurrence(scene)))


def _size(scene: Scene) -> str:
    states = set(scene.states) - window.hidden_states(scene.trellis)
    return f"{counted(len(states), 'state')} by {counted(len(scene.frames), 'frame')}"


def _check(view: str, n: int, beam: float | None) -> None:
    if not isinstance(view, str) or view not in _TITLES:
        raise SemihmmError(
            f"There is no view {quote(view)}{suggestion(view, _TITLES)}; "
            f"the views are {listing(_TITLES)}."
        )
    if not isinstance(n, int | np.integer) or not 1 <= n <= _MOST_PATHS:
        raise SemihmmError(f"n is the number of paths to draw, 1 to {_MOST_PATHS}, not {n!r}.")
    if n > 1 and (view != "best" or beam is not None):
        raise SemihmmError('To draw the n best paths, pass view="best" and no beam.')
    if beam is not None and view not in ("forward", "best"):
        raise SemihmmError('A beam prunes a forward sweep; use it with view="forward" or "best".')


def _plainest(scene: Scene) -> Semiring:
    """Probabilities while they are of a readable size, and costs beyond."""
    costs = scene.elements[scene.columns.start : scene.columns.stop, list(scene.states)]
    largest = np.abs(costs).max(where=np.isfinite(costs), initial=0)
    return PROBABILITY if largest < _LARGEST_PLAIN_COST else LOG


def _as_heat_map(scene: Scene, semiring: Semiring, all_rows: bool) -> tuple[Scene, list[Note]]:
    """The scene in values that can be shaded and are quick to find, and notes that say so."""
    text = f"A heat map: {_size(scene)} are too many for cells."
    text += " Pick a window of frames and states to see the values."
    emitting = window.emitting_states(scene.trellis)
    if all_rows and emitting.any() and not emitting.all():
        scene = dataclasses.replace(scene, states=[s for s in scene.states if emitting[s]])
        if len(scene.states) < len(scene.trellis.states):
            text += " Non-emitting states are left out."
    if scene.beam is not None:
        text += f" White cells are out of reach, or dropped by the beam of width {scene.beam:g}."
    if scene.view == "best" and scene.ranking is None:
        semiring = TROPICAL
    elif semiring is PROBABILITY or scene.shows_posteriors:
        semiring = LOG
    elif not semiring.to_log_prob and not _is_quick_and_scalar(semiring):
        text += f" Values of the {semiring.name} semiring have no shade, so these are the log's."
        semiring = LOG
    return dataclasses.replace(scene, semiring=semiring), [Note(text)]


def _is_quick_and_scalar(semiring: Semiring) -> bool:
    return isinstance(semiring.zero, float | bool) and semiring.explain().compiled


def _axes(scene: Scene, notes: list[Note]) -> Axes:
    title = _TITLES[scene.view].format((scene.ranking or scene.semiring).name)
    if scene.n > 1:
        title = title.replace("Best path", f"The {len(scene.routes)} best paths")
    if scene.no_path:
        title, notes = f"{title}: no path", [Note(str(scene.no_path)), *notes]
    rows = window.name_rows(scene.trellis, scene.states)
    steps = window.step_texts(scene.trellis, scene.frames)
    return Axes(title, rows, scene.frames.start, steps, notes)


def _cell_notes(scene: Scene) -> Iterator[Note]:
    trellis = scene.trellis
    if scene.view == "best":
        yield from _path_notes(scene)
        if scene.n == 1:
            yield Note("Each cell points back to the cell that its best term came from.")
    elif scene.view == "counts":
        yield Note("The width of an arc is how often it is expected to be taken at that frame.")
    elif scene.view != "posterior" and len(scene.swept) == len(trellis) and not scene.no_path:
        yield _total_note(scene)
    if scene.beam is not None:
        yield Note(f"A beam of width {scene.beam:g} dropped the cells that are struck out.")
    if not window.emitting_states(trellis)[list(scene.states)].all():
        yield Note("Square cells belong to non-emitting states.")
    if len(scene.frames) < len(trellis) or len(scene.states) < trellis.compiled_graph.state_count:
        yield Note(
            f"A window on {counted(len(trellis.states), 'state')} by "
            f"{counted(len(trellis), 'frame')}; the values are those of the whole trellis."
        )


def _total_note(scene: Scene) -> Note:
    graph, semiring = scene.trellis.compiled_graph, scene.semiring
    if scene.backward:
        total = scene.elements.item(0, graph.start)
    else:
        finals = np.flatnonzero(graph.final_log_probs > -math.inf).tolist()
        ends = [
            semiring.times(scene.elements.item(-1, s), scene.final_weights.item(s)) for s in finals
        ]
        total = functools.reduce(semiring.plus, ends)
    name = "Total" if scene.beam is None else "Total within the beam"
    text = f"{name}: {clip(value_text(semiring.finish(total)), 70)}"
    if semiring is PROBABILITY and total == 0 and scene.beam is None:
        text += ", because probabilities underflow here. Draw with semihmm.LOG."
    elif semiring is PROBABILITY and not math.isfinite(total):
        text += ", because probabilities overflow here. Draw with semihmm.LOG."
    return Note(text)


def _path_notes(scene: Scene) -> Iterator[Note]:
    for rank, route in enumerate(scene.routes):
        path = scene.trellis.legend.path(route)
        labels = " ".join(map(name_text, (path.outputs or path.states)[:40]))
        is_cost = scene.semiring.zero == math.inf or abs(route.log_prob) > _LARGEST_PLAIN_COST
        weight = 0.0 - route.log_prob if is_cost else math.exp(route.log_prob)
        name = f"{rank + 1}:" if scene.n > 1 else "The best path:"
        text = f"{name} {'cost' if is_cost else 'probability'} {value_text(weight)}"
        if scene.ranking is not None:
            total = scene.ranking.finish(scene.ranked[rank][1])
            text = f"{name} weight {clip(value_text(total), 70)}"
        if path.outputs or len(path.states) <= _MOST_PRINTED_FRAMES:
            text += f", {clip(labels, 100)}"
        yield Note(text, palette.path_colour(rank))


def text_table(trellis: Trellis) -> str:
    """Forward values with a row for each state; for a large trellis, just its `repr`."""
    if (
        len(trellis) > _MOST_PRINTED_FRAMES
        or not 0 < len(trellis.legend.states) <= _MOST_PRINTED_ROWS
    ):
        return repr(trellis)
    hidden = window.hidden_states(trellis)
    states = [state for state in window.pick_states(trellis, None) if state not in hidden]
    scene = Scene(trellis, LOG, "forward", range(len(trellis)), states, 1, None)
    semiring = _plainest(scene)
    steps = window.step_texts(trellis, scene.frames)
    table: list[list[Any]] = [[f"forward {semiring.name}", *(f"t={t}" for t in scene.columns)]]
    if any(steps):
        table.append(["", "", *steps])
    values = trellis.elements(semiring).T[states].tolist()
    for row, own in zip(window.name_rows(trellis, states), values, strict=True):
        table.append([window.full_name(row), *(value_text(semiring.finish(v)) for v in own)])
    return aligned(table) + (f"\n{scene.no_path}" if scene.no_path else "")
