"""A ring is a semiring made ready for kernels: its operators, and tables of its elements."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.semirings.semiring import Semiring, equal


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
    # Whether a kernel may call `lift_arc`; otherwise the caller lifts arcs and packs them.
    lifts_arcs = False
    # Whether an element is one machine number, so that operations cost less than a branch.
    is_scalar = False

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


@kernel
def _lift(ring: Ring, log_probs: np.ndarray, table: np.ndarray) -> None:
    for i in range(len(log_probs)):
        ring.store(table, i, ring.lift(log_probs[i]) if log_probs[i] > -math.inf else ring.zero)
