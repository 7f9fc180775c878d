"""A ring that compiled kernels can call.

Its Numba type is a tag named by a digest of the semiring's operators, constants and layout.
Numba resolves `ring.plus` from that tag while compiling, so operators are inlined, and an edited
semiring is a new type that no cached code matches.
"""

import functools
import re
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import (
    NativeValue,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
    unbox,
)

from semihmm._jit.compiler import INNER, build
from semihmm._jit.snapshot import Opaque, digest_of, freeze
from semihmm.semirings import layout as layouts
from semihmm.semirings.element_code import element_source
from semihmm.semirings.layout import Layout, Leaf, Misfit
from semihmm.semirings.ring import Ring, as_weights
from semihmm.semirings.semiring import ArcNumbers, Semiring

_OPERATORS = {
    "plus": "a, b",
    "times": "a, b",
    "lift": "log_prob",
    "star": "a",
    "normalise": "a",
    "divide": "a, b",
    "lift_arc": "arc, frame",
}
_LABELS = frozenset({"source", "target", "input", "output"})
_COMPILE_ERRORS = (NumbaError, UnsupportedBytecodeError, NotImplementedError)

_operations: dict[str, "_Operations"] = {}


class RingType(types.Dummy):
    """The tag. It holds no data."""


register_model(RingType)(models.OpaqueModel)


@unbox(RingType)
def _unbox(tag: Any, value: Any, context: Any) -> Any:
    return NativeValue(context.context.get_dummy_value())


def _as_array(value: Any) -> Any:
    return np.atleast_1d(value)


@overload(_as_array)
def _compile_as_array(value):  # type: ignore[no-untyped-def]
    if not isinstance(value, types.Array):
        return lambda value: np.full(1, value)
    return (lambda value: value) if value.layout == "C" else (lambda value: value.copy())


# Plain loops, since Numba takes seconds to compile an assignment to a slice. An array of one
# entry stands for a constant vector.


@numba.njit(**INNER)
def _put(cells: np.ndarray, value: np.ndarray) -> None:
    if value.size != 1 and value.size != len(cells):
        raise Misfit("a value does not fit its table")
    for i in range(len(cells)):
        cells[i] = value.flat[i if value.size > 1 else 0]


@numba.njit(**INNER)
def _same(a: np.ndarray, b: np.ndarray) -> bool:
    for i in range(max(a.size, b.size)):
        if a.flat[i if a.size > 1 else 0] != b.flat[i if b.size > 1 else 0]:
            return False
    return True


_HELPERS = {"np": np, "Misfit": Misfit, "as_array": _as_array, "put": _put, "same": _same}


class _Operations:
    """The compiled functions behind one tag."""

    def __init__(self, digest: str, source: str, scope: dict[str, Any], checked: bool) -> None:
        self.tag = RingType(f"ring_{digest}")
        self.faults: dict[str, str] = {}
        self.probed = False
        self.scope: dict[str, Any] = _HELPERS | {"__name__": __name__}
        self.scope |= {
            name: build(value, checked=checked, **INNER) for name, value in scope.items()
        }
        # The source is ours alone: it is made from the layout, and holds none of the user's text.
        exec(source, self.scope)
        for name in re.findall(r"^def (\w+)", source, re.MULTILINE):
            self.scope[name].__qualname__ = f"{name}_{digest}"
            self.scope[name] = numba.njit(self.scope[name], **INNER)


