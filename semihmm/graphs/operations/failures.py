"""Failure arcs: to and from the label that users give them, and their expansion.

Composition follows failure arcs as it meets them. Every other algorithm gets `expand`'s graph.
"""

from dataclasses import replace

import numpy as np

from semihmm.errors import SemihmmError, quote
from semihmm.graphs.arc_map import ArcMap, Link, link_all
from semihmm.graphs.labels import EPSILON, FAILURE, Labels, number_labels
from semihmm.graphs.names import extend
from semihmm.graphs.topology import MAX_ARCS, Topology


def from_label(topology: Topology) -> tuple[Topology, ArcMap]:
    """Make failure arcs of those that read `FAILURE`.

    As in OpenFst, a state that is not final ends as the state that it fails to does. Those final
    weights are worked out here, so that the algorithms need only follow failure arcs for labels.
    """
    failures = np.flatnonzero(topology.input == topology.input_labels.numbers.get(FAILURE, -2))
    input, input_labels = _unlabelled(topology.input, topology.input_labels)
    output, output_labels = _unlabelled(topology.output, topology.output_labels)
    writes = topology.output == topology.output_labels.numbers.get(FAILURE, -2)
    writes[failures] = output[failures] != EPSILON
    for arc in topology.spell_arcs(np.flatnonzero(writes)[:1]):
        raise SemihmmError(
            f"The arc from {quote(arc[0])} reads {quote(arc[2])} and writes {quote(arc[3])}. A "
            "failure arc reads FAILURE, and writes FAILURE or None."
        )
    marked = replace(
        topology, input=input, input_labels=input_labels, output=output,
        output_labels=output_labels, failures=failures,
    ).checked()  # fmt: skip
    return _inherit_finals(marked)


def _unlabelled(numbers: np.ndarray, labels: Labels) -> tuple[np.ndarray, Labels]:
    moves, table = number_labels(None if label is FAILURE else label for label in (*labels, None))
    return moves[numbers], table


def to_label(topology: Topology) -> Topology:
    """The same arcs, with the label `FAILURE` in place of the list of failure arcs."""
    if not len(topology.failures):
        return topology
    is_failure = topology.is_failure[: topology.arc_count]
    return replace(
        topology,
        input=np.where(is_failure, len(topology.input_labels), topology.input),
        output=np.where(is_failure, len(topology.output_labels), topology.output),
        input_labels=Labels((*topology.input_labels, FAILURE)),
        output_labels=Labels((*topology.output_labels, FAILURE)),
        failures=topology.failures[:0],
    )


def _inherit_finals(topology: Topology) -> tuple[Topology, ArcMap]:
    end = np.arange(topology.state_count)
    moving = end.copy()
    while len(moving):
        moving = moving[(topology.final_slot[end[moving]] < 0)]
        moving = moving[topology.failure_arc[end[moving]] >= 0]
        end[moving] = topology.target[topology.failure_arc[end[moving]]]
    heirs = np.flatnonzero((topology.final_slot < 0) & (topology.final_slot[end] >= 0))
    new = topology.slot_count + np.arange(len(heirs))
    old = np.append(np.arange(topology.slot_count), topology.final_slot[end[heirs]])
    links = (*detours(topology, 0, new, heirs, end[heirs]), link_all(0, old))
    return replace(topology, final=np.append(topology.final, heirs)), ArcMap(links, ())


def detours(
    topology: Topology, operand: int, new: np.ndarray, begin: np.ndarray, end: np.ndarray
) -> list[Link]:
    """Link each of the `new` slots, in path order, to the failure arcs from `begin` to `end`."""
    links, size = [], 0
    while (apart := begin != end).any():
        new, arcs, end = new[apart], topology.failure_arc[begin[apart]], end[apart]
        links.append(Link(operand, new, arcs))
        begin, size = topology.target[arcs], size + len(new)
        _require_room(size)
    return links


