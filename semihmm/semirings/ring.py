"""Which ring a task runs on: the compiled one where that is possible and pays, else the plain."""

import functools
import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from semihmm._jit.kernel import Meter, kernel
from semihmm._jit.record import Record
from semihmm._jit.snapshot import Opaque, freeze
from semihmm.errors import SemihmmError
from semihmm.semirings.layout import Layout, Misfit, infer
from semihmm.semirings.plain_ring import Ring, as_weights
from semihmm.semirings.semiring import Arc, Execution, Semiring
from semihmm.semirings.semiring import equal as equal

Result = TypeVar("Result")

_meters: "weakref.WeakKeyDictionary[Semiring, Meter]" = weakref.WeakKeyDictionary()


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
    meter = _meters.get(semiring) or _meters.setdefault(
        semiring, Meter(is_shipped=semiring.is_fixed)
    )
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
            if ring.wants_constant:
                return run(semiring, task, weights, work)
    return task(_plain_ring(semiring) if semiring.is_fixed else Ring(semiring))


_plain_ring = functools.cache(Ring)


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
        freeze(semiring.plus, "plus", Record()), freeze(semiring.times, "times", Record())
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
    if ring.wants_constant:
        return explain(semiring)
    for operator in ("plus", "times", "lift"):
        if operator in faults:
            return Execution(False, f"It runs uncompiled because {operator} {faults[operator]}.")
    notes = [f" Work that needs {name} does not: {name} {why}." for name, why in faults.items()]
    if ring.has_integers:
        notes.append(" Work whose integers pass 2**53 is done again uncompiled.")
    return Execution(True, "Its elements are machine numbers, so it compiles." + "".join(notes))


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
