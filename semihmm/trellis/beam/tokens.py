"""The kernels of the beam search, which composes a graph with a `Matcher` as it goes.

A *token* is a live cell of the trellis: a state of the graph and a state of the matcher, its
*history*. Tokens are stored frame after frame, so a frame costs time for its live cells alone.
"""

from typing import NamedTuple

import numpy as np

from semihmm._jit.hash_table import number_of
from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.on_demand.matcher import Matcher, back_off, end_of_matches, look_ahead

# The bits of a key that hold the state. The history is above them.
STATE = 0xFFFFFFFF
# The columns of `Fan.arcs`.
TARGET, COLUMN, OUTPUT, RUN = range(4)
# The entries of `Frontier.gauge`.
OFFSET, REACH = range(2)
# Why `advance` stopped, unless it gives a state.
FINE, CRAMPED = -1, -2

BINS = 256
_AHEAD = 6
_OUTLYING = 1e6
_LOWEST = float(np.finfo(np.float64).min)
# After the cap on tokens has narrowed the beam, the next frame's is at most this much wider.
_SLACK = 1.1


class Fan(NamedTuple):
    """Arcs by source. Those of state `s` that emit begin at `first[2s]`, the null at `2s + 1`.

    An arc's `RUN` counts it and those straight after it that have its output and are no likelier.
    """

    first: np.ndarray
    arcs: np.ndarray
    log_prob: np.ndarray
    number: np.ndarray


class Tokens(NamedTuple):
    """Tokens as parallel arrays.

    `score` is the log probability of the best path to each, less an offset for its frame, or -inf
    once it is pruned. `ahead` is the look-ahead in that score. The path's last `arc`, numbered as
    in the `Fan`, leaves the token `previous`.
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
    bins: np.ndarray
    memo: np.ndarray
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


def peaks_of(table: np.ndarray) -> np.ndarray:
    """Each row's best score; NaN where others are so far below it that the live ones must tell."""
    peaks = table.max(axis=1, initial=_LOWEST)
    return np.where(table.min(axis=1, initial=np.inf) > peaks - _OUTLYING, peaks, np.nan)


