"""Decision trees that tie the states of phones in context, with questions found from the data.

A *context* is four integers: the emission row that the state has without context, the phone on
the left, the position in the word, and the phone on the right. There is a tree for each of those
rows, so a context that training never saw still reaches a leaf of its own phone.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from semihmm.speech.transforms import sum_by

ROOT, LEFT, POSITION, RIGHT = range(4)


@dataclass(frozen=True)
class ContextMoments:
    """Distinct contexts (n, 4), and for each its count, sums and sums of squares (n, 1 + 2d)."""

    contexts: np.ndarray
    moments: np.ndarray

    @classmethod
    def of(cls, contexts: np.ndarray, frames: np.ndarray) -> "ContextMoments":
        """From frames (frames, d) and the context (frames, 4) of each."""
        return cls._merged(contexts, moments(frames))

    @classmethod
    def _merged(cls, contexts: np.ndarray, moments: np.ndarray) -> "ContextMoments":
        codes = np.ravel_multi_index(tuple(contexts.T), contexts.max(axis=0, initial=0) + 1)
        _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
        return cls(contexts[firsts], sum_by(groups, moments, len(firsts)))

    def __add__(self, other: "ContextMoments") -> "ContextMoments":
        contexts = np.vstack([self.contexts, other.contexts])
        return self._merged(contexts, np.vstack([self.moments, other.moments]))


@dataclass(frozen=True)
class Tree:
    """A forest in arrays, with one entry a node. Node r is the root for row r.

    An inner node asks whether column `asks[node]` of the context is in the set `sets[node]`, and
    goes on to node `children[node]` for no, or the next one for yes. A leaf has `children` of -1.
    Leaves, in order, are the tied emission rows. `origins[node]` is the root above the node.
    """

    asks: np.ndarray
    sets: np.ndarray
    children: np.ndarray
    origins: np.ndarray

    @property
    def leaf_count(self) -> int:
        """The number of tied emission rows."""
        return int((self.children < 0).sum())

    def rows(self, contexts: np.ndarray) -> np.ndarray:
        """The tied emission row (n,) of each context (n, 4)."""
        nodes = contexts[:, ROOT].astype(np.int64)
        while len(inner := np.flatnonzero(self.children[nodes] >= 0)):
            at = nodes[inner]
            nodes[inner] = self.children[at] + self.sets[at, contexts[inner, self.asks[at]]]
        return (np.cumsum(self.children < 0) - 1)[nodes]

    def leaf_roots(self) -> np.ndarray:
        """The root (leaves,) above each leaf."""
        return self.origins[self.children < 0]

    def alike(self, roots: np.ndarray, column: int, values: Sequence[int]) -> list[tuple[int, ...]]:
        """The values of a column, in groups that no question under these roots tells apart."""
        asked = np.isin(self.origins, roots) & (self.children >= 0) & (self.asks == column)
        if not asked.any():
            return [tuple(values)]
        groups: dict[bytes, list[int]] = {}
        for value in values:
            groups.setdefault(self.sets[asked, value].tobytes(), []).append(value)
        return [tuple(group) for group in groups.values()]


def find_questions(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Sets of phones that sound alike, as a mask (sets, phones), from moments (phones, 1 + 2d).

    The two sets that lose least likelihood by sharing a Gaussian are merged until one is left.
    Every set on the way is a question, single phones included.
    """
    members = np.eye(len(moments), dtype=bool)
    questions = list(members.copy())
    moments = moments.copy()
    while len(moments) > 2:
        alone = log_likelihood(moments, floor)
        loss = alone[:, None] + alone - log_likelihood(moments[:, None] + moments, floor)
        loss[np.tril_indices(len(loss))] = np.inf
        keep, drop = np.unravel_index(loss.argmin(), loss.shape)
        moments[keep] += moments[drop]
        members[keep] |= members[drop]
        questions.append(members[keep].copy())
        moments, members = np.delete(moments, drop, axis=0), np.delete(members, drop, axis=0)
    return np.array(questions)


def grow_tree(
    seen: ContextMoments,
    questions: Sequence[tuple[int, np.ndarray]],
    *,
    roots: int,
    leaves: int,
    least_frames: float,
    floor: np.ndarray,
) -> Tree:
    """Split the leaf that gains most likelihood, until there are `leaves` or none can be split.

    `questions` pairs a column of the context with a mask of sets (sets, values) to ask of it.
    Both sides of a split keep at least `least_frames`. `floor` (d,) bounds the variances.
    """
    columns = np.concatenate([np.full(len(masks), column) for column, masks in questions])
    width = max(masks.shape[1] for _, masks in questions)
    masks = np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for _, each in questions])
    answers = masks[np.arange(len(masks)), seen.contexts[:, columns]]
    members: list[np.ndarray] = []
    candidates: list[tuple[float, int, int]] = []

    def add_leaf(contexts: np.ndarray) -> None:
        members.append(contexts)
        moments = seen.moments[contexts]
        whole, counts = moments.sum(axis=0), moments[:, 0] @ answers[contexts]
        allowed = np.flatnonzero(np.minimum(counts, whole[0] - counts) >= least_frames)
        if not len(allowed):
            return
        yes = answers[contexts][:, allowed].T @ moments
        gains = log_likelihood(yes, floor) + log_likelihood(whole - yes, floor)
        # Rounded, so that questions that part the contexts alike tie, and the first one wins.
        gains = np.round(gains - log_likelihood(whole, floor), 3)
        if gains.max() > 0:
            question = int(allowed[gains.argmax()])
            heapq.heappush(candidates, (-gains.max(), len(members) - 1, question))

    for root in range(roots):
        add_leaf(np.flatnonzero(seen.contexts[:, ROOT] == root))
    splits: list[tuple[int, int, int]] = []
    while candidates and roots + len(splits) < leaves:
        _, node, question = heapq.heappop(candidates)
        splits.append((node, question, len(members)))
        yes = answers[members[node], question]
        add_leaf(members[node][~yes])
        add_leaf(members[node][yes])
    asked, children = np.zeros(len(members), dtype=int), np.full(len(members), -1)
    origins = np.arange(len(members))
    for node, question, child in splits:
        asked[node], children[node] = question, child
        origins[child : child + 2] = origins[node]
    return Tree(columns[asked], masks[asked], children, origins)


def moments(frames: np.ndarray) -> np.ndarray:
    """A one, the values and their squares (frames, 1 + 2d), whose sums define a Gaussian."""
    return np.hstack([np.ones((len(frames), 1)), frames, frames**2])


def gaussians(moments: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and floored variances (..., d) of moments (..., 1 + 2d)."""
    middle = (moments.shape[-1] + 1) // 2
    sums, squares = moments[..., 1:middle], moments[..., middle:]
    counts = np.maximum(moments[..., :1], 1)
    means = sums / counts
    return means, np.maximum(squares / counts - means**2, floor)


def log_likelihood(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """That of frames under their own Gaussian, less a constant for each frame."""
    return -0.5 * moments[..., 0] * np.log(gaussians(moments, floor)[1]).sum(axis=-1)
