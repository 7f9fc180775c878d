import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from support.svg import WEATHER, Picture, bounds, outlines, points, position, sentence_model, texts

import semihmm as sh
from semihmm.drawing import palette

CCWW = WEATHER.trellis("CCWW")
FORWARD = np.array([[1, 0.6, 0.37, 0.082, 0.0249], [0, 0.1, 0.08, 0.085, 0.0592]])
BACKWARD = np.array([[0.0841, 0.123, 0.13, 0.3, 1], [0.0329, 0.103, 0.45, 0.7, 1]])
STOCK = sh.Model.from_matrices(
    [0.5, 0.2, 0.3],
    [[0.6, 0.2, 0.2], [0.5, 0.3, 0.2], [0.4, 0.1, 0.5]],
    sh.Categorical([[0.7, 0.1, 0.2], [0.1, 0.6, 0.3], [0.3, 0.3, 0.4]], ["up", "down", "flat"]),
)
NULL_ARC = sh.Model.from_arcs(
    [(0, 0, 0, 1 / 3), (0, 1, 1, 1 / 3), (0, 1, None, 1 / 3), (1, 1, 2, 0.5), (1, 2, 3, 0.5)],
    start=0,
    final=[2],
    emissions=sh.Categorical([[0.5, 0.5]] * 4, "ab"),
)


def table(picture):
    return np.array([picture.numbers(row) for row in (0, 1)])


def darkness(colour):
    return -sum(bytes.fromhex(colour[1:]))


def test_forward_values_are_the_textbooks():
    picture = Picture(CCWW.draw(sh.PROBABILITY))
    assert picture.row(0) == ["1", "0.6", "0.37", "0.082", "0.0249"]
    assert picture.row(1) == ["0", "0.1", "0.08", "0.085", "0.0592"]
    assert "Total: 0.0841" in picture.texts


def test_backward_values_are_the_textbooks():
    picture = Picture(CCWW.draw(view="backward"))
    assert table(picture).tolist() == BACKWARD.tolist()
    assert "Total: 0.0841" in picture.texts


def test_cells_lie_on_an_exact_grid_under_their_observations():
    picture = Picture(CCWW.draw())
    at = np.array([[position(picture.cell(t, row)) for t in range(5)] for row in (0, 1)])
    across, down = at[0, 1] - at[0, 0], at[1, 0] - at[0, 0]
    assert across[0] > 0 == across[1] and down[1] > 0 == down[0]
    for row, t in itertools.product(range(2), range(5)):
        assert at[row, t] == pytest.approx(at[0, 0] + t * across + row * down)
    observed = sorted(
        (position(n)[0], *texts(n)) for n in picture.nodes.values() if texts(n) in (["C"], ["W"])
    )
    assert observed == list(zip((at[0, 1:, 0] + at[0, :-1, 0]) / 2, "CCWW", strict=True))


def test_posteriors_are_shaded():
    picture = Picture(CCWW.draw(view="posterior"))
    expected = FORWARD * BACKWARD / 0.0841
    assert table(picture) == pytest.approx(expected, rel=5e-3)
    places = sorted(picture.places(), key=lambda place: expected[place[::-1]])
    shades = [darkness(outlines(picture.cell(*place))[0].get("fill")) for place in places]
    assert shades == sorted(shades) and shades[0] < shades[-1]


def test_the_widths_of_arcs_add_up_to_the_textbooks_counts():
    links = Picture(CCWW.draw(view="counts")).links()
    widths = {}
    for (t, source), (_, target), path in links:
        key = source, target, "CCWW"[t]
        widths[key] = widths.get(key, 0) + float(path.get("stroke-width", 1)) / 7
    order = [(a, b, x) for a, b in ((0, 0), (0, 1), (1, 1), (1, 0)) for x in "CW"]
    counts = [1.434007, 0.458977, 0.443520, 0.405470, 0.107015, 1.005945, 0.015458, 0.129608]
    # No arc is drawn thinner than a count of 0.06.
    assert [widths[key] for key in order] == pytest.approx(counts, abs=0.05)


def test_counts_are_written_on_their_arcs():
    assert {"0.107", "0.0155"} <= set(Picture(CCWW.draw(view="counts")).texts)


