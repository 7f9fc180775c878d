"""The kernel of the weighted subset construction.

A subset is a set of members: a state of the old graph, with the weight and the output string
that the new graph still owes to the paths that reach it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.hash_table import enter, expect, hashed, probe, put
from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.buffers import AHEAD
from semihmm.graphs.optimise.moves import EMPTY, FINISH, READS, STAY, WRITES, Moves
from semihmm.semirings import Ring

# How owed weights are compared.
EXACT, ABSOLUTE, RELATIVE = 0, 1, 2
_GRID = 2.0**30
# Entries of `Subsets.used`.
DONE, SUBSETS, MEMBERS, TEXT, ARCS, HASHED, STEPS = range(7)
# Arcs whose targets are drafted and then looked up together, so that their cache misses overlap.
_BATCH = 32
# Why the kernel returned.
COMPLETE, NEEDS_ROOM, TWO_OUTPUTS, ZERO_WEIGHT = range(4)


class Subsets(NamedTuple):
    """Buffers that the caller grows. Subset `s` has the members `first[s]:first[s + 1]`."""

    used: np.ndarray
    first: np.ndarray
    digest: np.ndarray
    table: np.ndarray  # The hash table, from digest to subset.
    members: np.ndarray  # Rows of (state, start in `text`, length in `text`).
    text: np.ndarray
    arcs: np.ndarray  # Rows of (source, target, reads, output); a final weight has target -1.
    offers: np.ndarray  # Rows of (member, move, next offer that reads the same).
    last_offer: np.ndarray  # For each thing to read.
    read: np.ndarray  # What the subset in hand can read.
    member_of: np.ndarray  # For each state, its member in the draft in hand, if it has one.


def _rounded(number: Any, rounding: int) -> Any:
    if isinstance(number, float) and rounding != EXACT and abs(number) < 1e290:
        if rounding == ABSOLUTE:
            return np.floor(number * _GRID + 0.5)
        fraction, exponent = math.frexp(number)
        return math.ldexp(np.floor(fraction * _GRID + 0.5), exponent)
    return number


def _same_text(members: np.ndarray, text: np.ndarray, a: int, b: int) -> bool:
    same = members[a, 2] == members[b, 2]
    for i in range(members[a, 2] if same else 0):
        same &= text[members[a, 1] + i] == text[members[b, 1] + i]
    return same


@kernel
def expand(
    ring: Ring,
    moves: Moves,
    weights: np.ndarray,
    buffers: Subsets,
    owed: np.ndarray,
    arc_weights: np.ndarray,
    rounding: int,
    last_step: int,
) -> tuple[int, int, int]:
    """Expand subsets in order, and return a reason for stopping with two numbers.

    With NEEDS_ROOM they are the offers and the text that the next subset may add. With
    TWO_OUTPUTS they are two members in one state, and the last arc shows how they got there.
    """
    used, first, digests, table, members, text, arcs, offers, last_offer, read, member_of = buffers
    targets, labels, numbers = moves.arcs.target, moves.labels, owed.reshape(-1)
    width = len(numbers) // len(owed)
    for known in range(used[HASHED], used[SUBSETS]):
        expect(table, digests[min(known + 2 * AHEAD, used[SUBSETS] - 1)])
        enter(table, digests[known], known)
    # The targets of the arcs from `first_arc` on are drafts, past the used part of the buffers.
    first_arc, draft = int(used[ARCS]), int(used[SUBSETS])
    begin, text_begin = int(used[MEMBERS]), int(used[TEXT])
    room = text_room = 0
    fits = True
    while True:
        if not fits or used[DONE] == used[SUBSETS] or used[ARCS] - first_arc >= _BATCH:
            _keep_new(ring, buffers, owed, numbers, rounding, first_arc)
            if not fits or used[DONE] == used[SUBSETS]:
                return COMPLETE if fits else NEEDS_ROOM, room, text_room
            first_arc, draft = int(used[ARCS]), int(used[SUBSETS])
            begin, text_begin = int(used[MEMBERS]), int(used[TEXT])
        subset = int(used[DONE])
        room, text_room, waiting = _needs(moves, weights, buffers, subset)
        fits = (
            room <= len(offers)
            and draft + min(room, len(read)) < len(digests)
            and begin + room < len(members)
            and text_begin + text_room <= len(text)
            and used[ARCS] + room <= len(arcs)
            and used[STEPS] <= last_step
        )
        if not fits:
            continue
        used[STEPS] += text_room
        for label in read[: _group_offers(moves, buffers, subset, waiting)]:
            arc = used[ARCS]
            arcs[arc, 0], arcs[arc, 1], arcs[arc, 2], arcs[arc, 3] = subset, -1, label, -1
            used[ARCS] += 1
            end, text_end = begin, text_begin
            total, offer, last_offer[label] = ring.zero, last_offer[label], -1
            while offer >= 0:
                member, move, offer = offers[offer, 0], offers[offer, 1], offers[offer, 2]
                state, length = targets[move], int(members[member, 2])
                for i in range(length):
                    text[text_end + i] = text[members[member, 1] + i]
                if labels[move, WRITES] >= 0:
                    text[text_end + length] = labels[move, WRITES]
                    length += 1
                members[end, 0], members[end, 1], members[end, 2] = state, text_end, length
                weight = ring.times(ring.load(owed, member), ring.load(weights, move))
                total = ring.plus(total, weight)
                # The first offer has no twin, and the last leaves none: a lone one reads nothing.
                twin = int(member_of[state]) if end > begin else -1
                if begin <= twin < end and members[twin, 0] == state:
                    if not _same_text(members, text, twin, end):
                        return TWO_OUTPUTS, twin, end
                    ring.store(owed, twin, ring.plus(ring.load(owed, twin), weight))
                else:
                    ring.store(owed, end, weight)
                    if offer >= 0:
                        member_of[state] = end
                    end, text_end = end + 1, text_end + length
            if ring.equal(total, ring.zero):
                return ZERO_WEIGHT, 0, 0
            ring.store(arc_weights, arc, total)

            # Pay what all members owe: their total weight, and one label if they agree on it.
            output = int(text[members[begin, 1]]) if members[begin, 2] else -1
            for member in range(begin + 1, end):
                if not members[member, 2] or text[members[member, 1]] != output:
                    output = -1
            if label == FINISH and output < 0:
                continue
            digest = 0
            for member in range(begin, end):
                rest = ring.divide(ring.load(owed, member), total)
                if ring.equal(rest, ring.zero):
                    return ZERO_WEIGHT, 0, 0
                ring.store(owed, member, rest)
                if output >= 0:
                    members[member, 1] += 1
                    members[member, 2] -= 1
                digest = (digest + _digest(buffers, numbers, width, member, rounding)) & 0x7FFFFFFF
            expect(table, digest)
            arcs[arc, 1], arcs[arc, 3] = draft, output
            digests[draft], first[draft + 1] = digest, end
            draft, begin, text_begin = draft + 1, end, text_end
        used[DONE] += 1


def _prefetch_moves(moves: Moves, weights: np.ndarray, buffers: Subsets, member: int) -> None:
    last = buffers.used[MEMBERS] - 1
    prefetch(moves.arcs.first, buffers.members[min(member + 2 * AHEAD, last), 0])
    move = moves.arcs.first[buffers.members[min(member + AHEAD, last), 0]]
    prefetch(moves.arcs.target, move)
    prefetch(moves.labels, move)
    prefetch(weights, move)


def _needs(
    moves: Moves, weights: np.ndarray, buffers: Subsets, subset: int
) -> tuple[int, int, bool]:
    """The most offers and text that a subset makes, and whether a member has an EMPTY move."""
    room = text_room = 0
    waiting = False
    for member in range(buffers.first[subset], buffers.first[subset + 1]):
        _prefetch_moves(moves, weights, buffers, member)
        state = buffers.members[member, 0]
        degree = int(moves.arcs.first[state + 1] - moves.arcs.first[state])
        room += degree
        text_room += degree * (int(buffers.members[member, 2]) + 1)
        waiting |= degree > 0 and moves.labels[moves.arcs.first[state], READS] == EMPTY
    return room, text_room, waiting


def _group_offers(moves: Moves, buffers: Subsets, subset: int, waiting: bool) -> int:
    """Chain the members' moves by what they read. Returns how many things that is."""
    _, first, _, _, members, _, _, offers, last_offer, read, _ = buffers
    offer = kinds = 0
    for member in range(first[subset], first[subset + 1]):
        state = members[member, 0]
        for move in range(moves.arcs.first[state], moves.arcs.first[state + 1]):
            if (moves.labels[move, READS] <= STAY) == waiting:
                label = EMPTY if waiting else moves.labels[move, READS]
                if last_offer[label] < 0:
                    read[kinds] = label
                    kinds += 1
                offers[offer, 0], offers[offer, 1] = member, move
                offers[offer, 2], last_offer[label] = last_offer[label], offer
                offer += 1
    return kinds


