"""The one mechanism for tying and freezing: values in slots, and groups of slots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Parameter(NamedTuple):
    """One kind of parameter of a table, such as its means, with one slot in each place of axis 0.

    Tied slots each hold a copy of their value, so scoring knows nothing of ties. They stay equal
    because each is estimated from the pooled statistics of its group.
    """

    values: np.ndarray
    groups: np.ndarray  # the group of each slot, or -1 if it stands alone
    frozen: np.ndarray

    @staticmethod
    def of(values: np.ndarray) -> Parameter:
        """Slots that are neither tied nor frozen."""
        return Parameter(values, np.full(len(values), -1), np.zeros(len(values), dtype=bool))

    @staticmethod
    def joined(parts: Sequence[Parameter]) -> Parameter:
        """The slots of all the parts, with no tie from one part to another."""
        groups, used = [], 0
        for part in parts:
            groups.append(np.where(part.groups < 0, -1, part.groups + used))
            used += part.groups.max() + 1
        return Parameter(
            np.concatenate([part.values for part in parts]),
            np.concatenate(groups),
            np.concatenate([part.frozen for part in parts]),
        )

    def take(self, slots: np.ndarray) -> Parameter:
        return Parameter(self.values[slots], self.groups[slots], self.frozen[slots])

    def leaders(self) -> np.ndarray:
        """For each slot, the first slot of its group."""
        leaders = np.arange(len(self.groups))
        tied = np.flatnonzero(self.groups >= 0)
        _, first, group = np.unique(self.groups[tied], return_index=True, return_inverse=True)
        leaders[tied] = tied[first][group]
        return leaders

    def pooled(self, amounts: np.ndarray) -> np.ndarray:
        """For each slot, the sum of `amounts` over its group."""
        if self.groups[self.groups.argmax()] < 0:  # `max` takes several times as long to set up
            return amounts
        leaders = self.leaders()
        totals = np.zeros(amounts.shape)
        np.add.at(totals, leaders, amounts)
        return totals[leaders]

    def largest(self, amounts: np.ndarray) -> np.ndarray:
        """For each slot, the largest of `amounts` in its group."""
        leaders, peaks = self.leaders(), amounts.copy()
        np.maximum.at(peaks, leaders, amounts)
        return peaks[leaders]

    def tied(self, slots: np.ndarray) -> Parameter:
        """These slots and all that are tied to them as one group, with the value of the first."""
        members = self._with_their_groups(slots)
        values, groups, frozen = (array.copy() for array in self)
        values[members] = values[slots[0]]
        groups[members] = groups.max() + 1
        frozen[members] = frozen[members].any()
        return Parameter(values, groups, frozen)

    def with_frozen(self, slots: np.ndarray, frozen: bool) -> Parameter:
        return self._replace(frozen=np.where(self._with_their_groups(slots), frozen, self.frozen))

    def updated(self, values: np.ndarray, where: np.ndarray | bool = True) -> Parameter:
        """New values in the slots that are in `where` and not frozen."""
        changed = (where & ~self.frozen).reshape(-1, *[1] * (values.ndim - 1))
        return self._replace(values=np.where(changed, values, self.values))

    def free(self) -> np.ndarray:
        """One slot of each group that training can change."""
        return np.flatnonzero((self.leaders() == np.arange(len(self.groups))) & ~self.frozen)

    def _with_their_groups(self, slots: np.ndarray) -> np.ndarray:
        leaders = self.leaders()
        return np.isin(leaders, leaders[slots])
