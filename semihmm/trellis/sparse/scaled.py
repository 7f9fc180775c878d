"""Forward and forward-backward: the sweep under `SCALED`.

It gives the totals of `LOG` and the counts of `EXPECTATION` for a fraction of their cost. Each
frame's best score is taken off first, so that an outlier costs the other frames no digits.
"""

import math
from functools import cached_property

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.errors import SemihmmError
from semihmm.semirings import LOG, Ring, as_weights, run
from semihmm.semirings.scaled import LOG_2, exp, probability
from semihmm.trellis.checkpoints import Row, Span, Tally, levelled
from semihmm.trellis.compiled_graph import CompiledGraph, Structure
from semihmm.trellis.sparse.backward import Counting, NullArcs, Tallies, backward
from semihmm.trellis.sparse.forward import Weights, dot
from semihmm.trellis.sparse.lifting import Lifter
from semihmm.trellis.sparse.sweep import Lifted, Sweep, sweep_one

# Past this, an exponent is no longer a whole number that floats can add exactly.
_LARGEST_EXPONENT = 2.0**50


class _ScaledLifter(Lifter):
    @cached_property
    def nulls(self) -> np.ndarray:
        closure, names = self.graph.structure.closure, self.graph.names
        if not closure.is_cyclic:
            return self.closed(self._own_nulls)
        costs = -self.graph.log_probs[self.graph.structure.null]
        closed = run(
            LOG,
            lambda log: log.unpack(closure.weights(log, log.pack(costs), names)),
            (),
            closure.work,
        )
        return self.ring.lifted(-closed)[np.newaxis]


class ForwardBackward:
    """The summing engine that suits every graph."""

    def __init__(self, graph: CompiledGraph, ring: Ring) -> None:
        self.lifter, self._graph, self._ring = _ScaledLifter(ring, graph), graph, ring
        self._sweep = Sweep(self.lifter)

    def totals(self, span: Span) -> np.ndarray:
        """The log likelihood of each sequence."""
        lifted, rows, offsets = self._lift(span, 2)
        return self._logs(self._sweep.fill(lifted, rows)) + offsets

    def advance(self, span: Span) -> Row:
        """The row after the last frame of one sequence."""
        lifted, rows, offsets = self._lift(span, 2)
        self._sweep.fill(lifted, rows)
        return levelled(self._logs(rows[len(span.index) % 2]), offsets[0])

    def counts(self, span: Span, weights: np.ndarray, by_state: bool) -> Tally:
        """Expected counts, with each sequence's multiplied by its weight."""
        graph, structure, sweep = self._graph, self._graph.structure, self._sweep
        lifted, alphas, offsets = self._lift(span, span.longest + 1)
        betas, totals = sweep.new_rows(2), sweep.zeros(len(weights))
        source, target, null_edges = structure.derived(_null_ends)
        nulls = NullArcs(source, target, structure.null_column, self.lifter.own_nulls(span)[0])
        tallies = Tallies(
            np.zeros(len(structure.emitting)),
            np.zeros(len(source)),
            np.zeros(structure.closure.state_count),
            np.zeros(span.table.shape),
            np.zeros((len(span.index) if by_state else 0, structure.widest)),
            np.zeros(structure.widest),
        )
        _counts(self._ring, lifted, nulls, null_edges, weights, alphas, betas, totals, tallies)
        log_probs = self._logs(totals)
        if any(_LARGEST_EXPONENT * LOG_2 < abs(log) < math.inf for log in log_probs.tolist()):
            raise SemihmmError(
                f"Every path through a sequence needs scores some {_LARGEST_EXPONENT * LOG_2:.0e} "
                "below a frame's best, where floats cannot tell paths apart. Look for a wild "
                "value in the data, or a variance near zero."
            )
        arcs, states = np.empty(len(graph.source)), tallies.entered
        arcs.put(structure.plan_arcs, tallies.arcs)
        arcs.put(structure.null, tallies.nulls)
        if by_state and structure.closure.is_cyclic:
            states = states[:, structure.closure.entry]
        before = None if span.first is None else levelled(self._logs(betas[0]), 0.0).logs
        finals = tallies.finals[: graph.state_count]
        return Tally(log_probs + offsets, arcs, finals, tallies.occupancy, states, before)

    def _lift(self, span: Span, row_count: int) -> tuple[Lifted, np.ndarray, np.ndarray]:
        """The span's tables, rows to sweep it in, and the log taken off each sequence."""
        ring, lifter, first = self._ring, self.lifter, None
        scores, offsets = np.empty((span.table.size, 2)), np.zeros(len(span.parts))
        # Where null arcs take scores, paths differ in how many of a frame's they take.
        levels = len(self._graph.structure.null_column) == 0
        _lift_rows(ring, *span[:3], levels, scores.reshape(-1), offsets)
        if not ring.compiled:
            scores = ring.pack(as_weights(map(tuple, scores.tolist())))
        scores = scores.reshape(*span.table.shape, *scores.shape[1:])
        if span.first is not None:
            first, offsets = ring.lifted(span.first.logs), offsets + span.first.offset
        if span.last is not None:
            span = span._replace(last=ring.lifted(span.last))
        lifted = self._sweep.lift(span, Weights(lifter.arcs, lifter.nulls, scores, span.index, 0))
        return lifted, self._sweep.new_rows(row_count, first), offsets

    def _logs(self, table: np.ndarray) -> np.ndarray:
        logs = np.empty(len(table))
        _take_logs(self._ring, table, logs)
        return logs


