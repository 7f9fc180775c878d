"""Equal alignment, or uniform segmentation: a path chosen without looking at the frames."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semihmm.graphs.topology import Topology
from semihmm.models.wiring import Wiring
from semihmm.training.sentences import Sentences


def straight_rows(wiring: Wiring, transcript: Any) -> list[int]:
    """The emission rows along a loop-free path: fewest units, then most states.

    So optional silence is left out and no state is skipped. Empty if there is no path.
    """
    sentence = Sentences(wiring, [transcript])
    topology = sentence.topology
    if topology.start < 0:
        return []
    opens = np.zeros(wiring.topology.slot_count + 1, int)
    for level in wiring.levels:
        if level.name == "unit":
            opens[: len(level.marks)] = level.marks >= 0
    gains = (topology.input >= 0) - (topology.arc_count + 1) * opens[
        sentence.slots[: topology.arc_count]
    ]
    gain, source, target = gains.tolist(), topology.source.tolist(), topology.target.tolist()

    order, leaving = _depth_first_order(topology)
    best, last_arc, done = {topology.start: 0}, {}, set()
    for state in order:
        done.add(state)
        for arc in leaving[state]:
            score = best[state] + gain[arc]
            if target[arc] not in done and score > best.get(target[arc], -np.inf):
                best[target[arc]], last_arc[target[arc]] = score, arc
    ends = [state for state in topology.final.tolist() if state in last_arc]
    state, arcs = max(ends, key=best.__getitem__, default=topology.start), []
    while state != topology.start:
        arcs.append(last_arc[state])
        state = source[last_arc[state]]
    return [row for row in topology.input[arcs[::-1]].tolist() if row >= 0]


def equal_alignment(rows: ArrayLike, frames: int) -> np.ndarray:
    """Each row in turn, for equal shares of the frames."""
    line = np.asarray(rows)
    return line[np.arange(frames) * len(line) // max(frames, 1)]


def _depth_first_order(topology: Topology) -> tuple[list[int], list[list[int]]]:
    """The states that the start reaches, so ordered that only loops lead back; and their arcs."""
    leaving: list[list[int]] = [[] for _ in range(topology.state_count)]
    for arc, state in enumerate(topology.source.tolist()):
        leaving[state].append(arc)
    target = topology.target.tolist()
    finished, seen = [], {topology.start}
    stack = [(topology.start, iter(leaving[topology.start]))]
    while stack:
        state, arcs = stack[-1]
        unseen = next((target[arc] for arc in arcs if target[arc] not in seen), None)
        if unseen is None:
            finished.append(stack.pop()[0])
        else:
            seen.add(unseen)
            stack.append((unseen, iter(leaving[unseen])))
    return finished[::-1], leaving
