"""Read a drawing back from its SVG."""

import re
from xml.etree import ElementTree

import semihmm as sh

WEATHER = sh.Model.from_arcs(
    [
        ("calm", "calm", "C", 0.6), ("calm", "calm", "W", 0.2),
        ("calm", "windy", "C", 0.1), ("calm", "windy", "W", 0.1),
        ("windy", "windy", "C", 0.2), ("windy", "windy", "W", 0.6),
        ("windy", "calm", "C", 0.1), ("windy", "calm", "W", 0.1),
    ],
    start="calm",
)  # fmt: skip

AWKWARD = [
    "<s>",
    'a"b',
    "\\N",
    "</script>",
    "ʃəˈŋ",
    "x:y",
    "=1+1",
    "&amp;",
    "end\\",
    "$svg",
    "<b>x</b>",
]


class Picture:
    def __init__(self, drawing):
        self.root = ElementTree.fromstring(drawing._repr_svg_())
        self.groups = self.root.findall(".//{*}g")
        self.nodes = {g.get("id"): g for g in self.groups if g.get("class") == "node"}
        self.texts = texts(self.root)
        self.prose = " ".join(self.texts)

    def cell(self, column, row):
        return self.nodes[f"cell_{column}_{row}"]

    def row(self, row):
        """The text of each cell in a row of a trellis, from the left."""
        columns = sorted(column for column, own in self.places() if own == row)
        return [texts(self.cell(column, row))[0] for column in columns]

    def numbers(self, row):
        return [float(text.replace("∞", "inf")) for text in self.row(row)]

    def places(self):
        return [place(name) for name in self.nodes if name.startswith("cell_")]

    def edges(self, prefix):
        """(source, target, group) for the edges between nodes whose names begin with `prefix`."""
        found = [g for g in self.groups if g.get("class") == "edge"]
        ends = [(*g.find("{*}title").text.split("->"), g) for g in found]
        return [(a, b, g) for a, b, g in ends if a.startswith(prefix) and b.startswith(prefix)]

    def links(self, colour=None):
        """(source place, target place, path element) for the arcs of a trellis."""
        found = [(place(a), place(b), g.find("{*}path")) for a, b, g in self.edges("cell_")]
        return [link for link in found if colour in (None, link[2].get("stroke"))]

    def boxes(self):
        """(name, bounds) of each named box of a diagram."""
        clusters = [g for g in self.groups if g.get("class") == "cluster" and texts(g)]
        return [(texts(g)[0], bounds(g.find(".//{*}path"))) for g in clusters]

    def states(self):
        return [g for name, g in self.nodes.items() if name.startswith("state_")]


def place(name):
    return tuple(map(int, name.split("_")[1:]))


def texts(element):
    return [text.text for text in element.findall(".//{*}text")]


def outlines(node):
    return [part for part in node.iter() if part.tag.endswith(("}ellipse", "}polygon", "}path"))]


def points(element):
    text = element.get("d") or element.get("points")
    return [(float(x), float(y)) for x, y in re.findall(r"(-?[\d.]+),(-?[\d.]+)", text)]


def bounds(element):
    xs, ys = zip(*points(element), strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def position(node):
    text = node.find(".//{*}text")
    return float(text.get("x")), float(text.get("y"))


def awkward_model():
    """A ring whose states and symbols are all text that some format gives a meaning to."""
    following = AWKWARD[1:] + AWKWARD[:1]
    arcs = [(a, b, a, 1.0) for a, b in zip(AWKWARD, following, strict=True)]
    return sh.Model.from_arcs(arcs, start=AWKWARD[0])


def sentence_model(words):
    """Three states a phone, each with a mean of its own, and optional silence."""
    spelling = {"one": [["w", "ah", "n"]], "nine": [["n", "ay", "n"]], "two": [["t", "uw"]]}
    units = {
        name: sh.Model.left_to_right(3, sh.Gaussian([[3.0 * n + k] for k in range(3)], [[1.0]] * 3))
        for n, name in enumerate(["sil", "w", "ah", "n", "ay", "t", "uw"])
    }
    lexicon = sh.Graph.lexicon(spelling, silence="sil")
    return sh.Model.inventory(units) @ lexicon @ sh.Graph.chain(words)


def edits(letters):
    """Levenshtein's transducer."""
    labels = [*letters, None]
    arcs = [(0, 0, a, b, float(a != b)) for a in labels for b in labels if a or b]
    return sh.Graph(arcs, 0, [0], sh.TROPICAL)
