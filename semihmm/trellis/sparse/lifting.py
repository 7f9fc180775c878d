"""A graph and its scores as elements of a semiring: by `lift`, or arc by arc by `lift_arc`."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, quote
from semihmm.semirings import Arc, Ring, Semiring, as_weights, filled
from semihmm.semirings.plain_ring import ArcFields
from semihmm.trellis import scores as blocks
from semihmm.trellis.checkpoints import Span
from semihmm.trellis.compiled_graph import CompiledGraph, Parts, Plan
from semihmm.trellis.legend import Legend
from semihmm.trellis.sparse.forward import Weights

_MOST_BYTES_A_FRAME = 2**31
# A guess at the size of an element that Python holds.
_OBJECT_BYTES = 128


def fields_of(graph: CompiledGraph, legend: Legend, arcs: np.ndarray) -> ArcFields:
    """What `lift_arc` is told of these arcs. Names are costly, so each field waits to be read."""
    numbers = arcs if legend.origin is None else legend.origin[arcs]
    sources: dict[str, tuple[Any, np.ndarray]] = {
        "probability": (legend.probabilities, numbers),
        "source": (legend.states, graph.source[arcs]),
        "target": (legend.states, graph.target[arcs]),
        "input": (legend.inputs, numbers),
        "output": (legend.outputs, numbers),
    }
    found = {
        "index": numbers.tolist(),
        "arc_count": [len(legend.inputs)] * len(arcs),
        "log_prob": graph.log_probs[arcs].tolist(),
    }

    def field(name: str) -> list[Any]:
        if name not in found:
            values, places = sources[name]
            found[name] = [values[place] for place in places.tolist()]
        return found[name]

    return field


def describe_arc(graph: CompiledGraph, legend: Legend, arc: int, score: float) -> Arc:
    """What `lift_arc` is told of one arc."""
    ends = legend.states[graph.source[arc]], legend.states[graph.target[arc]]
    own = arc if legend.origin is None else int(legend.origin[arc])
    numbers = len(legend.inputs), legend.probabilities[own], float(graph.log_probs[arc]), score
    return Arc(own, *numbers, *ends, legend.inputs[own], legend.outputs[own])


def sample_weights(semiring: Semiring, graph: CompiledGraph, legend: Legend) -> np.ndarray:
    """Some of the elements that `lift_arc` gives, from which to lay out their tables."""
    if semiring.lift_arc is None:
        return np.empty(0)
    is_users = True if legend.origin is None else legend.origin >= 0
    arcs = np.flatnonzero((graph.log_probs > -np.inf) & is_users)[:8].tolist()
    return as_weights(semiring.lift_arc(describe_arc(graph, legend, a, 0.0), 0) for a in arcs)


def lifter_for(ring: Ring, graph: CompiledGraph, legend: Legend | None) -> "Lifter":
    """The lifter that the ring's semiring asks for. `legend` is needed for `lift_arc` alone."""
    if ring.semiring.lift_arc is None or legend is None:
        ring.semiring.require("Evaluating a trellis", "lift")
        return Lifter(ring, graph)
    return (legend.arc_lifter or ArcLifter)(ring, graph, legend)


