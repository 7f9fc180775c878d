"""Frames under an emission table, scored a block at a time as the trellis asks for them."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from semihmm.emissions.base import Block, Emissions
from semihmm.emissions.common.runs import Runs
from semihmm.errors import SemihmmWarning
from semihmm.graphs.checks import listed


class Batch(NamedTuple):
    """Checked frames end to end. Sequence `i` is `frames[bounds[i]:bounds[i + 1]]`."""

    frames: np.ndarray
    bounds: np.ndarray

    @classmethod
    def blank(cls, count: int) -> Batch:
        """Sequences without frames, to hold the place of those to come."""
        return cls(np.empty((0, 0)), np.zeros(count + 1, np.int64))

    def pick(self, numbers: np.ndarray) -> Batch:
        """Some sequences. Neighbours in rising order are not copied."""
        if not len(numbers):
            return Batch(self.frames[:0], self.bounds[:1])
        if len(numbers) == 1 or (numbers[1:] - numbers[:-1] == 1).all():
            bounds = self.bounds[numbers[0] : numbers[-1] + 2]
            return Batch(self.frames[bounds[0] : bounds[-1]], bounds - bounds[0])
        starts, stops = self.bounds[numbers], self.bounds[numbers + 1]
        pieces = [self.frames[start:stop] for start, stop in zip(starts, stops, strict=True)]
        return Batch(np.concatenate(pieces), np.append(0, np.cumsum(stops - starts)))


def prepare_batch(emissions: Emissions, sequences: Any) -> Batch:
    """Check a list of sequences. A `Batch` has been checked already."""
    if isinstance(sequences, Batch):
        return sequences
    if isinstance(sequences, np.ndarray) and sequences.shape[1:] == (1,) and len(sequences) > 1:
        warnings.warn(
            f"An array of shape {sequences.shape} is read as that many sequences of one frame. "
            "If it is one sequence, put it in a list.",
            SemihmmWarning,
            stacklevel=4,
        )
    return Batch(*emissions.prepare_batch(listed("sequences", sequences)))


class FrameScores(NamedTuple):
    """The scores of a batch. Only `rows` are scored, or those of each run; None is all.

    Log scores are multiplied by `scale`, which below 1 lets rival paths keep some weight.
    """

    emissions: Emissions
    frames: np.ndarray
    bounds: np.ndarray
    rows: np.ndarray | Runs | None
    scale: float = 1.0

    def block(self, start: int, stop: int) -> Block:
        table, frames, rows = self.emissions, self.frames[start:stop], self.rows
        if isinstance(rows, Runs):
            block = table._evaluate_runs(frames, rows.between(start, stop))
        else:
            block = table.evaluate(frames, rows)
        return block if self.scale == 1 else block._replace(table=block.table * self.scale)

    def columns(self, start: int, stop: int, wanted: np.ndarray) -> Block:
        """A block of only some columns."""
        if isinstance(self.rows, Runs):
            block = self.block(start, stop)
            return block._replace(table=block.table[:, wanted])
        rows = wanted if self.rows is None else self.rows[wanted]
        return self._replace(rows=rows).block(start, stop)
