import pytest
from support.svg import Picture, position, texts

import semihmm as sh
from semihmm.drawing import palette

TIMES = {"start": 0, "a": 30, "b": 34, "c": 60, "end": 100}
ARCS = [
    ("start", "a", "the", 1.0), ("start", "b", "a", 3.0), ("a", "c", "north", 1.0),
    ("b", "c", "north", 1.5), ("c", "end", "wind", 0.0), ("c", "end", "went", 4.0),
]  # fmt: skip
LATTICE = sh.Graph([(s, t, w, w, cost) for s, t, w, cost in ARCS], "start", ["end"], sh.TROPICAL)


def words(picture):
    return {name: node for name, node in picture.nodes.items() if name.startswith("word_")}


def test_words_stand_at_their_times_with_what_they_cost():
    picture = Picture(LATTICE.draw(times=TIMES))
    at = {texts(node)[0]: position(node) for node in words(picture).values()}
    assert set(at) == {"the", "north", "wind", "a +2.5", "went +4"}
    assert at["the"][1] == at["north"][1] == at["wind"][1] < at["a +2.5"][1]
    a_frame = (at["north"][0] - at["the"][0]) / 30
    assert at["a +2.5"][0] == pytest.approx(at["the"][0] + 4 * a_frame, abs=0.2)


def test_arrows_join_just_the_words_that_may_follow_each_other():
    picture = Picture(LATTICE.draw(times=TIMES.get))
    names = {name: texts(node)[0].split()[0] for name, node in words(picture).items()}
    found = {
        (names[a], names[b]): edge.find("{*}path").get("stroke") == palette.ACCENT
        for a, b, edge in picture.edges("word_")
    }
    assert found == {
        ("the", "north"): True,
        ("north", "wind"): True,
        ("a", "north"): False,
        ("north", "went"): False,
    }


def test_a_large_lattice_keeps_its_best_sentences():
    arcs = [(t, t + 1, f"w{n}", f"w{n}", float(n)) for t in range(6) for n in range(50)]
    picture = Picture(sh.Graph(arcs, 0, [6], sh.TROPICAL).draw(times=float, max_states=12))
    assert sorted(texts(node)[0] for node in words(picture).values()) == ["w0"] * 6 + ["w1 +1"] * 6
    assert "Only the best" in picture.prose


def test_a_state_without_a_time_is_named():
    with pytest.raises(sh.SemihmmError, match="no number for the state 'end'"):
        LATTICE.draw(times=TIMES | {"end": "late"})
