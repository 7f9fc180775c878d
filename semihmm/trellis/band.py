"""The sweep under `TROPICAL`, arranged for a banded graph.

In a left-to-right model, and in the words and sentences made of them, most cells have two arcs
that read one score: a loop and a step. Those cells go through one flat loop at half the cost.
Rounding is monotone, so adding the score after the choice gives the same bits as `sweep`.
"""

import numpy as np

from semihmm._jit.kernel import step
from semihmm.trellis.compiled_graph import Plan


@step
def band_sweep(
    plan: Plan,
    costs: np.ndarray,
    null_costs: np.ndarray,
    scores: np.ndarray,
    index: np.ndarray,
    rows: np.ndarray,
    opens: bool,
) -> None:
    """Carry `rows[0]` through the frames as `sweep` does. Scores are costs too."""
    offsets, state, column, count = plan.offsets, plan.state, plan.column, len(plan.offsets) - 1
    # For each cell of the band: the sources and the costs of its two arcs, and their column.
    left, right, shared = np.zeros((3, count), np.uint32)
    left_cost, right_cost = np.zeros((2, count))
    others, other_count = np.empty(count, np.uint32), 0
    for cell in range(count):
        first, last = np.int64(offsets[cell]), np.int64(offsets[cell + 1]) - 1
        if 0 <= last - first <= 1 and column[first] == column[last]:
            left[cell], right[cell], shared[cell] = state[first], state[last], column[last]
            left_cost[cell], right_cost[cell] = costs[first], costs[last]
        else:
            others[other_count] = cell
            other_count += 1
    at = 0
    if opens:
        _follow_nulls(plan.null_from, plan.null_to, null_costs, rows[0])
    for frame in range(len(index)):
        before, score = rows[at], scores[index[frame]]
        at = at + 1 if at + 1 < len(rows) else 0
        after = rows[at]
        # The other cells read column 0 here, if there is one, and are then overwritten.
        if len(score):
            for cell in range(count):
                a, b = before[left[cell]] + left_cost[cell], before[right[cell]] + right_cost[cell]
                after[cell] = (b if b < a else a) + score[shared[cell]]
        for place in range(other_count):
            other, best = others[place], np.inf
            for k in range(offsets[other], offsets[other + 1]):
                cost = before[state[k]] + costs[k] + score[column[k]]
                best = cost if cost < best else best
            after[other] = best
        _follow_nulls(plan.null_from, plan.null_to, null_costs, after)


@step
def _follow_nulls(
    source: np.ndarray, target: np.ndarray, costs: np.ndarray, row: np.ndarray
) -> None:
    for k in range(len(costs)):
        cost, best = row[source[k]] + costs[k], row[target[k]]
        row[target[k]] = cost if cost < best else best
