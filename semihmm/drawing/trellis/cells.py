"""A small scene as a grid: a number in each cell, and the arcs that its view is about."""

import collections
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.figure.axes import Note
from semihmm.drawing.trellis.grid import Cell, Link, Place
from semihmm.drawing.trellis.scene import Scene, Summand
from semihmm.drawing.trellis.window import hidden_states
from semihmm.formats.display import value_text
from semihmm.semirings.ring import equal

_MOST_LINKS = 3000
_MOST_LABELS_A_FRAME = 12
_MOST_LABELLED_FRAMES = 10
_LONGEST_LABEL = 9
_LEAST_COUNT = 0.001
_WIDEST = 7.0


def scene_cells(scene: Scene) -> tuple[dict[Place, Cell], list[Link], list[Note]]:
    hidden = hidden_states(scene.trellis)
    cells = {
        _place(scene, column, state): _cell(scene, column, state)
        for column in scene.columns
        for state in scene.states
        if column == 0 or state not in hidden
    }
    if hidden and scene.columns.start == 0 and scene.frames:
        # Where states emit, none but the start is reached before the first frame.
        cells = {place: cell for place, cell in cells.items() if place.column or not cell.faint}
    notes = []
    if scene.view == "best":
        links = _pointers(scene) if scene.n == 1 else _plain_arcs(scene, faint=True)
        for link in (paths := _paths(scene)):
            if link.colour == palette.ACCENT:
                cells |= {
                    end: replace(cells[end], marked=True) for end in (link.source, link.target)
                }
        taken = {(link.source, link.target) for link in paths}
        links = [link for link in links if (link.source, link.target) not in taken] + paths
    elif _arc_count(scene) > _MOST_LINKS:
        links = []
        notes.append(
            Note("The arcs are too many to draw; pick fewer frames or states to see them.")
        )
    else:
        links = _counted_arcs(scene) if scene.shows_posteriors else _plain_arcs(scene, faint=False)
    links = [link for link in links if link.source in cells and link.target in cells]
    if scene.view != "best" and not _has_room_for_labels(scene, links):
        links = [replace(link, label="") for link in links]
    if any(link.source.column == link.target.column for link in links):
        notes.append(Note("Dashed arcs are null: they take no frame."))
    return cells, links, notes


def _place(scene: Scene, column: int, state: int) -> Place:
    return Place(int(column) - scene.columns.start, int(scene.row_of[state]))


def _cell(scene: Scene, column: int, state: int) -> Cell:
    graph, semiring = scene.trellis.compiled_graph, scene.semiring
    cell = Cell(
        "",
        bold=(column, state) == (0, graph.start),
        ringed=column == len(scene.trellis) and graph.final_log_probs[state] > -math.inf,
    )
    if scene.shows_posteriors:
        posterior = float(scene.posteriors[column, state])
        shade = posterior if scene.view == "posterior" else 0.0
        text = "≈0" if 0 < posterior < 1e-4 else value_text(posterior)
        return replace(cell, text=text, shade=shade, faint=posterior < 1e-4)
    value, is_zero = scene.elements.item(column, state), scene.is_zero(column, state)
    lost = (
        [s.product for s in scene.summands(column, state)]
        if is_zero and scene.beam is not None
        else []
    )
    if lost:
        value = functools.reduce(semiring.plus, lost)
    text = value_text(semiring.finish(value))
    return replace(cell, text=text, faint=is_zero and not lost, struck=bool(lost))


def _arcs_among(scene: Scene) -> np.ndarray:
    graph = scene.trellis.compiled_graph
    return np.flatnonzero((scene.row_of[graph.source] >= 0) & (scene.row_of[graph.target] >= 0))


def _arc_count(scene: Scene) -> int:
    return len(_arcs_among(scene)) * len(scene.frames)


