"""The forward recurrence through a matrix under any semiring of numbers, vectorised."""

from typing import NamedTuple

import numpy as np

from semihmm.semirings import Ring
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.dense.matrix import square_of
from semihmm.trellis.forward import Weights

_FEWEST_STATES = 8


class Matrix(NamedTuple):
    """A `Square` graph's weights: a table for each source, with zeros to make sources fours."""

    states: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


def lifted_matrix(ring: Ring, graph: CompiledGraph) -> Matrix | None:
    """The weights as a matrix, where elements are numbers and most of it is filled."""
    is_full = 3 * len(graph.source) >= graph.state_count**2 >= _FEWEST_STATES**2
    square = square_of(graph) if is_full and ring.is_scalar else None
    if square is None:
        return None
    padding = [(0, -graph.state_count % 4), (0, 0)]
    logs = np.pad(square.log_probs(graph), padding, constant_values=-np.inf)
    weights = ring.lifted(logs.ravel()).reshape(logs.shape)
    return Matrix(square.states.astype(np.uint32), square.columns, weights)


def dense_forward(ring: Ring, matrix: Matrix, weights: Weights, rows: np.ndarray) -> None:
    """Carry `rows[0]` through the frames, as `forward` does."""
    states, columns, arcs = matrix
    count, at = len(states), 0
    sums, before = ring.zeros(rows[0], count), ring.zeros(rows[0], len(arcs))
    for frame in weights.index:
        for i in range(rows.shape[1]):
            ring.store(before, i, ring.load(rows[at], i))
        for j in range(count):
            ring.store(sums, j, ring.zero)
        for i in range(0, len(arcs), 4):
            a, b = ring.load(before, i), ring.load(before, i + 1)
            c, d = ring.load(before, i + 2), ring.load(before, i + 3)
            from_a, from_b, from_c, from_d = arcs[i], arcs[i + 1], arcs[i + 2], arcs[i + 3]
            for j in range(count):
                total = ring.plus(ring.load(sums, j), ring.times(a, ring.load(from_a, j)))
                total = ring.plus(total, ring.times(b, ring.load(from_b, j)))
                total = ring.plus(total, ring.times(c, ring.load(from_c, j)))
                ring.store(sums, j, ring.plus(total, ring.times(d, ring.load(from_d, j))))
        at = at + 1 if at + 1 < len(rows) else 0
        after, scores = rows[at], weights.scores[frame]
        for i in range(len(after)):
            ring.store(after, i, ring.zero)
        for j in range(count):
            score = ring.load(scores, columns[j])
            ring.store(after, states[j], ring.times(ring.load(sums, j), score))
