"""One way to share out work: place shards once, then map functions over them.

The same functions run in this thread, on a pool of threads or on a Dask cluster. They should
return what they have to report, since a warning on another machine reaches nobody.
"""

from __future__ import annotations

import contextlib
import functools
import operator
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeVar

from semihmm.errors import SemihmmError

if TYPE_CHECKING:
    from semihmm.training.cluster import Cluster

Result = TypeVar("Result")

_SHARDS_A_THREAD = 16


@dataclass(frozen=True)
class Shards:
    """Parts of the work that lie where they are used. They are freed with this handle."""

    held: tuple[Any, ...]
    count: int

    def __len__(self) -> int:
        return self.count


class Workers:
    """This thread, `jobs` threads, or the Dask `cluster` given by its address or a `Client`.

    Results always come in the order of the shards, so sums do not depend on who did the work.

    >>> with Workers(jobs=2) as workers:
    ...     shards = workers.place([[3, 1], [2, 9, 4]])
    ...     ordered = workers.keep(sorted, shards)
    ...     list(workers.map(tuple, ordered))
    [(1, 3), (2, 4, 9)]
    """

    def __init__(self, jobs: int = 1, cluster: Any = None) -> None:
        try:
            self.jobs = operator.index(jobs)
        except TypeError:
            self.jobs = 0
        if self.jobs < 1:
            raise SemihmmError(f"The number of jobs must be a whole number from 1, not {jobs!r}.")
        self._cluster: Cluster | None = None
        if cluster is not None:
            from semihmm.training.cluster import Cluster

            self._cluster = Cluster(cluster)

    def shard_count(self, most: int) -> int:
        """How many shards to cut work into. Every worker gets one, and more only up to `most`.

        Threads take the next shard when they are free, so spare ones even out their speeds.
        """
        if self._cluster:
            return self._cluster.threads()
        return max(self.jobs, min(most, _SHARDS_A_THREAD * self.jobs)) if self.jobs > 1 else 1

    def place(self, shards: Iterable[Any]) -> Shards:
        """Hand each shard to a worker, where it stays."""
        listed = tuple(shards)
        return Shards(tuple(self._cluster.place(listed)) if self._cluster else listed, len(listed))

    def keep(self, function: Callable[..., Any], shards: Shards, *shared: Any) -> Shards:
        """New shards `function(shard, *shared)`, each left beside the one it was made from.

        If a worker is lost they are made again, so `function` must not change its arguments.
        """
        if self._cluster:
            return Shards(tuple(self._cluster.keep(function, shards.held, shared)), len(shards))
        return Shards(tuple(self.map(function, shards, *shared)), len(shards))

    def map(
        self, function: Callable[..., Result], shards: Shards, *shared: Any
    ) -> Iterator[Result]:
        """Yield `function(shard, *shared)` for each shard. Only `shared` and the results travel."""
        if self._cluster:
            return self._cluster.map(function, shards.held, shared)
        if self.jobs == 1:
            return (function(shard, *shared) for shard in shards.held)
        return _map_on_threads(function, shards.held, shared, self.jobs)

    def close(self) -> None:
        """Leave a cluster that was given by address. A caller's `Client` stays open."""
        if self._cluster:
            self._cluster.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@functools.lru_cache(maxsize=1)
def _blas(module_count: int) -> Any:
    """The BLAS libraries that are loaded. Finding them is slow, and only an import adds one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _map_on_threads(
    function: Callable[..., Result], shards: tuple[Any, ...], shared: tuple[Any, ...], jobs: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    with contextlib.ExitStack() as stack:
        # Each thread has a core, so BLAS must not start more of its own.
        stack.enter_context(_blas(len(sys.modules)).limit(limits=1))
        pool = ThreadPoolExecutor(jobs, thread_name_prefix="semihmm")
        stack.callback(pool.shutdown, cancel_futures=True)
        for shard in shards:
            pending.append(pool.submit(function, shard, *shared))
            # A short queue keeps the threads fed without piling up results.
            if len(pending) > 3 * jobs:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
