"""Forward and forward-backward through a transition matrix, in probabilities rescaled each frame.

Rescaling alone is wrong when a state that fell out of range wins later. Here nothing underflows:
a positive number is raised to at least FLOOR, which changes a cell by no more than that. A row
with no cell between zero and EXACT was not touched. Any other row must predict at least MIXED for
every state of the next frame, so that the change is lost in rounding. Where it does not, the
engine gives up and the span is summed under `SCALED`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.alignment import aligned, aligned_zeros
from semihmm._jit.kernel import kernel
from semihmm._jit.vectors import (
    WIDTH,
    add,
    add_product,
    any_below,
    load,
    multiply,
    splat,
    spread,
    store,
    sum_of,
    where_positive,
)
from semihmm.semirings.scaled import exp, power
from semihmm.trellis.checkpoints import Row, Span, Tally, Unsuited, levelled
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.dense.matrix import square_of
from semihmm.trellis.dense.tiles import lanes_of, padded, panels_of, strips_of, sum_of_products

FLOOR, EXACT, MIXED = 2.0**-340, 2.0**-330, 2.0**-270
_LOG_FLOOR = math.log(FLOOR)
_NO_WEIGHTS = np.empty(0)
# Transitions are counted for this many frames at once, so that the sums stay in registers.
_STEPS = 4


class _Matrix(NamedTuple):
    forward: np.ndarray
    backward: np.ndarray
    needed: np.ndarray  # MIXED for each state, and zero for the padding
    is_exact: bool


class _Ends(NamedTuple):
    """Probabilities at one end of a span, scaled down by exp(log_scale)."""

    probabilities: np.ndarray
    log_scale: float
    logs: np.ndarray


class _Counts(NamedTuple):
    pairs: np.ndarray  # the count of a transition, before multiplying by its probability
    occupancy: np.ndarray
    ends: np.ndarray  # the posteriors of the first frames, and of the last
    cells: np.ndarray


def _floored(logs: np.ndarray, log_scale: float, floor: float = FLOOR) -> np.ndarray:
    return np.where(logs > -np.inf, np.maximum(np.exp(logs - log_scale), floor), 0.0)


def _top(logs: np.ndarray) -> float:
    top = float(logs.max())
    return top if top > -math.inf else 0.0


def _ends(logs: np.ndarray) -> _Ends:
    top = _top(logs)
    return _Ends(padded(_floored(logs, top), 0.0), top, logs)


class DenseForwardBackward:
    """The summing engine for a `Square` graph."""

    def __init__(self, graph: CompiledGraph) -> None:
        square = square_of(graph)
        assert square is not None
        self._graph, self._square = graph, square
        self._logs = square.log_probs(graph)
        logs = self._logs[square.states]
        # No row may sum to more than 1, or a prediction could magnify the floor.
        self._log_scale = _top(_log_sum(logs, axis=1))
        self._transitions = _floored(logs, self._log_scale, EXACT)
        self._matrix = _Matrix(
            panels_of(self._transitions, 0.0),
            panels_of(self._transitions.T, 0.0),
            padded(np.full(len(logs), MIXED), 0.0),
            not (self._transitions == EXACT).any(),
        )
        self._start = _ends(self._logs[graph.start])
        self._finals = _ends(graph.final_log_probs[square.states])

    def totals(self, span: Span) -> np.ndarray:
        """The log likelihood of each sequence."""
        return self._run(span, self._first(span), self._last(span), _NO_WEIGHTS, False)[0]

    def advance(self, span: Span) -> Row:
        """The row after the last frame of one sequence, where more frames follow."""
        anywhere = _ends(np.zeros(len(self._transitions)))
        (total,), row, _, _ = self._run(span, self._first(span), anywhere, _NO_WEIGHTS, False)
        is_exact = self._matrix.is_exact and not ((row > 0) & (row < EXACT)).any()
        if not is_exact and (row @ self._transitions).min() < MIXED:
            raise Unsuited
        logs = np.full(self._graph.state_count, -np.inf)
        with np.errstate(divide="ignore"):
            logs[self._square.states] = np.log(row / row.sum())
        return levelled(logs, total)

    def counts(self, span: Span, weights: np.ndarray, by_state: bool) -> Tally:
        """Expected counts, with each sequence's multiplied by its weight."""
        square, graph, count = self._square, self._graph, len(self._transitions)
        first, last = self._first(span), self._last(span)
        log_probs, _, counts, floored = self._run(span, first, last, weights, by_state)
        inner = counts.pairs[:count, :count] * self._transitions
        if floored or not self._matrix.is_exact or FLOOR in (*first[0], *last[0]):
            # What is left of the floor must not pass for a visit to a state.
            for array in (inner, *counts[1:]):
                array[array < MIXED * weights.max()] = 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            entered = np.log(counts.ends[0, :count]) - first.logs
        onward = self._logs + np.where(first.logs > -np.inf, entered, -np.inf)
        at_start = np.where(np.arange(graph.state_count) == graph.start, 0.0, -np.inf)
        taken = np.exp(onward + (at_start if span.first is None else span.first.logs)[:, None])
        taken[square.states] += inner
        arcs, finals = np.empty(len(graph.source) + 1), np.zeros(graph.state_count)
        arcs[square.arc], finals[square.states] = taken, counts.ends[1, :count]
        states = np.zeros((len(counts.cells), graph.state_count))
        states[:, square.states] = counts.cells[:, :count]
        occupancy = np.zeros(span.table.shape)
        _scatter(counts.occupancy, square.columns, occupancy)
        before = None if span.first is None else _log_sum(onward, axis=1)
        return Tally(log_probs, arcs[:-1], finals, occupancy, states, before)

    def _first(self, span: Span) -> _Ends:
        if span.first is None:
            return self._start
        return _ends(_log_sum(span.first.logs[:, None] + self._logs, axis=0))

    def _last(self, span: Span) -> _Ends:
        return self._finals if span.last is None else _ends(span.last[self._square.states])

    def _run(
        self, span: Span, first: _Ends, last: _Ends, weights: np.ndarray, by_state: bool
    ) -> tuple[np.ndarray, np.ndarray, _Counts, bool]:
        count, width, counting = len(self._transitions), len(first.probabilities), len(weights) > 0
        emissions, tops, floored = _probabilities(span.table, self._square.columns, width)
        order, lanes, longest = lanes_of(span.bounds, width)
        rows = aligned_zeros(longest if counting else 2, lanes * width).reshape(-1, lanes, width)
        counts = _Counts(
            np.zeros((width if counting else 0, width)),
            np.zeros((len(emissions) if counting else 0, width)),
            np.zeros((2, width)),
            np.zeros((len(span.index) if by_state else 0, width)),
        )
        log_probs = np.empty(len(order))
        if not _forward_backward(
            self._matrix, emissions, tops + self._log_scale, span.index, span.bounds, order,
            first.probabilities, last.probabilities, weights, rows, log_probs, counts,
            strips_of(width),
        ):  # fmt: skip
            raise Unsuited
        log_probs += first.log_scale + last.log_scale - self._log_scale
        if span.first is not None:
            log_probs += span.first.offset
        return log_probs, rows[(longest - 1) % len(rows), 0, :count], counts, floored


