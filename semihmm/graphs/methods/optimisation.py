"""Smaller or simpler graphs."""

from typing import Literal, Self

from semihmm.errors import SemihmmError
from semihmm.graphs.methods.contents import Contents
from semihmm.graphs.optimise.determinize import determinize
from semihmm.graphs.optimise.epsilons import remove_epsilons
from semihmm.graphs.optimise.minimize import minimize
from semihmm.graphs.optimise.push import push
from semihmm.graphs.search import posteriors


class Optimisation(Contents):
    __slots__ = ()

    def trim(self) -> Self:
        """Only what lies on an accepting path with no weight of zero.

        >>> import semihmm as sh
        >>> sh.Graph([(0, 1, "a", "a"), (0, 2, "b", "b")], 0, [1]).trim().states
        (0, 1)
        """
        return self._like(self._weighted.trimmed())

    def prune(self, beam: float) -> Self:
        """Only what lies on a path whose cost, -log p, is within `beam` of the best path's.

        >>> import semihmm as sh
        >>> arcs = [(0, 1, "a", "a", 1.0), (0, 1, "b", "b", 5.0)]
        >>> sh.Graph(arcs, 0, [1], sh.LOG).prune(3.0).arcs
        ((0, 1, 'a', 'a', 1.0),)
        """
        return self._like(posteriors.prune(self._plain._weighted, beam))

    def remove_epsilons(self) -> Self:
        """A trim graph with no arc whose labels are both epsilon. Every string keeps its total.

        >>> import semihmm as sh
        >>> (sh.Graph.chain("a") + sh.Graph.chain("b")).remove_epsilons().arcs
        ((0, 1, 'a', 'a'), (1, 3, 'b', 'b'))
        """
        return self._like(remove_epsilons(self._plain._weighted))

    def remove_failures(self) -> Self:
        """The same paths and weights without failure arcs, through added states and epsilon arcs.

        Each arc of a state that fails gives at most log₂(labels) more. The added states come last.

        >>> import semihmm as sh
        >>> arcs = [(0, 2, "a", "x"), (0, 1, sh.FAILURE, None), (1, 2, "a", "y"), (1, 2, "b", "z")]
        >>> sh.Graph(arcs, 0, [2]).remove_failures().trim().arcs
        ((0, 2, 'a', 'x'), (0, 2, 'b', 'z'))
        """
        return self._plain

    def determinize(self, max_states: int | None = None) -> Self:
        """A graph with at most one path for each input string, which keeps its total.

        A transducer must be a function. Its result has an arc with no input where an output is
        still owed. The work is refused, with the cause, past `max_states` states: by default a
        million (5,000 if the semiring cannot be compiled) and four more for each arc.

        >>> import semihmm as sh
        >>> (sh.Graph.chain("ab") | sh.Graph.chain("ac")).determinize()
        <Graph: 4 states, 3 arcs, unweighted>
        """
        return self._like(determinize(self._plain._weighted, max_states))

    def minimize(self, max_states: int | None = None) -> Self:
        """The smallest deterministic graph in which every string keeps its total.

        An arc's input and output count as one label. A graph that is not deterministic in that
        sense is determinized first, within `max_states`. Where the input decides the path,
        outputs move as early as one label an arc allows, so that more states merge.

        >>> import semihmm as sh
        >>> (sh.Graph.chain("ab") | sh.Graph.chain("cb")).minimize()
        <Graph: 3 states, 3 arcs, unweighted>
        """
        return self._like(minimize(self._plain._weighted, max_states))

    def push(self, to: Literal["start", "end"] = "start") -> Self:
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
        return self._like(push(self._plain._weighted, to == "start"))
