"""A picture as standalone TikZ, written from Graphviz's layout of it.

Each node and edge of the DOT source has a `role`, which becomes a named style. States and cells
are named nodes, and arcs hang on them, so whoever moves a node moves its arcs.
"""

import collections
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from semihmm.drawing import palette
from semihmm.drawing.figure import latex
from semihmm.drawing.figure.render import render

Options = dict[str, str]
Shape = dict[str, Any]  # a node, an edge or a graph, as Graphviz's JSON has it

# What TikZ does untold. A style names only what differs.
_PLAIN = {
    "shape": "rectangle", "draw": "none", "fill": "none", "rounded corners": "0bp",
    "minimum width": "0bp", "minimum height": "0bp", "anchor": "center",
    "inner sep": "0bp", "align": "none", "arrows": "-", "dash pattern": "",
}  # fmt: skip
_DASHES = {"dashed": (5, 2), "dotted": (1, 3)}
_ANCHORS = {"l": "base west", "c": "base", "r": "base east"}
_NAMED = (
    "BLACK",
    "INK",
    "MUTED",
    "LINE",
    "FAINT",
    "FAINT_INK",
    "PAPER",
    "SILENT",
    "BLUE",
    "ACCENT",
)
# TeX takes time for the square of a path's length.
_PATCHES_A_PATH = 24


class Statement(NamedTuple):
    command: str
    role: str
    options: Options
    rest: str


def tikz(source: str) -> str:
    """The LaTeX document for this DOT source."""
    return _Writer(json.loads(render(source, "json"), strict=False)).document()


def _painted(operations: Sequence[Shape]) -> Iterator[Shape]:
    """Each outline or text among xdot's operations, with the pen that was set for it."""
    pen: Shape = {"width": 1.0, "dash": "solid"}
    for operation in operations:
        kind = operation["op"]
        if kind in "cC":
            colour = operation.get("color") or operation["stops"][0]["color"]
            pen["ink" if kind == "c" else "paint"] = colour
        elif kind == "F":
            pen["size"] = operation["size"]
        elif kind == "S" and (width := re.search(r"[\d.]+", operation["style"])):
            pen["width"] = float(width[0])
        elif kind == "S":
            pen["dash"] = operation["style"]
        elif kind in "EePpBbLT":
            yield operation | pen


