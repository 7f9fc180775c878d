"""The part of a trellis that lies near the best path, gathered while a beam search runs."""

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.trellis.beam.tokens import Links, Tokens

_FIRST_ROOM = 1 << 16


class Cells(NamedTuple):
    """A pruned trellis. Cell 0 is the start; `frame` counts the frames before each cell."""

    frame: np.ndarray
    links: Links
    final_log_probs: np.ndarray


class LatticeKeeper:
    """Watches a search, and keeps every path that comes within `width` of the best.

    Cells are numbered in order of time, so the live ones are the last.
    """

    def __init__(self, width: float) -> None:
        self.width = width
        self._frame = [np.empty(0, np.int32)]
        self._links = [blank_links(0)]
        self._cell_count = self._link_count = self._live = self._frames = 0
        self._limit = _FIRST_ROOM

    def __call__(self, tokens: Tokens, edges: np.ndarray, links: Links) -> None:
        """Take in the frames that `advance` has just done."""
        shift = self._cell_count - int(edges[1])
        # The link to the start comes from no arc.
        near = np.flatnonzero((links.slack <= self.width) & (links.arc >= 0))
        source, target, *rest = (column[near] for column in links)
        self._links.append(Links(source + shift, target + shift, *rest))
        sizes = np.diff(edges[1:])
        self._frame.append(np.repeat(self._frames + np.arange(len(sizes), dtype=np.int32), sizes))
        self._frames += len(sizes)
        self._live = int(sizes[-1])
        self._cell_count += int(sizes.sum())
        self._link_count += len(near)
        if self._link_count > self._limit:
            frame, links, _ = self._pruned(np.zeros(self._live))
            self._frame, self._links = [frame], [links]
            self._cell_count, self._link_count = len(frame), len(links.arc)
            self._limit = max(self._limit, 3 * self._link_count)

    def cells(self, scores: np.ndarray, final_log_probs: np.ndarray) -> Cells:
        """The lattice so far, given the score and the final weight of each newest token."""
        totals = scores + final_log_probs
        behind = totals.max() - totals
        frame, links, kept = self._pruned(behind)
        finals = np.full(len(kept), -np.inf)
        finals[-self._live :] = np.where(behind <= self.width, final_log_probs, -np.inf)
        # A token that improves takes its null arcs again.
        _, once = np.unique(np.column_stack(links[:3]), axis=0, return_index=True)
        return Cells(frame, Links(*(column[once] for column in links)), finals[kept])

    def _pruned(self, behind: np.ndarray) -> tuple[np.ndarray, Links, np.ndarray]:
        """What lies near a best path, if each live cell ends one that is `behind` the best."""
        frame = np.concatenate(self._frame)
        links = Links(*map(np.concatenate, zip(*self._links, strict=True)))
        loss = np.concatenate([np.full(len(frame) - self._live, np.inf), behind])
        _spread_loss.sized(len(links.arc))(links, frame, loss)
        kept = (loss <= self.width) & (loss < np.inf)
        near = np.flatnonzero(kept[links.target] & (loss[links.target] + links.slack <= self.width))
        source, target, *rest = (column[near] for column in links)
        number = np.cumsum(kept, dtype=np.int32) - 1
        return frame[kept], Links(number[source], number[target], *rest), kept


def blank_links(count: int) -> Links:
    """Room for `count` links."""
    kinds = (np.int32, np.int32, np.int32, np.float64, np.float64)
    return Links(*(np.empty(count, kind) for kind in kinds))


@kernel
def _spread_loss(links: Links, frame: np.ndarray, loss: np.ndarray) -> None:
    """Give each cell the least `loss` of the paths through it, working back from the last frame."""
    source, target, _, _, slack = links
    stop = len(source)
    while stop > 0:
        # Null arcs are in no order, so go over a frame's links until they change nothing.
        link, again = stop - 1, False
        while link >= 0 and frame[target[link]] == frame[target[stop - 1]]:
            value = loss[target[link]] + slack[link]
            if value < loss[source[link]]:
                loss[source[link]] = value
                again |= frame[source[link]] == frame[target[link]]
            link -= 1
        if not again:
            stop = link + 1
