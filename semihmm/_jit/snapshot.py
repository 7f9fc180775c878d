"""A function together with everything that it reads, frozen and digested.

Numba freezes globals and closures into machine code, and its own cache notices only edits to
the file of the outermost function. So compiled code is keyed here by a digest of the bytecode,
constants, defaults, closures, globals and called functions. What the digest cannot cover is
not compiled.
"""

import functools
import hashlib
import sys
import types
from dataclasses import dataclass
from typing import Any

import numpy as np

from semihmm._jit.kernel import Kernel

# Numba has its own implementations of what these packages offer.
_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "heapq", "_heapq"}


class Opaque(Exception):
    """A function reads something whose value compiled code cannot hold."""


@dataclass(frozen=True)
class Snapshot:
    """A Python function and its surroundings. Functions that it calls are snapshots too."""

    function: Any
    globals: dict[str, Any]
    closure: tuple[Any, ...]
    digest: str
    names: frozenset[str]  # every global and attribute that it or its callees mention


@dataclass(frozen=True)
class Namespace:
    """The attributes that a function may read from a module of the user's."""

    name: str
    attributes: dict[str, Any]


def freeze(value: Any, name: str, within: tuple[Any, ...] = (), names: Any = ()) -> Any:
    """`value` as compiled code will hold it. `within` lists the functions that lead to it."""
    if isinstance(value, Kernel):
        value = value.function
    if value is None or isinstance(
        value, bool | float | complex | str | bytes | np.generic | np.dtype
    ):
        return value
    if isinstance(value, int):
        if abs(value) >= 2**63:
            raise Opaque(f"the integer {name}, which needs more than 64 bits")
        return value
    if isinstance(value, np.ndarray) and value.dtype != np.object_:
        return value.copy()
    if isinstance(value, tuple) and not any(map(callable, value)):
        for item in value:
            freeze(item, name, within)
        return value
    if getattr(value, "__module__", None) == "semihmm._jit.vectors":
        from semihmm._jit import intrinsics

        value = getattr(intrinsics, value.__name__)
    # An intrinsic vouches for itself with a digest of its source.
    if _is_library(value) or _is_plain_class(value) or hasattr(value, "source_digest"):
        return value
    if isinstance(value, types.ModuleType) and value not in within:
        used = {key: vars(value)[key] for key in sorted(names) if key in vars(value)}
        inner = (*within, value)
        return Namespace(name, {k: freeze(v, f"{name}.{k}", inner, names) for k, v in used.items()})
    value = getattr(value, "py_func", value)  # a function that the user compiled
    if isinstance(value, types.FunctionType):
        if value in within:
            raise Opaque(f"{name}, which calls itself")
        return _snapshot(value, (*within, value))
    raise Opaque(f"{name}, which is a {type(value).__name__}")


def _snapshot(function: Any, within: tuple[Any, ...]) -> Snapshot:
    code = function.__code__
    code_digest, names, global_names = _inspect(code)
    used = {
        name: function.__globals__[name] for name in global_names if name in function.__globals__
    }
    frozen = {name: freeze(value, name, within, names) for name, value in used.items()}
    closure = tuple(
        freeze(cell.cell_contents, name, within, names)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
    )
    if function.__kwdefaults__:
        raise Opaque(f"{function.__name__}, which has keyword-only defaults")
    defaults = freeze(function.__defaults__, f"a default argument of {function.__name__}", within)
    callees = [part.names for part in (*frozen.values(), *closure) if isinstance(part, Snapshot)]
    digest = digest_of((code_digest, tuple(frozen.items()), closure, defaults))
    return Snapshot(function, frozen, closure, digest, names.union(*callees))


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
    if isinstance(value, np.ufunc):
        return getattr(np, value.__name__, None) is value
    home = value.__name__ if isinstance(value, types.ModuleType) else None
    if callable(value) and hasattr(value, "__name__"):
        owner = getattr(value, "__self__", None)
        if owner is None or isinstance(owner, types.ModuleType):
            home = getattr(value, "__module__", None)
    return home is not None and home.partition(".")[0] in _LIBRARIES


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