def _bounds(outline: Shape) -> tuple[float, float, float, float]:
    if "rect" in outline:
        x, y, across, up = outline["rect"]
        return x - across, y - up, x + across, y + up
    xs, ys = zip(*outline["points"], strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def _numbers(text: str) -> list[float]:
    return [float(number) for number in text.rstrip("!").split(",")]


class _Writer:
    def __init__(self, graph: Shape) -> None:
        self.graph = graph
        left, bottom, right, top = _numbers(graph["bb"])
        pad = [72 * inches for inches in _numbers(graph.get("pad") or "0.055")]
        self.frame = left - pad[0], bottom - pad[-1], right + pad[0], top + pad[-1]
        self.scale = 1.0
        if size := graph.get("size"):
            limits = _numbers(size)
            sides = self.frame[2] - self.frame[0], self.frame[3] - self.frame[1]
            fitting = 72 * min(limits[0] / sides[0], limits[-1] / sides[1])
            self.scale = fitting if size.endswith("!") else min(fitting, 1)
        self.colours: dict[str, str] = {}
        self.texts: list[str] = []
        self.nodes: dict[int, tuple[str, Sequence[float]]] = {}

    def document(self) -> str:
        objects, count = self.graph.get("objects", []), self.graph["_subgraph_cnt"]
        boxes, edges = objects[:count], self.graph.get("edges", [])
        nodes = [statement for node in objects[count:] for statement in self.node(node)]
        behind = [
            *self.patches(),
            *(statement for box in boxes for statement in self.box(box)),
            *(statement for edge in edges for statement in self.edge(edge)),
        ]
        labels = [
            *(s for edge in edges for s in self.label(edge, "arc label")),
            *(s for box in boxes for s in self.label(box, "box name")),
            *self.label(self.graph, "note"),
        ]
        styles = _styles([*nodes, *behind, *labels])

        def written(statements: Sequence[Statement], indent: int) -> list[str]:
            return [" " * indent + _written(each, styles[each.role]) for each in statements]

        lines = [
            "% Compile this file, or put it in a paper with \\usepackage{standalone} and \\input.",
            r"\RequirePackage{fix-cm}",
            r"\documentclass[tikz]{standalone}",
            r"\usetikzlibrary{arrows.meta, backgrounds, calc, shapes.geometric}",
            *latex.preamble(self.texts),
            r"\begin{document}",
            *(rf"\definecolor{{{name}}}{{HTML}}{{{rgb}}}%" for rgb, name in self.colours.items()),
            r"\begin{tikzpicture}[",
            "  x=1bp, y=1bp, inner sep=0bp,",
            *(
                f"  {role}/.style={{{', '.join(_options(style, _PLAIN))}}},"
                for role, style in styles.items()
            ),
            "]",
            rf"  \useasboundingbox (0,0) rectangle {self.point(self.frame[2:])};",
            *written(nodes, 2),
            r"  \begin{scope}[on background layer]",
            *written(behind, 4),
            r"  \end{scope}",
            *written(labels, 2),
            r"\end{tikzpicture}",
            r"\end{document}",
        ]
        return "\n".join(lines) + "\n"

    def node(self, node: Shape) -> Iterator[Statement]:
        outlines = list(_painted(node.get("_draw_", [])))
        role = node.get("role") or "other node"
        texts = list(_painted(node.get("_ldraw_", [])))
        if node.get("shape") == "plaintext" or not outlines:
            paper = (
                {"fill": self.colour(outlines[0]["paint"]), "inner sep": "1bp"} if outlines else {}
            )
            for statement in self.label(node, role):
                yield statement._replace(options=statement.options | paper)
            return
        name = node["name"] if re.fullmatch(r"\w+", node["name"], re.A) else f"n_{node['_gvid']}"
        self.nodes[node["_gvid"]] = name, (centre := _numbers(node["pos"]))
        options = self.outline(outlines[0]) | (self.lettering(texts) if texts else {})
        left, bottom, right, top = _bounds(outlines[0])
        gap = _bounds(outlines[-1])[2] - right
        options["minimum width"] = self.length(right - left + gap)
        options["minimum height"] = self.length(top - bottom + gap)
        if gap:
            role = f"final {role}"
            options["double distance"] = self.length(max(gap - outlines[0]["width"], 1))
        if "rect" in outlines[0]:
            options["shape"] = "ellipse"
        elif node.get("shape") not in ("box", "rect", "rectangle", "square"):
            corners = " -- ".join(map(self.point, outlines[0]["points"]))
            yield Statement(
                "path", f"{role} outline", self.outline(outlines[0]), f"{corners} -- cycle"
            )
            options |= {"draw": "none", "fill": "none"}
        yield Statement(
            "node", role, options, f"({name}) at {self.point(centre)} {self.text(texts)}"
        )

    def label(self, shape: Shape, role: str) -> Iterator[Statement]:
        """Text is hung by the baseline of its last line, as Graphviz places it."""
        if texts := [text for text in _painted(shape.get("_ldraw_", [])) if text["text"].strip()]:
            options = self.lettering(texts) | {"anchor": _ANCHORS[texts[-1]["align"]]}
            place = self.point(texts[-1]["pt"])
            yield Statement("node", role, options, f"at {place} {self.text(texts)}")

    def box(self, box: Shape) -> Iterator[Statement]:
        if box["name"].startswith("cluster") and box.get("peripheries") != "0":
            for outline in _painted(box.get("_draw_", [])):
                role = box.get("role") or "other box"
                yield Statement("path", role, self.outline(outline), self.rectangle(outline))

    def patches(self) -> Iterator[Statement]:
        """The background, with a style for each of its colours. Patches keep their order."""
        paper, *patches = _painted(self.graph["_draw_"])
        if paper["paint"] != palette.PAPER:
            whole = f"(0,0) rectangle {self.point(self.frame[2:])}"
            yield Statement("path", "backdrop", {"fill": self.colour(paper["paint"])}, whole)
        roles: dict[str, str] = {}
        run: list[str] = []
        for patch, after in zip(patches, [*patches[1:], {"paint": ""}], strict=False):
            run.append(self.rectangle(patch))
            if after["paint"] != patch["paint"] or len(run) == _PATCHES_A_PATH:
                role = roles.setdefault(patch["paint"], f"patch {len(roles) + 1}")
                yield Statement("path", role, {"fill": self.colour(patch["paint"])}, " ".join(run))
                run = []

    def edge(self, edge: Shape) -> Iterator[Statement]:
        for curve in list(_painted(edge.get("_draw_", [])))[:1]:
            points, options = curve["points"], self.outline(curve)
            if edge.get("_hdraw_") and (tip := re.search(r"e,(\S+)", edge["pos"])):
                size = 10 * float(edge.get("arrowsize") or 1)
                head = f"length={self.length(size)}, width={self.length(0.7 * size)}"
                options["arrows"] = f"{{-Triangle[{head}]}}"
                points = [*points[:-1], _numbers(tip[1])]
            straight = [_is_straight(points[at : at + 4]) for at in range(0, len(points) - 1, 3)]
            spelt = list(map(self.point, points))
            spelt[0] = self.end(edge["tail"], points[0], points[3 if straight[0] else 1])
            spelt[-1] = self.end(edge["head"], points[-1], points[-4 if straight[-1] else -2])
            path = spelt[0]
            for at, is_straight in enumerate(straight):
                first, second, end = spelt[3 * at + 1 : 3 * at + 4]
                path += (
                    f" -- {end}" if is_straight else f" .. controls {first} and {second} .. {end}"
                )
            yield Statement("path", edge.get("role") or "other arc", options, path)

    def end(self, node: int, point: Sequence[float], onward: Sequence[float]) -> str:
        """Where an edge meets a node: just its name, if the edge aims at its centre."""
        if node not in self.nodes:
            return self.point(point)
        name, centre = self.nodes[node]
        if _is_straight([centre, point, onward], 1.0):
            return f"({name})"
        x, y = (self.number(point[axis] - centre[axis]) for axis in (0, 1))
        return f"($({name})+({x},{y})$)"

    def outline(self, outline: Shape) -> Options:
        options = {"draw": self.colour(outline["ink"]), "line width": self.length(outline["width"])}
        if outline["op"] in "EPB":
            options["fill"] = self.colour(outline["paint"])
        if outline["dash"] in _DASHES:
            on, off = map(self.length, _DASHES[outline["dash"]])
            options["dash pattern"] = f"on {on} off {off}"
        if outline["op"] in "Bb" and outline["points"][0] == outline["points"][-1]:
            left, bottom, right, top = _bounds(outline)
            options["rounded corners"] = self.length(min(8, (right - left) / 3, (top - bottom) / 3))
        return options

    def lettering(self, texts: Sequence[Shape]) -> Options:
        size = self.scale * texts[0]["size"]
        font = rf"\sffamily\fontsize{{{size:.2f}bp}}{{{1.2 * size:.2f}bp}}\selectfont"
        options = {"text": self.colour(texts[0]["ink"]), "font": font}
        if len(texts) > 1:
            options["align"] = {"l": "left", "c": "center", "r": "right"}[texts[0]["align"]]
        return options

    def text(self, texts: Sequence[Shape]) -> str:
        lines = [text["text"].replace("\\\\", "\\") for text in texts]
        self.texts += lines
        return "{" + r"\\".join(map(latex.escaped, lines)) + "}"

    def colour(self, colour: str) -> str:
        if colour[7:] == "00" or not colour.startswith("#"):
            return "none"
        named = [name for name in _NAMED if getattr(palette, name) == colour[:7]]
        name = named[0].title().replace("_", "") if named else colour[1:7].upper()
        return self.colours.setdefault(colour[1:7].upper(), f"hmm{name}")

    def rectangle(self, outline: Shape) -> str:
        bounds = _bounds(outline)
        return f"{self.point(bounds[:2])} rectangle {self.point(bounds[2:])}"

    def point(self, point: Sequence[float]) -> str:
        return f"({self.number(point[0] - self.frame[0])},{self.number(point[1] - self.frame[1])})"

    def length(self, points: float) -> str:
        return f"{round(self.scale * points, 2):g}bp"

    def number(self, points: float) -> str:
        return f"{round(self.scale * points, 1) + 0.0:g}"


def _is_straight(points: Sequence[Sequence[float]], slack: float = 0.3) -> bool:
    (x0, y0), *inner, (x1, y1) = points
    length = math.hypot(x1 - x0, y1 - y0)
    return all(abs((x - x0) * (y1 - y0) - (y - y0) * (x1 - x0)) < slack * length for x, y in inner)


def _styles(statements: Sequence[Statement]) -> dict[str, Options]:
    """For each role, the commonest value of each option."""
    by_role = collections.defaultdict(list)
    for statement in statements:
        by_role[statement.role].append(statement.options)
    styles: dict[str, Options] = {role: {} for role in by_role}
    for role, members in by_role.items():
        for key in dict.fromkeys(key for options in members for key in options):
            values = (options.get(key, _PLAIN.get(key)) for options in members)
            counts = collections.Counter(value for value in values if value is not None)
            styles[role][key] = counts.most_common(1)[0][0]
    return styles


def _options(options: Options, given: Options) -> list[str]:
    return [f"{key}={value}" for key, value in options.items() if given.get(key) != value]


def _written(statement: Statement, style: Options) -> str:
    own = _options(_PLAIN | statement.options, _PLAIN | style)
    return f"\\{statement.command}[{', '.join([statement.role, *own])}] {statement.rest};"
