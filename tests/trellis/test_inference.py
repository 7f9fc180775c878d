"""The batched engines, against the generic sweep and against listed paths."""

import functools
import math
import pickle
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.networks import (
    list_paths,
    log_weight,
    random_network,
    random_table,
    route_log_weight,
    trellis_of,
    trellises,
)

from semihmm._jit.kernel import forced
from semihmm.errors import NoPathError, SemihmmError
from semihmm.semirings import LOG, TROPICAL, Semiring, scaled
from semihmm.trellis import inference, scores
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.scores import TableScores
from semihmm.trellis.sparse.sweep import Sweep

approx = functools.partial(pytest.approx, rel=1e-9, abs=1e-11)
WEAKEST_LINK = Semiring(zero=0.0, one=math.inf, plus=max, times=min, lift=math.exp)


def everything(graph, tables, weights):
    batch = TableScores(np.concatenate(tables), np.cumsum([0, *map(len, tables)]))
    occupancy = np.zeros_like(batch.table)

    def collect(block, counts):
        start = (block.table.ctypes.data - batch.table.ctypes.data) // batch.table.strides[0]
        occupancy[start : start + len(counts)] += counts

    expected = inference.expected_counts(graph, batch, collect, weights)
    routes = inference.best_paths(graph, batch)
    return inference.log_likelihoods(graph, batch), expected, occupancy, routes


def check_against_the_generic_sweep(graph, tables, weights):
    log_probs, expected, occupancy, routes = everything(graph, tables, weights)
    arcs, shares = np.zeros(len(graph.source)), []
    for table, weight, log_prob, route in zip(tables, weights, log_probs, routes, strict=True):
        assert log_prob == approx(-inference.totals(LOG, graph, TableScores(table))[0])
        assert route.log_prob == approx(-inference.totals(TROPICAL, graph, TableScores(table))[0])
        shares.append(np.zeros_like(table))
        if log_prob > -math.inf:
            assert route_log_weight(graph, table, route.arcs) == approx(route.log_prob)
            taken = weight * trellis_of(graph, table).arc_posteriors()
            arcs += taken.sum(axis=0)
            shares[-1] = taken[:-1] @ (graph.column[:, None] == np.arange(table.shape[1]))
        else:
            assert len(route.arcs) == 0
    assert expected.log_probs == approx(log_probs)
    assert expected.arcs == approx(arcs)
    assert expected.finals.sum() == approx(weights[log_probs > -np.inf].sum())
    assert occupancy == approx(np.concatenate(shares))


@pytest.mark.parametrize("budget", [scores.BUDGET, 600], ids=["whole", "checkpoints"])
@given(seed=st.integers(0, 2**32), spread=st.sampled_from([1.0, 1000.0]))
def test_engines_equal_the_generic_sweep(mode, budget, seed, spread):
    rng = np.random.default_rng(seed)
    graph = random_network(rng, 4, 14, null_cycles=seed % 2)
    tables = [spread * random_table(rng, frames) for frames in rng.integers(0, 12, size=3)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scores, "BUDGET", budget)
        check_against_the_generic_sweep(graph, tables, rng.uniform(0.5, 2, size=3))


@given(trellis=trellises())
def test_posteriors_and_the_best_path_match_listed_paths(mode, trellis):
    graph, paths = trellis.compiled_graph, list_paths(trellis)
    if not paths:
        for ask in (trellis.posteriors, trellis.best_path):
            with pytest.raises(NoPathError):
                ask()
        return
    weights = np.exp([log_weight(path) for path in paths])
    expected = np.zeros((len(trellis), graph.state_count))
    for (steps, _), share in zip(paths, weights / weights.sum(), strict=True):
        for arc, frame, _, _ in steps:
            if graph.column[arc] >= 0:
                expected[frame, graph.target[arc]] += share
    assert trellis.posteriors() == approx(expected)
    assert trellis.best_path().log_prob == approx(math.log(weights.max()))


def test_the_scaled_exponential_is_exact_to_rounding():
    logs = np.concatenate([np.random.default_rng(0).uniform(-700, 700, 500), [0.0, -1e-300]])
    mantissa, exponent = np.transpose(list(map(scaled.exp, logs)))
    assert np.ldexp(mantissa, exponent.astype(int)) == pytest.approx(np.exp(logs), rel=5e-16, abs=0)


def chain(length):
    states = np.arange(length)
    finals = np.append(np.full(length, -np.inf), 0.0)
    return CompiledGraph(length + 1, 0, states, states + 1, 0 * states, 0.0 * states, finals)