def test_the_best_path_is_a_chain_of_back_pointers():
    trellis = STOCK.trellis(["up", "up", "flat", "down", "flat", "down", "up"])
    picture = Picture(trellis.draw(sh.PROBABILITY, view="best"))
    cells = [(0, 0), *((t, state + 1) for t, state in enumerate([0, 0, 2, 2, 2, 2, 0], 1))]
    assert {link[:2] for link in picture.links(palette.ACCENT)} == set(
        zip(cells[1:], cells, strict=False)
    )
    assert texts(picture.cell(7, 1)) == ["0.0000148"]
    pointers = dict(link[:2] for link in picture.links())
    assert len(pointers) == len(picture.links()) == 21
    # After "up up" state 0 holds 0.147 and the others under 0.03, so all three point to it.
    assert [pointers[3, row] for row in (1, 2, 3)] == [(2, 1)] * 3
    assert "3.84" in Picture(CCWW.draw(sh.TROPICAL, view="best")).row(1)


def test_the_n_best_paths_are_drawn_and_listed():
    picture = Picture(CCWW.draw(view="best", n=3))
    drawn = [
        " ".join(
            ["calm", "windy"][row]
            for _, (_, row), _ in sorted(picture.links(colour), key=lambda link: link[0])
        )
        for colour in palette.PATHS[:3]
    ]
    assert set(drawn[:2]) == {"calm calm windy windy", "calm windy windy windy"}
    assert drawn[2] == "calm calm calm calm"
    for rank, probability in enumerate([0.0216, 0.0216, 0.0144]):
        assert f"{rank + 1}: probability {probability}, {drawn[rank]}" in picture.texts


def test_cells_that_the_beam_dropped_are_struck_out_and_feed_nothing():
    # Windy is 6 times worse than calm after one frame and 10 times after two; e is 2.7.
    picture = Picture(CCWW.draw(beam=1.0))
    struck = [p for p in picture.places() if outlines(picture.cell(*p))[0].get("fill") == "none"]
    assert sorted(struck) == [(1, 1), (2, 1)]
    assert table(picture)[:, :4].tolist() == [[1, 0.6, 0.36, 0.072], [0, 0.1, 0.06, 0.036]]


@pytest.mark.parametrize(
    ("semiring", "last"),
    [
        (sh.LOG, f"{-math.log(0.0592):.3g}"),
        (sh.COUNTING, "8"),
        (sh.BOOLEAN, "True"),
        (sh.k_best(2), "(3.84, 3.84)"),
        (sh.Semiring(zero=0.0, one=math.inf, plus=max, times=min, lift=math.exp), "0.1"),
        (
            sh.Semiring(
                Fraction(0), Fraction(1), operator.add, operator.mul,
                lift_arc=lambda arc, frame: Fraction(str(arc.probability)),
            ),
            "37/625",
        ),
    ],
)  # fmt: skip
def test_cells_hold_the_values_of_any_semiring(semiring, last):
    assert Picture(CCWW.draw(semiring)).row(1)[-1] == last


def test_the_totals_of_pair_semirings_are_the_textbooks():
    assert "Total: 1.97" in Picture(CCWW.draw(sh.ENTROPY)).texts
    assert "(1.43, 0.459, 0.444, 0.405, 0.107, 1.01," in Picture(CCWW.draw(sh.EXPECTATION)).prose


def test_a_semiring_that_does_not_commute_keeps_its_order():
    strings = sh.Semiring(
        frozenset(), frozenset([""]), operator.or_,
        lambda a, b: frozenset(x + y for x in a for y in b),
        lift_arc=lambda arc, frame: frozenset([arc.target[0]]),
    )  # fmt: skip
    trellis = WEATHER.trellis("CW")
    assert Picture(trellis.draw(strings)).row(1)[-1] == "{cw, ww}"
    assert "Total: {cc, cw, wc, ww}" in Picture(trellis.draw(strings, view="backward")).texts


def test_null_arcs_are_dashed_and_stay_within_a_frame():
    picture = Picture(NULL_ARC.trellis("abaa").draw())
    assert picture.row(2)[-1] == "0.00863"
    dashed = [link[:2] for link in picture.links() if "stroke-dasharray" in link[2].attrib]
    assert sorted(dashed) == [((t, 0), (t, 1)) for t in range(5)]
    assert all(b[0] == a[0] + 1 for a, b, _ in picture.links() if (a, b) not in dashed)


