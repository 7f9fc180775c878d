"""Gaussian elimination over any closed semiring, as a way to make a graph acyclic.

Each state on a cycle gains a second state, its *entry*, that collects what arrives from outside.
The arcs of its component are replaced by those of a forward substitution between entries and a
back substitution between the states themselves (Backhouse and Carré, "Regular algebra applied
to path-finding problems", 1975). Products keep path order, so `times` need not commute.
"""

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.errors import DivergenceError, SemihmmError, listing
from semihmm.graphs.csr import adjacency, components
from semihmm.semirings import Ring

# The work is cubic in a dense component: this allows one of some 250 states, or a sparse one of
# many thousands.
MOST_STEPS = 5_000_000

_STAR = -1


class CycleError(DivergenceError):
    """A divergent cycle. `states` numbers the states of its component."""

    states: np.ndarray


class Elimination:
    """An acyclic graph with the same sums as the given one. It depends on the structure alone.

    Put each state's incoming weight at `entry[state]`, and then for every arc in order add
    `value[source] ⊗ weight` to `value[target]`. Each original state then holds its full sum.
    `state_count` includes the entries; `is_cyclic` says whether any were needed.
    """

    def __init__(self, state_count: int, source: np.ndarray, target: np.ndarray) -> None:
        number = np.zeros(state_count, np.int32)
        if len(source):
            number = components(adjacency(state_count, source, target)).number
        inside = number[source] == number[target]
        self.state_count = state_count
        self.entry = np.arange(state_count, dtype=np.int32)
        self.is_cyclic = bool(inside.any())
        # Slots hold weights: those of the given arcs, then one, then those derived from them.
        self._one = len(source)
        self._slot_count = len(source) + 1
        self._steps: list[tuple[int, int, int]] = []
        self._components: list[tuple[np.ndarray, int]] = []  # its states, and its last step
        cyclic = np.flatnonzero(inside)
        cyclic = cyclic[np.argsort(number[source[cyclic]], kind="stable")]
        starts = np.flatnonzero(np.diff(number[source[cyclic]], prepend=-1))
        derived = [
            (number[source[arcs[0]]], *arc)
            for arcs in np.split(cyclic, starts)[1:]
            for arc in self._eliminate(arcs.tolist(), source[arcs].tolist(), target[arcs].tolist())
        ]
        between = np.flatnonzero(~inside)
        kept = (number[source[between]], source[between], self.entry[target[between]], between)
        arcs = np.hstack([np.array(derived, np.int32).reshape(-1, 4).T, np.array(kept, np.int32)])
        self.source, self.target, self._slot = arcs[1:, np.argsort(arcs[0], kind="stable")].copy()
        self._program = np.array(self._steps, np.int32).reshape(-1, 3)
        del self._steps

    @property
    def work(self) -> int:
        """The number of semiring operations that `weights` takes."""
        return len(self._program)

    def reordered(self, values: np.ndarray) -> np.ndarray:
        """The new arcs' values, from the given arcs'. One that stands for a cycle gets the last."""
        return values.take(self._slot, axis=0, mode="clip")

    def weights(self, ring: Ring, table: np.ndarray, names: Sequence[Any] | None = None) -> Any:
        """The table of the new arcs' weights, from that of the given arcs.

        Raises `CycleError`, with `names` for the states, where `star` finds no sum.
        """
        if not self.is_cyclic:
            return self.reordered(table)
        slots = np.concatenate([table, ring.zeros(table, self._slot_count - len(table))])
        ring.store(slots, self._one, ring.one)
        begin = 0
        for states, end in self._components:
            try:
                _execute(ring, self._program[begin:end], slots)
            except (DivergenceError, ZeroDivisionError) as cause:
                named = listing(states.tolist() if names is None else (names[s] for s in states))
                error = CycleError(
                    f"The sum over the cycle through state{'s' * (len(states) > 1)} {named} "
                    f"diverges under the {ring.semiring.name} semiring: {cause}. Change the "
                    "weights on that cycle, or remove one of its arcs."
                )
                error.states = states
                raise error from None
            begin = end
        return slots[self._slot]

    def _derive(self, left: int, right: int, slot: int | None = None) -> int:
        """Add `left ⊗ right` to a slot, or to a new one."""
        if slot is None:
            slot, self._slot_count = self._slot_count, self._slot_count + 1
        self._steps.append((slot, left, right))
        return slot

    def _eliminate(
        self, arcs: list[int], sources: list[int], targets: list[int]
    ) -> list[tuple[int, int, int]]:
        """The arcs that stand for one component, as (source, target, slot), in order."""
        states = sorted(set(sources))
        self.entry[states] = self.state_count + np.arange(len(states))
        self.state_count += len(states)
        after: dict[int, dict[int, int]] = {state: {} for state in states}
        before: dict[int, set[int]] = {state: set() for state in states}
        for arc, source, target in zip(arcs, sources, targets, strict=True):
            after[source][target] = self._derive(arc, self._one, after[source].get(target))
            before[target].add(source)

        def fill(state: int) -> int:
            return len(before[state]) * len(after[state])

        # The state that joins the fewest pairs goes first, which keeps a sparse graph sparse.
        queue = sorted((fill(state), state) for state in states)
        forward, backward = [], []
        while queue:
            cost, state = heapq.heappop(queue)
            if state not in after or cost != fill(state):
                continue
            if len(self._steps) + cost > MOST_STEPS:
                raise SemihmmError(
                    f"Summing the cycles among {len(states)} states takes more than {MOST_STEPS:,} "
                    "steps. If they are null arcs, remove them first with remove_epsilons()."
                )
            leaving, arriving = after.pop(state), sorted(before.pop(state) - {state})
            star = self._derive(leaving.pop(state), _STAR) if state in leaving else self._one
            onward = {target: self._derive(star, slot) for target, slot in leaving.items()}
            forward += [(self.entry[state], self.entry[t], slot) for t, slot in onward.items()]
            backward.append((self.entry[state], state, star))
            for source in arriving:
                into = after[source].pop(state)
                backward.append((source, state, self._derive(into, star)))
                for target, slot in onward.items():
                    after[source][target] = self._derive(into, slot, after[source].get(target))
            for target in onward:
                before[target].remove(state)
                before[target].update(arriving)
            for neighbour in {*arriving, *onward}:
                heapq.heappush(queue, (fill(neighbour), neighbour))
        self._components.append((np.array(states), len(self._steps)))
        return forward + backward[::-1]


@kernel
def _execute(ring: Ring, program: np.ndarray, slots: np.ndarray) -> None:
    for i in range(len(program)):
        slot, left, right = program[i, 0], ring.load(slots, program[i, 1]), program[i, 2]
        if right == _STAR:
            ring.store(slots, slot, ring.star(left))
        else:
            product = ring.times(left, ring.load(slots, right))
            ring.store(slots, slot, ring.plus(ring.load(slots, slot), product))
