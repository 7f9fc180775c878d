"""A graph and its scores as elements of a semiring: by `lift`, or arc by arc by `lift_arc`."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.errors import SemihmmError, quote
from semihmm.semirings import Arc, Ring, Semiring, as_weights, filled
from semihmm.semirings.semiring import ArcNumbers
from semihmm.trellis import scores as blocks
from semihmm.trellis.compiled_graph import CompiledGraph, Plan
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import Scores, arrays

_MOST_BYTES_A_FRAME = 2**31


class Lifted(NamedTuple):
    """The arguments of `sweep` for a range of frames, in the order of time."""

    plan: Plan
    weights: np.ndarray
    null_weights: np.ndarray
    scores: np.ndarray
    index: np.ndarray  # type: ignore[assignment]


def describe_arc(graph: CompiledGraph, legend: Legend, arc: int, score: float) -> Arc:
    """What `lift_arc` is told of an arc."""
    ends = legend.states[graph.source[arc]], legend.states[graph.target[arc]]
    numbers = len(graph.source), legend.probabilities[arc], float(graph.log_probs[arc]), score
    return Arc(arc, *numbers, *ends, legend.inputs[arc], legend.outputs[arc])


def sample_weights(semiring: Semiring, graph: CompiledGraph, legend: Legend) -> np.ndarray:
    """Some of the elements that `lift_arc` gives, from which to lay out their tables."""
    if semiring.lift_arc is None:
        return np.empty(0)
    arcs = np.flatnonzero(graph.log_probs > -np.inf)[:8].tolist()
    return as_weights(semiring.lift_arc(describe_arc(graph, legend, a, 0.0), 0) for a in arcs)


class Lifter:
    """Weighs an emitting arc as `lift(log transition) ⊗ lift(log emission)`."""

    def __init__(self, ring: Ring, graph: CompiledGraph, scores: Scores, plan: Plan) -> None:
        self.ring, self.compiled_graph, self.scores, self.plan = ring, graph, scores, plan

    def frames_at_once(self) -> int:
        return blocks.frames_in_block(self.compiled_graph.structure.column_count * self._width())

    def finals(self) -> np.ndarray:
        """The weight of stopping in each cell of a row."""
        return self.ring.lifted(self.compiled_graph.last_row())

    def lift(self, start: int, stop: int) -> Lifted:
        graph, (table, index) = self.compiled_graph, arrays(self.scores.block(start, stop))
        nulls = self._closed(self.ring.lifted(graph.log_probs[graph.structure.null]))
        weights = self.ring.lifted(graph.log_probs[self.plan.arc])
        lifted = self.ring.lifted(table.ravel())
        scores = lifted.reshape(*table.shape, *lifted.shape[1:])
        return Lifted(self.plan, weights, nulls[np.newaxis], scores, index)

    def _closed(self, null_weights: np.ndarray) -> np.ndarray:
        return self.compiled_graph.structure.closure.weights(
            self.ring, null_weights, self.compiled_graph.names
        )

    def _width(self) -> int:
        return self.ring.zeros(np.empty(0), 1).size


class ArcLifter(Lifter):
    """Weighs each arc at each frame by `lift_arc`: every arc then has a score column of its own.

    A null arc is lifted at each row, with the index of the frame that comes next.
    """

    def __init__(
        self, ring: Ring, graph: CompiledGraph, scores: Scores, plan: Plan, legend: Legend
    ) -> None:
        super().__init__(ring, graph, scores, plan)
        self._legend = legend
        arcs = range(len(graph.source))
        self._probabilities = as_weights(legend.probabilities[arc] for arc in arcs)
        self._in_kernel = ring.lifts_arcs and all(
            isinstance(p, float | int) for p in self._probabilities
        )
        self._arcs = [] if self._in_kernel else [describe_arc(graph, legend, a, 0.0) for a in arcs]

    def frames_at_once(self) -> int:
        numbers = len(self.compiled_graph.source) * self._width()
        if 8 * numbers > _MOST_BYTES_A_FRAME:
            raise SemihmmError(
                f"The {self.ring.semiring.name} semiring needs {8 * numbers / 2**30:.0f} GiB "
                "for one frame of this trellis. For expected counts, counts() needs far less."
            )
        return max(1, blocks.frames_in_block(1) // max(1, numbers))

    def finals(self) -> np.ndarray:
        if self.ring.semiring.lift is not None:
            return super().finals()
        last = self.compiled_graph.last_row().tolist()
        return self.ring.pack(as_weights(map(self._lift_final, range(len(last)), last)))

    def _lift_final(self, state: int, log_prob: float) -> Any:
        semiring, legend, count = self.ring.semiring, self._legend, len(self.compiled_graph.source)
        if log_prob in (0.0, -math.inf):
            return semiring.one if log_prob == 0.0 else semiring.zero
        typed = math.exp(log_prob) if legend.finals is None else legend.finals[state]
        stop = Arc(count, count, typed, log_prob, 0.0, legend.states[state])
        try:
            return self.ring.lift_arc(stop, int(self.scores.bounds[1]))
        except (IndexError, KeyError, TypeError) as error:
            raise SemihmmError(
                f"lift_arc failed on the final weight of state {quote(stop.source)} ({error!r}). "
                "Give the semiring a lift as well, which then weighs the final states."
            ) from None

    def lift(self, start: int, stop: int) -> Lifted:
        plan, null = self.plan, self.compiled_graph.structure.null
        table, index = arrays(self.scores.block(start, stop))
        scores = self._lift_arcs(plan.arc.astype(np.int64), table[index][:, plan.column], start)
        nulls = self._lift_arcs(null, np.zeros((stop - start + 1, len(null))), start)
        return Lifted(
            plan._replace(column=np.arange(len(plan.arc), dtype=np.uint32)),
            np.repeat(self.ring.pack(filled(self.ring.semiring.one, 1)), len(plan.arc), axis=0),
            np.stack([self._closed(row) for row in nulls]) if len(null) else nulls,
            scores,
            np.arange(stop - start, dtype=np.int32),
        )

    def _lift_arcs(self, arcs: np.ndarray, scores: np.ndarray, start: int) -> np.ndarray:
        """A table for each row of `scores`, with an element for each arc."""
        ring, log_probs = self.ring, self.compiled_graph.log_probs
        if self._in_kernel:
            table = ring.zeros(scores, scores.size)
            probabilities = self._probabilities.astype(np.float64)
            _lift_arcs(
                ring, arcs, probabilities, log_probs, np.ascontiguousarray(scores), start, table
            )
        else:
            described = [self._arcs[arc] for arc in arcs.tolist()]
            table = ring.pack(
                as_weights(
                    ring.lift_arc(replace(arc, score=score), frame)
                    if arc.log_prob + score > -math.inf
                    else ring.zero
                    for frame, row in enumerate(scores.tolist(), start)
                    for arc, score in zip(described, row, strict=True)
                )
            )
        return table.reshape(*scores.shape, *table.shape[1:])


@kernel
def _lift_arcs(
    ring: Any,
    arcs: np.ndarray,
    probabilities: np.ndarray,
    log_probs: np.ndarray,
    scores: np.ndarray,
    start: int,
    table: np.ndarray,
) -> None:
    for row in range(len(scores)):
        for k in range(len(arcs)):
            i, score = arcs[k], scores[row, k]
            if log_probs[i] + score > -np.inf:
                arc = ArcNumbers(i, len(log_probs), probabilities[i], log_probs[i], score)
                ring.store(table, row * len(arcs) + k, ring.lift_arc(arc, start + row))
