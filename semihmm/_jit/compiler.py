"""Snapshots to machine code."""

import dataclasses
import functools
import types
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic, overload

from semihmm._jit import cache, overflow
from semihmm._jit.record_passing import Callee, PassRecord, add_record_parameter
from semihmm._jit.snapshot import Namespace, Partial, Snapshot, freeze, is_ours

_REORDER = frozenset({"reassoc", "contract", "nsz"})

# Options for a function that only compiled code calls. Its wrappers would double the compile time.
INNER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_built: dict[Any, Any] = {}


def build(frozen: Any, *, checked: bool = False, **options: Any) -> Any:
    """What compiled code uses for a frozen value. `checked` makes integer overflow raise."""

    def translate(value: Any) -> Any:
        return build(value, checked=checked, **options)

    if isinstance(frozen, Namespace):
        module = types.ModuleType(frozen.name)
        vars(module).update({name: translate(value) for name, value in frozen.attributes.items()})
        return module
    if isinstance(frozen, Partial):
        inner = translate(frozen.function)
        inner = inner if isinstance(inner, Callee) else Callee(inner)
        return dataclasses.replace(
            inner,
            arguments=(*inner.arguments, *map(translate, frozen.arguments)),
            keywords=inner.keywords | {k: translate(v) for k, v in frozen.keywords.items()},
        )
    if not isinstance(frozen, Snapshot):
        return overflow.checked_form(frozen) if checked else frozen
    if is_ours(frozen.function) and frozen.function.__qualname__ == "prefetch":
        return _prefetch
    key = (frozen.digest, checked, repr(sorted(options.items())))
    if key not in _built:
        function = _rebound(frozen, translate, "_checked" * checked)
        defaults = {name: translate(value) for name, value in frozen.defaults.items()}
        passes = [overflow.CheckArithmetic] * checked + [PassRecord] * frozen.needs_record
        jit = numba.njit(
            pipeline_class=_pipeline(*passes), boundscheck=not is_ours(frozen.function), **options
        )
        if frozen.needs_record:
            parameters = add_record_parameter(function)
            _built[key] = Callee(jit(function), parameters, keywords=defaults)
        else:
            function.__defaults__ = tuple(defaults.values())
            _built[key] = jit(function)
    return _built[key]


@functools.cache
def _pipeline(*passes: type) -> type:
    """Numba's usual compiler, with these passes before it infers types."""

    class Compiler(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
            for extra in passes:
                pipeline.add_pass_after(extra, InlineClosureLikes)
            pipeline.finalize()
            return [pipeline]

    return Compiler


# Numba compares tuples, but has no least or greatest of two. As in Python, the first wins a tie.


@overload(min, strict=False)
def _least(a: Any, b: Any) -> Any:
    return (lambda a, b: b if b < a else a) if isinstance(a, numba.types.BaseTuple) else None


@overload(max, strict=False)
def _greatest(a: Any, b: Any) -> Any:
    return (lambda a, b: b if b > a else a) if isinstance(a, numba.types.BaseTuple) else None


@intrinsic
def _prefetch(typing: Any, table: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(table)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], row, numba.intp)
        offset = builder.mul(index, builder.extract_value(array.strides, 0))
        address = cgutils.pointer_add(builder, array.data, offset, cgutils.voidptr_t)
        for_reading, every_level, as_data = map(cgutils.int32_t, (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, for_reading, every_level, as_data])
        return context.get_dummy_value()

    return numba.void(table, row), emit


def _rebound(snapshot: Snapshot, translate: Callable[[Any], Any], suffix: str = "") -> Any:
    """A copy of the function that sees only the snapshot, translated."""
    original = snapshot.function
    scope = {name: translate(value) for name, value in snapshot.globals.items()}
    scope["__name__"] = original.__module__ or "__main__"
    cells = tuple(types.CellType(translate(value)) for value in snapshot.closure)
    copy = types.FunctionType(original.__code__, scope, None, None, cells)
    # Symbols are named after the function. Two cached lambdas of one name would be linked as one.
    copy.__qualname__ = f"{original.__name__}_{snapshot.digest}{suffix}"
    return copy


def compile_kernel(
    function: Callable[..., Any], fastmath: bool, allocates: bool
) -> Callable[..., Any]:
    """A kernel compiled on first call, together with the steps that it calls."""
    snapshot = freeze(function, function.__name__)
    options: dict[str, Any] = {
        "error_model": "numpy",
        "fastmath": set(_REORDER) if fastmath else False,
        "_nrt": allocates,
    }
    translate = functools.partial(build, **INNER, **options)
    rebound = _rebound(snapshot, translate)
    rebound.__defaults__ = function.__defaults__
    dispatcher = numba.njit(rebound, nogil=True, no_cfunc_wrapper=True, **options)
    cache.attach(dispatcher, function, f"{snapshot.digest}{fastmath}{allocates}")
    return dispatcher
