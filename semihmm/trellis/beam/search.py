"""One run of a beam search, which takes frames as they come."""

from collections.abc import Callable

import numpy as np

from semihmm.errors import DivergenceError, quote
from semihmm.trellis.beam.tokens import Fan, Tokens, advance, sweep_up, trace
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.scores import Scores, arrays, frames_in_block

# Called with the frames just done, as `advance` left them: fans, tokens, table, rows and edges.
Watcher = Callable[[tuple[Fan, Fan], Tokens, np.ndarray, np.ndarray, np.ndarray], None]

# Tokens stored between two sweeps, at the least. So few stay in the processor's cache.
_FIRST_ROOM = 1 << 16


class Search:
    """The live states of a graph after some frames, and the best path to each.

    After each frame it keeps the states within `width` of the best, and about `most` at most.
    Back-pointers that no live state descends from are swept up, so memory grows only by the one
    path that they share. Given a `deadline`, the number of frames to come, it drops the states
    that cannot reach a final one in time.
    """

    def __init__(
        self,
        graph: CompiledGraph,
        width: float,
        most: int,
        watcher: Watcher | None = None,
        deadline: int | None = None,
    ) -> None:
        self._graph, self._fans, self._watcher = graph, graph.derived(_fans), watcher
        self._width, self._most = float(width), int(most)
        self._length = deadline or 0
        self._needed = np.empty(0) if deadline is None else graph.derived(fewest_frames)
        self._room = _FIRST_ROOM
        self._tokens = self._blank_tokens()
        self._waiting = np.empty(graph.state_count, bool)
        self._low = self._top = self.frames = 0
        self._open()

    @property
    def is_alive(self) -> bool:
        return self._top > self._low

    @property
    def scores(self) -> np.ndarray:
        """The log probability of the best path to each live state."""
        return self._tokens.score[self._low : self._top]

    @property
    def is_complete(self) -> bool:
        """Whether a final state is live."""
        return bool((self.endings() > -np.inf).any())

    def endings(self) -> np.ndarray:
        """The log probability of stopping in each live state."""
        return self._graph.final_log_probs[self._tokens.state[self._low : self._top]]

    def feed(self, scores: Scores) -> None:
        """Go on through the frames of one sequence."""
        first, last = scores.bounds[:2].tolist()
        size = frames_in_block(self._graph.structure.column_count)
        for start in range(first, last, size):
            if not self.is_alive:
                return
            table, rows = arrays(scores.block(start, min(start + size, last)))
            while len(rows) and self.is_alive:
                rows = rows[self._advance(table, rows, self._top) :]

    def route(self, *, final: bool = True) -> Route:
        """The best live path: one that ends in a `final` state, or else the leader so far."""
        totals = self.scores + self.endings() if final else self.scores
        if not (totals > -np.inf).any():
            return Route(-np.inf, np.empty(0, np.int32))
        best = int(totals.argmax())
        arcs = np.empty(self._top, np.int32)
        follow = trace.sized(self.frames)
        start = follow(self._tokens.arc, self._tokens.previous, self._low + best, arcs)
        return Route(float(totals[best]), arcs[start:].copy())

    def _open(self) -> None:
        """Follow the null arcs from the start, as a frame that no token enters."""
        tokens = self._tokens
        tokens.state[0], tokens.score[0] = self._graph.start, 0.0
        tokens.arc[0] = tokens.previous[0] = -1
        self.frames = -1
        self._advance(np.zeros((1, 1)), np.zeros(1, np.int32), 1)

    def _advance(self, table: np.ndarray, rows: np.ndarray, free: int) -> int:
        edges = np.empty(len(rows) + 2, np.int64)
        edges[:2] = self._low, self._top
        done = advance.sized(len(rows) * len(self._graph.source))(
            *self._fans, self._tokens, table, rows, edges, free, self._room, self._width,
            self._most, self._needed, self._length - self.frames, self._waiting,
        )  # fmt: skip
        if done < 0:
            state = (self._graph.names or range(self._graph.state_count))[-1 - done]
            raise DivergenceError(
                f"The null arcs that lead to state {quote(state)} form a cycle of "
                "probability above 1, so no path is the best."
            )
        if self._watcher:
            self._watcher(self._fans, self._tokens, table, rows[:done], edges[: done + 2])
        self._low, self._top = edges[done : done + 2].tolist()
        self.frames += done
        if self._top > self._room:
            self._make_room()
        return done

    def _make_room(self) -> None:
        live = self._top - self._low
        self._top = sweep_up.sized(self._top)(self._tokens, self._low, self._top)
        self._low = self._top - live
        if 4 * self._top > self._room:
            self._room = 8 * self._top
            old, self._tokens = self._tokens, self._blank_tokens()
            for column, filled in zip(self._tokens[:4], old, strict=False):
                column[: self._top] = filled[: self._top]

    def _blank_tokens(self) -> Tokens:
        # One frame adds a token for each state at most. Pages that stay untouched cost nothing.
        count = self._graph.state_count
        kinds = (np.int32, np.float64, np.int32, np.int32)
        state, score, arc, previous = (np.empty(self._room + count, kind) for kind in kinds)
        return Tokens(state, score, arc, previous, np.zeros(count, np.int32))


def _fans(graph: CompiledGraph) -> tuple[Fan, Fan]:
    emitting, null = (
        Fan(arcs.offsets, arcs.state, arcs.column, graph.log_probs[arcs.arc], arcs.arc)
        for arcs in map(graph.outgoing, (False, True))
    )
    return emitting, null


def fewest_frames(graph: CompiledGraph) -> np.ndarray:
    """For each state, the fewest frames on a path from it to a final one; inf if there is none."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    count, finals = graph.state_count, np.flatnonzero(graph.final_log_probs > -np.inf)
    if not len(finals):
        return np.full(count, np.inf)
    possible = np.flatnonzero(graph.log_probs > -np.inf)
    arcs = graph.structure.grouped(possible, graph.target, graph.source, count)
    # Built row by row, so that parallel arcs are not summed and null arcs stay as zeros.
    backwards = csr_array(((arcs.column >= 0) * 1.0, arcs.state, arcs.offsets), (count, count))
    return dijkstra(backwards, indices=finals, min_only=True)
