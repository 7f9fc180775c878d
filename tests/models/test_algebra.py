import functools
import itertools
import math
import operator

import numpy as np
import pytest
from pytest import approx
from support.models import CHANNEL, lexicon, phones, probability, stock, weather

import semihmm as sh

STRINGS = ["".join(s) for n in range(4) for s in itertools.product("ab", repeat=n)]


def ending(symbols, loop):
    arcs = [(0, 1, symbols[0], 1.0), (1, 1, symbols[-1], loop)]
    return sh.Model.from_arcs(arcs, 0, {1: 1 - loop})


def tabled(seed):
    rows = np.random.default_rng(seed).dirichlet([1, 1], 2)
    return sh.Model.left_to_right(2, sh.Categorical(rows, "ab"), skip=0.2)


@pytest.mark.parametrize("pair", [(ending("ab", 0.3), ending("ba", 0.6)), (tabled(0), tabled(1))])
@pytest.mark.parametrize("same", [False, True])
def test_rational_operations_sum_over_the_ways_to_cut_a_string(pair, same):
    a, b = pair[0], pair[not same]

    def repeated(s):
        cuts = range(1, len(s) + 1)
        return sum(probability(a, s[:n]) * repeated(s[n:]) for n in cuts) if s else 1

    joined, either, loop = a + b, a | b, a.closure()
    for s in STRINGS:
        cuts = sum(probability(a, s[:n]) * probability(b, s[n:]) for n in range(len(s) + 1))
        assert probability(joined, s) == approx(cuts)
        assert probability(either, s) == approx(probability(a, s) + probability(b, s))
        assert probability(loop, s) == approx(repeated(s))


def test_a_graph_joins_a_model_with_fixed_weights():
    model, rare = ending("ab", 0.5), sh.Graph([(0, 1, "c", "c", 0.1)], 0, [1], sh.PROBABILITY)
    trained = sh.train((rare + model) | rare, ["cabbb"])
    assert [probability(trained, text) for text in ("c", "ca")] == approx([0.1, 0.1 * 0.25])
    tag = sh.Graph([(0, 1, None, "tag")], 0, [1])
    tagged = tag + tabled(0) + tag
    assert tagged.decode("ab").outputs == ("tag", "tag")
    assert tagged.parts[0].score("ab") == approx(tagged.score("ab")) == tabled(0).score("ab")


def test_uses_of_one_model_share_parameters_and_equal_models_do_not():
    a, b, twin = (sh.Model.left_to_right(1, sh.Gaussian([0.0], [1.0])) for _ in range(3))
    trained = sh.train((a + b) + (twin + a), [[1.0, 2.0, 4.0, 9.0]], iterations=1)
    assert [part.emissions.means.item() for part in trained.parts] == approx([5, 2, 4])
    assert len((trained.parts[0] + a).parts) == 2


def test_units_taken_out_and_joined_keep_their_names():
    units = phones().units
    frames = [0.0, 4.0, 10.0, 14.0, 2.0, 6.0]
    trained = sh.train(units["a"] + units["b"] + units["a"], [frames], iterations=1)
    assert trained.units["a"].emissions.means == approx([1, 5])


@pytest.mark.parametrize(
    ("semiring", "weight"),
    [(sh.PROBABILITY, 0.25), (sh.LOG, math.log(4)), (sh.TROPICAL, math.log(4))],
)
def test_a_graph_weighs_outputs_and_stays_fixed(semiring, weight):
    only_x = sh.Graph([(0, 0, "x", "x", weight)], 0, {0: weight}, semiring)
    model = sh.Model.from_arcs(CHANNEL, 0) @ only_x
    assert probability(model, "ab") == approx(0.4 * 0.2 * 0.25**3)
    assert probability(sh.train(model, ["aaab"]), "ab") == approx(0.75 * 0.25 * 0.25**3)


def test_a_graph_without_probabilities_is_refused():
    with pytest.raises(sh.SemihmmError, match="over"):
        sh.Model.from_arcs(CHANNEL, 0) @ sh.Graph.chain("x").over(sh.COUNTING)


def test_a_graph_before_a_model_is_a_channel():
    arcs = [(0, 0, "c", "C", 1.0), (0, 0, "?", "C", 0.5), (0, 0, "?", "W", 0.25)]
    noisy = sh.Graph(arcs, 0, [0], sh.PROBABILITY) @ weather()
    expected = 0.5 * probability(weather(), "CC") + 0.25 * probability(weather(), "CW")
    assert probability(noisy, "c?") == approx(expected)
    moves = sh.Graph([(0, 0, "+", "up"), (0, 0, "-", "down")], 0, [0]) @ stock()
    assert probability(moves, "++") == approx(0.2234)


def test_a_graph_before_a_continuous_model_picks_rows():
    model = sh.Model.fully_connected(sh.Gaussian([0.0, 5.0], [1.0, 1.0]))
    assert (sh.Graph.chain([1, 0]) @ model).decode([0.0, 5.0]).inputs == (1, 0)
    with pytest.raises(sh.SemihmmError, match='reads "a"'):
        sh.Graph.chain("a") @ model


def test_a_model_without_outputs_writes_its_states_or_symbols():
    assert probability(stock() @ sh.Graph.chain([0, 0]), ["up", "up"]) == approx(0.147)
    assert probability(weather() @ sh.Graph.chain("CCWW"), [None] * 4) == approx(0.0841)


