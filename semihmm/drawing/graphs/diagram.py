"""Nodes, arrows and nested boxes, laid out by Graphviz's `dot`.

A long diagram is broken into lines like text, and never inside a box. An arrow that leaves a line
ends at a lettered tag, and goes on from the same tag in the line of its target.
"""

import collections
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from semihmm.drawing import palette
from semihmm.drawing.figure.render import extent
from semihmm.drawing.figure.sheet import Sheet
from semihmm.drawing.order import Nest, arranged
from semihmm.drawing.text import FONT, letters, literal, text_width, wrap
from semihmm.formats.display import clip

if TYPE_CHECKING:
    import graphviz

TEXT_SIZE = 14

_MOST_TAGS_AT_A_BREAK = 4
_FEW_NODES = 3
_MOST_CURVED_ARROWS = 120
_NOTE_WIDTH = 440
# The width of a line is only estimated, so these shares of the room are tried until one fits.
_SHARES = (1.1, 0.95, 0.8, 0.65)


@dataclass(frozen=True)
class Node:
    """`lines` is its text, `tie` the letter of the states that it is tied to, `hint` a tooltip.

    Each `panel` is a diagram of its own under that title.
    """

    lines: tuple[str, ...]
    boxes: Nest = ()
    panel: str = ""
    role: str = "state"
    fill: str = palette.PAPER
    tie: str = ""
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
    colour: str = ""
    hint: str = ""


def draw_diagram(
    nodes: Sequence[Node], arrows: Sequence[Arrow], notes: Sequence[str], sheet: Sheet
) -> "graphviz.Digraph":
    """The diagram from left to right, beginning at its first node, with `notes` under it."""
    room = sheet.line(TEXT_SIZE)
    order, nests = arranged([(a.source, a.target) for a in arrows], [n.boxes for n in nodes])
    nodes = [replace(node, boxes=nest) for node, nest in zip(nodes, nests, strict=True)]
    panels = list(dict.fromkeys(node.panel for node in nodes))
    order.sort(key=lambda node: panels.index(nodes[node].panel))
    is_slow = len(arrows) > _MOST_CURVED_ARROWS and not sheet.width
    for share in _SHARES:
        line_of = _break_into_lines(nodes, arrows, order, share * room)
        dot = _draw_lines(nodes, arrows, line_of)
        if (width := room if is_slow else extent(dot.source)[0]) <= room:
            break
    if any(line_of[arrow.source] != line_of[arrow.target] for arrow in arrows):
        notes = [*notes, "An arc that ends at a lettered tag goes on from the same tag."]
    if notes and sheet.notes:
        lines = wrap(" ".join(notes), TEXT_SIZE, min(max(width, _NOTE_WIDTH), room - 16))
        dot.attr(label=literal(" ", *lines, ending="l"), labeljust="l", fontcolor=palette.MUTED)
    return dot


def _draw_lines(
    nodes: Sequence[Node], arrows: Sequence[Arrow], line_of: Sequence[int]
) -> "graphviz.Digraph":
    import graphviz

    font, gap = {"fontname": FONT, "fontsize": str(TEXT_SIZE)}, _rank_gap(nodes, arrows)
    dot = graphviz.Digraph(
        "diagram",
        graph_attr=font
        | {
            "rankdir": "LR",
            "bgcolor": palette.PAPER,
            "nodesep": "0.2" if len(nodes) > _FEW_NODES else "0.5",
            "ranksep": f"{gap / 72:.2f}",
            "pad": "0.15",
            "tooltip": " ",
        },
        node_attr=font | {"color": palette.INK, "margin": "0.03"},
        edge_attr=font | {"color": palette.MUTED, "arrowsize": "0.7", "role": "arc"},
    )
    if len(arrows) > _MOST_CURVED_ARROWS:
        # These bound the passes of a layout, whose time otherwise grows without limit.
        dot.graph_attr.update(nslimit="2", nslimit1="2", mclimit="0.2")
    if any(line_of):
        # Lines are packed before the layout is turned on its side: a row, from the bottom up.
        dot.graph_attr.update(pack="12", packmode="array_ict1", ranksep=f"{gap / 144:.2f}")
        # In a packed layout, `dot` forgets to put a rank for labels between the others.
        dot.edge_attr["minlen"] = "2"
    ends, tags = _reroute(arrows, line_of)
    for line in sorted(set(line_of), reverse=True):
        members = [index for index in range(len(nodes)) if line_of[index] == line]
        with dot.subgraph(name=f"cluster_line_{line}") as part:
            title = nodes[members[0]].panel
            part.attr(peripheries="0", label="", margin="0")
            if title:
                part.attr(**_box_style(title, 0), margin="10", role="panel")
            _draw_nodes(part, nodes, members, 0)
            for name, letter in tags[line].items():
                size = {"width": "0.36", "height": "0.36", "margin": "0.04"}
                part.node(name, letter, shape="cds", role="tag", **size)
    for source, target, arrow in ends:
        dot.edge(source, target, literal(*arrow.lines), **_arrow_style(arrow))
    return dot


def _arrow_style(arrow: Arrow) -> dict[str, str]:
    style = {"style": "dashed", "role": "null arc"} if arrow.dashed else {}
    if arrow.colour == palette.FAINT:
        style |= {"color": arrow.colour, "fontcolor": palette.FAINT_INK, "role": "idle arc"}
    elif arrow.colour:
        style |= {
            "color": arrow.colour,
            "fontcolor": arrow.colour,
            "penwidth": "2",
            "role": "traced",
        }
    if arrow.hint:
        style |= {"tooltip": _tooltip(arrow.hint), "labeltooltip": _tooltip(arrow.hint)}
    return style