def test_non_emitting_states_are_square_and_unreachable_cells_faint():
    picture = Picture(sh.Model.left_to_right(1, [[1.0]]).trellis([0, 0]).draw())
    shapes = [outlines(picture.cell(1, row))[0] for row in range(3)]
    assert [shape.tag.split("}")[1] for shape in shapes] == ["polygon", "path", "polygon"]
    assert [shape.get("stroke") for shape in shapes] == [palette.FAINT, palette.INK, palette.INK]


def test_a_plain_graph_over_scores_draws():
    graph = sh.Graph([(0, 0, 0, 0, 1.0), (0, 1, 1, 1, 2.0)], 0, [1], sh.TROPICAL)
    picture = Picture(graph.trellis([[-10.0, -20.0], [-30.0, -40.0]]).draw(sh.TROPICAL))
    assert table(picture).tolist() == [[0, 11, 42], [math.inf, 22, 53]]


def test_a_sentences_rows_are_grouped_by_word_and_phone():
    picture = Picture(sentence_model(["one", "two", "two"]).trellis(np.zeros(40)).draw())
    labels = sorted((position(n)[1], *texts(n)) for n in picture.nodes.values() if texts(n))
    words = ["sil", "one", "sil", "two", "sil", "two", "sil"]
    assert [text for _, text in labels if text in words] == words
    phones = ["w", "ah", "n", "t", "uw", "t", "uw"]
    assert [text for _, text in labels if text in phones] == phones


@pytest.mark.parametrize("frames", [range(1, 3), slice(1, -1), (1, 3)])
def test_a_window_keeps_the_values_of_the_whole(frames):
    for view, values in (("forward", FORWARD), ("backward", BACKWARD)):
        picture = Picture(CCWW.draw(view=view, frames=frames, states=["windy"]))
        assert picture.numbers(0) == values[1, 1:4].tolist()
        assert len(picture.places()) == 3
        assert "t = 3" in picture.texts and "t = 0" not in picture.texts