@pytest.mark.parametrize(
    "frames, message", [(90, "reaches frame 37 "), (20, "final state at frame 20")]
)
def test_no_path_names_the_first_frame_that_none_reaches(frames, message):
    error = inference.no_path_error(chain(37), TableScores(np.zeros((frames, 1))))
    assert message in str(error)


def test_scores_beyond_the_precision_of_floats_are_refused(mode):
    graph = CompiledGraph(3, 0, [0, 1], [1, 2], [0, 1], [0.0, 0.0], [-np.inf, -np.inf, 0.0])
    with pytest.raises(SemihmmError, match="wild value"):
        inference.expected_counts(graph, TableScores(np.array([[-1e18, 0.0], [0.0, 0.0]])))


def test_a_used_network_pickles():
    graph, table = chain(2), TableScores(np.full((2, 1), -1.5))
    inference.best_paths(graph, table)
    assert inference.log_likelihoods(pickle.loads(pickle.dumps(graph)), table) == approx([-3.0])


def test_a_used_network_is_freed_without_the_garbage_collector():
    graph = chain(2)
    inference.best_paths(graph, TableScores(np.full((2, 1), -1.5)))
    held = weakref.ref(graph)
    del graph
    assert held() is None


def test_an_empty_network_has_no_path():
    graph = CompiledGraph(0, -1, [], [], [], [], [])
    assert inference.log_likelihoods(graph, TableScores(np.zeros((2, 1))))[0] == -np.inf


def random_square(rng, count, sharpness):
    """A start state and `count` emitting states. Sharp ones have tiny and missing transitions."""
    logs = -sharpness * rng.exponential(size=(count + 1, count))
    source, target = np.nonzero(rng.random(logs.shape) < (0.7 if sharpness > 1 else 1.0))
    order = rng.permutation(len(source))
    source, target = source[order], target[order]
    finals = np.where(rng.random(count + 1) < 0.8, -sharpness * rng.random(count + 1), -np.inf)
    columns = rng.integers(3, size=count)
    return CompiledGraph(
        count + 1, count, source, target, columns[target], logs[source, target], finals
    )


@pytest.mark.parametrize("budget", [scores.BUDGET, 1500], ids=["whole", "checkpoints"])
@pytest.mark.parametrize("spread", [1.0, 100.0, 1000.0])
@given(seed=st.integers(0, 2**32))
def test_dense_engines_equal_the_generic_sweep(budget, spread, seed):
    rng = np.random.default_rng(seed)
    graph = random_square(rng, rng.choice([2, 3, 9, 17]), rng.choice([1.0, 1.0, 3.0, 100.0]))
    lengths = rng.integers(1, 15, size=rng.integers(1, 14))
    tables = [spread * rng.normal(size=(frames, 3)) for frames in lengths]
    with pytest.MonkeyPatch.context() as patch, forced(compiled=True):
        patch.setattr(scores, "BUDGET", budget)
        check_against_the_generic_sweep(graph, tables, rng.uniform(0.5, 2, size=len(tables)))
        if inference.log_likelihoods(graph, TableScores(tables[0]))[0] > -np.inf:
            trellis = trellis_of(graph, tables[0])
            entered = trellis.arc_posteriors()[:-1] @ np.eye(graph.state_count)[graph.target]
            assert trellis.posteriors() == approx(entered)


def test_an_ordinary_matrix_never_leaves_the_dense_engines(monkeypatch):
    rng = np.random.default_rng(0)
    graph = random_square(rng, 9, 1.0)
    monkeypatch.delattr(Sweep, "lift")
    with forced(compiled=True):
        log_probs = everything(graph, [300 * rng.normal(size=(50, 3))] * 5, np.ones(5))[0]
    assert np.isfinite(log_probs).all()


@given(seed=st.integers(0, 2**32))
def test_dense_and_general_engines_break_ties_alike(seed):
    rng = np.random.default_rng(seed)
    graph = random_square(rng, 5, 1.0)
    graph = graph.reweighted(np.log(rng.choice([0.1, 0.3], 30)), np.zeros(6))
    batch = TableScores(np.log(rng.choice([0.1, 0.3, 0.6], (40, 3))), [0, 10, 11, 25, 40])
    found = []
    for compiled in (False, True):
        with forced(compiled=compiled):
            found.append([route.arcs.tolist() for route in inference.best_paths(graph, batch)])
    assert found[0] == found[1]


