"""The part of a trellis that lies near the best path, gathered while a beam search runs."""

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.trellis.beam.tokens import Fan, Tokens

_FIRST_ROOM = 1 << 16


class Links(NamedTuple):
    """Arcs between cells. `slack` is how much worse than the best way to its target each is."""

    source: np.ndarray
    target: np.ndarray
    arc: np.ndarray
    log_prob: np.ndarray
    slack: np.ndarray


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
        self._width = width
        self._frame = [np.empty(0, np.int32)]
        self._links = [_blank_links(0)]
        self._cell_count = self._link_count = self._live = self._frames = 0
        self._limit = _FIRST_ROOM
        self._spare = _blank_links(_FIRST_ROOM)

    def __call__(
        self,
        fans: tuple[Fan, Fan],
        tokens: Tokens,
        table: np.ndarray,
        rows: np.ndarray,
        edges: np.ndarray,
    ) -> None:
        """Take in the frames that `advance` has just done."""
        shift = self._cell_count - int(edges[1])
        link = _link.sized(4 * int(edges[-1] - edges[0]))
        arguments = (*fans, tokens, table, rows, edges, shift, self._width)
        while (count := link(*arguments, self._spare)) < 0:
            self._spare = _blank_links(4 * len(self._spare.arc))
        self._links.append(Links(*(column[:count].copy() for column in self._spare)))
        sizes = np.diff(edges[1:])
        self._frame.append(np.repeat(self._frames + np.arange(len(rows), dtype=np.int32), sizes))
        self._frames += len(rows)
        self._live = int(sizes[-1])
        self._cell_count += int(sizes.sum())
        self._link_count += count
        if self._link_count > self._limit:
            frame, links, _ = self._pruned(np.zeros(self._live))
            self._frame, self._links = [frame], [links]
            self._cell_count, self._link_count = len(frame), len(links.arc)
            self._limit = max(self._limit, 3 * self._link_count)

    def cells(self, scores: np.ndarray, final_log_probs: np.ndarray) -> Cells:
        """The lattice so far, given the score and the final weight of each live token."""
        totals = scores + final_log_probs
        behind = totals.max() - totals
        frame, links, kept = self._pruned(behind)
        finals = np.full(len(kept), -np.inf)
        finals[-self._live :] = np.where(behind <= self._width, final_log_probs, -np.inf)
        return Cells(frame, links, finals[kept])

    def _pruned(self, behind: np.ndarray) -> tuple[np.ndarray, Links, np.ndarray]:
        """What lies near a best path, if each live cell ends one that is `behind` the best."""
        frame = np.concatenate(self._frame)
        links = Links(*map(np.concatenate, zip(*self._links, strict=True)))
        loss = np.concatenate([np.full(len(frame) - self._live, np.inf), behind])
        _spread_loss.sized(len(links.arc))(links, frame, loss)
        kept = (loss <= self._width) & (loss < np.inf)
        near = np.flatnonzero(
            kept[links.target] & (loss[links.target] + links.slack <= self._width)
        )
        source, target, *rest = (column[near] for column in links)
        number = np.cumsum(kept, dtype=np.int32) - 1
        return frame[kept], Links(number[source], number[target], *rest), kept


def _blank_links(count: int) -> Links:
    kinds = (np.int32, np.int32, np.int32, np.float64, np.float64)
    return Links(*(np.empty(count, kind) for kind in kinds))


@kernel
def _link(
    emitting: Fan,
    null: Fan,
    tokens: Tokens,
    table: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    shift: int,
    width: float,
    links: Links,
) -> int:
    """Fill `links` with the arcs between tokens. Returns their number, or -1 if out of room."""
    state, score, _, _, slot = tokens
    sources, targets, link_arcs, link_log_probs, slacks = links
    count = 0
    for frame in range(len(rows)):
        base, top = edges[frame + 1], edges[frame + 2]
        for token in range(base, top):
            slot[state[token]] = token
        for token in range(edges[frame], top):
            offsets, target, column, log_prob, arcs = emitting if token < base else null
            for fan in range(offsets[state[token]], offsets[state[token] + 1]):
                held = slot[target[fan]]
                if held < base or held >= top or state[held] != target[fan] or held == token:
                    continue
                emission = table[rows[frame], column[fan]] if token < base else 0.0
                slack = score[held] - (score[token] + log_prob[fan] + emission)
                if slack <= width and slack < np.inf:
                    if count == len(slacks):
                        return -1
                    sources[count], targets[count] = token + shift, held + shift
                    link_arcs[count], link_log_probs[count] = arcs[fan], log_prob[fan] + emission
                    slacks[count] = max(slack, 0.0)
                    count += 1
    return count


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
