"""Epsilon removal, determinization, minimization and pushing keep every string's total."""

import math
import operator
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support.graphs import (
    EXACT,
    HEISENBERG,
    MATRICES,
    WEIGHTS,
    acyclic_graphs,
    cyclic_graph,
    relation,
    same,
    sums,
)

from semihmm.errors import DivergenceError, SemihmmError
from semihmm.graphs import Graph
from semihmm.semirings import BOOLEAN, COUNTING, LOG, PROBABILITY, TROPICAL, Semiring

pytestmark = pytest.mark.usefixtures("uncompiled")

DIVISIBLE = [PROBABILITY, LOG, TROPICAL, BOOLEAN, EXACT]


def graphs(semirings, acceptor=False):
    return st.sampled_from(list(semirings)).flatmap(lambda each: acyclic_graphs(each, acceptor))


def is_deterministic(graph):
    return max(Counter((arc[0], arc[2]) for arc in graph.arcs).values(), default=1) == 1


@given(graphs(WEIGHTS))
def test_remove_epsilons(graph):
    result = graph.remove_epsilons()
    assert all(arc[2:4] != (None, None) for arc in result.arcs)
    assert same(relation(result), relation(graph))
    assert result.trim().arcs == result.arcs


@pytest.mark.parametrize("states", [4, 9, 120])
@pytest.mark.parametrize("semiring", [PROBABILITY, LOG, TROPICAL, MATRICES])
def test_remove_epsilons_sums_their_cycles(states, semiring):
    rng = np.random.default_rng(states)
    graph = cyclic_graph(states, PROBABILITY, states, labels=(1, 2, *[None] * 8), acceptor=True)
    matrix = (lambda p: tuple(p * rng.uniform(0, 0.5, 4))) if semiring is MATRICES else None
    graph = graph.over(semiring, matrix)
    result = graph.remove_epsilons()
    assert all(arc[2] is not None for arc in result.arcs)
    for string in ([], [1], [2, 1]):
        expected = (Graph.chain(string) @ graph).total()
        assert (Graph.chain(string) @ result).total() == pytest.approx(expected)


@pytest.mark.slow
def test_remove_epsilons_on_a_dense_cycle_too_large_to_eliminate():
    arcs = [(p, q, None, None, 0.003) for p in range(300) for q in range(300)]
    graph = Graph([*arcs, (7, "end", "a", "a", 1.0)], 0, ["end"], PROBABILITY)
    assert graph.remove_epsilons().weights == pytest.approx([0.003 / (1 - 0.9)])


@pytest.mark.parametrize(("semiring", "weight"), [(LOG, 0.0), (TROPICAL, -1.0), (COUNTING, 1)])
def test_a_divergent_cycle_of_epsilons_is_named(semiring, weight):
    arcs = [("p", "q", None, None, weight), ("q", "p", None, None, weight)]
    with pytest.raises(DivergenceError, match='"p", "q"'):
        Graph(arcs, "p", ["q"], semiring).remove_epsilons()


@given(graphs([*DIVISIBLE, HEISENBERG], acceptor=True))
def test_determinize_an_acceptor(graph):
    result = graph.determinize()
    assert is_deterministic(result)
    assert all(arc[2] is not None and arc[2] == arc[3] for arc in result.arcs)
    assert same(relation(result), relation(graph))


@pytest.mark.slow
@settings(max_examples=150)
@given(graphs([EXACT, LOG]))
def test_determinize_a_transducer_if_and_only_if_it_is_a_function(graph):
    expected = relation(graph)
    if len({inputs for inputs, _ in expected}) < len(expected):
        with pytest.raises(SemihmmError, match="not a function"):
            graph.determinize()
    else:
        result = graph.determinize()
        assert is_deterministic(result)
        assert same(relation(result), expected)


def test_determinize_a_lexicon_delays_each_word_until_it_is_known():
    words = {"a": [["x", "#"]], "an": [["x", "n", "#"]], "and": [["x", "n", "d", "#"]]}
    result = Graph.lexicon(words).determinize()
    assert is_deterministic(result)
    assert (Graph.chain("xnd#x#xn#") @ result).best_path().outputs == ("and", "a", "an")