def _reroute(
    arrows: Sequence[Arrow], line_of: Sequence[int]
) -> tuple[list[tuple[str, str, Arrow]], dict[int, dict[str, str]]]:
    """The arrows between named nodes and tags, and each line's tags with their letters."""
    ends = []
    tags: dict[int, dict[str, str]] = collections.defaultdict(dict)
    crossing = {a.target for a in arrows if line_of[a.source] != line_of[a.target]}
    in_order = sorted(crossing, key=lambda node: (line_of[node], node))
    letter = dict(zip(in_order, letters(), strict=False))
    for arrow in arrows:
        target = f"state_{arrow.target}"
        if line_of[arrow.source] != line_of[arrow.target]:
            if f"into_{target}" not in tags[line_of[arrow.target]]:
                tags[line_of[arrow.target]][f"into_{target}"] = letter[arrow.target]
                ends.append((f"into_{target}", target, replace(arrow, lines=())))
            target = f"line_{line_of[arrow.source]}_to_{target}"
            tags[line_of[arrow.source]][target] = letter[arrow.target]
        ends.append((f"state_{arrow.source}", target, arrow))
    return ends, tags


def _draw_nodes(
    part: "graphviz.Digraph", nodes: Sequence[Node], members: Sequence[int], depth: int
) -> None:
    boxed = collections.defaultdict(list)
    for index in members:
        node = nodes[index]
        if len(node.boxes) > depth:
            boxed[node.boxes[depth]].append(index)
            continue
        is_word, is_state = node.role == "word", node.role.endswith("state")
        short = len(node.lines) == 1 and text_width(node.lines[0], TEXT_SIZE) < 24 + 10 * is_state
        size = "0.26" if node.silent else "0.52" if node.tie else "0.42"
        style = ["filled", *["dashed"] * node.unfinished, *["rounded"] * is_word]
        part.node(
            f"state_{index}",
            literal(*node.lines, *[node.tie] * bool(node.tie)),
            id=f"state_{index}",
            shape="box" if node.silent or is_word else "circle" if short else "ellipse",
            group="spoken" if is_word else None,
            role="start state" if node.bold else "silent state" if node.silent else node.role,
            fixedsize="shape" if short and (node.tie or not is_state) else None,
            margin="0.1,0" if is_word else None,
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
            inner.attr(**_box_style(box.name, depth), margin="6", role=f"{box.level} box")
            _draw_nodes(inner, nodes, inside, depth + 1)


def _box_style(name: str, depth: int) -> dict[str, str]:
    return {
        "label": literal(name),
        "labeljust": "l",
        "labelloc": "t",
        "fontsize": str(TEXT_SIZE if depth else TEXT_SIZE + 2),
        "fontcolor": palette.INK,
        "style": "filled,rounded",
        "color": palette.LINE,
        "fillcolor": palette.BOXES[depth % 2],
        "peripheries": "1",
    }


def _tooltip(hint: str) -> str:
    """Graphviz expands the backslashes of a tooltip twice."""
    return literal(clip(hint, 500).replace("\\", "\\\\"))


def _break_into_lines(
    nodes: Sequence[Node], arrows: Sequence[Arrow], order: Sequence[int], room: float
) -> list[int]:
    """The line of each node. Breaks fall between boxes, where few arrows are cut."""
    position = {node: at for at, node in enumerate(order)}
    entering = collections.defaultdict(list)
    for arrow in arrows:
        entering[arrow.target].append(arrow)

    def tags(at: int) -> float:
        """How many tags a break before `order[at]` would take."""
        before, after = (nodes[order[place]].boxes[:1] for place in (at - 1, at))
        is_last_square = at == len(order) - 1 and nodes[order[at]].silent
        if is_last_square or (before and before == after):
            return math.inf
        return len(
            {a.target for a in arrows if (position[a.source] < at) != (position[a.target] < at)}
        )

    costs = {at: cost for at in range(1, len(order)) if (cost := tags(at)) <= _MOST_TAGS_AT_A_BREAK}
    gap = _rank_gap(nodes, arrows)
    tag = 26 + gap
    line_of = [0] * len(nodes)
    start = 0
    while start < len(order):
        panel = nodes[order[start]].panel
        stop = start + sum(nodes[node].panel == panel for node in order[start:])
        right: dict[int, float] = {}
        for node in order[start:stop]:
            reach = [right[a.source] + _length(a) for a in entering[node] if a.source in right]
            right[node] = max(reach, default=tag if start else 0) + _size(nodes[node]) + gap
        widths = dict(enumerate(itertools.accumulate(right.values(), max), start + 1))
        breaks = [at for at in costs if start < at < stop]
        if breaks and widths[stop] > room:
            fitting = [at for at in breaks if widths[at] + tag <= room] or breaks[:1]
            full = [at for at in fitting if widths[at] >= 0.7 * widths[fitting[-1]]]
            stop = min(full, key=lambda at: (costs[at], -at))
        start = stop
        for node in order[start:]:
            line_of[node] += 1
    return line_of


def _length(arrow: Arrow) -> float:
    return max((text_width(line, TEXT_SIZE) for line in arrow.lines), default=0)


def _size(node: Node) -> float:
    return max(
        20 if node.silent else 32, *(text_width(line, TEXT_SIZE) + 12 for line in node.lines)
    )


def _rank_gap(nodes: Sequence[Node], arrows: Sequence[Arrow]) -> float:
    """Points between ranks. `dot` makes no room for a loop's label that is wider than its node."""
    loops = [arrow for arrow in arrows if arrow.source == arrow.target]
    return max([14, *(_length(loop) - _size(nodes[loop.source]) + 8 for loop in loops)])
