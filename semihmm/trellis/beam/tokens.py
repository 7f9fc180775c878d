"""The kernels of the beam search, which composes a graph with a `Matcher` as it goes.

A *token* is a live cell of the trellis: a state of the graph and a state of the matcher, its
*history*. Tokens are stored frame after frame, so a frame costs time for its live cells alone.
"""

from typing import NamedTuple

import numpy as np

from semihmm._jit.hash_table import hashed, number_of
from semihmm._jit.kernel import kernel
from semihmm.graphs.on_demand.matcher import Matcher, look_ahead, matches, question_of

# The bits of a key that hold the state. The history is above them.
STATE = 0xFFFFFFFF
# The columns of `Fan.arcs`.
TARGET, COLUMN, OUTPUT, NUMBER = range(4)
# The entries of `Frontier.gauge`.
OFFSET, REACH = range(2)
# Why `advance` stopped, unless it gives a state.
FINE, CRAMPED = -1, -2

_BINS = 256
_LOWEST = float(np.finfo(np.float64).min)
# After the cap on tokens has narrowed the beam, the next frame's is at most this much wider.
_SLACK = 1.1


class Fan(NamedTuple):
    """Arcs by source. Those of state `s` that emit begin at `first[2s]`, the null at `2s + 1`."""

    first: np.ndarray
    arcs: np.ndarray
    log_prob: np.ndarray


class Tokens(NamedTuple):
    """Tokens as parallel arrays.

    `score` is the log probability of the best path to each, less an offset for its frame, or -inf
    once it is pruned. `ahead` is the look-ahead in that score. The path's last `arc` leaves the
    token `previous`.
    """

    key: np.ndarray
    score: np.ndarray
    ahead: np.ndarray
    arc: np.ndarray
    previous: np.ndarray


class Links(NamedTuple):
    """Arcs between tokens. `slack` is how much worse than the best way to its target each is.

    The slack of a link to a pruned token is NaN.
    """

    source: np.ndarray
    target: np.ndarray
    arc: np.ndarray
    log_prob: np.ndarray
    slack: np.ndarray


class Frontier(NamedTuple):
    """Room to make one frame of up to `len(waiting)` tokens, and what the next frame inherits."""

    table: np.ndarray
    due: np.ndarray
    changed: np.ndarray
    waiting: np.ndarray
    asked: np.ndarray
    answers: np.ndarray
    gauge: np.ndarray


class Limits(NamedTuple):
    """What is kept: tokens within `beam`, about `most` a frame, and links within `lattice_beam`.

    A negative `lattice_beam` keeps no links. If `needed` is not empty, it holds the fewest frames
    from each state to a final one, and a token that would miss the `deadline` is dropped.
    """

    beam: float
    most: int
    lattice_beam: float
    needed: np.ndarray
    deadline: int