@kernel(allocates=False)
def advance(
    fan: Fan,
    matcher: Matcher,
    limits: Limits,
    tokens: Tokens,
    frontier: Frontier,
    links: Links,
    table: np.ndarray,
    peaks: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    time: int,
) -> tuple[int, int, int]:
    """Pass the tokens `edges[0]:edges[1]` through the frames from `time` on, while there is room.

    `peaks` is `peaks_of(table)`. The tokens after the n-th frame become `edges[n]:edges[n + 1]`.
    Returns the numbers of frames done and of links made, and `FINE`, or `CRAMPED` if the next
    frame did not fit, or a state behind a null cycle of probability above one.
    """
    first, arcs, log_prob, _ = fan
    key, score, ahead, arc, previous = tokens
    places, due, changed, waiting, bins, memo, gauge = frontier
    link_source, link_target, link_arc, link_log_prob, link_slack = links
    beam, most, lattice_beam, needed, deadline = limits
    leaf_low, leaf_high = matcher.low, matcher.high
    next_history, match_log_prob = matcher.target, matcher.log_prob
    link, bound, reader, first_match = 0, 0.0, 0, 0
    for frame in range(len(rows)):
        base = top = edges[frame + 1]
        if base + len(waiting) > len(key):
            return frame, link, FINE
        heard, keys, first_link = table[rows[frame]], key[base:], link
        # One outlying frame would round away every difference between paths, so scores count from
        # the best token and the best emission.
        count, lead = _gather(score, edges[frame], base, due)
        loudest = peaks[rows[frame]]
        if np.isnan(loudest):
            loudest = _loudest(fan, key, due[:count], heard)
        places[:] = -1
        best, floor = -np.inf, _LOWEST

        # The first round takes emitting arcs. The others are Bellman-Ford over the null arcs,
        # which needs no order of states and allows cycles.
        rounds = 0
        while count:
            is_null, changes = rounds > 0, 0
            for turn in range(count):
                token, soon = due[turn], due[min(turn + _AHEAD, count - 1)]
                coming = first[2 * (key[soon] & STATE) + is_null]
                prefetch(arcs, coming)
                prefetch(log_prob, coming)
                history, group = key[token] >> 32, 2 * (key[token] & STATE) + is_null
                here = score[token] if is_null else score[token] - lead
                if is_null:
                    waiting[token - base] = False
                bounded = -1
                each, stop = first[group] - 1, first[group + 1] - 1
                while each < stop:
                    each += 1
                    value, label, hope = here + log_prob[each], arcs[each, OUTPUT], ahead[token]
                    # Neighbouring arcs often share a label, as the contexts of one phone do.
                    if label >= 0:
                        if label != bounded:
                            bounded = label
                            bound, reader, first_match = look_ahead(matcher, memo, history, label)
                        value, hope = value - hope + bound, bound
                        if value < floor:
                            each += arcs[each, RUN] - 1
                            continue
                    state = arcs[each, TARGET]
                    if not is_null:
                        value += heard[arcs[each, COLUMN]] - loudest
                        if len(needed) and needed[state] >= deadline - time - frame:
                            continue
                    if value < floor:
                        continue
                    begin, end, after = -1, 0, int(history)
                    if label >= 0:
                        # Histories that know none of these leaves back off now, and so merge.
                        after, hope = reader, hope - back_off(matcher, history, reader)
                        if leaf_high[label] - leaf_low[label] == 1:
                            begin = first_match
                            end = end_of_matches(matcher, history, reader, begin)
                            value, hope = value - hope, 0.0

                    for match in range(begin, end):
                        total = value if match < 0 else value + match_log_prob[match]
                        if total < floor:
                            continue
                        if top - base == len(waiting) or link == len(link_arc):
                            return frame, first_link, CRAMPED
                        if match >= 0:
                            after = int(next_history[match])
                        held = base + number_of(places, keys, after << 32 | int(state), top - base)
                        if held == top:
                            score[held], waiting[held - base] = -np.inf, False
                            top += 1
                        gain = total - score[held]
                        if lattice_beam >= 0 and gain >= -lattice_beam and held != token:
                            link_source[link], link_target[link] = token, held
                            link_arc[link], link_slack[link] = each, total
                            link_log_prob[link] = total - here + (0.0 if is_null else loudest)
                            link += 1
                        # Rounding must not make a cycle of probability one look like a gain.
                        if gain <= (1e-14 * (abs(total) + 100.0) if is_null else 0.0):
                            continue
                        score[held], ahead[held] = total, hope
                        arc[held], previous[held] = each, token
                        if not waiting[held - base]:
                            waiting[held - base] = True
                            changed[changes] = held
                            changes += 1
                        if total > best and not is_null:
                            best, floor = total, max(total - gauge[REACH], _LOWEST)

            if not is_null and changes > most:
                floor = _narrowed(score, base, top, best, floor, most, bins)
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


def _gather(score: np.ndarray, low: int, high: int, due: np.ndarray) -> tuple[int, float]:
    """List the live tokens, and return their number and their best score.

    The leader goes first, so that the floor is tight from the beginning.
    """
    count, lead = 0, -np.inf
    for token in range(low, high):
        due[count] = token
        if score[token] > lead:
            lead, due[count], due[0] = score[token], due[0], token
        count += score[token] > -np.inf
    return count, lead


def _loudest(fan: Fan, key: np.ndarray, tokens: np.ndarray, heard: np.ndarray) -> float:
    """The best emission on the arcs that leave some tokens."""
    loudest = _LOWEST
    for token in tokens:
        group = 2 * (key[token] & STATE)
        for each in range(fan.first[group], fan.first[group + 1]):
            loudest = max(loudest, heard[fan.arcs[each, COLUMN]])
    return loudest


def _narrowed(
    score: np.ndarray, low: int, high: int, best: float, floor: float, most: int, bins: np.ndarray
) -> float:
    """A floor that about `most` of the tokens pass, found with a histogram."""
    worst = best
    for token in range(low, high):
        if floor <= score[token] < worst:
            worst = score[token]
    width = (best - worst) / BINS
    if width == 0.0:
        return floor
    bins[:] = 0
    for token in range(low, high):
        if score[token] >= floor:
            bins[int((best - score[token]) / width)] += 1
    passed = 0
    for position in range(BINS):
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
    while previous[last] >= 0:
        position -= 1
        path[position] = arc[last]
        last = previous[last]
    return position
