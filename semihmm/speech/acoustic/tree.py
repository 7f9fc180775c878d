"""Decision trees that tie the states of phones in context, with questions found from the data.

A *context* is four integers: the emission row that the state has without context, the phone on
the left, the position in the word, and the phone on the right. There is a tree for each of those
rows, so a context that training never saw still reaches a leaf of its own phone.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from semihmm.speech.acoustic.moments import log_likelihoods, moments_by, sum_by

ROOT, LEFT, POSITION, RIGHT = range(4)


@dataclass(frozen=True)
class ContextMoments:
    """Distinct contexts (n, 4), and for each its count, sums and sums of squares (n, 1 + 2d)."""

    contexts: np.ndarray
    moments: np.ndarray

    @classmethod
    def of(cls, contexts: np.ndarray, frames: np.ndarray) -> "ContextMoments":
        """From frames (frames, d) and the context (frames, 4) of each."""
        distinct, groups = _distinct(contexts)
        return cls(distinct, moments_by(groups, frames, len(distinct)))

    def __add__(self, other: "ContextMoments") -> "ContextMoments":
        distinct, groups = _distinct(np.vstack([self.contexts, other.contexts]))
        moments = sum_by(groups, np.vstack([self.moments, other.moments]), len(distinct))
        return ContextMoments(distinct, moments)


def _distinct(contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each context once, and the place among those of each that was given."""
    codes = np.ravel_multi_index(tuple(contexts.T), contexts.max(axis=0, initial=0) + 1)
    _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
    return contexts[firsts], groups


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

    @property
    def sees_neighbours(self) -> bool:
        """Whether any question is about the phone on the left or on the right."""
        return not {LEFT, RIGHT}.isdisjoint(self.asks[self.children >= 0].tolist())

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
        asked = np.isin(self.origins, roots) & (self.children >= 0)
        answers = self.sets[asked & (self.asks == column)].T
        if not answers.size:
            return [tuple(values)]
        groups: dict[bytes, list[int]] = {}
        for value in values:
            groups.setdefault(answers[value].tobytes(), []).append(value)
        return [tuple(group) for group in groups.values()]


def find_questions(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Sets of phones that sound alike, as a mask (sets, phones), from moments (phones, 1 + 2d).

    The two sets that lose least likelihood by sharing a Gaussian are merged until one is left.
    Every set on the way is a question, single phones included.
    """
    members, moments = np.eye(len(moments), dtype=bool), moments.copy()
    questions, is_left = list(members.copy()), np.ones(len(moments), bool)
    alone = log_likelihoods(moments, floor)
    together = np.array([log_likelihoods(moments + own, floor) for own in moments])
    for _ in range(len(moments) - 2):
        is_pair = np.triu(np.outer(is_left, is_left), 1)
        loss = np.where(is_pair, alone[:, None] + alone - together, np.inf)
        keep, drop = np.unravel_index(loss.argmin(), loss.shape)
        moments[keep] += moments[drop]
        members[keep] |= members[drop]
        questions.append(members[keep].copy())
        alone[keep], is_left[drop] = together[keep, drop], False
        together[keep] = together[:, keep] = log_likelihoods(moments + moments[keep], floor)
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
        moments, said = seen.moments[contexts], answers[contexts].T
        whole, counts = moments.sum(axis=0), said @ moments[:, 0]
        allowed = np.flatnonzero(np.minimum(counts, whole[0] - counts) >= least_frames)
        if not len(allowed):
            return
        yes = said[allowed] @ moments
        gains = log_likelihoods(yes, floor) + log_likelihoods(whole - yes, floor)
        # Rounded, so that questions that part the contexts alike tie, and the first one wins.
        gains = (gains - log_likelihoods(whole[None], floor)).round(3)
        if gains[best := gains.argmax()] > 0:
            heapq.heappush(candidates, (-gains[best], len(members) - 1, int(allowed[best])))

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
