"""A scene as the HTML page explains it: each cell with the terms that were summed into it."""

import itertools

import numpy as np

from semihmm.drawing.figure.stepper import Recurrence, Term
from semihmm.drawing.trellis.scene import Scene, Summand, is_affordable
from semihmm.drawing.trellis.window import full_name, name_rows, step_texts
from semihmm.errors import NoPathError, SemihmmError
from semihmm.formats.display import clip, value_text

_MOST_CELLS = 250_000
_MOST_TERMS = 65_000
_LONGEST_TEXT = 200


def scene_recurrence(scene: Scene) -> Recurrence:
    """All terms if they fit in a page of a few megabytes; otherwise those along the best path."""
    if len(scene.columns) * len(scene.states) > _MOST_CELLS:
        raise SemihmmError(
            f"A page holds {_MOST_CELLS:,} cells, and this trellis has {len(scene.states):,} rows "
            f"by {len(scene.columns):,}. Pick a window with frames= or states=, or save it as SVG."
        )
    every = range(scene.trellis.compiled_graph.state_count)
    names = [full_name(row) for row in name_rows(scene.trellis, every)]
    focus = _focus(scene)
    feeds = scene.feed_counts[list(scene.states)]
    places = list(enumerate(focus))
    if feeds.sum() * len(scene.columns) <= _MOST_TERMS:
        places = list(itertools.product(range(len(scene.columns)), range(len(scene.states))))
    else:
        places = places[: np.searchsorted(np.cumsum(feeds[focus]), _MOST_TERMS, "right")]

    def term(column: int, summand: Summand) -> Term:
        row: int | tuple[str, str] = int(scene.row_of[summand.state])
        if summand.arc < 0:
            row = ("the end" if scene.backward else "the start", _text(scene.semiring.one))
        elif row == -1 or summand.column not in scene.columns:
            row = (names[summand.state], _text(scene.elements.item(summand.column, summand.state)))
        return Term(row, summand.column - column, _text(summand.weight), _text(summand.product))

    terms = {}
    for at, row in places:
        column = scene.columns[at]
        terms[at, row] = [term(column, s) for s in scene.summands(column, scene.states[row])]
    steps = step_texts(scene.trellis, scene.frames)
    steps, side = ([*steps, ""], "before") if scene.backward else (["", *steps], "after")
    table = scene.elements[scene.columns.start : scene.columns.stop, list(scene.states)]
    direction = "Backward" if scene.backward else "Forward"
    return Recurrence(
        heading=f"{direction} value, {scene.semiring.name} semiring",
        rows=[names[state] for state in scene.states],
        columns=[
            f"t = {column}, {side} {step}" if step else f"t = {column}"
            for column, step in zip(scene.columns, steps, strict=True)
        ],
        values=[[_text(value) for value in column] for column in table.tolist()],
        terms=terms,
        focus=focus,
        backward=scene.backward,
        pruned=scene.beam is not None,
        zero=_text(scene.semiring.zero),
    )


def _text(value: object) -> str:
    return clip(value_text(value), _LONGEST_TEXT)


def _focus(scene: Scene) -> list[int]:
    """For each column, the row of the best path, or else the top one."""
    focus = np.zeros(len(scene.trellis) + 1, int)
    try:
        if is_affordable(scene.trellis.compiled_graph, len(scene.trellis)):
            columns, states = scene.visits(scene.routes[0])
            arrivals = np.diff(columns, prepend=-1) > 0
            focus = np.maximum(scene.row_of[states[arrivals]], 0)
    except NoPathError:
        pass
    return focus[scene.columns.start : scene.columns.stop].tolist()
