"""Independent, weighted streams of a frame."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import Emissions
from semihmm.emissions.common.arrays import is_missing, numbers, ordered
from semihmm.emissions.common.composite import (
    Composite,
    bundled,
    checked_tables,
    field_of,
    joined_statistics,
    part_of,
)
from semihmm.emissions.stacking import stack
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, quote


class Streams(Composite):
    """A table whose log score is the weighted sum of those of several, each on its own columns.

    Args:
        tables: One for each stream, of any families, with equal numbers of rows.
        columns: The columns of a frame that each stream reads, as lists or ranges. By default the
            streams follow one another, each as wide as its table's `dimension`, or else 1.
        weights: One for each stream, or rows × streams. They are exponents, 1 by default, and are
            not trained. Sampling ignores them.

    >>> import semihmm as sh
    >>> table = Streams([sh.Categorical([[0.5, 0.5]], "HT"), sh.Poisson([1.0])], weights=[2, 1])
    >>> table.log_scores(table.prepare([("H", 0), (None, 0)])).round(3)
    array([[-2.386],
           [-1.   ]])
    """

    def __init__(
        self,
        tables: Iterable[Emissions],
        columns: Iterable[Iterable[int]] | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.tables = checked_tables(tables)
        if len({len(table) for table in self.tables}) > 1:
            sizes = [len(table) for table in self.tables]
            raise SemihmmError(f"The streams have {sizes} rows; each needs the same number.")
        self.columns = _checked_columns(columns, self.tables)
        self.dimension = 1 + max(map(max, self.columns))
        shape = (len(self), len(self.tables))
        self.weights = np.ones(shape[1]) if weights is None else numbers(weights, "weights")
        if self.weights.shape not in (shape, shape[1:]) or (self.weights < 0).any():
            raise SemihmmError(
                f"weights must have the shape {shape[1:]} or {shape}, and none may be negative."
            )
        self.weights.flags.writeable = False
        self._exponents = np.broadcast_to(self.weights, shape).T.copy()

    @staticmethod
    def speech_columns(static: int = 13, energy: int = 0) -> list[list[int]]:
        """Columns for static, delta, acceleration and energy streams.

        A frame is `static` numbers, of which number `energy` is the energy, then their deltas,
        then their accelerations.

        >>> Streams.speech_columns(3)
        [[1, 2], [4, 5], [7, 8], [0, 3, 6]]
        """
        blocks = np.arange(3 * static).reshape(3, static)
        return [*np.delete(blocks, energy, axis=1).tolist(), blocks[:, energy].tolist()]

    def __len__(self) -> int:
        return len(self.tables[0])

    def prepare(self, sequence: Any) -> np.ndarray:
        cells, fields = self._cells(ordered(sequence)), []
        for n, (table, columns) in enumerate(zip(self.tables, self.columns, strict=True)):
            own = cells[:, columns[0]] if len(columns) == 1 else cells[:, list(columns)]
            try:
                fields.append(table.prepare(own))
            except SemihmmError as error:
                raise SemihmmError(f"Stream {n}: {error}") from None
        return bundled(fields)

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        exponents = self._exponents[:, self._selected(rows)]
        total = np.zeros((len(frames), exponents.shape[1]))
        for n, (table, powers) in enumerate(zip(self.tables, exponents, strict=True)):
            scores = table.log_scores(field_of(frames, n), rows)
            # A weight of 0 turns a stream off, even where its score is -inf.
            total += (scores if powers.all() else np.where(powers > 0, scores, 0.0)) * powers
        return total

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        chosen = self._selected(rows)
        parts = (
            table.statistics(field_of(frames, n), occupancy * self._exponents[n, chosen], rows)
            for n, table in enumerate(self.tables)
        )
        return joined_statistics(np.bincount(chosen, occupancy.sum(axis=0), len(self)), parts)

    def aligned_statistics(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Statistics:
        weights = np.ones(len(frames)) if weights is None else weights
        parts = (
            table.aligned_statistics(
                field_of(frames, n),
                row_of_each_frame,
                weights * self._exponents[n, row_of_each_frame],
            )
            for n, table in enumerate(self.tables)
        )
        return joined_statistics(np.bincount(row_of_each_frame, weights, len(self)), parts)

    def started(
        self,
        frames: np.ndarray,
        row_of_each_frame: np.ndarray | None = None,
        update: Update | None = None,
        seed: int | np.random.Generator = 0,
    ) -> Self:
        rng = np.random.default_rng(seed)
        return self._with(
            [
                table.started(field_of(frames, n), row_of_each_frame, update, rng)
                for n, table in enumerate(self.tables)
            ]
        )

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        draws = [table.sample(rows, rng) for table in self.tables]
        numeric = all(isinstance(draw, np.ndarray) and draw.dtype.kind in "iuf" for draw in draws)
        frames = np.full((len(rows), self.dimension), np.nan, dtype=float if numeric else object)
        for draw, columns in zip(draws, self.columns, strict=True):
            if len(columns) == 1 and not isinstance(draw, np.ndarray):
                draw = np.fromiter(draw, dtype=object)
            frames[:, list(columns)] = np.reshape(draw, (len(rows), len(columns)))
        return frames

    def take(self, rows: ArrayLike) -> Self:
        chosen = self._checked_rows(rows)
        weights = self.weights if self.weights.ndim == 1 else self.weights[chosen]
        return type(self)([table.take(chosen) for table in self.tables], self.columns, weights)

    def unreached(self, statistics: Statistics) -> list[str]:
        names = []
        for n, table in enumerate(self.tables):
            silent = {f"row {row}" for row in np.flatnonzero(self._exponents[n] == 0)}
            found = table.unreached(part_of(statistics, n))
            names += [name for name in found if name not in silent]
        return list(dict.fromkeys(names))

    def _with(self, tables: Sequence[Emissions]) -> Self:
        return type(self)(tables, self.columns, self.weights)

    def _cells(self, sequence: Any) -> np.ndarray:
        """A sequence as frames × columns, with numbers and symbols each left as they are."""
        if np.ma.isMaskedArray(sequence):
            sequence = sequence.tolist()
        if hasattr(sequence, "__array__"):
            sequence = np.asarray(sequence)
            if sequence.shape[1:] == (self.dimension,):
                return sequence
        cells = np.empty((len(sequence), self.dimension), dtype=object)
        for number, frame in enumerate(sequence):
            frame = frame.tolist() if isinstance(frame, np.ndarray) else frame
            if is_missing(frame):
                continue
            values = frame if isinstance(frame, list | tuple) else [frame]
            if len(values) != self.dimension:
                raise SemihmmError(
                    f"The number of columns at frame {number} is {len(values)} "
                    f"({quote(frame):.80}), but the streams read {self.dimension}."
                )
            cells[number] = np.fromiter(values, dtype=object)
        return cells

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> Streams | None:
        columns = tables[0].columns
        if not all(type(table) is Streams and table.columns == columns for table in tables):
            return None
        exponents = np.hstack([table._exponents for table in tables]).T
        streams = map(stack, zip(*(table.tables for table in tables), strict=True))
        return Streams(
            streams, columns, exponents[0] if (exponents == exponents[0]).all() else exponents
        )


def _checked_columns(
    columns: Iterable[Any] | None, tables: Sequence[Emissions]
) -> tuple[tuple[int, ...], ...]:
    widths = [getattr(table, "dimension", None) for table in tables]
    if columns is None:
        ends = np.cumsum([width or 1 for width in widths])
        columns = np.split(np.arange(ends[-1]), ends[:-1])
    given = [np.atleast_1d(np.r_[own] if isinstance(own, slice) else own) for own in columns]
    if len(given) != len(tables):
        raise SemihmmError(f"There are {len(given)} lists of columns for {len(tables)} streams.")
    for n, (own, width) in enumerate(zip(given, widths, strict=True)):
        if own.ndim != 1 or own.dtype.kind not in "iu" or not len(own) or own.min() < 0:
            raise SemihmmError(f"The columns of stream {n} must be whole numbers, 0 or more.")
        if width not in (None, len(own)):
            raise SemihmmError(
                f"Stream {n} is given {len(own)} columns, but its table has {width}."
            )
    return tuple(tuple(own.tolist()) for own in given)
