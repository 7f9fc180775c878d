"""Graphs made from graphs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, Self

from semihmm.errors import SemihmmError
from semihmm.graphs.arguments import (
    common_semiring,
    with_failures,
)
from semihmm.graphs.checks import amount, mapping, whole_number
from semihmm.graphs.labels import FAILURE, number_labels
from semihmm.graphs.methods.contents import Contents
from semihmm.graphs.operations import edit, failures, rational
from semihmm.graphs.operations.compose import compose
from semihmm.graphs.optimise.equivalence import complement, equivalent
from semihmm.graphs.topology import MAX_ARCS, Topology
from semihmm.graphs.weighted import require_commuting
from semihmm.semirings import Semiring
from semihmm.semirings.ring import equal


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

    def __and__(self, other: Self) -> Self:
        if not isinstance(other, Contents):
            return NotImplemented
        self._require_acceptor("The left side of &")
        other._require_acceptor("The right side of &")
        return self.compose(other)

    def __sub__(self, other: Self) -> Self:
        if not isinstance(other, Contents):
            return NotImplemented
        self._require_acceptor("The left side of -")
        removed = other._strings("The right side of -")._topology
        return self.compose(self._make(complement(removed, self._topology.output_labels)))

    def _require_acceptor(self, what: str) -> None:
        if not self._topology.is_acceptor:
            raise SemihmmError(
                f"{what} must be an acceptor, whose arcs write what they read. Choose a side with "
                'project("input") or project("output"), or compose with @.'
            )

    def _strings(self, what: str) -> Self:
        """This acceptor as a mere set of strings, unless that would lose some weight."""
        self._require_acceptor(what)
        topology, semiring, weights = self._plain._weighted.trimmed()
        if self._semiring is not None and not all(equal(w, semiring.one) for w in weights.tolist()):
            raise SemihmmError(f"{what} must have no weights. Drop them with over(None).")
        return self._make(topology)

    def cross(self, other: Self) -> Self:
        """The transducer from each of our inputs to each output of `other`. Weights multiply.

        >>> import semihmm as sh
        >>> path = sh.Graph.chain("2").cross(sh.Graph.chain("two")).best_path()
        >>> path.inputs, path.outputs
        (('2',), ('t', 'w', 'o'))
        """
        _common_semiring("cross", [self, other])
        reads = self.relabel(outputs=dict.fromkeys(self._topology.output_labels))
        return reads + other.relabel(inputs=dict.fromkeys(other._topology.input_labels))

    def equivalent(self, other: Self, tolerance: float = 1e-6) -> bool:
        """Whether each pair of strings has the same total in both, whatever their states and arcs.

        Both are determinized, so the semiring needs `divide`. Costs within `tolerance` are equal.
        Two cyclic transducers that both give some input several outputs may be refused.

        >>> import semihmm as sh
        >>> a, b = sh.Graph.chain("a"), sh.Graph.chain("b")
        >>> ((a + b).closure() + a).equivalent(a + (b + a).closure())
        True
        """
        semiring = _common_semiring("compare", [self, other])
        ours, theirs = (g if g._semiring is semiring else g.over(semiring) for g in (self, other))
        tolerance = amount("The tolerance", tolerance)
        return equivalent(ours._plain._weighted, theirs._plain._weighted, tolerance)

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
