"""Graphs large enough to fill the kernels' batches, grow their buffers and span several blocks."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import semihmm as sh
from semihmm._jit.kernel import forced
from semihmm.graphs.buffers import gather
from semihmm.graphs.csr import adjacency, components
from semihmm.graphs.operations import compose, state_pairs
from semihmm.graphs.operations.trim import reach
from semihmm.graphs.optimise.distinct import distinct


@pytest.fixture(params=[False, True], ids=["uncompiled", "compiled"])
def rng(request):
    with forced(compiled=request.param):
        yield np.random.default_rng(0)


def random_arcs(rng, states, arcs):
    """Distinct sources and targets, their costs, and the matrix that SciPy takes."""
    source, target = np.divmod(rng.choice(states**2, arcs, replace=False), states)
    costs = rng.integers(1, 50, arcs).astype(float)
    ends = source.astype(np.int32), target.astype(np.int32)
    return *ends, costs, sparse.csr_array((costs, ends), shape=(states, states))


def test_gather_is_indexing():
    table = np.arange(3000).reshape(-1, 3)
    rows = np.random.default_rng(0).integers(-1, 1000, 200_000, np.int32)
    assert np.array_equal(gather(table, rows), table[rows])
    assert np.array_equal(gather(table[:, 1], rows), table[rows, 1])


def test_distinct_keys_are_numbered_in_order_of_first_use(rng):
    keys = rng.choice(rng.integers(-(2**63), 2**63, 2000), 5000)
    values, numbers = distinct(keys)
    assert values.tolist() == list(dict.fromkeys(keys.tolist()))
    assert np.array_equal(values[numbers], keys)


@pytest.mark.parametrize("arcs", [1500, 4000])
def test_components_and_reach_are_those_of_scipy(rng, arcs):
    source, target, _, matrix = random_arcs(rng, 1000, arcs)
    count, theirs = csgraph.connected_components(matrix, connection="strong")
    ours = components(adjacency(1000, source, target)).number
    assert len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == count
    assert (ours[source] <= ours[target]).all()
    for seed in range(5):
        found = csgraph.breadth_first_order(matrix, seed)[0]
        assert set(np.flatnonzero(reach(1000, source, target, np.array([seed])))) == set(found)


def test_reach_follows_a_long_path_whose_arcs_are_shuffled(rng):
    source = rng.permutation(500)
    assert reach(501, source, source + 1, np.array([100])).tolist() == [False] * 100 + [True] * 401


def test_distances_are_those_of_scipy(rng):
    source, target, costs, matrix = random_arcs(rng, 3000, 15_000)
    arcs = [(s, t, "a", "a", c) for s, t, c in zip(source, target, costs, strict=True)]
    distances = sh.Graph(arcs, 0, [1], sh.TROPICAL).distances()
    expected = csgraph.dijkstra(matrix, indices=0)
    assert distances == {state: expected[state] for state in distances}


def test_distances_under_a_selective_semiring_of_vectors(rng):
    source, target, costs, matrix = random_arcs(rng, 300, 1500)
    boxed = sh.Semiring(
        name="boxed", zero=np.full(2, np.inf), one=np.zeros(2), plus=np.minimum, times=np.add,
        selective=True,
    )  # fmt: skip
    arcs = [(s, t, "a", "a", np.full(2, c)) for s, t, c in zip(source, target, costs, strict=True)]
    expected = csgraph.dijkstra(matrix, indices=0)
    for state, distance in sh.Graph(arcs, 0, [1], boxed).distances().items():
        assert distance.tolist() == [expected[state]] * 2


@pytest.mark.parametrize("power", [1, 3])
def test_wide_states_match_every_pair_of_equal_labels(rng, power):
    """Cubes crowd the labels to one end, where a guess at their place is far off."""
    wide = (rng.random(600) ** power * 300).astype(int).tolist()
    numbering = [(1, 1, label, label) for label in range(300)]
    left = sh.Graph([*numbering, *((0, 0, i, label) for i, label in enumerate(wide))], 0, [0])
    right = sh.Graph([(0, 0, label, label) for label in range(-5, 305, 2)], 0, [0])
    expected = [(i, label) for i, label in enumerate(wide) if label % 2]
    assert sorted(arc[2:] for arc in (left @ right).arcs) == expected
    assert sorted(arc[:1:-1] for arc in (right @ left.invert()).arcs) == expected


def shift_register(bits, symbols="ab"):
    """Each state has an arc for each symbol to each of two others, and all are reached."""
    size = 2**bits
    moves = itertools.product(range(size), (0, 1), symbols)
    return sh.Graph([(s, (2 * s + bit) % size, x, x) for s, bit, x in moves], 0, [0])


def test_the_limit_of_a_composition_is_exact(rng):
    graph, arcs = shift_register(5), 32**2 * 8
    assert graph.compose(graph, max_arcs=arcs).topology.arc_count == arcs
    with pytest.raises(sh.SemihmmError, match="8,191 arcs"):
        graph.compose(graph, max_arcs=arcs - 1)


def test_composition_refuses_once_the_waiting_states_must_pass_the_limit(monkeypatch):
    made, expand = [], state_pairs._expand.compiled

    def watched(*arguments):
        result = expand(*arguments)
        made.append(result[0])
        return result

    monkeypatch.setattr(state_pairs._expand, "sized", lambda work: watched)
    topology = shift_register(12).topology
    with pytest.raises(sh.SemihmmError, match="800,000 arcs"):
        compose.compose(topology, topology, max_arcs=800_000)
    # Each state has eight arcs, so the limit itself is 100,000 states away.
    assert max(made) < 50_000


def test_epsilon_removal_keeps_breaks_as_its_buffers_grow(rng):
    lexicon = sh.Graph.lexicon({word: [[word]] for word in range(300)}, silence="sil")
    topology = lexicon.closure().remove_epsilons().topology
    silences = [i for i, arc in enumerate(topology.spell_arcs()) if arc[2] == "sil"]
    assert topology.breaks.tolist() == silences != []


def test_minimize_merges_the_copies_of_a_cycle_that_no_shorter_one_repeats(rng):
    length = 1500
    word = ["b", *rng.choice(["a", "c"], length - 1).tolist()] * 3
    arcs = [(i, (i + 1) % len(word), letter, letter) for i, letter in enumerate(word)]
    assert len(sh.Graph(arcs, 0, [0, length, 2 * length]).minimize().states) == length


def test_determinize_finds_each_subset_once(rng):
    """Knowing the letter ten from the end takes a state for each ten letters."""
    arcs = [(0, 0, "a", "a"), (0, 0, "b", "b"), (0, 1, "a", "a")]
    arcs += [(i, i + 1, x, x) for i in range(1, 10) for x in "ab"]
    result = sh.Graph(arcs, 0, [10]).determinize()
    assert (len(result.states), len(result.arcs), len(result.final)) == (1024, 2048, 512)
