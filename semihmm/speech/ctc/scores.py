"""A network's scores as frames of a fixed width, and the emission table that reads them.

An hour of scores for thousands of word pieces would take gigabytes, so a frame keeps only its best
tokens. It holds their log probabilities, best first, and then their emission rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from semihmm.emissions.common.arrays import as_floats
from semihmm.models.symbols import GivenScores
from semihmm.speech.ctc.tokens import BLANK, CATCH_ALL, PUNCTUATION, Tokens

# A token outside a frame's best takes the score of the last of them.
KEPT = 64
# What the catch-all pays, in nats a frame, over the blank and over the best token. So it covers
# its tokens and little else, and takes none from a word that can say them.
_BLANK_COST, _TOKEN_COST = 0.05, 1.0


def packed(table: np.ndarray, tokens: Tokens) -> np.ndarray:
    """Log probabilities (frames, tokens) as frames. Of equal tokens, the first comes first."""
    count = min(KEPT, table.shape[1])
    columns = np.sort(np.argpartition(-table, count - 1, axis=1)[:, :count], axis=1)
    scores = np.take_along_axis(table, columns, axis=1)
    order = np.argsort(-scores, axis=1, kind="stable")
    parts = [np.take_along_axis(each, order, axis=1) for each in (scores, tokens.rows[columns])]
    return np.hstack(parts, dtype=np.float32, casting="unsafe")


def unpacked(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scores of each frame's best tokens, and their rows."""
    scores, rows = np.hsplit(frames, 2)
    return scores, rows.astype(np.intp)


class TokenScores(GivenScores):
    """Emissions with a row for each of `tokens.units`, over `packed` frames."""

    def __init__(self, tokens: Tokens) -> None:
        super().__init__(len(tokens.units))
        self._width = 2 * min(KEPT, len(tokens.names))
        self._blank, self._catch_all = map(tokens.units.index, (BLANK, CATCH_ALL))
        self._punctuation = tokens.units.index(PUNCTUATION) if tokens.punctuation else None
        self._is_mark = np.isin(tokens.units, tokens.punctuation)

    def prepare(self, sequence: Any) -> np.ndarray:
        return as_floats(sequence, self._width)

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        scores, own = unpacked(frames)
        wanted, order = np.unique(self._selected(rows), return_inverse=True)
        # Rows that are not wanted fall in a spare column.
        column = np.full(len(self), len(wanted))
        column[wanted] = np.arange(len(wanted))
        table = np.repeat(scores[:, -1:], len(wanted) + 1, axis=1)
        np.maximum.at(table, (np.arange(len(frames))[:, None], column[own]), scores)
        costs = np.where(own == self._blank, _BLANK_COST, _TOKEN_COST)
        table[:, column[self._catch_all]] = (scores - costs).max(axis=1)
        if self._punctuation is not None:
            marks = np.where(self._is_mark[own], scores, scores[:, -1:])
            table[:, column[self._punctuation]] = marks.max(axis=1)
        return table.take(order, axis=1)
