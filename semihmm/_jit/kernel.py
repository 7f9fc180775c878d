"""Kernels: plain functions over arrays that are compiled only once that pays.

A kernel is one source that runs two ways. Numba compiles it for real work; tiny inputs, and
semirings that Numba cannot type, run it as it stands. Nothing here imports Numba.

One rule decides, `Meter.is_due`: work runs compiled once it has added up to `PATIENCE`. Each kernel
has a meter, but one that takes a ring follows the ring, whose semiring has the meter.

What a process has done before may choose only between forms that give the same bits, so that
equal calls train equal models. A form that rounds otherwise is chosen by `is_large`, which is the
same bar, for one call alone.
"""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable, Iterator
from typing import Any, overload

# Inner steps that run uncompiled before a kernel is compiled: some 30 ms, against 400 ms to
# start Numba and load a kernel from its disk cache.
PATIENCE = 30_000
# Once Numba has started, loading a kernel takes a few ms, so its work counts this many times.
_HASTE = 10
_COMPILER = "semihmm._jit.compiler"

_forced: bool | None = None


@contextlib.contextmanager
def forced(*, compiled: bool) -> Iterator[None]:
    """Make every choice between the two ways fall one way, to prove them equal or to debug."""
    global _forced
    before, _forced = _forced, compiled
    try:
        yield
    finally:
        _forced = before


def start_compiler() -> None:
    """Start Numba now. Where heavy work is sure to come, the light work before it then gains."""
    importlib.import_module(_COMPILER)


class Meter:
    """Adds up work, so that many small calls compile just as one large call does.

    Code that `is_shipped` is the same in every program, and so is likely to be in the disk cache.
    """

    def __init__(self, *, is_shipped: bool = True) -> None:
        self._is_shipped, self._work = is_shipped, 0

    def is_due(self, work: int) -> bool:
        """Count `work` inner steps, and say whether to run them compiled."""
        haste = _HASTE if self._is_shipped and _COMPILER in sys.modules else 1
        # A call has an overhead of its own, however little it does.
        self._work += haste * int(work) + 10
        return is_large(self._work)


def is_large(work: int) -> bool:
    """Whether about `work` inner steps repay compiled code by themselves."""
    return work > PATIENCE if _forced is None else _forced


class Kernel:
    """A function that is compiled on first need. If its first argument is `ring`, that decides."""

    def __init__(self, function: Callable[..., Any], fastmath: bool, allocates: bool) -> None:
        functools.update_wrapper(self, function)
        self.function = self.py_func = function
        self.fastmath, self.allocates = fastmath, allocates
        self._is_generic = function.__code__.co_varnames[:1] == ("ring",)
        self._meter = Meter()

    @functools.cached_property
    def compiled(self) -> Callable[..., Any]:
        """The compiled form, which releases the GIL and is cached on disk."""
        return _compile(self.function, self.fastmath, self.allocates)

    @functools.cached_property
    def _faithful(self) -> Callable[..., Any]:
        """A compiled form that rounds as the source does."""
        return _compile(self.function, False, self.allocates) if self.fastmath else self.compiled

    @functools.cached_property
    def _counting(self) -> Callable[..., Any]:
        """A compiled form that counts references, for a ring whose elements hold arrays."""
        return self.compiled if self.allocates else _compile(self.function, self.fastmath, True)

    def sized(self, work: int) -> Callable[..., Any]:
        """The form that suits about `work` inner steps."""
        if not self._meter.is_due(work):
            return self.function
        return self.compiled if is_large(work) else self._faithful

    def __call__(self, *arguments: Any) -> Any:
        if self._is_generic and not arguments[0].compiled:
            return self.function(*arguments)
        if self._is_generic and arguments[0].has_arrays:
            return self._counting(*arguments)
        return self.compiled(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__


def _compile(function: Callable[..., Any], fastmath: bool, allocates: bool) -> Callable[..., Any]:
    from semihmm._jit.compiler import compile_kernel

    return compile_kernel(function, fastmath, allocates)


@overload
def kernel(function: Callable[..., Any], /) -> Kernel: ...
@overload
def kernel(
    *, fastmath: bool = False, allocates: bool = True
) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(
    function: Callable[..., Any] | None = None, /, *, fastmath: bool = False, allocates: bool = True
) -> Any:
    """Mark a kernel. `fastmath` lets sums be reordered and fused, but keeps infinity and NaN.

    One that `allocates` no array counts no references to them. Counting is costly in inner calls,
    and keeps a loop with such calls from being vectorised.
    """
    if function is None:
        return functools.partial(Kernel, fastmath=fastmath, allocates=allocates)
    return Kernel(function, fastmath, allocates)


def prefetch(table: Any, row: Any) -> None:
    """Start to bring a row into the processor's cache. It changes nothing, so any row will do.

    A kernel that walks a large graph at random would otherwise wait for one read after another.
    """
