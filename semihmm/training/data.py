"""A user's training data, checked once and cut into shards."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.models.model import Model
from semihmm.models.scores import Batch, prepare_batch
from semihmm.training.sentences import Transcript, transcript_key
from semihmm.training.shard import Shard, checked_weights, one_each
from semihmm.training.workers import Shards, Workers

# With fewer frames than this, a shard's fixed costs begin to show.
_SHARD_FRAMES = 10_000
_PLAIN = Update()


def trainable(model: Model | Graph) -> Model:
    """A model as it is, and a transducer as a model whose weights train."""
    if not isinstance(model, Model | Graph):
        raise SemihmmError(f"Training takes a Model or a Graph, not a {type(model).__name__}.")
    return Model.from_graph(model) if isinstance(model, Graph) else model


def checked_update(update: Update | None) -> Update:
    if not isinstance(update, Update | None):
        raise SemihmmError("update must be an Update, such as Update(variance_floor=0.01).")
    return update or _PLAIN


class Data(NamedTuple):
    batch: Batch
    transcripts: list[Transcript] | None
    weights: np.ndarray | None
    first: int = 0  # the number of its first sequence

    @classmethod
    def checked(
        cls,
        model: Model,
        sequences: Iterable[Any],
        transcripts: Iterable[Transcript] | None = None,
        weights: Iterable[float] | None = None,
    ) -> Data:
        batch = prepare_batch(model.emissions, sequences)
        count = len(batch.bounds) - 1
        if not count:
            raise SemihmmError("There are no sequences to train on.")
        if transcripts is not None:
            labels = model.wiring.writer.output_labels.numbers
            listed = one_each("transcripts", transcripts, count)
            transcripts = [transcript_key(transcript, labels) for transcript in listed]
        checked = checked_weights(weights, count)
        if checked is not None and not checked.any():
            raise SemihmmError("Every sequence has the weight 0, so there is nothing to train on.")
        return cls(batch, transcripts, checked)

    @property
    def size(self) -> int:
        """The number of sequences."""
        return len(self.batch.bounds) - 1

    def between(self, start: int, stop: int) -> Data:
        """The sequences `start:stop`, which keep their numbers."""
        return Data(
            self.batch.pick(np.arange(start, stop)),
            None if self.transcripts is None else self.transcripts[start:stop],
            None if self.weights is None else self.weights[start:stop],
            self.first + start,
        )

    def shard(self, model: Model) -> Shard:
        """The sequences with their graphs, named by their numbers."""
        weights = None if self.weights is None else self.weights.tolist()
        names = range(self.first, self.first + self.size)
        return Shard(model, self.batch, self.transcripts, weights, names)

    def shards(self, model: Model, workers: Workers) -> Shards:
        """Shards with about equal numbers of frames, each made by its worker."""
        bounds, parts = self.batch.bounds, [self]
        if (count := workers.shard_count(int(bounds[-1]) // _SHARD_FRAMES)) > 1:
            middles = (bounds[:-1] + bounds[1:]) / 2
            cuts = np.searchsorted(middles, bounds[-1] * np.arange(1, count) / count)
            edges = sorted({0, *cuts.tolist(), self.size})
            parts = list(itertools.starmap(self.between, itertools.pairwise(edges)))
        return workers.keep(Data.shard, workers.place(parts), model)
