"""What a model holds, as users read it and as arrays for the layers above."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.errors import SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.models import legend
from semihmm.models.history import History
from semihmm.models.parameters import Parameters
from semihmm.models.symbols import Symbols
from semihmm.models.topologies import constructors
from semihmm.models.topologies.parts import Assembly
from semihmm.models.transitions import Transitions
from semihmm.semirings import LOG
from semihmm.trellis.compiled_graph import CompiledGraph

_UNTRAINED = History()


class Contents:
    """The part of `Model` that takes no sequence and makes no other model."""

    def __init__(self, assembly: Assembly, history: History | None = None) -> None:
        if not isinstance(assembly, Assembly):
            raise SemihmmError("Build a model with Model.from_arcs or Model.from_matrices.")
        self._assembly = assembly
        self._history = _UNTRAINED if history is None else history
        self.wiring, self.topology = assembly.wiring, assembly.wiring.topology

    @cached_property
    def states(self) -> tuple[Any, ...]:
        """The states, in the order given."""
        return tuple(self.topology.names[: self.wiring.shown_count])

    @cached_property
    def arcs(self) -> tuple[tuple[Any, ...], ...]:
        """The arcs, in the order given and in the form that `from_arcs` takes."""
        return self._spell_arcs(np.arange(self.topology.arc_count))

    @property
    def start(self) -> Any:
        """The start state, or None in a composition that came out empty."""
        return self.topology.names[self.topology.start] if self.topology.start >= 0 else None

    @property
    def final(self) -> Mapping[Any, Any] | tuple[Any, ...] | None:
        """The final states, in the form that `from_arcs` takes."""
        topology = self.topology
        if self.wiring.stops_anywhere:
            return None
        names = tuple(topology.names[state] for state in topology.final.tolist())
        if self.wiring.ends_freely:
            return names
        return dict(zip(names, self._typed(slice(topology.arc_count, None)), strict=True))

    @property
    def emissions(self) -> Emissions:
        """The emission table. In a composite, that of all its parts."""
        return self._assembly.parameters.emissions

    @property
    def transitions(self) -> Transitions:
        """The rows of transition probabilities, to read, tie or freeze."""
        return self._assembly.parameters.transitions

    @property
    def parameters(self) -> Parameters:
        """The transitions and the emissions."""
        return self._assembly.parameters

    @property
    def history(self) -> History:
        """The passes of the training that made this model; empty if none did."""
        return self._history

    @property
    def parameter_count(self) -> int:
        """The number of free parameters. Tied ones count once, and frozen ones not at all."""
        return self.transitions.parameter_count + self.emissions.parameter_count

    def to_matrices(self) -> tuple[np.ndarray, np.ndarray, Emissions, np.ndarray | None]:
        """`(start, transitions, emissions, end)`, of shapes (N,), (N, N), N rows, and (N,) or None.

        They are as `from_matrices` takes them.

        >>> import semihmm as sh
        >>> start, transitions, _, end = sh.Model.left_to_right(2, [[1.0]], stay=0.75).to_matrices()
        >>> start, transitions[1], end
        (array([1., 0.]), array([0.  , 0.75]), array([0.  , 0.25]))
        """
        self._require_states()
        return constructors.to_matrices(self._assembly)

    def to_graph(self) -> Graph:
        """The model's present weights as a `LOG` graph from emission rows or symbols to outputs.

        Unlike the model, the graph can be determinized, minimized and pushed.

        >>> import semihmm as sh
        >>> sh.Model.from_arcs([(0, 1, "a", 1.0, "x")], 0, [1]).to_graph().best_path().outputs
        ('x',)
        """
        arcs, finals = self.log_probs()
        return Graph.from_topology(self.wiring.writer, LOG, 0.0 - arcs, 0.0 - finals)

    def __str__(self) -> str:
        from semihmm.graphs.printing import arc_table

        names, probabilities = legend.printed_names(self.wiring), np.concatenate(self.log_probs())
        headings = "symbol" if isinstance(self.emissions, Symbols) else "row", "probability"
        return arc_table(repr(self), self.topology, names, np.exp(probabilities), headings)

    # Arrays, for the layers above

    def log_probs(self) -> tuple[np.ndarray, np.ndarray]:
        """The natural-log probabilities of the arcs and of the final states."""
        slots = self.wiring.weigh(self.transitions.probabilities)
        return slots[: self.topology.arc_count], slots[self.topology.arc_count :]

    @cached_property
    def compiled_graph(self) -> CompiledGraph:
        """The model as the trellis sweeps it."""
        return self.wiring.template.compiled_graph(
            self.wiring.weigh(self.transitions.probabilities)
        )

    @property
    def rows(self) -> np.ndarray:
        """The emission row that each column of the graph stands for."""
        return self.wiring.template.rows

    def _spell_arcs(self, numbers: np.ndarray) -> tuple[tuple[Any, ...], ...]:
        """Some of `arcs`."""
        width = 5 if len(self.topology.output_labels) else 4
        spelt = zip(self.topology.spell_arcs(numbers), self._typed(numbers), strict=True)
        return tuple((*arc[:3], probability, arc[3])[:width] for arc, probability in spelt)

    def _typed(self, slots: Any) -> list[Any]:
        return self.wiring.multiply(self.transitions._as_typed(), slots)

    def _require_states(self) -> None:
        if self.topology.start < 0:
            raise self.topology.no_path_error()
