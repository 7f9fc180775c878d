"""A small scene as a grid: a number in each cell, and the arcs that its view is about."""

import collections
import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from semihmm.drawing import palette
from semihmm.drawing.figure.axes import Note
from semihmm.drawing.folding import Chain
from semihmm.drawing.trellis.grid import Cell, Link, Place
from semihmm.drawing.trellis.scene import Scene, Summand
from semihmm.formats.display import value_text
from semihmm.semirings.ring import equal

_MOST_LINKS = 3000
_MOST_LABELS_A_FRAME = 12
_MOST_LABELLED_FRAMES = 10
_LONGEST_LABEL = 9
_LEAST_COUNT = 0.001
_WIDEST = 7.0


def scene_cells(scene: Scene, brief: bool) -> tuple[dict[Place, Cell], list[Link], list[Note]]:
    """With `brief`, posteriors have two decimals."""
    opening = scene.layout.opening
    cells = {
        Place(at, row): _cell(scene, at, row, brief)
        for at, column in enumerate(scene.columns)
        for row, states in enumerate(scene.rows.members)
        if column == 0 or states[0] not in opening
    }
    if opening and scene.columns.start == 0 and scene.frames:
        # Where states emit, none but the start is reached before the first frame.
        cells = {place: cell for place, cell in cells.items() if place.column or not cell.faint}
    notes = []
    if scene.view == "best":
        links = _pointers(scene) if scene.n == 1 else _plain_arcs(scene, faint=True)
        for link in (paths := _paths(scene)):
            if link.colour == palette.ACCENT:
                ends = cells.keys() & {link.source, link.target}
                cells |= {end: replace(cells[end], marked=True) for end in ends}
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


def _cell(scene: Scene, at: int, row: int, brief: bool) -> Cell:
    semiring, column, states = scene.semiring, scene.columns[at], scene.rows.members[row]
    cell = Cell(
        "",
        bold=column == 0 and scene.trellis.compiled_graph.start in states,
        ringed=column == len(scene.trellis) and any(map(scene.endings, states)),
    )
    if scene.shows_posteriors:
        posterior = float(scene.posteriors[at, row])
        shade = posterior if scene.view == "posterior" else 0.0
        is_faint = posterior < (0.005 if brief else 1e-4)
        text = value_text(round(posterior, 2) if brief else posterior)
        return replace(
            cell, text="≈0" if is_faint and posterior else text, shade=shade, faint=is_faint
        )
    value = scene.values.item(at, row)
    is_zero = equal(value, semiring.zero)
    may_be_dropped = is_zero and scene.beam is not None
    if lost := [s.product for s in scene.summands(column, row)] if may_be_dropped else []:
        value = functools.reduce(semiring.plus, lost)
    text = value_text(semiring.finish(value))
    return replace(cell, text=text, faint=is_zero and not lost, struck=bool(lost))


def _chains(scene: Scene) -> list[Chain]:
    """The arcs among the rows, with null arcs folded in."""
    leaving = map(scene.layout.folding.out_of, scene.rows.states)
    among = [chain for own in leaving for chain in own if scene.row_of[chain.target] >= 0]
    return sorted(among, key=lambda chain: chain.arcs)


def _arc_count(scene: Scene) -> int:
    return len(_chains(scene)) * len(scene.frames)


def _arcs(scene: Scene) -> Iterator[tuple[Chain, int, Any, Link]]:
    """(chain, column, weight, link) for each arc of the window that its frame allows."""
    for column, chain in itertools.product(scene.columns, _chains(scene)):
        arrival = column + scene.emits(chain)
        if arrival in scene.columns:
            weight = scene.weight(chain, column, scene.semiring)
            if not equal(weight, scene.semiring.zero):
                ends = _place(scene, column, chain.source), _place(scene, arrival, chain.target)
                yield chain, column, weight, Link(*ends)


def _plain_arcs(scene: Scene, *, faint: bool) -> list[Link]:
    """Arcs with their weights. One that carries nothing is faint, or left out of a tall picture.

    Between phones or words, one arrow stands for many arcs, and has no one weight.
    """
    if _arc_count(scene) > _MOST_LINKS:
        return []
    idle, live = [], []
    for chain, column, weight, link in _arcs(scene):
        arrival = scene.columns[link.target.column]
        carries = not scene.is_zero(
            *((arrival, chain.target) if scene.backward else (column, chain.source))
        )
        if carries and not faint:
            live.append(link if scene.rows.are_merged else replace(link, label=value_text(weight)))
        elif carries or scene.height <= 6:
            idle.append(link)
    if scene.rows.are_merged:
        live = list(dict.fromkeys(live))
        idle = [link for link in dict.fromkeys(idle) if link not in live]
    return [replace(link, colour=palette.FAINT) for link in idle] + live


def _counted_arcs(scene: Scene) -> list[Link]:
    counts: dict[tuple[Link, Chain | None], float] = collections.defaultdict(float)
    for chain, column, _, link in _arcs(scene):
        counts[link, None if scene.rows.are_merged else chain] += scene.count(chain, column)
    links = []
    for (link, _), count in counts.items():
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

    on_path = {_place(scene, *cell) for cell in zip(*scene.visits(scene.routes[0]), strict=True)}
    links = []
    for (at, column), row in itertools.product(enumerate(scene.columns), range(scene.height)):
        if (at, row) not in on_path and (summands := list(scene.summands(column, row))):
            best = functools.reduce(better, summands)
            links.append(Link(Place(at, row), _place(scene, best.column, best.state)))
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
        and scene.height <= 6
        and max(a_frame.values(), default=0) <= _MOST_LABELS_A_FRAME
        and all(len(link.label) <= _LONGEST_LABEL for link in labelled)
    )
