"""A function together with everything that it reads, frozen and digested.

Numba freezes globals and closures into machine code, and its own cache notices only edits to
the file of the outermost function. So compiled code is keyed here by a digest of the bytecode,
constants, defaults, closures, globals and called functions. What the digest cannot cover is
not compiled. Given a record, numbers and arrays go there, and the digest covers only their types.
"""

import functools
import hashlib
import sys
import types
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semihmm._jit.record import Record, Slot, is_data

# Numba has its own implementations of what these packages offer.
_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "heapq", "_heapq"}
_CONSTANT = (int, float, complex, str, bytes, np.generic, np.dtype)


class Opaque(Exception):
    """A function reads something whose value compiled code cannot hold."""


@dataclass(frozen=True)
class Snapshot:
    """A Python function and its surroundings. Functions that it calls are snapshots too."""

    function: Any
    globals: dict[str, Any]
    closure: tuple[Any, ...]
    defaults: dict[str, Any]
    needs_record: bool
    digest: str
    names: frozenset[str]  # every global and attribute that it or its callees mention


@dataclass(frozen=True)
class Namespace:
    """The attributes that a function may read from a module of the user's."""

    name: str
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Partial:
    """A `functools.partial` whose parts are frozen."""

    function: Any
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


def freeze(value: Any, name: str, record: Record | None = None) -> Any:
    """`value` as compiled code will hold it. Messages call it `name`."""
    return _Freezer(record).freeze(value, name)


def needs_record(frozen: Any) -> bool:
    """Whether code that uses this frozen value must go through `record_passing`."""
    if isinstance(frozen, Namespace):
        frozen = tuple(frozen.attributes.values())
    if isinstance(frozen, tuple):
        return any(map(needs_record, frozen))
    return (
        frozen.needs_record if isinstance(frozen, Snapshot) else isinstance(frozen, Slot | Partial)
    )


def names_in(frozen: Any) -> frozenset[str]:
    """Every global and attribute that the functions in a frozen value mention."""
    if isinstance(frozen, Namespace):
        frozen = tuple(frozen.attributes.values())
    if isinstance(frozen, Partial):
        frozen = (frozen.function, *frozen.arguments, *frozen.keywords.values())
    if isinstance(frozen, tuple):
        return frozenset().union(*map(names_in, frozen))
    return frozen.names if isinstance(frozen, Snapshot) else frozenset()


def is_ours(function: Any) -> bool:
    """Whether a function is this package's, so that its globals are constants."""
    return (function.__module__ or "").partition(".")[0] == "semihmm"


