"""Distributions over a finite set of symbols."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import Block, bounds_of
from semihmm.emissions.common import proportions
from semihmm.emissions.common.arrays import is_missing, numbers
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.common.parametric import Parametric
from semihmm.emissions.common.symbols import Alphabet
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, quote


class Categorical(Parametric):
    """A table of distributions over symbols.

    Args:
        probabilities: rows × symbols. Each row sums to 1.
        symbols: Any hashables, one for each column. Without them, frames are column numbers.

    A frame of None or NaN is missing.

    >>> coins = Categorical([[0.9, 0.1], [0.2, 0.8]], symbols="HT")
    >>> coins.log_scores(coins.prepare(["T", None])).round(2)
    array([[-2.3 , -0.22],
           [ 0.  ,  0.  ]])
    """

    _PARAMETERS = ("probabilities",)

    def __init__(self, probabilities: ArrayLike, symbols: Iterable[Hashable] | None = None) -> None:
        rows = np.atleast_2d(numbers(probabilities, "probabilities", (1, 2)))
        rows = proportions.normalised(rows, "probabilities")
        names = None if symbols is None else _checked_symbols(symbols, rows.shape[1])
        rows = _by_heading(rows, probabilities, names or range(rows.shape[1]))
        self._assign({"probabilities": Parameter.of(rows)}, symbols=names)

    @property
    def probabilities(self) -> np.ndarray:
        """rows × symbols."""
        return self._parameters["probabilities"].values

    @property
    def symbols(self) -> tuple[Hashable, ...] | None:
        """The symbol of each column, or None if frames are column numbers."""
        return self._settings["symbols"]

    def prepare(self, sequence: Any) -> np.ndarray:
        return self._alphabet.encode(sequence)

    def prepare_batch(self, sequences: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
        batch = list(sequences)
        if len(batch) == 1:
            return super().prepare_batch(batch)
        kinds = set(map(type, batch))
        # A fault is left for the slow way to find, since that names the sequence.
        with suppress(ValueError):
            if kinds == {str}:
                return self.prepare("".join(batch)), bounds_of(batch)
            if kinds == {np.ndarray} and len({array.dtype for array in batch}) == 1:
                return self.prepare(np.concatenate(batch)), bounds_of(batch)
            if kinds <= {list, tuple}:
                return self.prepare(list(chain.from_iterable(batch))), bounds_of(batch)
        return super().prepare_batch(batch)

    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        block = Categorical.evaluate(self, frames, rows)
        return block.table[block.index]

    def evaluate(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        used, index, table = None, frames, self._log_table
        if table.size > 4096 and len(table) > len(frames):
            used, index = np.unique(frames, return_inverse=True)
            table = table[used]
        if rows is not None:
            table = table.take(rows, axis=1)

        def gather(occupancy: np.ndarray) -> Statistics:
            if used is None and rows is None:
                return _of_symbols(occupancy.T.copy())
            symbols = np.arange(len(table)) if used is None else used
            return self.statistics(symbols, occupancy, rows)

        return Block(table, np.ascontiguousarray(index, dtype=np.int32), gather)

    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        rows = self._selected(rows)
        return Categorical.aligned_statistics(self, frames[:, None], rows, occupancy.ravel())

    def aligned_statistics(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Statistics:
        width = self.probabilities.shape[1] + 1
        cells = (np.asarray(row_of_each_frame, dtype=np.int64) * width + frames).ravel()
        seen = np.bincount(cells, weights, len(self) * width).reshape(len(self), width)
        return _of_symbols(seen)

    def reestimate(self, statistics: Statistics, update: Update | None = None) -> Self:
        update = update or Update()
        prior = self._prior(update)
        mode = None if prior is None else prior.probabilities
        old = self._parameters["probabilities"]
        new = proportions.estimated(old, statistics.symbols, update, mode)
        return self._with(probabilities=new)

    def log_prior(self, update: Update) -> float:
        prior = self._prior(update)
        if prior is None:
            return 0.0
        return proportions.log_prior(self.probabilities, prior.probabilities, update.strength)

    def discriminate(
        self,
        numerator: Statistics,
        denominator: Statistics,
        update: Update | None = None,
        damping: float = 2.0,
        smoothing: float = 0.0,
    ) -> Self:
        old = self._parameters["probabilities"]
        new = proportions.discriminated(
            old, numerator.symbols, denominator.symbols, update or Update(), damping, smoothing
        )
        return self._with(probabilities=new)

    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> Any:
        columns = proportions.drawn(self.probabilities, self._selected(rows), rng)
        if self.symbols is None:
            return columns
        return [self.symbols[column] for column in columns.tolist()]

    @property
    def parameter_count(self) -> int:
        return proportions.free_count(self._parameters["probabilities"])

    def __repr__(self) -> str:
        return f"<Categorical: {len(self)} rows, {self.probabilities.shape[1]} symbols>"

    @cached_property
    def _alphabet(self) -> Alphabet:
        return Alphabet(self.symbols or range(self.probabilities.shape[1]))

    @cached_property
    def _log_table(self) -> np.ndarray:
        """symbols × rows, and a last line of zeros for missing frames."""
        table = np.zeros((self.probabilities.shape[1] + 1, len(self)))
        table[:-1] = proportions.log(self.probabilities.T)
        return table

    def _layout(self) -> list[Any]:
        return [len(self), *self._alphabet.symbols]

    def _check_saved(self) -> None:
        super()._check_saved()
        rows, width = self.probabilities.shape
        self._check_parameter("probabilities", (rows, width), 0, 2)
        proportions.normalised(self.probabilities, "probabilities")
        if self.symbols is not None and self.symbols != _checked_symbols(self.symbols, width):
            raise SemihmmError("its symbols are not a tuple.")

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> Categorical | None:
        if not all(type(table) is cls for table in tables):
            return None
        symbols = tuple(dict.fromkeys(chain(*(table._alphabet.symbols for table in tables))))
        column = {symbol: number for number, symbol in enumerate(symbols)}
        parts = []
        for table in tables:
            wide = np.zeros((len(table), len(symbols)))
            wide[:, [column[symbol] for symbol in table._alphabet.symbols]] = table.probabilities
            parts.append(table._parameters["probabilities"]._replace(values=wide))
        named = any(table.symbols for table in tables)
        settings = {"symbols": symbols if named else None}
        return tables[0]._with(settings, probabilities=Parameter.joined(parts))


def _of_symbols(seen: np.ndarray) -> Statistics:
    """From counts as rows × symbols, with a last column for missing frames."""
    seen = seen.astype(np.float64, copy=False)
    return Statistics(counts=seen.sum(axis=1), symbols=seen[:, :-1])


def _by_heading(rows: np.ndarray, given: Any, symbols: Sequence[Hashable]) -> np.ndarray:
    """Columns of pandas that are headed by the symbols go by their headings, not their places."""
    headings = list(given.keys()) if hasattr(given, "reindex") else []
    if set(headings) != set(symbols):
        return rows
    place = {heading: column for column, heading in enumerate(headings)}
    return rows.take([place[symbol] for symbol in symbols], axis=1)


def _checked_symbols(symbols: Iterable[Hashable], width: int) -> tuple[Hashable, ...]:
    if isinstance(symbols, set | frozenset):
        raise SemihmmError("symbols must be a list in the order of the columns, not a set.")
    try:
        names = tuple(s.item() if isinstance(s, np.generic) else s for s in symbols)
        uses = Counter(names)
    except TypeError:
        raise SemihmmError("symbols must be a list of hashables, such as strings.") from None
    if len(names) != width:
        raise SemihmmError(f"There are {len(names)} symbols for {width} columns of probabilities.")
    for name, count in uses.items():
        if is_missing(name):
            raise SemihmmError(f"{name} marks a missing frame, so it cannot be a symbol.")
        if count > 1:
            raise SemihmmError(f"The symbol {quote(name)} is listed twice; list each once.")
    return names
