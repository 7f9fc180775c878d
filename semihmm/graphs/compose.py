"""Composition with the epsilon-sequencing filter.

Between two matched labels, the left graph takes all its output-epsilon arcs and then the right
graph takes its input-epsilon arcs. Each pair of paths therefore makes exactly one path, and sums
come out right. A state is (left state, right state, held), where `held` says that the right graph
has moved alone, so that the left one must wait for the next match.
"""

from collections.abc import Sequence

import numpy as np

from semihmm.errors import SemihmmError, listing, suggestion
from semihmm.graphs.labels import EPSILON, Labels
from semihmm.graphs.names import pair
from semihmm.graphs.origin import Origin, link_all
from semihmm.graphs.skeleton import ArcIndex, Skeleton
from semihmm.graphs.trim import reach, trim
from semihmm.semirings.kernels import kernel, step

MAX_ARCS = 50_000_000
# With as many states as arcs, their table would take more memory than the arcs do.
_MAX_STATES = 32_000_000
_ADVICE = "Make the operands smaller first, with prune, determinize or minimize."


def compose(
    left: Skeleton, right: Skeleton, max_arcs: int = MAX_ARCS, starts: Sequence[int] | None = None
) -> tuple[Skeleton, Origin]:
    """Match the outputs of `left` with the inputs of `right`. The result is trim.

    Given `starts`, distinct states of `right`, it holds the composition from each of them, and
    their starts that have a path come first. That makes many small compositions in one call.
    """
    if left.start < 0 or right.start < 0:
        return Skeleton.empty(left.why_empty or right.why_empty), Origin((), ())
    try:
        states, arcs = _explore(left, right, max_arcs, starts or [right.start])
        return _assemble(left, right, states, arcs)
    except MemoryError:
        raise SemihmmError(f"The composition does not fit in memory. {_ADVICE}") from None


