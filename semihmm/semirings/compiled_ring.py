"""A ring that compiled kernels can call.

Its operators are inlined into them. The numbers and arrays that those read are in its record, so
semirings that differ only in these share their machine code.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from semihmm._jit.methods import COMPILE_ERRORS, Methods, gist
from semihmm._jit.record import Record
from semihmm._jit.snapshot import Opaque, digest_of, freeze, names_in, needs_record
from semihmm.semirings import layout as layouts
from semihmm.semirings.compiled_arcs import LABELS, CompiledArc, CompiledArcs
from semihmm.semirings.element_code import HELPERS, element_source
from semihmm.semirings.layout import Layout, Leaf
from semihmm.semirings.plain_ring import ArcFields, Ring, as_weights
from semihmm.semirings.semiring import Semiring

_OPERATORS = {
    "plus": "a, b",
    "times": "a, b",
    "lift": "log_prob",
    "star": "a",
    "normalise": "a",
    "divide": "a, b",
    "lift_arc": "arc, frame",
}
_SLOW_FUNCTIONS = {*vars(math), "logaddexp", "logaddexp2", "power"} - {"inf", "fabs", "sqrt"}
_METHODS = (*_OPERATORS, "zero", "one", "is_scalar", "equal", "load", "store", "zeros")


class _Operations(Methods):
    """The compiled functions of a ring, and the faults that have been found in them."""

    def __init__(self, source: str, scope: dict[str, Any], checked: bool) -> None:
        scope = HELPERS | scope
        # The source is ours alone: it is made from the layout, and holds none of the user's text.
        exec(source, scope)
        super().__init__({name: freeze(scope[name], name) for name in _METHODS}, checked)
        self.faults: dict[str, str] = {}
        self.probed = False
        self.arc_names = names_in(scope["user_lift_arc"])

    def probe(self, table: np.ndarray) -> None:
        """Compile each operator alone, for the elements of this table."""
        if self.probed:
            return
        element = self.result_type("load", table, 0)
        arc = CompiledArc(0, 1, 0.0, 0.0, 0.5)
        examples = {"a": element, "b": element, "log_prob": 0.0, "arc": arc, "frame": 0}
        for name, parameters in _OPERATORS.items():
            if name == "lift_arc" and LABELS & self.arc_names:
                continue  # Whether it compiles depends on the types of a graph's labels.
            try:
                self.result_type(name, *(examples[p] for p in parameters.split(", ")))
            except COMPILE_ERRORS as error:
                self.faults[name] = f"is beyond Numba ({gist(error)})"
        self.probed = True


_operations: dict[str, _Operations] = {}


class CompiledRing(Ring):
    """The compiled ring. Its tables are arrays of float64, laid out by `layout`.

    The operators named in `constant` have what they read compiled in. Some need that, such as one
    that indexes a mixed tuple by a global.
    """

    compiled = True

    def __init__(
        self, semiring: Semiring, layout: Layout, constant: frozenset[str] = frozenset()
    ) -> None:
        super().__init__(semiring)
        self.layout = layout
        self.is_scalar = layouts.is_scalar(layout)
        self.has_arrays = any(leaf.shape for _, leaf in layouts.leaves(layout))
        self.has_integers = any(leaf.kind in ("int", "whole") for _, leaf in layouts.leaves(layout))
        self._zero = layouts.pack(layout, [semiring.zero])
        self._record = record = None if semiring.is_fixed else Record()
        source, sizes = element_source(layout)
        scope = {name: freeze(value, name, record) for name, value in sizes.items()}
        for name in ("zero", "one"):
            scope[f"user_{name}"] = freeze(getattr(semiring, name), name, record)
            source += f"\ndef {name}():\n    return fit(user_{name})"
        self._opaque: dict[str, str] = {}
        for name, parameters in _OPERATORS.items():
            scope[f"user_{name}"] = self._frozen(name, None if name in constant else record)
            if scope[f"user_{name}"] is None:
                # Compiles like the operator, and sends any work that reaches it to Python.
                body = "if equal(one(), one()): raise Misfit('no operator')\n    return one()"
            else:
                body = f"return fit(user_{name}({parameters}))"
            source += f"\ndef {name}({parameters}):\n    {body}"
        names = {*names_in(scope["user_plus"]), *names_in(scope["user_times"])}
        names |= {getattr(operator, "__name__", "") for operator in (self.plus, self.times)}
        self.vectorises = layout == Leaf("float") and not names & _SLOW_FUNCTIONS
        self._reading = {
            n for n in _OPERATORS.keys() - constant if needs_record(scope[f"user_{n}"])
        }
        digest = digest_of((source, tuple(scope.items())))
        if digest not in _operations:
            _operations[digest] = _Operations(source, scope, self.has_integers)
        self._operations = _operations[digest]
        self._numba_type_ = self._operations.tag
        self.address = record.seal() if record else 0

    def _frozen(self, name: str, record: Record | None) -> Any:
        """An operator as compiled code holds it, or None."""
        operator = self.normalise if name == "normalise" else getattr(self.semiring, name)
        try:
            return freeze(operator, name, record)
        except Opaque as reason:
            self._opaque[name] = f"uses {reason}"
            return None

    @property
    def wants_constant(self) -> frozenset[str]:
        """The operators that have failed to compile, and might if what they read were constant."""
        return frozenset(self._reading & self._operations.faults.keys())

    def arc_lifter(self, fields: ArcFields) -> Callable[[np.ndarray, int], np.ndarray]:
        if "lift_arc" in self._opaque or "lift_arc" in self._operations.faults:
            return super().arc_lifter(fields)
        return CompiledArcs(self, fields, self._operations.arc_names)

    def empty(self, *shape: int) -> np.ndarray:
        return np.empty(shape + self._zero.shape[1:])

    def zeros(self, like: np.ndarray, count: int) -> np.ndarray:
        return self._zero.repeat(count, axis=0)

    def pack(self, weights: np.ndarray) -> np.ndarray:
        return layouts.pack(self.layout, weights)

    def unpack(self, table: np.ndarray) -> np.ndarray:
        if self.layout == Leaf("float"):
            return table
        return as_weights(layouts.unpack(self.layout, table))

    def load(self, table: np.ndarray, index: int) -> Any:
        return layouts.unpack(self.layout, table[[index]])[0]

    def store(self, table: np.ndarray, index: int, element: Any) -> None:
        table[index] = layouts.pack(self.layout, [element])[0]

    def is_to_blame(self, error: Exception) -> bool:
        """Whether `error` is Numba's failure to compile one of the semiring's own operators."""
        if not isinstance(error, COMPILE_ERRORS):
            return False
        self._operations.probe(self._zero)
        return bool(self._operations.faults)

    def faults(self) -> dict[str, str]:
        """For each operator that does not compile, the reason."""
        self._operations.probe(self._zero)
        return self._operations.faults | self._opaque


@functools.lru_cache(maxsize=256)
def _fixed_ring(semiring: Semiring, layout: Layout) -> CompiledRing:
    return CompiledRing(semiring, layout)


def compiled_ring(semiring: Semiring, layout: Layout) -> CompiledRing:
    """The ring for a semiring as it stands now. A user's is inspected anew on every call."""
    if semiring.is_fixed:
        return _fixed_ring(semiring, layout)
    constant: frozenset[str] = frozenset()
    while (ring := CompiledRing(semiring, layout, constant)).wants_constant:
        constant |= ring.wants_constant
    return ring
