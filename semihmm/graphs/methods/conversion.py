"""Graphs to and from files, arrays and networkx."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

from semihmm.errors import SemihmmError
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.graphs import arrays, exchange
from semihmm.graphs.arguments import (
    checked_weights,
    slot_weights,
    with_failures,
)
from semihmm.graphs.methods.contents import Contents
from semihmm.graphs.operations import failures
from semihmm.semirings import TROPICAL, Semiring
from semihmm.semirings.semiring import checked


class Conversion(Contents):
    __slots__ = ()

    @classmethod
    def from_arrays(
        cls,
        source: Any,
        target: Any,
        input: Any,
        output: Any = None,
        weights: Any = None,
        *,
        start: int = 0,
        final: Any,
        final_weights: Any = None,
        semiring: Semiring | None = None,
        input_labels: Sequence[Hashable] | None = None,
        output_labels: Sequence[Hashable] | None = None,
        states: Sequence[Hashable] | None = None,
        breaks: Any = (),
    ) -> Self:
        """A graph from arrays with an entry for each arc, at NumPy's speed. They are copied.

        Args:
            source: State numbers from 0, as are `target`, `start` and the list `final`.
            input: Label numbers, with -1 for epsilon. Without `output` it is an acceptor.
            weights: Elements of `semiring`, as are `final_weights`. By default, its one.
            input_labels: The label that each number stands for; by default, the number itself.
            output_labels: Likewise.
            states: The name of each state; by default, its number.
            breaks: The arcs that end a word's segment, as a lexicon's silence does.

        >>> import semihmm as sh
        >>> sh.Graph.from_arrays([0, 1], [1, 2], [7, -1], final=[2]).arcs
        ((0, 1, 7, 7), (1, 2, None, None))
        """
        topology = arrays.topology_of(
            source, target, input, output, start, final, input_labels, output_labels, states, breaks
        )
        if semiring is None:
            if weights is not None or final_weights is not None:
                raise SemihmmError("Weights need a semiring, such as semiring=semihmm.LOG.")
            return cls._make(*with_failures(topology, None, None))
        given = slot_weights(topology, checked(semiring), weights, final_weights)
        given = checked_weights(topology, semiring, given)
        return cls._make(*with_failures(topology, semiring, given))

    def to_arrays(self) -> dict[str, Any]:
        """The arguments of `from_arrays` that make this graph, as copies, in the order of `arcs`.

        A table of labels is None where they are all whole numbers from 0, and stand for themselves.

        >>> import semihmm as sh
        >>> arrays = sh.Graph.chain("aba").to_arrays()
        >>> arrays["input"].tolist(), arrays["input_labels"]
        ([0, 1, 0], ('a', 'b'))
        >>> sh.Graph.from_arrays(**arrays).best_path().inputs
        ('a', 'b', 'a')
        """
        weights = {"weights": self.weights, "final_weights": self.final_weights}
        return (
            arrays.arrays_of(failures.to_label(self._topology))
            | weights
            | {"semiring": self._semiring}
        )

    @classmethod
    @takes_encoding
    def read(
        cls,
        path: FilePath,
        semiring: Semiring | None = TROPICAL,
        *,
        input_symbols: FilePath | None = None,
        output_symbols: FilePath | None = None,
        state_symbols: FilePath | None = None,
        acceptor: bool | None = None,
        encoding: str | None = None,
    ) -> Self:
        """Read OpenFst's text format, plain or gzipped. Its numbers are weights of `semiring`.

        Args:
            path: The graph.
            semiring: OpenFst's "standard" arcs are `TROPICAL`. None reads a file with no weights.
            input_symbols: A symbol table. Without one, labels are kept as they stand.
            output_symbols: Likewise.
            state_symbols: A symbol table for states that have names.
            acceptor: Whether an arc has one label, not two. By default the lines decide.

        >>> import pathlib, tempfile
        >>> import semihmm as sh
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "graph.txt")
        ...     _ = path.write_text("0 1 a x 1.5\\n1\\n")
        ...     sh.Graph.read(path).arcs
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
        probabilities `over(LOG)` first. The format has no failure arcs, so they are removed. With a
        table, a space in a label is written `<U+0020>`, which `read` undoes.

        >>> import pathlib, tempfile
        >>> import semihmm as sh
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sh.Graph.chain("a").write(path := pathlib.Path(folder, "graph.txt"))
        ...     path.read_text().split()
        ['0', '1', 'a', 'a', '1']
        """
        tables = {"input_symbols": input_symbols, "output_symbols": output_symbols}
        exchange.write(path, self._plain._topology, self._plain._weights, **tables)

    @classmethod
    def from_networkx(
        cls,
        network: Any,
        start: Hashable = None,
        final: Mapping[Any, Any] | Iterable[Hashable] | None = None,
        semiring: Semiring | None = None,
        *,
        weight: Hashable = "weight",
    ) -> Self:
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

    def to_networkx(self, *, plain: bool = False) -> Any:
        """A `networkx.MultiDiGraph` with the edge attributes "input", "output" and "weight".

        Its graph attributes are "start", "final" and "semiring". A `plain` one holds only text and
        numbers, as `networkx.write_graphml` needs: epsilons are left out, and final weights are
        the nodes' attribute "final". `from_networkx` reads both.

        >>> import semihmm as sh
        >>> list(sh.Graph.chain("a").to_networkx().edges(data=True))
        [(0, 1, {'input': 'a', 'output': 'a'})]
        """
        convert = exchange.to_plain_networkx if plain else exchange.to_networkx
        return convert(self._topology, self._semiring, self._weights)

    def save(self, path: FilePath) -> None:
        """Write one binary file, whole or not at all, that `load` reads.

        The semiring must be a standard one, and states and labels text, numbers or tuples of them.

        >>> import pathlib, tempfile
        >>> import semihmm as sh
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sh.Graph.chain("a").save(path := pathlib.Path(folder, "a.graph"))
        ...     sh.load(path).arcs
        ((0, 1, 'a', 'a'),)
        """
        exchange.save(path, self._topology, self._semiring, self._weights)

    def to_record(self) -> dict[str, Any]:
        """Plain data for an archive. Only a standard semiring can be saved."""
        return exchange.to_record(self._topology, self._semiring, self._weights)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """The reverse of `to_record`.

        >>> import semihmm as sh
        >>> sh.Graph.from_record(sh.Graph.chain("a").to_record()).arcs
        ((0, 1, 'a', 'a'),)
        """
        return cls._make(*exchange.from_record(record))