@step
def _lower_bound(labels: np.ndarray, low: int, high: int, label: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if labels[middle] < label:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _run_end(labels: np.ndarray, low: int, high: int, label: int) -> int:
    """Where the run of `label` that begins at `low` ends. Most runs are empty or hold one arc."""
    if low + 1 < high and labels[low + 1] == label:
        return _lower_bound(labels, low, high, label + 1)
    return low + 1 if low < high and labels[low] == label else low


@step
def _number(
    table: np.ndarray, states: np.ndarray, left: int, right: int, held: int, fresh: int
) -> int:
    """The number that the hash table has for a state. A new state is entered as `fresh`.

    The bits of an entry above the number hold more of the hash, which spares most comparisons.
    Only the low 64 bits of the hash are used, so compiled and uncompiled calls agree.
    """
    mixed = int(left) * 0x2545F4914F6CDD1D + (2 * int(right) + int(held)) * 0x1E3779B97F4A7C15
    mask = len(table) - 1
    entry, tag = (mixed ^ (mixed >> 32)) & mask, (mixed >> 33) & (0x7FFFFFFF - mask)
    while table[entry] >= 0:
        state = int(table[entry]) - tag
        if (
            0 <= state <= mask
            and states[state, 0] == left
            and states[state, 1] == right
            and states[state, 2] == held
        ):
            return state
        entry = (entry + 1) & mask
    table[entry] = tag + fresh
    return fresh


@kernel
def _expand(
    left: ArcIndex,
    right: ArcIndex,
    left_final: np.ndarray,
    to_right: np.ndarray,
    to_left: np.ndarray,
    states: np.ndarray,
    arcs: np.ndarray,
    table: np.ndarray,
    hashed: int,
    done: int,
    found: int,
    count: int,
) -> tuple[int, int, int, int]:
    """Expand states breadth first, until all are done or `states` or `arcs` has no room.

    A row of `arcs` is (source, target, left arc, right arc), with -1 for a side that stays.
    Returns the states done, the states found, the arcs made, and the room that the next
    state needs.
    """
    left_first, left_arc, left_label, left_target = left
    right_first, right_arc, right_label, right_target = right
    for state in range(hashed, found):
        _number(table, states, states[state, 0], states[state, 1], states[state, 2], state)
    while done < found:
        p, q, held = states[done, 0], states[done, 1], states[done, 2]
        p_first, p_end = int(left_first[p]), int(left_first[p + 1])
        q_first, q_end = int(right_first[q]), int(right_first[q + 1])
        p_labelled = _lower_bound(left_label, p_first, p_end, 0)
        q_labelled = _lower_bound(right_label, q_first, q_end, 0)

        # List the moves as positions in the two indexes. Past the end of `arcs`, only count.
        end = count
        if not held:
            for i in range(p_first, p_labelled):
                if end < len(arcs):
                    arcs[end, 2], arcs[end, 3] = i, -1
                end += 1
        if p_labelled < p_end or left_final[p] >= 0:  # Otherwise waiting leads nowhere.
            for j in range(q_first, q_labelled):
                if end < len(arcs):
                    arcs[end, 2], arcs[end, 3] = -1, j
                end += 1
        from_left = p_end - p_labelled <= q_end - q_labelled
        for k in range(p_labelled, p_end) if from_left else range(q_labelled, q_end):
            if from_left:
                label = to_right[left_label[k]]
                i, i_end = k, k + 1
                j = _lower_bound(right_label, q_labelled, q_end, label)
                j_end = _run_end(right_label, j, q_end, label)
            else:
                label = to_left[right_label[k]]
                j, j_end = k, k + 1
                i = _lower_bound(left_label, p_labelled, p_end, label)
                i_end = _run_end(left_label, i, p_end, label)
            if end + (i_end - i) * (j_end - j) > len(arcs):
                end += (i_end - i) * (j_end - j)
                continue
            for left_move in range(i, i_end):
                for right_move in range(j, j_end):
                    arcs[end, 2], arcs[end, 3] = left_move, right_move
                    end += 1
        if end > len(arcs) or found + end - count > len(states):
            return done, found, count, end - count

        for arc in range(count, end):
            i, j = int(arcs[arc, 2]), int(arcs[arc, 3])
            next_p, next_q, next_held = p, q, 0
            if i >= 0:
                next_p, arcs[arc, 2] = left_target[i], left_arc[i]
            elif p_first < p_labelled:
                next_held = 1
            if j >= 0:
                next_q, arcs[arc, 3] = right_target[j], right_arc[j]
            target = _number(table, states, next_p, next_q, next_held, found)
            if target == found:
                states[found, 0], states[found, 1], states[found, 2] = next_p, next_q, next_held
                found += 1
            arcs[arc, 0], arcs[arc, 1] = done, target
        count = end
        done += 1
    return done, found, count, 0


def _explore(
    left: Skeleton, right: Skeleton, max_arcs: int, starts: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Every state that the starts reach, and their arcs. Buffers grow between kernel calls."""
    to_right, to_left = left.output_labels.match(right.input_labels)
    guess = min(4096, 1 << (left.slot_count + right.slot_count).bit_length())
    states = np.empty((guess << (len(starts) // guess).bit_length(), 3), np.int32)
    arcs = np.empty((min(guess, max_arcs), 4), np.int32)
    table = np.full(2 * len(states), -1, np.int32)
    hashed, done, found, count = 0, 0, len(starts), 0
    states[:found] = [(left.start, start, 0) for start in starts]
    max_states = max(_MAX_STATES, max_arcs * _MAX_STATES // MAX_ARCS)
    while True:
        done, found, count, room = _expand.sized(4 * (len(arcs) - count))(
            left.by_output, right.by_input, left.final_slot, to_right, to_left,
            states, arcs, table, hashed, done, found, count,
        )  # fmt: skip
        if count + room > max_arcs or found > max_states:
            limit = f"{max_states:,} states" if found > max_states else f"{max_arcs:,} arcs"
            raise SemihmmError(
                f"The composition passes the limit of {limit}. {_ADVICE} "
                "Graph.compose takes a higher max_arcs."
            )
        if done == found:
            return states[:found], arcs[:count]
        if count + room > len(arcs):
            arcs.resize((min(2 * (count + room), max_arcs), 4), refcheck=False)
        hashed = found
        if found + room > len(states):
            states.resize((1 << (found + room).bit_length(), 3), refcheck=False)
            table, hashed = np.full(2 * len(states), -1, np.int32), 0


def _assemble(
    left: Skeleton, right: Skeleton, states: np.ndarray, arcs: np.ndarray
) -> tuple[Skeleton, Origin]:
    is_final = (left.final_slot[states[:, 0]] >= 0) & (right.final_slot[states[:, 1]] >= 0)
    final: np.ndarray = np.flatnonzero(is_final)
    if not len(final):
        return Skeleton.empty(_why_empty(left, right)), Origin((), ())
    source, target, left_arc, right_arc = map(np.ascontiguousarray, arcs.T)
    live = reach(len(states), target, source, final)
    if not live.all():
        kept = live[target]
        number = np.cumsum(live, dtype=np.int32) - 1
        source, target, final = number[source[kept]], number[target[kept]], number[final]
        left_arc, right_arc = left_arc[kept], right_arc[kept]
    states = states.compress(live, axis=0)
    origin = Origin(
        slots=(
            link_all(0, np.concatenate([left_arc, left.final_slot[states[final, 0]]])),
            link_all(1, np.concatenate([right_arc, right.final_slot[states[final, 1]]])),
        ),
        states=(link_all(0, states[:, 0]), link_all(1, states[:, 1])),
    )
    skeleton = Skeleton(
        state_count=len(states),
        start=0,
        source=source,
        target=target,
        input=_labels_of(left_arc, left.input),
        output=_labels_of(right_arc, right.output),
        final=final,
        input_labels=left.input_labels,
        output_labels=right.output_labels,
        names=pair(left.names, right.names, states),
        breaks=origin.breaks([left, right]),
    )
    return skeleton, origin


def _labels_of(arcs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    if not len(labels):
        return np.full(len(arcs), EPSILON, np.int32)
    return np.where(arcs < 0, np.int32(EPSILON), labels.take(arcs))


def _why_empty(left: Skeleton, right: Skeleton) -> str:
    """Name the labels that one side cannot do without and the other side lacks."""
    sides = [
        (right, right.input, right.input_labels, "right graph reads", "left one never writes"),
        (left, left.output, left.output_labels, "left graph writes", "right one never reads"),
    ]
    used = [Labels(labels.string(np.unique(numbers))) for _, numbers, labels, _, _ in sides]
    causes, misfits = [], []
    for (side, numbers, labels, has, lacks), known in zip(sides, used[::-1], strict=True):
        unknown = np.append(labels.match(known)[0] < 0, False)[numbers]
        if unknown.any():
            names = labels.string(np.unique(numbers[unknown]))
            text = f"the {has} {listing(names)}, which the {lacks}{suggestion(names[0], known)}"
            misfits.append(text)
            if trim(side, np.append(~unknown, np.ones(len(side.final), bool)))[0].start < 0:
                causes.append(text)
    if causes:
        return f"The composition has no path: {'; '.join(causes)}."
    aside = "".join(f" Note that {text}." for text in misfits)
    return f"The composition has no path: the right graph reads no output of the left one.{aside}"
