"""The states and arcs that the start of a composition reaches, found breadth first.

Between two matched labels, the left graph takes all its output-epsilon arcs and then the right
graph takes its input-epsilon arcs. Each pair of paths therefore makes exactly one path, and sums
come out right. A state is (left state, right state, held), where `held` says that the right graph
has moved alone, so that the left one must wait for the next match.

Where the right state has no arc for a label, its failure arcs are followed to a state that has.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihmm._jit.hash_table import enter, expect, hashed, likeliest, new_table, probe, put
from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.buffers import AHEAD, make_room
from semihmm.graphs.csr import CSR
from semihmm.graphs.topology import Topology

# The rows of a chunk of arcs. A side that stays where it is has the arc -1.
SOURCE, TARGET, LEFT, RIGHT = range(4)
# Arcs whose targets are looked up together, so that their cache misses overlap.
_BATCH = 128
# Past this many arcs in a state, a search guesses where a label is.
_WIDE = 32


class StatePairs(NamedTuple):
    """Rows of (left state, right state, held), and the arcs in chunks of shape (4, arcs)."""

    states: np.ndarray
    chunks: list[np.ndarray]


class OverLimit(Exception):
    """The composition is too large. The argument is the limit, in words."""


def explore(
    left: Topology, right: Topology, starts: Sequence[int], max_arcs: int, max_states: int
) -> StatePairs:
    """Buffers grow between calls of the kernel. Arcs go to a new chunk, and are never moved."""
    operands = (
        left.by_output,
        left.sorted_outputs,
        right.by_input,
        right.sorted_inputs,
        right.failure_arc if len(right.failures) else right.failures,
        right.target,
        left.final_slot,
        *left.output_labels.match(right.input_labels),
    )
    guess = min(4096, 1 << (left.slot_count + right.slot_count).bit_length())
    # A composition that outgrows the guess is seldom much smaller than both operands.
    likely = min(left.slot_count, right.slot_count, max_states)
    states = np.empty((guess << (len(starts) // guess).bit_length(), 3), np.int32)
    states[: len(starts)] = [(left.start, start, 0) for start in starts]
    table = new_table(len(states))
    chunks: list[np.ndarray] = []
    arcs = np.empty((4, min(guess, max_arcs)), np.int32)
    batch = np.empty((_BATCH, 4), np.int32)
    entered, done, found, count, filed = 0, 0, len(starts), 0, 0
    while True:
        done, found, count, room = _expand.sized(4 * (arcs.shape[1] - count))(
            *operands, states, table, arcs, batch, entered, done, found, count, _BATCH
        )
        if found > max_states:
            raise OverLimit(f"{max_states:,} states")
        if done == found:
            return StatePairs(states[:found], [*chunks, arcs[:, :count]])
        spare, due = max_arcs - filed - count, room
        if (found - done) * (filed + count) > spare * done:
            # The states that wait may well pass the limit, and counting their arcs is quick.
            no_room = np.empty((4, 0), np.int32)
            due = _expand.sized(found - done)(
                *operands, states, table, no_room, batch, found, done, found, 0, spare + 1
            )[3]
        if due > spare:
            raise OverLimit(f"{max_arcs:,} arcs")
        if count + room > arcs.shape[1]:
            chunks.append(arcs[:, :count])
            filed, count = filed + count, 0
            arcs = np.empty((4, min(room + filed // 4 + guess, spare)), np.int32)
        entered = found
        if found + room > len(states):
            del table
            states = make_room(states, 1 << max(found + room, likely).bit_length(), found)
            table, entered = new_table(len(states)), 0


def _lower_bound(labels: np.ndarray, low: int, high: int, label: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if labels[middle] < label:
            low = middle + 1
        else:
            high = middle
    return low


def _guess(labels: np.ndarray, low: int, high: int, label: int) -> int:
    """Where `label` would be if these sorted labels were evenly spread."""
    least, most = int(labels[low]), int(labels[high - 1])
    return low + int((int(label) - least) * ((high - 1 - low) / max(most - least, 1)))


def _run_of(labels: np.ndarray, low: int, high: int, label: int) -> tuple[int, int]:
    """Where `label` begins and ends among sorted labels. Most runs are empty or hold one arc."""
    begin, end = low, high
    if high - low > _WIDE and labels[low] < label <= labels[high - 1]:
        # A state with an arc for most labels, such as a lexicon's, needs just one read this way.
        guess, stride = _guess(labels, low, high, label), 1
        while guess - stride > low and labels[guess - stride] >= label:
            stride *= 4
        begin, stride = max(guess - stride, low), 1
        while guess + stride < high and labels[guess + stride] < label:
            stride *= 4
        end = min(guess + stride, high)
    begin = _lower_bound(labels, begin, end, label)
    if begin + 1 < high and labels[begin + 1] == label:
        return begin, _lower_bound(labels, begin, high, label + 1)
    return begin, begin + 1 if begin < high and labels[begin] == label else begin


def _run_by_failing(
    index: CSR,
    labels: np.ndarray,
    failure_arc: np.ndarray,
    target: np.ndarray,
    state: int,
    label: int,
) -> tuple[int, int]:
    """The run of `label` in the first state that has one, of those that `state` fails to."""
    begin = end = 0
    while begin == end and label >= 0 and failure_arc[state] >= 0:
        state = target[failure_arc[state]]
        begin, end = _run_of(labels, int(index.first[state]), int(index.first[state + 1]), label)
    return begin, end


def _hash(states: np.ndarray, row: int) -> int:
    return hashed((int(states[row, 0]) << 32) + 2 * int(states[row, 1]) + int(states[row, 2]))


def _number(table: np.ndarray, states: np.ndarray, batch: np.ndarray, row: int, fresh: int) -> int:
    """The number of the state in a row of `batch`, before its hash. A new one gets `fresh`."""
    digest = batch[row, 3]
    entry, state = probe(table, digest, digest)
    while state >= 0:
        if (
            states[state, 0] == batch[row, 0]
            and states[state, 1] == batch[row, 1]
            and states[state, 2] == batch[row, 2]
        ):
            return state
        entry, state = probe(table, digest, entry + 1)
    put(table, digest, entry, fresh)
    for i in range(3):
        states[fresh, i] = batch[row, i]
    return fresh


def _prefetch_arcs(index: CSR, labels: np.ndarray, later: int, sooner: int) -> None:
    prefetch(index.first, later)
    position = index.first[sooner]
    prefetch(labels, position)
    prefetch(index.target, position)
    prefetch(index.arc, position)


def _prefetch_matches(
    narrow: CSR,
    labels: np.ndarray,
    state: int,
    wide: CSR,
    wide_labels: np.ndarray,
    other: int,
    to_wide: np.ndarray,
) -> None:
    """Prefetch the arcs of `other`, if it is wide, that the labels of `state` may match."""
    low, high = int(wide.first[other]), int(wide.first[other + 1])
    if high - low > _WIDE >= narrow.first[state + 1] - narrow.first[state]:
        for position in range(narrow.first[state], narrow.first[state + 1]):
            if labels[position] >= 0:
                guess = _guess(wide_labels, low, high, to_wide[labels[position]])
                prefetch(wide_labels, guess)


def _draft(arcs: np.ndarray, arc: int, source: int, held: int, left: int, right: int) -> int:
    """Draft an arc from positions in the two indexes. Past the end of `arcs`, only count."""
    if arc < arcs.shape[1]:
        arcs[SOURCE, arc], arcs[TARGET, arc] = source, held
        arcs[LEFT, arc], arcs[RIGHT, arc] = left, right
    return arc + 1


@kernel
def _expand(
    left: CSR,
    writes: np.ndarray,
    right: CSR,
    reads: np.ndarray,
    failure_arc: np.ndarray,
    right_target: np.ndarray,
    left_final: np.ndarray,
    to_right: np.ndarray,
    to_left: np.ndarray,
    states: np.ndarray,
    table: np.ndarray,
    arcs: np.ndarray,
    batch: np.ndarray,
    entered: int,
    done: int,
    found: int,
    count: int,
    enough: int,
) -> tuple[int, int, int, int]:
    """Expand states, `enough` arcs at a time, until all are done or a buffer has no room.

    `failure_arc` is empty if the right graph has none.
    Returns the states done, the states found, the arcs in `arcs`, and the room that it lacked.
    """
    for state in range(entered, found):
        expect(table, _hash(states, min(state + 2 * AHEAD, found - 1)))
        enter(table, _hash(states, state), state)
    while done < found:
        state, end = done, count
        while state < found and end - count < enough:
            if state + AHEAD < found:
                later, sooner = state + AHEAD, state + AHEAD // 2
                _prefetch_arcs(left, writes, states[later, 0], states[sooner, 0])
                _prefetch_arcs(right, reads, states[later, 1], states[sooner, 1])
                p, q = states[state + AHEAD // 4, 0], states[state + AHEAD // 4, 1]
                _prefetch_matches(left, writes, p, right, reads, q, to_right)
                _prefetch_matches(right, reads, q, left, writes, p, to_left)
            p, q, held = states[state, 0], states[state, 1], states[state, 2]
            p_first, p_end = int(left.first[p]), int(left.first[p + 1])
            q_first, q_end = int(right.first[q]), int(right.first[q + 1])
            p_labelled, q_labelled = p_first, q_first
            failure = failure_arc[q] if len(failure_arc) else -1
            if p_first < p_end and writes[p_first] < 0:
                p_labelled = _lower_bound(writes, p_first + 1, p_end, 0)
            if not held:
                for i in range(p_first, p_labelled):
                    end = _draft(arcs, end, state, 0, i, -1)
            if p_labelled < p_end or left_final[p] >= 0:  # Otherwise waiting leads nowhere.
                while q_labelled < q_end and reads[q_labelled] < 0:
                    if failure < 0 or right.arc[q_labelled] != failure:
                        end = _draft(arcs, end, state, int(p_first < p_labelled), -1, q_labelled)
                    q_labelled += 1
            from_left = failure >= 0 or p_end - p_labelled <= q_end - q_labelled
            for k in range(p_labelled, p_end) if from_left else range(q_labelled, q_end):
                if from_left:
                    i, i_end = k, k + 1
                    j, j_end = _run_of(reads, q_labelled, q_end, to_right[writes[k]])
                    if failure >= 0 and j == j_end:
                        j, j_end = _run_by_failing(
                            right, reads, failure_arc, right_target, q, to_right[writes[k]]
                        )
                else:
                    i, i_end = _run_of(writes, p_labelled, p_end, to_left[reads[k]])
                    j, j_end = k, k + 1
                if end >= arcs.shape[1]:
                    end += (i_end - i) * (j_end - j)
                    continue
                for left_move in range(i, i_end):
                    for right_move in range(j, j_end):
                        end = _draft(arcs, end, state, 0, left_move, right_move)
            state += 1
        if end > arcs.shape[1] or found + end - count > len(states):
            return done, found, count, end - count
        for begin in range(count, end, len(batch)):
            size = min(len(batch), end - begin)
            found = _link(left, right, states, table, arcs, batch, begin, size, found)
        done, count = state, end
    return done, found, count, 0


def _link(
    left: CSR,
    right: CSR,
    states: np.ndarray,
    table: np.ndarray,
    arcs: np.ndarray,
    batch: np.ndarray,
    begin: int,
    size: int,
    found: int,
) -> int:
    """Give drafts their targets and the operands' own arc numbers. Returns the states found."""
    for row in range(size):
        arc = begin + row
        source, i, j = arcs[SOURCE, arc], arcs[LEFT, arc], arcs[RIGHT, arc]
        batch[row, 0], batch[row, 1] = states[source, 0], states[source, 1]
        batch[row, 2] = arcs[TARGET, arc]
        if i >= 0:
            batch[row, 0], arcs[LEFT, arc] = left.target[i], left.arc[i]
        if j >= 0:
            batch[row, 1], arcs[RIGHT, arc] = right.target[j], right.arc[j]
    for row in range(size):
        batch[row, 3] = _hash(batch, row)
        expect(table, batch[row, 3])
    for row in range(size):
        prefetch(states, likeliest(table, batch[row, 3]))
    for row in range(size):
        target = arcs[TARGET, begin + row] = _number(table, states, batch, row, found)
        found += int(target == found)
    return found
