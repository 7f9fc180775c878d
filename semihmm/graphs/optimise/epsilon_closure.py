"""Collecting, for each state, the slots that its epsilons lead to."""

import heapq
from typing import NamedTuple

import numpy as np

from semihmm._jit.hash_table import hashed, new_table, probe, put, size_for
from semihmm._jit.kernel import kernel, prefetch
from semihmm.errors import SemihmmError
from semihmm.graphs.buffers import gather, make_room
from semihmm.graphs.csr import CSR
from semihmm.graphs.search.paths import END
from semihmm.graphs.search.relax import Workspace, relax, slack_for
from semihmm.graphs.search.traversal import Problem, structure, unsettled
from semihmm.graphs.topology import MAX_ARCS
from semihmm.semirings import Ring

# Closures that are scouted together, and the most states that one scouting visits.
_BATCH, _SCOUTED = 64, 256


class Slots(NamedTuple):
    """The slots other than epsilons. The target of a final one is `END`."""

    arcs: CSR
    labels: np.ndarray  # For each entry: the input, the output, and whether it is a break.
    weights: np.ndarray


class Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    input: np.ndarray
    output: np.ndarray
    is_break: np.ndarray


class _Nulls(NamedTuple):
    """The epsilons, and what a walk along them needs."""

    arcs: CSR
    weights: np.ndarray
    component: np.ndarray
    order: np.ndarray
    place: np.ndarray  # The reverse of `order`.
    seen: np.ndarray  # For each state, the last walk that met it.
    reached: np.ndarray
    distance: np.ndarray
    work: Workspace


