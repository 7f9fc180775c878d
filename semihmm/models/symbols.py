"""Two emission tables with nothing to train: named symbols, and scores made elsewhere."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from semihmm.emissions.base import Block, Emissions
from semihmm.emissions.common.arrays import as_floats, refuse_any
from semihmm.emissions.common.symbols import Alphabet
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError
from semihmm.graphs.labels import Labels

# Up to this many symbols, one table of scores serves every sequence.
_SMALL_ALPHABET = 64


class _Fixed(Emissions):
    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        return Statistics()

    def aligned_statistics(self, *_: Any) -> Statistics:  # type: ignore[override]
        return Statistics()

    def reestimate(self, statistics: Statistics, update: Update) -> Self:
        return self

    def started(self, *_: Any, **__: Any) -> Self:
        return self

    def discriminate(self, *_: Any, **__: Any) -> Self:
        return self

    @property
    def parameter_count(self) -> int:
        return 0


class Symbols(_Fixed):
    """The table of a model whose arcs name their symbols: row i emits `symbols[i]` for certain."""

    def __init__(self, symbols: Iterable[Hashable]) -> None:
        self.symbols = symbols if isinstance(symbols, Labels) else Labels(symbols)

    def __len__(self) -> int:
        return len(self.symbols)

    def prepare(self, sequence: Any) -> np.ndarray:
        return self._alphabet.encode(sequence)

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        fits = (frames[:, None] == self._selected(rows)) | (frames[:, None] == len(self))
        return np.where(fits, 0.0, -np.inf)

    def evaluate(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        if len(self) > _SMALL_ALPHABET:
            used, frames = np.unique(frames, return_inverse=True)
            table = self.log_scores(used, rows)
        else:
            table = self._table if rows is None else self._table.take(rows, axis=1)
        return Block(table, np.ascontiguousarray(frames, np.int32), lambda _: Statistics())

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> list[Hashable]:
        return self.symbols.spell(rows)

    @cached_property
    def _alphabet(self) -> Alphabet:
        return Alphabet(self.symbols)

    @cached_property
    def _table(self) -> np.ndarray:
        return self.log_scores(np.arange(len(self) + 1))


class GivenScores(_Fixed):
    """Emissions for scores made elsewhere: a sequence is a frames × `rows` table of log scores.

    They need not be normalised. -inf forbids a row at a frame, and NaN counts as 0.
    `model.gradient` gives the derivative of the model's score with respect to the table.

    >>> import semihmm as sh
    >>> model = sh.Model.fully_connected(sh.GivenScores(2))
    >>> model.decode([[-1.0, -5.0], [-4.0, -2.0]]).states
    (0, 1)
    """

    def __init__(self, rows: int) -> None:
        if not isinstance(rows, int | np.integer) or rows < 1:
            raise SemihmmError(f"GivenScores takes the number of columns of scores, not {rows!r}.")
        self.rows = int(rows)

    def __len__(self) -> int:
        return self.rows

    def prepare(self, sequence: Any) -> np.ndarray:
        scores = as_floats(sequence, self.rows)
        if scores.size and not scores.max() < np.inf:
            refuse_any(scores == np.inf, scores, "finite or -inf")
            scores = np.where(np.isnan(scores), 0.0, scores)
        return scores

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return frames if rows is None else frames[:, rows]

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> Any:
        raise SemihmmError("Scores made elsewhere are no distribution, so they cannot be sampled.")
