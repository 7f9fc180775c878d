"""Rows that each own a run of the pool's Gaussians: where those lie, and how rows are remade."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.codebook import clustered, standardised
from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import check_saved
from semihmm.emissions.gmm.continuous import Continuous
from semihmm.emissions.gmm.occupancy import Shares
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError


class Ragged(Continuous):
    """The pool holds the components of row 0, then of row 1. Weights are padded with zeros."""

    @property
    def sizes(self) -> np.ndarray:
        """The number of components in each row."""
        return self._sizes.copy()

    def started(
        self,
        frames: np.ndarray,
        row_of_each_frame: np.ndarray | None = None,
        update: Update | None = None,
        seed: int | np.random.Generator = 0,
    ) -> Self:
        rng, update = np.random.default_rng(seed), replace(update or Update(), prior=None)
        if row_of_each_frame is None:
            # Fit one row of each size to all the frames, and give every row a copy.
            _, leaders, kind = np.unique(self._sizes, return_index=True, return_inverse=True)
            members = [(int(row), np.arange(len(frames))) for row in leaders]
            source = leaders[kind]
        else:
            members, source = proportions.grouped(row_of_each_frame), np.arange(len(self))
        points = standardised(frames)[0] if self._pool.size > len(self) else frames[:, :0]
        times = np.concatenate([np.zeros(0, np.int64)] + [places for _, places in members])
        components = [np.zeros(0, np.int64)] + [
            self._starts[row] + clustered(points[places], self._sizes[row], rng)
            for row, places in members
        ]
        shares = Shares(times, np.concatenate(components), np.ones(len(times)))
        return self._fitted(frames, shares, self._components_of(source), update)

    def take(self, rows: ArrayLike) -> Self:
        chosen = self._checked_rows(rows)
        sizes, components = self._sizes[chosen], self._components_of(chosen)
        weights = self._weights.take(chosen)
        return self._with(
            {"sizes": sizes},
            weights=weights._replace(values=weights.values[:, : sizes.max()].copy()),
            means=self._pool.means.take(components),
            variances=self._pool.variances.take(components),
        )

    def unreached(self, statistics: Statistics) -> list[str]:
        idle = np.zeros(self._real.shape, dtype=bool)
        idle[self._real] = self._idle(statistics)
        names = []
        for row in np.flatnonzero(idle.any(axis=1)):
            if idle[row].sum() == self._sizes[row]:
                names.append(f"row {row}")
            else:
                names += [f"component {k} of row {row}" for k in np.flatnonzero(idle[row])]
        return names

    @property
    def _sizes(self) -> np.ndarray:  # type: ignore[override]
        return self._settings["sizes"]

    @cached_property
    def _starts(self) -> np.ndarray:  # type: ignore[override]
        return self._sizes.cumsum() - self._sizes

    @cached_property
    def _real(self) -> np.ndarray:
        """Which cells of rows × components are not padding."""
        return np.arange(self.weights.shape[1]) < self._sizes[:, None]

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        return values[self._starts[:, None] + np.arange(self.weights.shape[1]) * self._real]

    def _components_of(self, rows: np.ndarray) -> np.ndarray:
        sizes = self._sizes[rows]
        firsts = np.repeat(self._starts[rows] - (sizes.cumsum() - sizes), sizes)
        return firsts + np.arange(len(firsts))

    def _fitted(
        self, frames: np.ndarray, shares: Shares, source: np.ndarray, update: Update
    ) -> Self:
        """Each component fitted to the shares of component `source[k]`."""
        counts = np.zeros(self.weights.shape)
        # One more frame each, so that no component starts with a weight of zero.
        counts[self._real] = np.bincount(shares.components, minlength=len(source))[source] + 1
        counts[counts.sum(axis=1) == self._sizes] = 0
        weights = proportions.estimated(self._weights, counts, update)
        return self._with(weights=weights, **self._pool.started(frames, shares, source, update))

    def _slots(self, name: str, members: list[Any] | None) -> list[np.ndarray]:
        slots = super()._slots(name, members)
        if name == "weights":
            # Each row stands for as many slots as it has weights, so unequal rows cannot be tied.
            return [np.repeat(row, self._sizes[row]) for row in slots]
        return slots

    def _check_saved(self) -> None:
        super()._check_saved()
        (rows, width), sizes = self.weights.shape, self._settings["sizes"]
        check_saved("sizes", sizes, np.int64, (rows,), 1, width)
        if sizes.sum() != self._pool.size or self.weights[np.arange(width) >= sizes[:, None]].any():
            raise SemihmmError("its rows and its Gaussians differ in number.")