def expand(topology: Topology) -> tuple[Topology, ArcMap]:
    """The same paths with the same weights, without failure arcs. The old states come first.

    A state must offer all the labels of the state that it fails to, but for its own. An arc for
    each would take states × labels in all, and to subtract is beyond most semirings. So labels
    are grouped in the blocks of a binary tree, and an added state offers one block of one old
    state. What a state with n of V labels lacks is at most n·log₂(V/n) blocks, each an epsilon
    arc away, and those that fail to one state share its blocks.
    """
    blocks = _Blocks(topology)
    kept = np.flatnonzero(~topology.is_failure[: topology.arc_count])
    sources, targets, copied = [topology.source[kept]], [topology.target[kept]], [kept]
    links: list[Link] = []
    state_count, arc_count = topology.state_count, len(kept)
    # Each row is a task: `state` is to offer what `owner` reads, of the labels in `block`.
    state = owner = topology.source[topology.failures].astype(np.int64)
    block = np.zeros(len(state), np.int64)
    for level in reversed(range(blocks.height)):
        state, owner = state.repeat(2), owner.repeat(2)
        block = (2 * block[:, None] + np.arange(2)).ravel()
        holder, low, high = blocks.find(owner, block, level)
        # An old state keeps its own arcs, so it only looks further into their blocks.
        is_own, is_inherited = (low < high) & (holder == state), (low < high) & (holder != state)
        is_short = (level == 0) | ((high - low <= 2) & (topology.failure_arc[holder] < 0))
        short, long = (np.flatnonzero(is_inherited & each) for each in (is_short, ~is_short))

        sizes = (high - low)[short]
        places = np.arange(sizes.sum()) + (high[short] - sizes.cumsum()).repeat(sizes)
        shared, number = np.unique(holder[long] << 32 | block[long], return_inverse=True)
        tasks = np.append(short.repeat(sizes), long)
        sources.append(state[tasks])
        targets += [topology.target[blocks.arcs[places]], state_count + number]
        copied += [blocks.arcs[places], np.full(len(long), -1)]
        links += detours(
            topology, 0, arc_count + np.arange(len(tasks)), owner[tasks], holder[tasks]
        )

        state = np.append(state[is_own], state_count + np.arange(len(shared)))
        owner = np.append(owner[is_own], shared >> 32)
        block = np.append(block[is_own], shared & 0xFFFFFFFF)
        state_count, arc_count = state_count + len(shared), arc_count + len(tasks)
        _require_room(arc_count + len(state))
    arcs = np.concatenate(copied)
    slots = np.append(arcs, np.arange(topology.arc_count, topology.slot_count))
    arc_map = ArcMap((*links, link_all(0, slots)), (link_all(0, np.arange(topology.state_count)),))
    expanded = replace(
        topology,
        state_count=state_count,
        source=np.concatenate(sources),
        target=np.concatenate(targets),
        input=np.append(topology.input, EPSILON)[arcs],
        output=np.append(topology.output, EPSILON)[arcs],
        names=extend(topology.names, state_count),
        breaks=arc_map.breaks([topology]),
        failures=topology.failures[:0],
    )
    return expanded, arc_map


class _Blocks:
    """The arcs that read a label, by state and label. Block b of level l is the labels >> l = b."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.height = max(len(topology.input_labels) - 1, 1).bit_length()
        self.arcs = topology.by_input.arc[topology.sorted_inputs >= 0]
        self._keys = topology.source[self.arcs].astype(np.int64) << 32 | topology.input[self.arcs]

    def find(self, state: np.ndarray, block: np.ndarray, level: int) -> tuple[np.ndarray, ...]:
        """Fail from each state until one has arcs in the block: that one, and where they lie."""
        topology, state, steps = self.topology, state.copy(), 0
        low, high = np.zeros((2, len(state)), np.int64)
        rows = np.arange(len(state))
        while len(rows):
            key = state[rows] << 32 | block[rows] << level
            low[rows], high[rows] = self._keys.searchsorted([key, key + (1 << level)])
            rows = rows[(low[rows] == high[rows]) & (topology.failure_arc[state[rows]] >= 0)]
            state[rows] = topology.target[topology.failure_arc[state[rows]]]
            _require_room(steps := steps + len(rows))
        return state, low, high


def _require_room(size: int) -> None:
    if size > MAX_ARCS:
        raise SemihmmError(
            f"Following these failure arcs passes the limit of {MAX_ARCS:,} arcs. Compose with the "
            "strings that matter first, or approximate them with relabel({semihmm.FAILURE: None})."
        )
