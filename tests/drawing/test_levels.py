"""Words, phones and folded null arcs, checked against every path or against the whole trellis."""

import collections
import itertools
import math

import numpy as np
import pytest
from support.svg import WEATHER, Picture, points, position, sentence_model, texts

import semihmm as sh
from semihmm.drawing import palette

WORDS = sh.Graph(
    [(0, 1, "one", "one", 0.7), (0, 1, "two", "two", 0.3), (1, 2, "two", "two", 1.0)],
    0, [2], sh.PROBABILITY,
)  # fmt: skip


def small_model(**shape):
    means = {"t": 0.0, "uw": 1.0, "w": 2.0, "n": 3.0}
    units = {
        name: sh.Model.left_to_right(2, sh.Gaussian([[mean], [mean + 0.5]], [[1.0]] * 2), **shape)
        for name, mean in means.items()
    }
    lexicon = sh.Graph.lexicon({"one": [["w", "n"], ["w", "uw"]], "two": [["t", "uw"]]})
    return sh.Model.inventory(units) @ lexicon @ WORDS


def arrows(picture):
    """The nodes' texts, and for each node its (target, weight) pairs."""
    names = {node.get("id"): "".join(texts(node)[:1]) for node in picture.states()}
    following = collections.defaultdict(list)
    for source, target, edge in picture.edges("state_"):
        following[source] += [(target, float(w.split("/")[-1])) for w in texts(edge) or ["1"]]
    return names, following


def strings(picture):
    names, following = arrows(picture)

    def onward(node):
        if not following[node]:
            yield "", 1.0
        for target, weight in following[node]:
            yield from ((f"{names[target]} {rest}", weight * p) for rest, p in onward(target))

    return {text.strip(): weight for text, weight in onward("state_0")}


def test_words_and_phones_keep_the_weight_of_every_string():
    by_word, by_phone = (Picture(small_model().draw(level=level)) for level in ("word", "phone"))
    # "one" has two pronunciations of weight 1, so all paths weigh 2 * 0.7 + 0.3.
    assert "times 1.7." in by_word.prose and "times 1.7." in by_phone.prose
    assert strings(by_word) == pytest.approx({"one two": 1.4 / 1.7, "two two": 0.3 / 1.7}, 0.03)
    expected = {"w n t uw": 0.7 / 1.7, "w uw t uw": 0.7 / 1.7, "t uw t uw": 0.3 / 1.7}
    assert strings(by_phone) == pytest.approx(expected, 0.03)
    assert sorted(name for name, _ in by_phone.boxes()) == ["one", "two", "two"]


def test_folded_arcs_keep_the_probability_of_every_length():
    unit = sh.Model.left_to_right(1, [[1.0]], stay=0.5, bypass=0.25)
    model = (unit | unit + unit) + unit
    picture = Picture(model.draw())
    assert len(picture.states()) == 4 + 2
    assert len(Picture(model.draw(nulls=True)).states()) == len(model.states)
    names, following = arrows(picture)
    weights = {"state_0": 1.0}
    for length in range(4):
        after = collections.Counter()
        for node, (target, weight) in ((n, arc) for n in weights for arc in following[n]):
            after[target] += weights[node] * weight
        (end,) = (node for node in names if names[node] == "end")
        assert after.pop(end) == pytest.approx(math.exp(model.score([0] * length)), 0.01)
        weights = after


def test_a_word_loop_keeps_its_crossroads_and_its_own_weights():
    units = {n: sh.Model.left_to_right(2, sh.Gaussian([[n]], [[1.0]])) for n in range(12)}
    for level in ("state", "phone"):
        picture = Picture(sh.Model.inventory(units).draw(level=level))
        assert len(picture.edges("state_")) < 12 * 6 and "left out" not in picture.prose


def test_a_long_sentence_is_drawn_by_phones_on_one_slide_and_splits_no_word():
    words = ["one", "nine", "two", "nine", "one", "two", "nine"]
    picture = Picture(sentence_model(words).draw())
    assert [name for name, _ in sorted(picture.boxes(), key=reading_order)] == words
    width, height = (float(picture.root.get(side)[:-2]) for side in ("width", "height"))
    assert width <= 960 and height <= 540
    by_state = Picture(sentence_model(words[:3]).draw(level="state", width="6in"))
    assert sorted(name for name, _ in by_state.boxes() if name in words) == sorted(words[:3])


def reading_order(box):
    left, _, _, bottom = box[1]
    return round(bottom / 60), left


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: WEATHER.draw(level="word"), "no words to draw"),
        (lambda: WEATHER.trellis("C").draw(level="phone"), "no phones to draw"),
        (lambda: small_model().draw(level="phones"), 'did you mean "phone"'),
        (lambda: small_model().draw(level="word", nulls=True), 'needs the level "state"'),
    ],
)
def test_a_level_that_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises(sh.SemihmmError, match=message):
        draw()


