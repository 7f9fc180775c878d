"""What a graph holds, and the same arcs with other weights."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from semihmm.errors import SemihmmError, counted
from semihmm.graphs.arc_map import ArcMap
from semihmm.graphs.arguments import (
    checked_weights,
    common_semiring,
    converted_weights,
    slot_weights,
)
from semihmm.graphs.labels import FailureArc
from semihmm.graphs.operations import failures
from semihmm.graphs.printing import arc_table
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted, weigh
from semihmm.semirings import TROPICAL, Semiring
from semihmm.semirings.semiring import checked


class Contents:
    """A topology, and a weight in each of its slots if there is a semiring."""

    __slots__ = ("_arcs", "_expansion", "_semiring", "_states", "_topology", "_weights")

    def _set(
        self, topology: Topology, semiring: Semiring | None, weights: np.ndarray | None
    ) -> Self:
        self._topology, self._semiring, self._weights = topology, semiring, weights
        self._arcs: tuple[tuple[Any, ...], ...] | None = None
        self._states: tuple[Any, ...] | None = None
        self._expansion: tuple[Self, ArcMap] | None = None
        return self

    @classmethod
    def _make(
        cls, topology: Topology, semiring: Semiring | None = None, weights: np.ndarray | None = None
    ) -> Self:
        return cls.__new__(cls)._set(topology, semiring, None if semiring is None else weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._make, (self._topology, self._semiring, self._weights)

    @classmethod
    def from_topology(
        cls,
        topology: Topology,
        semiring: Semiring | None = None,
        weights: Any = None,
        final_weights: Any = None,
    ) -> Self:
        """A graph from arrays, for the layers above. Weights left out are the semiring's one.

        `weights` has shape (arcs,), and `final_weights` one entry for each final state.

        >>> import semihmm as sh
        >>> sh.Graph.from_topology(sh.Graph.chain("ab").topology, sh.TROPICAL, [1.0, 2.0]).total()
        3.0
        """
        if semiring is None:
            return cls._make(topology)
        return cls._make(
            topology, semiring, slot_weights(topology, semiring, weights, final_weights)
        )

    @property
    def semiring(self) -> Semiring | None:
        """The semiring of the weights, or None."""
        return self._semiring

    @property
    def states(self) -> tuple[Any, ...]:
        """The states, in the order in which the arcs first name them."""
        if self._states is None:
            self._states = tuple(self._topology.names)
        return self._states

    @property
    def arcs(self) -> tuple[tuple[Any, ...], ...]:
        """The arcs, in the order given and in the form that the constructor takes."""
        if self._arcs is None:
            arcs: Iterable[tuple[Any, ...]] = self._topology.spell_arcs()
            if self._weights is not None:
                arcs = ((*arc, w) for arc, w in zip(arcs, self._weights.tolist(), strict=False))
            rows = list(arcs)
            for place in self.failures:
                rows[place] = FailureArc((*rows[place][:2], None, None, *rows[place][4:]))
            self._arcs = tuple(rows)
        return self._arcs

    @property
    def failures(self) -> tuple[int, ...]:
        """The places in `arcs` of the failure arcs, whose labels are None there."""
        return tuple(self._topology.failures.tolist())

    @property
    def start(self) -> Any:
        """The start state, or None in a graph with no states."""
        return self._topology.names[self._topology.start] if self._topology.start >= 0 else None

    @property
    def final(self) -> Mapping[Any, Any] | tuple[Any, ...]:
        """The final states: mapped to their weights, or a tuple if the graph is unweighted."""
        names = tuple(self._topology.names[state] for state in self._topology.final.tolist())
        if self._weights is None:
            return names
        return dict(zip(names, self._weighted.final_weights.tolist(), strict=True))

    @property
    def topology(self) -> Topology:
        """The structure as arrays, for the layers above."""
        return self._topology

    @property
    def weights(self) -> np.ndarray | None:
        """A copy of the arcs' weights, shape (arcs,), or None."""
        return None if self._weights is None else self._weighted.arc_weights.copy()

    @property
    def final_weights(self) -> np.ndarray | None:
        """A copy of the final weights in the order of `final`, shape (final states,), or None."""
        return None if self._weights is None else self._weighted.final_weights.copy()

    def log_probs(self) -> tuple[np.ndarray, np.ndarray]:
        """The natural-log probabilities of the arcs and of the final states; 0 if unweighted.

        >>> import semihmm as sh
        >>> sh.Graph([(0, 1, "a", "a", 2.0)], 0, {1: 0.5}, sh.LOG).log_probs()
        (array([-2.]), array([-0.5]))
        """
        slots = self._weighted.log_probs("Using a graph with a model or with scores")
        return slots[: self._topology.arc_count], slots[self._topology.arc_count :]

    def __repr__(self) -> str:
        states, arcs = self._topology.state_count, self._topology.arc_count
        kind = "unweighted" if self._semiring is None else f"{self._semiring.name} semiring"
        return f"<Graph: {counted(states, 'state')}, {counted(arcs, 'arc')}, {kind}>"

    def __str__(self) -> str:
        return arc_table(repr(self), self._topology, self._topology.names, self._weights)

    def over(self, semiring: Semiring | None, convert: Callable[[Any], Any] | None = None) -> Self:
        """The same graph under another semiring; None drops the weights.

        Weights of `PROBABILITY`, `LOG` and `TROPICAL` go through their log probability and the
        new semiring's `lift`, or its `lift_arc` at frame 0. Others need `convert`, a function from
        an old weight to a new one. In an unweighted graph, everything has probability 1.

        >>> import semihmm as sh
        >>> (sh.Graph.chain("a") | sh.Graph.chain("b")).over(sh.COUNTING).total()
        2
        """
        if semiring is None:
            return self._make(self._topology)
        semiring = checked(semiring)
        converted = converted_weights(self._topology, semiring, self._weights, convert)
        if converted is not None:
            return self._make(self._topology, semiring, converted)
        if semiring is self._semiring:
            return self
        if self._semiring is None and semiring.lift_arc is None:
            return self.from_topology(self._topology, semiring)
        return self._make(*self._weighted.lifted(semiring))

    def with_weights(
        self, weights: Any, final_weights: Any = None, semiring: Semiring | None = None
    ) -> Self:
        """The same arcs with other weights, shape (arcs,), in the order of `arcs`.

        The final weights stay, unless others are given in the order of `final`. The weights
        belong to `semiring`, which only an unweighted graph must name.

        >>> import semihmm as sh
        >>> sh.Graph.chain("ab").with_weights([1.0, 2.0], semiring=sh.TROPICAL).total()
        3.0
        """
        semiring = self._semiring if semiring is None else checked(semiring)
        if semiring is None:
            raise SemihmmError(
                "This graph is unweighted, so say what the weights mean, as with "
                "semiring=semihmm.LOG."
            )
        if final_weights is None:
            final_weights = self.over(semiring).final_weights
        given = slot_weights(self._topology, semiring, weights, final_weights)
        return self._make(
            self._topology, semiring, checked_weights(self._topology, semiring, given)
        )

    @property
    def _weighted(self) -> Weighted:
        """For the algorithms, an unweighted graph is one in which everything costs nothing."""
        if self._semiring is None or self._weights is None:
            return Weighted(self._topology, TROPICAL, np.zeros(self._topology.slot_count))
        return Weighted(self._topology, self._semiring, self._weights)

    def _expanded(self) -> tuple[Self, ArcMap]:
        """The same paths without failure arcs, and what each of their weights was made from."""
        if self._expansion is None:
            topology, arc_map = failures.expand(self._topology)
            self._expansion = self._made_from([self], (topology, arc_map)), arc_map
        return self._expansion

    @property
    def _plain(self) -> Self:
        """What an algorithm gets if it knows nothing of failure arcs."""
        return self._expanded()[0] if len(self._topology.failures) else self

    @classmethod
    def _made_from(cls, operands: Sequence["Contents"], made: tuple[Topology, ArcMap]) -> Self:
        """The graph that a structural operation made."""
        topology, arc_map = made
        semiring = common_semiring("combine", [graph._semiring for graph in operands])
        if semiring is None:
            return cls._make(topology)
        weights = [graph._weights for graph in operands]
        return cls._make(topology, semiring, weigh(semiring, topology.slot_count, arc_map, weights))

    def _like(self, result: Weighted) -> Self:
        return self._make(result.topology, self._semiring, result.weights)