def test_the_name_of_a_word_picks_its_states():
    trellis = sentence_model(["one", "two"]).trellis(np.zeros(40))
    picture = Picture(trellis.draw(frames=range(20, 24), states="two"))
    assert {"two", "t", "uw"} <= set(picture.texts)
    assert not {"one", "ah", "sil"} & set(picture.texts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view": "posteriors"}, 'did you mean "posterior"'),
        ({"frames": range(9, 12)}, "among the 4"),
        ({"frames": range(0, 4, 2)}, "consecutive"),
        ({"frames": 3}, "consecutive"),
        ({"states": ["clam"]}, 'did you mean "calm"'),
        ({"states": []}, "picks none"),
        ({"n": 2}, 'view="best"'),
        ({"n": 0, "view": "best"}, "number of paths"),
        ({"beam": 2, "view": "backward"}, "forward sweep"),
        ({"beam": -1}, "beam"),
        ({"semiring": sh.COUNTING, "view": "best"}, "selective"),
        ({"semiring": "posterior"}, "Expected a Semiring"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(sh.SemihmmError, match=message):
        CCWW.draw(**options)


@pytest.mark.parametrize("length", [3, 300])
def test_an_impossible_sequence_draws_and_says_where_it_fails(length):
    model = sh.Model.from_arcs([(0, 0, "a", 0.5), (0, 1, "b", 0.5)], 0)
    trellis = model.trellis("ab" + "a" * (length - 2))
    assert "frame 2" in Picture(trellis.draw()).prose
    for view in ("best", "posterior", "counts"):
        with pytest.raises(sh.NoPathError):
            trellis.draw(view=view)


@pytest.mark.parametrize("view", ["forward", "backward", "posterior", "best", "counts"])
def test_an_empty_sequence_draws(view):
    assert Picture(WEATHER.trellis("").draw(view=view)).row(0) == ["1"]


def test_tiny_probabilities_become_costs_unless_asked_for():
    trellis = sh.Model.fully_connected(sh.Gaussian([[0.0]], [[1.0]])).trellis([100.0])
    assert Picture(trellis.draw()).row(1) == ["5001"]
    assert "underflow" in Picture(trellis.draw(sh.PROBABILITY)).prose


def test_a_large_trellis_is_a_heat_map_with_the_best_path_on_it():
    picture = Picture(WEATHER.trellis("C" * 60 + "W" * 39).draw(sh.PROBABILITY))
    assert "heat map" in picture.prose and not picture.places()
    left, top, right, bottom = bounds(picture.nodes["map"].find("{*}polygon"))

    def cell(point):
        x, y = point
        return int(100 * (x - left) / (right - left)), int(2 * (y - top) / (bottom - top))

    paths = [p for p in picture.root.findall(".//{*}path") if p.get("stroke") == palette.ACCENT]
    corners = sorted(set(map(cell, points(paths[0]))))
    assert corners in ([(0, 0), (t, 0), (t + 1, 1), (99, 1)] for t in (59, 60))
    darkest = [
        bounds(patch)
        for patch in picture.root.findall(".//{*}polygon")
        if patch.get("fill") == palette.shade(1) and bounds(patch)[3] < bottom + 1
    ]
    calm, windy = ((cell((a + 1, b + 1)), cell((c - 1, d - 1))) for a, b, c, d in darkest)
    assert calm[0] == (0, 0) and windy[1] == (99, 1)
    assert 60 <= calm[1][0] < windy[0][0] <= 63


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".svg", ".html"])
def test_sixty_states_by_a_thousand_frames_fit_in_five_megabytes(suffix, tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.dirichlet(np.ones(60), 61)
    model = sh.Model.from_matrices(rows[0], rows[1:], rng.dirichlet(np.ones(8), 60))
    model.trellis(rng.integers(8, size=1000)).draw().save(tmp_path / f"large{suffix}")
    assert (tmp_path / f"large{suffix}").stat().st_size < 5_000_000


def test_a_slow_semiring_is_never_run_over_a_large_trellis():
    frames_seen = set()

    def lift_arc(arc, frame):
        frames_seen.add(frame)
        return Fraction(1)

    slow = sh.Semiring(Fraction(0), Fraction(1), operator.add, operator.mul, lift_arc=lift_arc)
    trellis = WEATHER.trellis("CW" * 5000)
    assert "have no shade" in Picture(trellis.draw(slow)).prose
    assert Picture(trellis.draw(slow, frames=range(4))).row(0) == ["1", "1", "2", "4", "8"]
    assert max(frames_seen) <= 4


def test_a_trellis_past_the_limit_is_refused_but_its_beginning_draws():
    trellis = sh.Model.left_to_right(1000, [[1.0]]).trellis(np.zeros(100_000, int))
    with pytest.raises(sh.SemihmmError, match="too many to draw"):
        trellis.draw()
    assert Picture(trellis.draw(frames=range(2), states=[0])).row(0) == ["0", "1", "0.6"]


def test_a_small_trellis_prints_as_a_table():
    assert [line.split() for line in str(CCWW).splitlines()[1:]] == [
        ["C", "C", "W", "W"],
        ["calm", "1", "0.6", "0.37", "0.082", "0.0249"],
        ["windy", "0", "0.1", "0.08", "0.085", "0.0592"],
    ]
    long = WEATHER.trellis("C" * 100)
    assert str(long) == repr(long)


@pytest.mark.parametrize("seed", range(12))
def test_every_view_of_a_random_model_with_null_cycles_agrees_with_matrices(seed, tmp_path):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))
    matrices = {label: np.zeros((size, size)) for label in ("a", "b", None)}
    arcs = []
    for source in range(size):
        targets = [(source + 1) % size, *rng.integers(size, size=3).tolist()]
        shares = rng.dirichlet(np.ones(4)).tolist()
        for target, label, share in zip(targets, ["a", "b", "a", None], shares, strict=True):
            arcs.append((source, target, label, share))
            matrices[label][source, target] += share
    model = sh.Model.from_arcs(arcs, 0, list(range(size)))
    trellis = model.trellis("abaa")
    closure = np.linalg.inv(np.eye(size) - matrices[None])
    expected = [closure[0]]
    for label in "abaa":
        expected.append(expected[-1] @ matrices[label] @ closure)

    picture = Picture(trellis.draw(sh.PROBABILITY))
    for row, state in enumerate(model.states):
        assert picture.numbers(row) == pytest.approx(np.array(expected)[:, state], 5e-3, 1e-12)
    others = [{"view": view} for view in ("backward", "posterior", "counts", "best")]
    for options in [*others, {"view": "best", "n": 4}, {"view": "best", "beam": 3.0}]:
        drawing = trellis.draw(**options)
        assert len(Picture(drawing).places()) == 5 * size
        drawing.save(tmp_path / "page.html")