def test_a_transducer_that_is_no_function_is_refused_with_a_witness():
    homophones = Graph.lexicon({"to": [["t", "uw"]], "two": [["t", "uw"]]})
    with pytest.raises(SemihmmError, match=r'begins \["t", "uw"\] has .*\["tw?o"\].*\["tw?o"\]'):
        homophones.determinize()
    with pytest.raises(SemihmmError, match='not a function.*"s" writes without reading'):
        Graph([("s", "s", None, "x")], "s", ["s"]).determinize()


def two_loops(left, right, semiring):
    """Reads a+ in one of two loops, and learns which only from the last label."""
    arcs = []
    for state, (output, weight) in {"p": left, "q": right}.items():
        arcs += [(source, state, "a", output, weight) for source in ("s", state)]
        arcs.append((state, "end", state, state, weight))
    return Graph(arcs, "s", ["end"], semiring)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (two_loops(("a", 1.0), ("a", 2.0), TROPICAL), "weights"),
        (two_loops(("a", 0.5), ("a", 1e-9), PROBABILITY), "weights"),
        (two_loops(("a", Fraction(1, 2)), ("a", Fraction(1, 3)), EXACT), "weights"),
        (two_loops(("x", 1.0), ("y", 1.0), LOG), "outputs"),
    ],
)
def test_a_graph_with_no_deterministic_form_is_refused_with_the_cause(graph, cause):
    with pytest.raises(SemihmmError, match=f'budget of 200 states.*"p", "q" with {cause}.*twins'):
        graph.determinize(max_states=200)


def test_cycles_that_are_twins_determinize():
    result = two_loops(("a", 0.3), ("a", 0.3), PROBABILITY).determinize()
    assert len(result.states) == 3
    assert (Graph.chain("aaq") @ result).total() == pytest.approx(0.027)


def test_the_budget_counts_states():
    """The ninth label from the end is "a": that takes 2**9 states."""
    arcs = [(0, 0, "a", "a"), (0, 0, "b", "b"), (0, 1, "a", "a")]
    graph = Graph(arcs + [(i, i + 1, x, x) for i in range(1, 9) for x in "ab"], 0, [9])
    assert len(graph.determinize().states) == len(graph.minimize(max_states=512).states) == 512
    with pytest.raises(SemihmmError, match="budget of 511 states.*sets of states"):
        graph.determinize(max_states=511)


def test_weights_that_cancel_are_refused():
    reals = Semiring(0.0, 1.0, operator.add, operator.mul, divide=operator.truediv)
    graph = Graph([(0, 1, "a", "a", 1.0), (0, 2, "a", "a", -1.0)], 0, [1, 2], reals)
    for operation in (graph.determinize, (Graph.chain("b") + graph).push):
        with pytest.raises(SemihmmError, match="cancel"):
            operation()


@given(graphs(DIVISIBLE))
def test_minimize_keeps_every_total(graph):
    assert same(relation(graph.minimize()), relation(graph))


@given(graphs([EXACT], acceptor=True))
def test_minimize_leaves_one_state_for_each_future_up_to_a_factor(graph):
    weights = {string: weight for (string, _), weight in relation(graph).items()}
    futures = set()
    for prefix in {string[:i] for string in weights for i in range(len(string) + 1)}:
        future = sorted(
            (s[len(prefix) :], w) for s, w in weights.items() if s[: len(prefix)] == prefix
        )
        futures.add(tuple((suffix, weight / future[0][1]) for suffix, weight in future))
    assert len(graph.minimize().states) == len(futures)


def test_minimize_writes_outputs_early_so_that_words_share_their_endings(mode):
    def late(word):
        return Graph.chain([*word, "$"]).relabel({"$": None}, dict.fromkeys(word) | {"$": word})

    graph = Graph.union(*map(late, ["bake", "cake", "lake"])).over(TROPICAL)
    result = graph.minimize()
    assert len(result.states) == 5
    assert relation(result) == relation(graph)


