"""The coarsest partition of a deterministic graph's states.

This is Hopcroft's algorithm, on the refinable partition of Valmari and Lehtinen (2008). Each block
is a splitter once: for each kind of arc, the states with such an arc into it part from those
without. Of a block that splits, the smaller part becomes a new block, and so a new splitter.
"""

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.buffers import AHEAD
from semihmm.graphs.csr import CSR, adjacency

_BLOCK, _PLACE = 0, 1
_FIRST, _END, _MARKED = 0, 1, 2
# Splitters are taken together up to this many states, so that their cache misses overlap.
_BATCH = 1024


class _Partition(NamedTuple):
    """States in blocks. A block's states lie together in `order`, the marked ones first."""

    order: np.ndarray
    states: np.ndarray  # Rows of (block, place in `order`).
    blocks: np.ndarray  # Rows of (first place, end, how many are marked).
    touched: np.ndarray  # The blocks that have marks.


class _Scratch(NamedTuple):
    members: np.ndarray  # The states of the splitters in hand.
    arcs: np.ndarray  # Rows of (kind, source) for the arcs into them.
    ends: np.ndarray  # Where each splitter's arcs end.
    tally: np.ndarray  # For each kind; zero between splitters.
    kinds: np.ndarray  # Those that enter one splitter.
    sources: np.ndarray  # By splitter and kind. The last of each such group is inverted with ~.


def equivalence_classes(
    entering: CSR, state_kinds: np.ndarray, arc_kinds: np.ndarray
) -> np.ndarray:
    """A number for each state, the same for states with the same future.

    Kinds are numbered from 0 without gaps, those of arcs are in the order of `entering`, and no
    state is left by two arcs of one kind.
    """
    size, count = len(state_kinds), int(state_kinds.max()) + 1
    arc_count, kind_count = len(arc_kinds), int(arc_kinds.max(initial=0)) + 1
    first, order, _ = adjacency(count, state_kinds, state_kinds)
    states, blocks = np.empty((size, 2), np.int32), np.zeros((size, 3), np.int32)
    states[:, _BLOCK], states[order, _PLACE] = state_kinds, np.arange(size, dtype=np.int32)
    blocks[:count, _FIRST], blocks[:count, _END] = first[:-1], first[1:]
    partition = _Partition(order, states, blocks, np.empty(size, np.int32))
    shapes = size, (arc_count, 2), _BATCH, kind_count, kind_count, arc_count
    scratch = _Scratch(*(np.zeros(shape, np.int32) for shape in shapes))
    _hopcroft.sized(20 * (size + arc_count))(entering, arc_kinds, partition, count, scratch)
    return np.ascontiguousarray(states[:, _BLOCK])


@kernel
def _hopcroft(
    entering: CSR, kinds: np.ndarray, partition: _Partition, count: int, scratch: _Scratch
) -> None:
    done = 0
    while done < count < len(partition.order):
        taken = _list_arcs(entering, kinds, partition, done, count, scratch)
        begin = 0
        for end in scratch.ends[:taken]:
            _group_sources(scratch, begin, end)
            begin = int(end)
        done += taken
        touched = 0
        for i in range(begin):
            _prefetch_marks(partition, scratch.sources, i, begin - 1)
            source = scratch.sources[i]
            touched = _mark(partition, max(source, ~source), touched)
            if source < 0:
                count, touched = _split(partition, count, touched), 0


def _list_arcs(
    entering: CSR,
    kinds: np.ndarray,
    partition: _Partition,
    done: int,
    count: int,
    scratch: _Scratch,
) -> int:
    """List the arcs into the next splitters as they are now. Returns how many splitters."""
    first, _, source = entering
    order, _, blocks, _ = partition
    members, arcs, ends, _, _, _ = scratch
    taken = size = 0
    while done + taken < count and size < _BATCH:
        prefetch(order, blocks[min(done + taken + AHEAD, count - 1), _FIRST])
        for place in range(blocks[done + taken, _FIRST], blocks[done + taken, _END]):
            members[size] = order[place]
            size += 1
        ends[taken] = size
        taken += 1
    member = listed = 0
    for splitter in range(taken):
        while member < ends[splitter]:
            prefetch(first, members[min(member + 2 * AHEAD, size - 1)])
            soon = first[members[min(member + AHEAD, size - 1)]]
            prefetch(kinds, soon)
            prefetch(source, soon)
            for position in range(first[members[member]], first[members[member] + 1]):
                arcs[listed, 0], arcs[listed, 1] = kinds[position], source[position]
                prefetch(scratch.tally, kinds[position])
                listed += 1
            member += 1
        ends[splitter] = listed
    return taken


def _group_sources(scratch: _Scratch, begin: int, end: int) -> None:
    """A counting sort of one splitter's arcs, which visits only the kinds that they have."""
    _, arcs, _, tally, kinds, sources = scratch
    found = 0
    for arc in range(begin, end):
        if not tally[arcs[arc, 0]]:
            kinds[found] = arcs[arc, 0]
            found += 1
        tally[arcs[arc, 0]] += 1
    place = begin
    for i in range(found):
        tally[kinds[i]], place = place, place + int(tally[kinds[i]])
    for arc in range(begin, end):
        sources[tally[arcs[arc, 0]]] = arcs[arc, 1]
        tally[arcs[arc, 0]] += 1
    for i in range(found):
        last, tally[kinds[i]] = tally[kinds[i]] - 1, 0
        sources[last] = ~sources[last]


def _prefetch_marks(partition: _Partition, sources: np.ndarray, i: int, last: int) -> None:
    """A mark follows a chain of reads. Start each link of it for a mark that is further off."""
    order, states, blocks, _ = partition
    source = sources[min(i + 2 * AHEAD, last)]
    prefetch(states, max(source, ~source))
    source = sources[min(i + AHEAD, last)]
    prefetch(blocks, states[max(source, ~source), _BLOCK])
    prefetch(order, states[max(source, ~source), _PLACE])
    source = sources[min(i + AHEAD // 2, last)]
    block = states[max(source, ~source), _BLOCK]
    front = min(
        blocks[block, _FIRST] + blocks[block, _MARKED] + AHEAD // 2, blocks[block, _END] - 1
    )
    prefetch(states, order[front])


def _mark(partition: _Partition, state: int, touched_count: int) -> int:
    order, states, blocks, touched = partition
    here, place = states[state, _BLOCK], states[state, _PLACE]
    if blocks[here, _END] - blocks[here, _FIRST] == 1:
        return touched_count
    front = blocks[here, _FIRST] + blocks[here, _MARKED]
    order[place], states[order[front], _PLACE] = order[front], place
    order[front], states[state, _PLACE] = state, front
    blocks[here, _MARKED] += 1
    if blocks[here, _MARKED] > 1:
        return touched_count
    touched[touched_count] = here
    return touched_count + 1


def _split(partition: _Partition, count: int, touched_count: int) -> int:
    """Part marked from unmarked states. The smaller part gets the new number."""
    order, states, blocks, touched = partition
    for i in range(touched_count):
        here = touched[i]
        first, end = blocks[here, _FIRST], blocks[here, _END]
        cut, blocks[here, _MARKED] = first + blocks[here, _MARKED], 0
        if cut == end:
            continue
        if cut - first <= end - cut:
            blocks[count, _FIRST], blocks[count, _END], blocks[here, _FIRST] = first, cut, cut
        else:
            blocks[count, _FIRST], blocks[count, _END], blocks[here, _END] = cut, end, cut
        for place in range(blocks[count, _FIRST], blocks[count, _END]):
            states[order[place], _BLOCK] = count
        count += 1
    return count
