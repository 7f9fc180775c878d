"""Best paths through a transition matrix.

It adds in the same order as the sparse engine and breaks ties by the same rule, the lowest arc,
so the two give the very same path.
"""

from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import (
    WIDTH,
    add,
    larger,
    largest_of,
    load,
    splat,
    spread,
    store,
    where_equal,
)
from semihmm.trellis.checkpoints import Span, Traced
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.dense.matrix import square_of
from semihmm.trellis.dense.tiles import best_of_sums, lanes_of, padded, panels_of, strips_of

_STATE_BITS = 20
_NO_ARC = 2.0**52


class DenseViterbi:
    """The maximising engine for a `Square` graph."""

    def __init__(self, graph: CompiledGraph) -> None:
        square = square_of(graph)
        assert square is not None
        self._graph, self._square = graph, square
        self._logs = square.log_probs(graph)
        inner = self._logs[square.states]
        self._panels = panels_of(inner, -np.inf)
        self._into = padded(inner.T, -np.inf)
        # The largest key into a state is its lowest arc, with that arc's source in the low bits.
        keys = square.arc[square.states].T * 2.0**_STATE_BITS + np.arange(len(inner))
        self._keys = -padded(np.where(keys < 0, _NO_ARC, keys), _NO_ARC)
        self._start = padded(self._logs[graph.start], -np.inf)
        self._finals = graph.final_log_probs[square.states]
        self._columns = padded(square.columns, 0).astype(np.intp)

    def advance(self, span: Span) -> np.ndarray:
        """The lowest costs after the last frame of one sequence."""
        costs = np.full(self._graph.state_count, np.inf)
        costs[self._square.states] = 0.0 - self._run(span, np.empty(0, np.int32))[1]
        return costs

    def routes(self, span: Span) -> Traced:
        """The best path of each sequence. Where there is none, its arcs mean nothing."""
        arcs, before = np.empty(len(span.index), np.int32), np.full(len(self._logs), np.inf)
        log_probs, _ = self._run(span, arcs)
        # The kernel leaves the place of the first state where the first arc belongs.
        starts = span.bounds[:-1][log_probs > -np.inf]
        if span.first is None:
            arcs[starts] = self._square.arc[self._graph.start, arcs[starts]]
        elif len(starts):
            state, score = arcs[0], span.table[span.index[0], self._square.columns[arcs[0]]]
            totals = self._logs[:, state] - span.first + score
            arcs[0] = self._square.arc[totals == totals.max(), state].min()
            before[self._graph.source[arcs[0]]] = 0.0
        return Traced(0.0 - log_probs, arcs, span.bounds, before)

    def _run(self, span: Span, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kernel works in log probabilities, where rows hold costs."""
        first, last = self._start, self._finals
        if span.first is not None:
            first = padded((self._logs - span.first[:, None]).max(axis=0), -np.inf)
        if span.last is not None:
            last = -span.last[self._square.states]
        order, lanes, longest = lanes_of(span.bounds)
        rows = np.zeros((longest if len(arcs) else 2, lanes, len(first)))
        log_probs = np.empty(len(order))
        _viterbi(
            self._panels, self._into, self._keys, span.table.take(self._columns, axis=1),
            span.index, span.bounds, order, first, last, rows, log_probs, arcs,
            strips_of(len(first)),
        )  # fmt: skip
        return log_probs, rows[(longest - 1) % len(rows), 0, : len(last)]


@kernel
def _viterbi(
    panels: np.ndarray,
    into: np.ndarray,
    keys: np.ndarray,
    scores: np.ndarray,
    index: np.ndarray,
    bounds: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    rows: np.ndarray,
    log_probs: np.ndarray,
    arcs: np.ndarray,
    strips: Any,
) -> None:
    """Sweep the sequences, and if there are `arcs` to fill, walk each back."""
    kept, lanes, width = len(rows), rows.shape[1], len(strips) * WIDTH
    predicted = np.zeros((lanes, width))
    start, length = np.empty(lanes, np.uint64), np.empty(lanes, np.int64)
    state = np.empty(lanes, np.int64)
    for group in range(0, len(order), lanes):
        used = active = min(lanes, len(order) - group)
        for lane in range(used):
            start[lane] = bounds[order[group + lane]]
            length[lane] = bounds[order[group + lane] + 1] - bounds[order[group + lane]]
            for j in range(width):
                predicted[lane, j] = first[j]
        before, now, shortest = 0, 0, length[used - 1]
        for t in range(length[0]):
            while shortest == t:
                active -= 1
                shortest = length[active - 1]
            if t > 0:
                best_of_sums(rows, before * lanes * width, active, panels, len(strips), predicted)
            for lane in range(active):
                row, to = index[start[lane] + np.uint64(t)] * width, (now * lanes + lane) * width
                for strip in range(len(strips)):
                    j = strip * WIDTH
                    store(
                        rows, to + j, add(load(predicted, lane * width + j), load(scores, row + j))
                    )
            before, now = now, now + 1 if now + 1 < kept else 0
        if len(arcs) == 0:
            continue
        for lane in range(used):
            best, state[lane] = -np.inf, 0
            for j in range(len(last)):
                if rows[length[lane] - 1, lane, j] + last[j] > best:
                    best, state[lane] = rows[length[lane] - 1, lane, j] + last[j], j
            log_probs[order[group + lane]] = best
        # The lanes walk together, so that one's wait for its last step hides behind the others.
        active = 0
        for t in range(length[0] - 1, 0, -1):
            while active < used and length[active] > t:
                active += 1
            for lane in range(active):
                target, frame, at = (
                    state[lane],
                    start[lane] + np.uint64(t),
                    (t * lanes + lane) * width,
                )
                score, reached = (
                    spread(scores, index[frame] * width + target),
                    spread(rows, at + target),
                )
                chosen = splat(-np.inf)
                for strip in range(len(strips)):
                    j, k = at - lanes * width + strip * WIDTH, target * width + strip * WIDTH
                    totals = add(add(load(rows, j), load(into, k)), score)
                    chosen = larger(chosen, where_equal(totals, reached, load(keys, k)))
                key = np.int64(-largest_of(chosen))
                arcs[frame], state[lane] = key >> _STATE_BITS, key & (2**_STATE_BITS - 1)
        for lane in range(used):
            arcs[start[lane]] = state[lane]
