"""A ring is a semiring made ready for kernels: its operators, and tables of its elements.

`run` hands a task the compiled ring where that is possible and pays, and the plain one otherwise.
"""

import functools
import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from semihmm._jit.kernel import Meter, kernel
from semihmm._jit.snapshot import Opaque, freeze
from semihmm.errors import SemihmmError
from semihmm.semirings.layout import Layout, Misfit, infer
from semihmm.semirings.semiring import Arc, Execution, Semiring, equal

Result = TypeVar("Result")

_meters: "weakref.WeakKeyDictionary[Semiring, Meter]" = weakref.WeakKeyDictionary()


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


def run(
    semiring: Semiring,
    task: Callable[[Any], Result],
    weights: Sequence[np.ndarray] = (),
    work: int = 0,
) -> Result:
    """Call `task(ring)` with the ring that suits these weights and about `work` inner steps.

    The task may be called twice: compiled, and again uncompiled if an integer grew too large
    or an operator turned out to be beyond Numba.
    """
    meter = _meters.get(semiring) or _meters.setdefault(semiring, Meter())
    if meter.is_due(work):
        ring = None
        try:
            ring = ready_ring(semiring, weights)
            return task(ring)
        except (OverflowError, Opaque):
            pass
        except SemihmmError:
            raise
        except Exception as error:
            # A fault that the semiring's operators do not explain is ours, and must be seen.
            if ring is None or not ring.is_to_blame(error):
                raise
    return task(Ring(semiring))


def _layout(semiring: Semiring, weights: Sequence[np.ndarray]) -> Layout:
    samples = [semiring.zero, semiring.one]
    if semiring.lift:
        samples.append(semiring.lift(math.log(0.5)))
    for array in weights:
        samples.extend([0.5] * min(len(array), 1) if array.dtype == np.float64 else array)
    last = samples[-1]
    return infer([*samples, semiring.plus(last, last), semiring.times(last, last)])


def ready_ring(semiring: Semiring, weights: Sequence[np.ndarray] = ()) -> Any:
    """The compiled ring that holds these weights. Raises `Misfit` or `Opaque` if none does."""
    if semiring.is_fixed and all(array.dtype == np.float64 for array in weights):
        return _fixed_ring(semiring, any(map(len, weights)))
    return _compiled_ring(semiring, _layout(semiring, weights))


@functools.lru_cache(maxsize=256)
def _fixed_ring(semiring: Semiring, holds_floats: bool) -> Any:
    return _compiled_ring(semiring, _layout(semiring, [np.zeros(int(holds_floats))]))


def _compiled_ring(semiring: Semiring, layout: Layout) -> Any:
    if not semiring.is_fixed:
        # Checked before Numba is loaded, which takes longer than most uncompiled work.
        freeze(semiring.plus, "plus"), freeze(semiring.times, "times")
    from semihmm.semirings.compiled_ring import compiled_ring

    return compiled_ring(semiring, layout)


def explain(semiring: Semiring) -> Execution:
    """Whether `run` compiles this semiring for large inputs, and why."""
    samples = []
    if semiring.lift_arc:
        try:
            samples.append(semiring.lift_arc(Arc(0, 1, 0.5, math.log(0.5), 0.0), 0))
        except Exception:  # It wants a real arc, so judge it by its other operators.
            samples.clear()
    try:
        ring = ready_ring(semiring, [as_weights(samples)])
    except Misfit as reason:
        return Execution(False, f"It runs uncompiled because {reason}.")
    except Opaque as reason:
        return Execution(False, f"It runs uncompiled because its operators use {reason}.")
    faults = ring.faults()
    for operator in ("plus", "times", "lift"):
        if operator in faults:
            return Execution(False, f"It runs uncompiled because {operator} {faults[operator]}.")
    notes = [f" Work that needs {name} does not: {name} {why}." for name, why in faults.items()]
    if ring.has_integers:
        notes.append(" Work whose integers pass 2**53 is done again uncompiled.")
    return Execution(True, "Its elements are machine numbers, so it compiles." + "".join(notes))


@kernel
def _lift(ring: Ring, log_probs: np.ndarray, table: np.ndarray) -> None:
    for i in range(len(log_probs)):
        ring.store(table, i, ring.lift(log_probs[i]) if log_probs[i] > -math.inf else ring.zero)


@kernel
def _multiply(ring: Ring, left: np.ndarray, right: np.ndarray, table: np.ndarray) -> None:
    for i in range(len(left)):
        ring.store(table, i, ring.times(ring.load(left, i), ring.load(right, i)))


def lift_all(semiring: Semiring, log_probs: np.ndarray) -> np.ndarray:
    """The weights of these natural-log probabilities."""
    semiring.require("Weighing probabilities", "lift")
    flat = np.array(log_probs, dtype=np.float64).ravel()
    return run(semiring, lambda ring: ring.unpack(ring.lifted(flat)), work=len(flat))


def multiply(semiring: Semiring, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The weights `times(left[i], right[i])`."""
    return pairwise(semiring, _multiply, left, right)


def pairwise(
    semiring: Semiring, operation: Callable[..., None], left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """The weights that the kernel `operation(ring, left, right, table)` puts in `table`."""

    def task(ring: Ring) -> np.ndarray:
        operands = ring.pack(left), ring.pack(right)
        table = np.empty(operands[0].shape, operands[0].dtype)
        operation(ring, *operands, table)
        return ring.unpack(table)

    return run(semiring, task, (left, right), len(left))
