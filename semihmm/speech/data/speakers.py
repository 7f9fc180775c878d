"""One pass over a corpus, a speaker at a time, on any workers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from semihmm.speech.data.corpus import Corpus, Group, Groups
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress
from semihmm.training.workers import Workers

Result = TypeVar("Result")

# One pass sums nothing, so shards may be small enough to share out evenly.
_SHARD_SECONDS = 20


def each_group(
    work: Callable[[Any, Group], Iterable[Result | str]],
    shared: Any,
    corpus: Corpus,
    workers: Workers,
    problems: Problems,
    progress: Progress,
    stage: str,
) -> list[Result]:
    """All that `work(shared, group)` yields, in order. Text that it yields is a problem."""
    shards = corpus.shards(_SHARD_SECONDS)
    results, done = [], 0
    progress(stage, done, len(corpus))
    yielded = workers.map(_each_of_shard, workers.place(shards), work, shared)
    for shard, items in zip(shards, yielded, strict=True):
        problems.extend(item for item in items if isinstance(item, str))
        results += [item for item in items if not isinstance(item, str)]
        done += sum(map(len, shard))
        progress(stage, done, len(corpus))
    return results


def _each_of_shard(shard: Groups, work: Callable[..., Iterable[Any]], shared: Any) -> list[Any]:
    return [item for group in shard for item in work(shared, group)]
