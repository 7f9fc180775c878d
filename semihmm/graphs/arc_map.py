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
        found = [
            link.new[operands[link.operand].is_break[link.old]]
            for link in self.slots
            if len(operands[link.operand].breaks)
        ]
        return np.unique(np.concatenate(found)) if found else np.empty(0, np.int32)


def link_all(operand: int, old: np.ndarray) -> Link:
    """The link from a column that holds, for each new item, its old one or -1."""
    new, linked = np.arange(len(old), dtype=np.int32), old >= 0
    if linked.all():
        return Link(operand, new, old)
    return Link(operand, new[linked], old[linked])
