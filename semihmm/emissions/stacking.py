"""One table from the rows of several."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import Emissions
from semihmm.emissions.common.arrays import check_saved
from semihmm.emissions.common.composite import (
    Composite,
    bundled,
    checked_tables,
    field_of,
    joined_statistics,
    part_of,
)
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError


def stack(tables: Iterable[Emissions]) -> Emissions:
    """One table with the rows of all `tables` in order. They must read the same frames.

    Tables of one family become one of that family, which is scored in one go.

    >>> import semihmm as sh
    >>> stack([sh.Gaussian([0.0], [1.0]), sh.Gaussian([4.0, 8.0], [1.0, 1.0])]).means
    array([0., 4., 8.])
    """
    parts = checked_tables(tables)
    if len(parts) == 1:
        return parts[0]
    dimensions = {table.dimension for table in parts if hasattr(table, "dimension")}
    if len(dimensions) > 1:
        raise SemihmmError(
            f"These tables have frames of {sorted(dimensions)} columns; "
            "the emissions of one model must all read the same frames."
        )
    joined = type(parts[0])._joined(parts)
    if joined is not None:
        return joined
    sizes = [len(table) for table in parts]
    owners = np.repeat(np.arange(len(parts)), sizes)
    return Stack(parts, owners, np.concatenate([np.arange(size) for size in sizes]))


class Stack(Composite):
    """Rows of tables of any families: row r is row `places[r]` of `tables[owners[r]]`."""

    def __init__(self, tables: Sequence[Emissions], owners: np.ndarray, places: np.ndarray) -> None:
        self.tables, self.owners, self.places = tuple(tables), owners, places

    def __len__(self) -> int:
        return len(self.owners)

    def prepare(self, sequence: Any) -> np.ndarray:
        sequence = list(sequence) if isinstance(sequence, Iterator) else sequence
        return bundled([table.prepare(sequence) for table in self.tables])

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        rows = self._selected(rows)
        scores = np.empty((len(frames), len(rows)))
        for n, table, columns, places in self._divided(rows):
            if len(columns):
                scores[:, columns] = table.log_scores(field_of(frames, n), places)
        return scores

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        rows, parts = self._selected(rows), []
        for n, table, columns, places in self._divided(rows):
            own = frames if len(columns) else frames[:0]
            weights = np.zeros((len(own), len(table)))
            np.add.at(weights.T, places, occupancy[: len(own), columns].T)
            parts.append(table.statistics(field_of(own, n), weights))
        return joined_statistics(np.bincount(rows, occupancy.sum(axis=0), len(self)), parts)

    def started(
        self,
        frames: np.ndarray,
        row_of_each_frame: np.ndarray | None = None,
        update: Update | None = None,
        seed: int | np.random.Generator = 0,
    ) -> Self:
        if row_of_each_frame is None:
            fields = ((table, field_of(frames, n)) for n, table in enumerate(self.tables))
            return self._with([table.started(own, None, update, seed) for table, own in fields])
        return self._with(
            [
                table.started(field_of(frames[times], n), places, update, seed)
                for n, table, times, places in self._divided(row_of_each_frame)
            ]
        )

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> Any:
        frames: list[Any] = [None] * len(rows)
        for _, table, times, places in self._divided(self._selected(rows)):
            for time, frame in zip(times, table.sample(places, rng), strict=True):
                frames[time] = frame
        if all(isinstance(frame, np.ndarray | np.number) for frame in frames):
            array = np.array([np.atleast_1d(frame) for frame in frames])
            return array[:, 0] if array.shape[1:] == (1,) else array
        return frames

    def take(self, rows: ArrayLike) -> Emissions:
        chosen = self._checked_rows(rows)
        used, owners = np.unique(self.owners[chosen], return_inverse=True)
        tables, places = [self.tables[n] for n in used], self.places[chosen]
        if len(tables) == 1:
            return tables[0].take(places)
        return Stack(tables, owners, places)

    def unreached(self, statistics: Statistics) -> list[str]:
        names = []
        for n, table, rows, places in self._divided(np.arange(len(self))):
            ours = dict(zip(map(str, places), rows, strict=True))
            for name in table.unreached(part_of(statistics, n)):
                front, found, place = name.rpartition("row ")
                if not found:
                    names.append(name)
                elif place in ours:
                    names.append(f"{front}row {ours[place]}")
        return names

    def _check_saved(self) -> None:
        sizes, shape = np.array([len(table) for table in self.tables]), (len(self),)
        check_saved("owners", self.owners, np.signedinteger, shape, 0, len(sizes) - 1)
        check_saved("places", self.places, np.signedinteger, shape, 0, sizes.max() - 1)
        if (self.places >= sizes[self.owners]).any():
            raise SemihmmError("it stacks rows that its tables lack.")

    def _with(self, tables: Sequence[Emissions]) -> Self:
        return type(self)(tables, self.owners, self.places)

    def _divided(self, rows: np.ndarray) -> Iterator[tuple[int, Emissions, np.ndarray, np.ndarray]]:
        """For each table: its number, itself, where `rows` names it, and its own rows there."""
        owners = self.owners[rows]
        for n, table in enumerate(self.tables):
            positions = np.flatnonzero(owners == n)
            yield n, table, positions, self.places[rows[positions]]
