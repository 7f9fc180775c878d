"""The public batch of pair trellises."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, counted
from semihmm.graphs.checks import listed
from semihmm.graphs.graph import Graph
from semihmm.graphs.search.elimination import Elimination
from semihmm.semirings import PROBABILITY, Counts, Semiring
from semihmm.trellis.answers import totals
from semihmm.trellis.pair import answers
from semihmm.trellis.pair.grid import Grid
from semihmm.trellis.pair.pairs import Pair, checked_pair
from semihmm.trellis.pair.trellis import PairTrellis, checked_band, needs_arcs

# Pairs share a grid until its rows have about this many cells in all.
_CELLS_A_GRID = 2**16


def pair_trellises(
    graph: Graph, pairs: Iterable[Any], scores: Iterable[Any] | None, band: Any
) -> "PairTrellises":
    """`Graph.pair_trellises`."""
    pairs, checked = listed("pairs", pairs), list[Pair]()
    tables = [None] * len(pairs) if scores is None else listed("scores", scores)
    if len(tables) != len(pairs):
        raise SemihmmError(f"There are {len(pairs)} pairs, but scores for {len(tables)}.")
    for number, (pair, own) in enumerate(zip(pairs, tables, strict=True)):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise SemihmmError(f"Pair {number} must be two sequences, (x, y).")
        try:
            checked.append(checked_pair(graph, pair[0], pair[1], own))
        except SemihmmError as error:
            raise SemihmmError(f"Pair {number}: {error}") from None
        if scores is not None and list(checked[-1].tables or ()) != list(checked[0].tables or [0]):
            raise SemihmmError(
                f"Pair {number}: give every pair one table, or every pair a mapping."
            )
    return PairTrellises(graph, checked, checked_band(band))


class PairTrellises(Sequence[PairTrellis]):
    """The trellises of many pairs, swept together. Index it for one `PairTrellis`.

    >>> import semihmm as sh
    >>> sh.Graph([(0, 0, "a", "b")], 0, [0]).pair_trellises([("a", "b"), ("aa", "bb")])
    <PairTrellises: 2 pairs>
    """

    def __init__(self, graph: Graph, pairs: list[Pair], band: int | None) -> None:
        self._graph, self._pairs, self._band = graph, pairs, band

    def __len__(self) -> int:
        return len(self._pairs)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return PairTrellises(self._graph, self._pairs[index], self._band)
        return PairTrellis(self._graph, self._pairs[index], self._band)

    def __repr__(self) -> str:
        return f"<PairTrellises: {counted(len(self), 'pair')}>"

    def total(self, semiring: Semiring = PROBABILITY) -> list[Any]:
        """Each pair's `PairTrellis.total`, in order.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellises([("a", "b"), ("aa", "bb")]).total(sh.COUNTING)
        [2, 6]
        """
        by_arc, found = needs_arcs(semiring), []
        for _, grid in self._grids(by_arc):
            legend = answers.legend_of(grid, by_arc)
            found += totals(semiring, grid.compiled_graph, grid.scores, legend)
        return found

    def best_path(self, *, semiring: Semiring | None = None) -> list[Any]:
        """Each pair's `PairTrellis.best_path`, in order. Raises `NoPathError` if one has none.

        >>> import semihmm as sh
        >>> batch = sh.Graph([(0, 0, "a", "b")], 0, [0]).pair_trellises([("", ""), ("a", "b")])
        >>> [path.cells for path in batch.best_path()]
        [((0, 0),), ((0, 0), (1, 1))]
        """
        by_arc, found = needs_arcs(semiring), []
        for first, grid in self._grids(by_arc):
            found += answers.best_paths(grid, answers.legend_of(grid, by_arc), semiring, first)
        return found

    def counts(self) -> Counts:
        """The sum of the pairs' `counts`: the E-step. A pair with no path adds no counts.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellises([("a", "b"), ("a", "bb")]).counts().arcs.round(2)
        array([2., 3.])
        """
        log_prob, arcs = 0.0, np.zeros(len(self._graph.topology.source))
        for _, grid in self._grids(by_arc=False):
            own = answers.counts(grid)
            log_prob, arcs = log_prob + own.log_prob, arcs + own.arcs
        return Counts(log_prob, arcs)

    def _grids(self, by_arc: bool) -> Iterator[tuple[int, Grid]]:
        """Runs of pairs side by side, each with the number of its first."""
        topology = self._graph.topology
        null = (topology.input < 0) & (topology.output < 0)
        closure = Elimination(topology.state_count, topology.source[null], topology.target[null])
        most = 0 if by_arc or closure.is_cyclic else _CELLS_A_GRID
        first = cells = 0
        for last, pair in enumerate(self._pairs, 1):
            cells += (len(pair.y) + 1) * topology.state_count
            if cells >= most or last == len(self):
                yield first, Grid(self._graph, self._pairs[first:last], self._band, by_arc)
                first, cells = last, 0
