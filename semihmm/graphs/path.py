"""One path through a graph."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from semihmm.graphs.topology import Topology
from semihmm.semirings import Semiring


@dataclass(frozen=True)
class Path:
    """A path from the start to a final state.

    `states` are the states visited, the start included. `inputs` and `outputs` leave epsilons
    out. `weight` includes the final weight, and is None in an unweighted graph. `arcs` holds the
    arcs taken, in the form that the graph's constructor takes, so it shows which input went with
    which output.

    >>> import semihmm as sh
    >>> arcs = [(0, 1, "a", "x", 1.0), (1, 2, "b", None, 0.5)]
    >>> sh.Graph(arcs, 0, [2], sh.TROPICAL).best_path()
    Path(states=(0, 1, 2), inputs=('a', 'b'), outputs=('x',), weight=1.5)
    """

    states: tuple[Any, ...]
    inputs: tuple[Any, ...]
    outputs: tuple[Any, ...]
    weight: Any
    arcs: tuple[tuple[Any, ...], ...] = field(default=(), kw_only=True, repr=False)


def trace(
    topology: Topology, semiring: Semiring | None, weights: np.ndarray | None, slots: Sequence[int]
) -> Path:
    """The path that takes these slots: some arcs, and then a final one."""
    taken = np.array(slots[:-1], np.int64)
    arcs: Sequence[tuple[Any, ...]] = topology.spell_arcs(taken)
    weight = None
    if semiring is not None and weights is not None:
        factors = weights[slots].tolist()
        weight = functools.reduce(semiring.times, factors)
        arcs = [(*arc, factor) for arc, factor in zip(arcs, factors, strict=False)]
    return Path(
        states=(topology.names[topology.start], *(arc[1] for arc in arcs)),
        inputs=topology.input_labels.string(topology.input[taken]),
        outputs=topology.output_labels.string(topology.output[taken]),
        weight=weight,
        arcs=tuple(arcs),
    )
