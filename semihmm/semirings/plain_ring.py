"""A ring is a semiring made ready for kernels: its operators, and tables of its elements."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.semirings.semiring import Arc, Semiring, equal

# Gives a field of `Arc` by its name, for each of some arcs.
ArcFields = Callable[[str], list[Any]]


def as_weights(values: Iterable[Any]) -> np.ndarray:
    """Elements as graphs keep them: an array of float64 if all are floats, else of objects."""
    if isinstance(values, np.ndarray) and values.dtype == np.float64 and values.ndim == 1:
        return values
    items = [value.item() if isinstance(value, np.generic) else value for value in values]
    dtype = np.float64 if set(map(type, items)) <= {float} else object
    return np.fromiter(items, dtype=dtype, count=len(items))


def filled(value: Any, count: int) -> np.ndarray:
    """Weights that hold one element `count` times."""
    return np.repeat(as_weights([value]), count)


def _unbounded(element: Any) -> Any:
    """An element whose arrays of integers hold Python's, which never wrap."""
    if isinstance(element, np.ndarray) and element.dtype.kind in "iu":
        return element.astype(object)
    if type(element) is tuple:
        return tuple(map(_unbounded, element))
    return element


def _unchanged(element: Any) -> Any:
    return element


class Ring:
    """The uncompiled ring. Its tables are arrays of Python objects."""

    compiled = False
    # Whether an element is one machine number, so that operations cost less than a branch.
    is_scalar = False
    # Whether it is one float under plain arithmetic, which vector registers can do.
    vectorises = False

    def __init__(self, semiring: Semiring) -> None:
        self.semiring = semiring
        self.zero, self.one = _unbounded(semiring.zero), _unbounded(semiring.one)
        self.plus, self.times = semiring.plus, semiring.times
        self.lift: Any = semiring.lift
        self.divide: Any = semiring.divide
        self.lift_arc: Any = semiring.lift_arc
        self.normalise: Any = getattr(semiring, "normalise", _unchanged)

    def star(self, element: Any) -> Any:
        """The sum over a cycle. One that adds nothing to the empty path needs no operator."""
        if self.semiring.star is None and equal(self.plus(self.one, element), self.one):
            return self.one
        self.semiring.require("Summing a cycle", "star")
        return self.semiring.star(element)  # type: ignore[misc]

    equal = staticmethod(equal)

    def load(self, table: np.ndarray, index: int) -> Any:
        return table[index]

    def store(self, table: np.ndarray, index: int, element: Any) -> None:
        table[index] = element

    def empty(self, *shape: int) -> np.ndarray:
        """Room for elements, each of which must be stored before it is loaded."""
        return np.empty(shape, object)

    def zeros(self, like: np.ndarray, count: int) -> np.ndarray:
        """A table of `count` zeros, of the same kind as `like`."""
        return np.repeat(self.pack(filled(self.zero, 1)), count, axis=0)

    def pack(self, weights: np.ndarray) -> np.ndarray:
        """A table of these weights. It may share their memory, so copy it before writing."""
        if weights.dtype != object:
            return weights.astype(object)
        return np.fromiter(map(_unbounded, weights), dtype=object, count=len(weights))

    def unpack(self, table: np.ndarray) -> np.ndarray:
        """The weights that a table holds."""
        return as_weights(table)

    def lifted(self, log_probs: np.ndarray) -> np.ndarray:
        """A table of `lift(log_prob)` for a flat array, with zero for the impossible."""
        table = self.empty(len(log_probs))
        _lift(self, log_probs if self.compiled else log_probs.tolist(), table)
        return table

    def arc_lifter(self, fields: ArcFields) -> Callable[[np.ndarray, int], np.ndarray]:
        """`lift_arc` for some arcs at some frames.

        The function takes their scores, frames by arcs, and the index of the first frame. It gives
        a table for each frame.
        """
        return functools.partial(lift_arcs_in_python, self, fields)


def lift_arcs_in_python(
    ring: Ring, fields: ArcFields, scores: np.ndarray, start: int
) -> np.ndarray:
    """The work of `Ring.arc_lifter`, with a call from Python for each arc and frame."""
    names = [field.name for field in dataclasses.fields(Arc) if field.name != "score"]
    arcs, lift, zero = list(zip(*map(fields, names), strict=True)), ring.lift_arc, ring.zero
    weights = as_weights(
        lift(Arc(i, count, typed, log_prob, score, *labels), frame)
        if log_prob + score > -math.inf
        else zero
        for frame, row in enumerate(scores.tolist(), start)
        for (i, count, typed, log_prob, *labels), score in zip(arcs, row, strict=True)
    )
    table = ring.pack(weights)
    return table.reshape(*scores.shape, *table.shape[1:])


@kernel(allocates=False)
def _lift(ring: Ring, log_probs: np.ndarray, table: np.ndarray) -> None:
    for i in range(len(log_probs)):
        ring.store(table, i, ring.lift(log_probs[i]) if log_probs[i] > -math.inf else ring.zero)
