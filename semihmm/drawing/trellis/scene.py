"""What one picture of a trellis is about: the values of its cells, their terms, and its paths."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semihmm.drawing.trellis.ranking import ranked_routes
from semihmm.errors import NoPathError, SemihmmError
from semihmm.graphs.csr import CSR, adjacency
from semihmm.semirings import LOG, PROBABILITY, Semiring
from semihmm.semirings.ring import equal
from semihmm.trellis import answers, inference
from semihmm.trellis.beam.best_path import beam_route
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.scores import Block, Scores
from semihmm.trellis.trellis import Trellis

# Viterbi as textbooks print it: in probabilities, where `TROPICAL` has costs.
BEST_PROBABILITY = dataclasses.replace(
    PROBABILITY, name="max-times", plus=max, star=None, selective=True
)

_MOST_CELLS = 40_000_000
_MOST_ARC_STEPS = 2_000_000_000


class Summand(NamedTuple):
    """One term of a cell. A start or a final weight has the `arc` -1, and no other cell."""

    arc: int
    state: int
    column: int
    weight: Any
    product: Any


class _Beginning:
    """The first frames of a sequence. Terms ask for one frame many times, so it is kept."""

    def __init__(self, scores: Scores, length: int) -> None:
        self.bounds = np.array([0, length], np.int64)
        self._scores = scores
        self._frame = functools.lru_cache(maxsize=2)(lambda frame: scores.block(frame, frame + 1))

    def block(self, start: int, stop: int) -> Block:
        return self._frame(start) if stop == start + 1 else self._scores.block(start, stop)


@dataclasses.dataclass(frozen=True)
class Scene:
    """Column t holds the cells after t frames. `states` are the rows, from the top."""

    trellis: Trellis
    semiring: Semiring
    view: str
    frames: range
    states: Sequence[int]
    n: int
    beam: float | None
    ranking: Semiring | None = None  # what orders the paths, if their probability does not

    @property
    def columns(self) -> range:
        return range(self.frames.start, self.frames.stop + 1)

    @property
    def backward(self) -> bool:
        return self.view == "backward"

    @property
    def shows_posteriors(self) -> bool:
        return self.view in ("posterior", "counts")

    @cached_property
    def row_of(self) -> np.ndarray:
        """For each state its row, or -1."""
        rows = np.full(self.trellis.compiled_graph.state_count, -1)
        rows[list(self.states)] = np.arange(len(self.states))
        return rows

    @cached_property
    def swept(self) -> Trellis:
        """The part of the trellis that the window's values depend on."""
        whole = self.trellis
        looks_ahead = self.backward or self.shows_posteriors or self.beam is not None
        length = len(whole) if looks_ahead else self.frames.stop
        graph = whole.compiled_graph
        if not is_affordable(graph, length):
            raise SemihmmError(
                f"{graph.state_count:,} states and {len(graph.source):,} arcs by "
                f"{length:,} frames are too many to draw. Draw the trellis of a part of the "
                "sequence, or the forward values of its first frames with frames=range(100)."
            )
        return Trellis(whole.compiled_graph, _Beginning(whole.scores, length), whole.legend)

    @cached_property
    def elements(self) -> np.ndarray:
        """The sweep's own table, [column, state]."""
        return self.swept.elements(self.semiring, backward=self.backward, beam=self.beam)

    def is_zero(self, column: int, state: int) -> bool:
        return equal(self.elements.item(column, state), self.semiring.zero)

    @cached_property
    def log_prob(self) -> float:
        return float(inference.log_likelihoods(self.trellis.compiled_graph, self.trellis.scores)[0])

    @cached_property
    def no_path(self) -> NoPathError | None:
        """Why no path produces the sequence; None if one does, or it takes too long to tell."""
        graph = self.trellis.compiled_graph
        if not is_affordable(graph, len(self.trellis)) or self.log_prob > -math.inf:
            return None
        return inference.no_path_error(graph, self.trellis.scores)

    @cached_property
    def _both_costs(self) -> tuple[np.ndarray, np.ndarray]:
        if self.no_path:
            raise self.no_path
        return self.swept.elements(LOG), self.swept.elements(LOG, backward=True)

    @cached_property
    def posteriors(self) -> np.ndarray:
        """How often a path is expected to pass each cell, [column, state]."""
        forward, backward = self._both_costs
        return np.exp(-self.log_prob - forward - backward)

    def count(self, arc: int, column: int) -> float:
        """How often `arc` is expected to leave `column`."""
        graph, (forward, backward) = self.trellis.compiled_graph, self._both_costs
        arrival = column + int(graph.column[arc] >= 0)
        around = forward[column, graph.source[arc]] + backward[arrival, graph.target[arc]]
        return math.exp(-self.log_prob - around - self.swept.weight(LOG, arc, column))

    @cached_property
    def routes(self) -> list[Route]:
        """The best paths, or the one that the beam finds. Raises `NoPathError` if there is none."""
        if self.ranking is not None:
            return [route for route, _ in self.ranked]
        if self.beam is None:
            return self.trellis.routes(self.n)
        return [beam_route(self.trellis.compiled_graph, self.trellis.scores, self.beam)]

    @cached_property
    def ranked(self) -> list[tuple[Route, Any]]:
        """The best paths under `ranking`, each with its weight."""
        whole = self.trellis
        assert self.ranking is not None
        if self.n == 1:
            raw = dataclasses.replace(self.ranking, result=None)
            found = answers.best_routes(raw, whole.compiled_graph, whole.scores, whole.legend)
            return [(route, route.weight) for route in found]
        cached = Trellis(whole.compiled_graph, _Beginning(whole.scores, len(whole)), whole.legend)
        return ranked_routes(cached, self.ranking, whole.final_weights(self.ranking), self.n)

    def visits(self, route: Route) -> tuple[np.ndarray, np.ndarray]:
        """The column and the state of each cell on a path, from the start on."""
        graph = self.trellis.compiled_graph
        columns = np.cumsum(np.append(0, graph.column[route.arcs] >= 0))
        return columns, np.append(graph.start, graph.target[route.arcs])

    def summands(self, column: int, state: int) -> Iterator[Summand]:
        """The terms that the sweep added into a cell, but for those that are zero."""
        graph, semiring = self.trellis.compiled_graph, self.semiring
        if self.backward and column == len(self.trellis):
            if graph.final_log_probs[state] > -math.inf:
                weight = self.final_weights.item(state)
                yield Summand(-1, state, column, weight, weight)
        elif not self.backward and (column, state) == (0, graph.start):
            yield Summand(-1, state, column, semiring.one, semiring.one)
        for arc, other, emits in self.neighbours(state):
            there = column + emits if self.backward else column - emits
            if 0 <= there <= len(self.trellis) and not self.is_zero(there, other):
                weight = self.swept.weight(semiring, arc, min(column, there))
                if not equal(weight, semiring.zero):
                    value = self.elements.item(there, other)
                    pair = (weight, value) if self.backward else (value, weight)
                    yield Summand(arc, other, there, weight, semiring.times(*pair))

    @cached_property
    def final_weights(self) -> np.ndarray:
        return self.trellis.final_weights(self.semiring)

    def neighbours(self, state: int) -> list[tuple[int, int, bool]]:
        """(arc, the state at its other end, whether it emits) for the arcs that feed a cell."""
        graph, grouped = self.trellis.compiled_graph, self._feeding
        span = slice(grouped.first[state], grouped.first[state + 1])
        arcs = grouped.arc[span]
        columns = (arcs, grouped.target[span], graph.column[arcs] >= 0)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    @cached_property
    def _feeding(self) -> CSR:
        graph = self.trellis.compiled_graph
        ends = (graph.source, graph.target)
        here, there = ends if self.backward else ends[::-1]
        return adjacency(graph.state_count, here, there)

    @cached_property
    def feed_counts(self) -> np.ndarray:
        """For each state, the number of its `neighbours`."""
        return np.diff(self._feeding.first)


def is_affordable(graph: CompiledGraph, length: int) -> bool:
    """Whether a table of this many frames takes only seconds, and a few hundred megabytes."""
    cells, steps = graph.state_count * (length + 1), len(graph.source) * length
    return cells <= _MOST_CELLS and steps <= _MOST_ARC_STEPS
