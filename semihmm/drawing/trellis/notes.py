"""What a picture of a trellis says in words: its title, its total and its paths."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.figure.axes import Note
from semihmm.drawing.trellis.scene import Scene
from semihmm.errors import counted
from semihmm.formats.display import clip, name_text, value_text
from semihmm.semirings import PROBABILITY

TITLES = {
    "forward": "Forward values, {} semiring",
    "backward": "Backward values, {} semiring",
    "posterior": "Posterior probability of each cell",
    "best": "Best path, {} semiring",
    "counts": "Expected counts of arcs, and of cells",
}

_MOST_LISTED_STATES = 12
# Past this, on either side of 0, a cost is easier to read than its probability.
LARGEST_PLAIN_COST = 30


def cell_notes(scene: Scene) -> Iterator[Note]:
    trellis = scene.trellis
    if scene.view == "best":
        yield from path_notes(scene)
        if scene.n == 1:
            yield Note("Each cell points back to the cell that its best term came from.")
    elif scene.view == "counts":
        yield Note("The width of an arc is how often it is expected to be taken at that frame.")
    elif scene.view != "posterior" and len(scene.swept) == len(trellis) and not scene.no_path:
        yield _total_note(scene)
    if scene.beam is not None:
        yield Note(f"A beam of width {scene.beam:g} dropped the cells that are struck out.")
    if any(row.silent for row in scene.rows.names):
        yield Note("Square cells belong to non-emitting states.")
    if scene.rows.are_merged:
        yield Note(f"A cell sums the emitting states of its {scene.rows.level}.")
    elif scene.layout.folding.hidden.any():
        yield Note("Chains of null arcs are folded in.")
    if len(scene.frames) < len(trellis) or len(scene.layout.picked) < len(scene.layout.order):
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


def path_notes(scene: Scene, *, dashes: bool = False) -> Iterator[Note]:
    for rank, route in enumerate(scene.routes):
        path = scene.trellis.legend.path(route)
        labels = " ".join(map(name_text, (path.outputs or path.states)[:40]))
        is_cost = scene.semiring.zero == math.inf or abs(route.log_prob) > LARGEST_PLAIN_COST
        weight = 0.0 - route.log_prob if is_cost else math.exp(route.log_prob)
        name = f"{rank + 1}:" if scene.n > 1 else "The best path:"
        text = f"{name} {'cost' if is_cost else 'probability'} {value_text(weight)}"
        if scene.ranking is not None:
            total = scene.ranking.finish(scene.ranked[rank][1])
            text = f"{name} weight {clip(value_text(total), 70)}"
        if path.outputs or len(path.states) <= _MOST_LISTED_STATES:
            text += f", {clip(labels, 100)}"
        yield Note(text, palette.path_colour(rank), palette.path_dash(rank * dashes))
