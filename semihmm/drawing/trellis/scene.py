"""What one picture of a trellis is about: the values of its cells, their terms, and its paths."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semihmm.drawing.folding import Chain
from semihmm.drawing.trellis.ranking import ranked_routes
from semihmm.drawing.trellis.rows import Layout, Rows
from semihmm.errors import NoPathError, SemihmmError
from semihmm.semirings import LOG, PROBABILITY, TROPICAL, Semiring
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
    """One term of a cell. One that starts or ends a path has the `state` -1."""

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
    """Column t holds the cells after t frames. A cell is the sum over its row's states."""

    trellis: Trellis
    semiring: Semiring
    view: str
    frames: range
    layout: Layout
    rows: Rows
    n: int = 1
    beam: float | None = None
    ranking: Semiring | None = None  # what orders the paths, if their probability does not

    @property
    def columns(self) -> range:
        return range(self.frames.start, self.frames.stop + 1)

    @property
    def height(self) -> int:
        return len(self.rows.members)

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
        rows[self.rows.states] = np.repeat(np.arange(self.height), self._sizes)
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

    @cached_property
    def values(self) -> np.ndarray:
        """The elements of the picture's cells, [column, row], counted from its top left."""
        semiring = self.semiring
        if not self.rows.are_merged:
            return self._window(self.elements)
        if semiring is LOG:
            return 0.0 - self._merged(np.logaddexp, -self.elements)
        plus = np.minimum if semiring is TROPICAL else np.frompyfunc(semiring.plus, 2, 1)
        return self._merged(plus, self.elements)

    def _window(self, table: np.ndarray) -> np.ndarray:
        return table[self.columns.start : self.columns.stop, self.rows.states]

    def _merged(self, plus: np.ufunc, table: np.ndarray) -> np.ndarray:
        return plus.reduceat(self._window(table), np.cumsum(self._sizes) - self._sizes, axis=1)

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.array([len(own) for own in self.rows.members])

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
        """How often a path is expected to pass each of the picture's cells, [column, row]."""
        forward, backward = self._both_costs
        return self._merged(np.add, np.exp(-self.log_prob - forward - backward))

    def count(self, chain: Chain, column: int) -> float:
        """How often a chain is expected to leave `column`."""
        forward, backward = self._both_costs
        around = forward[column, chain.source] + backward[column + self.emits(chain), chain.target]
        return math.exp(-self.log_prob - around - self.weight(chain, column, LOG))

    def emits(self, chain: Chain) -> bool:
        return bool(self.trellis.compiled_graph.column[chain.arcs[-1]] >= 0)

    def weight(self, chain: Chain, column: int, semiring: Semiring) -> Any:
        """The product of a chain's arcs, which all leave one column."""
        weights = [self.swept.weight(semiring, arc, column) for arc in chain.arcs]
        return functools.reduce(semiring.times, weights) if weights else semiring.one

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

    @cached_property
    def has_route(self) -> bool:
        """Whether there is a best path to show, and it is quick to find."""
        try:
            return is_affordable(self.trellis.compiled_graph, len(self.trellis)) and bool(
                self.routes
            )
        except NoPathError:
            return False

    def visits(self, route: Route) -> tuple[np.ndarray, np.ndarray]:
        """The column and the state of each cell on a path, but for those that fold away."""
        graph = self.trellis.compiled_graph
        columns = np.cumsum(np.append(0, graph.column[route.arcs] >= 0))
        states = np.append(graph.start, graph.target[route.arcs])
        stays = ~self.layout.folding.hidden[states]
        return columns[stays], states[stays]

    def arrivals(self, route: Route) -> np.ndarray:
        """For each column, the state in which a path comes to it."""
        columns, states = self.visits(route)
        return states[np.diff(columns, prepend=-1) > 0]

    def endings(self, state: int) -> list[Chain]:
        """The chains on which a path may stop, from this state."""
        finals = self.trellis.compiled_graph.final_log_probs
        return [c for c in self.layout.folding.endings(state) if finals[c.target] > -math.inf]

    def summands(self, column: int, row: int) -> Iterator[Summand]:
        """The terms that the sweep added into a cell, but for those that are zero."""
        for state in self.rows.members[row]:
            yield from (self._onward if self.backward else self._inward)(column, state)

    def _inward(self, column: int, state: int) -> Iterator[Summand]:
        graph, semiring = self.trellis.compiled_graph, self.semiring
        if (column, state) == (0, graph.start):
            yield Summand(-1, column, semiring.one, semiring.one)
        for chain in self.layout.folding.into(state):
            there = column - self.emits(chain)
            # A beam may also have dropped the state that the chain's last arc leaves.
            ends = chain.source, graph.source[chain.arcs[-1]]
            if there >= 0 and not any(self.is_zero(there, end) for end in ends):
                weight = self.weight(chain, there, semiring)
                if not equal(weight, semiring.zero):
                    product = semiring.times(self.elements.item(there, chain.source), weight)
                    yield Summand(chain.source, there, weight, product)

    def _onward(self, column: int, state: int) -> Iterator[Summand]:
        semiring, last = self.semiring, len(self.trellis)
        for chain in self.endings(state) if column == last else ():
            stopping = self.final_weights.item(chain.target)
            weight = semiring.times(self.weight(chain, column, semiring), stopping)
            yield Summand(-1, column, weight, weight)
        for chain in self.layout.folding.out_of(state):
            there = column + self.emits(chain)
            if there <= last and not self.is_zero(there, chain.target):
                weight = self.weight(chain, column, semiring)
                if not equal(weight, semiring.zero):
                    product = semiring.times(weight, self.elements.item(there, chain.target))
                    yield Summand(chain.target, there, weight, product)

    @cached_property
    def final_weights(self) -> np.ndarray:
        return self.trellis.final_weights(self.semiring)


def is_affordable(graph: CompiledGraph, length: int) -> bool:
    """Whether a table of this many frames takes only seconds, and a few hundred megabytes."""
    cells, steps = graph.state_count * (length + 1), len(graph.source) * length
    return cells <= _MOST_CELLS and steps <= _MOST_ARC_STEPS
