"""A scene as the HTML page explains it: each cell with the terms that were summed into it."""

import itertools

import numpy as np

from semihmm.drawing.figure.stepper import MOST_CELLS, MOST_TERMS, Recurrence, Term, term_text
from semihmm.drawing.trellis.frames import step_texts
from semihmm.drawing.trellis.rows import full_name
from semihmm.drawing.trellis.scene import Scene, Summand
from semihmm.errors import SemihmmError


def scene_recurrence(scene: Scene) -> Recurrence:
    """All terms if they fit in a page of a few megabytes; otherwise those along the best path."""
    if len(scene.columns) * scene.height > MOST_CELLS:
        raise SemihmmError(
            f"A page holds {MOST_CELLS:,} cells, and this trellis has {scene.height:,} rows "
            f"by {len(scene.columns):,}. Pick a window with frames= or states=, or save it as SVG."
        )
    focus = _focus(scene)
    chains = scene.layout.folding.out_of if scene.backward else scene.layout.folding.into
    feeds = np.array([sum(1 for s in own for _ in chains(s)) for own in scene.rows.members])
    places = list(enumerate(focus))
    if feeds.sum() * len(scene.columns) <= MOST_TERMS:
        places = list(itertools.product(range(len(scene.columns)), range(scene.height)))
    else:
        places = places[: np.searchsorted(np.cumsum(feeds[focus]), MOST_TERMS, "right")]

    def term(column: int, summand: Summand) -> Term:
        row: int | tuple[str, str] = int(scene.row_of[summand.state])
        if summand.state < 0:
            row = ("the end" if scene.backward else "the start", term_text(scene.semiring.one))
        elif row == -1 or summand.column not in scene.columns or scene.rows.are_merged:
            value = scene.elements.item(summand.column, summand.state)
            row = (full_name(scene.layout.names[summand.state]), term_text(value))
        shift, is_null = summand.column - column, summand.column == column and summand.state >= 0
        weight, product = term_text(summand.weight), term_text(summand.product)
        return Term(row, shift, weight, product, " (null arc)" * is_null)

    terms = {}
    for at, row in places:
        column = scene.columns[at]
        terms[at, row] = [term(column, s) for s in scene.summands(column, row)]
    steps = step_texts(scene.trellis, scene.frames)
    steps, side = ([*steps, ""], "before") if scene.backward else (["", *steps], "after")
    direction = "Backward" if scene.backward else "Forward"
    return Recurrence(
        heading=f"{direction} value, {scene.semiring.name} semiring",
        rows=list(map(full_name, scene.rows.names)),
        columns=[
            f"t = {column}, {side} {step}" if step else f"t = {column}"
            for column, step in zip(scene.columns, steps, strict=True)
        ],
        values=[[term_text(value) for value in column] for column in scene.values.tolist()],
        terms=terms,
        focus=focus,
        backward=scene.backward,
        pruned=scene.beam is not None,
        zero=term_text(scene.semiring.zero),
    )


def _focus(scene: Scene) -> list[int]:
    """For each column, the row of the best path, or else the top one."""
    if not scene.has_route:
        return [0] * len(scene.columns)
    states = scene.arrivals(scene.routes[0])[scene.columns.start : scene.columns.stop]
    return np.maximum(scene.row_of[states], 0).tolist()