@kernel
def advance(
    fan: Fan,
    matcher: Matcher,
    limits: Limits,
    tokens: Tokens,
    frontier: Frontier,
    links: Links,
    table: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    time: int,
) -> tuple[int, int, int]:
    """Pass the tokens `edges[0]:edges[1]` through the frames from `time` on, while there is room.

    The tokens after the n-th frame become `edges[n]:edges[n + 1]`. Returns the numbers of frames
    done and of links made, and `FINE`, or `CRAMPED` if the next frame did not fit, or a state
    behind a null cycle of probability above one.
    """
    first, arcs, log_prob = fan
    key, score, ahead, arc, previous = tokens
    places, due, changed, waiting, asked, answers, gauge = frontier
    link_source, link_target, link_arc, link_log_prob, link_slack = links
    beam, most, lattice_beam, needed, deadline = limits
    leaf_low, leaf_high = matcher.low, matcher.high
    next_history, match_log_prob = matcher.target, matcher.log_prob
    link = 0
    for frame in range(len(rows)):
        base = top = edges[frame + 1]
        if base + len(waiting) > len(key):
            return frame, link, FINE
        heard, keys, first_link = table[rows[frame]], key[base:], link
        count, lead, loudest = _gather(fan, key, score, edges[frame], base, heard, due)
        places[:] = -1
        best, floor = -np.inf, _LOWEST

        # The first round takes emitting arcs. The others are Bellman-Ford over the null arcs,
        # which needs no order of states and allows cycles.
        rounds = 0
        while count:
            is_null, changes = rounds > 0, 0
            for turn in range(count):
                token = due[turn]
                history, group = key[token] >> 32, 2 * (key[token] & STATE) + is_null
                here = score[token] if is_null else score[token] - lead
                if is_null:
                    waiting[token - base] = False
                for each in range(first[group], first[group + 1]):
                    # One outlying frame would round away every difference between paths, so
                    # scores count from the best token and the best emission that is live.
                    emission = 0.0 if is_null else heard[arcs[each, COLUMN]] - loudest
                    value = here + log_prob[each] + emission
                    if value < floor:
                        continue
                    state, label = arcs[each, TARGET], arcs[each, OUTPUT]
                    if len(needed) and not is_null and needed[state] >= deadline - time - frame:
                        continue

                    begin, end, hope = -1, 0, ahead[token]
                    if label >= 0:
                        value -= hope
                        question = question_of(history, label)
                        place = hashed(question) & (len(asked) - 1)
                        if asked[place] == question:
                            hope = answers[place]
                        else:
                            hope = look_ahead(matcher, asked, answers, history, label)
                        if value + hope < floor:
                            continue
                        if leaf_high[label] - leaf_low[label] > 1:
                            value += hope
                        else:
                            begin, end, paid = matches(matcher, history, leaf_low[label])
                            value, hope = value + paid, 0.0

                    for match in range(begin, end):
                        total = value if match < 0 else value + match_log_prob[match]
                        if total < floor:
                            continue
                        if top - base == len(waiting) or link == len(link_arc):
                            return frame, first_link, CRAMPED
                        after = history if match < 0 else int(next_history[match])
                        held = base + number_of(places, keys, after << 32 | int(state), top - base)
                        if held == top:
                            score[held], waiting[held - base] = -np.inf, False
                            top += 1
                        gain = total - score[held]
                        if lattice_beam >= 0 and gain >= -lattice_beam and held != token:
                            link_source[link], link_target[link] = token, held
                            link_arc[link], link_slack[link] = arcs[each, NUMBER], total
                            link_log_prob[link] = total - here + (0.0 if is_null else loudest)
                            link += 1
                        # Rounding must not make a cycle of probability one look like a gain.
                        if gain <= (1e-14 * (abs(total) + 100.0) if is_null else 0.0):
                            continue
                        score[held], ahead[held] = total, hope
                        arc[held], previous[held] = arcs[each, NUMBER], token
                        if not waiting[held - base]:
                            waiting[held - base] = True
                            changed[changes] = held
                            changes += 1
                        if total > best and not is_null:
                            best, floor = total, max(total - gauge[REACH], _LOWEST)

            if not is_null and changes > most:
                floor = _narrowed(score, base, top, best, floor, most)
            count = 0
            for turn in range(changes):
                token = changed[turn]
                group = 2 * (key[token] & STATE) + 1
                if score[token] < floor:
                    score[token] = -np.inf
                waiting[token - base] = score[token] >= floor and first[group] < first[group + 1]
                if waiting[token - base]:
                    due[count] = token
                    count += 1
            rounds += 1
            if count and rounds > top - base + 1:
                return frame, link, key[due[0]] & STATE

        for each in range(first_link, link):
            reached = score[link_target[each]]
            link_slack[each] = max(reached - link_slack[each], 0.0) if reached >= floor else np.nan
        gauge[OFFSET] += lead + loudest
        gauge[REACH] = min(beam, _SLACK * (best - floor) + 1.0) if top - base > most else beam
        edges[frame + 2] = top
        if top == base:
            return frame + 1, link, FINE
    return len(rows), link, FINE


def _gather(
    fan: Fan,
    key: np.ndarray,
    score: np.ndarray,
    low: int,
    high: int,
    heard: np.ndarray,
    due: np.ndarray,
) -> tuple[int, float, float]:
    """List the live tokens. Returns their number, their best score and their arcs' best emission.

    The leader goes first, so that the floor is tight from the beginning.
    """
    first, arcs, _ = fan
    count, lead, loudest = 0, -np.inf, _LOWEST
    for token in range(low, high):
        if score[token] > -np.inf:
            due[count] = token
            if score[token] > lead:
                lead, due[count], due[0] = score[token], due[0], token
            count += 1
            group = 2 * (key[token] & STATE)
            for each in range(first[group], first[group + 1]):
                loudest = max(loudest, heard[arcs[each, COLUMN]])
    return count, lead, loudest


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
def sweep_up(tokens: Tokens, low: int, top: int) -> tuple[int, int]:
    """Keep only the tokens `low:top` and their ancestors, in order. Returns their new range."""
    key, score, ahead, arc, previous = tokens
    moved = np.zeros(top, np.int32)
    for live in range(low, top):
        if score[live] == -np.inf:
            previous[live] = -1
        token = live
        while token >= 0 and moved[token] == 0:
            moved[token] = 1
            token = previous[token]
    count = 0
    for token in range(top):
        if moved[token]:
            key[count], score[count], ahead[count] = key[token], score[token], ahead[token]
            arc[count], previous[count] = arc[token], previous[token]
            moved[token] = count
            count += 1
    for token in range(count):
        if previous[token] >= 0:
            previous[token] = moved[previous[token]]
    return count - (top - low), count


@kernel
def trace(arc: np.ndarray, previous: np.ndarray, last: int, path: np.ndarray) -> int:
    """Put the arcs that lead to the token `last` at the end of `path`. Returns their start."""
    position = len(path)
    while arc[last] >= 0:
        position -= 1
        path[position] = arc[last]
        last = previous[last]
    return position
