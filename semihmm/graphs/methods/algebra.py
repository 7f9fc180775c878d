"""Graphs made from graphs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, Self

from semihmm.errors import SemihmmError
from semihmm.graphs.arguments import (
    common_semiring,
    with_failures,
)
from semihmm.graphs.checks import mapping, whole_number
from semihmm.graphs.labels import FAILURE, number_labels
from semihmm.graphs.methods.contents import Contents
from semihmm.graphs.operations import edit, failures, rational
from semihmm.graphs.operations.compose import compose
from semihmm.graphs.topology import MAX_ARCS, Topology
from semihmm.graphs.weighted import require_commuting
from semihmm.semirings import Semiring


class Algebra(Contents):
    __slots__ = ()

    def compose(self, other: Self, max_arcs: int = MAX_ARCS) -> Self:
        """`self @ other`: our outputs are matched with its inputs. The result is trim.

        A state of the result is a tuple with a state of each graph composed, and then a number
        where the epsilon filter holds one back. Past `max_arcs` arcs the work is refused.

        >>> import semihmm as sh
        >>> rename = sh.Graph([(0, 0, "a", "x"), (0, 0, "b", "y")], 0, [0])
        >>> sh.Graph.chain("ab").compose(rename).arcs
        (((0, 0), (1, 0), 'a', 'x'), ((1, 0), (2, 0), 'b', 'y'))
        """
        _common_semiring("compose", [self, other])
        max_arcs = whole_number("max_arcs", max_arcs, least=0)
        if self._semiring is not None and other._semiring is not None:
            require_commuting("Composing two weighted graphs", self._weighted, other._weighted)
        return self._made_from([self, other], compose(self.topology, other.topology, max_arcs))

    def __matmul__(self, other: Self) -> Self:
        return self.compose(other) if isinstance(other, Contents) else NotImplemented

    def __add__(self, other: Self) -> Self:
        return self.concatenate(other) if isinstance(other, Contents) else NotImplemented

    def __or__(self, other: Self) -> Self:
        return self.union(other) if isinstance(other, Contents) else NotImplemented

    def concatenate(self, *others: Self) -> Self:
        """`self + a + b + ...` in one step. Each `+` copies both sides, so this suits many graphs.

        >>> import semihmm as sh
        >>> sh.Graph.concatenate(*map(sh.Graph.chain, ["a", "b", "cd"])).best_path().inputs
        ('a', 'b', 'c', 'd')
        """
        graphs = [self, *others]
        _common_semiring("concatenate", graphs)
        return self._made_from(graphs, rational.concatenate([graph._topology for graph in graphs]))

    def union(self, *others: Self) -> Self:
        """`self | a | b | ...` in one step. Each `|` copies both sides, so this suits many graphs.

        >>> import semihmm as sh
        >>> len(list(sh.Graph.union(*map(sh.Graph.chain, ["a", "b", "cd"])).paths()))
        3
        """
        graphs = [self, *others]
        _common_semiring("unite", graphs)
        return self._made_from(graphs, rational.unite([graph._topology for graph in graphs]))

    def closure(self) -> Self:
        """Any number of this graph's paths one after another, including none.

        >>> import semihmm as sh
        >>> (sh.Graph.chain("abab") @ sh.Graph.chain("ab").closure()).total()
        True
        """
        return self._made_from([self], rational.closure(self._topology))

    def replace(self, parts: Mapping[Any, Self]) -> Self:
        """Put a copy of `parts[label]` in place of each arc whose output is that label.

        The arc keeps its weight, and its input unless that is the label too. Labels within the
        parts stay as they are; for nested rules, replace the inner ones first.

        >>> import semihmm as sh
        >>> call = sh.Graph.chain(["call", "$name"])
        >>> call.replace({"$name": sh.Graph.chain("JO")}).best_path().inputs
        ('call', 'J', 'O')
        """
        graphs = [self, *mapping("parts", parts).values()]
        _common_semiring("combine", graphs)
        graphs[0] = self._plain
        made = edit.replace(
            graphs[0]._topology, list(parts), [part._topology for part in graphs[1:]]
        )
        return self._made_from(graphs, made)

    def reverse(self) -> Self:
        """Every path backwards, with its weight. That needs a commutative semiring.

        >>> import semihmm as sh
        >>> sh.Graph.chain("ab").reverse().best_path().inputs
        ('b', 'a')
        """
        require_commuting("reverse", self._weighted, self._weighted)
        return self._made_from([self._plain], rational.reverse(self._plain._topology))

    def invert(self) -> Self:
        """Inputs and outputs exchanged.

        >>> import semihmm as sh
        >>> sh.Graph([(0, 1, "a", "x")], 0, [1]).invert().arcs
        ((0, 1, 'x', 'a'),)
        """
        graph = self._by_outputs
        inputs, outputs = (edit.side(graph._topology, side) for side in ("input", "output"))
        return graph._relabelled(edit.with_sides(graph._topology, outputs, inputs))

    def project(self, side: Literal["input", "output"]) -> Self:
        """The acceptor of one side's labels.

        >>> import semihmm as sh
        >>> sh.Graph([(0, 1, "a", "x")], 0, [1]).project("output").arcs
        ((0, 1, 'x', 'x'),)
        """
        graph = self._by_outputs if side == "output" else self
        kept = edit.side(graph._topology, side)
        return graph._relabelled(edit.with_sides(graph._topology, kept, kept))

    def relabel(
        self,
        inputs: Mapping[Any, Hashable] | None = None,
        outputs: Mapping[Any, Hashable] | None = None,
    ) -> Self:
        """Labels renamed by two mappings, in which None is epsilon. Others stay.

        An input label may become `FAILURE`, and `FAILURE` a plain label or epsilon.

        >>> import semihmm as sh
        >>> sh.Graph.chain("ab").relabel(outputs={"a": "x", "b": None}).arcs
        ((0, 1, 'a', 'x'), (1, 2, 'b', None))
        """
        reads, writes = (
            mapping("A relabelling", {} if new is None else new) for new in (inputs, outputs)
        )
        graph = self
        if len(self._topology.failures) and FAILURE not in reads:
            # Which labels a state lacks would change, if two became one or one became epsilon.
            old = self._topology.input_labels
            if len(number_labels(reads.get(label, label) for label in old)[1]) < len(old):
                graph = self._plain
        writes = {FAILURE: None} | dict(writes)
        topology = edit.relabel(failures.to_label(graph._topology), reads, writes)
        return self._make(*with_failures(topology, graph._semiring, graph._weights))

    @property
    def _by_outputs(self) -> Self:
        """A graph whose failure arcs, if any, mean the same for outputs as for inputs."""
        return (
            self if not len(self._topology.failures) or self._topology.is_acceptor else self._plain
        )

    def _relabelled(self, topology: Topology) -> Self:
        return self._make(topology, self._semiring, self._weights)


def _common_semiring(verb: str, graphs: Sequence[Contents]) -> Semiring | None:
    for graph in graphs:
        if not isinstance(graph, Contents):
            raise SemihmmError(f"Cannot {verb} a graph and a {type(graph).__name__}.")
    return common_semiring(verb, [graph.semiring for graph in graphs])
