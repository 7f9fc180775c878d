import math

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from support.svg import Picture, bounds, edits, outlines, points, texts

import semihmm as sh
from semihmm.drawing import palette

WARP = sh.Graph([(0, 0, "x", "y"), (0, 0, "x", None), (0, 0, None, "y")], 0, [0])


def marked(picture):
    cells = ((j, i, outlines(picture.cell(j, i))) for j, i in picture.places())
    return sorted((i, j) for j, i, rim in cells if rim and rim[0].get("stroke") == palette.ACCENT)


def test_the_table_is_the_textbooks_with_its_path():
    picture = Picture(edits("kitensg").pair_trellis("kitten", "sitting").draw())
    for i in range(7):
        distances = [Levenshtein.distance("kitten"[:i], "sitting"[:j]) for j in range(8)]
        assert picture.numbers(i) == distances
    assert marked(picture) == [*((i, i) for i in range(7)), (6, 7)]
    assert "The best path: cost 3" in picture.texts


def test_only_the_cells_of_the_band_are_filled_in():
    picture = Picture(edits("ab").pair_trellis("abab", "baba", band=1).draw())
    assert set(picture.places()) == {(j, i) for i in range(5) for j in range(5) if abs(i - j) <= 1}
    dashed = [p for p in picture.root.findall(".//{*}path") if p.get("stroke-dasharray")]
    assert len(dashed) == 2


def test_a_window_keeps_the_values_of_the_whole():
    trellis = edits("ab").pair_trellis("ab" * 20, "b" * 40)
    picture = Picture(trellis.draw(rows=range(30, 32), columns=range(10, 13)))
    assert picture.numbers(0) == [Levenshtein.distance("ab" * 15, "b" * j) for j in (10, 11, 12)]


def test_a_large_grid_is_a_map_with_its_path_from_corner_to_corner():
    x, y = np.arange(40.0), np.arange(80.0) / 2
    picture = Picture(WARP.pair_trellis(x, y, -abs(x[:, None] - y), band=50).draw())
    left, top, right, bottom = bounds(picture.nodes["map"].find("{*}polygon"))
    path = next(p for p in picture.root.findall(".//{*}path") if p.get("stroke") == palette.ACCENT)
    for at, down in points(path):
        j, i = 81 * (at - left) / (right - left) - 0.5, 41 * (down - top) / (bottom - top) - 0.5
        assert abs(j - 2 * i) < 2.1
    assert (round(i), round(j)) == (40, 80)


@pytest.mark.parametrize("view", ["forward", "backward"])
@pytest.mark.parametrize("seed", range(4))
def test_the_terms_of_each_cell_add_up_to_it(seed, view):
    rng = np.random.default_rng(seed)
    kinds = [("a", "b"), ("a", None), (None, "b")]
    arcs = [(s, t, *kind, rng.uniform(0.1, 0.4)) for s in (0, 1) for t in (0, 1) for kind in kinds]
    graph = sh.Graph([*arcs, (0, 1, None, None, 0.5)], 0, {1: 0.5}, sh.PROBABILITY)
    scores = [None, rng.normal(size=(3, 2)), {k: rng.normal(size=(4, 3)) for k in kinds}][seed % 3]
    drawing = graph.pair_trellis("aaa", "bb", scores, band=2 - seed % 2).draw(view=view)
    page = drawing._steps().recurrence
    assert len(page.terms) == 4 * 3 * 2
    for (column, row), terms in page.terms.items():
        total = math.fsum(float(term.product) for term in terms)
        assert total == pytest.approx(float(page.values[column][row]), rel=0.011)


def test_with_no_path_the_table_still_draws_and_says_why():
    trellis = edits("ab").pair_trellis("aaaa", "b", band=1)
    assert "The band must be at least" in Picture(trellis.draw()).prose
    with pytest.raises(sh.NoPathError):
        trellis.draw(view="posterior")


def test_posteriors_of_the_grid():
    steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
    picture = Picture(steps.pair_trellis("a", "bb").draw(view="posterior"))
    assert [picture.row(0), picture.row(1)] == [["1.00", "0.67", "0.33"], ["0.33", "0.67", "1.00"]]
    assert texts(picture.root).count("b") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view": "counts"}, "its views are"),
        ({"rows": range(7, 9)}, "consecutive rows"),
        ({"semiring": sh.COUNTING, "view": "best"}, "selective"),
        ({"width": "1in"}, "at most . columns"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(sh.SemihmmError, match=message):
        edits("ab").pair_trellis("ab", "abababab").draw(**options)
