"""One run of a beam search, which takes frames as they come."""

from collections.abc import Callable

import numpy as np

from semihmm._jit.hash_table import new_table
from semihmm.errors import DivergenceError, quote
from semihmm.graphs.buffers import make_room
from semihmm.trellis.beam import tokens as kernels
from semihmm.trellis.beam.lattice import blank_links
from semihmm.trellis.beam.reach import block_within_reach
from semihmm.trellis.beam.space import Space
from semihmm.trellis.beam.tokens import OFFSET, STATE, Frontier, Limits, Links, Tokens
from semihmm.trellis.compiled_graph import Route
from semihmm.trellis.scores import Scores, frames_in_block

# Called with the frames just done, as `advance` left them: tokens, edges and links.
Watcher = Callable[[Tokens, np.ndarray, Links], None]

# Tokens stored between two sweeps, at the least. So few stay in the processor's cache.
_FIRST_ROOM = 1 << 16
_FIRST_FRONTIER = 128
_LOOK_AHEADS = 1 << 17


class Search:
    """The live states of a space after some frames, and the best path to each.

    After each frame it keeps the states within `width` of the best, and about `most` at most.
    Back-pointers that no live state descends from are swept up, so memory grows only by the one
    path that they share. Given a `deadline`, the number of frames to come, it drops the states
    that cannot reach a final one in time. The `watcher` is shown the links within `lattice_beam`.
    """

    def __init__(
        self,
        space: Space,
        width: float,
        most: int,
        watcher: Watcher | None = None,
        lattice_beam: float = -1.0,
        deadline: int | None = None,
    ) -> None:
        self._space, self._watcher = space, watcher
        needed = np.empty(0) if deadline is None else space.fewest_frames
        self._limits = Limits(float(width), int(most), float(lattice_beam), needed, deadline or 0)
        self._room = _FIRST_ROOM
        # The first token is in a state before the start, which it leaves on a blank frame.
        key = space.matcher.start << 32 | space.graph.state_count
        numbers = np.full((2, 1), -1, np.int32)
        self._tokens = Tokens(np.array([key]), np.zeros(1), np.zeros(1), *numbers)
        self._low, self._top, self.frames = 0, 1, -1
        bins = np.empty(kernels.BINS + 1, np.int32)
        size = 1 if space.outputs is None else _LOOK_AHEADS
        self._lasting = bins, np.full((size, 4), -1.0), np.array([0.0, width])
        self._make_room(_FIRST_FRONTIER)
        self._advance(np.zeros((1, 1)), np.zeros(1, np.int32))

    @property
    def is_alive(self) -> bool:
        return self._top > self._low

    @property
    def scores(self) -> np.ndarray:
        """The score of each of the newest tokens, up to a constant; -inf if it was pruned."""
        return self._tokens.score[self._low : self._top]

    @property
    def is_complete(self) -> bool:
        """Whether a final state is live."""
        return bool((self.scores + self.endings() > -np.inf).any())

    def endings(self) -> np.ndarray:
        """The log probability of stopping, for each of the newest tokens."""
        keys, space = self._tokens.key[self._low : self._top], self._space
        return space.graph.final_log_probs[keys & STATE] + space.matcher.final_log_prob[keys >> 32]

    def feed(self, scores: Scores) -> None:
        """Go on through the frames of one sequence."""
        first, last = scores.bounds[:2].tolist()
        fan, count = self._space.fan, self._space.graph.structure.column_count
        size = frames_in_block(count)
        for start in range(first, last, size):
            if not self.is_alive:
                return
            live, stop = self._tokens.key[self._low : self._top] & STATE, min(start + size, last)
            self._advance(*block_within_reach(scores, start, stop, fan, live, count))

    def route(self, *, final: bool = True) -> Route:
        """The best live path: one that ends in a `final` state, or else the leader so far."""
        totals = self.scores + self.endings() if final else self.scores
        if not (totals > -np.inf).any():
            return Route(-np.inf, np.empty(0, np.int32))
        best = int(totals.argmax())
        arcs = np.empty(self._top, np.int32)
        follow = kernels.trace.sized(self.frames)
        start = follow(self._tokens.arc, self._tokens.previous, self._low + best, arcs)
        log_prob = float(self._frontier.gauge[OFFSET] + totals[best])
        return Route(log_prob, self._space.fan.number[arcs[start + 1 :]])

    def _advance(self, table: np.ndarray, rows: np.ndarray) -> None:
        space, peaks = self._space, kernels.peaks_of(table)
        while len(rows) and self.is_alive:
            edges = np.empty(len(rows) + 2, np.int64)
            edges[:2] = self._low, self._top
            done, linked, trouble = kernels.advance.sized(len(rows) * len(space.graph.source))(
                space.fan, space.matcher, self._limits, self._tokens, self._frontier, self._links,
                table, peaks, rows, edges, self.frames,
            )  # fmt: skip
            if trouble >= 0:
                state = (space.graph.names or range(space.graph.state_count))[trouble]
                raise DivergenceError(
                    f"The null arcs that lead to state {quote(state)} form a cycle of "
                    "probability above 1, so no path is the best."
                )
            if self._watcher and done:
                links = Links(*(column[:linked] for column in self._links))
                links = links._replace(arc=space.fan.number[links.arc])
                self._watcher(self._tokens, edges[: done + 2], links)
            self._low, self._top = edges[done : done + 2].tolist()
            self.frames, rows = self.frames + done, rows[done:]
            width = len(self._frontier.waiting)
            if self._top > self._room:
                sweep_up = kernels.sweep_up.sized(self._top)
                self._low, self._top = sweep_up(self._tokens, self._low, self._top)
                if 4 * self._top > self._room:
                    self._room = 8 * self._top
                    self._make_room(width)
            if trouble == kernels.CRAMPED and not done:
                self._make_room(2 * width)

    def _make_room(self, width: int) -> None:
        """Room for frames of `width` tokens. Pages that stay untouched cost nothing."""
        size = self._room + width
        self._tokens = Tokens(*(make_room(column, size, self._top) for column in self._tokens))
        self._links = blank_links(4 * size if self._limits.lattice_beam >= 0 else 1)
        due, changed = np.empty((2, width), np.int32)
        waiting = np.empty(width, bool)
        self._frontier = Frontier(new_table(width), due, changed, waiting, *self._lasting)
