"""Phones in context: the tied units that a tree defines, and the transducer from them to phones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from semihmm.graphs.graph import Graph
from semihmm.models.path import Segment
from semihmm.speech.acoustic.tree import LEFT, RIGHT, Tree
from semihmm.speech.text.lexicon import POSITIONS, mark

# The first two phones are the silence and the catch-all. They ignore their own context, and
# their neighbours see both as silence, as they do the ends of the recording.
FILLERS = 2

_Arc = tuple[Any, Any, str | None, str | None]


class _Variant(NamedTuple):
    """A phone's tied rows, at one position in a word, between any of `lefts` and `rights`."""

    phone: int
    position: str
    rows: tuple[int, ...]
    lefts: tuple[int, ...]
    rights: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Context:
    """The `tree` over `phones`, of which phone i has `sizes[i]` states and as many roots."""

    phones: tuple[str, ...]
    sizes: tuple[int, ...]
    tree: Tree

    @classmethod
    def untied(cls, sizes: Mapping[str, int]) -> "Context":
        """Phones with these numbers of states, under a tree that asks nothing."""
        nodes = np.arange(sum(sizes.values()))
        tree = Tree(0 * nodes, np.zeros((len(nodes), len(sizes)), bool), 0 * nodes - 1, nodes)
        return cls(tuple(sizes), tuple(sizes.values()), tree)

    @cached_property
    def roots(self) -> dict[str, np.ndarray]:
        """The roots of each phone's states, which are its emission rows without context."""
        rows = np.split(np.arange(sum(self.sizes)), np.cumsum(self.sizes)[:-1])
        return dict(zip(self.phones, rows, strict=True))

    @cached_property
    def units(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        """Each distinct unit's phone and emission rows, as `Model.tied_inventory` takes them."""
        return {self._name(each): (self.phones[each.phone], each.rows) for each in self._variants}

    @cached_property
    def plain(self) -> dict[str, str]:
        """The phone behind each unit's name, and behind each label of a phone in a word."""
        marked = {mark(phone, place): phone for phone in self.phones for place in POSITIONS}
        return marked | {name: phone for name, (phone, _) in self.units.items()}

    @cached_property
    def graph(self) -> Graph:
        """The unweighted transducer from units to phones that are marked with their position.

        A unit outputs its own phone at once, so times stay exact, and promises the next phone:
        state `(a, b)` follows phone a, or one that b's tree does not tell from it, and goes on only
        with b. Composition drops broken promises. A tree that ignores neighbours needs none.
        """
        has_promises = self.tree.sees_neighbours
        leader = {
            (left, each.phone): each.lefts[0] for each in self._variants for left in each.lefts
        }

        def junction(left: int, right: int) -> Any:
            return (leader[left, right], right) if right and has_promises else "before silence"

        def onward(source: Any, left: int, rights: Sequence[int]) -> list[_Arc]:
            targets = dict.fromkeys(junction(left, right) for right in rights)
            return [(source, target, None, None) for target in targets]

        arcs = onward("after silence", 0, self._neighbours)
        promises: dict[tuple[int, tuple[int, ...]], int] = {}
        for each in self._variants:
            unit, phone = self._name(each), self.phones[each.phone]
            if each.phone < FILLERS:
                arcs.append(("before silence", "after silence", unit, phone))
                continue
            # One target for all the right neighbours, so the unit's states are not copied for each.
            target = promises.setdefault((each.phone, each.rights), len(promises))
            source = junction(each.lefts[0], each.phone)
            arcs.append((source, target, unit, mark(phone, each.position)))
        for (left, rights), source in promises.items():
            arcs += onward(source, left, rights)
        return Graph(arcs, "after silence", ["before silence"], None)

    @property
    def _neighbours(self) -> list[int]:
        return [0, *range(FILLERS, len(self.phones))]

    def _name(self, variant: _Variant) -> str:
        phone = self.phones[variant.phone]
        return phone if variant.phone < FILLERS else ".".join([phone, *map(str, variant.rows)])

    @cached_property
    def _variants(self) -> list[_Variant]:
        return [each for phone in range(len(self.phones)) for each in self._variants_of(phone)]

    def _variants_of(self, phone: int) -> Iterator[_Variant]:
        roots = self.roots[self.phones[phone]]
        lefts = self.tree.alike(roots, LEFT, self._neighbours)
        rights = self.tree.alike(roots, RIGHT, self._neighbours)
        positions = POSITIONS[:1] if phone < FILLERS else POSITIONS
        # The tree treats a group of neighbours alike, so its first stands for it.
        befores, afters = [group[0] for group in lefts], [group[0] for group in rights]
        axes = np.arange(len(positions)), befores, afters, roots
        place, before, after, root = np.meshgrid(*axes, indexing="ij")
        contexts = np.stack([root, before, place, after], axis=-1).reshape(-1, 4)
        by_position = self.tree.rows(contexts).reshape(root.shape).tolist()
        for position, by_left in zip(positions, by_position, strict=True):
            for left, found in zip(lefts, by_left, strict=True):
                rights_by_rows: dict[tuple[int, ...], list[int]] = {}
                for right, rows in zip(rights, found, strict=True):
                    rights_by_rows.setdefault(tuple(rows), []).extend(right)
                for tied, members in rights_by_rows.items():
                    yield _Variant(phone, position, tied, left, tuple(sorted(members)))

    def to_record(self) -> dict[str, Any]:
        """The phones and the tree as plain values."""
        return {"phones": self.phones, "sizes": self.sizes, "tree": dict(vars(self.tree))}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Context":
        """The inverse of `to_record`."""
        return cls(record["phones"], record["sizes"], Tree(**record["tree"]))


def frame_contexts(
    segments: Sequence[Segment], roots: np.ndarray, sizes: Sequence[int], firsts: ArrayLike = (0,)
) -> np.ndarray:
    """The context (frames, 4) of each frame of a path, from its segments and each frame's root.

    The path may be those of several recordings end to end, which begin at the frames `firsts`.
    """
    starts = np.array([each.start for each in segments if each.level == "unit"], dtype=int)
    ends = np.append(starts, len(roots))[1:]
    phones = np.repeat(np.arange(len(sizes)), sizes)[roots[starts]]
    phones[phones < FILLERS] = 0
    words = [each for each in segments if each.level == "word"]
    begins = np.isin(starts, [word.start for word in words])
    closes = np.isin(ends, [word.end for word in words])
    position = np.where(closes, 2 + begins, 1 - begins)
    is_first = np.isin(starts, firsts)
    lefts, rights = np.roll(phones, 1) * ~is_first, np.roll(phones * ~is_first, -1)
    by_unit = np.column_stack([lefts, position, rights]) * (phones > 0)[:, None]
    return np.column_stack([roots, np.repeat(by_unit, ends - starts, axis=0)])
