"""Tables of labels. Arcs hold a label's number in its table, or `EPSILON`."""

import enum
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError

EPSILON = -1


class _Special(enum.Enum):
    """`FAILURE` labels an arc that is taken only to read what its state has no other arc for.

    >>> import semihmm as sh
    >>> arcs = [(0, 2, "a", "x"), (0, 1, sh.FAILURE, None), (1, 2, "a", "y"), (1, 2, "b", "z")]
    >>> [path.outputs for path in sh.Graph(arcs, 0, [2]).paths()]
    [('x',), ('z',)]
    """

    FAILURE = "φ"

    def __repr__(self) -> str:
        return self.name

    def __str__(self) -> str:
        return self.value


FAILURE = _Special.FAILURE


class Labels(tuple[Any, ...]):
    """A tuple of distinct labels that remembers its look-ups. Derived graphs share it."""

    _last_match: "tuple[Labels, np.ndarray, np.ndarray] | None" = None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Labels, (tuple(self),)

    @cached_property
    def numbers(self) -> dict[Hashable, int]:
        """The number of each label."""
        return {label: number for number, label in enumerate(self)}

    def spell(self, numbers: np.ndarray) -> list[Any]:
        """The labels with these numbers, with None for epsilon."""
        return [None if number < 0 else self[number] for number in numbers.tolist()]

    def string(self, numbers: np.ndarray) -> tuple[Any, ...]:
        """The labels with these numbers, leaving epsilons out."""
        return tuple(self.spell(numbers[numbers >= 0]))

    def match(self, other: "Labels") -> tuple[np.ndarray, np.ndarray]:
        """Each of our labels' number in `other`, and the reverse; -1 where it has none."""
        if len(other) < len(self):
            return other.match(self)[::-1]
        last = self._last_match
        if last is None or last[0] is not other:
            there = np.array([other.numbers.get(label, -1) for label in self], np.int32)
            back = np.full(len(other), -1, np.int32)
            shared = np.flatnonzero(there >= 0)
            back[there[shared]] = shared
            self._last_match = last = (other, there, back)
        return last[1], last[2]


class FailureArc(tuple[Any, ...]):
    """How `Graph.arcs` lists a failure arc, and one way to give it to `Graph`.

    Its labels are None, so that a program that collects a graph's labels meets only real ones.
    """

    def __repr__(self) -> str:
        return f"FailureArc{super().__repr__()}"


def number_labels(labels: Iterable[Hashable]) -> tuple[np.ndarray, Labels]:
    """Number labels in order of first use. None is epsilon."""
    seen: dict[Hashable, int] = {None: EPSILON}
    try:
        numbers = [seen.setdefault(label, len(seen) - 1) for label in labels]
    except TypeError as error:
        raise SemihmmError(
            f"Labels must be hashable ({error}); use a tuple in place of a list."
        ) from None
    for label in seen:
        if type(label).__name__ == "NAType" or (isinstance(label, float) and label != label):
            raise SemihmmError(f"{label} matches nothing, so it is no label. Epsilon is None.")
    return np.array(numbers, np.int32), Labels(list(seen)[1:])


def renumber(numbers: np.ndarray, new: np.ndarray) -> np.ndarray:
    """`new[numbers]`, with epsilons left as they are."""
    return np.append(new, EPSILON).astype(np.int32)[numbers]


def join_labels(parts: Iterable[tuple[np.ndarray, Labels]]) -> tuple[list[np.ndarray], Labels]:
    """Put several arrays of label numbers, each with its own table, under one table."""
    seen: dict[Hashable, int] = {}
    moves: dict[int, np.ndarray] = {}
    joined = []
    for numbers, labels in parts:
        if id(labels) not in moves:
            new = [seen.setdefault(label, len(seen)) for label in labels]
            moves[id(labels)] = np.array([*new, EPSILON], np.int32)
        joined.append(moves[id(labels)][numbers])
    return joined, Labels(seen)
