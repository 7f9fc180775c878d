"""Chains of null arcs folded into the arcs that they lead to, for models and trellises alike."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semihmm.graphs.csr import CSR, adjacency, components

# A state stays where to fold it would join many ways in with many ways out, as in a word loop.
_MOST_CROSSINGS = 24


class Chain(NamedTuple):
    """Arcs in a row through hidden states. All but the last are null."""

    source: int
    target: int
    arcs: tuple[int, ...]


class Folding:
    """A graph's arcs as chains between its visible states. A chain weighs its arcs' product.

    With `fold`, a state is `hidden` if only null arcs enter it, unless it is among `kept`, on a
    cycle of null arcs, or a crossroads. Without, each chain is one arc.
    """

    def __init__(
        self,
        state_count: int,
        source: np.ndarray,
        target: np.ndarray,
        null: np.ndarray,
        kept: Iterable[int],
        fold: bool,
    ) -> None:
        self._count, self._source, self._target = state_count, source, target
        self.hidden = np.zeros(state_count, bool)
        if fold and null.any():
            self.hidden[target[null]] = True
            self.hidden[target[~null | (source == target)]] = False
            self.hidden[list(kept)] = False
            cycles = components(adjacency(state_count, source[null], target[null]))
            self.hidden &= np.bincount(cycles.number)[cycles.number] == 1
            self._keep_crossroads(cycles.order[self.hidden[cycles.order]].tolist())

    def _keep_crossroads(self, order: list[int]) -> None:
        onward: dict[int, int] = {}
        for state in reversed(order):
            ends = _ends(self._leaving, state)
            onward[state] = sum(onward.get(end, 1) for _, end in ends) or 1
        inward: dict[int, int] = {}
        for state in order:
            ways = sum(inward.get(end, 1) for _, end in _ends(self._entering, state))
            if min(ways, onward[state]) > 1 and ways * onward[state] > _MOST_CROSSINGS:
                self.hidden[state] = False
            else:
                inward[state] = ways

    def into(self, state: int) -> Iterator[Chain]:
        """The chains from visible states to this one."""
        for end, arcs in self._walk(self._entering, state):
            if not self.hidden[end]:
                yield Chain(end, state, arcs[::-1])

    def out_of(self, state: int) -> Iterator[Chain]:
        """The chains from this state to visible ones."""
        return (chain for chain in self._onward(state) if not self.hidden[chain.target])

    def endings(self, state: int) -> list[Chain]:
        """The ways to stop in this state, or in a hidden one after it, if that is final."""
        hidden = (chain for chain in self._onward(state) if self.hidden[chain.target])
        return [Chain(state, state, ()), *hidden]

    def _onward(self, state: int) -> Iterator[Chain]:
        return (Chain(state, end, arcs) for end, arcs in self._walk(self._leaving, state))

    def _walk(self, index: CSR, state: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        pending: list[tuple[int, tuple[int, ...]]] = [(state, ())]
        for here, arcs in pending:
            for arc, end in _ends(index, here):
                yield end, (*arcs, arc)
                if self.hidden[end]:
                    pending.append((end, (*arcs, arc)))

    @cached_property
    def _leaving(self) -> CSR:
        return adjacency(self._count, self._source, self._target)

    @cached_property
    def _entering(self) -> CSR:
        return adjacency(self._count, self._target, self._source)


def _ends(index: CSR, state: int) -> Iterator[tuple[int, int]]:
    span = slice(index.first[state], index.first[state + 1])
    return zip(index.arc[span].tolist(), index.target[span].tolist(), strict=True)
