"""Snapshots to machine code, with a disk cache that is never stale and is safe to share."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import types
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.runtime import _nrt_python
from numba.core.serialize import dumps
from numba.extending import intrinsic

from semihmm._jit import overflow
from semihmm._jit.kernel import prefetch
from semihmm._jit.snapshot import Namespace, Snapshot, digest_of, freeze

_REORDER = frozenset({"reassoc", "contract", "nsz"})

# Options for a function that only compiled code calls. Its wrappers would double the compile time.
INNER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_EXTERNAL = re.compile(r'^(?:declare [^@]*|(?=\S+ = external))@"?([^"( ]+)', re.MULTILINE)

_built: dict[Any, Any] = {}


def build(frozen: Any, *, checked: bool = False, **options: Any) -> Any:
    """What compiled code uses for a frozen value. `checked` makes integer overflow raise."""
    if isinstance(frozen, Namespace):
        module = types.ModuleType(frozen.name)
        for name, value in frozen.attributes.items():
            setattr(module, name, build(value, checked=checked, **options))
        return module
    if not isinstance(frozen, Snapshot):
        return overflow.checked_form(frozen) if checked else frozen
    if frozen.function is prefetch:
        return _prefetch
    key = (frozen.digest, checked, repr(sorted(options.items())))
    if key not in _built:
        pipeline = {"pipeline_class": overflow.CheckedCompiler} if checked else {}
        function = _rebound(frozen, functools.partial(build, checked=checked, **options))
        _built[key] = numba.njit(function, **pipeline, **options)
    return _built[key]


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


def _rebound(snapshot: Snapshot, translate: Callable[[Any], Any]) -> Any:
    """A copy of the function that sees only the snapshot, translated."""
    original = snapshot.function
    scope = {name: translate(value) for name, value in snapshot.globals.items()}
    scope["__name__"] = original.__module__ or "__main__"
    cells = tuple(types.CellType(translate(value)) for value in snapshot.closure)
    copy = types.FunctionType(original.__code__, scope, None, original.__defaults__, cells)
    # Symbols are named after the function. Two cached lambdas of one name would be linked as one.
    copy.__qualname__ = f"{original.__name__}_{snapshot.digest}"
    return copy


def compile_kernel(function: Callable[..., Any], fastmath: bool) -> Callable[..., Any]:
    """A kernel compiled on first call, together with the steps that it calls."""
    snapshot = freeze(function, function.__name__)
    options: dict[str, Any] = {
        "error_model": "numpy",
        "fastmath": set(_REORDER) if fastmath else False,
    }
    translate = functools.partial(build, **INNER, **options)
    dispatcher = numba.njit(
        _rebound(snapshot, translate), nogil=True, no_cfunc_wrapper=True, **options
    )
    with contextlib.suppress(RuntimeError):  # No folder is writable, so compile in each process.
        dispatcher._cache = _Cache(function, f"{snapshot.digest}{fastmath}")
    return dispatcher


class _Cache(FunctionCache):
    """Numba's cache, which finds a writable folder, with one self-contained file for each entry.

    Numba's own index numbers its files, so two processes that compile at once can each claim
    the same number, and one then loads the other's code.
    """

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(function)
        self._stem, self._digest = function.__name__, digest

    def _path(self, signature: Any, context: Any) -> Path:
        machine = numba.__version__, context.codegen().magic_tuple()
        key = digest_of(repr((self._digest, _own_source(), machine, signature)))
        return Path(self.cache_path, f"{self._stem}-{key}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            symbols, entry = pickle.loads(self._path(signature, context).read_bytes())
        except Exception:  # Whether it is absent or damaged, the remedy is to compile.
            return None
        _name_the_runtime()
        # A refresh imports all that compiling needs, which takes 0.3 s and is seldom of use here.
        if not all(map(llvm.address_of_symbol, symbols)):
            context.refresh()
        return self._impl.rebuild(context, entry)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        symbols = _EXTERNAL.findall(result.library.get_llvm_str())
        (library, kind, (machine_code, _)), *entry, environments = self._impl.reduce(result)
        # Numba adds the code's IR, for others to link with. A kernel is only ever called from
        # Python, and parsing its IR would take most of the time to load it.
        wrapper = result.fndesc.llvm_cpython_wrapper_name
        outline = llvm.parse_assembly(f'define void @"{wrapper}"() {{ ret void }}').as_bitcode()
        needed = tuple(filter(_is_needed, environments))
        entry = [(library, kind, (machine_code, outline)), *entry, needed]
        data = dumps(([name for name in symbols if not name.startswith("llvm.")], entry))
        temporary = Path(self.cache_path, f"{uuid.uuid4().hex}.tmp")
        try:
            temporary.write_bytes(data)
            os.replace(temporary, self._path(signature, result.target_context))
        except OSError:  # A full disk costs the next run a compilation, and this one nothing.
            temporary.unlink(missing_ok=True)


@functools.cache
def _name_the_runtime() -> None:
    """Let loaded code find Numba's allocator. `rtsys.initialize` would also compile for 25 ms."""
    for name, address in _nrt_python.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _is_needed(environment: Any) -> bool:
    """Loading an environment imports its module. Numba's own, if empty, cost 0.2 s for nothing."""
    return bool(environment.consts) or not environment.globals["__name__"].startswith("numba.")


@functools.cache
def _own_source() -> str:
    """A digest of the modules that decide what code a kernel and a ring turn into."""
    package = Path(__file__).parents[1]
    names = ("_jit/compiler", "_jit/overflow", "semirings/compiled_ring", "semirings/element_code")
    return hashlib.sha256(b"".join((package / f"{n}.py").read_bytes() for n in names)).hexdigest()
