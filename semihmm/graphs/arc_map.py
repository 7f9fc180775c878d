"""What a structural operation made each new weight and state from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihmm.graphs.topology import Topology


class Link(NamedTuple):
    """`new[i]` of the result comes from `old[i]` of one operand. `new` holds no repeats."""

    operand: int
    new: np.ndarray
    old: np.ndarray


class ArcMap(NamedTuple):
    """Links from a result to its operands.

    `slots` links weight slots (arcs, then finals). A new slot weighs the product of the old
    slots linked to it, in the order of the links, and one if there are none. `states` links
    states; one that the operation added has no link.
    """

    slots: tuple[Link, ...]
    states: tuple[Link, ...]

    def breaks(self, operands: Sequence[Topology]) -> np.ndarray:
        """The new arcs that were made from a break."""
        return self._made_from(
            {n: own.is_break for n, own in enumerate(operands) if own.breaks.size}
        )

    def failures(self, operands: Sequence[Topology]) -> np.ndarray:
        """The new arcs that were made from a failure arc."""
        return self._made_from(
            {n: own.is_failure for n, own in enumerate(operands) if own.failures.size}
        )

    def _made_from(self, flags: dict[int, np.ndarray]) -> np.ndarray:
        found = [new[flags[operand][old]] for operand, new, old in self.slots if operand in flags]
        return np.unique(np.concatenate(found)) if found else np.empty(0, np.int32)

    def through(self, operand: int, made: tuple[Topology, "ArcMap"]) -> "ArcMap":
        """Where one operand was itself `made` from a single graph, the links to that graph."""
        topology, inner = made
        return ArcMap(
            _chained(self.slots, operand, inner.slots, topology.slot_count),
            _chained(self.states, operand, inner.states, topology.state_count),
        )


def _chained(
    outer: Sequence[Link], operand: int, inner: Sequence[Link], count: int
) -> tuple[Link, ...]:
    links = []
    for link in outer:
        if link.operand != operand:
            links.append(link)
            continue
        for step in inner:
            old = np.full(count, -1, np.int32)
            old[step.new] = step.old
            linked = old[link.old] >= 0
            links.append(Link(operand, link.new[linked], old[link.old[linked]]))
    return tuple(links)


def link_all(operand: int, old: np.ndarray) -> Link:
    """The link from a column that holds, for each new item, its old one or -1."""
    new, linked = np.arange(len(old), dtype=np.int32), old >= 0
    if linked.all():
        return Link(operand, new, old)
    return Link(operand, new[linked], old[linked])
