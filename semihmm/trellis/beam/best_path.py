"""Best paths through graphs too large, or sequences too long, to visit every cell."""

import logging
from dataclasses import dataclass
from numbers import Real

import numpy as np

from semihmm.errors import NoPathError, SemihmmError
from semihmm.trellis.beam.lattice import Cells, LatticeKeeper
from semihmm.trellis.beam.search import Search, Watcher
from semihmm.trellis.beam.space import Space
from semihmm.trellis.beam.tokens import STATE, Tokens
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.inference import best_paths, log_likelihoods, no_path_error
from semihmm.trellis.scores import Scores

logger = logging.getLogger(__name__)

# A search that loses every path is repeated with its beam this many times as wide.
WIDENINGS = (4, 16)
# Arcs times frames up to which an exact sweep may be run just to explain a failure.
_AFFORDABLE = 10**9


@dataclass(frozen=True)
class Beam:
    """Searches of a space that keep the paths within `width` of the leader, one sequence each.

    `width` is in natural-log units. `most` also caps the number of live states.
    """

    space: Space
    width: float
    most: int = 2**31

    def __post_init__(self) -> None:
        if not (isinstance(self.width, Real) and self.width > 0):
            raise SemihmmError(
                f"A beam is a positive width in natural-log units, not {self.width!r}."
            )
        if self.most < 1:
            raise SemihmmError(f"A search keeps 1 or more live states, not {self.most!r}.")

    def start(self, watcher: Watcher | None = None) -> Search:
        """A search to feed frames to. It keeps no frames, so it cannot try again."""
        return Search(self.space, self.width, self.most, watcher)

    def route(self, scores: Scores) -> Route:
        """The best path that the beam keeps; see `beam_route`."""
        graph = self.space.graph
        if self.width < np.inf or self.most < graph.state_count or self.space.outputs is not None:
            return self._finish(scores, None)[0].route()
        # With nothing to prune, the sweep over all cells costs far less for each.
        (route,) = best_paths(graph, scores)
        if route.log_prob == -np.inf:
            self._require_enough_frames(int(scores.bounds[1] - scores.bounds[0]))
            raise no_path_error(graph, scores)
        return route

    def lattice(self, scores: Scores, width: float) -> Cells:
        """The paths that the beam keeps and that end within `width` of the best."""
        search, keeper = self._finish(scores, width)
        assert keeper is not None
        return keeper.cells(search.scores, search.endings())

    def _finish(self, scores: Scores, width: float | None) -> tuple[Search, LatticeKeeper | None]:
        length = int(scores.bounds[1] - scores.bounds[0])
        for factor in (1, *WIDENINGS):
            keeper = None if width is None else LatticeKeeper(width)
            deadline = None if factor == 1 else length
            limits = factor * self.width, factor * self.most
            search = Search(self.space, *limits, keeper, keeper.width if keeper else -1, deadline)
            search.feed(scores)
            if search.is_complete:
                return search, keeper
            self._require_enough_frames(length)
            logger.info("A beam of %g lost every path.", factor * self.width)
        raise self._failure(scores, length)

    def _require_enough_frames(self, length: int) -> None:
        fewest = self.space.fewest_frames[self.space.graph.start]
        if fewest == np.inf:
            raise NoPathError("No path leads from the start to a final state, whatever the beam.")
        if fewest > length:
            raise NoPathError(
                f"No path can produce the sequence: the shortest needs {fewest:.0f} frames, and "
                f"it has {length}."
            )

    def _failure(self, scores: Scores, length: int) -> NoPathError:
        graph, widest = self.space.graph, WIDENINGS[-1] * self.width
        pruned = f"The beam pruned every path, at {self.width:g} and again at up to {widest:g}"
        if self.space.outputs is not None:
            return NoPathError(f"{pruned}, or none exists. Try a wider beam.")
        if len(graph.source) * length > _AFFORDABLE:
            return NoPathError(f"{pruned}. There are frames enough for one; try a wider beam.")
        if log_likelihoods(graph, scores)[0] > -np.inf:
            return NoPathError(f"{pruned}, though one exists. Use a wider beam.")
        return no_path_error(graph, scores)


def beam_route(graph: CompiledGraph, scores: Scores, beam: float) -> Route:
    """The best path through one sequence that never falls more than `beam` behind the leader.

    If none reaches a final state, the search is repeated with wider beams, which also drop the
    states that cannot finish in time. A `NoPathError` then says whether a path exists at all.
    """
    return Beam(graph.derived(Space), beam).route(scores)


def survivors(graph: CompiledGraph, scores: Scores, beam: float) -> np.ndarray:
    """Which cells a beam keeps at the first try: booleans of shape (frames + 1, states)."""
    alive = np.zeros((scores.bounds[1] - scores.bounds[0] + 1, graph.state_count), bool)
    unmarked = iter(alive)

    def mark(tokens: Tokens, edges: np.ndarray, _: object) -> None:
        for low, high, row in zip(edges[1:], edges[2:], unmarked, strict=False):
            row[tokens.key[low:high] & STATE] = tokens.score[low:high] > -np.inf

    Beam(graph.derived(Space), beam).start(mark).feed(scores)
    return alive
