"""Discrete distributions over the codewords of a codebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import Emissions
from semihmm.emissions.categorical import Categorical
from semihmm.emissions.codebook import Codebook
from semihmm.emissions.common.arrays import vectors
from semihmm.errors import SemihmmError


class Quantised(Categorical):
    """A `Categorical` that reads vectors, and takes each as its nearest codeword.

    Args:
        probabilities: rows × codewords.
        codebook: It is saved with the table, and training leaves it as it is.

    >>> table = Quantised([[0.9, 0.1]], Codebook([0.0, 10.0]))
    >>> np.exp(table.log_scores(table.prepare([1.5, 8.0])))
    array([[0.9],
           [0.1]])
    """

    def __init__(self, probabilities: ArrayLike, codebook: Codebook) -> None:
        super().__init__(probabilities)
        if not isinstance(codebook, Codebook) or len(codebook) != self.probabilities.shape[1]:
            raise SemihmmError(
                f"These probabilities need a Codebook of {self.probabilities.shape[1]} codewords, "
                f"not {codebook!r:.80}."
            )
        self._settings |= {"centres": codebook.centres, "scales": codebook.scales}

    @cached_property
    def codebook(self) -> Codebook:
        """The codebook that turns frames into symbols."""
        return Codebook(self._settings["centres"], self._settings["scales"])

    @property
    def dimension(self) -> int:
        """The number of columns in a frame."""
        return self.codebook.centres.shape[1]

    def prepare(self, sequence: Any) -> np.ndarray:
        frames = vectors(sequence, self.dimension)
        seen = ~np.isnan(frames).all(axis=1)
        symbols = np.full(len(frames), len(self.codebook), np.int32)
        symbols[seen] = self.codebook.encode(frames[seen])
        return symbols

    def prepare_batch(self, sequences: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
        return Emissions.prepare_batch(self, sequences)

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.codebook.centres[super().sample(rows, rng)]

    def __repr__(self) -> str:
        return f"<Quantised: {len(self)} rows, {len(self.codebook)} codewords>"

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> Categorical | None:
        for name in ("centres", "scales"):
            first = tables[0]._settings[name]
            if not all(type(t) is cls and np.array_equal(t._settings[name], first) for t in tables):
                return None
        return super()._joined(tables)

    def _check_saved(self) -> None:
        super()._check_saved()
        if len(self.codebook) != self.probabilities.shape[1]:
            raise SemihmmError("its codebook and its probabilities differ in size.")
