"""The generic sweep under each semiring, against a listing of all paths."""

import functools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from support.networks import list_paths, log_weight, matrix_total, trellis_of, trellises

from semihmm import semirings as sr
from semihmm.errors import DivergenceError, SemihmmError, SemihmmWarning
from semihmm.models import Model
from semihmm.trellis import scores
from semihmm.trellis.compiled_graph import CompiledGraph

approx = functools.partial(pytest.approx, rel=1e-9, abs=1e-11)
WEAKEST_LINK = sr.Semiring(zero=0.0, one=math.inf, plus=max, times=min, lift=math.exp)
# Matrix products do not commute, so these two see the order of the operands.
AFFINE = sr.Semiring(
    zero=(0.0, 0.0, 0.0),
    one=(1.0, 0.0, 1.0),
    plus=lambda a, b: (a[0] + b[0], a[1] + b[1], a[2] + b[2]),
    times=lambda a, b: (a[0] * b[0], a[0] * b[1] + a[1] * b[2], a[2] * b[2]),
    lift=lambda log_prob: (math.exp(log_prob), log_prob, 0.5),
    name="affine",
)
ROUTES = sr.Semiring(
    zero=frozenset(),
    one=frozenset([()]),
    plus=operator.or_,
    times=lambda a, b: frozenset(x + y for x in a for y in b),
    lift=lambda log_prob: frozenset([()]),
    lift_arc=lambda arc, frame: frozenset([((arc.index, frame),)]),
)


def by_listing(trellis, semiring):
    total = semiring.zero
    for steps, final in list_paths(trellis):
        logs = []
        for arc, _, log_prob, score in steps:
            logs += [log_prob, score] if trellis.compiled_graph.column[arc] >= 0 else [log_prob]
        weight = functools.reduce(semiring.times, map(semiring.lift, [*logs, final]))
        total = semiring.plus(total, weight)
    return total


def posterior(trellis):
    paths = list_paths(trellis)
    weights = np.exp([log_weight(path) for path in paths])
    return paths, weights / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    "semiring",
    [sr.PROBABILITY, sr.LOG, sr.TROPICAL, sr.COUNTING, sr.BOOLEAN, WEAKEST_LINK, AFFINE],
    ids=lambda semiring: semiring.name,
)
@given(trellis=trellises())
def test_total_is_the_sum_over_listed_paths(mode, semiring, trellis):
    assert trellis.total(semiring) == approx(by_listing(trellis, semiring))


@pytest.mark.slow
@given(trellis=trellises())
def test_backward_values_keep_path_order(mode, trellis):
    assert trellis.backward(AFFINE)[0, 0] == approx(by_listing(trellis, AFFINE))


@given(trellis=trellises())
def test_lift_arc_sees_every_arc_at_its_frame(trellis):
    listed = {tuple(step[:2] for step in steps) for steps, _ in list_paths(trellis)}
    assert trellis.total(ROUTES) == listed
    assert trellis.backward(ROUTES)[0, 0] == listed


@pytest.mark.slow
@given(trellis=trellises())
def test_expectation_gives_the_mean_counts_of_listed_paths(mode, trellis):
    paths, shares = posterior(trellis)
    expected = np.zeros(len(trellis.compiled_graph.source))
    for (steps, _), share in zip(paths, shares, strict=True):
        np.add.at(expected, [step[0] for step in steps], share)
    for counts in (trellis.total(sr.EXPECTATION), trellis.counts()):
        assert counts.arcs == approx(expected)
        assert math.exp(counts.log_prob) == approx(by_listing(trellis, sr.PROBABILITY))


@pytest.mark.slow
@given(trellis=trellises())
def test_entropy_and_k_best_match_listed_paths(mode, trellis):
    paths, shares = posterior(trellis)
    assert trellis.total(sr.ENTROPY) == approx(-np.sum(shares * np.log(shares)))
    costs = sorted(-log_weight(path) for path in paths)[:3]
    assert trellis.total(sr.k_best(3)) == approx(tuple(costs))
    if paths:
        assert [-route.log_prob for route in trellis.best_paths(3)] == approx(costs)


MOMENTS = sr.covariance_of(lambda arc, frame: arc.index * frame, lambda arc, frame: arc.score)


@pytest.mark.slow
@given(trellis=trellises())
def test_second_order_expectation_is_the_covariance_over_listed_paths(mode, trellis):
    paths, shares = posterior(trellis)
    first = np.array([sum(arc * frame for arc, frame, _, _ in steps) for steps, _ in paths])
    second = np.array([sum(step[3] for step in steps) for steps, _ in paths])
    means = shares @ first, shares @ second
    assert trellis.total(MOMENTS)[1:] == approx(
        (*means, shares @ (first * second) - np.prod(means))
    )


@pytest.mark.slow
@given(trellis=trellises())
def test_a_mean_of_vectors_may_read_labels(mode, trellis):
    paths, shares = posterior(trellis)
    semiring = sr.expectation_of(lambda arc, frame: np.array([arc.input == 0, arc.input is None]))
    columns = [trellis.compiled_graph.column[[step[0] for step in steps]] for steps, _ in paths]
    uses = np.reshape([[sum(c == 0), sum(c < 0)] for c in columns], (-1, 2))
    assert trellis.total(semiring).mean + np.zeros(2) == approx(shares @ uses)