@dataclass(frozen=True)
class _Freezer:
    record: Record | None
    within: tuple[Any, ...] = ()  # the functions and modules that lead here
    names: frozenset[str] = frozenset()  # what the nearest function mentions

    def freeze(self, value: Any, name: str) -> Any:
        if isinstance(value, int) and abs(value) >= 2**63:
            raise Opaque(f"the integer {name}, which needs more than 64 bits")
        if self.record is not None and is_data(value):
            return self.record.hold(value)
        if value is None or isinstance(value, (*_CONSTANT, Slot, Snapshot, Partial)):
            return value
        if isinstance(value, np.ndarray) and value.dtype != np.object_:
            return value.copy()
        if isinstance(value, tuple) and not any(map(callable, value)):
            return getattr(value, "_make", tuple)(self.freeze(item, name) for item in value)
        if getattr(value, "__module__", None) == "semihmm._jit.vectors":
            from semihmm._jit import intrinsics

            value = getattr(intrinsics, value.__name__)
        # An intrinsic vouches for itself with a digest of its source.
        if _is_library(value) or _is_plain_class(value) or hasattr(value, "source_digest"):
            return value
        if isinstance(value, types.ModuleType) and value not in self.within:
            used = {key: vars(value)[key] for key in sorted(self.names) if key in vars(value)}
            inner = replace(self, within=(*self.within, value))
            return Namespace(name, {k: inner.freeze(v, f"{name}.{k}") for k, v in used.items()})
        if type(value) is functools.partial:
            arguments = tuple(self.freeze(item, f"an argument of {name}") for item in value.args)
            return Partial(self.freeze(value.func, name), arguments, self._each(value.keywords))
        value = getattr(value, "py_func", value)  # a kernel, or what the user compiled
        if isinstance(value, types.FunctionType):
            if value in self.within:
                raise Opaque(f"{name}, which calls itself")
            return self._snapshot(value)
        raise Opaque(f"{name}, which is a {type(value).__name__}")

    def _each(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self.freeze(value, name) for name, value in values.items()}

    def _snapshot(self, function: Any) -> Snapshot:
        code, scope = function.__code__, function.__globals__
        code_digest, names, global_names = _inspect(code)
        inner = _Freezer(self.record, (*self.within, function), names)
        outer = _Freezer(None, inner.within, names) if is_ours(function) else inner
        used = outer._each({name: scope[name] for name in global_names if name in scope})
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        closure = tuple(inner.freeze(cell.cell_contents, name) for name, cell in cells)
        values = function.__defaults__ or ()
        optional = code.co_varnames[code.co_argcount - len(values) : code.co_argcount]
        by_keyword = function.__kwdefaults__ or {}
        defaults = inner._each(dict(zip(optional, values, strict=True)) | by_keyword)
        parts = (*used.values(), *closure, *defaults.values())
        digest = digest_of((code_digest, tuple(used), tuple(defaults), parts))
        is_passed = needs_record(parts) or bool(by_keyword)
        return Snapshot(
            function, used, closure, defaults, is_passed, digest, names | names_in(parts)
        )


@functools.lru_cache(maxsize=4096)
def _inspect(code: types.CodeType) -> tuple[str, frozenset[str], tuple[str, ...]]:
    """The digest of a piece of code, all the names in it, and those that are globals."""
    import dis

    names = set(code.co_names)
    global_names = {i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL"}
    constants: list[Any] = []
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            constant, inner_names, inner_globals = _inspect(constant)
            names |= inner_names
            global_names.update(inner_globals)
        constants.append(sorted(map(repr, constant)) if type(constant) is frozenset else constant)
    text = repr((code.co_code, code.co_names, code.co_varnames, code.co_argcount, constants))
    return digest_of((text, sys.version)), frozenset(names), tuple(sorted(global_names))


def _is_library(value: Any) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0] in _LIBRARIES
    home = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None) or ""
    # A wrapper may have taken the name and module of the function that it wraps.
    own = getattr(sys.modules.get(home), getattr(value, "__name__", ""), None)
    return own is value and home.partition(".")[0] in _LIBRARIES


def _is_plain_class(value: Any) -> bool:
    """An exception or a named tuple: the only classes that compiled code can make."""
    if not isinstance(value, type):
        return False
    return issubclass(value, Exception) or (issubclass(value, tuple) and hasattr(value, "_fields"))


def digest_of(frozen: Any) -> str:
    """A digest of what `freeze` returned, or of a tuple of such values."""
    return hashlib.blake2b(_describe(frozen).encode(), digest_size=12).hexdigest()


def _describe(value: Any) -> str:
    if isinstance(value, Snapshot):
        return value.digest
    if isinstance(value, Namespace):
        return _describe(tuple(value.attributes.items()))
    if isinstance(value, Partial):
        return f"partial{_describe((value.function, value.arguments, *value.keywords.items()))}"
    if isinstance(value, Slot):
        return f"slot({value.offset}, {value.dtype.str}, {value.ndim})"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({', '.join(map(_describe, value))})"
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.blake2b(value.tobytes()).hexdigest()}"
    if isinstance(value, types.ModuleType):
        return value.__name__
    if callable(value):
        details = (getattr(value, "_fields", ""), getattr(value, "source_digest", ""))
        return f"{getattr(value, '__module__', '')}.{value.__name__}{details}"
    return f"{type(value).__name__}:{value!r}"
