"""Forward and forward-backward on any graph, in wide numbers.

It gives the totals of `LOG` and the counts of `EXPECTATION` for a fraction of their cost.
"""

import math
from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel, step
from semihmm.errors import SemihmmError
from semihmm.semirings import LOG, run
from semihmm.trellis.compiled_graph import CompiledGraph, Parts, Plan, Structure, plan_of
from semihmm.trellis.spans import Span, Tally
from semihmm.trellis.wide import (
    LEAST_EXPONENT,
    LOG_2,
    add,
    logs_of,
    normalise,
    power,
    widen,
    widen_rows,
    widened,
)

# Past this, an exponent is no longer a whole number that floats can add exactly.
_LARGEST_EXPONENT = 2.0**50


class _Weights(NamedTuple):
    emitting: np.ndarray
    closure: np.ndarray  # of the plan's null arcs
    null: np.ndarray  # of the graph's own null arcs, which are counted, and their two ends
    null_source: np.ndarray
    null_entry: np.ndarray


class _Counts(NamedTuple):
    emitting: np.ndarray
    null: np.ndarray
    finals: np.ndarray
    occupancy: np.ndarray
    cells: np.ndarray
    beta: np.ndarray  # two rows to work in; the first is left holding the span's first backward row


class Sums:
    """The summing engine that suits every graph."""

    def __init__(self, graph: CompiledGraph) -> None:
        self._graph, structure = graph, graph.structure
        self._plan, self._closure = structure.forward, structure.closure
        self._null_log_probs = graph.log_probs[structure.null]
        self._closure_log_probs = self._closed(self._null_log_probs)
        self._weights: _Weights | None = None

    def _closed(self, log_probs: np.ndarray) -> np.ndarray:
        closure, names = self._closure, self._graph.names
        if not closure.is_cyclic:
            return self._graph.log_probs.take(self._graph.structure.steps[len(self._plan.arc) :])
        return -run(
            LOG,
            lambda ring: ring.unpack(closure.weights(ring, ring.pack(-log_probs), names)),
            work=closure.work,
        )

    def totals(self, span: Span, compiled: bool) -> np.ndarray:
        """The log likelihood of each sequence."""
        return self._run(span, compiled, np.empty(0), False)[0]

    def advance(self, span: Span, compiled: bool) -> np.ndarray:
        """The log weights after the last frame of one sequence."""
        _, rows, offset, _ = self._run(span, compiled, np.empty(0), False)
        return self._whole_row(span, rows[len(span.index) % 2]) + offset

    def counts(self, span: Span, compiled: bool, weights: np.ndarray, by_state: bool) -> Tally:
        """Expected counts, with each sequence's multiplied by its weight."""
        log_probs, _, _, counts = self._run(span, compiled, weights, by_state)
        graph = self._graph
        arcs = np.empty(len(graph.source))
        arcs.put(self._plan.arc, counts.emitting)
        arcs.put(graph.structure.null, counts.null)
        finals = counts.finals[: graph.state_count]
        states = counts.cells[:, self._closure.entry] if by_state else counts.cells
        before = None if span.first is None else self._whole_row(span, counts.beta[0])
        return Tally(log_probs, arcs, finals, counts.occupancy, states, before)

    def _whole_row(self, span: Span, own: np.ndarray) -> np.ndarray:
        """Logs for all the graph's cells, from wide numbers for the last sequence's part."""
        edges, part = self._graph.structure.parts.cells, span.parts[-1]
        row = np.full(edges[-1], -np.inf)
        row[edges[part] : edges[part + 1]] = logs_of(own[: edges[part + 1] - edges[part]])
        return row

    def _run(
        self, span: Span, compiled: bool, weights: np.ndarray, by_state: bool
    ) -> tuple[np.ndarray, np.ndarray, float, _Counts]:
        """The log likelihoods, the last sequence's rows and the log taken off them, and counts."""
        graph, structure, plan = self._graph, self._graph.structure, self._plan
        width = structure.widest
        if self._weights is None:
            self._weights = _Weights(
                widen(graph.log_probs.take(plan.arc), compiled),
                widen(self._closure_log_probs, compiled),
                widen(self._null_log_probs, compiled),
                *_null_ends(structure),
            )
        first = graph.first_row() if span.first is None else span.first
        last = graph.last_row() if span.last is None else span.last
        scores = np.empty((*span.table.shape, 2))
        counting = len(weights) > 0
        counts = _Counts(
            np.zeros(len(plan.arc)),
            np.zeros(len(self._null_log_probs)),
            np.zeros(len(last)),
            np.zeros(span.table.shape if counting else (0, 0)),
            np.zeros((len(span.index) if by_state else 0, width)),
            np.zeros((2, width, 2)),
        )
        rows = np.empty((span.longest + 1 if counting else 2, width, 2))
        totals = np.empty((len(span.bounds) - 1, 3))
        (_forward_backward if compiled else _forward_backward.function)(
            plan, structure.parts, self._weights, span.table, scores, span.index, span.bounds,
            span.parts, first, last, span.first is None, weights, rows, totals, counts,
        )  # fmt: skip
        if counting and any(_LARGEST_EXPONENT < abs(e) < np.inf for e in totals[:, 1].tolist()):
            raise SemihmmError(
                f"Every path through a sequence needs scores some {_LARGEST_EXPONENT * LOG_2:.0e} "
                "below a frame's best, where floats cannot tell paths apart. Look for a wild "
                "value in the data, or a variance near zero."
            )
        return totals[:, 0], rows, totals[-1, 2], counts


