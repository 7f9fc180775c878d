"""Shards on a Dask cluster: each is pinned to one worker, and made again if that worker dies."""

from __future__ import annotations

import asyncio
import itertools
import math
import uuid
import warnings
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any

from semihmm.errors import SemihmmError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120
_POLL_SECONDS = 0.5
# Dask spends some 10 ms on a task, as long as a small shard takes, so a task has up to this many.
_SHARDS_A_TASK = 12


class Cluster:
    """The Dask side of `Workers`. What it holds are futures, each of a few shards.

    Shards are results of tasks, never scattered data, so the scheduler knows how to remake them.
    Work on a shard is tied strictly to its holder: were the tie loose, an idle worker could steal
    the task, and the shard would travel after it.
    """

    def __init__(self, cluster: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise SemihmmError('A cluster needs Dask: pip install "semihmm[cluster]".') from None
        self._owned = not isinstance(cluster, Client)
        try:
            self._client = (
                Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
                if self._owned
                else cluster
            )
        except (OSError, ValueError, TypeError) as error:
            raise SemihmmError(
                f"No Dask scheduler answers at {cluster} ({error}). "
                "Give its address as tcp://HOST:PORT."
            ) from None

    def threads(self) -> int:
        return sum(self._workers().values())

    def place(self, shards: Sequence[Any]) -> list[Any]:
        seats = [name for name, threads in sorted(self._workers().items()) for _ in range(threads)]
        rounds = math.ceil(len(shards) / (_SHARDS_A_TASK * len(seats)))
        count = min(rounds * len(seats), len(shards))
        edges = itertools.pairwise(len(shards) * i // max(count, 1) for i in range(count + 1))
        return [
            self._send("shard", shards[start:stop], workers=[seat], allow_other_workers=True)
            for (start, stop), seat in zip(edges, itertools.cycle(seats), strict=False)
        ]

    def keep(
        self, function: Callable[..., Any], held: Sequence[Any], shared: tuple[Any, ...]
    ) -> list[Any]:
        # The tie is loose here, so that another worker may remake what a dead one held.
        call = self._send("call", (function, shared))
        made = [
            self._submit("shard", call, shard, workers=[holder], allow_other_workers=True)
            for shard, holder in zip(held, self._holders(held), strict=True)
        ]
        self._holders(made)
        return made

    def map(
        self, function: Callable[..., Any], held: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Any]:
        call = self._send("call", (function, shared))
        running: dict[int, tuple[str, Any]] = {}

        def start(indices: Sequence[int]) -> None:
            for i, holder in zip(indices, self._holders([held[i] for i in indices]), strict=True):
                running[i] = holder, self._submit("map", call, held[i], workers=[holder])

        start(range(len(held)))
        for index in range(len(held)):
            while (boxed := self._fetch(running[index][1])) is None:
                alive = self._workers()
                start([i for i, (holder, _) in running.items() if holder not in alive])
            del running[index]
            yield from boxed.value

    def close(self) -> None:
        if self._owned:
            self._client.close()

    def _workers(self) -> dict[str, int]:
        """The threads of each live worker, by address."""
        if not (workers := self._client.nthreads()):
            try:
                self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                raise SemihmmError(
                    f"The cluster has had no worker for {_WORKER_SECONDS} seconds. Start one."
                ) from None
            return self._workers()
        return workers

    def _holders(self, held: Sequence[Any]) -> list[str]:
        """The worker that has each shard, once all of them exist."""
        while True:
            for shard in held:
                while not self._settles(shard):
                    self._workers()
            where = self._client.who_has(list(held)) if held else {}
            if all(where.get(shard.key) for shard in held):
                return [min(where[shard.key]) for shard in held]

    def _send(self, kind: str, value: Any, **where: Any) -> Any:
        with warnings.catch_warnings():
            # The scheduler's copy is what lets a shard outlive its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_same, _Box(value), key=_key(kind), **where)

    def _submit(self, kind: str, call: Any, shard: Any, **where: Any) -> Any:
        return self._client.submit(_apply, call, shard, key=_key(kind), **where)

    def _settles(self, future: Any) -> bool:
        """Whether the task ends within a moment. If it failed, its error is raised."""
        from distributed import KilledWorker

        try:
            error = future.exception(timeout=_POLL_SECONDS)
        except TimeoutError:
            return False
        if isinstance(error, KilledWorker):
            raise SemihmmError(
                "Several workers died on the same shard. See their logs; they may need more memory."
            )
        if error is not None:
            raise error
        return True

    def _fetch(self, future: Any) -> _Box | None:
        """The result of a task, or None if it is not there yet or died with its worker."""
        if not self._settles(future):
            return None
        # Under the strict tie a lost result is never remade, so waiting for it would hang.
        fetching = self._client.gather(future, asynchronous=True)
        return self._client.sync(_unless_lost, fetching, future)


class _Box:
    """Keeps Dask from looking for tasks and keys inside a value."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _key(kind: str) -> str:
    return f"semihmm_{kind}-{uuid.uuid4().hex}"


def _same(box: _Box) -> _Box:
    return box


def _apply(call: _Box, shards: _Box) -> _Box:
    function, shared = call.value
    return _Box([function(shard, *shared) for shard in shards.value])


async def _unless_lost(fetching: Awaitable[_Box], future: Any) -> _Box | None:
    task = asyncio.ensure_future(fetching)
    while not (await asyncio.wait([task], timeout=_POLL_SECONDS))[0]:
        if future.status != "finished":
            task.cancel()
            return None
    return task.result()
