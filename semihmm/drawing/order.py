"""The names of states, the boxes that they lie in, and an order that follows the sentence."""

import collections
import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.formats.display import label_text, name_text

LEVELS = ("state", "phone", "word")

_LONGEST_DERIVED_NAME = 10


class Box(NamedTuple):
    """A named group at a `level`. Equal boxes are one box, so `key` tells uses of a name apart."""

    name: str
    key: Hashable = None
    level: str = ""


Nest = tuple[Box, ...]
"""The boxes around one state, from the outermost in."""


def nests_of(groups: Sequence[Sequence[tuple[Any, tuple[str, int]]]]) -> list[Nest]:
    """Each state's boxes, from a `Legend`'s groups.

    A box is left out where it would only repeat the one around it, as for a whole-word unit.
    """
    nests = [[Box(label_text(label), use, use[0]) for label, use in own] for own in groups]
    mixed = {a for nest in nests for a, b in itertools.pairwise(nest) if a.name != b.name}
    return [(*nest[:1], *(b for a, b in itertools.pairwise(nest) if a in mixed)) for nest in nests]


def state_texts(names: Sequence[Any], numbers: Sequence[int]) -> list[str]:
    """The names, or the numbers where composition has nested the names past reading."""
    if any(_is_nested(name) and len(name_text(name)) > _LONGEST_DERIVED_NAME for name in names):
        return [str(number) for number in numbers]
    return [label_text(name) for name in names]


def _is_nested(name: object) -> bool:
    return isinstance(name, tuple) and any(isinstance(part, tuple) for part in name)


def captioned(
    texts: Sequence[str], nests: Sequence[Nest], emitting: Sequence[bool]
) -> list[tuple[str, Nest]]:
    """Each state's text without what its box says, and its boxes: "ah 1" is "1" in the box "ah".

    Where every unit has but one state, as in CTC, that state takes its box's place.
    """
    named = [
        (text.removeprefix(f"{nest[-1].name} ") if nest else text, nest)
        for text, nest in zip(texts, nests, strict=True)
    ]
    if len({text for (text, _), emits in zip(named, emitting, strict=True) if emits}) != 1:
        return named
    return [
        (nest[-1].name if emits and nest else text, nest[:-1])
        for (text, nest), emits in zip(named, emitting, strict=True)
    ]


def levels_of(kinds: Iterable[str], level: str | None) -> list[str]:
    """The levels of detail to choose among, finest first, given the kinds of box that there are."""
    present = {"state", *("phone" if kind == "unit" else kind for kind in kinds)}
    levels = [each for each in LEVELS if each in present]
    if level is None:
        return levels
    if level not in LEVELS:
        raise SemihmmError(
            f"There is no level {quote(level)}{suggestion(level, LEVELS)}; "
            f"the levels are {listing(LEVELS)}."
        )
    if level not in levels:
        raise SemihmmError(
            f"There are no {level}s to draw: phones are the units of an inventory, and words come "
            f"from a lexicon that it is composed with. Use the level {quote(levels[-1])}."
        )
    return [level]


def arranged(
    arrows: Iterable[tuple[int, int]], nests: Sequence[Nest]
) -> tuple[list[int], list[Nest]]:
    """The nodes from node 0 on, so that arrows run forwards and a box's members stay together.

    Context makes a copy of a word or phone for each of its neighbours. Such copies, of one name
    and at one place in the sentence, become one box in the nests that are returned.
    """
    merged = [list(nest) for nest in nests]
    order = _arranged(list(range(len(nests))), list(arrows), merged, 0)
    return order, list(map(tuple, merged))


def _arranged(
    members: list[int], arrows: list[tuple[int, int]], nests: list[list[Box]], depth: int
) -> list[int]:
    """Order the boxes at `depth` and the nodes outside them, then the inside of each box."""
    boxes = {node: nests[node][depth] for node in members if len(nests[node]) > depth}
    head_of, following = _contracted(members, arrows, boxes)
    heads = _reverse_postorder(list(dict.fromkeys(head_of.values())), following)
    places = _places(heads, following, boxes)
    for node, box in boxes.items():
        boxes[node] = nests[node][depth] = box._replace(key=(members[0], places[head_of[node]]))

    head_of, following = _contracted(members, arrows, boxes)
    contents, inner = collections.defaultdict(list), collections.defaultdict(list)
    for node in members:
        contents[head_of[node]].append(node)
    for source, target in arrows:
        if head_of[source] == head_of[target]:
            inner[head_of[source]].append((source, target))
    order = []
    for head in _reverse_postorder(list(contents), following):
        is_box = head in boxes
        order += _arranged(contents[head], inner[head], nests, depth + 1) if is_box else [head]
    return order


def _contracted(
    members: list[int], arrows: list[tuple[int, int]], boxes: dict[int, Box]
) -> tuple[dict[int, int], dict[int, list[int]]]:
    """The node that stands for each node's box, and the arrows among those."""
    heads: dict[Box, int] = {}
    head_of = {n: heads.setdefault(boxes[n], n) if n in boxes else n for n in members}
    following = collections.defaultdict(list)
    for source, target in arrows:
        if head_of[source] != head_of[target]:
            following[head_of[source]].append(head_of[target])
    return head_of, following


def _places(
    heads: list[int], following: dict[int, list[int]], boxes: dict[int, Box]
) -> dict[int, tuple[int, int]]:
    """The most words up to each box, and the most other boxes, such as silences, since a word.

    Places grow along every forward arrow, so to merge boxes of one place makes no new cycle.
    """
    counted = {head for head in heads if head in boxes and boxes[head].level == "word"}
    counted = counted or boxes.keys() & heads
    before = dict.fromkeys(heads, (0, 0))
    places = {}
    for head in heads:
        words, others = before[head]
        places[head] = (words + 1, 0) if head in counted else (words, others + 1)
        for target in following[head]:
            before[target] = max(before[target], places[head])
    return places


def _reverse_postorder(nodes: list[int], following: dict[int, list[int]]) -> list[int]:
    """A topological order but for the arrows that close a cycle; ties keep the given order."""
    entered = {target for targets in following.values() for target in targets}
    seen: set[int] = set()
    order: collections.deque[int] = collections.deque()
    for root in nodes[:1] + sorted(nodes, key=entered.__contains__):
        if root in seen:
            continue
        seen.add(root)
        finished = []
        stack = [(root, sorted(following[root]))]
        while stack:
            node, pending = stack[-1]
            if not pending:
                finished.append(node)
                stack.pop()
            elif (target := pending.pop()) not in seen:
                seen.add(target)
                stack.append((target, sorted(following[target])))
        # A second way in goes before what it leads to.
        if {target for node in finished for target in following[node]} <= set(finished):
            order.extend(reversed(finished))
        else:
            order.extendleft(finished)
    return list(order)
