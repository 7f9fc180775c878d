"""A model's transition probabilities: rows of any lengths, each summing to 1."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.emissions.categorical import Categorical
from semihmm.emissions.common import proportions
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, listing, quote, suggestion


@dataclass(frozen=True, eq=False, repr=False)
class Transitions:
    """The rows of transition probabilities of a model, as `model.transitions`.

    A row is named after its state, or `(unit, state)` in an inventory. It holds the state's arcs
    in their order, then its end probability if that trains. Rows are tied and frozen as those of
    an emission table are.

    >>> import semihmm as sh
    >>> unit = sh.Model.left_to_right(2, sh.Gaussian([0.0, 1.0], [1.0, 1.0]), stay=0.75)
    >>> unit.transitions.names, unit.transitions[0]
    (('entry', 0, 1), array([0.75, 0.25]))
    """

    probabilities: np.ndarray
    row: np.ndarray  # the row of each probability
    names: tuple[Hashable, ...]
    groups: np.ndarray  # for each row, as in `Parameter`
    frozen: np.ndarray
    typed: tuple[Any, ...] | None = None  # the probabilities, where some were not typed as floats

    def __post_init__(self) -> None:
        self.probabilities.flags.writeable = False

    @classmethod
    def _checked(cls, typed: Sequence[Any] | np.ndarray, owners: Any, states: Any) -> Transitions:
        """Rows from a user's probabilities, of which number i leaves `states[owners[i]]`."""
        used, row = np.unique(owners, return_inverse=True)
        names = tuple(states[state] for state in used.tolist())
        values = _floats(typed, row, names)
        sums = np.bincount(row, values, len(names))
        for wrong in np.flatnonzero(abs(sums - 1) > proportions.SLACK)[:1]:
            raise SemihmmError(
                f"The probabilities out of state {quote(names[wrong])} sum to {sums[wrong]:g}; "
                "its row, with its end probability if it has one, must sum to 1."
            )
        exact = abs(sums - 1) < 1e-14
        values = values / np.where(exact, 1.0, sums)[row]
        kept = None
        if not isinstance(typed, np.ndarray) and not all(isinstance(p, float) for p in typed):
            # A decimal, unlike a fraction, cannot be multiplied by a float.
            stays = exact[row] & np.array([not isinstance(p, Decimal) for p in typed])
            kept = tuple(np.where(stays, np.fromiter(typed, object), values).tolist())
        _, groups, frozen = Parameter.of(sums)
        return cls(values, row, names, groups, frozen, kept)

    @classmethod
    def _of_table(cls, table: Categorical) -> Transitions:
        """The rows of a categorical table, with their ties."""
        values, groups, frozen = table.parameter("probabilities")
        row = np.repeat(np.arange(len(table)), values.shape[1])
        names = tuple(("emission", number) for number in range(len(table)))
        return cls(values.flatten(), row, names, groups, frozen)

    def _as_table(self, numbers: np.ndarray, symbols: Any) -> Categorical:
        """The reverse of `_of_table`, for the probabilities with these rows × symbols numbers."""
        rows = self._parameter(self.row[numbers[:, 0]], numbers)
        return Categorical(rows.values, symbols)._with(probabilities=rows)

    @classmethod
    def _join(cls, parts: Sequence[Transitions]) -> Transitions:
        """The rows of all the parts, in order."""
        parts = [part for part in parts if part.size] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0, *(len(part.names) for part in parts)])
        _, groups, frozen = Parameter.joined([part._rows for part in parts])
        any_typed = any(part.typed for part in parts)
        return cls(
            np.concatenate([part.probabilities for part in parts]),
            np.concatenate([part.row + first for part, first in zip(parts, firsts, strict=False)]),
            tuple(name for part in parts for name in part.names),
            groups,
            frozen,
            tuple(p for part in parts for p in part._as_typed()) if any_typed else None,
        )

    @property
    def size(self) -> int:
        """The number of probabilities in all rows."""
        return len(self.probabilities)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names)

    def __getitem__(self, name: Hashable) -> np.ndarray:
        """The probabilities of one row."""
        return self.probabilities[self.row == self._numbers([name])[0]]

    def __repr__(self) -> str:
        return f"<Transitions: {self.size:,} probabilities in {len(self.names):,} rows>"

    def tie(self, members: Iterable[Hashable] | None = None) -> Transitions:
        """These rows, or all, share their probabilities in order, from those of the first.

        >>> import semihmm as sh
        >>> unit = sh.Model.left_to_right(3, sh.Gaussian([0.0], [1.0]))
        >>> unit.transitions.parameter_count, unit.transitions.tie([0, 1, 2]).parameter_count
        (3, 1)
        """
        rows = self._numbers(members)
        for block, index in self._blocks:
            if np.isin(rows, block).all():
                tied = self._parameter(block, index).tied(np.searchsorted(block, rows))
                values, groups, frozen = (
                    array.copy() for array in (self.probabilities, self.groups, self.frozen)
                )
                values[index], frozen[block] = tied.values, tied.frozen
                groups[block[tied.groups == tied.groups.max()]] = self.groups.max() + 1
                return replace(self, probabilities=values, groups=groups, frozen=frozen, typed=None)
        raise SemihmmError(
            f"Cannot tie the rows {listing(self.names[row] for row in rows)}: they hold different "
            f"numbers of probabilities ({listing(np.bincount(self.row)[rows].tolist())})."
        )

    def freeze(self, members: Iterable[Hashable] | None = None, frozen: bool = True) -> Transitions:
        """Training leaves these rows, or all, as they are; `frozen=False` lets them train again.

        >>> import semihmm as sh
        >>> sh.Model.left_to_right(3, [[1.0]]).transitions.freeze().parameter_count
        0
        """
        return replace(self, frozen=self._rows.with_frozen(self._numbers(members), frozen).frozen)

    @property
    def parameter_count(self) -> int:
        """The number of free parameters."""
        return sum(proportions.free_count(self._parameter(*block)) for block in self._blocks)

    def _fits(self, other: Transitions) -> bool:
        """Whether the other has the same rows, whatever their values."""
        return self.row is other.row or np.array_equal(self.row, other.row)

    def _as_typed(self) -> Sequence[Any]:
        """The probabilities, with fractions left as fractions."""
        return self.typed or self.probabilities.tolist()

    def _take(self, numbers: np.ndarray) -> Transitions:
        """The probabilities with these numbers, which make up whole rows."""
        rows, row = np.unique(self.row[numbers], return_inverse=True)
        names = tuple(self.names[number] for number in rows.tolist())
        typed = self.typed and tuple(self.typed[number] for number in numbers.tolist())
        values = self.probabilities[numbers]
        return Transitions(values, row, names, self.groups[rows], self.frozen[rows], typed or None)

    def _without(self, numbers: np.ndarray) -> tuple[Transitions, np.ndarray]:
        """The rest, with rows made to sum to 1 again; and their new numbers, -1 for those gone."""
        kept = ~np.isin(np.arange(self.size), numbers)
        if kept.all():
            return self, np.arange(self.size)
        if (self.groups[self.row[~kept]] >= 0).any():
            raise SemihmmError("Give states their durations before tying their transitions.")
        rest = self._take(np.flatnonzero(kept))
        sums = np.bincount(rest.row, rest.probabilities)[rest.row]
        values = rest.probabilities / np.where(sums > 0, sums, 1)
        new_numbers = np.where(kept, np.cumsum(kept) - 1, -1)
        return replace(rest, probabilities=values, typed=None), new_numbers

    def _renamed(self, rename: Callable[[Any], Hashable]) -> Transitions:
        return replace(self, names=tuple(map(rename, self.names)))

    def reestimate(
        self, counts: np.ndarray, update: Update, prior: Transitions | None = None
    ) -> Transitions:
        """The most probable rows, given a count for each probability and any Dirichlet prior."""
        mode = None if prior is None else self._mode(prior)
        return self._updated(
            lambda old, index: proportions.estimated(
                old, counts[index], update, None if mode is None else mode[index]
            )
        )

    def discriminate(
        self, numerator: np.ndarray, denominator: np.ndarray, update: Update, damping: float
    ) -> Transitions:
        """One extended Baum-Welch step."""
        return self._updated(
            lambda old, index: proportions.discriminated(
                old, numerator[index], denominator[index], update, damping, 0.0
            )
        )

    def log_prior(self, prior: Transitions, strength: float) -> float:
        """The log density of the Dirichlet prior whose mode is `prior`, less that of the mode."""
        return proportions.log_prior(self.probabilities, self._mode(prior), strength)

    def unreached(self, counts: np.ndarray) -> list[Hashable]:
        """The names of the rows that would train, but have no counts."""
        if not self.size:
            return []
        starved = (self._rows.pooled(np.bincount(self.row, counts)) <= 0) & ~self.frozen
        return [self.names[row] for row in np.flatnonzero(starved).tolist()]

    def _mode(self, prior: Transitions) -> np.ndarray:
        if not self._fits(prior):
            raise SemihmmError("The prior must be a model with the same arcs as the one to train.")
        # A prior must not revive a forbidden transition.
        return np.where(self.probabilities > 0, prior.probabilities, 0.0)

    def _updated(self, change: Callable[[Parameter, np.ndarray], Parameter]) -> Transitions:
        values = self.probabilities.copy()
        for rows, index in self._blocks:
            values[index] = change(self._parameter(rows, index), index).values
        updated = Transitions(values, self.row, self.names, self.groups, self.frozen)
        vars(updated)["_blocks"] = self._blocks
        return updated

    @property
    def _rows(self) -> Parameter:
        return Parameter(self.frozen, self.groups, self.frozen)

    def _parameter(self, rows: np.ndarray, index: np.ndarray) -> Parameter:
        return Parameter(self.probabilities[index], self.groups[rows], self.frozen[rows])

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Rows of one length form a table: their numbers, and those of their probabilities."""
        widths = np.bincount(self.row)
        order, firsts = np.argsort(self.row, kind="stable"), np.cumsum(widths) - widths
        return [
            (rows, order[firsts[rows, None] + np.arange(width)])
            for width, rows in proportions.grouped(widths)
        ]

    def _numbers(self, members: Iterable[Hashable] | None) -> np.ndarray:
        if members is None:
            return np.arange(len(self.names))
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise SemihmmError(f"Give a list of rows, such as [{members!r}], or None for all.")
        found = [number for member in members for number in self._named(member)]
        if not found:
            raise SemihmmError("The list of rows is empty; give some, or None for all.")
        return np.array(found)

    def _named(self, member: Hashable) -> Iterator[int]:
        if member not in self.names:
            raise SemihmmError(
                f"There is no row of transitions named {quote(member)}"
                f"{suggestion(member, self.names)}. The rows are {listing(self.names)}."
            )
        return (number for number, name in enumerate(self.names) if name == member)


def _floats(typed: Any, row: np.ndarray, names: Sequence[Hashable]) -> np.ndarray:
    values = (
        typed.astype(float) if isinstance(typed, np.ndarray) else np.array([*map(_float, typed)])
    )
    for wrong in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1]:
        value = typed[wrong].item() if isinstance(typed, np.ndarray) else typed[wrong]
        raise SemihmmError(
            f"The row of state {quote(names[row[wrong]])} holds {quote(value)}; "
            "a probability is a number from 0 to 1."
        )
    return values


def _float(value: Any) -> float:
    try:
        return np.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
