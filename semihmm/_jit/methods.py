"""Objects whose methods are compiled into the kernels that call them.

The Numba type of such an object is a tag, named by a digest of its methods. Numba resolves
`ring.plus` from that tag while compiling, so methods are inlined, and an edited method makes a new
type that no cached code matches. As a kernel runs, the object is only the address of its record.
"""

import dataclasses
import functools
import re
from collections.abc import Callable
from typing import Any

import numba
from numba.core import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import (
    NativeValue,
    models,
    overload_attribute,
    overload_method,
    register_model,
    unbox,
)

from semihmm._jit.compiler import INNER, build
from semihmm._jit.snapshot import Snapshot, digest_of

COMPILE_ERRORS = (NumbaError, UnsupportedBytecodeError, NotImplementedError)

_functions: dict[str, dict[str, Any]] = {}


class Tag(types.Dummy):
    """The type of an object that has it as `_numba_type_`, and its record's `address`."""


register_model(Tag)(models.OpaqueModel)


@unbox(Tag)
def _unbox(tag: Tag, value: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(value, "address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(pointer)


class Methods:
    """The functions behind one tag. One that has no parameters is read as an attribute."""

    def __init__(self, snapshots: dict[str, Snapshot], checked: bool) -> None:
        self.tag = Tag(f"methods_{digest_of((tuple(snapshots.items()), checked))}")
        self._functions = _functions[self.tag.name] = {}
        for name, snapshot in snapshots.items():
            method = dataclasses.replace(snapshot, needs_record=True, digest=f"{snapshot.digest}m")
            # A method may allocate, even in a kernel that does not.
            self._functions[name] = build(method, checked=checked, _nrt=True, **INNER).function
            _expose(name, snapshot.function.__code__.co_argcount)

    def result_type(self, name: str, *examples: Any) -> Any:
        """Compile a method for arguments like these, which may also be types that this returned."""
        kinds = [x if isinstance(x, types.Type) else numba.typeof(x) for x in examples]
        function, signature = self._functions[name], (self.tag, *kinds)
        function.compile(signature)
        return function.overloads[signature].signature.return_type


def gist(error: Exception) -> str:
    """The first line of Numba's message that speaks of the user's code."""
    lines = (line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines())
    telling = [line for line in lines if line and not line.startswith("Failed in")]
    return " ".join(telling[: 2 if telling and telling[0].endswith(":") else 1])[:200]


@functools.cache
def _expose(name: str, arity: int) -> None:
    """Let compiled code reach a method as `owner.name`. Numba wants each arity spelt out."""

    def constant(owner: Tag) -> Callable[..., Any]:
        function = _functions[owner.name][name]
        return lambda owner: function(owner)

    def unary(owner: Tag, a: Any) -> Callable[..., Any]:
        function = _functions[owner.name][name]
        return lambda owner, a: function(owner, a)

    def binary(owner: Tag, a: Any, b: Any) -> Callable[..., Any]:
        function = _functions[owner.name][name]
        return lambda owner, a, b: function(owner, a, b)

    def ternary(owner: Tag, a: Any, b: Any, c: Any) -> Callable[..., Any]:
        function = _functions[owner.name][name]
        return lambda owner, a, b, c: function(owner, a, b, c)

    register = overload_method if arity else overload_attribute
    register(Tag, name, strict=False)((constant, unary, binary, ternary)[arity])
