"""Sums over paths, and the paths themselves."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np

from semihmm.graphs.checks import generator, whole_number
from semihmm.graphs.methods.contents import Contents
from semihmm.graphs.operations import edit
from semihmm.graphs.path import Path, trace
from semihmm.graphs.search import paths as search
from semihmm.graphs.search import posteriors
from semihmm.graphs.search.distance import distances, total
from semihmm.graphs.weighted import Weighted
from semihmm.semirings import TROPICAL


class Search(Contents):
    __slots__ = ()

    def total(self) -> Any:
        """The sum over all paths; for an unweighted graph, whether there is one.

        Cycles are summed exactly, or refused with `DivergenceError`.

        >>> import semihmm as sh
        >>> sh.Graph([(0, 0, "a", "a", 0.75)], 0, [0], sh.PROBABILITY).total()
        4.0
        """
        if self._semiring is None:
            return self._plain._weighted.trimmed().topology.start >= 0
        return total(self._plain._weighted)

    def distances(self, reverse: bool = False) -> dict[Any, Any]:
        """For each state, the sum over paths from the start to it.

        With `reverse`, the sum over paths from it to the end, final weights included. For an
        unweighted graph, whether there is such a path.

        >>> import semihmm as sh
        >>> arcs = [("a", "b", None, None, 1.0), ("b", "c", None, None, 2.0)]
        >>> sh.Graph(arcs, "a", ["c"], sh.TROPICAL).distances(reverse=True)
        {'a': 3.0, 'b': 2.0, 'c': 0.0}
        """
        sums = distances(self._plain._weighted, reverse)[: self._topology.state_count]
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
        counts = posteriors.arc_posteriors(self._plain._weighted)
        if self._plain is self:
            return counts
        counts = np.append(counts, np.zeros(len(self._topology.final)))
        size = self._topology.slot_count
        by_slot = sum(
            np.bincount(old, counts[new], size) for _, new, old in self._expanded()[1].slots
        )
        return np.asarray(by_slot)[: self._topology.arc_count]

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
        labels = None if distinct is None else edit.side(self._plain._topology, distinct)[0]
        count = whole_number("The number of paths", n, least=0)
        found = search.best_first_slots(self._ranked("best_paths"), count, labels)
        return [self._path(slots) for slots in found]

    def paths(self) -> Iterator[Path]:
        """Every path that has no weight of zero, lazily, those with fewer arcs first.

        A graph with cycles has no last one.

        >>> import itertools
        >>> import semihmm as sh
        >>> [path.inputs for path in itertools.islice(sh.Graph.chain("a").closure().paths(), 3)]
        [(), ('a',), ('a', 'a')]
        """
        useful = self._like(self._plain._weighted.trimmed())
        return map(useful._path, search.all_slots(useful._topology))

    def random_paths(self, n: int, seed: int | np.random.Generator = 0) -> list[Path]:
        """`n` paths, each drawn with its share of the total probability.

        In an unweighted graph, each way on from a state is equally likely.

        >>> import semihmm as sh
        >>> [path.inputs for path in sh.Graph.chain("ab").random_paths(2, seed=1)]
        [('a', 'b'), ('a', 'b')]
        """
        useful = self._like(self._plain._weighted.trimmed())
        if useful._topology.start < 0:
            raise self._topology.no_path_error()
        count, rng = whole_number("The number of paths", n, least=0), generator(seed)
        drawn = posteriors.random_slots(useful._weighted, count, rng, self._semiring is None)
        return [useful._path(slots) for slots in drawn]

    def _ranked(self, operation: str) -> Weighted:
        graph = self._plain
        if self._semiring is None:
            return Weighted(graph._topology, TROPICAL, np.ones(graph._topology.slot_count))
        return search.ranked(graph._weighted, operation)

    def _path(self, slots: Sequence[int]) -> Path:
        return trace(self._plain._topology, self._semiring, self._plain._weights, slots)
