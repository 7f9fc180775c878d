"""Nodes, arrows and nested boxes, laid out by Graphviz's `dot`.

A long diagram is broken into lines like text. An arrow that leaves a line ends at a lettered
tag, and goes on from the same tag in the line of its target.
"""

import collections
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from semihmm.drawing import palette
from semihmm.drawing.figure.axes import Box
from semihmm.drawing.order import flow_order
from semihmm.drawing.text import FONT, literal, text_width, wrap
from semihmm.formats.display import clip

if TYPE_CHECKING:
    import graphviz

_LINE_WIDTH = 1120
_MOST_TAGS_AT_A_BREAK = 4
_SIZE = 14
_FEW_NODES = 3
_MOST_CURVED_ARROWS = 120


@dataclass(frozen=True)
class Node:
    """`lines` is its text, `boxes` run from the outermost in, and `hint` shows on hovering."""

    lines: tuple[str, ...]
    boxes: tuple[Box, ...] = ()
    fill: str = palette.PAPER
    bold: bool = False
    ringed: bool = False
    silent: bool = False
    unfinished: bool = False
    hint: str = ""


@dataclass(frozen=True)
class Arrow:
    """From one index among the nodes to another, with a label of any number of lines."""

    source: int
    target: int
    lines: tuple[str, ...] = ()
    dashed: bool = False


def draw_diagram(
    nodes: Sequence[Node], arrows: Sequence[Arrow], notes: Sequence[str]
) -> "graphviz.Digraph":
    """The diagram from left to right, beginning at its first node, with `notes` under it."""
    import graphviz

    dot = graphviz.Digraph(
        "diagram",
        graph_attr={
            "rankdir": "LR",
            "bgcolor": palette.PAPER,
            "fontname": FONT,
            "fontsize": str(_SIZE),
            "nodesep": "0.3" if len(nodes) > _FEW_NODES else "0.5",
            "ranksep": f"{_rank_gap(nodes, arrows) / 72:.2f}",
            "pad": "0.15",
            "tooltip": " ",
        },
        node_attr={
            "fontname": FONT,
            "fontsize": str(_SIZE),
            "color": palette.INK,
            "margin": "0.03",
        },
        edge_attr={
            "fontname": FONT,
            "fontsize": str(_SIZE),
            "color": palette.MUTED,
            "arrowsize": "0.7",
        },
    )
    if len(arrows) > _MOST_CURVED_ARROWS:
        # These bound the passes of a layout, whose time otherwise grows without limit.
        dot.graph_attr.update(nslimit="2", nslimit1="2", mclimit="0.2")
    line_of = _break_into_lines(nodes, arrows)
    ends, tags = _reroute(arrows, line_of)
    # `dot` stacks unconnected parts from the bottom up.
    for line in sorted(set(line_of), reverse=True):
        members = [index for index in range(len(nodes)) if line_of[index] == line]
        with dot.subgraph(name=f"cluster_line_{line}") as part:
            part.attr(peripheries="0", label="", margin="0")
            _draw_nodes(part, nodes, members, 0)
            for name, letter in tags[line].items():
                part.node(name, letter, shape="cds", width="0.36", height="0.36", margin="0.04")
    for source, target, arrow in ends:
        dot.edge(source, target, literal(*arrow.lines), style="dashed" if arrow.dashed else None)
    if any(line_of):
        notes = [*notes, "An arc that ends at a lettered tag goes on from the same tag."]
    if notes:
        lines = [
            line
            for note in notes
            for line in wrap(note, _SIZE, _LINE_WIDTH if any(line_of) else 560)
        ]
        dot.attr(label=literal(" ", *lines, ending="l"), labeljust="l", fontcolor=palette.MUTED)
    return dot


def _reroute(
    arrows: Sequence[Arrow], line_of: Sequence[int]
) -> tuple[list[tuple[str, str, Arrow]], dict[int, dict[str, str]]]:
    """The arrows between named nodes and tags, and each line's tags with their letters."""
    ends = []
    tags: dict[int, dict[str, str]] = collections.defaultdict(dict)
    crossing = {a.target for a in arrows if line_of[a.source] != line_of[a.target]}
    in_order = sorted(crossing, key=lambda node: (line_of[node], node))
    letters = dict(zip(in_order, _letters(), strict=False))
    for arrow in arrows:
        target = f"state_{arrow.target}"
        if line_of[arrow.source] != line_of[arrow.target]:
            if f"into_{target}" not in tags[line_of[arrow.target]]:
                tags[line_of[arrow.target]][f"into_{target}"] = letters[arrow.target]
                ends.append((f"into_{target}", target, replace(arrow, lines=())))
            target = f"line_{line_of[arrow.source]}_to_{target}"
            tags[line_of[arrow.source]][target] = letters[arrow.target]
        ends.append((f"state_{arrow.source}", target, arrow))
    return ends, tags


