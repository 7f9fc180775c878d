"""What a user's semiring gets: batches, a backtrace, bounded memory and warnings."""

import functools
import math
import operator
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.networks import list_paths, random_network, random_table, route_log_weight, trellis_of

import semihmm as sh
from semihmm.trellis import scores

COSTS = sh.Semiring(math.inf, 0.0, min, operator.add, operator.neg, selective=True)
WEAKEST_LINK = sh.Semiring(0.0, math.inf, max, min, math.exp, selective=True)
# The fewest steps that do not read column 0, and among those the highest sum of frame numbers.
CHOOSY = sh.Semiring(
    zero=(math.inf, 0.0),
    one=(0.0, 0.0),
    plus=lambda a, b: a if a <= b else b,
    times=lambda a, b: (a[0] + b[0], a[1] + b[1]) if a[0] + b[0] < math.inf else (math.inf, 0.0),
    lift=lambda log_prob: (0.0, 0.0),
    lift_arc=lambda arc, frame: (1.0 + arc.index % 2, -float(frame * arc.index)),
    selective=True,
)
DUAL = sh.Semiring(
    zero=(0.0, 0.0),
    one=(1.0, 0.0),
    plus=lambda a, b: (a[0] + b[0], a[1] + b[1]),
    times=lambda a, b: (a[0] * b[0], a[0] * b[1] + a[1] * b[0]),
    lift=lambda log_prob: (math.exp(log_prob), 1.0),
)
COIN = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
WEATHER = sh.Model.from_matrices([0.6, 0.4], [[0.7, 0.3], [0.4, 0.6]], [[0.1, 0.9], [0.8, 0.2]])


def weight_of(semiring, trellis, arcs):
    """A path's weight by the definition: the product of its steps, and of stopping."""
    graph = trellis.compiled_graph
    frames = np.cumsum(np.append(0, graph.column[arcs] >= 0)).tolist()
    steps = [trellis.weight(semiring, arc, frame) for arc, frame in zip(arcs, frames, strict=False)]
    stop = graph.final_log_probs[graph.target[arcs[-1]] if len(arcs) else graph.start]
    return functools.reduce(semiring.times, [*steps, semiring.lift(stop)])


@pytest.mark.slow
@pytest.mark.parametrize("budget", [scores.BUDGET, 300], ids=["whole", "checkpoints"])
@pytest.mark.parametrize("semiring", [COSTS, WEAKEST_LINK, CHOOSY])
@given(seed=st.integers(0, 2**32))
def test_the_best_path_is_the_listed_path_that_plus_picks(mode, budget, semiring, seed):
    rng = np.random.default_rng(seed)
    graph, table = random_network(rng, 3, 8, False), random_table(rng, int(rng.integers(6)))
    trellis = trellis_of(graph, table)
    listed = [[step[0] for step in steps] for steps, _ in list_paths(trellis)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scores, "BUDGET", budget)
        if not listed:
            with pytest.raises(sh.NoPathError):
                trellis.best_path(semiring=semiring)
            return
        route = trellis.best_path(semiring=semiring)
        assert route.weight == trellis.total(semiring)
    best = functools.reduce(semiring.plus, (weight_of(semiring, trellis, arcs) for arcs in listed))
    assert route.weight == pytest.approx(best)
    assert weight_of(semiring, trellis, route.arcs.tolist()) == pytest.approx(best)
    assert route.log_prob == pytest.approx(route_log_weight(graph, table, route.arcs))


@pytest.mark.slow
@given(seed=st.integers(0, 2**32))
def test_a_users_costs_find_viterbis_path_through_null_cycles(seed):
    rng = np.random.default_rng(seed)
    trellis = trellis_of(random_network(rng, 4, 14, True), random_table(rng, 4))
    if trellis.total(sh.BOOLEAN):
        ours, theirs = trellis.best_path(), trellis.best_path(semiring=COSTS)
        assert theirs.arcs.tolist() == ours.arcs.tolist()
        assert theirs.log_prob == pytest.approx(ours.log_prob)


@pytest.mark.slow
@pytest.mark.parametrize("semiring", [sh.PROBABILITY, sh.COUNTING, sh.ENTROPY, COSTS, CHOOSY])
def test_a_batch_gives_what_its_trellises_give(mode, semiring):
    sequences = [[0, 1, 1], [], [1], [0, 0, 1, 0]]
    batch = WEATHER.trellises(iter(sequences))
    expected = [WEATHER.trellis(sequence).total(semiring) for sequence in sequences]
    assert batch.total(semiring) == expected == [trellis.total(semiring) for trellis in batch]
    if semiring.selective:
        paths = [WEATHER.trellis(sequence).best_path(semiring=semiring) for sequence in sequences]
        found = batch.best_path(semiring=semiring)
        assert [(p.states, p.weight) for p in found] == [(p.states, p.weight) for p in paths]
        assert [path.weight for path in found] == expected


def test_a_batch_may_be_empty():
    for batch in (WEATHER.trellises([]), sh.Graph.chain("ab").trellises([])):
        assert (len(batch), batch.total(COSTS), batch.total(), batch.best_path()) == (0, [], [], [])


