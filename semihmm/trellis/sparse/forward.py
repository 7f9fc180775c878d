"""The forward recurrence. Forward, Viterbi and a user's own program are this under a semiring.

    row[t + 1][target] = ⊕ over emitting arcs of  row[t][source] ⊗ weight ⊗ score[t][column]
    row[t + 1][target] ⊕= row[t + 1][source] ⊗ weight    for each null arc, in order

Zero is tested for only where an element is more than a number, since a branch costs more than an
operation on one.
"""

from typing import Any, NamedTuple

import numpy as np

from semihmm.semirings import Ring
from semihmm.trellis.compiled_graph import Plan

# A part's `banded` and `in_line`.
Band = tuple[int, int]


class Weights(NamedTuple):
    """Tables of elements for some frames. Frame t reads `scores[index[t]]`, by column.

    `arcs` weighs the plan's emitting arcs. `nulls` weighs its null arcs, with a table for each
    row or one that serves them all; those of the sequence's part begin at `first_null`.
    """

    arcs: np.ndarray
    nulls: np.ndarray
    scores: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    first_null: int


def has_nulls(plan: Plan, t: int) -> bool:
    """Whether row t has null arcs to follow. Those that take a score must wait for a frame."""
    return len(plan.null_source) > 0 and (t > 0 or len(plan.null_column) == 0)


def null_tables(weights: Weights, t: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights of the part's null arcs in row t, and the scores that they may take."""
    nulls = weights.nulls[min(t, len(weights.nulls) - 1), weights.first_null :]
    return nulls, weights.scores[weights.index[t - 1]] if t > 0 else nulls


def null_weight(
    ring: Ring, nulls: np.ndarray, scores: np.ndarray, column: np.ndarray, k: int
) -> Any:
    """The weight of a null arc, with its score if it takes one."""
    weight = ring.load(nulls, k)
    return ring.times(weight, ring.load(scores, column[k])) if len(column) else weight


def is_skipped(ring: Ring, element: Any) -> bool:
    """Whether an element is zero, and worth the test."""
    return not ring.is_scalar and ring.equal(element, ring.zero)


def forward(
    ring: Ring, plan: Plan, band: Band, weights: Weights, rows: np.ndarray, opens: bool
) -> None:
    """Carry `rows[0]` through the frames, leaving row t in `rows[t % len(rows)]`.

    If it `opens` the sequence, the first row has yet to follow its null arcs.
    """
    at = 0
    for t in range(0 if opens else 1, len(weights.index) + 1):
        if t > 0:
            before, at = rows[at], at + 1 if at + 1 < len(rows) else 0
            scores = weights.scores[weights.index[t - 1]]
            _follow_emitting(ring, plan, band, weights.arcs, scores, before, rows[at])
        if has_nulls(plan, t):
            _follow_nulls(ring, plan, weights, t, rows[at])


def _follow_emitting(
    ring: Ring,
    plan: Plan,
    band: Band,
    weights: np.ndarray,
    scores: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> None:
    cell, first, source, column = plan.cell, plan.first, plan.source, plan.column
    (banded, in_line), low = band, np.int64(first[0])
    own, sources, columns = weights[low:], source[low:], column[low:]
    # Most cells of a word or sentence model are banded. With no inner loop, and their shared score
    # factored out, they cost half as much. In line they need no indices, and so are vectorised.
    if banded and in_line:
        left, right = before[sources[0] :], before[sources[1] :]
        read, cells = scores[columns[0] :], after[cell[0] :]
        for group in range(banded):
            a, b, score = ring.load(left, group), ring.load(right, group), ring.load(read, group)
            ring.store(cells, group, _banded(ring, a, b, own, 2 * group, score))
    else:
        for group in range(banded):
            j = 2 * group
            a, b = ring.load(before, sources[j]), ring.load(before, sources[j + 1])
            score = ring.load(scores, columns[j])
            ring.store(after, cell[group], _banded(ring, a, b, own, j, score))
    for group in range(np.uint64(banded), np.uint64(len(cell))):
        total = ring.zero
        for k in range(first[group], first[group + np.uint64(1)]):
            value = ring.load(before, source[k])
            if not is_skipped(ring, value):
                value = ring.times(value, ring.load(weights, k))
                total = ring.plus(total, ring.times(value, ring.load(scores, column[k])))
        ring.store(after, cell[group], ring.normalise(total))


def _banded(ring: Ring, a: Any, b: Any, weights: np.ndarray, j: int, score: Any) -> Any:
    """The sum over the arcs j and j + 1, which leave cells of the values `a` and `b`."""
    if is_skipped(ring, a) and is_skipped(ring, b):
        return a
    a, b = ring.times(a, ring.load(weights, j)), ring.times(b, ring.load(weights, j + 1))
    return ring.normalise(ring.times(ring.plus(a, b), score))


def _follow_nulls(ring: Ring, plan: Plan, weights: Weights, t: int, row: np.ndarray) -> None:
    source, target, column = plan.null_source, plan.null_target, plan.null_column
    nulls, scores = null_tables(weights, t)
    # Along a chain, each arc leaves the cell that the last one entered. Keeping that cell's value
    # at hand spares a wait for memory, which is most of the time of a pair trellis.
    held, value = np.int64(-1), ring.zero
    for k in range(np.uint64(len(source))):
        if source[k] != held:
            held, value = np.int64(source[k]), ring.load(row, source[k])
        if not is_skipped(ring, value):
            value = ring.times(value, null_weight(ring, nulls, scores, column, k))
            held = np.int64(target[k])
            value = ring.normalise(ring.plus(ring.load(row, target[k]), value))
            ring.store(row, target[k], value)


def dot(ring: Ring, row: np.ndarray, last: np.ndarray) -> Any:
    """The sum over the paths that end in this row: ⊕ of `row[cell] ⊗ last[cell]`."""
    total = zero = ring.zero
    for cell in range(len(last)):
        a, b = ring.load(row, cell), ring.load(last, cell)
        if not ring.equal(a, zero) and not ring.equal(b, zero):
            total = ring.plus(total, ring.times(a, b))
    return total
