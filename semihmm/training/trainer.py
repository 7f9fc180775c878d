"""The one training loop: map a step over shards, add, update, checkpoint."""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import Any, Self, TypeVar

from semihmm.models.history import History
from semihmm.models.model import Model
from semihmm.models.records import parameters_from_record, parameters_to_record
from semihmm.training.checkpoint import Checkpoint
from semihmm.training.shard import Shard
from semihmm.training.workers import Shards, Workers

Result = TypeVar("Result")


class Trainer:
    """A model in training, and the shards of its data on their workers.

    A *step* is a function of the trainer. It adds up what it needs from the shards, and then
    replaces `model`.

    >>> import semihmm as sh
    >>> def baum_welch(trainer):
    ...     totals = trainer.sum(Shard.expect, trainer.model.parameters)
    ...     trainer.model = trainer.model.reestimate(totals)
    >>> coin, workers = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], 0), Workers()
    >>> trainer = Trainer(coin, workers, workers.place([Shard(coin, ["HH"]), Shard(coin, ["HT"])]))
    >>> list(trainer.run([baum_welch] * 2)), trainer.model.transitions.probabilities
    ([1, 2], array([0.75, 0.25]))
    """

    def __init__(self, model: Model, workers: Workers, shards: Shards) -> None:
        self.model, self.workers, self._shards = model, workers, shards
        self.done = 0

    @property
    def shards(self) -> Shards:
        """What the workers hold."""
        return self._shards

    def map(self, function: Callable[..., Result], *shared: Any) -> Iterator[Result]:
        """Yield `function(shard, *shared)` for each shard in order, run where the shard lies."""
        return self.workers.map(function, self.shards, *shared)

    def sum(self, function: Callable[..., Result], *shared: Any) -> Result:
        """The results of `map`, added in order, so that the workers make no difference."""
        return functools.reduce(operator.add, self.map(function, *shared))

    def keep(self, function: Callable[..., Any], *shared: Any) -> None:
        """Replace each shard by `function(shard, *shared)`."""
        self._shards = self.workers.keep(function, self._shards, *shared)

    def realign(self) -> None:
        """From now on, the shards' alignments are the best paths under the present model."""
        self.keep(Shard.aligned, self.model.parameters)

    def run(
        self, steps: Iterable[Callable[[Self], Any]], checkpoint: Checkpoint | None = None
    ) -> Iterator[int]:
        """Take the steps that are not yet `done`. After each, save, and yield how many are."""
        for step in itertools.islice(steps, self.done, None):
            step(self)
            self.done += 1
            if checkpoint is not None:
                checkpoint.save(self.to_record())
            yield self.done

    def to_record(self) -> dict[str, Any]:
        """All that training has changed, as plain values."""
        return {"history": asdict(self.model.history)} | parameters_to_record(self.model.parameters)

    def restore(self, record: dict[str, Any]) -> None:
        """Go on from where the trainer that made the record stood."""
        history = History(**record["history"])
        self.model = self.model.with_parameters(parameters_from_record(record), history)
        self.done = len(history)