class Lifter:
    """Weighs an emitting arc as `lift(log transition) ⊗ lift(log emission)`."""

    # Whether all frames and sequences share the arcs' weights.
    shares = True

    def __init__(self, ring: Ring, graph: CompiledGraph) -> None:
        self.ring, self.graph = ring, graph
        self.zero = ring.zeros(np.empty(0), 1)
        element = self.zero.nbytes if ring.compiled else _OBJECT_BYTES
        columns = graph.structure.column_count if self.shares else len(graph.source)
        self.row_bytes = element * graph.structure.widest + 16
        # A score is held as given, lifted, and perhaps copied and counted.
        self.score_bytes = columns * (element + 24)
        self._numbers = columns * self.zero.size

    @property
    def frames_at_once(self) -> int:
        """How many frames' scores to lift together."""
        return min(blocks.frames_in_block(self._numbers), blocks.frames_in_budget(self.score_bytes))

    @cached_property
    def plan(self) -> Plan:
        return self.graph.structure.plan

    @cached_property
    def parts(self) -> Parts:
        return self.graph.structure.parts

    @cached_property
    def arcs(self) -> np.ndarray:
        """The weights of the plan's emitting arcs."""
        return self.ring.lifted(self.graph.log_probs.take(self.graph.structure.plan_arcs))

    @cached_property
    def nulls(self) -> np.ndarray:
        """The weights of the plan's null arcs."""
        return self.closed(self._own_nulls)

    @cached_property
    def _own_nulls(self) -> np.ndarray:
        return self.ring.lifted(self.graph.log_probs.take(self.graph.structure.null))[np.newaxis]

    @cached_property
    def _finals(self) -> np.ndarray:
        return self.ring.lifted(self.graph.last_row())

    def finals(self, length: int) -> np.ndarray:
        """The weight of stopping in each cell, after so many frames."""
        return self._finals

    def own_nulls(self, span: Span) -> np.ndarray:
        """The weights of the graph's null arcs: a table for each row, or one for them all."""
        return self._own_nulls

    def weights(self, span: Span) -> Weights:
        scores = self.ring.lifted(span.table.ravel())
        scores = scores.reshape(*span.table.shape, *scores.shape[1:])
        return Weights(self.arcs, self.nulls, scores, span.index, 0)

    def closed(self, own_nulls: np.ndarray) -> np.ndarray:
        """The weights of the plan's null arcs, from those of the graph's."""
        structure = self.graph.structure
        if not structure.closure.is_cyclic:
            return own_nulls.take(structure.plan_nulls, axis=1)
        names = self.graph.names
        return np.stack([structure.closure.weights(self.ring, row, names) for row in own_nulls])


class ArcLifter(Lifter):
    """Weighs each arc at each frame by `lift_arc`: every arc then has a score column of its own.

    A null arc is lifted at each row, with the index of the frame that comes next.
    """

    shares = False

    def __init__(self, ring: Ring, graph: CompiledGraph, legend: Legend) -> None:
        super().__init__(ring, graph)
        if self.score_bytes > _MOST_BYTES_A_FRAME:
            raise SemihmmError(
                f"The {ring.semiring.name} semiring needs {self.score_bytes / 2**30:.0f} GiB "
                "for one frame of this trellis. For expected counts, counts() needs far less."
            )
        self._legend, structure = legend, graph.structure
        self._lift_nulls = ring.arc_lifter(fields_of(graph, legend, structure.null))
        count = len(structure.emitting)
        self.plan = structure.plan._replace(column=np.arange(count, dtype=np.uint32))
        self.parts = structure.parts._replace(banded=0 * structure.parts.banded)
        self.arcs = np.repeat(ring.pack(filled(ring.semiring.one, 1)), count, axis=0)

    @cached_property
    def _lift_emitting(self) -> Callable[[np.ndarray, int], np.ndarray]:
        arcs = self.graph.structure.plan_arcs
        return self.ring.arc_lifter(fields_of(self.graph, self._legend, arcs))

    def finals(self, length: int) -> np.ndarray:
        if self.ring.semiring.lift is not None:
            return super().finals(length)
        last = enumerate(self.graph.last_row().tolist())
        return self.ring.pack(as_weights(self._lift_final(*end, length) for end in last))

    def _lift_final(self, state: int, log_prob: float, frame: int) -> Any:
        semiring, legend, count = self.ring.semiring, self._legend, len(self._legend.inputs)
        if log_prob in (0.0, -math.inf):
            return semiring.one if log_prob == 0.0 else semiring.zero
        typed = math.exp(log_prob) if legend.finals is None else legend.finals[state]
        stop = Arc(count, count, typed, log_prob, 0.0, legend.states[state])
        try:
            return self.ring.lift_arc(stop, frame)
        except (IndexError, KeyError, TypeError) as error:
            raise SemihmmError(
                f"lift_arc failed on the final weight of state {quote(stop.source)} ({error!r}). "
                "Give the semiring a lift as well, which then weighs the final states."
            ) from None

    def own_nulls(self, span: Span) -> np.ndarray:
        null = self.graph.structure.null
        return self._lift_nulls(np.zeros((len(span.index) + 1, len(null))), span.start)

    def weights(self, span: Span) -> Weights:
        structure, frames = self.graph.structure, np.arange(len(span.index), dtype=np.int32)
        table = span.table[span.index][:, structure.plan.column]
        scores = self._lift_emitting(table, span.start)
        return Weights(self.arcs, self.closed(self.own_nulls(span)), scores, frames, 0)
