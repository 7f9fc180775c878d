"""Totals and best paths through a transition matrix, under any semiring of floats.

It multiplies in the same order as the sparse engine and breaks ties by the same rule, the lowest
arc, so the two give the very same path.
"""

from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.alignment import aligned_zeros, realigned
from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import WIDTH, larger, largest_of, load, splat, spread, store, where_equal
from semihmm.semirings import Ring
from semihmm.trellis.checkpoints import Span, Traced
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.dense.matrix import square_of
from semihmm.trellis.dense.tiles import (
    lanes_of,
    padded,
    panels_of,
    semiring_product,
    strips_of,
    times_lanes,
)

_STATE_BITS = 20
_NO_ARC = 2.0**52
_NO_PATH = np.empty(0, np.int32)


class _Matrix(NamedTuple):
    panels: np.ndarray
    into: np.ndarray  # a row of weights for each target
    keys: np.ndarray  # the largest into a state is its lowest arc, with the source in the low bits


class DenseSweep:
    """`Sweep` for a `Square` graph. The two take each other's rows."""

    def __init__(self, graph: CompiledGraph, ring: Ring) -> None:
        square = square_of(graph)
        assert square is not None
        self._graph, self._square, self._ring = graph, square, ring
        weights, zero = self._lifted(square.log_probs(graph)), float(ring.zero)
        inner = weights[square.states]
        keys = square.arc[square.states].T * 2.0**_STATE_BITS + np.arange(len(inner))
        keys = -padded(np.where(keys < 0, _NO_ARC, keys), _NO_ARC)
        into = realigned(padded(inner.T, zero))
        self._matrix = _Matrix(panels_of(inner, zero), into, realigned(keys))
        self._start = padded(weights[graph.start], zero)
        self._finals = self._lifted(graph.final_log_probs[square.states])
        self._columns = padded(square.columns, 0).astype(np.intp)

    def totals(self, span: Span) -> np.ndarray:
        """The sum over the paths of each sequence."""
        return self._run(span, _NO_PATH)[0]

    def advance(self, span: Span) -> np.ndarray:
        """The row after the last frame of one sequence."""
        return self._row(self._square.states, self._run(span, _NO_PATH)[1])

    def routes(self, span: Span) -> Traced:
        """The best path of each sequence. Where there is none, its arcs mean nothing."""
        arcs, before = np.empty(len(span.index), np.int32), None
        totals, _ = self._run(span, arcs)
        if span.first is None:
            # The kernel leaves the place of the first state where the first arc belongs.
            starts = span.bounds[:-1]
            arcs[starts] = self._square.arc[self._graph.start, arcs[starts]]
        else:
            before = self._row(self._graph.source[arcs[0]], self._ring.one)
        return Traced(totals, arcs, span.bounds, before)

    def _lifted(self, log_probs: np.ndarray) -> np.ndarray:
        return self._ring.lifted(log_probs.ravel()).reshape(log_probs.shape)

    def _row(self, states: Any, weights: Any) -> np.ndarray:
        row = np.full(self._graph.state_count, float(self._ring.zero))
        row[states] = weights
        return row

    def _run(self, span: Span, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states, opens = self._square.states, span.first is None
        first = self._start if opens else padded(span.first[states], self._ring.zero)
        last = self._finals if span.last is None else span.last[states]
        order, lanes, longest = lanes_of(span.bounds, len(first))
        kept = longest + 1 if len(arcs) else 2
        rows = aligned_zeros(kept * lanes, len(first)).reshape(kept, lanes, -1)
        scores, totals = self._lifted(span.table.take(self._columns, axis=1)), np.empty(len(order))
        _sweep(
            self._ring, self._matrix, scores, span.index, span.bounds, order, first, last, opens,
            rows, totals, arcs, strips_of(len(first)),
        )  # fmt: skip
        return totals, rows[longest % len(rows), 0, : len(last)]


@kernel
def _sweep(
    ring: Ring,
    matrix: _Matrix,
    scores: np.ndarray,
    index: np.ndarray,
    bounds: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    opens: bool,
    rows: np.ndarray,
    totals: np.ndarray,
    arcs: np.ndarray,
    strips: Any,
) -> None:
    """Sweep the sequences, and if there are `arcs` to fill, walk each back.

    `first` is the row before the frames or, if it `opens` them, the weights out of the start.
    """
    kept, lanes, width = len(rows), rows.shape[1], len(strips) * WIDTH
    panels, into, keys = matrix
    predicted = np.zeros((lanes, width))
    start, length = np.empty(lanes, np.uint64), np.empty(lanes, np.int64)
    state = np.empty(lanes, np.int64)
    for group in range(0, len(order), lanes):
        used = active = min(lanes, len(order) - group)
        for lane in range(used):
            start[lane] = bounds[order[group + lane]]
            length[lane] = bounds[order[group + lane] + 1] - bounds[order[group + lane]]
            for j in range(width):
                predicted[lane, j] = rows[0, lane, j] = first[j]
        now = 0
        for t in range(length[0]):
            before, now = now, now + 1 if now + 1 < kept else 0
            if t > 0 or not opens:
                at = before * lanes * width
                semiring_product(ring, rows, at, active, panels, len(strips), predicted)
            for lane in range(active):
                row, to = index[start[lane] + np.uint64(t)] * width, (now * lanes + lane) * width
                for strip in range(len(strips)):
                    j = strip * WIDTH
                    cells = times_lanes(
                        ring, load(predicted, lane * width + j), load(scores, row + j)
                    )
                    store(rows, to + j, cells)
            while active and length[active - 1] == t + 1:
                active -= 1
                total, state[active] = ring.zero, 0
                for j in range(len(last)):
                    so_far, total = (
                        total,
                        ring.plus(total, ring.times(rows[now, active, j], last[j])),
                    )
                    state[active] = state[active] if total == so_far else j
                totals[order[group + active]] = total
        if len(arcs) == 0:
            continue
        # The lanes walk together, so that one's wait for its last step hides behind the others.
        for t in range(length[0], 1 if opens else 0, -1):
            while active < used and length[active] >= t:
                active += 1
            for lane in range(active):
                target, frame = state[lane], start[lane] + np.uint64(t - 1)
                at, chosen = (t * lanes + lane) * width, splat(-_NO_ARC)
                score = spread(scores, index[frame] * width + target)
                reached = spread(rows, at + target)
                for strip in range(len(strips)):
                    j, k = at - lanes * width + strip * WIDTH, target * width + strip * WIDTH
                    terms = times_lanes(
                        ring, times_lanes(ring, load(rows, j), load(into, k)), score
                    )
                    chosen = larger(chosen, where_equal(terms, reached, load(keys, k)))
                key = np.int64(-largest_of(chosen))
                arcs[frame], state[lane] = key >> _STATE_BITS, key & (2**_STATE_BITS - 1)
        for lane in range(used if opens else 0):
            arcs[start[lane]] = state[lane]