def close(
    ring: Ring, problem: Problem, entries: np.ndarray, slots: Slots
) -> tuple[Arcs, np.ndarray, np.ndarray]:
    """The arcs, final states and slot weights of a graph whose state `s` is `entries[s]`.

    `problem` holds the epsilons, in a form that relaxation sums rightly.
    """
    semiring, count = problem.semiring, len(problem.names)
    leaving, parts = structure(problem)
    # What a walk reads of a state lies in one row, and so in one line of the cache.
    columns = np.zeros((count + 1, 8), np.int32).T
    columns[0], columns[1], columns[2, :-1] = (
        leaving.first,
        slots.arcs.first[: count + 1],
        parts.number,
    )
    columns[3, parts.order] = np.arange(count, dtype=np.int32)
    first, slots_first, component, place, seen, via, parent, queued = columns
    queue, mark, reached = np.empty((3, count), np.int32)
    slots = slots._replace(arcs=slots.arcs._replace(first=slots_first))
    nulls = _Nulls(
        leaving._replace(first=first), gather(ring.pack(problem.weights), leaving.arc), component,
        parts.order, place, seen, reached, ring.zeros(slots.weights, count),
        Workspace(via, parent, queue, queued, mark),
    )  # fmt: skip
    slack = ring.pack(slack_for(semiring, problem.weights))
    size = min(len(slots.labels), max(4096, len(slots.labels) // 16))
    arcs = Arcs(*(np.empty(size, kind) for kind in "iiii?"))
    weights, endings = ring.zeros(slots.weights, size), ring.zeros(slots.weights, len(entries))
    is_final, table = np.zeros(len(entries), bool), new_table(128)
    done = used = 0
    while True:
        nulls.seen.fill(-1)
        done, used, room, restless = _collect(
            ring, nulls, slack, semiring.selective, slots, entries,
            arcs, weights, is_final, endings, table, done, used,
        )  # fmt: skip
        if restless >= 0:
            raise unsettled(semiring, problem.names, parts.number, nulls.work.parent, restless)
        if done == len(entries):
            break
        if used > MAX_ARCS:
            raise SemihmmError(
                f"Without epsilons this graph passes the limit of {MAX_ARCS:,} arcs."
            )
        if used + room > len(weights):
            # Expect the other states to be like those so far, so that most arcs are never moved.
            expected = used * len(entries) // max(done, 1) * 9 // 8
            size = min(max(expected, used + used // 2), 64 * used, MAX_ARCS) + room
            arcs = Arcs(*(make_room(column, size, used) for column in arcs))
            weights = make_room(weights, size, used)
        if size_for(2 * room) > len(table):
            table = new_table(4 * room)
    final = np.flatnonzero(is_final)
    weights = make_room(weights, used + len(final), used)[: used + len(final)]
    weights[used:] = endings[final]
    return Arcs(*(column[:used] for column in arcs)), final, ring.unpack(weights)


def _scout(nulls: _Nulls, slots: Slots, entries: np.ndarray, queue: np.ndarray) -> None:
    """Prefetch what the walks from these entries will read.

    One walk waits for each cache miss in turn. Breadth first over many, the misses overlap.
    """
    begin, end = 0, len(entries)
    for i in range(end):
        queue[i] = entries[i]
    while begin < end:
        for state in queue[begin:end]:
            prefetch(nulls.arcs.first, state)
            prefetch(nulls.arcs.first, state + 1)
            prefetch(nulls.distance, state)
        for state in queue[begin:end]:
            prefetch(nulls.arcs.target, nulls.arcs.first[state])
            prefetch(nulls.weights, nulls.arcs.first[state])
            prefetch(nulls.order, nulls.place[state])
            prefetch(slots.arcs.target, slots.arcs.first[state])
            prefetch(slots.labels, slots.arcs.first[state])
            prefetch(slots.labels, slots.arcs.first[state + 1] - 1)
            prefetch(slots.weights, slots.arcs.first[state])
        level, begin = queue[begin:end], end
        for state in level:
            first = int(nulls.arcs.first[state])
            for position in range(
                first, min(nulls.arcs.first[state + 1], first + len(queue) - end)
            ):
                queue[end] = nulls.arcs.target[position]
                end += 1


@kernel
def _collect(
    ring: Ring,
    nulls: _Nulls,
    slack: np.ndarray,
    selective: bool,
    slots: Slots,
    entries: np.ndarray,
    arcs: Arcs,
    weights: np.ndarray,
    is_final: np.ndarray,
    endings: np.ndarray,
    table: np.ndarray,
    done: int,
    used: int,
) -> tuple[int, int, int, int]:
    """Give each entry one arc for each distinct (target, input, output) that it reaches.

    Returns the entries done, the arcs used, the room that the next entry needs, and a state on a
    divergent cycle or -1.
    """
    leaving, null_weights, component, order, place, seen, reached, distance, work = nulls
    (first, _, targets), labels, slot_weights = slots
    scouted = np.empty(_SCOUTED, np.int32)
    while done < len(entries):
        if done % _BATCH == 0:
            _scout(nulls, slots, entries[done : done + _BATCH], scouted)

        # Visiting by place lists the states in the order that `relax` needs.
        frontier = [place[entries[done]]]
        seen[entries[done]] = done
        count = room = 0
        while frontier:
            state = reached[count] = order[heapq.heappop(frontier)]
            count += 1
            room += int(first[state + 1] - first[state])
            ring.store(distance, state, ring.zero)
            work.parent[state] = -1
            for position in range(leaving.first[state], leaving.first[state + 1]):
                if seen[leaving.target[position]] != done:
                    seen[leaving.target[position]] = done
                    heapq.heappush(frontier, place[leaving.target[position]])
        size = size_for(2 * room)
        if used + room > len(weights) or size > len(table):
            return done, used, room, -1
        ring.store(distance, entries[done], ring.one)
        restless = relax(
            ring, leaving, null_weights, component, reached[:count], distance, work, slack,
            selective, False,
        )  # fmt: skip
        if restless >= 0:
            return done, used, room, restless

        # Each entry numbers its own arcs, from `begin`, in as much of the table as it needs.
        begin, own = used, table[:size]
        own[:] = -1
        for state in reached[:count]:
            for slot in range(first[state], first[state + 1]):
                weight = ring.times(ring.load(distance, state), ring.load(slot_weights, slot))
                target, reads, writes = targets[slot], labels[slot, 0], labels[slot, 1]
                if target == END:
                    if is_final[done]:
                        weight = ring.plus(ring.load(endings, done), weight)
                    ring.store(endings, done, weight)
                    is_final[done] = True
                    continue
                digest = hashed(int(target) << 32 ^ int(reads) * 1_000_003 + int(writes))
                entry, known = probe(own, digest, digest)
                while known >= 0 and (
                    arcs.target[begin + known] != target
                    or arcs.input[begin + known] != reads
                    or arcs.output[begin + known] != writes
                ):
                    entry, known = probe(own, digest, entry + 1)
                if known >= 0:
                    arc = begin + known
                    ring.store(weights, arc, ring.plus(ring.load(weights, arc), weight))
                    continue
                arcs.source[used], arcs.target[used] = done, target
                arcs.input[used], arcs.output[used] = reads, writes
                arcs.is_break[used] = labels[slot, 2]
                put(own, digest, entry, used - begin)
                ring.store(weights, used, weight)
                used += 1
        done += 1
    return done, used, 0, -1