def _digest(buffers: Subsets, numbers: np.ndarray, width: int, member: int, rounding: int) -> int:
    mixed = hashed(buffers.members[member, 0])
    start, length = buffers.members[member, 1], buffers.members[member, 2]
    for i in range(start, start + length):
        mixed = hashed(mixed << 32 ^ int(buffers.text[i]))
    for i in range(member * width, (member + 1) * width):
        mixed = hashed(mixed << 32 ^ hash(_rounded(numbers[i], rounding)))
    return mixed


def _equals(
    buffers: Subsets,
    numbers: np.ndarray,
    width: int,
    rounding: int,
    subset: int,
    begin: int,
    end: int,
) -> bool:
    """Whether a subset has the members from `begin` to `end`, in any order."""
    _, first, _, _, members, text, _, _, _, _, member_of = buffers
    if first[subset + 1] - first[subset] != end - begin:
        return False
    for member in range(begin, end):
        member_of[members[member, 0]] = member
    for member in range(first[subset], first[subset + 1]):
        twin = int(member_of[members[member, 0]])
        same = begin <= twin < end and members[twin, 0] == members[member, 0]
        same = same and _same_text(members, text, twin, member)
        for i in range(width if same else 0):
            ours, theirs = numbers[twin * width + i], numbers[member * width + i]
            same &= _rounded(ours, rounding) == _rounded(theirs, rounding)
        if not same:
            return False
    return True


