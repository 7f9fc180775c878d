"""Keeping the part of a graph that lies on accepting paths."""

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.graphs.arc_map import ArcMap, Link, link_all
from semihmm.graphs.buffers import gather, renumbering
from semihmm.graphs.names import pick
from semihmm.graphs.topology import Topology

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


def trim(topology: Topology, allowed: np.ndarray | None = None) -> tuple[Topology, ArcMap]:
    """Keep what lies on an accepting path. `allowed` flags the slots that paths may use."""
    if topology.start < 0:
        return topology, ArcMap((), ())
    if allowed is None:
        allowed = np.ones(topology.slot_count, bool)
    arcs, finals = allowed[: topology.arc_count], allowed[topology.arc_count :]
    source, target = topology.source, topology.target
    if not arcs.all():
        source, target = source[arcs], target[arcs]
    live = reach(topology.state_count, source, target, np.array([topology.start]))
    live &= reach(topology.state_count, target, source, topology.final[finals])
    if not live[topology.start]:
        return Topology.empty(), ArcMap((), ())
    states = np.arange(topology.state_count, dtype=np.int32)
    slots = np.arange(topology.slot_count, dtype=np.int32)
    if live.all() and allowed.all():
        return topology, ArcMap((Link(0, slots, slots),), (Link(0, states, states),))
    arcs = arcs & gather(live, topology.source) & gather(live, topology.target)
    finals = finals & gather(live, topology.final)
    if len(topology.failures):
        # An arc or an ending that leads nowhere still stops its state from failing.
        fails = np.zeros(topology.state_count, bool)
        fails[topology.source[topology.failures[arcs[topology.failures]]]] = True
        arcs |= fails[topology.source] & (topology.input >= 0)
        finals |= fails[topology.final]
        live[topology.target[arcs]] = True
    states, slots = states[live], slots[np.concatenate([arcs, finals])]
    arc_map = ArcMap((link_all(0, slots),), (link_all(0, states),))
    number = renumbering(live)
    trimmed = Topology(
        state_count=len(states),
        start=int(number[topology.start]),
        source=gather(number, topology.source[arcs]),
        target=gather(number, topology.target[arcs]),
        input=topology.input[arcs],
        output=topology.output[arcs],
        final=gather(number, topology.final[finals]),
        input_labels=topology.input_labels,
        output_labels=topology.output_labels,
        names=pick(topology.names, states),
        breaks=arc_map.breaks([topology]),
        failures=arc_map.failures([topology]),
    )
    return trimmed, arc_map
