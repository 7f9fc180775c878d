"""A disk cache of kernels that is never stale and is safe to share.

It rests on private parts of Numba, and only saves time. So where those have changed, it warns
and leaves each process to compile.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from semihmm._jit.snapshot import digest_of
from semihmm.errors import SemihmmWarning

_EXTERNAL = re.compile(r'^(?:declare [^@]*|(?=\S+ = external))@"?([^"( ]+)', re.MULTILINE)
# The modules that decide what code a snapshot turns into.
_COMPILER = ("cache", "compiler", "methods", "overflow", "record_passing")

_has_warned = False


def attach(dispatcher: Any, function: Callable[..., Any], digest: str) -> None:
    """Make a dispatcher keep what it compiles from `function`, whose contents have this digest."""
    with _optional():
        from numba.core.caching import FunctionCache

        # Numba's own cache finds a folder. If none is writable, each process compiles.
        with contextlib.suppress(RuntimeError):
            dispatcher._cache = _Cache(
                dispatcher._cache, FunctionCache(function), function.__name__, digest
            )


@contextlib.contextmanager
def _optional() -> Iterator[None]:
    global _has_warned
    try:
        yield
    except Exception as error:
        if not _has_warned:
            _has_warned = True
            warnings.warn(
                f"The disk cache does not work with Numba {numba.__version__} ({error!r}), so "
                "each process compiles anew, which takes some seconds. Results are the same. "
                "To mend it, upgrade semihmm or install an older Numba.",
                SemihmmWarning,
                stacklevel=1,
            )


class _Cache:
    """One self-contained file for each entry.

    Numba's own index numbers its files, so two processes that compile at once can each claim
    the same number, and one then loads the other's code.
    """

    def __init__(self, null: Any, numbas: Any, stem: str, digest: str) -> None:
        self._null, self._impl, self.cache_path = null, numbas._impl, numbas.cache_path
        self._stem, self._digest = stem, digest

    def __getattr__(self, name: str) -> Any:
        """Whatever else a dispatcher asks is answered by the cache that keeps nothing."""
        return getattr(self._null, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with _optional():
            return self._load(*arguments, **options)

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with _optional():
            self._save(*arguments, **options)

    def _path(self, signature: Any, context: Any) -> Path:
        machine = numba.__version__, context.codegen().magic_tuple()
        key = digest_of(repr((self._digest, _own_source(), machine, signature)))
        return Path(self.cache_path, f"{self._stem}-{key}.nbc")

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            symbols, entry = pickle.loads(self._path(signature, context).read_bytes())
        except Exception:  # Whether it is absent or damaged, the remedy is to compile.
            return None
        _name_the_runtime()
        # A refresh imports all that compiling needs, which takes 0.3 s and is seldom of use here.
        if not all(map(llvm.address_of_symbol, symbols)):
            context.refresh()
        return self._impl.rebuild(context, entry)

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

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
    from numba.core.runtime import _nrt_python

    for name, address in _nrt_python.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _is_needed(environment: Any) -> bool:
    """Loading an environment imports its module. Numba's own, if empty, cost 0.2 s for nothing."""
    return bool(environment.consts) or not environment.globals["__name__"].startswith("numba.")


@functools.cache
def _own_source() -> str:
    sources = (Path(__file__).with_name(f"{name}.py").read_bytes() for name in _COMPILER)
    return hashlib.sha256(b"".join(sources)).hexdigest()