def _null_ends(structure: Structure) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that each null arc leaves and enters, and where each part's null arcs begin."""
    source = structure.source[structure.null]
    target = structure.closure.entry[structure.target[structure.null]]
    edges = structure.part_of[source].searchsorted(range(len(structure.cell_edges)))
    return (
        structure.within(source).astype(np.uint32),
        structure.within(target).astype(np.uint32),
        edges,
    )


@kernel
def _lift_rows(
    ring: Ring,
    table: np.ndarray,
    index: np.ndarray,
    bounds: np.ndarray,
    levels: bool,
    pairs: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Fill `pairs` from log scores less each row's largest, and sum those for each sequence."""
    tops, width = np.empty(len(table)), table.shape[1]
    for row in range(len(table)):
        top = -np.inf
        for score in table[row]:
            top = score if score > top else top
        tops[row] = top = top if levels and top > -np.inf else 0.0
        for k in range(width):
            pairs[2 * (row * width + k)] = table[row, k] - top
    # One long loop vectorises however short the rows are.
    for i in range(table.size):
        pairs[2 * i], pairs[2 * i + 1] = exp(pairs[2 * i])
    for sequence in range(len(offsets)):
        for frame in range(bounds[sequence], bounds[sequence + 1]):
            offsets[sequence] += tops[index[frame]]


@kernel
def _take_logs(ring: Ring, table: np.ndarray, logs: np.ndarray) -> None:
    for i in range(len(logs)):
        mantissa, exponent = ring.load(table, i)
        logs[i] = math.log(mantissa) + exponent * LOG_2 if exponent > -np.inf else -np.inf


@kernel(allocates=False)
def _counts(
    ring: Ring,
    lifted: Lifted,
    nulls: NullArcs,
    null_edges: np.ndarray,
    shares: np.ndarray,
    alphas: np.ndarray,
    betas: np.ndarray,
    totals: np.ndarray,
    tallies: Tallies,
) -> None:
    for sequence in range(len(totals)):
        plan, weights, last = sweep_one(ring, lifted, sequence, alphas)
        alpha, beta = alphas[len(weights.index)], betas[len(weights.index) % 2]
        total, part = dot(ring, alpha, last), lifted.part_of[sequence]
        ring.store(totals, sequence, total)
        if total[1] == -np.inf:
            continue
        total, finals = ring.normalise(total), tallies.finals[lifted.parts.cells[part] :]
        for cell in range(len(last)):
            ending = ring.divide(ring.load(last, cell), total)
            ring.store(beta, cell, ending)
            finals[cell] += shares[sequence] * probability(
                ring.times(ring.load(alpha, cell), ending)
            )
        low, high = null_edges[part], null_edges[part + 1]
        source, target, column, null_weights = nulls
        own = NullArcs(source[low:high], target[low:high], column[low:high], null_weights[low:high])
        entered = tallies.entered[lifted.bounds[sequence] :]
        arcs, occupancy = tallies.arcs, tallies.occupancy
        sums = Tallies(arcs, tallies.nulls[low:high], finals, occupancy, entered, tallies.scratch)
        counting = Counting(sums, own, alphas, shares[sequence])
        backward(ring, plan, weights, betas, lifted.opens, counting)
