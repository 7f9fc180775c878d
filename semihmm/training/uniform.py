"""Uniform segmentation: a path chosen without looking at the frames."""

from typing import Any

import numpy as np

from semihmm.graphs.skeleton import Skeleton
from semihmm.models.wiring import Wiring
from semihmm.training.sentences import Sentences


def straight_rows(wiring: Wiring, transcript: Any) -> list[int]:
    """The emission rows along a loop-free path: fewest units, then most states.

    So optional silence is left out and no state is skipped. Empty if there is no path.
    """
    sentence = Sentences(wiring, [transcript])
    skeleton = sentence.skeleton
    if skeleton.start < 0:
        return []
    opens = np.zeros(wiring.skeleton.slot_count + 1, int)
    for level in wiring.levels:
        if level.name == "unit":
            opens[: len(level.marks)] = level.marks >= 0
    gains = (skeleton.input >= 0) - (skeleton.arc_count + 1) * opens[
        sentence.slots[: skeleton.arc_count]
    ]
    gain, source, target = gains.tolist(), skeleton.source.tolist(), skeleton.target.tolist()

    order, leaving = _depth_first_order(skeleton)
    best, last_arc, done = {skeleton.start: 0}, {}, set()
    for state in order:
        done.add(state)
        for arc in leaving[state]:
            score = best[state] + gain[arc]
            if target[arc] not in done and score > best.get(target[arc], -np.inf):
                best[target[arc]], last_arc[target[arc]] = score, arc
    ends = [state for state in skeleton.final.tolist() if state in last_arc]
    state, arcs = max(ends, key=best.__getitem__, default=skeleton.start), []
    while state != skeleton.start:
        arcs.append(last_arc[state])
        state = source[last_arc[state]]
    return [row for row in skeleton.input[arcs[::-1]].tolist() if row >= 0]


def spread(rows: list[int], frames: int) -> np.ndarray:
    """Each row in turn, for equal shares of the frames."""
    return np.array(rows)[np.arange(frames) * len(rows) // frames]


def _depth_first_order(skeleton: Skeleton) -> tuple[list[int], list[list[int]]]:
    """The states that the start reaches, so ordered that only loops lead back; and their arcs."""
    leaving: list[list[int]] = [[] for _ in range(skeleton.state_count)]
    for arc, state in enumerate(skeleton.source.tolist()):
        leaving[state].append(arc)
    target = skeleton.target.tolist()
    finished, seen = [], {skeleton.start}
    stack = [(skeleton.start, iter(leaving[skeleton.start]))]
    while stack:
        state, arcs = stack[-1]
        unseen = next((target[arc] for arc in arcs if target[arc] not in seen), None)
        if unseen is None:
            finished.append(stack.pop()[0])
        else:
            seen.add(unseen)
            stack.append((unseen, iter(leaving[unseen])))
    return finished[::-1], leaving