def test_a_graph_takes_a_batch_of_tables():
    either = sh.Graph([(0, 0, "a", "x"), (0, 0, "b", "y")], 0, [0])
    batch = either.trellises([{"a": [-1.0, -4.0], "b": [-2.0, -3.0]}, {"a": [-6.0], "b": [-5.0]}])
    paths = batch.best_path(semiring=COSTS)
    assert [(path.outputs, path.weight) for path in paths] == [(("x", "y"), 4.0), (("y",), 5.0)]
    with pytest.raises(sh.SemihmmError, match="Table 1 has other columns"):
        either.trellises([{"a": [0.0], "b": [0.0]}, {"b": [0.0], "a": [0.0]}])
    with pytest.raises(sh.SemihmmError, match="Table 1: The score at frame 0"):
        either.trellises([[[0.0, 0.0]], [[0.0, math.nan]]], labels="ab")


def test_exact_fractions_pick_a_path_too():
    exact = sh.Semiring(
        Fraction(0), Fraction(1), max, operator.mul, selective=True,
        lift_arc=lambda arc, frame: arc.probability,
    )  # fmt: skip
    arcs = [(0, 1, "a", Fraction(1, 3), "x"), (0, 1, "a", Fraction(2, 3), "y")]
    path = sh.Model.from_arcs(arcs, 0, [1]).trellis("a").best_path(semiring=exact)
    assert (path.outputs, path.weight) == (("y",), Fraction(2, 3))


def test_a_best_path_needs_a_selective_semiring_and_a_path():
    with pytest.raises(sh.SemihmmError, match="selective"):
        COIN.trellis("H").best_path(semiring=sh.LOG)
    with pytest.raises(sh.SemihmmError, match="semiring=..."):
        COIN.trellis("H").best_path(COSTS)
    once = sh.Model.from_arcs([(0, 1, "a", 1.0)], 0, [1])
    with pytest.raises(sh.NoPathError, match="sequence 1: none reaches frame 1"):
        once.trellises(["a", "aa"]).best_path(semiring=COSTS)
    never = sh.Semiring(False, True, operator.or_, operator.and_, lambda _: False, selective=True)
    with pytest.raises(sh.NoPathError, match="weighs the custom semiring's zero"):
        once.trellis("a").best_path(semiring=never)


@pytest.mark.slow
def test_a_users_backtrace_keeps_within_the_memory_budget(monkeypatch):
    model = sh.Model.left_to_right(200, sh.Categorical(np.full((200, 2), 0.5)))
    model.trellis([0] * 400).best_path(semiring=COSTS)
    trellis = model.trellis([0] * 50_000)  # 80 MB of rows
    monkeypatch.setattr(scores, "BUDGET", 2**20)
    tracemalloc.start()
    path = trellis.best_path(semiring=COSTS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6
    assert path.weight == pytest.approx(-trellis.best_path().log_prob)


@pytest.mark.slow
@pytest.mark.parametrize("ask", ["total", "forward", "backward"])
def test_a_users_semiring_warns_when_its_probabilities_underflow(ask):
    with pytest.warns(sh.SemihmmWarning, match=r"exp\(-762.46\d\), underflows"):
        getattr(COIN.trellis("HT" * 550), ask)(DUAL)
    getattr(COIN.trellis("HT" * 50), ask)(DUAL)
    getattr(COIN.trellis("HT" * 550), ask)(COSTS)


def test_trellises_pickle():
    plain = sh.Graph.chain([1, 0]).trellis([[-1.0, -2.0], [-3.0, -4.0]])
    for trellis in (WEATHER.trellis([0, 1, 1]), plain, WEATHER.trellises([[0], [1, 0]])):
        expected = trellis.total(), repr(trellis.best_path()), str(trellis)
        copy = pickle.loads(pickle.dumps(trellis))
        assert (copy.total(), repr(copy.best_path()), str(copy)) == expected


@pytest.mark.slow
@pytest.mark.parametrize("budget", [scores.BUDGET, 300], ids=["whole", "checkpoints"])
def test_an_outlier_leaves_the_other_frames_their_best_states(mode, budget, monkeypatch):
    monkeypatch.setattr(scores, "BUDGET", budget)
    model, frames = (
        sh.Model.fully_connected(sh.Gaussian([0.0, 5], [1.0, 1])),
        [0, 999999999, 5, 5, 5],
    )
    assert model.decode(frames).states == (0, 1, 1, 1, 1)
    assert [p.states for p in model.decode_batch([[5], frames])] == [(1,), (0, 1, 1, 1, 1)]
    assert model.posteriors(frames).argmax(axis=1).tolist() == [0, 1, 1, 1, 1]
    given = sh.Model.fully_connected(sh.GivenScores(2))
    for wild in ([[-1e30, -1e30], [-9, 0], [-9, 0]], [[1e30, 1e30], [-9, 0], [-1e30, -1e30]]):
        trellis = given.trellis(wild)
        assert trellis.best_path().states[:2] == trellis.best_paths(2)[0].states[:2] == (0, 1)
        into_1 = trellis.arc_posteriors()[1, [arc[1] == 1 for arc in given.arcs]].sum()
        assert into_1 == pytest.approx(1 / (1 + math.exp(-9)))
