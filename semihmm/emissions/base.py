"""The protocol of an emission table, and all that follows from its six methods."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.common.runs import Runs
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import FormatError, SemihmmError, quote

# The most cells of a frames-by-rows table that a generic method builds at once.
_CELLS = 1 << 22
_FAMILIES: dict[str, type[Emissions]] = {}
_SHORTCUTS = {"evaluate", "_evaluate_runs", "aligned_statistics", "rough"}


class Block(NamedTuple):
    """The log scores of some frames, in the form that a trellis sweeps.

    Frame t reads `table[t]`, or `table[index[t]]` if there is an index. `statistics` takes
    occupancy in the shape of `table`.
    """

    table: np.ndarray
    index: np.ndarray | None  # type: ignore[assignment]
    statistics: Callable[[np.ndarray], Statistics]


class Emissions(ABC):
    """An immutable table with one distribution over frames in each row.

    A new family writes `__len__`, `prepare`, `log_scores`, `statistics`, `reestimate` and
    `sample`. It can be saved if it shows its constructor's arguments as attributes. Wherever
    `rows` is taken, it is an array of row numbers, or None for all rows in order.

    >>> import semihmm as sh
    >>> table = sh.Categorical([[0.5, 0.5], [1.0, 0.0]], symbols="HT")
    >>> isinstance(table, sh.Emissions), len(table)
    (True, 2)
    >>> table.log_scores(table.prepare("HT")).round(2)
    array([[-0.69,  0.  ],
           [-0.69,  -inf]])
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _FAMILIES[_family_name(cls)] = cls
        # A user's changes to one of our families must not be bypassed by that family's shortcuts.
        if not _is_ours(cls) and vars(cls).keys() & {"log_scores", "statistics"}:
            for name in _SHORTCUTS - vars(cls).keys():
                setattr(cls, name, vars(Emissions)[name])

    @abstractmethod
    def __len__(self) -> int:
        """The number of rows."""

    @abstractmethod
    def prepare(self, sequence: Any) -> np.ndarray:
        """A user's sequence as a checked array, with one frame in each place of axis 0."""

    @abstractmethod
    def log_scores(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """The log density of prepared frames under the rows: frames × rows."""

    @abstractmethod
    def statistics(
        self, frames: np.ndarray, occupancy: np.ndarray, rows: np.ndarray | None = None
    ) -> Statistics:
        """Statistics for the whole table, of frames weighted by `occupancy` (frames × rows)."""

    @abstractmethod
    def reestimate(self, statistics: Statistics, update: Update) -> Emissions:
        """The table that best explains statistics which this table gathered."""

    @abstractmethod
    def sample(self, rows: np.ndarray, rng: np.random.Generator) -> Any:
        """A sequence with one frame drawn from each of `rows`."""

    def prepare_batch(self, sequences: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
        """All frames in one array, and bounds: sequence i is `frames[bounds[i]:bounds[i + 1]]`."""
        prepared = []
        for number, sequence in enumerate(sequences):
            try:
                prepared.append(self.prepare(sequence))
            except SemihmmError as error:
                raise SemihmmError(f"Sequence {number}: {error}") from None
        filled = [frames for frames in prepared if len(frames)] or [self.prepare([])]
        return filled[0] if len(filled) == 1 else np.concatenate(filled), bounds_of(prepared)

    def evaluate(self, frames: np.ndarray, rows: np.ndarray | None = None) -> Block:
        """Score prepared frames for a trellis."""
        table = np.require(self.log_scores(frames, rows), np.float64, ["C", "W"])
        wanted = (len(frames), len(self if rows is None else rows))
        if table.shape != wanted:
            raise SemihmmError(
                f"{type(self).__name__}.log_scores gave the shape {table.shape}; "
                f"frames × rows is {wanted}."
            )
        if table.size and not table.max() < np.inf:
            frame, column = np.argwhere(~(table < np.inf))[0]
            raise SemihmmError(
                f"{type(self).__name__}.log_scores gave {table[frame, column]} for the frame "
                f"{frames[frame]}; a log score is finite or -inf, and 0 for a missing frame."
            )
        return Block(table, None, lambda occupancy: self.statistics(frames, occupancy, rows))

    def _evaluate_runs(self, frames: np.ndarray, runs: Runs) -> Block:
        """One block for frames whose rows change from run to run."""
        blocks = [(times, rows, self.evaluate(frames[times], rows)) for times, rows in runs.each()]
        table = np.full((len(frames), runs.width), -np.inf)
        for times, rows, (scores, index, _) in blocks:
            table[times, : len(rows)] = scores if index is None else scores[index]

        def of_each_run(occupancy: np.ndarray) -> Iterator[Statistics]:
            if not blocks:
                yield self.statistics(frames, np.zeros((len(frames), len(self))))
            for times, rows, block in blocks:
                own = np.ascontiguousarray(occupancy[times, : len(rows)])
                if block.index is None:
                    yield block.statistics(own)
                else:
                    yield self.statistics(frames[times], own, rows)

        return Block(table, None, lambda occupancy: added(of_each_run(occupancy)))

    def rough(self) -> Emissions:
        """A table to search with: its scores may be off by 0.01, where that makes them faster."""
        return self

    def aligned_statistics(
        self, frames: np.ndarray, row_of_each_frame: np.ndarray, weights: np.ndarray | None = None
    ) -> Statistics:
        """Statistics where each frame belongs to one row, with a weight of 1 unless given."""
        weights = np.ones(len(frames)) if weights is None else weights

        def gather(part: slice) -> Statistics:
            aligned = row_of_each_frame[part]
            occupancy = np.zeros((len(aligned), len(self)))
            occupancy[np.arange(len(aligned)), aligned] = weights[part]
            return self.statistics(frames[part], occupancy)

        return added(gather(part) for part in slices(len(frames), _CELLS // len(self)))

    def started(
        self,
        frames: np.ndarray,
        row_of_each_frame: np.ndarray | None = None,
        update: Update | None = None,
        seed: int | np.random.Generator = 0,
    ) -> Emissions:
        """A table of this shape fitted afresh to aligned frames, as a start for training.

        Without an alignment every row gets all the frames, which is a flat start.
        """
        if row_of_each_frame is None:
            statistics = flat_statistics(self, frames)
        else:
            statistics = self.aligned_statistics(frames, row_of_each_frame)
        return self.reestimate(statistics, update or Update())

    def take(self, rows: ArrayLike) -> Emissions:
        """A table of just these rows, in this order."""
        chosen = self._checked_rows(rows)
        if np.array_equal(chosen, np.arange(len(self))):
            return self
        stack: Callable[..., Emissions] = _FAMILIES["semihmm.Stack"]  # which builds on this class
        return stack([self], np.zeros_like(chosen), chosen)

    def unreached(self, statistics: Statistics) -> list[str]:
        """Names of the rows and components that no frame reached, such as "row 3"."""
        counts = np.asarray(getattr(statistics, "counts", ()))
        if counts.shape != (len(self),):
            return []
        return [f"row {row}" for row in np.flatnonzero(counts <= 0)]

    @property
    def parameter_count(self) -> int:
        """The number of free parameters, for AIC and BIC."""
        values = map(np.asarray, self._arguments().values())
        return sum(value.size for value in values if value.dtype.kind == "f")

    def log_prior(self, update: Update) -> float:
        """The log density of this table under the update's prior, less that of its mode."""
        if update.prior is not None and update.strength and self.parameter_count:
            raise SemihmmError(
                f"{type(self).__name__} has no `log_prior` method, which a prior needs. Write one, "
                "and use `update.prior` in `reestimate`; or train without a prior."
            )
        return 0.0

    def discriminate(
        self,
        numerator: Statistics,
        denominator: Statistics,
        update: Update | None = None,
        damping: float = 2.0,
        smoothing: float = 0.0,
    ) -> Emissions:
        """One extended Baum-Welch step towards maximum mutual information.

        Each distribution is held back by `damping` times its denominator count, or by more if
        it needs that to stay valid; with enough damping the objective cannot fall. `smoothing`
        adds that many frames of the numerator's own estimate (I-smoothing).
        """
        raise SemihmmError(
            f"{type(self).__name__} has no `discriminate` method, which MMI training needs. "
            "Write one, or train by another method."
        )

    def to_record(self) -> dict[str, Any]:
        """Plain values and arrays from which `Emissions.from_record` builds this table again."""
        return {"family": _family_name(type(self)), "arguments": self._arguments()}

    @staticmethod
    def from_record(record: dict[str, Any]) -> Emissions:
        """The table of a record. Nothing is imported: a user's family must be defined first."""
        try:
            if record["family"] not in _FAMILIES:
                raise FormatError(
                    f"The emission family {quote(record['family'])} is not defined. "
                    "Import the module that defines it before loading."
                )
            table = _FAMILIES[record["family"]]._from_arguments(record["arguments"])
            table._check_saved()
            return table
        except FormatError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise FormatError(f"A saved emission table does not fit its class: {error}") from None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self)} rows>"

    def _arguments(self) -> dict[str, Any]:
        names = list(inspect.signature(type(self)).parameters)
        for name in names:
            if not hasattr(self, name):
                raise SemihmmError(
                    f"{type(self).__name__} must keep its constructor's argument {quote(name)} "
                    "as an attribute of that name, to be saved or counted."
                )
        return {name: getattr(self, name) for name in names}

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        return cls(**arguments)

    def _check_saved(self) -> None:  # noqa: B027 (most families check in their constructor)
        """Raise if a table made from a file is not valid. Kernels check no bounds."""

    @classmethod
    def _joined(cls, tables: Sequence[Any]) -> Emissions | None:
        """One table of this family with the rows of all `tables`, if they fit in one."""
        return None

    def _selected(self, rows: np.ndarray | None) -> np.ndarray:
        return np.arange(len(self)) if rows is None else np.asarray(rows, dtype=np.int64)

    def _checked_rows(self, rows: ArrayLike) -> np.ndarray:
        chosen = np.atleast_1d(rows)
        if chosen.ndim != 1 or not chosen.size or chosen.dtype.kind not in "iu":
            raise SemihmmError(f"Give a list of one or more row numbers, not {rows!r}.")
        for row in (chosen.min(), chosen.max()):
            if not 0 <= row < len(self):
                raise SemihmmError(f"There is no row {row}: the rows are 0 to {len(self) - 1}.")
        return chosen.astype(np.int64)


def _is_ours(family: type) -> bool:
    return family.__module__.startswith("semihmm.")


def _family_name(family: type) -> str:
    # A user's module is left out, since a script's classes are in __main__ only while it runs.
    return f"semihmm.{family.__name__}" if _is_ours(family) else family.__name__


def flat_statistics(table: Emissions, frames: np.ndarray) -> Statistics:
    """Statistics where every row has all the frames."""
    return added(
        table.statistics(frames[part], np.ones((len(frames[part]), len(table))))
        for part in slices(len(frames), _CELLS // len(table))
    )


def bounds_of(sequences: Sequence[Any]) -> np.ndarray:
    """Where each sequence starts once they are joined, and where the last one ends."""
    return np.array([0, *accumulate(map(len, sequences))], dtype=np.int64)


def slices(length: int, size: int) -> list[slice]:
    """Even pieces of about `size` that cover `length`; one empty piece if that is 0."""
    count = max(round(length / max(size, 1)), 1)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def added(terms: Iterable[Statistics]) -> Statistics:
    """The sum of one or more statistics."""
    terms = iter(terms)
    return sum(terms, next(terms))
