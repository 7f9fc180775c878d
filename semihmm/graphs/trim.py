"""Keeping the part of a graph that lies on accepting paths."""

import numpy as np

from semihmm.graphs.buffers import gather, renumbering
from semihmm.graphs.names import pick
from semihmm.graphs.origin import Link, Origin, link_all
from semihmm.graphs.skeleton import Skeleton
from semihmm.semirings.kernels import kernel

_MOST_PASSES = 8


@kernel
def _reach(
    source: np.ndarray, target: np.ndarray, seen: np.ndarray, last: np.ndarray, queue: np.ndarray
) -> None:
    # Passes in memory order cost little beside a search, and in most graphs leave it little to do.
    unseen = len(seen) - np.count_nonzero(seen)
    for turn in range(_MOST_PASSES):
        before = unseen
        for i in range(len(source)):
            arc = len(source) - 1 - i if turn & 1 else i
            if seen[source[arc]] > seen[target[arc]]:
                seen[target[arc]] = True
                unseen -= 1
        if unseen == 0 or unseen == before:
            return
        if 32 * unseen < len(seen):
            break
    last[:] = -1
    count = 0
    earlier = np.empty(len(source), np.int32)
    for arc in range(len(source)):
        if not seen[target[arc]]:
            if seen[source[arc]] and last[source[arc]] < 0:
                queue[count] = source[arc]
                count += 1
            earlier[arc], last[source[arc]] = last[source[arc]], arc
    done = 0
    while done < count:
        arc = last[queue[done]]
        done += 1
        while arc >= 0:
            if not seen[target[arc]]:
                seen[target[arc]] = True
                queue[count] = target[arc]
                count += 1
            arc = earlier[arc]


def reach(
    state_count: int, source: np.ndarray, target: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """For each state, whether some arcs lead to it from one of `seeds`."""
    source, target = (np.ascontiguousarray(a, np.int32) for a in (source, target))
    seen = np.zeros(state_count, bool)
    seen[seeds] = True
    last, queue = np.empty(state_count, np.int32), np.empty(state_count, np.int32)
    _reach.sized(state_count + 2 * len(source))(source, target, seen, last, queue)
    return seen


def trim(skeleton: Skeleton, allowed: np.ndarray | None = None) -> tuple[Skeleton, Origin]:
    """Keep what lies on an accepting path. `allowed` flags the slots that paths may use."""
    if skeleton.start < 0:
        return skeleton, Origin((), ())
    if allowed is None:
        allowed = np.ones(skeleton.slot_count, bool)
    arcs, finals = allowed[: skeleton.arc_count], allowed[skeleton.arc_count :]
    source, target = skeleton.source, skeleton.target
    if not arcs.all():
        source, target = source[arcs], target[arcs]
    live = reach(skeleton.state_count, source, target, np.array([skeleton.start]))
    live &= reach(skeleton.state_count, target, source, skeleton.final[finals])
    if not live[skeleton.start]:
        return Skeleton.empty(), Origin((), ())
    states = np.arange(skeleton.state_count, dtype=np.int32)
    slots = np.arange(skeleton.slot_count, dtype=np.int32)
    if live.all() and allowed.all():
        return skeleton, Origin((Link(0, slots, slots),), (Link(0, states, states),))
    arcs = arcs & gather(live, skeleton.source) & gather(live, skeleton.target)
    finals = finals & gather(live, skeleton.final)
    states, slots = states[live], slots[np.concatenate([arcs, finals])]
    origin = Origin((link_all(0, slots),), (link_all(0, states),))
    number = renumbering(live)
    trimmed = Skeleton(
        state_count=len(states),
        start=int(number[skeleton.start]),
        source=gather(number, skeleton.source[arcs]),
        target=gather(number, skeleton.target[arcs]),
        input=skeleton.input[arcs],
        output=skeleton.output[arcs],
        final=gather(number, skeleton.final[finals]),
        input_labels=skeleton.input_labels,
        output_labels=skeleton.output_labels,
        names=pick(skeleton.names, states),
        breaks=origin.breaks([skeleton]),
    )
    return trimmed, origin
