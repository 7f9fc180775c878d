"""The kernels of the beam search.

A *token* is a live cell of the trellis. Tokens lie in four parallel arrays, frame after frame:
`state`, `score` (the log probability of the best path to it), `arc` (that path's last arc) and
`previous` (the token that the arc leaves, -1 at the start). `slot[s]` is the token of state `s`
in the newest frame. It is never cleared: an entry counts only if it points into that frame, at
a token of state `s`. So a frame costs time for its live states alone.
"""

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel

_BINS = 256


class Tokens(NamedTuple):
    """Room for tokens; see the module's description."""

    state: np.ndarray
    score: np.ndarray
    arc: np.ndarray
    previous: np.ndarray
    slot: np.ndarray


class Fan(NamedTuple):
    """Arcs by source: those of state `s` are `offsets[s]:offsets[s + 1]`."""

    offsets: np.ndarray
    target: np.ndarray
    column: np.ndarray
    log_prob: np.ndarray
    arc: np.ndarray


def _narrowed(
    score: np.ndarray, low: int, high: int, best: float, floor: float, most: int
) -> float:
    """A floor that about `most` of the tokens pass, found with a histogram."""
    worst = best
    for token in range(low, high):
        if floor <= score[token] < worst:
            worst = score[token]
    width = (best - worst) / _BINS
    if width == 0.0:
        return floor
    bins = np.zeros(_BINS + 1, np.int64)
    for token in range(low, high):
        if score[token] >= floor:
            bins[int((best - score[token]) / width)] += 1
    passed = 0
    for position in range(_BINS):
        passed += bins[position]
        if passed >= most:
            return best - (position + 1) * width
    return floor


@kernel
def advance(
    emitting: Fan,
    null: Fan,
    tokens: Tokens,
    table: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    top: int,
    room: int,
    beam: float,
    most: int,
    needed: np.ndarray,
    remaining: int,
    waiting: np.ndarray,
) -> int:
    """Pass the tokens `edges[0]:edges[1]` through frames, until more than `room` are stored.

    The tokens after the n-th frame become `edges[n]:edges[n + 1]`. New ones go from `top` on.
    If `needed` is not empty, it holds the fewest frames from each state to a final one, and a
    token that needs more than are `remaining` is dropped. Returns the number of frames done, or
    `-1 - state` for a state behind a null cycle of probability above one.
    """
    offsets, target, column, log_prob, arcs = emitting
    null_offsets, null_target, _, null_log_prob, null_arcs = null
    state, score, arc, previous, slot = tokens
    timed = len(needed) > 0
    for frame in range(len(rows)):
        low, base = edges[frame], edges[frame + 1]
        row = rows[frame]
        remaining -= 1

        # The leader goes first, so that the floor is tight from the beginning.
        leader = low
        for token in range(low, base):
            if score[token] > score[leader]:
                leader = token
        best = 0.0 if top > base else -np.inf
        for turn in range(low, base):
            token = leader if turn == low else low if turn == leader else turn
            here = score[token]
            for fan in range(offsets[state[token]], offsets[state[token] + 1]):
                value = here + log_prob[fan] + table[row, column[fan]]
                if value < best - beam or value == -np.inf:
                    continue
                goal = target[fan]
                if timed and needed[goal] > remaining:
                    continue
                held = slot[goal]
                if held < base or held >= top or state[held] != goal:
                    held = slot[goal] = top
                    state[held] = goal
                    top += 1
                elif value <= score[held]:
                    continue
                score[held], arc[held], previous[held] = value, arcs[fan], token
                if value > best:
                    best = value

        floor = best - beam
        if top - base > most:
            floor = _narrowed(score, base, top, best, floor, most)
        kept = base
        for token in range(base, top):
            if score[token] >= floor:
                state[kept], score[kept] = state[token], score[token]
                arc[kept], previous[kept] = arc[token], previous[token]
                slot[state[kept]] = kept
                waiting[kept - base] = True
                kept += 1
        top = kept

        # Bellman-Ford over the null arcs: it needs no order of states, and allows cycles.
        restart, rounds = base, 0
        while restart < top:
            token, restart = restart, len(state)
            rounds += 1
            if rounds > top - base + 1:
                return -1 - int(state[token])
            while token < top:
                if waiting[token - base]:
                    waiting[token - base] = False
                    for fan in range(null_offsets[state[token]], null_offsets[state[token] + 1]):
                        value = score[token] + null_log_prob[fan]
                        goal = null_target[fan]
                        if value < floor or value == -np.inf:
                            continue
                        held = slot[goal]
                        if held < base or held >= top or state[held] != goal:
                            held = slot[goal] = top
                            state[held] = goal
                            top += 1
                        # Rounding must not make a cycle of probability one look like a gain.
                        elif value - score[held] <= 1e-14 * (abs(value) + 100.0):
                            continue
                        score[held], arc[held], previous[held] = value, null_arcs[fan], token
                        waiting[held - base] = True
                        if held <= token and held < restart:
                            restart = held
                token += 1

        edges[frame + 2] = top
        if top > room or top == base:
            return frame + 1
    return len(rows)


@kernel
def sweep_up(tokens: Tokens, low: int, top: int) -> int:
    """Keep only the live tokens `low:top` and their ancestors, in order. Returns their number."""
    state, score, arc, previous, _ = tokens
    moved = np.zeros(top, np.int32)
    for live in range(low, top):
        token = live
        while token >= 0 and moved[token] == 0:
            moved[token] = 1
            token = previous[token]
    count = 0
    for token in range(top):
        if moved[token]:
            state[count], score[count] = state[token], score[token]
            arc[count], previous[count] = arc[token], previous[token]
            moved[token] = count
            count += 1
    for token in range(count):
        if previous[token] >= 0:
            previous[token] = moved[previous[token]]
    return count


@kernel
def trace(arc: np.ndarray, previous: np.ndarray, last: int, path: np.ndarray) -> int:
    """Put the arcs that lead to the token `last` at the end of `path`. Returns their start."""
    position = len(path)
    while previous[last] >= 0:
        position -= 1
        path[position] = arc[last]
        last = previous[last]
    return position
