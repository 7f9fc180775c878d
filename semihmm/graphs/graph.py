"""The public graph: an immutable value whose methods hand it to the algorithms of this layer."""

import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from semihmm import _hooks
from semihmm.errors import SemihmmError, counted
from semihmm.formats.text import FilePath
from semihmm.graphs import exchange
from semihmm.graphs.arc_map import ArcMap
from semihmm.graphs.arguments import (
    checked_arcs,
    checked_final,
    common_semiring,
    converted_weights,
    numbered,
    slot_weights,
)
from semihmm.graphs.checks import generator, mapping, whole_number
from semihmm.graphs.operations import edit, rational, strings
from semihmm.graphs.operations.compose import MAX_ARCS, compose
from semihmm.graphs.optimise.determinize import determinize
from semihmm.graphs.optimise.epsilons import remove_epsilons
from semihmm.graphs.optimise.minimize import minimize
from semihmm.graphs.optimise.push import push
from semihmm.graphs.path import Path, trace
from semihmm.graphs.search import paths as search
from semihmm.graphs.search import posteriors
from semihmm.graphs.search.distance import distances, total
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted, require_commuting, weigh
from semihmm.semirings import TROPICAL, Semiring
from semihmm.semirings.semiring import checked


class Graph:
    """A weighted transducer. It never changes: every operation returns a new graph.

    Args:
        arcs: `(source, target, input, output, weight)` for each arc. States and labels are any
            hashables, and the label None is epsilon. An unweighted graph has no fifth item.
        start: The state where paths begin.
        final: The states where paths may end: a mapping to their weights, or a list of them.
        semiring: What the weights mean, or None for an unweighted graph, which combines with a
            graph over any semiring.

    `a @ b` composes, `a + b` concatenates and `a | b` unites. `print` lists the first arcs.

    >>> import semihmm as sh
    >>> arcs = [(0, 0, "a", "x", 0.5), (0, 1, "b", None, 0.25)]
    >>> graph = sh.Graph(arcs, 0, [1], sh.PROBABILITY)
    >>> graph.total()
    0.5
    >>> (sh.Graph.chain("aab") @ graph).best_path().outputs
    ('x', 'x')
    """

    __slots__ = ("_arcs", "_semiring", "_states", "_topology", "_weights")

    def __init__(
        self,
        arcs: Iterable[Sequence[Any]],
        start: Hashable,
        final: Mapping[Any, Any] | Iterable[Hashable],
        semiring: Semiring | None = None,
    ) -> None:
        semiring = None if semiring is None else checked(semiring)
        rows, ends = checked_arcs(arcs, semiring), checked_final(final, semiring)
        self._set(*numbered(rows, start, ends, semiring))

    def _set(
        self, topology: Topology, semiring: Semiring | None, weights: np.ndarray | None
    ) -> "Graph":
        self._topology, self._semiring, self._weights = topology, semiring, weights
        self._arcs: tuple[tuple[Any, ...], ...] | None = None
        self._states: tuple[Any, ...] | None = None
        return self

    @classmethod
    def _make(
        cls, topology: Topology, semiring: Semiring | None = None, weights: np.ndarray | None = None
    ) -> "Graph":
        return cls.__new__(cls)._set(topology, semiring, None if semiring is None else weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph._make, (self._topology, self._semiring, self._weights)

    # Other constructors

    @classmethod
    def from_topology(
        cls,
        topology: Topology,
        semiring: Semiring | None = None,
        weights: Any = None,
        final_weights: Any = None,
    ) -> "Graph":
        """A graph from arrays, for the layers above. Weights left out are the semiring's one.

        `weights` has shape (arcs,), and `final_weights` one entry for each final state.

        >>> import semihmm as sh
        >>> Graph.from_topology(Graph.chain("ab").topology, sh.TROPICAL, [1.0, 2.0]).total()
        3.0
        """
        if semiring is None:
            return cls._make(topology)
        return cls._make(
            topology, semiring, slot_weights(topology, semiring, weights, final_weights)
        )

    @classmethod
    def chain(cls, labels: Iterable[Hashable]) -> "Graph":
        """The unweighted acceptor of one string.

        >>> Graph.chain("ab").arcs
        ((0, 1, 'a', 'a'), (1, 2, 'b', 'b'))
        """
        return cls._make(strings.chain(labels))

    @classmethod
    def lexicon(
        cls,
        pronunciations: strings.Pronunciations,
        silence: Hashable = None,
        *,
        pause: Hashable = None,
    ) -> "Graph":
        """The unweighted transducer from units to any sequence of words.

        Args:
            pronunciations: For each word, a list of variants, each a list of units.
            silence: A unit that may stand once at either end and between any two words.
            pause: A unit that follows every word, such as a short pause that can be skipped.

        Neither silence nor pause belongs to a word's segment.

        >>> lexicon = Graph.lexicon({"a": [["ah"], ["ey"]], "bee": [["b", "iy"]]}, silence="sil")
        >>> (Graph.chain(["ey", "sil", "b", "iy"]) @ lexicon).best_path().outputs
        ('a', 'bee')
        """
        return cls._make(strings.lexicon(pronunciations, silence, pause))

    # What it holds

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
            self._arcs = tuple(arcs)
        return self._arcs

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
        from semihmm.graphs.printing import arc_table

        return arc_table(repr(self), self._topology, self._topology.names, self._weights)

    @property
    def _weighted(self) -> Weighted:
        """For the algorithms, an unweighted graph is one in which everything costs nothing."""
        if self._semiring is None or self._weights is None:
            return Weighted(self._topology, TROPICAL, np.zeros(self._topology.slot_count))
        return Weighted(self._topology, self._semiring, self._weights)

    def _like(self, result: Weighted) -> "Graph":
        return self._make(result.topology, self._semiring, result.weights)

    # Building graphs from graphs

    def over(
        self, semiring: Semiring | None, convert: Callable[[Any], Any] | None = None
    ) -> "Graph":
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

    def compose(self, other: "Graph", max_arcs: int = MAX_ARCS) -> "Graph":
        """`self @ other`: our outputs are matched with its inputs. The result is trim.

        A state of the result is a tuple with a state of each graph composed, and then a number
        where the epsilon filter holds one back. Past `max_arcs` arcs the work is refused.

        >>> Graph.chain("ab").compose(Graph([(0, 0, "a", "x"), (0, 0, "b", "y")], 0, [0])).arcs
        (((0, 0), (1, 0), 'a', 'x'), ((1, 0), (2, 0), 'b', 'y'))
        """
        _common_semiring("compose", [self, other])
        max_arcs = whole_number("max_arcs", max_arcs, least=0)
        if self._semiring is not None and other._semiring is not None:
            require_commuting("Composing two weighted graphs", self._weighted, other._weighted)
        return _combine("compose", [self, other], compose(self.topology, other.topology, max_arcs))

    def __matmul__(self, other: "Graph") -> "Graph":
        return self.compose(other) if isinstance(other, Graph) else NotImplemented

    def __add__(self, other: "Graph") -> "Graph":
        if not isinstance(other, Graph):
            return NotImplemented
        made = rational.concatenate(self._topology, other._topology)
        return _combine("concatenate", [self, other], made)

    def __or__(self, other: "Graph") -> "Graph":
        return self.union(other) if isinstance(other, Graph) else NotImplemented

    def union(self, *others: "Graph") -> "Graph":
        """`self | a | b | ...` in one step, which is the way to unite many graphs.

        >>> len(list(Graph.union(*map(Graph.chain, ["a", "b", "cd"])).paths()))
        3
        """
        graphs = [self, *others]
        _common_semiring("unite", graphs)
        return _combine("unite", graphs, rational.unite([graph._topology for graph in graphs]))

    def closure(self) -> "Graph":
        """Any number of this graph's paths one after another, including none.

        >>> (Graph.chain("abab") @ Graph.chain("ab").closure()).total()
        True
        """
        return _combine("repeat", [self], rational.closure(self._topology))

    def replace(self, parts: "Mapping[Any, Graph]") -> "Graph":
        """Put a copy of `parts[label]` in place of each arc whose output is that label.

        The arc keeps its weight, and its input unless that is the label too. Labels within the
        parts stay as they are; for nested rules, replace the inner ones first.

        >>> Graph.chain(["call", "$name"]).replace({"$name": Graph.chain("JO")}).best_path().inputs
        ('call', 'J', 'O')
        """
        graphs = [self, *mapping("parts", parts).values()]
        _common_semiring("combine", graphs)
        made = edit.replace(self._topology, list(parts), [part._topology for part in graphs[1:]])
        return _combine("combine", graphs, made)

    def reverse(self) -> "Graph":
        """Every path backwards, with its weight. That needs a commutative semiring.

        >>> Graph.chain("ab").reverse().best_path().inputs
        ('b', 'a')
        """
        require_commuting("reverse", self._weighted, self._weighted)
        return _combine("reverse", [self], rational.reverse(self._topology))

    def invert(self) -> "Graph":
        """Inputs and outputs exchanged.

        >>> Graph([(0, 1, "a", "x")], 0, [1]).invert().arcs
        ((0, 1, 'x', 'a'),)
        """
        inputs, outputs = edit.side(self._topology, "input"), edit.side(self._topology, "output")
        return self._relabelled(edit.with_sides(self._topology, outputs, inputs))

    def project(self, side: Literal["input", "output"]) -> "Graph":
        """The acceptor of one side's labels.

        >>> Graph([(0, 1, "a", "x")], 0, [1]).project("output").arcs
        ((0, 1, 'x', 'x'),)
        """
        kept = edit.side(self._topology, side)
        return self._relabelled(edit.with_sides(self._topology, kept, kept))

    def relabel(
        self,
        inputs: Mapping[Any, Hashable] | None = None,
        outputs: Mapping[Any, Hashable] | None = None,
    ) -> "Graph":
        """Labels renamed by two mappings, in which None is epsilon. Others stay.

        >>> Graph.chain("ab").relabel(outputs={"a": "x", "b": None}).arcs
        ((0, 1, 'a', 'x'), (1, 2, 'b', None))
        """
        sides = (mapping("A relabelling", {} if new is None else new) for new in (inputs, outputs))
        return self._relabelled(edit.relabel(self._topology, *sides))

    def _relabelled(self, topology: Topology) -> "Graph":
        return self._make(topology, self._semiring, self._weights)

    # Making graphs smaller

    def trim(self) -> "Graph":
        """Only what lies on an accepting path with no weight of zero.

        >>> Graph([(0, 1, "a", "a"), (0, 2, "b", "b")], 0, [1]).trim().states
        (0, 1)
        """
        return self._like(self._weighted.trimmed())

    def prune(self, beam: float) -> "Graph":
        """Only what lies on a path whose cost, -log p, is within `beam` of the best path's.

        >>> import semihmm as sh
        >>> arcs = [(0, 1, "a", "a", 1.0), (0, 1, "b", "b", 5.0)]
        >>> sh.Graph(arcs, 0, [1], sh.LOG).prune(3.0).arcs
        ((0, 1, 'a', 'a', 1.0),)
        """
        return self._like(posteriors.prune(self._weighted, beam))

    def remove_epsilons(self) -> "Graph":
        """A trim graph with no arc whose labels are both epsilon. Every string keeps its total.

        >>> (Graph.chain("a") + Graph.chain("b")).remove_epsilons().arcs
        ((0, 1, 'a', 'a'), (1, 3, 'b', 'b'))
        """
        return self._like(remove_epsilons(self._weighted))

    def determinize(self, max_states: int | None = None) -> "Graph":
        """A graph with at most one path for each input string, which keeps its total.

        A transducer must be a function. Its result has an arc with no input where an output is
        still owed. The work is refused, with the cause, past `max_states` states: by default a
        million (5,000 if the semiring cannot be compiled) and four more for each arc.

        >>> (Graph.chain("ab") | Graph.chain("ac")).determinize()
        <Graph: 4 states, 3 arcs, unweighted>
        """
        return self._like(determinize(self._weighted, max_states))

    def minimize(self, max_states: int | None = None) -> "Graph":
        """The smallest deterministic graph in which every string keeps its total.

        An arc's input and output count as one label. A graph that is not deterministic in that
        sense is determinized first, within `max_states`. Where the input decides the path,
        outputs move as early as one label an arc allows, so that more states merge.

        >>> (Graph.chain("ab") | Graph.chain("cb")).minimize()
        <Graph: 3 states, 3 arcs, unweighted>
        """
        return self._like(minimize(self._weighted, max_states))

    def push(self, to: Literal["start", "end"] = "start") -> "Graph":
        """A trim graph with its weight moved to the start or the end. Paths keep their weights.

        Pushed to the start, what leaves any other state adds up to one, and what leaves the
        start adds up to the total. A start that arcs enter is copied first.

        >>> import semihmm as sh
        >>> arcs = [(0, 1, "a", "a", 1.0), (1, 2, "b", "b", 2.0)]
        >>> sh.Graph(arcs, 0, [2], sh.TROPICAL).push().weights
        array([3., 0.])
        """
        if to not in ("start", "end"):
            raise SemihmmError(f'Weight is pushed to "start" or "end", not {to!r}.')
        if self._semiring is None:
            return self.trim()
        return self._like(push(self._weighted, to == "start"))

    # Sums and paths

    def total(self) -> Any:
        """The sum over all paths; for an unweighted graph, whether there is one.

        Cycles are summed exactly, or refused with `DivergenceError`.

        >>> import semihmm as sh
        >>> sh.Graph([(0, 0, "a", "a", 0.75)], 0, [0], sh.PROBABILITY).total()
        4.0
        """
        if self._semiring is None:
            return self.trim()._topology.start >= 0
        return total(self._weighted)

    def distances(self, reverse: bool = False) -> dict[Any, Any]:
        """For each state, the sum over paths from the start to it.

        With `reverse`, the sum over paths from it to the end, final weights included. For an
        unweighted graph, whether there is such a path.

        >>> import semihmm as sh
        >>> arcs = [("a", "b", None, None, 1.0), ("b", "c", None, None, 2.0)]
        >>> sh.Graph(arcs, "a", ["c"], sh.TROPICAL).distances(reverse=True)
        {'a': 3.0, 'b': 2.0, 'c': 0.0}
        """
        sums = distances(self._weighted, reverse)
        if self._semiring is None:
            return dict(zip(self.states, (sums == 0).tolist(), strict=True))
        return dict(zip(self.states, map(self._semiring.finish, sums.tolist()), strict=True))

    def arc_posteriors(self) -> np.ndarray:
        """How often a path takes each arc on average, paths counting by their probability.

        The shape is (arcs,), in the order of `arcs`. On a cycle the value can pass 1.

        >>> import semihmm as sh
        >>> arcs = [(0, 1, "a", "a", 0.1), (0, 1, "b", "b", 0.3)]
        >>> sh.Graph(arcs, 0, [1], sh.PROBABILITY).arc_posteriors()
        array([0.25, 0.75])
        """
        return posteriors.arc_posteriors(self._weighted)

    def best_path(self) -> Path:
        """The most probable path, or the best under a selective semiring.

        In an unweighted graph it is the one with the fewest arcs. Raises `NoPathError` if there
        is none.

        >>> import semihmm as sh
        >>> arcs = [(0, 1, "a", "a", 0.25), (0, 1, "b", "b", 0.75)]
        >>> sh.Graph(arcs, 0, [1], sh.PROBABILITY).best_path().inputs
        ('b',)
        """
        return self._path(search.best_slots(self._ranked("best_path")))

    def best_paths(self, n: int, distinct: Literal["input", "output"] | None = None) -> list[Path]:
        """Up to `n` paths, best first. Raises `NoPathError` if there is none.

        With `distinct`, only the best path of each string of inputs or of outputs is kept. To
        rank strings by the sum over their paths, determinize first.

        >>> import semihmm as sh
        >>> arcs = [(0, 1, "a", "x", 1.0), (0, 1, "b", "x", 2.0), (0, 1, "c", "y", 3.0)]
        >>> graph = sh.Graph(arcs, 0, [1], sh.TROPICAL)
        >>> [path.weight for path in graph.best_paths(2, distinct="output")]
        [1.0, 3.0]
        """
        labels = None if distinct is None else edit.side(self._topology, distinct)[0]
        count = whole_number("The number of paths", n, least=0)
        found = search.best_first_slots(self._ranked("best_paths"), count, labels)
        return [self._path(slots) for slots in found]

    def paths(self) -> Iterator[Path]:
        """Every path that has no weight of zero, lazily, those with fewer arcs first.

        A graph with cycles has no last one.

        >>> import itertools
        >>> [path.inputs for path in itertools.islice(Graph.chain("a").closure().paths(), 3)]
        [(), ('a',), ('a', 'a')]
        """
        useful = self.trim()
        return map(useful._path, search.all_slots(useful._topology))

    def random_paths(self, n: int, seed: int | np.random.Generator = 0) -> list[Path]:
        """`n` paths, each drawn with its share of the total probability.

        In an unweighted graph, each way on from a state is equally likely.

        >>> [path.inputs for path in Graph.chain("ab").random_paths(2, seed=1)]
        [('a', 'b'), ('a', 'b')]
        """
        useful = self.trim()
        if useful._topology.start < 0:
            raise self._topology.no_path_error()
        count, rng = whole_number("The number of paths", n, least=0), generator(seed)
        drawn = posteriors.random_slots(useful._weighted, count, rng, self._semiring is None)
        return [useful._path(slots) for slots in drawn]

    def _ranked(self, operation: str) -> Weighted:
        if self._semiring is None:
            return Weighted(self._topology, TROPICAL, np.ones(self._topology.slot_count))
        return search.ranked(self._weighted, operation)

    def _path(self, slots: Sequence[int]) -> Path:
        return trace(self._topology, self._semiring, self._weights, slots)

    def trellis(self, scores: Any, labels: Sequence[Hashable] | None = None) -> Any:
        """The `Trellis` of this graph unrolled over a table of natural-log scores.

        `scores` has shape (frames, labels). An arc takes the score of its input label, and an
        arc without one takes no frame. `labels` names the columns; by default the input labels
        are column numbers. Weights need not sum to 1.

        >>> import semihmm as sh
        >>> sh.Graph.chain([1, 0]).trellis([[-1.0, -2.0], [-3.0, -4.0]]).total(sh.TROPICAL)
        5.0
        """
        return unroll(self, scores, labels)

    # Showing and saving

    def draw(self, *, max_states: int | None = None) -> Any:
        """A `Drawing` of the graph, in OpenFst's conventions. `max_states` says where to cut it.

        >>> "digraph" in Graph.chain("ab").draw().dot.source
        True
        """
        return _hooks.call("Graph.draw", self, max_states=max_states)

    def _repr_svg_(self) -> str:
        return self.draw()._repr_svg_()

    @classmethod
    def read(
        cls,
        path: FilePath,
        semiring: Semiring | None = TROPICAL,
        *,
        input_symbols: FilePath | None = None,
        output_symbols: FilePath | None = None,
        state_symbols: FilePath | None = None,
        acceptor: bool | None = None,
    ) -> "Graph":
        """Read OpenFst's text format, plain or gzipped. Its numbers are weights of `semiring`.

        Args:
            path: The graph.
            semiring: OpenFst's "standard" arcs are `TROPICAL`. None reads a file with no weights.
            input_symbols: A symbol table. Without one, labels are kept as they stand.
            output_symbols: Likewise.
            state_symbols: A symbol table for states that have names.
            acceptor: Whether an arc has one label, not two. By default the lines decide.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "graph.txt")
        ...     _ = path.write_text("0 1 a x 1.5\\n1\\n")
        ...     Graph.read(path).arcs
        ((0, 1, 'a', 'x', 1.5),)
        """
        topology, weights = exchange.read(
            path,
            None if semiring is None else checked(semiring),
            input_symbols=input_symbols,
            output_symbols=output_symbols,
            state_symbols=state_symbols,
            acceptor=acceptor,
        )
        return cls._make(topology, semiring, weights)

    def write(
        self,
        path: FilePath,
        *,
        input_symbols: FilePath | None = None,
        output_symbols: FilePath | None = None,
    ) -> None:
        """Write OpenFst's text format, and the symbol tables that are given a path.

        Weights are written as they stand. OpenFst takes them for costs, so bring a graph of
        probabilities `over(LOG)` first.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Graph.chain("a").write(path := pathlib.Path(folder, "graph.txt"))
        ...     path.read_text().split()
        ['0', '1', 'a', 'a', '1']
        """
        tables = {"input_symbols": input_symbols, "output_symbols": output_symbols}
        exchange.write(path, self._topology, self._weights, **tables)

    @classmethod
    def from_networkx(
        cls,
        network: Any,
        start: Hashable = None,
        final: Mapping[Any, Any] | Iterable[Hashable] | None = None,
        semiring: Semiring | None = None,
        *,
        weight: Hashable = "weight",
    ) -> "Graph":
        """A graph from any networkx graph. An undirected edge gives an arc each way.

        `start`, `final` and `semiring` default to the graph attributes of those names, which
        `to_networkx` sets. An edge's labels are its attributes "input" and "output", or "label"
        for both, or else epsilon. `weight` names the attribute that holds its weight.

        >>> import networkx
        >>> import semihmm as sh
        >>> roads = networkx.Graph([("a", "b", {"km": 2.0}), ("c", "b", {"km": 3.0})])
        >>> sh.Graph.from_networkx(roads, "a", ["c"], sh.TROPICAL, weight="km").total()
        5.0
        """
        return cls._make(*exchange.from_networkx(network, start, final, semiring, weight))

    def to_networkx(self) -> Any:
        """A `networkx.MultiDiGraph` with the edge attributes "input", "output" and "weight".

        Its graph attributes are "start", "final" and "semiring".

        >>> list(Graph.chain("a").to_networkx().edges(data=True))
        [(0, 1, {'input': 'a', 'output': 'a'})]
        """
        return exchange.to_networkx(self._topology, self._semiring, self._weights)

    def to_record(self) -> dict[str, Any]:
        """Plain data for an archive. Only a standard semiring can be saved."""
        return exchange.to_record(self._topology, self._semiring, self._weights)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Graph":
        """The reverse of `to_record`.

        >>> Graph.from_record(Graph.chain("a").to_record()).arcs
        ((0, 1, 'a', 'a'),)
        """
        return cls._make(*exchange.from_record(record))


@functools.singledispatch
def unroll(graph: object, scores: Any, labels: Sequence[Hashable] | None) -> Any:
    """`Graph.trellis`. The trellis layer, which this one may not import, registers it."""
    raise SemihmmError(f"A {type(graph).__name__} has no trellis.")


def _common_semiring(verb: str, graphs: Sequence[Graph]) -> Semiring | None:
    for graph in graphs:
        if not isinstance(graph, Graph):
            raise SemihmmError(f"Cannot {verb} a graph and a {type(graph).__name__}.")
    return common_semiring(verb, [graph.semiring for graph in graphs])


def _combine(verb: str, graphs: Sequence[Graph], made: tuple[Topology, ArcMap]) -> Graph:
    """The graph that a structural operation made from these operands."""
    topology, arc_map = made
    semiring = _common_semiring(verb, graphs)
    if semiring is None:
        return Graph._make(topology)
    weights = weigh(semiring, topology.slot_count, arc_map, [graph._weights for graph in graphs])
    return Graph._make(topology, semiring, weights)
