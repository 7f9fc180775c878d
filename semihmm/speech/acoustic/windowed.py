"""An emission table that scores each frame together with some of its neighbours."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from semihmm.emissions.base import Emissions, slices
from semihmm.emissions.common.arrays import vectors
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.streams import Streams
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError

_FRAMES_AT_ONCE = 1024
_LARGEST = float(np.finfo(np.float16).max)


class Windowed(Emissions):
    """`table` sees the frames at `offsets` from each one, end to end. Training leaves it as it is.

    Windows are held in half precision, so an hour of them takes 200 MB. That suits adapted
    frames, whose spread is near one.
    """

    def __init__(self, table: Streams, offsets: Sequence[int]) -> None:
        self.table, self.offsets = table, tuple(offsets)

    def __len__(self) -> int:
        return len(self.table)

    def prepare(self, sequence: Any) -> np.ndarray:
        frames = vectors(sequence, self.table.dimension // len(self.offsets))
        halves = frames.clip(-_LARGEST, _LARGEST).astype(np.float16)
        neighbours = np.arange(len(frames))[:, None] + self.offsets
        return halves.take(neighbours, axis=0, mode="clip").reshape(-1, self.table.dimension)

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        scores = np.empty((len(frames), len(self._selected(rows))))
        for part in slices(len(frames), _FRAMES_AT_ONCE):
            scores[part] = self.table.log_scores(
                self.table.prepare(frames[part].astype(float)), rows
            )
        return scores

    def rough(self) -> Self:
        return type(self)(self.table.rough(), self.offsets)

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        counts = np.bincount(self._selected(rows), occupancy.sum(axis=0), len(self))
        return Statistics(counts=counts)

    def reestimate(self, statistics: Statistics, update: Update | None = None) -> Self:
        return self

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> Any:
        raise SemihmmError("Windows overlap, so they cannot be sampled; use the model's own table.")

    @property
    def parameter_count(self) -> int:
        return self.table.parameter_count

    def _arguments(self) -> dict[str, Any]:
        return {"table": self.table.to_record(), "offsets": self.offsets}

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        parts: dict[str, Any] = arguments | {"table": Emissions.from_record(arguments["table"])}
        return cls(**parts)
