"""State names that are worked out when asked for, so that large graphs pay nothing for them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.errors import FormatError
from semihmm.formats.archive import unpack

# The states that a state was composed of, and a bit for the epsilon filter between each two.
Pieces = tuple[tuple[Any, ...], int]

# Names composed more often than this help no reader, and would end by overflowing the stack.
_DEEPEST = 16


class Timed(tuple[int, int]):
    """The name `(frame, number)` of a lattice's state. A graph of them is drawn along time."""

    __slots__ = ()

    def time(self) -> int:
        return self[0]


class _Lazy(Sequence[Any]):
    depth = 0

    def name(self, state: int) -> Any:
        raise NotImplementedError

    def pieces(self, state: int) -> Pieces:
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        states = range(len(self))[index]
        return self.name(states) if isinstance(states, int) else tuple(map(self.name, states))


def _depth(names: Sequence[Any]) -> int:
    return names.depth if isinstance(names, _Lazy) else 0


def _pieces(names: Sequence[Any], state: int) -> Pieces:
    return names.pieces(state) if isinstance(names, _Lazy) else ((names[state],), 0)


class _Picked(_Lazy):
    def __init__(self, names: Sequence[Any], states: np.ndarray) -> None:
        self.names, self.states, self.depth = names, states, _depth(names)

    def __len__(self) -> int:
        return len(self.states)

    def name(self, state: int) -> Any:
        return self.names[int(self.states[state])]

    def pieces(self, state: int) -> Pieces:
        return _pieces(self.names, int(self.states[state]))


class _Paired(_Lazy):
    def __init__(self, left: Sequence[Any], right: Sequence[Any], triples: np.ndarray) -> None:
        self.left, self.right, self.triples = left, right, triples
        self.depth = max(_depth(left), _depth(right)) + 1

    def __len__(self) -> int:
        return len(self.triples)

    def name(self, state: int) -> Any:
        names, held = self.pieces(state)
        return (*names, held) if held else names

    def pieces(self, state: int) -> Pieces:
        left, right, held = self.triples[state].tolist()
        (first, before), (second, after) = _pieces(self.left, left), _pieces(self.right, right)
        return first + second, before | (held | after << 1) << (len(first) - 1)


class _Extended(_Lazy):
    def __init__(self, names: Sequence[Any], count: int) -> None:
        self.names, self.size, self.depth = names, count, _depth(names)

    def __len__(self) -> int:
        return self.size

    def name(self, state: int) -> Any:
        return self.names[state] if state < len(self.names) else f"φ{state}"

    def pieces(self, state: int) -> Pieces:
        return _pieces(self.names, state) if state < len(self.names) else ((self.name(state),), 0)


class Packed(_Lazy):
    """The names in a saved file, which would take longer to decode than all its arcs."""

    def __init__(self, size: int, description: np.ndarray, arrays: np.ndarray) -> None:
        self.size, self.packed = size, (np.asarray(description), np.asarray(arrays))

    def __len__(self) -> int:
        return self.size

    @cached_property
    def _names(self) -> list[Any]:
        names = unpack(*self.packed)
        if not isinstance(names, list) or len(names) != self.size:
            raise FormatError("The names of a saved graph's states are damaged.")
        return names

    def name(self, state: int) -> Any:
        return self._names[state]

    def pieces(self, state: int) -> Pieces:
        return (self.name(state),), 0


def extend(names: Sequence[Any], count: int) -> Sequence[Any]:
    """Names for `count` states, of which the last were added in place of failure arcs."""
    return _Extended(names, count)


def pick(names: Sequence[Any], states: np.ndarray) -> Sequence[Any]:
    """The names of some states."""
    if isinstance(names, _Picked):
        return _Picked(names.names, names.states[states])
    return _Picked(names, states)


def pair(left: Sequence[Any], right: Sequence[Any], triples: np.ndarray) -> Sequence[Any]:
    """Names for a composition, whose states are rows of (left state, right state, filter)."""
    names = _Paired(left, right, triples)
    return names if names.depth <= _DEEPEST else range(len(triples))