class CompiledRing(Ring):
    """The compiled ring. Its tables are arrays of float64, laid out by `layout`."""

    compiled = True

    def __init__(self, semiring: Semiring, layout: Layout) -> None:
        super().__init__(semiring)
        self.layout = layout
        self.is_scalar = layouts.is_scalar(layout)
        self.has_integers = any(leaf.kind in ("int", "whole") for _, leaf in layouts.leaves(layout))
        self._zero = layouts.pack(layout, [semiring.zero])
        makers: dict[str, type] = {}
        source = element_source(layout, makers)
        scope: dict[str, Any] = dict(makers)
        self._opaque: dict[str, str] = {}
        for name in ("zero", "one"):
            scope[f"user_{name}"] = freeze(getattr(semiring, name), name)
            source += f"\ndef {name}():\n    return fit(user_{name})"
        source += f"\ndef is_scalar():\n    return {self.is_scalar}"
        for name, parameters in _OPERATORS.items():
            try:
                operator = self.normalise if name == "normalise" else getattr(semiring, name)
                frozen = scope[f"user_{name}"] = freeze(operator, name)
            except Opaque as reason:
                frozen, self._opaque[name] = None, f"uses {reason}"
            if name == "lift_arc" and _LABELS & getattr(frozen, "names", frozenset()):
                frozen, self._opaque[name] = None, "reads states or labels, so Python calls it"
            if frozen is None:
                # Compiles like the operator, and sends any work that reaches it to Python.
                body = "if equal(one(), one()): raise Misfit('no operator')\n    return one()"
            else:
                body = f"return fit(user_{name}({parameters}))"
            source += f"\ndef {name}({parameters}):\n    {body}"
        digest = digest_of((source, tuple(scope.items())))
        if digest not in _operations:
            _operations[digest] = _Operations(digest, source, scope, self.has_integers)
        self._operations = _operations[digest]
        self._numba_type_ = self._operations.tag

    @property
    def lifts_arcs(self) -> bool:  # type: ignore[override]
        return "lift_arc" not in self._opaque and "lift_arc" not in self._operations.faults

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
        if not isinstance(error, _COMPILE_ERRORS):
            return False
        self.faults()
        return bool(self._operations.faults)

    def faults(self) -> dict[str, str]:
        """For each operator that does not compile, the reason."""
        operations = self._operations
        if not operations.probed:
            element = numba.typeof(self._zero)
            load = operations.scope["load"]
            load.compile((element, types.int64))
            element = load.nopython_signatures[-1].return_type
            arc = numba.typeof(ArcNumbers(0, 1, 0.5, 0.0, 0.0))
            known = {"a": element, "b": element, "log_prob": types.float64, "arc": arc}
            for name, parameters in _OPERATORS.items():
                signature = tuple(known.get(p, types.int64) for p in parameters.split(", "))
                try:
                    operations.scope[name].compile(signature)
                except _COMPILE_ERRORS as error:
                    operations.faults[name] = f"is beyond Numba ({_gist(error)})"
            operations.probed = True
        return operations.faults | self._opaque


def _gist(error: Exception) -> str:
    """The first line of Numba's message that speaks of the user's code."""
    lines = (line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines())
    telling = [line for line in lines if line and not line.startswith("Failed in")]
    return " ".join(telling[: 2 if telling and telling[0].endswith(":") else 1])[:200]


@functools.lru_cache(maxsize=256)
def _standard_ring(semiring: Semiring, layout: Layout) -> CompiledRing:
    return CompiledRing(semiring, layout)


def compiled_ring(semiring: Semiring, layout: Layout) -> CompiledRing:
    """The ring for a semiring as it stands now. A user's is inspected anew on every call."""
    return (_standard_ring if semiring.is_fixed else CompiledRing)(semiring, layout)


def _function(ring: RingType, name: str) -> Any:
    return _operations[ring.name.removeprefix("ring_")].scope[name]


def _expose(name: str, arity: int) -> None:
    """Let compiled code reach an operation as `ring.name`. Numba wants each arity spelt out."""

    def constant(ring: RingType) -> Callable[..., Any]:
        function = _function(ring, name)
        return lambda ring: function()

    def unary(ring: RingType, a: Any) -> Callable[..., Any]:
        function = _function(ring, name)
        return lambda ring, a: function(a)

    def binary(ring: RingType, a: Any, b: Any) -> Callable[..., Any]:
        function = _function(ring, name)
        return lambda ring, a, b: function(a, b)

    def ternary(ring: RingType, a: Any, b: Any, c: Any) -> Callable[..., Any]:
        function = _function(ring, name)
        return lambda ring, a, b, c: function(a, b, c)

    register = overload_method if arity else overload_attribute
    register(RingType, name, strict=False)((constant, unary, binary, ternary)[arity])


_ARITIES = {name: len(parameters.split(", ")) for name, parameters in _OPERATORS.items()}
_ARITIES |= {"zero": 0, "one": 0, "is_scalar": 0, "equal": 2, "load": 2, "store": 3}
for _name, _arity in _ARITIES.items():
    _expose(_name, _arity)


@overload_method(RingType, "zeros", strict=False)
def _compile_zeros(ring: RingType, like: Any, count: Any) -> Callable[..., Any]:
    def zeros(ring: Any, like: np.ndarray, count: int) -> np.ndarray:
        table = np.empty((count,) + like.shape[1:])  # noqa: RUF005 (Numba cannot unpack here)
        zero = ring.zero
        for i in range(count):
            ring.store(table, i, zero)
        return table

    return zeros
