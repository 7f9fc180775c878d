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


def matches(matcher: Matcher, state: int, leaf: int) -> tuple[int, int, float]:
    """The range of arcs that read a leaf, and the log weight of the failure arcs before them."""
    paid, at = 0.0, state
    while at >= 0:
        begin = end = _first_from(matcher.first, matcher.leaf, at, leaf)
        while end < matcher.first[at + 1] and matcher.leaf[end] == leaf:
            end += 1
        if end > begin or leaf == EPSILON_LEAF:
            return begin, end, paid
        paid += matcher.failure_log_prob[at]
        at = matcher.failure[at]
    return 0, 0, paid


def look_ahead(matcher: Matcher, memo: np.ndarray, state: int, label: int) -> float:
    """A bound on the log weight of reading any of a label's leaves in a state.

    It is only a bound because it takes failure arcs freely. Each row of `memo`, whose length is a
    power of two, holds the latest question that fell there and its answer.
    """
    while True:
        # Go down to a state whose answer is known, and work out that of the one above it.
        above, at, best = -1, int(state), -np.inf
        while at >= 0:
            question, row = _question(at, label, len(matcher.low), len(memo))
            if memo[row, 0] == question:
                best = memo[row, 1]
                break
            above, at = at, int(matcher.failure[at])
        if above < 0:
            return best
        best += matcher.failure_log_prob[above]
        arc = _first_from(matcher.first, matcher.leaf, above, matcher.low[label])
        while arc < matcher.first[above + 1] and matcher.leaf[arc] < matcher.high[label]:
            best = max(best, matcher.log_prob[arc])
            arc += 1
        question, row = _question(above, label, len(matcher.low), len(memo))
        memo[row, 0], memo[row, 1] = question, best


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
