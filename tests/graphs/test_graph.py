"""Making graphs, looking into them, and keeping them."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from support.graphs import EXACT, cyclic_graph, relation

from semihmm.errors import SemihmmError
from semihmm.graphs import Graph
from semihmm.semirings import (
    BOOLEAN,
    COUNTING,
    ENTROPY,
    EXPECTATION,
    LOG,
    PROBABILITY,
    TROPICAL,
    expectation_of,
    k_best,
)

pytestmark = pytest.mark.usefixtures("uncompiled")

ARCS = (("s", ("t", 1), "a", None, 0.5), (("t", 1), 3, None, 7, 0.25), ("s", 3, "b", "b", 0.125))


def parts(graph):
    return graph.states, graph.arcs, graph.start, graph.final, graph.semiring


def test_a_graph_shows_what_it_was_given():
    graph = Graph(iter(ARCS), "s", {3: 0.5, "alone": 1}, PROBABILITY)
    final = {3: 0.5, "alone": 1.0}
    assert parts(graph) == (("s", ("t", 1), 3, "alone"), ARCS, "s", final, PROBABILITY)
    assert repr(graph) == "<Graph: 4 states, 3 arcs, probability semiring>"


def test_a_graph_cannot_be_changed_through_what_it_shows():
    graph = Graph(ARCS, "s", [3], PROBABILITY)
    graph.weights[:] = graph.final_weights[:] = graph.final[3] = 0.0
    assert graph.total() == 0.25
    with pytest.raises(AttributeError):
        graph.semiring = LOG


@pytest.mark.parametrize("seed", range(5))
def test_a_composition_can_be_rebuilt_from_what_it_shows(seed):
    graph = cyclic_graph(seed, LOG) @ cyclic_graph(seed + 50, LOG)
    rebuilt = Graph(graph.arcs, graph.start, graph.final, LOG)
    assert len(rebuilt.states) == len(graph.states)
    assert rebuilt.total() == pytest.approx(graph.total())


@pytest.mark.parametrize(
    "graph",
    [
        Graph(ARCS, "s", [3], PROBABILITY),
        Graph([], None, []),
        Graph.chain("ab").over(COUNTING),
        Graph.lexicon({"a": [["x"]]}, silence="sil"),
    ],
)
def test_pickles_and_records_keep_everything(graph):
    for copy in (pickle.loads(pickle.dumps(graph)), Graph.from_record(graph.to_record())):
        assert parts(copy) == parts(graph)
        assert np.array_equal(copy.topology.breaks, graph.topology.breaks)


@pytest.mark.parametrize(
    "damage", [{"target": np.array([1, 9])}, {"start": 3}, {"input": np.array([0])}]
)
def test_a_record_that_points_outside_itself_is_refused(damage):
    record = Graph.chain("ab").to_record()
    with pytest.raises(SemihmmError, match="does not hold"):
        Graph.from_record(record | {"skeleton": record["skeleton"] | damage})


def test_a_users_semiring_is_not_saved():
    with pytest.raises(SemihmmError, match="exact semiring"):
        Graph.chain("a").over(EXACT).to_record()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([(0, 1, "a", 0.5)], 0, [1], LOG), r"Arc 0 .* \(source, target, input, output, weight\)"),
        (([(0, 1, "a", "a", 0.5)], 0, [1]), "weights need one"),
        (([(0, 1, "a", "a")], 0, {1: 0.5}), "Final weights need a semiring"),
        (([(0, 1, "a", "a")], 0, 1), r"as in \[1\]"),
        (([(0, "end", "a", "a")], 0, "end"), r"as in \['end'\]"),
        (([(0, 1, ["a"], "a")], 0, [1]), "hashable"),
        (([(0, 1, "a", "a", -0.5)], 0, [1], PROBABILITY), "Arc 0.* weighs -0.5"),
        (([(0, 1, "a", "a", math.nan)], 0, [1], LOG), "Arc 0.* weighs nan"),
        (([(0, 1, "a", "a", "0.5")], 0, [1], LOG), "Arc 0.* weighs '0.5'"),
        (([(0, 1, "a", "a", 1.0)], 0, {1: -math.inf}, TROPICAL), "final state 1 weighs -inf"),
        (([(0, 1, "a", "a", 1.0)], 0, [1], "log"), "Expected a Semiring"),
    ],
)
def test_bad_arguments_are_refused_with_their_place(arguments, message):
    with pytest.raises(SemihmmError, match=message):
        Graph(*arguments)


def test_over_goes_through_log_probabilities():
    graph = Graph(ARCS, "s", [3], PROBABILITY)
    assert graph.over(LOG).total() == pytest.approx(math.log(4))
    assert graph.over(TROPICAL).total() == pytest.approx(math.log(8))
    assert graph.over(LOG).over(PROBABILITY).total() == pytest.approx(0.25)
    assert graph.over(k_best(3)).total() == pytest.approx((math.log(8), math.log(8)))
    assert graph.over(COUNTING).total() == 2
    assert graph.over(BOOLEAN).total() is True
    assert graph.over(EXACT, convert=Fraction).total() == Fraction(1, 4)
    assert graph.over(None).arcs == tuple(arc[:4] for arc in ARCS)


def test_over_shows_each_arc_to_a_semiring_that_lifts_arcs():
    graph = Graph([(0, 0, "a", "a", 0.75), (0, 1, "b", "b", 0.1)], 0, {1: 0.5}, PROBABILITY)
    counts = graph.over(EXPECTATION).total()
    assert (counts.log_prob, *counts.arcs) == pytest.approx((math.log(0.2), 3.0, 1.0))
    count_a = expectation_of(lambda arc, frame: arc.input == "a")
    assert graph.over(count_a).total().mean == pytest.approx(3.0)
    assert Graph.chain("aba").over(count_a).total().mean == 2.0


def test_over_asks_for_a_conversion_where_none_is_known():
    with pytest.raises(SemihmmError, match="convert="):
        Graph.chain("a").over(COUNTING).over(LOG)
    with pytest.raises(SemihmmError, match="no lift.*convert="):
        Graph.chain("a").over(LOG).over(EXACT)


def test_a_lexicon_has_one_path_for_each_way_to_say_a_sentence():
    words = {"a": [["x"], ["y"], ["x"]], "an": [["x", "n"]], "ann": [["x", "n"]]}
    lexicon = Graph.lexicon(words, silence="_").over(COUNTING)
    spoken = relation(lexicon @ Graph.chain(["a", "an"]))
    gaps = ("", "_")
    expected = {f"{p}{a}{q}xn{r}" for a in "xy" for p in gaps for q in gaps for r in gaps}
    assert {"".join(units): count for (units, _), count in spoken.items()} == dict.fromkeys(
        expected, 1
    )
    assert {path.outputs for path in (Graph.chain("xn") @ lexicon).paths()} == {("an",), ("ann",)}
    assert (Graph.chain("") @ lexicon).total() == 1
    assert (Graph.chain("x__x") @ lexicon).total() == 0


def test_silence_and_pause_stay_marked_through_every_structural_operation():
    lexicon = Graph.lexicon({"a": [["x", "y"]]}, silence="sil", pause="sp")
    sentence = lexicon @ Graph.chain("aa")
    assert max(len(path.inputs) for path in sentence.paths()) == 9
    derived = (sentence + sentence | sentence).closure().remove_epsilons().over(TROPICAL).push()
    for graph in (sentence, derived):
        marked = [arc[2] in ("sil", "sp") for arc in graph.arcs]
        assert graph.topology.breaks.tolist() == np.flatnonzero(marked).tolist()


@pytest.mark.parametrize("variants", [[], [[]], ["w", "ah"], "wah", [[["w"]]], 3])
def test_a_misshapen_pronunciation_is_refused_by_word(variants):
    with pytest.raises(SemihmmError, match='"one"'):
        Graph.lexicon({"one": variants})


@pytest.mark.parametrize("semiring", [None, PROBABILITY, TROPICAL, EXACT])
def test_every_operation_takes_a_graph_with_no_states_or_no_arcs(semiring):
    nothing, empty_string = Graph([], None, [], semiring), Graph([], 0, [0], semiring)
    methods = ["trim", "reverse", "invert", "remove_epsilons", "determinize", "minimize", "push"]
    for graph, count in ((nothing, 0), (empty_string, 1), (Graph([], 0, [], semiring), 0)):
        results = [getattr(graph, method)() for method in methods]
        results += [graph @ graph, graph + graph, graph | nothing, graph.replace({"a": graph})]
        assert [len(list(result.paths())) for result in results] == [count] * len(results)
        assert len(graph.distances()) == len(graph.distances(reverse=True)) == len(graph.states)
    assert [path.inputs for path in nothing.closure().paths()] == [()]


LOOP = Graph([(0, 1, "a", "x", 0.5), (1, 1, "b", None, Decimal("0.25"))], 0, [1], PROBABILITY)


def test_decimals_are_floats():
    assert LOOP.total() == pytest.approx(2 / 3)


def test_a_graph_prints_its_first_arcs():
    assert str(LOOP).splitlines()[1:] == [
        "source  target  input  output  weight",
        "0       1       a      x       0.5",
        "1       1       b      ε       0.25",
        "start: 0",
        "final: 1/1",
    ]
    assert str(Graph.chain(range(1000))).splitlines()[-3] == "and 960 more arcs"


def test_composed_names_are_flat_and_distinct_however_they_are_bracketed():
    a, b, c = (cyclic_graph(seed, PROBABILITY, states=4) for seed in (1, 2, 3))
    for graph in ((a @ b) @ c, a @ (b @ c), (a @ b).prune(9.0) @ (c @ a)):
        assert len(set(graph.states)) == len(graph.states) > 10
        assert all(type(piece) is int for state in graph.states for piece in state)


@pytest.mark.parametrize(
    ("weight", "semiring"),
    [(2, BOOLEAN), ("x", COUNTING), (1.0, ENTROPY), (1.0, k_best(2)), (10**400, TROPICAL)],
    ids=range(5),
)
def test_a_weight_that_is_no_element_is_refused_with_its_arc(weight, semiring):
    with pytest.raises(SemihmmError, match="Arc 0"):
        Graph([(0, 1, "a", "a", weight)], 0, [1], semiring)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Graph(None, 0, [0]),
        lambda: Graph(LOOP.arcs, 0, pd.Series({1: 0.25}), PROBABILITY),
        lambda: Graph.chain({"a", "b"}),
        lambda: Graph.chain([math.nan]),
        lambda: Graph.from_networkx({0: [1]}, 0, [1]),
        lambda: LOOP.prune("wide"),
        lambda: LOOP.random_paths(1, seed="x"),
        lambda: LOOP.determinize(max_states="x"),
        lambda: LOOP.compose(LOOP, max_arcs=-1),
        lambda: LOOP.relabel([("a", "b")]),
        lambda: LOOP.relabel({"a": ["b"]}),
        lambda: LOOP.replace([LOOP]),
        lambda: LOOP.over(LOG, convert=3),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused(call):
    with pytest.raises(SemihmmError):
        call()