FRAMES = [2.0, 2.4, 1.1, 1.4, 0.1, 0.4, 0.9, 1.6]


def test_a_sentences_trellis_has_rows_for_its_emitting_states_alone():
    model = small_model()
    emitting = int((model.wiring.state_rows >= 0).sum())
    for nulls, rows in ((None, emitting + 1), (True, len(model.states))):
        picture = Picture(model.trellis(FRAMES).draw(nulls=nulls))
        assert len({row for _, row in picture.places()}) == rows


@pytest.mark.parametrize("level", ["state", "phone", "word"])
@pytest.mark.parametrize("options", [{}, {"view": "backward"}, {"view": "best"}], ids=str)
def test_the_folded_terms_of_each_cell_add_up_to_it(level, options):
    drawing = small_model(bypass=0.2).trellis(FRAMES).draw(sh.PROBABILITY, level=level, **options)
    page = drawing._steps().recurrence
    for (column, row), terms in page.terms.items():
        products, value = [float(t.product) for t in terms], float(page.values[column][row])
        total = max(products, default=0) if options.get("view") == "best" else sum(products)
        assert total == pytest.approx(value, rel=0.011)


def test_a_words_posterior_is_that_of_its_states():
    model = small_model()
    picture = Picture(model.trellis(FRAMES).draw(view="posterior", level="word"))
    one = [any(g[0] == "one" for g in own) for own in model.trellis([]).legend.groups]
    names = sorted((position(n)[1], *texts(n)) for n in picture.nodes.values() if texts(n))
    row = [name for _, name in names if name in ("start", "one", "two")].index("one")
    shown = [float(text.replace("≈", "")) for text in picture.row(row)]
    assert shown == pytest.approx(model.posteriors(FRAMES)[:, one].sum(axis=1), 0.01, 1e-4)


def test_expected_counts_between_phones_add_up_to_one_a_frame():
    picture = Picture(small_model().trellis(FRAMES).draw(view="counts", level="phone"))
    widths = collections.Counter()
    for (column, _), _, path in picture.links(palette.BLUE):
        widths[column] += float(path.get("stroke-width", 1)) / 7
    assert all(0.99 < widths[column] < 1.4 for column in range(len(FRAMES)))


@pytest.mark.parametrize("level", [None, "state", "phone", "word"])
@pytest.mark.parametrize("seed", range(3))
def test_a_best_path_never_runs_backwards(seed, level):
    # A unit depends on the one before it, so a word has two ways in, as with triphones.
    phones = ["sil", "a", "b", "c"]
    pairs = list(itertools.product(phones, phones))
    means = {pair: [[4.0 * n], [4.0 * n + 2]] for n, pair in enumerate(pairs)}
    units = {p: sh.Model.left_to_right(2, sh.Gaussian(means[p], [[0.1]] * 2)) for p in pairs}
    context = sh.Graph([(a, b, (a, b), b) for a, b in pairs], "sil", phones)
    lexicon = sh.Graph.lexicon({"x": [["a", "b", "c"], ["c"]], "y": [["b", "a"]]}, silence="sil")
    model = sh.Model.inventory(units) @ context @ lexicon @ sh.Graph.chain("xyx")
    picture = Picture(model.trellis(model.sample(60, seed=seed)[0]).draw(level=level))
    path = next(p for p in picture.root.findall(".//{*}path") if p.get("stroke") == palette.ACCENT)
    heights = [y for _, y in points(path)]
    assert heights == sorted(heights) and heights[0] < heights[-1]


def test_a_few_frames_of_a_long_sentence_are_cells_around_the_best_path():
    model = sentence_model(["one", "nine", "two"] * 3)
    frames, _ = model.sample(200, seed=0)
    picture = Picture(model.trellis(frames).draw(view="best", frames=range(100, 110)))
    assert len(picture.links(palette.ACCENT)) == 10
    assert len(picture.places()) <= 11 * 12


def test_the_rows_of_a_ctc_trellis_are_its_letters_and_blanks():
    arcs = [(a, b, b, None if b in (a, "-") else b) for a in "-al" for b in "-al"]
    ctc = sh.Graph(arcs, "-", list("-al")) @ sh.Graph.chain("all")
    picture = Picture(ctc.trellis(np.zeros((5, 3)), "-al").draw(sh.COUNTING))
    names = sorted((position(n)[1], *texts(n)) for n in picture.nodes.values() if texts(n))
    assert "".join(name for _, name in names if name in "-al") == "-a-l-l-"
    spellings = sum(
        [letter for letter, _ in itertools.groupby(labels) if letter != "-"] == list("all")
        for labels in itertools.product("-al", repeat=5)
    )
    assert picture.numbers(5)[-1] + picture.numbers(6)[-1] == spellings
