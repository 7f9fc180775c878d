"""The recurrence. Forward, backward, Viterbi and expected counts are this under their semirings.

    row[t + 1][target] = ⊕ over emitting arcs of  row[t][source] ⊗ weight ⊗ score[t][column]
    row[t + 1][target] ⊕= row[t + 1][source] ⊗ weight    for each null arc, in order

Backward values are the same sweep over the reversed plan, with the operands of ⊗ swapped.
"""

import numpy as np

from semihmm._jit.kernel import kernel, step
from semihmm.semirings import Ring
from semihmm.trellis.compiled_graph import Plan
from semihmm.trellis.dense.matrix import Square


@step
def _follow_nulls(
    ring: Ring, plan: Plan, weights: np.ndarray, row: np.ndarray, reverse: bool
) -> None:
    zero = ring.zero
    for k in range(len(plan.null_from)):
        value = ring.load(row, plan.null_from[k])
        if not ring.equal(value, zero):
            weight = ring.load(weights, k)
            value = ring.times(weight, value) if reverse else ring.times(value, weight)
            ring.store(row, plan.null_to[k], ring.plus(ring.load(row, plan.null_to[k]), value))


@kernel
def sweep(
    ring: Ring,
    plan: Plan,
    weights: np.ndarray,
    null_weights: np.ndarray,
    scores: np.ndarray,
    index: np.ndarray,
    rows: np.ndarray,
    opens: bool,
    reverse: bool,
) -> None:
    """Carry `rows[0]` through the frames, leaving row t in `rows[t % len(rows)]`.

    Args:
        weights: A table for the plan's emitting arcs.
        null_weights: Tables for its null arcs: one for each row, or one that serves them all.
        scores: Tables of lifted scores by column. Frame t reads `scores[index[t]]`.
        opens: Whether the first row has yet to follow its null arcs.
    """
    offsets, state, column, zero = plan.offsets, plan.state, plan.column, ring.zero
    at = 0
    if opens:
        _follow_nulls(ring, plan, null_weights[0], rows[0], reverse)
    for frame in range(len(index)):
        before, score = rows[at], scores[index[frame]]
        at = at + 1 if at + 1 < len(rows) else 0
        after = rows[at]
        for cell in range(len(offsets) - 1):
            total = zero
            for k in range(offsets[cell], offsets[cell + 1]):
                value = ring.load(before, state[k])
                if not ring.is_scalar and ring.equal(value, zero):
                    continue
                weight, emission = ring.load(weights, k), ring.load(score, column[k])
                if reverse:
                    value = ring.times(weight, ring.times(emission, value))
                else:
                    value = ring.times(ring.times(value, weight), emission)
                total = ring.plus(total, value)
            ring.store(after, cell, total)
        nulls = null_weights[min(frame + 1, len(null_weights) - 1)]
        _follow_nulls(ring, plan, nulls, after, reverse)


@kernel
def dense_sweep(
    ring: Ring,
    square: Square,
    matrix: np.ndarray,
    scores: np.ndarray,
    index: np.ndarray,
    rows: np.ndarray,
) -> None:
    """`sweep` forwards through a `Square` graph, whose loops the compiler can vectorise.

    `matrix` has a table of weights for each source, with rows of zeros to make them fours.
    """
    count, at = len(square.states), 0
    sums, before = ring.zeros(rows[0], count), ring.zeros(rows[0], len(matrix))
    for frame in range(len(index)):
        for i in range(rows.shape[1]):
            ring.store(before, i, ring.load(rows[at], i))
        for j in range(count):
            ring.store(sums, j, ring.zero)
        for i in range(0, len(matrix), 4):
            a, b = ring.load(before, i), ring.load(before, i + 1)
            c, d = ring.load(before, i + 2), ring.load(before, i + 3)
            from_a, from_b, from_c, from_d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
            for j in range(count):
                total = ring.plus(ring.load(sums, j), ring.times(a, ring.load(from_a, j)))
                total = ring.plus(total, ring.times(b, ring.load(from_b, j)))
                total = ring.plus(total, ring.times(c, ring.load(from_c, j)))
                ring.store(sums, j, ring.plus(total, ring.times(d, ring.load(from_d, j))))
        at = at + 1 if at + 1 < len(rows) else 0
        after, score = rows[at], scores[index[frame]]
        for i in range(len(after)):
            ring.store(after, i, ring.zero)
        for j in range(count):
            emission = ring.load(score, square.columns[j])
            ring.store(after, square.states[j], ring.times(ring.load(sums, j), emission))


@kernel
def dot(ring: Ring, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A table of one element: ⊕ of `left[i] ⊗ right[i]`."""
    total = zero = ring.zero
    for i in range(len(left)):
        a, b = ring.load(left, i), ring.load(right, i)
        if not ring.equal(a, zero) and not ring.equal(b, zero):
            total = ring.plus(total, ring.times(a, b))
    table = ring.zeros(left, 1)
    ring.store(table, 0, total)
    return table