WEAKEST = sh.Semiring(0.0, math.inf, max, min, math.exp, name="weakest link", selective=True)


def test_a_users_selective_semiring_draws_its_own_best_path():
    # The upper way is the more probable, 0.12 against 0.0625; the lower has the stronger links.
    arcs = [(0, 1, "a", 0.6), (1, 3, "b", 0.2), (1, 4, "c", 0.8), (0, 4, "c", 0.15)]
    arcs += [(0, 2, "a", 0.25), (2, 3, "b", 0.25), (2, 4, "c", 0.75)]
    trellis = sh.Model.from_arcs(arcs, 0, [3]).trellis("ab")

    def way(semiring):
        links = Picture(trellis.draw(semiring, view="best")).links(palette.ACCENT)
        return [trellis.states[row] for (_, row), _, _ in sorted(links, key=lambda link: link[0])]

    assert way(sh.PROBABILITY) == [1, 3]
    assert way(WEAKEST) == [2, 3]
    prose = Picture(trellis.draw(WEAKEST, view="best", n=2)).prose
    assert "1: weight 0.25, 2 3" in prose and "2: weight 0.2, 1 3" in prose
    # Staying calm throughout is the one way without a link of 0.1.
    assert (
        "path: weight 0.2" in Picture(WEATHER.trellis("CCWW" * 12).draw(WEAKEST, view="best")).prose
    )


def test_the_best_path_keeps_the_order_of_a_semiring_that_does_not_commute():
    first = sh.Semiring(
        "~", "", min, lambda a, b: "~" if "~" in (a, b) else a + b,
        lift_arc=lambda arc, frame: arc.output, selective=True,
    )  # fmt: skip
    arcs = [(0, 1, 0, 0.1, "a"), (1, 3, 0, 1.0, "z"), (0, 2, 0, 0.9, "b"), (2, 3, 0, 1.0, "a")]
    trellis = sh.Model.from_arcs(arcs, 0, [3]).trellis([0, 0])
    assert "The best path: weight az, a z" in Picture(trellis.draw(first, view="best")).prose


def test_the_trellis_of_an_empty_composition_prints():
    assert "0 states" in str((WEATHER @ sh.Graph.chain("?")).trellis("C"))


ONE_WAY = sh.Model.from_matrices([1, 0], [[0.5, 0.5], [0, 0.75]], np.eye(2), end=[0, 0.25])


@pytest.mark.parametrize("frames", [None, range(1)])
@pytest.mark.parametrize("view", ["forward", "backward"])
@pytest.mark.parametrize("length", [3, 50])
def test_every_picture_of_an_impossible_sequence_says_so(length, view, frames):
    drawing = ONE_WAY.trellis([0, 1] + [0] * (length - 2)).draw(view=view, frames=frames)
    assert "semiring: no path" in drawing.dot.source and "no path" in repr(drawing)
    assert drawing.dot.source.count("none reaches frame 2") == 1


def test_the_text_of_an_impossible_sequence_says_so():
    assert "none reaches frame 2" in str(ONE_WAY.trellis([0, 1, 0]))
    assert "No path" not in str(ONE_WAY.trellis([0, 1]))


@pytest.mark.parametrize(
    ("view", "note"),
    [("forward", "Total: 0.125"), ("best", "The best path: weight 0.125, 0 1")],
)
def test_an_end_probability_counts_under_a_semiring_that_lifts_only_arcs(view, note):
    def lift_arc(arc, frame):
        return arc.probability * math.exp(arc.score)

    semiring = sh.Semiring(0.0, 1.0, max, operator.mul, lift_arc=lift_arc, selective=True)
    assert note in Picture(ONE_WAY.trellis([0, 1]).draw(semiring, view=view)).texts


def test_a_density_too_large_for_a_float_is_given_as_a_cost():
    trellis = sh.Model.fully_connected(sh.Gaussian([0.0], 1e-100)).trellis([0.0] * 8)
    cost = 4 * math.log(2 * math.pi * 1e-100)
    assert f"cost {cost:.0f}" in trellis.draw(sh.PROBABILITY, view="best").dot.source
    assert "overflow" in trellis.draw(sh.PROBABILITY).dot.source
