"""What tables that are made of other tables share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError


class Composite(Emissions):
    """Each of `tables` has its own field of a frame, and its own part of the statistics."""

    tables: tuple[Emissions, ...]

    @abstractmethod
    def _with(self, tables: Sequence[Emissions]) -> Self:
        """The same arrangement of other tables."""

    def rough(self) -> Self:
        return self._with([table.rough() for table in self.tables])

    def reestimate(self, statistics: Statistics, update: Update | None = None) -> Self:
        return self._with(
            [
                table.reestimate(part_of(statistics, n), (update or Update()).for_part(self, n))
                for n, table in enumerate(self.tables)
            ]
        )

    def discriminate(
        self,
        numerator: Statistics,
        denominator: Statistics,
        update: Update | None = None,
        damping: float = 2.0,
        smoothing: float = 0.0,
    ) -> Self:
        return self._with(
            [
                table.discriminate(
                    part_of(numerator, n), part_of(denominator, n), update, damping, smoothing
                )
                for n, table in enumerate(self.tables)
            ]
        )

    def log_prior(self, update: Update) -> float:
        return sum(table.log_prior(update.for_part(self, n)) for n, table in enumerate(self.tables))

    @property
    def parameter_count(self) -> int:
        return sum(table.parameter_count for table in self.tables)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"tables": [table.to_record() for table in self.tables]}

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        tables = [Emissions.from_record(record) for record in arguments["tables"]]
        return super()._from_arguments(arguments | {"tables": tables})


def checked_tables(tables: Iterable[Emissions]) -> tuple[Emissions, ...]:
    found = tuple(tables) if isinstance(tables, Iterable) else ()
    if not found or not all(isinstance(table, Emissions) for table in found):
        raise SemihmmError(f"Give a list of one or more emission tables, not {tables!r:.80}.")
    return found


def bundled(fields: Sequence[np.ndarray]) -> np.ndarray:
    """The frames that several tables prepared, as one array of records."""
    layout = [(f"part{n}", field.dtype, field.shape[1:]) for n, field in enumerate(fields)]
    frames = np.empty(len(fields[0]), dtype=layout)
    for n, field in enumerate(fields):
        frames[f"part{n}"] = field
    return frames


def field_of(frames: np.ndarray, position: int) -> np.ndarray:
    return np.require(frames[f"part{position}"], requirements=["C", "A"])


def joined_statistics(counts: np.ndarray, parts: Iterable[Statistics]) -> Statistics:
    return Statistics(counts=counts, **{f"part{n}": part for n, part in enumerate(parts)})


def part_of(statistics: Statistics, position: int) -> Statistics:
    return getattr(statistics, f"part{position}")
