import re

import numpy as np
import pytest
from support.svg import Picture, texts

import semihmm as sh

LEFT = sh.Graph(
    [(0, 1, "a", "b", 0.1), (1, 1, "c", "a", 0.3), (1, 3, "a", "a", 0.4), (0, 2, "b", "a", 0.2)],
    0, {3: 0.6}, sh.PROBABILITY,
)  # fmt: skip
RIGHT = sh.Graph(
    [(0, 1, "b", "c", 0.3), (1, 2, "a", "b", 0.4), (2, 2, "a", "b", 0.6)], 0, [2], sh.PROBABILITY
)


def traced(picture):
    """The texts of the operands' arcs by their tags, and (text, tags) for each new arc."""
    labels = [texts(edge) for _, _, edge in picture.edges("") if texts(edge)]
    old = {tag: text for text, tag in labels if " " not in tag}
    return old, [(text, re.findall(r"[LR]\d+", tag)) for text, tag in labels if " " in tag]


def test_each_new_arc_names_the_arcs_that_made_it():
    picture = Picture(LEFT.draw_composition(RIGHT))
    old, new = traced(picture)
    assert sorted(new) == [
        ("a:b/0.16", ["L3", "R2"]),
        ("a:b/0.24", ["L3", "R3"]),
        ("a:c/0.03", ["L1", "R1"]),
        ("c:b/0.12", ["L2", "R2"]),
        ("c:b/0.18", ["L2", "R3"]),
    ]
    assert (old["L4"], old["R1"], len(old)) == ("b:a/0.2", "b:c/0.3", 7)
    assert {"(0, 0)", "(1, 1)", "(1, 2)", "(3, 2)/0.6"} <= set(picture.texts)


@pytest.mark.parametrize("seed", range(8))
def test_with_epsilons_each_new_arc_is_the_product_of_those_it_names(seed):
    rng = np.random.default_rng(seed)

    def graph():
        ends = [(0, 1), (1, 2), *rng.integers(3, size=(4, 2)).tolist()]
        labels = [("a", "a")] * 2 + rng.choice(["a", "b", None], (4, 2)).tolist()
        arcs = [(*e, *s, float(rng.integers(1, 9))) for e, s in zip(ends, labels, strict=True)]
        return sh.Graph(arcs, 0, [2], sh.TROPICAL)

    old, new = traced(Picture(graph().draw_composition(graph())))

    def parts(text):
        labels, weight = text.split("/")
        return labels.split(":")[0], labels.split(":")[-1], float(weight)

    assert new
    for text, tags in new:
        sides = {tag[0]: parts(old[tag]) for tag in tags}
        left, right = (sides.get(side, ("ε", "ε", 0)) for side in "LR")
        assert left[1] == right[0]
        assert parts(text) == (left[0], right[1], left[2] + right[2])


def test_of_a_large_operand_only_what_is_used_is_drawn():
    lexicon = sh.Graph.lexicon({f"w{n}": [[f"p{n}", "q"]] for n in range(500)})
    picture = Picture(lexicon.draw_composition(sh.Graph.chain(["w7"])))
    assert sorted(traced(picture)[0].values()) == ["p7:w7", "q:ε", "w7"]
    assert "L, as far as it is used" in picture.texts


def test_a_failure_arc_is_among_the_makers():
    arcs = [(0, 1, sh.FAILURE, None, 2.0), (1, 0, "a", "a", 1.0)]
    drawing = sh.Graph.chain("a").draw_composition(sh.Graph(arcs, 0, [0], sh.TROPICAL))
    assert {tag for _, tags in traced(Picture(drawing))[1] for tag in tags} == {"L1", "R1", "R2"}


def test_an_empty_composition_shows_both_operands_and_says_why():
    picture = Picture(sh.Graph.chain(["typo"]).draw_composition(sh.Graph.chain(["word"])))
    assert {"typo", "word"} <= set(picture.texts) and "has no path" in picture.prose


def test_only_graphs_are_composed():
    with pytest.raises(sh.SemihmmError, match="Cannot compose"):
        LEFT.draw_composition("ab")