def test_two_models_train_each_on_its_own_rows():
    source = sh.markov_chain({"": {"x": 0.5, "y": 0.5}, "x": {"x": 0.9, "y": 0.1}})
    both = sh.Model.from_arcs(CHANNEL, 0) @ source
    assert probability(both, "a") == approx(0.4 * 0.5 + 0.1 * 0.5)
    trained = sh.train(both, ["aaab", "b"], ["xxxy", "x"], iterations=1)
    channel, chain = trained.parts
    assert [arc[3] for arc in channel.arcs] == approx([0.6, 0, 0.2, 0.2])
    assert [arc[3] for arc in chain.arcs] == approx([1, 0, 2 / 3, 1 / 3])
    assert (channel @ chain).score("ab") == approx(trained.score("ab"))


def test_a_hidden_model_on_the_right_trains_its_table():
    names = sh.Model.from_arcs([(0, 0, "+", 0.5, "up"), (0, 0, "-", 0.5, "down")], 0)
    trained = sh.train(names @ stock(), ["++-+"], iterations=1).parts[1]
    alone = sh.train(stock(), [["up", "up", "down", "up"]], iterations=1)
    assert trained.to_matrices()[1] == approx(alone.to_matrices()[1])
    assert trained.emissions.probabilities == approx(alone.emissions.probabilities)


def test_refusals_of_models_that_do_not_fit():
    with pytest.raises(sh.SemihmmError, match="must emit symbols"):
        weather() @ phones()
    with pytest.raises(sh.SemihmmError, match="Give both a table"):
        weather() + stock()
    with pytest.raises(TypeError):
        weather() @ 3


def test_an_unknown_word_is_named():
    empty = phones() @ lexicon() @ sh.Graph.chain(["ab", "cub"])
    assert empty.score([0.0]) == (empty + phones()).score([0.0]) == -math.inf
    assert (empty | phones()).score([0.0, 4.0]) == approx(phones().score([0.0, 4.0]))
    for call in (empty.decode, empty.posteriors, lambda _: empty.sample()):
        with pytest.raises(sh.NoPathError, match='"cub"'):
            call([0.0])


def test_a_frozen_model_is_a_graph_with_the_same_totals():
    graph = weather().to_graph().remove_epsilons()
    assert math.exp(-(sh.Graph.chain("CCWW") @ graph).total()) == approx(0.0841)


HEARD = sh.Model.from_arcs([(0, 0, "p", 0.5, "a"), (0, 0, "q", 0.5, "b")], 0)
LETTERS = sh.Categorical([[0.9, 0.1], [0.2, 0.8]], symbols="ab")
TAGGER = sh.Model.from_matrices([0.5, 0.5], [[0.8, 0.2], [0.4, 0.6]], LETTERS, states="XY")


def test_states_that_emit_are_written_wherever_the_brackets_stand():
    tags, by_hand = sh.Graph.chain("XY"), 0.5 * 0.5 * (0.5 * 0.9 * 0.2 * 0.8)
    assert probability((HEARD @ TAGGER) @ tags, "pq") == approx(by_hand)
    assert probability(HEARD @ (TAGGER @ tags), "pq") == approx(by_hand)
    assert (sh.Graph.chain("ab") @ TAGGER).decode("ab").outputs == ("X", "Y")


def test_a_table_on_the_right_comes_back_tied_and_frozen():
    for table, free in ((LETTERS.tie(), 1), (LETTERS.freeze([0]), 1), (LETTERS.freeze(), 0)):
        assert (HEARD @ TAGGER.with_emissions(table)).parts[1].emissions.parameter_count == free


def test_a_composed_state_is_one_flat_tuple_that_the_trellis_shares():
    sentence = phones() @ lexicon() @ sh.Graph.chain(["c"])
    assert sentence.decode([20.0, 24.0]).states[0][::2] == (("c", 0), 1)
    assert len(set(sentence.states)) == len(sentence.states)
    trellis = sentence.trellis([20.0, 24.0])
    assert trellis.states == sentence.states
    in_c = sh.expectation_of(lambda arc, frame: arc.target[0] == ("c", 0))
    assert trellis.total(in_c).mean == approx(1)


def test_a_model_prints_its_arcs():
    unit = sh.Model.left_to_right(1, [[1.0]], stay=0.75)
    assert str(sh.Model.inventory({"ah": unit}) @ sh.Graph.chain(["ah"])).splitlines()[1:] == [
        "source       target       row  output  probability",
        "0 (between)  1 (ah 0)     0    ah      1",
        "1 (ah 0)     1 (ah 0)     0    ε       0.75",
        "1 (ah 0)     2 (between)  ε    ε       0.25",
        "start: 0 (between)",
        "final: 2 (between)/1",
    ]


def test_the_graph_of_a_model_writes_what_the_model_does():
    assert (TAGGER.to_graph() @ sh.Graph.chain("XY")).total() == approx(-math.log(0.5 * 0.2))


@pytest.mark.filterwarnings("ignore:No frame reached")
@pytest.mark.parametrize(
    "many, two", [(sh.Model.union, operator.or_), (sh.Model.concatenate, operator.add)]
)
def test_joining_many_models_at_once_equals_joining_them_in_turn(many, two):
    low, high = (sh.Model.left_to_right(1, sh.Gaussian([mean], [1.0])) for mean in (0.0, 4.0))
    named = sh.Model.inventory({"low": low, "high": high}) @ sh.Graph.chain(["high"])
    operands = [low, named, sh.Graph.chain([]), high, low, named]
    at_once, in_turn = many(*operands), functools.reduce(two, operands)
    frames = [0.1, 3.9, 4.2, 4.0, -0.3, 0.2, 3.5]
    assert at_once.parameter_count == in_turn.parameter_count
    assert at_once.decode(frames).outputs == in_turn.decode(frames).outputs
    trained = [sh.train(model, [frames], iterations=1) for model in (at_once, in_turn)]
    assert trained[0].score(frames) == pytest.approx(trained[1].score(frames))
    with pytest.raises(sh.SemihmmError, match="Unpack a list"):
        many(low, [high])