@pytest.mark.parametrize("semiring", [PROBABILITY, LOG, TROPICAL])
def test_minimize_rolls_up_a_cycle_even_where_its_sum_diverges(semiring):
    weights = [4.0, 1.0, 0.5, 8.0]
    arcs = [(i, (i + 1) % 4, "a", "a", weight) for i, weight in enumerate(weights)]
    graph = Graph(arcs, 0, {0: 1.0, 1: 0.5, 2: 1.0, 3: 4.0}, PROBABILITY).over(semiring)
    result = graph.minimize()
    assert len(result.states) == 1
    assert same(relation(result, 9), relation(graph, 9))


@given(graphs([*DIVISIBLE, HEISENBERG]))
def test_push_keeps_every_total(graph):
    assert same(relation(graph.push()), relation(graph))
    if graph.semiring.commutative:
        assert same(relation(graph.push("end")), relation(graph))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("semiring", [PROBABILITY, LOG, TROPICAL])
def test_push_makes_every_state_sum_to_one(seed, semiring):
    graph = cyclic_graph(seed, semiring)
    early, late = graph.push(), graph.push("end")
    leaving = sums(semiring, [*((arc[0], arc[4]) for arc in early.arcs), *early.final.items()])
    assert same(leaving, dict.fromkeys(early.states, semiring.one) | {early.start: graph.total()})
    entering = sums(semiring, ((arc[1], arc[4]) for arc in late.arcs))
    assert same(entering, dict.fromkeys(set(late.states) - {late.start}, semiring.one))
    assert same(relation(early, 4), relation(graph, 4)) and same(
        relation(late, 4), relation(graph, 4)
    )


def test_probabilities_too_small_for_floats_are_refused_not_lost():
    arcs = [(0, 1, None, None, 1e-200), (1, 2, "a", "a", 1e-200)]
    for operation in (Graph.push, Graph.remove_epsilons):
        with pytest.raises(SemihmmError, match="LOG"):
            operation(Graph(arcs, 0, [2], PROBABILITY))
        assert operation(Graph(arcs, 0, [2], PROBABILITY).over(LOG)).total() == pytest.approx(
            400 * math.log(10)
        )


@pytest.mark.parametrize(
    ("operation", "semiring", "need"),
    [
        (Graph.determinize, COUNTING, "divide"),
        (Graph.minimize, COUNTING, "divide"),
        (Graph.push, COUNTING, "divide"),
        (Graph.minimize, HEISENBERG, "commutative"),
        (lambda graph: graph.push("end"), HEISENBERG, "commutative"),
        (Graph.arc_posteriors, COUNTING, "probabilities or costs"),
    ],
)
def test_a_missing_law_or_operator_is_named(operation, semiring, need):
    with pytest.raises(SemihmmError, match=need):
        operation(Graph.chain("a").over(semiring))


def test_fractions_that_keep_growing_spend_the_budget_by_their_length():
    lengths = []

    def divide(a, b):
        lengths.append((a / b).denominator.bit_length())
        return a / b

    exact = Semiring(Fraction(0), Fraction(1), operator.add, operator.mul, divide=divide)
    arcs = [(state, "end", state, state, Fraction(1)) for state in "pq"]
    for state, weight in (("p", Fraction(3, 7)), ("q", Fraction(5, 11))):
        arcs += [(source, state, "a", "a", weight) for source in ("start", state)]
    with pytest.raises(SemihmmError, match="weights that keep"):
        Graph(arcs, "start", ["end"], exact).determinize()
    # Each state adds five bits, so the whole budget of 5,000 would reach 25,000.
    assert max(lengths) < 8000


def test_formulas_that_double_at_each_state_are_refused():
    one = sympy.Integer(1)
    formulas = Semiring(0 * one, one, operator.add, operator.mul, divide=operator.truediv)
    arcs = [(state, "end", state, state, one) for state in "pq"]
    arcs += [(s, t, "a", "a", sympy.Symbol(t)) for t in "pq" for s in ("start", t)]
    with pytest.raises(SemihmmError, match="budget"):
        Graph(arcs, "start", ["end"], formulas).determinize()