def _arcs(scene: Scene) -> Iterator[tuple[int, int, Any, Link]]:
    """(arc, column, weight, link) for each arc of the window that its frame allows."""
    graph = scene.trellis.compiled_graph
    for column, arc in itertools.product(scene.columns, _arcs_among(scene).tolist()):
        arrival = column + int(graph.column[arc] >= 0)
        if arrival in scene.columns:
            weight = scene.swept.weight(scene.semiring, arc, column)
            if not equal(weight, scene.semiring.zero):
                source = _place(scene, column, graph.source[arc])
                yield arc, column, weight, Link(source, _place(scene, arrival, graph.target[arc]))


def _plain_arcs(scene: Scene, *, faint: bool) -> list[Link]:
    """Arcs with their weights. One that carries nothing is faint, or left out of a tall picture."""
    if _arc_count(scene) > _MOST_LINKS:
        return []
    idle, live = [], []
    for _, _, weight, link in _arcs(scene):
        feeder = link.target if scene.backward else link.source
        carries = not scene.is_zero(scene.columns[feeder.column], scene.states[feeder.row])
        if carries and not faint:
            live.append(replace(link, label=value_text(weight)))
        elif carries or len(scene.states) <= 6:
            idle.append(replace(link, colour=palette.FAINT))
    return idle + live


def _counted_arcs(scene: Scene) -> list[Link]:
    links = []
    for arc, column, _, link in _arcs(scene):
        count = scene.count(arc, column)
        if count >= _LEAST_COUNT and scene.view == "counts":
            width = max(_WIDEST * min(count, 1), 0.4)
            links.append(replace(link, label=value_text(count), colour=palette.BLUE, width=width))
        elif count > 0:
            colour = palette.LINE if count >= _LEAST_COUNT else palette.FAINT
            links.append(replace(link, colour=colour))
    return sorted(links, key=lambda link: link.colour != palette.FAINT)


def _pointers(scene: Scene) -> list[Link]:
    """From each cell off the best path back to the cell that its best term came from."""

    def better(a: Summand, b: Summand) -> Summand:
        return a if equal(scene.semiring.plus(a.product, b.product), a.product) else b

    columns, states = scene.visits(scene.routes[0])
    on_path = set(zip(columns.tolist(), states.tolist(), strict=True))
    links = []
    for cell in itertools.product(scene.columns, scene.states):
        if cell not in on_path and (summands := list(scene.summands(*cell))):
            best = functools.reduce(better, summands)
            links.append(Link(_place(scene, *cell), _place(scene, best.column, best.state)))
    return links


def _paths(scene: Scene) -> list[Link]:
    """The best path as back-pointers; or several, forwards, each step numbered by their ranks."""
    ranks = collections.defaultdict(list)
    for rank, route in enumerate(scene.routes):
        places = [_place(scene, *cell) for cell in zip(*scene.visits(route), strict=True)]
        for ends in dict.fromkeys(itertools.pairwise(places)):
            if all(end.row >= 0 and 0 <= end.column < len(scene.columns) for end in ends):
                ranks[ends].append(rank)
    if scene.n == 1:
        return [Link(target, source, colour=palette.ACCENT, width=3) for source, target in ranks]
    return [
        Link(
            *ends,
            _rank_list(own) if rank == own[len(own) // 2] else "",
            palette.path_colour(rank),
            2.2,
        )
        for ends, own in ranks.items()
        for rank in own
    ]


def _rank_list(ranks: list[int]) -> str:
    """Such as "1,3" or "1–4"."""
    if len(ranks) > 2 and ranks[-1] - ranks[0] == len(ranks) - 1:
        return f"{ranks[0] + 1}–{ranks[-1] + 1}"
    return ",".join(str(rank + 1) for rank in ranks)


def _has_room_for_labels(scene: Scene, links: list[Link]) -> bool:
    labelled = [link for link in links if link.label]
    a_frame = collections.Counter(link.source.column for link in labelled)
    return (
        len(scene.frames) <= _MOST_LABELLED_FRAMES
        and len(scene.states) <= 6
        and max(a_frame.values(), default=0) <= _MOST_LABELS_A_FRAME
        and all(len(link.label) <= _LONGEST_LABEL for link in labelled)
    )
