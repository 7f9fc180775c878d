"""The right operand of a composition on demand, as a search asks it questions.

The left operand's output labels are ranges of *leaves*, such as the words below a branch of a
prefix tree. A range of one leaf is matched with the right operand's arcs. A longer one is a
*look-ahead*: it moves nothing, but tells how likely the best of its leaves could be.
"""

from typing import NamedTuple

import numpy as np

from semihmm._jit.hash_table import hashed

# The leaf that stands for the right operand's epsilon arcs.
EPSILON_LEAF = 0


class Matcher(NamedTuple):
    """State `s` has the arcs `first[s]:first[s + 1]`, sorted by `leaf`.

    A leaf that it lacks is sought in the state `failure[s]`, unless that is -1. The left operand's
    label `x` is the leaves `low[x]:high[x]`.
    """

    first: np.ndarray
    leaf: np.ndarray
    target: np.ndarray
    log_prob: np.ndarray
    failure: np.ndarray
    failure_log_prob: np.ndarray
    final_log_prob: np.ndarray
    low: np.ndarray
    high: np.ndarray
    start: int


_NO_ARCS = np.empty(0, np.int32)
# The operand that changes nothing, for a left one that has no outputs.
IDENTITY = Matcher(
    np.zeros(2, np.int32), _NO_ARCS, _NO_ARCS, np.empty(0), np.full(1, -1, np.int32),
    np.zeros(1), np.zeros(1), _NO_ARCS, _NO_ARCS, 0,
)  # fmt: skip


def look_ahead(
    matcher: Matcher, memo: np.ndarray, state: int, label: int
) -> tuple[float, int, int]:
    """A bound on the log weight of reading any of a label's leaves in a state.

    It is only a bound because it takes failure arcs freely. With it come the first state along the
    failure arcs that reads one of the leaves, and its first arc that does. Each row of `memo`,
    whose length is a power of two, holds the latest question that fell there and its answer.
    """
    while True:
        # Go down to a state whose answer is known, and work out that of the one above it.
        above, at, best, reader, begin = -1, int(state), -np.inf, -1, -1
        while at >= 0:
            question, row = _question(at, label, len(matcher.low), len(memo))
            if memo[row, 0] == question:
                best, reader, begin = memo[row, 1], int(memo[row, 2]), int(memo[row, 3])
                break
            above, at = at, int(matcher.failure[at])
        if above < 0:
            return best, reader, begin
        best += matcher.failure_log_prob[above]
        arc = first = _first_from(matcher.first, matcher.leaf, above, matcher.low[label])
        while arc < matcher.first[above + 1] and matcher.leaf[arc] < matcher.high[label]:
            best, reader, begin = max(best, matcher.log_prob[arc]), above, first
            arc += 1
        question, row = _question(above, label, len(matcher.low), len(memo))
        memo[row, 0], memo[row, 1], memo[row, 2], memo[row, 3] = question, best, reader, begin


def back_off(matcher: Matcher, state: int, reader: int) -> float:
    """The log weight of the failure arcs from a state to one further along them."""
    paid, at = 0.0, int(state)
    while at != reader:
        paid += matcher.failure_log_prob[at]
        at = int(matcher.failure[at])
    return paid


def end_of_matches(matcher: Matcher, state: int, reader: int, begin: int) -> int:
    """Where the arcs end that read the same leaf as `begin`. Epsilons follow no failure arc."""
    end, leaf = int(begin), matcher.leaf[begin]
    if leaf != EPSILON_LEAF or reader == state:
        while end < matcher.first[reader + 1] and matcher.leaf[end] == leaf:
            end += 1
    return end


def _question(state: int, label: int, labels: int, rows: int) -> tuple[float, int]:
    """A state and a label as one number, and its row. Sibling labels share a line of the cache."""
    return float(state * labels + int(label)), (hashed(state) + int(label)) & (rows - 1)


def _first_from(first: np.ndarray, leaves: np.ndarray, state: int, leaf: int) -> int:
    """The first of a state's arcs whose leaf is not below this one."""
    begin, count = int(first[state]), int(first[state + 1] - first[state])
    while count > 1:
        half = count >> 1
        begin += half * (leaves[begin + half - 1] < leaf)
        count -= half
    return int(begin + (count > 0 and leaves[begin] < leaf))