def _log_sum(logs: np.ndarray, axis: int) -> np.ndarray:
    top = logs.max(axis=axis, keepdims=True)
    top[top == -np.inf] = 0.0
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


@kernel
def _probabilities(
    table: np.ndarray, columns: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Some columns as padded probabilities, over each row's largest.

    Also returns the log of each row's largest, and whether any probability met the floor.
    """
    cells, tops = aligned(len(table) * width, table), np.empty(len(table))
    lowered = cells.reshape(len(table), width)
    for row in range(len(table)):
        top = -np.inf
        for column in columns:
            top = table[row, column] if table[row, column] > top else top
        tops[row] = top = top if top > -np.inf else 0.0
        store(cells, (row + 1) * width - WIDTH, splat(-np.inf))  # for the padding
        for k in range(len(columns)):
            lowered[row, k] = table[row, columns[k]] - top
    return lowered, tops, _exponentiate(cells)


def _exponentiate(values: np.ndarray) -> bool:
    """Turn logs into floored probabilities in place, and say whether any met the floor."""
    floored = 0
    for i in range(len(values)):
        log = values[i]
        mantissa, exponent = exp(log)
        low = (log < _LOG_FLOOR) & (log > -np.inf)
        values[i] = FLOOR if low else mantissa * power(exponent)
        floored += low
    return floored > 0


@kernel
def _scatter(by_state: np.ndarray, columns: np.ndarray, by_column: np.ndarray) -> None:
    for row in range(len(by_state)):
        for j in range(len(columns)):
            by_column[row, columns[j]] += by_state[row, j]


@kernel
def _forward_backward(
    matrix: _Matrix,
    emissions: np.ndarray,
    log_scales: np.ndarray,
    index: np.ndarray,
    bounds: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    log_probs: np.ndarray,
    counts: _Counts,
    vectors: Any,
) -> bool:
    """Fill `log_probs`, and count if weighted. Returns whether the result can be trusted.

    `rows[t % len(rows), lane]` is the forward row of frame t, before dividing by its sum.
    """
    kept, lanes, strips, width = len(rows), rows.shape[1], len(vectors), len(vectors) * WIDTH
    predicted, inverse = aligned_zeros(lanes, width), np.empty((kept, lanes))
    start, length = np.empty(lanes, np.int64), np.empty(lanes, np.int64)
    scale, logs, shares = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    panels, needed = matrix.forward, matrix.needed
    for group in range(0, len(order), lanes):
        used = active = min(lanes, len(order) - group)
        for lane in range(used):
            start[lane] = bounds[order[group + lane]]
            length[lane] = bounds[order[group + lane] + 1] - start[lane]
            scale[lane], logs[lane], inverse[kept - 1, lane] = 1.0, 0.0, 1.0
            for j in range(width):
                predicted[lane, j] = first[j]
        before, now = kept - 1, 0
        for t in range(length[0]):
            if t > 0:
                sum_of_products(
                    None, rows, before * lanes * width, active, panels, strips, predicted
                )
            for lane in range(active):
                row, to = index[start[lane] + t], (now * lanes + lane) * width
                rescale, sums, thin = splat(inverse[before, lane]), splat(0.0), False
                for strip in range(strips):
                    j = strip * WIDTH
                    prediction = load(predicted, lane * width + j)
                    thin |= any_below(prediction, load(needed, j))
                    cells = multiply(prediction, load(emissions, row * width + j))
                    cells = multiply(cells, rescale)
                    store(rows, to + j, cells)
                    sums = add(sums, cells)
                total = sum_of(sums)
                if total < EXACT:
                    return False
                if thin and t > 0:
                    for j in range(width):
                        if not matrix.is_exact or 0.0 < rows[before, lane, j] < EXACT:
                            return False
                inverse[now, lane] = 1.0 / total
                logs[lane] += log_scales[row]
                scale[lane] *= total
                if scale[lane] < 1e-200:
                    logs[lane], scale[lane] = logs[lane] + math.log(scale[lane]), 1.0
            while active and length[active - 1] == t + 1:
                active -= 1
                total = 0.0
                for j in range(width):
                    total += rows[now, active, j] * last[j]
                if total < MIXED:
                    return False
                shares[active] = weights[order[group + active]] / total if len(weights) else 0.0
                ending = scale[active] * (total * inverse[now, active])
                log_probs[order[group + active]] = logs[active] + math.log(ending)
            before, now = now, now + 1 if now + 1 < kept else 0
        if len(weights):
            _backward(
                matrix,
                emissions,
                index,
                start,
                length,
                used,
                last,
                shares,
                rows,
                inverse,
                counts,
                strips,
            )
    return True


def _backward(
    matrix: _Matrix,
    emissions: np.ndarray,
    index: np.ndarray,
    start: np.ndarray,
    length: np.ndarray,
    used: int,
    last: np.ndarray,
    shares: np.ndarray,
    rows: np.ndarray,
    inverse: np.ndarray,
    counts: _Counts,
    strips: int,
) -> None:
    """Add the counts of the sequences in the lanes. A posterior is a forward row times `beta`.

    `onward` keeps the lanes of `_STEPS` frames, in the order of `rows`. Idle lanes stay zero.
    """
    lanes, width = rows.shape[1], strips * WIDTH
    panels, pairs, occupancy, cells = matrix.backward, counts.pairs, counts.occupancy, counts.cells
    beta, onward = aligned_zeros(lanes, width), aligned_zeros(_STEPS * lanes, width)
    active = 0
    for t in range(length[0] - 1, -1, -1):
        while active < used and length[active] == t + 1:
            for j in range(width):
                beta[active, j] = last[j] * shares[active]
                counts.ends[1, j] += rows[t, active, j] * beta[active, j]
            active += 1
        slot = (t - 1) % _STEPS * lanes * width
        for lane in range(active):
            frame, rescale = start[lane] + t, splat(inverse[max(t - 1, 0), lane])
            row = index[frame] * width
            for strip in range(strips):
                j = strip * WIDTH
                alpha = load(rows, (t * lanes + lane) * width + j)
                # Nothing bounds the backward value of a state that no path reaches.
                after = where_positive(alpha, load(beta, lane * width + j))
                posterior = multiply(alpha, after)
                store(occupancy, row + j, add(load(occupancy, row + j), posterior))
                if len(cells):
                    store(cells, frame * width + j, posterior)
                if t == 0:
                    store(counts.ends, j, add(load(counts.ends, j), posterior))
                after = multiply(after, load(emissions, row + j))
                store(onward, slot + lane * width + j, multiply(after, rescale))
        if t > 0:
            sum_of_products(None, onward, slot, active, panels, strips, beta)
        if slot == 0:
            depth = min(_STEPS, length[0] - t) * lanes
            _add_outer(rows, (t - 1) * lanes * width, depth, onward, panels.shape[1], pairs)


def _add_outer(
    rows: np.ndarray, at: int, depth: int, onward: np.ndarray, count: int, pairs: np.ndarray
) -> None:
    """pairs[i, j] += rows[i] · onward[j], summed over `depth` lines. `count` is in fours."""
    width = rows.shape[2]
    for i in range(0, count, 4):
        for j in range(0, width, WIDTH):
            to = i * width + j
            a, b = load(pairs, to), load(pairs, to + width)
            c, d = load(pairs, to + 2 * width), load(pairs, to + 3 * width)
            for line in range(depth):
                after, row = load(onward, line * width + j), at + line * width + i
                a = add_product(a, spread(rows, row), after)
                b = add_product(b, spread(rows, row + 1), after)
                c = add_product(c, spread(rows, row + 2), after)
                d = add_product(d, spread(rows, row + 3), after)
            store(pairs, to, a)
            store(pairs, to + width, b)
            store(pairs, to + 2 * width, c)
            store(pairs, to + 3 * width, d)
