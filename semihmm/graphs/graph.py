"""The public graph: its constructors, and the ways to the layers above. `methods/` has the rest."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

from semihmm import _hooks
from semihmm.graphs.arguments import (
    checked_arcs,
    checked_final,
    numbered,
)
from semihmm.graphs.methods.algebra import Algebra
from semihmm.graphs.methods.conversion import Conversion
from semihmm.graphs.methods.optimisation import Optimisation
from semihmm.graphs.methods.search import Search
from semihmm.graphs.operations import strings
from semihmm.semirings import Semiring
from semihmm.semirings.semiring import checked


class Graph(Algebra, Optimisation, Search, Conversion):
    """A weighted transducer. It never changes: every operation returns a new graph.

    Args:
        arcs: `(source, target, input, output, weight)` for each arc. States and labels are any
            hashables, the label None is epsilon, and `FAILURE` marks a failure arc. An
            unweighted graph has no fifth item.
        start: The state where paths begin.
        final: The states where paths may end: a mapping to their weights, or a list of them.
        semiring: What the weights mean, or None for an unweighted graph, which combines with a
            graph over any semiring.

    `a @ b` composes, `a + b` concatenates and `a | b` unites. Of acceptors, `a & b` is the
    intersection and `a - b` the difference. `print` lists the first arcs.

    >>> import semihmm as sh
    >>> arcs = [(0, 0, "a", "x", 0.5), (0, 1, "b", None, 0.25)]
    >>> graph = sh.Graph(arcs, 0, [1], sh.PROBABILITY)
    >>> graph.total()
    0.5
    >>> (sh.Graph.chain("aab") @ graph).best_path().outputs
    ('x', 'x')
    """

    __slots__ = ()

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

    @classmethod
    def chain(cls, labels: Iterable[Hashable]) -> "Graph":
        """The unweighted acceptor of one string.

        >>> Graph.chain("ab").arcs
        ((0, 1, 'a', 'a'), (1, 2, 'b', 'b'))
        """
        return cls._make(strings.chain(labels))

    @classmethod
    def string_map(cls, pairs: Any, semiring: Semiring | None = None) -> "Graph":
        """The transducer of some pairs of strings, as a prefix tree.

        `pairs` is a mapping, or lists `(input, output)`, `(input, output, weight)` or a lone string
        that maps to itself. A side is a string of characters, or a list of labels. Weights are
        costs under `TROPICAL`, unless `semiring` is given.

        >>> numbers = Graph.string_map({"1": "one", "12": ["twelve"]})
        >>> [(Graph.chain(digits) @ numbers).best_path().outputs for digits in ("1", "12")]
        [('o', 'n', 'e'), ('twelve',)]
        """
        return cls._make(
            *strings.string_map(pairs, None if semiring is None else checked(semiring))
        )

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

    def trellis(self, scores: Any, labels: Sequence[Hashable] | None = None) -> Any:
        """The `Trellis` of this graph unrolled over a table of natural-log scores.

        `scores` has shape (frames, labels). An arc takes the score of its input label, and an
        arc without one takes no frame. `labels` names the columns; by default the input labels
        are column numbers. Weights need not sum to 1.

        >>> import semihmm as sh
        >>> sh.Graph.chain([1, 0]).trellis([[-1.0, -2.0], [-3.0, -4.0]]).total(sh.TROPICAL)
        5.0
        """
        return _hooks.call("Graph.trellis", self._plain, scores, labels)

    def trellises(self, tables: Iterable[Any], labels: Sequence[Hashable] | None = None) -> Any:
        """The `Trellises` of this graph over many tables of scores, to sweep as one batch.

        >>> import semihmm as sh
        >>> sh.Graph.chain([0]).trellises([[[-1.0]], [[-2.0]]]).total(sh.TROPICAL)
        [1.0, 2.0]
        """
        return _hooks.call("Graph.trellises", self._plain, tables, labels)

    def pair_trellis(self, x: Any, y: Any, scores: Any = None, band: int | None = None) -> Any:
        """The `PairTrellis` of this transducer over two sequences.

        An arc with an input label reads an item of `x`, and one with an output label one of `y`.

        Args:
            scores: Without it, labels must equal the items. With a len(x) by len(y) table of log
                scores, an arc that reads takes the score of the last items read from both. A table
                one larger each way also scores the cells where a sequence is still unread, which
                are otherwise impossible. A mapping from arcs' `(input, output)` gives each kind a
                table of its own, or one number for all cells. Tables are not copied.
            band: Keeps paths to the cells (i, j) where i and j differ by at most this.

        >>> import semihmm as sh
        >>> warp = sh.Graph([(0, 0, "x", "y"), (0, 0, "x", None), (0, 0, None, "y")], 0, [0])
        >>> x, y = [1.0, 2.0, 4.0], [1.0, 5.0]
        >>> warp.pair_trellis(x, y, [[-abs(a - b) for b in y] for a in x]).total(sh.TROPICAL)
        2.0
        """
        return _hooks.call("Graph.pair_trellis", self.remove_failures(), x, y, scores, band)

    def pair_trellises(
        self, pairs: Iterable[Any], scores: Iterable[Any] | None = None, band: int | None = None
    ) -> Any:
        """The `PairTrellises` of many pairs `(x, y)`, and of their `scores` if they have any.

        >>> import semihmm as sh
        >>> sh.Graph([(0, 0, "a", "b")], 0, [0]).pair_trellises([("a", "b"), ("a", "")]).total()
        [1.0, 0.0]
        """
        return _hooks.call("Graph.pair_trellises", self.remove_failures(), pairs, scores, band)

    def draw(
        self,
        *,
        max_states: int | None = None,
        times: Mapping[Any, float] | Callable[[Any], float] | None = None,
        width: float | str | None = None,
        notes: bool = True,
    ) -> Any:
        """A `Drawing` of the graph, in OpenFst's conventions. Options are as for `Model.draw`.

        With `times`, a time for each state, it is drawn along them as a lattice of its outputs.
        A decoder's lattice knows its own.

        >>> "digraph" in Graph.chain("ab").draw().dot.source
        True
        """
        return _hooks.call("Graph.draw", self, max_states, times, width, notes)

    def draw_composition(
        self,
        other: "Graph",
        *,
        max_states: int | None = None,
        width: float | str | None = None,
        notes: bool = True,
    ) -> Any:
        """A `Drawing` of both graphs and `self @ other`, with each new arc traced to theirs.

        >>> Graph.chain("ab").draw_composition(Graph([(0, 0, "a", "x"), (0, 0, "b", "y")], 0, [0]))
        <Drawing: composition, 3 states, 2 arcs>
        """
        return _hooks.call("Graph.draw_composition", self, other, max_states, width, notes)

    def _repr_svg_(self) -> str:
        return self.draw()._repr_svg_()
