"""The backward recurrence, which is also the E-step: it counts each arc as it passes over it.

    row[t][source] ⊕= weight ⊗ score[t][column] ⊗ row[t + 1][target]    for each emitting arc
    row[t][source] ⊕= weight ⊗ row[t][target]                           for null arcs, last first

It reads the forward plan, and keeps the factors in path order, so `times` need not commute.
"""

from typing import NamedTuple

import numpy as np

from semihmm.semirings import Ring
from semihmm.semirings.scaled import probability
from semihmm.trellis.compiled_graph import Plan
from semihmm.trellis.sparse.forward import Weights, has_nulls, null_tables, null_weight


class Tallies(NamedTuple):
    """Expected counts under `SCALED`, to be added to. They number things as the plan does.

    `occupancy` is shaped like the scores. `entered` is frames by cells, or has no frames.
    """

    arcs: np.ndarray
    nulls: np.ndarray
    finals: np.ndarray
    occupancy: np.ndarray
    entered: np.ndarray
    scratch: np.ndarray  # a zero for each cell, between frames


class NullArcs(NamedTuple):
    """The graph's own null arcs, which are counted, where the plan has their closure."""

    source: np.ndarray
    target: np.ndarray
    column: np.ndarray
    weights: np.ndarray


class Counting(NamedTuple):
    """What one sequence's counts need: its forward rows, and how much the sequence weighs.

    Its backward values must be divided by its total, so that `alpha ⊗ beta` is a posterior.
    """

    tallies: Tallies
    nulls: NullArcs
    alphas: np.ndarray
    weight: float


def backward(
    ring: Ring,
    plan: Plan,
    weights: Weights,
    rows: np.ndarray,
    opens: bool,
    counting: Counting | None,
) -> None:
    """Carry the last row back through the frames, with row t in `rows[t % len(rows)]`.

    Unless it `opens` the sequence, the first row is left to the frames before it to finish.
    """
    for t in range(len(weights.index), -1 if opens else 0, -1):
        row = rows[t % len(rows)]
        if has_nulls(plan, t):
            _follow_nulls(ring, plan, weights, t, row)
            if counting is not None:
                _count_nulls(ring, counting, weights, t, row)
        if t > 0:
            before = rows[(t - 1) % len(rows)]
            if counting is None:
                _follow_emitting(ring, plan, weights, t, row, before)
            else:
                _count_emitting(ring, plan, weights, t, row, before, counting)


def _follow_nulls(ring: Ring, plan: Plan, weights: Weights, t: int, row: np.ndarray) -> None:
    source, target, column = plan.null_source, plan.null_target, plan.null_column
    nulls, scores = null_tables(weights, t)
    for k in range(len(source) - 1, -1, -1):
        value = ring.load(row, target[k])
        if not ring.equal(value, ring.zero):
            value = ring.times(null_weight(ring, nulls, scores, column, k), value)
            ring.store(row, source[k], ring.normalise(ring.plus(ring.load(row, source[k]), value)))


def _count_nulls(
    ring: Ring, counting: Counting, weights: Weights, t: int, beta: np.ndarray
) -> None:
    (source, target, column, nulls), alpha = counting.nulls, counting.alphas[t]
    counts, occupancy = counting.tallies.nulls, counting.tallies.occupancy
    scores, frame = null_tables(weights, t)[1], weights.index[t - 1] if t > 0 else 0
    for k in range(len(source)):
        onward = ring.times(null_weight(ring, nulls, scores, column, k), ring.load(beta, target[k]))
        count = counting.weight * probability(ring.times(ring.load(alpha, source[k]), onward))
        counts[k] += count
        if len(column):
            occupancy[frame, column[k]] += count


def _follow_emitting(
    ring: Ring, plan: Plan, weights: Weights, t: int, after: np.ndarray, before: np.ndarray
) -> None:
    cells, first, sources, columns = plan.cell, plan.first, plan.source, plan.column
    arcs, scores = weights.arcs, weights.scores[weights.index[t - 1]]
    for cell in range(len(cells)):
        ring.store(before, cell, ring.zero)
    for group in range(len(cells)):
        beta = ring.load(after, cells[group])
        if ring.equal(beta, ring.zero):
            continue
        beta = ring.normalise(beta)
        for k in range(first[group], first[group + 1]):
            onward = ring.times(ring.load(arcs, k), ring.times(ring.load(scores, columns[k]), beta))
            ring.store(before, sources[k], ring.plus(ring.load(before, sources[k]), onward))


def _count_emitting(
    ring: Ring,
    plan: Plan,
    weights: Weights,
    t: int,
    after: np.ndarray,
    before: np.ndarray,
    counting: Counting,
) -> None:
    """`_follow_emitting` under `SCALED`, with counts.

    `alpha ⊗ beta` is a posterior, so a beta can take minus its alpha's exponent. Its terms then add
    as plain floats, and each is a count but for alpha's mantissa.
    """
    cells, first, sources, columns = plan.cell, plan.first, plan.source, plan.column
    arcs, scores = weights.arcs, weights.scores[weights.index[t - 1]]
    alphas, counts, entered = (
        counting.alphas[t - 1],
        counting.tallies.arcs,
        counting.tallies.entered,
    )
    occupancy, sums = counting.tallies.occupancy[weights.index[t - 1]], counting.tallies.scratch
    for group in range(np.uint64(len(cells))):
        beta, visits = ring.load(after, cells[group]), 0.0
        if beta[1] == -np.inf:
            continue
        for k in range(np.uint64(first[group]), np.uint64(first[group + np.uint64(1)])):
            source, column = sources[k], columns[k]
            onward = ring.times(ring.load(arcs, k), ring.times(ring.load(scores, column), beta))
            mantissa, exponent = ring.load(alphas, source)
            term = probability((onward[0], onward[1] + exponent))
            count = counting.weight * mantissa * term
            sums[source] += term
            counts[k] += count
            occupancy[column] += count
            visits += count
        if len(entered):
            entered[t - 1, cells[group]] = visits
    for cell in range(np.uint64(len(cells))):
        beta = ring.normalise((sums[cell], -ring.load(alphas, cell)[1]))
        ring.store(before, cell, beta if sums[cell] > 0.0 else ring.zero)
        sums[cell] = 0.0
