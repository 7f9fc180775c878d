"""The frames and states that a picture of a trellis shows, and the names of its rows."""

import collections
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from semihmm.drawing.figure.axes import Row
from semihmm.drawing.graphs.graph import boxes_of, state_texts, within
from semihmm.drawing.order import flow_order
from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.formats.display import name_text
from semihmm.trellis.legend import Legend

if TYPE_CHECKING:
    from semihmm.trellis.trellis import Trellis

Frames = slice | range | tuple[int, int] | None
States = slice | Iterable[Any] | None


def pick_frames(frames: Frames, length: int) -> range:
    """Consecutive frames, given as a slice, a range or a (start, stop) pair."""
    if frames is None:
        return range(length)
    try:
        if isinstance(frames, range):
            frames = slice(frames.start, frames.stop, frames.step)
        elif not isinstance(frames, slice):
            start, stop = frames
            frames = slice(start, stop)
        picked = range(length)[frames]
    except (TypeError, ValueError):
        picked = range(0)
    if not picked or picked.step != 1:
        raise SemihmmError(
            f"frames must pick consecutive frames among the {length:,} of this trellis, as "
            f"range(0, {min(length, 8)}) does; got {frames!r}."
        )
    return picked


def pick_states(trellis: "Trellis", states: States) -> list[int]:
    """State numbers from top to bottom: a slice of the rows, or those with the given names.

    The name of a word or a unit picks all of its states.
    """
    order, legend = _row_order(trellis), trellis.legend
    if states is None:
        return order
    if isinstance(states, slice):
        picked = order[states]
    else:
        named = collections.defaultdict(list)
        for state in order:
            groups = legend.groups[state] if legend.groups else ()
            for name in {
                legend.states[state],
                _caption(legend, state),
                *(label for label, _ in groups),
            }:
                named[name].append(state)
        alone = isinstance(states, str) or not isinstance(states, Iterable)
        chosen = set()
        for name in [states] if alone else states:
            if not isinstance(name, Hashable) or name not in named:
                raise SemihmmError(
                    f"There is no state, unit or word {quote(name)}{suggestion(name, named)}."
                )
            chosen.update(named[name])
        picked = [state for state in order if state in chosen]
    if not picked:
        raise SemihmmError(f"states={states!r} picks none of the {len(order):,} rows.")
    return picked


def _caption(legend: Legend, state: int) -> Any:
    return (legend.captions or legend.states)[state]


def _row_order(trellis: "Trellis") -> list[int]:
    """As given, after a hidden start; but the states of a sentence go in the order spoken."""
    graph, groups = trellis.compiled_graph, trellis.legend.groups
    others = [state for state in range(graph.state_count) if state != graph.start]
    states = [graph.start, *others]
    if not (groups and any(groups)):
        return states if hidden_states(trellis) else sorted(states)
    place = np.argsort(states)
    arrows = zip(place[graph.source].tolist(), place[graph.target].tolist(), strict=True)
    return [states[at] for at in flow_order(len(states), arrows, [groups[s] for s in states])]


def hidden_states(trellis: "Trellis") -> set[int]:
    """The states that the trellis's tables have no column for."""
    shown = trellis.legend.shown
    every = np.arange(trellis.compiled_graph.state_count)
    return set() if shown is None else set(np.setdiff1d(every, shown).tolist())


def emitting_states(trellis: "Trellis") -> np.ndarray:
    """For each state, whether an arc that takes a frame enters it."""
    graph = trellis.compiled_graph
    return np.bincount(graph.target[graph.column >= 0], minlength=graph.state_count) > 0


def name_rows(trellis: "Trellis", states: Sequence[int]) -> list[Row]:
    legend, emitting = trellis.legend, emitting_states(trellis)
    if not len(legend.states):
        return [Row("start", silent=True)]
    texts = state_texts([_caption(legend, state) for state in states], states)
    boxes = boxes_of([legend.groups[state] if legend.groups else () for state in states])
    return [
        Row(within(text, own), own, not emitting[state])
        for state, text, own in zip(states, texts, boxes, strict=True)
    ]


def full_name(row: Row) -> str:
    """A row's name with those of its boxes, for where the boxes are not drawn."""
    return " ".join([*(box.name for box in row.boxes), row.name])


def step_texts(trellis: "Trellis", frames: range) -> list[str]:
    texts = trellis.legend.frames
    return [name_text(texts[frame]) if frame < len(texts) else "" for frame in frames]
