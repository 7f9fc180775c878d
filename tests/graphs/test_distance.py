"""Totals and distances, against listed paths, dense linear algebra and networkx."""

import functools
import math
import operator
from fractions import Fraction

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.graphs import (
    EXACT,
    LANGUAGES,
    MATRICES,
    WEIGHTS,
    acyclic_graphs,
    cyclic_graph,
    listed_paths,
    same,
)

from semihmm.errors import DivergenceError, SemihmmError, SemihmmWarning
from semihmm.graphs import Graph
from semihmm.graphs.search import linear_system
from semihmm.semirings import COUNTING, ENTROPY, LOG, PROBABILITY, TROPICAL, Semiring, k_best

pytestmark = pytest.mark.usefixtures("uncompiled")


def ring(weights, semiring, tail=()):
    """A cycle through states 0, 1, ..., of which 0 is the start and final."""
    count = len(weights)
    arcs = [(i, (i + 1) % count, "a", "a", weight) for i, weight in enumerate(weights)]
    return Graph([*arcs, *tail], 0, [0], semiring)


def dense(graph):
    """The sums from the start and to the end, by inverting I - A."""
    number = {state: i for i, state in enumerate(graph.states)}
    system = np.eye(len(number))
    for source, target, _, _, weight in graph.arcs:
        system[number[source], number[target]] -= weight
    sums = np.linalg.inv(system)
    return sums[number[graph.start]], sums @ [graph.final.get(state, 0) for state in graph.states]


@given(st.sampled_from(list(WEIGHTS)).flatmap(acyclic_graphs))
def test_total_is_the_sum_over_listed_paths(graph):
    semiring = graph.semiring
    weights = [path.weight for path in listed_paths(graph)]
    assert same(graph.total(), functools.reduce(semiring.plus, weights, semiring.zero))
    for state, distance in graph.distances().items():
        weights = [
            p.weight for p in listed_paths(Graph(graph.arcs, graph.start, [state], semiring))
        ]
        assert same(distance, functools.reduce(semiring.plus, weights, semiring.zero))


@pytest.mark.slow
@pytest.mark.parametrize("states", [3, 8, 30, 200, 1300])
@pytest.mark.parametrize("semiring", [PROBABILITY, LOG])
def test_distances_on_cycles_equal_the_inverse_matrix(states, semiring):
    graph = cyclic_graph(states, PROBABILITY, states)
    for reverse, expected in enumerate(dense(graph)):
        found = np.array([*graph.over(semiring).distances(reverse).values()])
        found = np.exp(-found) if semiring is LOG else found
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-15)


def test_large_and_small_components_follow_one_another():
    parts = [cyclic_graph(size, PROBABILITY, size) for size in (5, 90, 4, 70, 80, 3)]
    graph = functools.reduce(operator.add, parts) | parts[1]
    for reverse, expected in enumerate(dense(graph)):
        np.testing.assert_allclose([*graph.distances(reverse).values()], expected, 1e-8, 1e-18)


def test_a_large_cycle_may_hold_sums_far_outside_the_range_of_floats():
    assert ring([50.0] * 100, LOG).distances()[99] == pytest.approx(4950.0)
    # 2**1100 paths go round, and together have probability 1/2.
    steps = [(i, i + 1, label, label, math.log(2)) for i in range(1100) for label in "ab"]
    lattice = Graph(steps, 0, {1100: math.log(2)}, LOG)
    assert lattice.closure().total() == pytest.approx(-math.log(2))


@pytest.mark.parametrize("seed", range(4))
def test_cycles_keep_the_order_of_weights_that_do_not_commute(seed):
    rng = np.random.default_rng(seed)
    graph = cyclic_graph(seed, PROBABILITY).over(
        MATRICES, lambda p: tuple(p * rng.uniform(0, 0.5, 4))
    )
    system, ends = np.eye(12), np.zeros((12, 2))
    for source, target, _, _, weight in graph.arcs:
        system[2 * source : 2 * source + 2, 2 * target : 2 * target + 2] -= np.reshape(
            weight, (2, 2)
        )
    for state, weight in graph.final.items():
        ends[2 * state : 2 * state + 2] = np.reshape(weight, (2, 2))
    sums = np.linalg.inv(system)
    assert graph.total() == pytest.approx((sums @ ends)[:2].ravel())
    for state, distance in graph.distances().items():
        assert distance == pytest.approx(sums[:2, 2 * state : 2 * state + 2].ravel())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spread", [0, 20])
def test_cheapest_distances_equal_bellman_ford(seed, spread):
    """A potential on the states makes some costs negative, and no cycle."""
    plain = cyclic_graph(seed, TROPICAL, 80)
    shift = np.random.default_rng(seed).uniform(0, spread, 80)
    arcs = [(p, q, x, y, cost + shift[p] - shift[q]) for p, q, x, y, cost in plain.arcs]
    network = networkx.MultiDiGraph([(p, q, {"weight": cost}) for p, q, _, _, cost in arcs])
    expected = networkx.single_source_bellman_ford_path_length(network, 0)
    graph = Graph(arcs, 0, plain.final, TROPICAL)
    assert {s: d for s, d in graph.distances().items() if d < math.inf} == pytest.approx(expected)
    best = min(expected.get(state, math.inf) + cost for state, cost in plain.final.items())
    assert graph.total() == pytest.approx(best) == graph.best_path().weight