def _keep_new(
    ring: Ring,
    buffers: Subsets,
    owed: np.ndarray,
    numbers: np.ndarray,
    rounding: int,
    first_arc: int,
) -> None:
    """Lead each new arc to the subset that equals its draft. If none does, the draft is kept."""
    used, first, digests, table, members, text, arcs, _, _, _, _ = buffers
    width, end = len(numbers) // len(owed), int(used[MEMBERS])
    for arc in range(first_arc, used[ARCS]):
        draft = arcs[arc, 1]
        if draft < 0:
            continue
        begin, end, digest = end, int(first[draft + 1]), int(digests[draft])
        entry, subset = probe(table, digest, digest)
        while subset >= 0 and not _equals(buffers, numbers, width, rounding, subset, begin, end):
            entry, subset = probe(table, digest, entry + 1)
        if subset < 0:
            kept, written = int(used[MEMBERS]), int(used[TEXT])
            for member in range(begin, end):
                start, length = int(members[member, 1]), int(members[member, 2])
                for i in range(length):
                    text[written + i] = text[start + i]
                members[kept, 0], members[kept, 1] = members[member, 0], written
                members[kept, 2] = length
                ring.store(owed, kept, ring.load(owed, member))
                kept, written = kept + 1, written + length
            used[MEMBERS], used[TEXT] = kept, written
            subset = int(used[SUBSETS])
            put(table, digest, entry, subset)
            digests[subset] = digest
            used[SUBSETS] += 1
            first[used[SUBSETS]] = used[MEMBERS]
        arcs[arc, 1] = subset