def _letters() -> Iterator[str]:
    for length in itertools.count(1):
        yield from map("".join, itertools.product("ABCDEFGHJKLMNPQRSTUVWXYZ", repeat=length))


def _draw_nodes(
    part: "graphviz.Digraph", nodes: Sequence[Node], members: Sequence[int], depth: int
) -> None:
    boxed = collections.defaultdict(list)
    for index in members:
        node = nodes[index]
        if len(node.boxes) > depth:
            boxed[node.boxes[depth]].append(index)
            continue
        short = len(node.lines) == 1 and text_width(node.lines[0], _SIZE) < 34
        size = "0.26" if node.silent else "0.42"
        style = ["filled", *["dashed"] * node.unfinished]
        part.node(
            f"state_{index}",
            literal(*node.lines),
            id=f"state_{index}",
            shape="box" if node.silent else "circle" if short else "ellipse",
            width=size,
            height=size,
            style=",".join(style),
            fillcolor=palette.SILENT if node.silent else node.fill,
            penwidth="2.5" if node.bold else "1",
            peripheries="2" if node.ringed else "1",
            tooltip=_tooltip(node.hint),
        )
    for box, inside in boxed.items():
        with part.subgraph(name=f"cluster_{depth}_{inside[0]}") as inner:
            inner.attr(
                label=literal(box.name),
                labeljust="l",
                labelloc="t",
                fontsize=str(_SIZE + 2),
                fontcolor=palette.INK,
                style="filled,rounded",
                color=palette.LINE,
                fillcolor=palette.BOXES[depth % 2],
                peripheries="1",
                margin="7",
            )
            _draw_nodes(inner, nodes, inside, depth + 1)


def _tooltip(hint: str) -> str:
    """Graphviz expands the backslashes of a tooltip twice."""
    return literal(clip(hint, 500).replace("\\", "\\\\"))


def _break_into_lines(nodes: Sequence[Node], arrows: Sequence[Arrow]) -> list[int]:
    """The line of each node. Breaks fall where few arrows and few boxes are cut."""
    order = flow_order(len(nodes), [(a.source, a.target) for a in arrows], [n.boxes for n in nodes])
    position = {node: at for at, node in enumerate(order)}
    entering = collections.defaultdict(list)
    for arrow in arrows:
        entering[arrow.target].append(arrow)

    def cost(at: int) -> tuple[int, int]:
        """How many boxes, and how many tags, a break before `order[at]` would take."""
        cut = {a.target for a in arrows if (position[a.source] < at) != (position[a.target] < at)}
        pairs = zip(nodes[order[at - 1]].boxes, nodes[order[at]].boxes, strict=False)
        return sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)), len(cut)

    gap = _rank_gap(nodes, arrows)
    # The lines share their ranks, so an arrow is as long as the longest above or below it.
    usual = sorted([0, *map(_length, arrows)])[round(0.85 * len(arrows))]
    tag = 26 + gap + usual
    line_of = [0] * len(nodes)
    start = 0
    while True:
        right: dict[int, float] = {}
        for node in order[start:]:
            reach = [
                right[a.source] + max(_length(a), usual)
                for a in entering[node]
                if a.source in right
            ]
            right[node] = max(reach, default=tag) + _size(nodes[node]) + gap
        widths = list(itertools.accumulate(right.values(), max))
        if not widths or widths[-1] <= _LINE_WIDTH:
            return line_of
        costs = {
            start + 1 + at: cost(start + 1 + at)
            for at, width in enumerate(widths[:-1])
            if 0.2 * _LINE_WIDTH <= width <= _LINE_WIDTH
        }
        breaks = [at for at in costs if costs[at][1] <= _MOST_TAGS_AT_A_BREAK]
        if not breaks:
            return line_of
        start = min(breaks, key=lambda at: (costs[at], -at))
        for node in order[start:]:
            line_of[node] += 1


def _length(arrow: Arrow) -> float:
    return max((text_width(line, _SIZE) for line in arrow.lines), default=0)


def _size(node: Node) -> float:
    return max(20 if node.silent else 32, *(text_width(line, _SIZE) + 12 for line in node.lines))


def _rank_gap(nodes: Sequence[Node], arrows: Sequence[Arrow]) -> float:
    """Points between ranks. `dot` makes no room for a loop's label that is wider than its node."""
    loops = [arrow for arrow in arrows if arrow.source == arrow.target]
    return max([14, *(_length(loop) - _size(nodes[loop.source]) + 8 for loop in loops)])