@pytest.mark.parametrize("gap", [100.0, 240.0, 800.0, 5000.0])
def test_a_state_far_behind_at_both_ends_still_wins(mode, gap):
    arcs = [0, 0, 1, 2], [1, 2, 1, 2], [0, 1, 0, 1], np.log([0.5, 0.5, 1, 1])
    graph = CompiledGraph(3, 0, *arcs, [-np.inf, 0, 0])
    table = np.array([[0, -gap], [-gap, 0], [-gap, 0], [-gap, 0], [0, -gap]])
    log_probs, expected, _, (route,) = everything(graph, [table], np.ones(1))
    assert [*log_probs, *expected.log_probs, route.log_prob] == approx(
        [math.log(0.5) - 2 * gap] * 3
    )
    assert expected.arcs == approx([0, 1, 0, 4])


@given(seed=st.integers(0, 2**32))
def test_the_dense_sweep_of_a_users_semiring_equals_the_sparse_one(seed):
    rng = np.random.default_rng(seed)
    trellis = trellis_of(random_square(rng, 13, 1.0), random_table(rng, 4))
    tables = []
    for compiled in (False, True):
        with forced(compiled=compiled):
            tables.append(trellis.forward(WEAKEST_LINK))
    assert tables[0] == approx(tables[1])


def test_a_state_too_far_from_every_frame_has_no_count_at_all(mode):
    source, target = np.divmod(np.arange(6), 2)
    graph = CompiledGraph(3, 2, source, target, target, np.log(np.full(6, 0.5)), np.zeros(3))
    _, expected, occupancy, _ = everything(graph, [np.tile([0.0, -5000.0], (4, 1))], np.ones(1))
    assert expected.arcs == approx([3, 0, 0, 0, 1, 0])
    assert not expected.arcs[target == 1].any()
    assert not occupancy[:, 1].any()


@pytest.mark.parametrize("writeable", [False, True])
@pytest.mark.parametrize("kinds", [(np.float64, np.int32), (np.float32, np.int64)])
@pytest.mark.parametrize("order", "CF")
def test_any_block_reaches_the_kernels_in_one_form(order, kinds, writeable):
    block = scores.Rows(np.array([[1, 2], [3, 4]], kinds[0], order=order), np.ones(3, kinds[1]))
    block.table.flags.writeable = block.index.flags.writeable = writeable
    table, index = scores.arrays(block)
    assert (table.tolist(), table.dtype, table.flags.carray) == ([[1, 2], [3, 4]], np.float64, True)
    assert (index.tolist(), index.dtype, index.flags.carray) == ([1, 1, 1], np.int32, True)


def test_null_arcs_are_counted_under_each_new_weight(mode):
    ends = np.array([0, 0, 1]), np.array([1, 2, 2]), np.array([-1, 0, 0])
    graph = CompiledGraph(3, 0, *ends, np.zeros(3), np.array([-np.inf, -np.inf, 0.0]))
    for null in (0.25, 0.9):
        graph = graph.reweighted(np.log([null, 1 - null, 1.0]), graph.final_log_probs)
        found = inference.expected_counts(graph, TableScores(np.zeros((1, 1))))
        assert found.arcs == approx([null, 1 - null, null])


@pytest.mark.parametrize("budget", [scores.BUDGET, 600], ids=["whole", "checkpoints"])
@given(seed=st.integers(0, 2**32))
def test_graphs_side_by_side_give_what_each_gives_alone(mode, budget, seed):
    rng = np.random.default_rng(seed)
    graphs = [random_network(rng, states, 3 * states, False) for states in (3, 5, 2)]
    edges, firsts = np.cumsum([0, 3, 5, 2]), np.cumsum([0, 9, 15])
    ends = [[g.source + at, g.target + at] for g, at in zip(graphs, edges, strict=False)]
    names = "column", "log_probs", "final_log_probs"
    rest = (np.concatenate([getattr(graph, name) for graph in graphs]) for name in names)
    whole = CompiledGraph(10, 0, *np.hstack(ends), *rest, edges=edges)
    parts, tables = np.array([2, 0, 1, 1]), [random_table(rng, n) for n in rng.integers(9, size=4)]
    batch = TableScores(np.concatenate(tables), np.cumsum([0, *map(len, tables)]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scores, "BUDGET", budget)
        routes = inference.best_paths(whole, batch, parts)
        expected = inference.expected_counts(whole, batch, parts=parts)
    counts = np.zeros(30)
    for part, table, route in zip(parts, tables, routes, strict=True):
        (alone,) = inference.best_paths(graphs[part], TableScores(table))
        assert route.log_prob == alone.log_prob
        assert (route.arcs - firsts[part]).tolist() == alone.arcs.tolist()
        own = inference.expected_counts(graphs[part], TableScores(table)).arcs
        counts[firsts[part] : firsts[part] + len(own)] += own
    assert expected.arcs == approx(counts)
