import collections

from support.svg import WEATHER, Picture, outlines, position, sentence_model, texts

import semihmm as sh


def inside(point, box):
    return box[0] <= point[0] <= box[2] and box[1] <= point[1] <= box[3]


def test_arcs_show_their_symbols_and_probabilities():
    picture = Picture(WEATHER.draw())
    names = {node.get("id"): texts(node)[0] for node in picture.states()}
    assert {(names[a], names[b]): texts(edge) for a, b, edge in picture.edges("state_")} == {
        ("calm", "calm"): ["C/0.6", "W/0.2"],
        ("calm", "windy"): ["C/0.1", "W/0.1"],
        ("windy", "windy"): ["C/0.2", "W/0.6"],
        ("windy", "calm"): ["C/0.1", "W/0.1"],
    }


def test_outputs_null_arcs_and_end_probabilities_are_shown():
    arcs = [(0, 1, "a", 0.5, "x"), (0, 1, None, 0.5), (1, 1, "b", 0.75)]
    picture = Picture(sh.Model.from_arcs(arcs, 0, {1: 0.25}).draw())
    dashed = {
        texts(edge)[0]: "stroke-dasharray" in edge.find("{*}path").attrib
        for _, _, edge in picture.edges("state_")
    }
    assert dashed == {"a:x/0.5": False, "ε:ε/0.5": True, "b:ε/0.75": False}
    assert "1/0.25" in picture.texts


def test_an_emitting_state_shows_a_small_distribution():
    coins = sh.Categorical([[0.9, 0.1], [0.2, 0.8]], "HT")
    model = sh.Model.from_matrices([1, 0], [[0.7, 0.3], [0, 1]], coins, states=["a", "b"])
    shown = sorted(map(texts, Picture(model.draw()).states()))
    assert shown == [["a", "H 0.9", "T 0.1"], ["b", "H 0.2", "T 0.8"], ["start"]]
    assert "rate 26" in Picture(sh.Model.fully_connected(sh.Poisson([15.4, 26.0])).draw()).texts
    gaussians = sh.Gaussian([[1.5]], [[4.0]])
    assert "mean 1.5 variance 4" in Picture(sh.Model.fully_connected(gaussians).draw()).prose


def test_each_use_of_a_word_is_a_box_around_its_phones():
    boxes = Picture(sentence_model(["one", "nine", "nine"]).draw()).boxes()
    words = [(name, box) for name, box in boxes if name in ("one", "nine")]
    spelt = [
        (
            word,
            [
                name
                for name, own in sorted(boxes, key=lambda b: b[1])
                if own != box and inside(own, box)
            ],
        )
        for word, box in words
    ]
    assert sorted(spelt) == [("nine", ["n", "ay", "n"])] * 2 + [("one", ["w", "ah", "n"])]


def test_tied_states_and_no_others_share_a_letter_and_one_plain_colour():
    picture = Picture(sentence_model(["two", "one", "two"]).draw())
    phones = [(name, box) for name, box in picture.boxes() if name not in ("one", "two")]
    marks = collections.defaultdict(set)
    for node in filter(texts, picture.states()):
        (phone,) = [name for name, box in phones if inside(position(node), box)]
        number, *letter = texts(node)
        marks[outlines(node)[0].get("fill"), *letter].add((phone, number))
    assert {phone for phone, _ in marks.pop(("#ffffff",))} == {"w", "ah", "n"}
    assert sorted(map(list, marks.values())) == [
        [(p, k)] for p in ("sil", "t", "uw") for k in "012"
    ]
    assert len({letter for _, letter in marks}) == len({fill for fill, _ in marks}) == 9
    assert not picture.root.findall(".//{*}linearGradient")


def test_a_chain_and_an_empty_composition_draw():
    assert {"A/0.5", "B/0.5"} <= set(Picture(sh.fit_markov_chain(["AABBA"], order=1).draw()).texts)
    assert "No states" in Picture(sentence_model(["typo"]).draw()).prose


def test_the_means_of_a_shared_pool_are_not_shown_as_those_of_the_states():
    table = sh.SemiContinuous([[0.1, 0.9], [0.5, 0.5]], [0.0, 10.0], 1.0)
    assert "mean" not in sh.Model.fully_connected(table).draw().dot.source
    assert "mean 10" in sh.Model.fully_connected(sh.Gaussian([0, 10], 1)).draw().dot.source