@given(trellis=trellises(null_cycles=True))
def test_null_cycles_sum_as_a_matrix_inverse_does(mode, trellis):
    expected = matrix_total(trellis.compiled_graph, trellis.scores.table)
    assert trellis.total(sr.PROBABILITY) == approx(expected)
    assert math.exp(-trellis.total(sr.LOG)) == approx(expected)
    assert trellis.backward(sr.PROBABILITY)[0, 0] == approx(expected)
    ends = np.exp(trellis.compiled_graph.final_log_probs)
    assert trellis.forward(sr.PROBABILITY)[-1] @ ends == approx(expected)


@pytest.mark.slow
@given(trellis=trellises(null_cycles=True))
def test_counts_through_null_cycles_are_the_gradient_of_the_log_total(trellis):
    graph, table = trellis.compiled_graph, trellis.scores.table
    if matrix_total(graph, table) == 0:
        assert trellis.counts().log_prob == -math.inf
        return
    nudges = 1e-6 * np.eye(len(graph.source))
    totals = [
        [matrix_total(graph, table, graph.log_probs + s * n) for s in (1, -1)] for n in nudges
    ]
    gradient = [math.log(up / down) / 2e-6 for up, down in totals]
    assert trellis.counts().arcs == pytest.approx(gradient, abs=1e-7)
    assert trellis.total(sr.EXPECTATION).arcs == pytest.approx(gradient, abs=1e-7)
    assert trellis.arc_posteriors().sum(axis=0) == pytest.approx(gradient, abs=1e-7)


@given(trellis=trellises(null_cycles=True, most_frames=9))
def test_values_do_not_depend_on_the_size_of_blocks(trellis):
    def values():
        return trellis.forward(sr.LOG), trellis.backward(sr.LOG), trellis.total(sr.EXPECTATION).arcs

    whole = values()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scores, "frames_in_block", lambda columns: 3)
        for got, expected in zip(values(), whole, strict=True):
            assert got == approx(expected)


def looped(cycle_log_prob, final):
    """State 0 emits into state 1 or state 2, and 2 has a null loop."""
    finals = np.where(np.isin([0, 1, 2], final), 0.0, -np.inf)
    arcs = [0, 0, 2], [1, 2, 2], [0, 0, -1], [-1.0, -1.0, cycle_log_prob]
    return trellis_of(
        CompiledGraph(3, 0, *arcs, finals, names=("s", "ok", "loop")), np.zeros((1, 1))
    )


@pytest.mark.slow
@pytest.mark.parametrize("semiring", [sr.PROBABILITY, sr.LOG, sr.TROPICAL, sr.COUNTING, sr.ENTROPY])
def test_a_divergent_null_cycle_is_named_only_where_a_path_takes_it(mode, semiring):
    with pytest.raises(DivergenceError, match='"loop"'):
        looped(0.1, final=[1, 2]).total(semiring)
    assert looped(0.1, final=[1]).total(semiring) == approx(
        semiring.finish(semiring.times(semiring.lift(-1.0), semiring.lift(0.0)))
    )


def test_a_cycle_needs_star_unless_it_adds_nothing():
    sums = sr.Semiring(0.0, 1.0, operator.add, operator.mul, math.exp)
    with pytest.raises(SemihmmError, match="star"):
        looped(-1.0, final=[2]).total(sums)
    assert looped(-1.0, final=[2]).total(WEAKEST_LINK) == math.exp(-1)


def test_a_semiring_without_lift_is_refused_by_name():
    with pytest.raises(SemihmmError, match="lift"):
        looped(-1.0, final=[2]).total(sr.Semiring(0.0, 1.0, max, min))


def two_lanes(table):
    arcs = [0, 0, 1, 2], [1, 2, 1, 2], [0, 1, 0, 1], np.log([0.5, 0.5, 1, 1])
    return trellis_of(CompiledGraph(3, 0, *arcs, [-np.inf, 0, 0]), np.array(table, float))


def test_probability_warns_when_the_total_underflows():
    with pytest.warns(SemihmmWarning, match="LOG"):
        assert two_lanes([[-500, -500], [-500, -500]]).total(sr.PROBABILITY) == 0.0


def test_probability_is_right_when_only_a_cell_underflows():
    assert two_lanes([[0, -800], [-5, 700], [0, 100]]).total() == approx(0.5 + 0.5 * math.exp(-5))


def test_counting_is_exact_past_machine_integers(mode):
    loops = CompiledGraph(1, 0, [0] * 3, [0] * 3, [0] * 3, [-2.0] * 3, [0.0])
    assert trellis_of(loops, np.zeros((100, 1))).total(sr.COUNTING) == 3**100


def test_a_beam_zeroes_the_cells_that_it_drops():
    forward = two_lanes([[0, -9], [-20, 0]]).forward(sr.PROBABILITY, beam=5.0)
    assert forward[:, 1:] == approx(np.array([[0, 0], [0.5, 0], [0.5 * math.exp(-20), 0]]))


def test_end_probabilities_reach_lift_arc_as_typed():
    model = Model.from_arcs([(0, 0, "a", Fraction(2, 3))], 0, {0: Fraction(1, 3)})
    parts = Fraction(0), Fraction(1), operator.add, operator.mul
    exact = sr.Semiring(*parts, lift_arc=lambda arc, frame: arc.probability)
    assert model.trellis("a").total(exact) == Fraction(2, 9)
    by_index = sr.Semiring(*parts, lift_arc=lambda arc, frame: [Fraction(1)][arc.index])
    with pytest.raises(SemihmmError, match="final weight of state 0.*lift"):
        model.trellis("a").total(by_index)