def _null_ends(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """The cells that each null arc leaves and enters, which no change of weights moves."""
    if _null_ends not in structure.derived:
        null, entry = structure.null, structure.closure.entry
        ends = structure.source[null], entry[structure.target[null]]
        structure.derived[_null_ends] = tuple(map(structure.within, ends))
    return structure.derived[_null_ends]


@step
def _follow_nulls(
    source: np.ndarray, target: np.ndarray, k: int, weight: np.ndarray, row: np.ndarray
) -> None:
    e = row[source[k], 1] + weight[k, 1]
    if e > -np.inf:
        m, e = add(row[target[k], 0], row[target[k], 1], row[source[k], 0] * weight[k, 0], e)
        row[target[k], 0], row[target[k], 1] = normalise(m, e)


@step
def _advance(
    plan: Plan, weight: np.ndarray, score: np.ndarray, before: np.ndarray, after: np.ndarray
) -> None:
    offsets, state, column = plan.offsets, plan.state, plan.column
    for cell in range(len(offsets) - 1):
        begin, end = offsets[cell], offsets[cell + 1]
        m, top = 0.0, -np.inf
        for k in range(begin, end):
            e = before[state[k], 1] + weight[k, 1] + score[column[k], 1]
            top = e if e > top else top
        for k in range(begin, end):
            e = before[state[k], 1] + weight[k, 1] + score[column[k], 1]
            m += before[state[k], 0] * weight[k, 0] * score[column[k], 0] * power(e - top)
        after[cell, 0], after[cell, 1] = normalise(m, top)


@step
def _weights_of(weights: _Weights, parts: Parts, part: int) -> _Weights:
    emitting, closure, null, source, entry = weights
    low, high = parts.null[part], parts.null[part + 1]
    closure = closure[parts.closure[part] : parts.closure[part + 1]]
    return _Weights(emitting, closure, null[low:high], source[low:high], entry[low:high])


@step
def _counts_of(counts: _Counts, parts: Parts, part: int) -> _Counts:
    emitting, null, finals, occupancy, cells, beta = counts
    null, finals = null[parts.null[part] :], finals[parts.cells[part] :]
    return _Counts(emitting, null, finals, occupancy, cells, beta)


@kernel
def _forward_backward(
    whole_plan: Plan,
    parts: Parts,
    all_weights: _Weights,
    table: np.ndarray,
    scores: np.ndarray,
    index: np.ndarray,
    bounds: np.ndarray,
    part_of: np.ndarray,
    first_logs: np.ndarray,
    last_logs: np.ndarray,
    opens: bool,
    sequence_weights: np.ndarray,
    rows: np.ndarray,
    totals: np.ndarray,
    all_counts: _Counts,
) -> None:
    """Fill `totals` with (log total, exponent, log offset) by sequence, and count if weighted."""
    tops, firsts, lasts = widen_rows(table, scores), widened(first_logs), widened(last_logs)
    for sequence in range(len(bounds) - 1):
        start, length = bounds[sequence], bounds[sequence + 1] - bounds[sequence]
        part = part_of[sequence]
        plan, weights = plan_of(whole_plan, parts, part), _weights_of(all_weights, parts, part)
        low, high = parts.cells[part], parts.cells[part + 1]
        first, last = firsts[low:high], lasts[low:high]
        row, offset = rows[0], 0.0
        for cell in range(len(first)):
            row[cell, 0], row[cell, 1] = first[cell, 0], first[cell, 1]
        for t in range(length + 1):
            if t > 0:
                before, row = row, rows[t % len(rows)]
                _advance(plan, weights.emitting, scores[index[start + t - 1]], before, row)
                offset += tops[index[start + t - 1]]
            if t > 0 or opens:
                for k in range(len(plan.null_from)):
                    _follow_nulls(plan.null_from, plan.null_to, k, weights.closure, row)
        m, e = 0.0, -np.inf
        for cell in range(len(last)):
            m, e = add(m, e, row[cell, 0] * last[cell, 0], row[cell, 1] + last[cell, 1])
        log_total = math.log(m) + e * LOG_2 + offset if e > -np.inf else -np.inf
        totals[sequence, 0], totals[sequence, 1], totals[sequence, 2] = log_total, e, offset
        if len(sequence_weights) and e > -np.inf:
            share, counts = sequence_weights[sequence] / m, _counts_of(all_counts, parts, part)
            _backward(
                plan, weights, scores, index, start, length, last, opens, rows, share, e, counts
            )


@step
def _backward(
    plan: Plan,
    weights: _Weights,
    scores: np.ndarray,
    index: np.ndarray,
    start: int,
    length: int,
    last: np.ndarray,
    opens: bool,
    rows: np.ndarray,
    share: float,
    total: float,
    counts: _Counts,
) -> None:
    """Add one sequence's counts. A path counts for its probability times `share / 2**total`."""
    beta, alpha, null = counts.beta[length % 2], rows[length], weights.null
    for cell in range(len(last)):
        beta[cell, 0], beta[cell, 1] = last[cell, 0], last[cell, 1]
        m, e = alpha[cell, 0] * last[cell, 0], alpha[cell, 1] + last[cell, 1]
        counts.finals[cell] += share * m * power(e - total)
    for t in range(length, -1 if opens else 0, -1):
        beta, alpha = counts.beta[t % 2], rows[t]
        for k in range(len(plan.null_from) - 1, -1, -1):
            _follow_nulls(plan.null_to, plan.null_from, k, weights.closure, beta)
        for k in range(len(null)):
            source, entry = weights.null_source[k], weights.null_entry[k]
            e = alpha[source, 1] + null[k, 1] + beta[entry, 1]
            counts.null[k] += (
                share * alpha[source, 0] * null[k, 0] * beta[entry, 0] * power(e - total)
            )
        if t == 0:
            break
        frame, weight = start + t - 1, weights.emitting
        earlier, before = counts.beta[(t - 1) % 2], rows[t - 1]
        score, occupancy = scores[index[frame]], counts.occupancy[index[frame]]
        for cell in range(len(last)):
            earlier[cell, 0], earlier[cell, 1] = 0.0, -np.inf
        for cell in range(len(last)):
            # Paths through a cell whose posterior is below the range of floats count for nothing.
            if not alpha[cell, 1] + beta[cell, 1] - total > LEAST_EXPONENT:
                continue
            cell_m, cell_e = normalise(beta[cell, 0], beta[cell, 1])
            entered = 0.0
            for k in range(plan.offsets[cell], plan.offsets[cell + 1]):
                state, column = plan.state[k], plan.column[k]
                m = weight[k, 0] * score[column, 0] * cell_m
                e = weight[k, 1] + score[column, 1] + cell_e
                count = share * before[state, 0] * m * power(before[state, 1] + e - total)
                counts.emitting[k] += count
                occupancy[column] += count
                entered += count
                earlier[state, 0], earlier[state, 1] = add(
                    earlier[state, 0], earlier[state, 1], m, e
                )
            if len(counts.cells):
                counts.cells[frame, cell] = entered