def test_cycles_under_other_semirings():
    assert ring([Fraction(1, 2), Fraction(1, 3)], EXACT).total() == Fraction(6, 5)
    assert ring([0.5], PROBABILITY).over(ENTROPY).total() == pytest.approx(2 * math.log(2))
    assert ring([1.0, 2.0], TROPICAL).over(k_best(3)).total() == pytest.approx((0, 3, 6))
    widest = Semiring(0.0, math.inf, max, min)
    assert ring([3.0, 2.0, 5.0], widest).distances() == {0: math.inf, 1: 3.0, 2: 2.0}
    capped = Semiring(
        -math.inf,
        0.0,
        max,
        lambda a, b: min(a + b, 1e6),
        star=lambda a: 1e6 * (a > 0),
        selective=True,
    )
    assert ring([1.0, 2.0], capped).total() == 1e6


def test_an_idempotent_semiring_goes_round_until_nothing_changes():
    def times(a, b):
        return None if a is None or b is None else a | b

    labels = Semiring(
        None,
        frozenset(),
        lambda a, b: times(a, b) or (b if a is None else a),
        times,
        idempotent=True,
    )
    assert ring([frozenset({i}) for i in range(60)], labels).total() == set(range(60))


@pytest.mark.parametrize(
    ("weights", "semiring"),
    [
        ([1.0], PROBABILITY),
        ([2.0, 0.6], PROBABILITY),
        ([0.0, 0.0], LOG),
        ([1.0, -1.5], TROPICAL),
        ([1, 1], COUNTING),
        ([Fraction(1)], EXACT),
        ([frozenset("p")], LANGUAGES),
        ([1.0] * 100, PROBABILITY),
        ([0.1] * 99 + [-10.0], LOG),
        ([0.1] * 99 + [-10.0], TROPICAL),
        ([1] * 100, COUNTING),
    ],
)
def test_a_divergent_cycle_is_named_unless_no_accepting_path_takes_it(weights, semiring):
    with pytest.raises(DivergenceError, match=r"states? 0\b"):
        ring(weights, semiring).total()
    one, arcs = semiring.one, ring(weights, semiring).arcs
    dead_end = Graph([*arcs, ("s", 0, "a", "a", one)], "s", ["s"], semiring)
    unreached = Graph([*arcs, (0, "s", "a", "a", one)], "s", ["s"], semiring)
    barred = Graph([*arcs, ("s", 0, "a", "a", semiring.zero)], "s", ["s", 0], semiring)
    for graph in (dead_end, unreached, barred):
        assert graph.total() == one
        if semiring is TROPICAL:
            assert graph.best_path().states == ("s",)


@pytest.mark.parametrize("states", [3, 100, 1300])
@pytest.mark.parametrize("mass", [1.0, 1.01])
def test_a_graph_that_never_loses_probability_diverges(states, mass):
    rng = np.random.default_rng(states)
    arcs = [
        (state, int(target), "a", "a", mass * share)
        for state in range(states)
        for target, share in zip(
            [(state + 1) % states, *rng.integers(states, size=2)], (0.7, 0.2, 0.1), strict=True
        )
    ]
    with pytest.raises(DivergenceError):
        Graph(arcs, 0, [0], PROBABILITY).total()


def test_a_cycle_whose_costs_cancel_is_no_divergence():
    assert ring([0.3, -0.1, -0.2], TROPICAL).total() == pytest.approx(0.0)
    assert ring([-0.2, -0.1, 0.3], TROPICAL).best_path().states == (0,)


def test_a_cycle_needs_star():
    with pytest.raises(SemihmmError, match="star"):
        ring([0.5], Semiring(0.0, 1.0, operator.add, operator.mul)).total()


def test_a_total_that_underflows_points_to_log():
    graph = Graph([(i, i + 1, "a", "a", 1e-200) for i in range(2)], 0, [2], PROBABILITY)
    with pytest.warns(SemihmmWarning, match="LOG"):
        assert graph.total() == 0.0
    assert graph.best_path().states == (0, 1, 2)


def test_counting_is_exact_past_64_bits(mode):
    steps = [(i, i + 1, label, label) for i in range(70) for label in "abc"]
    assert Graph(steps, 0, [70]).over(COUNTING).total() == 3**70


def test_a_large_slow_system_is_factorised_or_iterated_or_refused(monkeypatch):
    count, rng = 1500, np.random.default_rng(0)
    # A tangle with one way round that is longer than the first iterations reach.
    arcs = [(s, int(t), None, None, 0.2) for s in range(300) for t in rng.integers(300, size=4)]
    arcs += [(s, (s + 1) % count, None, None, 0.1 if s < 300 else 1.0) for s in range(count)]
    graph, matrix = Graph(arcs, 0, [count - 1], PROBABILITY), np.eye(count)
    for source, target, _, _, weight in arcs:
        matrix[source, target] -= weight
    total = np.linalg.solve(matrix.T, np.eye(count)[0])[-1]
    assert graph.total() == pytest.approx(total, rel=1e-9)
    monkeypatch.setattr(linear_system, "_is_factorable", lambda matrix: False)
    assert graph.total() == pytest.approx(total, rel=1e-9)
    monkeypatch.setattr(linear_system, "_MOST_ARC_STEPS", 0)
    with pytest.raises(SemihmmError, match="limit of work"):
        graph.total()


def test_a_tangle_is_known_to_fill_in_and_a_grid_not():
    rng, count = np.random.default_rng(0), 20_000
    ends = np.arange(count).repeat(4), rng.integers(count, size=4 * count)
    assert not linear_system._is_factorable(sparse.csr_array((np.ones(4 * count), ends)))
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(150, 150))
    assert linear_system._is_factorable(sparse.csr_array(sparse.kronsum(line, line)))
