"""The public trellis: one model or graph, one sequence, and any semiring."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from semihmm import _hooks
from semihmm.errors import SemihmmError, SemihmmWarning, counted
from semihmm.graphs.checks import generator, whole_number
from semihmm.semirings import LOG, PROBABILITY, TROPICAL, Counts, Ring, Semiring, as_weights
from semihmm.semirings.semiring import checked
from semihmm.trellis import answers, inference, unrolled
from semihmm.trellis.beam.best_path import beam_route, survivors
from semihmm.trellis.checkpoints import Checkpoints
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.legend import Legend
from semihmm.trellis.sampling import sample_routes
from semihmm.trellis.scores import Scores, arrays
from semihmm.trellis.sparse.cycles import without_idle_cycles
from semihmm.trellis.sparse.lifting import describe_arc, lifter_for
from semihmm.trellis.sparse.tables import backward_table, forward_table, with_sweep


class Trellis:
    """A model or a graph unrolled over the frames of one sequence.

    Get one from `model.trellis(x)` or `graph.trellis(scores)`. Row t holds the states after t
    frames, so tables have a row more than there are frames, and a column for each of `states`.

    >>> import semihmm as sh
    >>> arcs = [(0, 0, "a", 0.5), (0, 1, "a", 0.5), (1, 1, "a", 1.0)]
    >>> trellis = sh.Model.from_arcs(arcs, start=0, final=[1]).trellis("aa")
    >>> trellis.total(sh.PROBABILITY), trellis.total(sh.COUNTING)
    (0.75, 2)
    >>> trellis.forward(sh.PROBABILITY)
    array([[1.  , 0.  ],
           [0.5 , 0.5 ],
           [0.25, 0.75]])
    """

    def __init__(self, graph: CompiledGraph, scores: Scores, legend: Legend) -> None:
        self.compiled_graph, self.scores, self.legend = graph, scores, legend
        shown = range(graph.state_count) if legend.shown is None else legend.shown
        self._shown = np.asarray(shown, np.intp)

    def __len__(self) -> int:
        return int(self.scores.bounds[1])

    def __repr__(self) -> str:
        states, arcs = (
            counted(len(self._shown), "state"),
            counted(len(self.compiled_graph.source), "arc"),
        )
        return f"<Trellis: {states} and {arcs} by {counted(len(self), 'frame')}>"

    def __str__(self) -> str:
        return _hooks.call("Trellis.__str__", self)

    def _repr_svg_(self) -> str:
        return self.draw()._repr_svg_()

    @property
    def states(self) -> tuple[Any, ...]:
        """The states that the columns of tables stand for."""
        return tuple(self.legend.states[state] for state in self._shown.tolist())

    def total(self, semiring: Semiring = PROBABILITY) -> Any:
        """The sum over all paths. Where there are none, it is the semiring's zero.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> trellis = coin.trellis(["H", None])  # the second toss is unseen
        >>> trellis.total(), trellis.total(sh.COUNTING)
        (0.75, 2)
        """
        return answers.totals(semiring, self.compiled_graph, self.scores, self.legend)[0]

    def _log_prob(self) -> float:
        return float(inference.log_likelihoods(self.compiled_graph, self.scores)[0])

    def forward(self, semiring: Semiring = PROBABILITY, beam: float | None = None) -> np.ndarray:
        """Shape (frames + 1, states): the sum over the paths from the start to each cell.

        With `beam`, cells that a Viterbi search of that width drops hold zero and feed nothing.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> coin.trellis("HT").forward().tolist()
        [[1.0], [0.75], [0.1875]]
        """
        return self.finished(semiring, self.elements(semiring, beam=beam), -1)

    def backward(self, semiring: Semiring = PROBABILITY) -> np.ndarray:
        """Shape (frames + 1, states): the sum over the paths from each cell to the end.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> coin.trellis("HT").backward().tolist()
        [[0.1875], [0.25], [1.0]]
        """
        return self.finished(semiring, self.elements(semiring, backward=True), 0)

    def elements(
        self, semiring: Semiring, *, backward: bool = False, beam: float | None = None
    ) -> np.ndarray:
        """Forward or backward values before the semiring's `result`, hidden states included."""
        if backward:
            return self._table(semiring, backward_table, backward_table)
        alive = None if beam is None else survivors(self.compiled_graph, self.scores, beam)
        return self._table(semiring, lambda batch: forward_table(batch, alive), forward_table)

    def weight(self, semiring: Semiring, arc: int, frame: int) -> Any:
        """The element that the sweep gives one arc, by its index, at one frame."""
        score, column = 0.0, self.compiled_graph.column[arc]
        if column >= 0:
            table, index = arrays(self.scores.block(frame, frame + 1))
            score = float(table[index[0], column])
        described, ring = describe_arc(self.compiled_graph, self.legend, arc, score), Ring(semiring)
        if described.log_prob + score == -math.inf:
            return ring.zero
        if semiring.lift_arc:
            return ring.lift_arc(described, frame)
        transition = ring.lift(described.log_prob)
        return transition if column < 0 else ring.times(transition, ring.lift(score))

    def final_weights(self, semiring: Semiring) -> np.ndarray:
        """The element that the sweep gives to stopping in each state."""
        graph = self.compiled_graph
        return lifter_for(Ring(semiring), graph, self.legend).finals(len(self))[: graph.state_count]

    def _table(self, semiring: Semiring, make: Callable[[Checkpoints], Any], *sides: Any) -> Any:
        def attempt(graph: CompiledGraph) -> Any:
            return with_sweep(checked(semiring), graph, self.scores, self.legend, make)

        return without_idle_cycles(self.compiled_graph, self.scores, attempt, sides)

    def finished(self, semiring: Semiring, elements: np.ndarray, row: int) -> np.ndarray:
        """A table of `elements` as users see it. `row` is the one that the sweep ended in."""
        shown, graph = elements[:, self._shown], self.compiled_graph
        if not semiring.is_standard:
            furthest = functools.reduce(semiring.plus, elements[row].tolist())
            answers.warn_of_range(semiring, [furthest], graph, self.scores)
        if semiring.result is not None or shown.dtype == object:
            return as_weights(map(semiring.finish, shown.ravel().tolist())).reshape(shown.shape)
        in_range = np.isfinite(elements).all() and elements.any(axis=1).all()
        if semiring is PROBABILITY and not in_range and self._log_prob() > -math.inf:
            message = "Some probabilities underflow or overflow a float. Use semihmm.LOG."
            warnings.warn(message, SemihmmWarning, stacklevel=3)
        return shown

    def counts(self) -> Counts:
        """The log likelihood and each arc's expected count, by forward-backward.

        It equals `total(EXPECTATION)`, and costs far less. Its `arcs` has shape (arcs,).

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> coin.trellis(["H", None]).counts().arcs
        array([1.75, 0.25])
        """
        expected = inference.expected_counts(self.compiled_graph, self.scores)
        return Counts(float(expected.log_probs[0]), expected.arcs)

    def posteriors(self) -> np.ndarray:
        """Shape (frames, states): the probability that a frame's arc enters each state.

        >>> import semihmm as sh
        >>> sh.Model.fully_connected([[0.75, 0.25], [0.25, 0.75]]).trellis([0, 1]).posteriors()
        array([[0.75, 0.25],
               [0.25, 0.75]])
        """
        return inference.state_posteriors(self.compiled_graph, self.scores)[:, self._shown]

    def gradient(self) -> np.ndarray:
        """Shape (frames, columns): the derivative of the log total by each frame score.

        It is also the probability that a frame takes that column's score.

        >>> import semihmm as sh
        >>> either = sh.Graph([(0, 1, 0, 0), (0, 1, 1, 1)], 0, [1])
        >>> either.trellis(np.log([[3.0, 1.0]])).gradient()
        array([[0.75, 0.25]])
        """
        return inference.column_posteriors(self.compiled_graph, self.scores)

    def arc_posteriors(self) -> np.ndarray:
        """Shape (frames + 1, arcs): how often each arc is expected to leave each row.

        Only arcs that take no frame can leave the last row.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> coin.trellis(["H", None]).arc_posteriors().round(2).tolist()
        [[1.0, 0.0], [0.75, 0.25], [0.0, 0.0]]
        """
        graph, (best,) = self.compiled_graph, self.routes(1)
        level = Trellis(graph, unrolled.levelled(graph, self.scores, best)[0], self.legend)
        weights = unrolled.arc_log_weights(graph, level.scores)
        sides = forward_table, backward_table
        alpha, beta = level._table(LOG, lambda batch: [side(batch) for side in sides], *sides)
        arrival = np.minimum(np.arange(len(weights))[:, None] + (graph.column >= 0), len(self))
        costs = alpha[:, graph.source] + beta[arrival, graph.target]
        return np.exp(weights - costs - level._log_prob())

    def best_path(self, beam: float | None = None, *, semiring: Semiring | None = None) -> Any:
        """The most probable `Path`, or the best that a beam of this width, in nats, keeps.

        With a selective `semiring`, it is the path that `plus` picks, and its `weight` is
        `total(semiring)`. Raises `NoPathError` if there is none.

        >>> import semihmm as sh
        >>> sh.Model.fully_connected([[0.9, 0.1], [0.2, 0.8]]).trellis([0, 1]).best_path().states
        (0, 1)
        """
        graph, scores, legend = self.compiled_graph, self.scores, self.legend
        if beam is None:
            return legend.path(answers.best_routes(semiring, graph, scores, legend)[0])
        if isinstance(beam, Semiring):
            raise SemihmmError("best_path takes a semiring by name: best_path(semiring=...).")
        if semiring not in (None, TROPICAL):
            raise SemihmmError("A beam goes by probability. Leave out either it or the semiring.")
        return legend.path(beam_route(graph, scores, beam))

    def best_paths(self, n: int) -> list[Any]:
        """Up to `n` paths, most probable first.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> [round(math.exp(path.log_prob), 2) for path in coin.trellis([None]).best_paths(5)]
        [0.75, 0.25]
        """
        return [self.legend.path(route) for route in self.routes(n)]

    def sample_paths(self, n: int, *, seed: int | np.random.Generator | None = None) -> list[Any]:
        """`n` paths drawn from the posterior: each as likely as its share of the total.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> paths = coin.trellis([None]).sample_paths(1000, seed=0)
        >>> round(sum(path.inputs == ("H",) for path in paths) / 1000, 1)
        0.7
        """
        n = whole_number("The number of paths", n, least=0)
        return list(map(self.legend.path, self.sample_routes(n, generator(seed))))

    def sample_routes(self, n: int, rng: np.random.Generator) -> list[Route]:
        """`sample_paths` as numbers of arcs."""
        graph, (best,) = self.compiled_graph, self.routes(1)
        scores, offset = unrolled.levelled(graph, self.scores, best)
        ahead = -Trellis(graph, scores, self.legend).elements(LOG, backward=True)
        routes = sample_routes(graph, scores, ahead, n, rng)
        return [Route(route.log_prob + offset, route.arcs) for route in routes]

    def routes(self, n: int) -> list[Route]:
        """`best_paths` as numbers of arcs."""
        (best,) = answers.best_routes(None, self.compiled_graph, self.scores)
        return [best] if n == 1 else unrolled.best_routes(self.compiled_graph, self.scores, best, n)

    def draw(
        self,
        semiring: Semiring | None = None,
        *,
        view: str = "forward",
        n: int = 1,
        beam: float | None = None,
        frames: slice | range | tuple[int, int] | None = None,
        states: slice | Iterable[Any] | None = None,
        level: str | None = None,
        nulls: bool | None = None,
        width: float | str | None = None,
        notes: bool = True,
    ) -> Any:
        """A `Drawing` of the trellis, from the values that the sweep computes.

        Past 32 frames, 64 states or 1,000 cells the picture is a heat map.

        Args:
            semiring: By default `PROBABILITY`, or `LOG` where probabilities are tiny.
            view: "forward", "backward", "posterior", "best" or "counts".
            n: With view="best", the number of paths.
            beam: A width in nats; the cells that it drops are struck out.
            frames: A range of frames to show.
            states: Names of states, units or words to show, or a slice of the rows.
            level: A row for each "state", "phone" or "word". By default, states where they fit.
            nulls, width, notes: As for `Model.draw`.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> coin.trellis("HTHH").draw(view="best", frames=range(1, 3))
        <Drawing: best trellis, 1 state by 2 frames>
        """
        return _hooks.call(
            "Trellis.draw", self, semiring, view=view, n=n, beam=beam, frames=frames,
            states=states, level=level, nulls=nulls, width=width, notes=notes,
        )  # fmt: skip
