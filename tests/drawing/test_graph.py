import numpy as np
import pytest
from support.svg import Picture, outlines, position, texts

import semihmm as sh


def test_it_follows_openfsts_conventions():
    arcs = [(0, 1, "a", "x", 0.5), (1, 2, None, "y", 1.25), (1, 2, "b", None, 0.0)]
    picture = Picture(sh.Graph(arcs, 0, {2: 3.5}, sh.TROPICAL).draw())
    assert sorted(picture.texts) == ["0", "1", "2/3.5", "a:x/0.5", "b:ε", "ε:y/1.25"]
    states = picture.states()
    rims = {texts(node)[0]: [rim.get("stroke-width") for rim in outlines(node)] for node in states}
    assert rims == {"0": ["2.5"], "1": [None], "2/3.5": [None, None]}


def test_an_acceptor_shows_each_label_once():
    assert sorted(Picture(sh.Graph.chain("ab").draw()).texts) == ["0", "1", "2", "a", "b"]


def test_a_long_chain_is_broken_into_lines_that_read_downwards():
    picture = Picture(sh.Graph.chain([f"label {n}" for n in range(60)]).draw())
    assert {f"label {n}" for n in range(60)} <= set(picture.texts)
    at = {int(texts(node)[0]): position(node) for node in picture.states()}
    for state in range(60):
        (x, y), (next_x, next_y) = at[state], at[state + 1]
        assert next_y > y + 20 or (next_x > x and abs(next_y - y) < 20)
    assert float(picture.root.get("width").removesuffix("pt")) < 1250
    assert picture.texts.count("A") == 2


def test_a_large_graph_is_cut_and_says_what_is_left_out():
    picture = Picture(sh.Graph.chain(range(50_000)).draw())
    assert len(picture.states()) == 300
    assert "300 of 50,001 states" in picture.prose
    assert "49,701 states and 49,701 arcs are left out" in picture.prose


def test_a_tangle_is_cut_sooner_than_a_chain():
    graph = sh.Graph([(a, b, "x", "x") for a in range(100) for b in range(100)], 0, [0])
    picture = Picture(graph.draw())
    shown = len(picture.states())
    assert 6 <= shown <= 10
    assert picture.texts.count("x") == shown**2
    assert f"{10_000 - shown**2:,} arcs are left out" in picture.prose


def test_max_states_sets_the_size_and_a_cut_state_is_dashed():
    states = Picture(sh.Graph.chain("abcde").draw(max_states=3)).states()
    dashed = {texts(node)[0]: "stroke-dasharray" in outlines(node)[0].attrib for node in states}
    assert dashed == {"0": False, "1": False, "2": True}


@pytest.mark.parametrize("size", [0, -1, 2.5, "9"])
def test_a_bad_size_is_refused(size):
    with pytest.raises(sh.SemihmmError, match="max_states"):
        sh.Graph.chain("a").draw(max_states=size)


def test_many_parallel_arcs_are_counted():
    graph = sh.Graph([(0, 1, n, n) for n in range(1000)], 0, [1])
    assert "and 989 more" in Picture(graph.draw()).texts


def test_states_that_the_start_cannot_reach_are_drawn():
    assert (
        "lost" in Picture(sh.Graph([(0, 1, "a", "a"), ("lost", 1, "b", "b")], 0, [1]).draw()).texts
    )


def test_an_empty_composition_says_why():
    prose = Picture((sh.Graph.chain(["typo"]) @ sh.Graph.chain(["word"])).draw()).prose
    assert "No states" in prose
    assert "typo" in prose


def test_weights_may_be_vectors():
    graph = sh.Graph([(0, 1, "a", "a", np.array([1.0, 2.0]))], 0, [1], sh.k_best(2))
    assert "a/(1, 2)" in Picture(graph.draw()).texts
