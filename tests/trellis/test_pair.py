"""Pair trellises, against every path listed by hand and against composition."""

import functools
import math
import operator
import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

import semihmm as sh
from semihmm.trellis import scores as blocks

approx = functools.partial(pytest.approx, rel=1e-9, abs=1e-12)
COSTS = sh.Semiring(math.inf, 0.0, min, operator.add, operator.neg, selective=True)
WARP = sh.Graph([(0, 0, "x", "y"), (0, 0, "x", None), (0, 0, None, "y")], 0, [0])
LABELS = ["a", "b", None]


def random_graph(rng, cycles=False):
    arcs = []
    for _ in range(rng.integers(4, 14)):
        ends, labels = (
            rng.integers(2, size=2).tolist(),
            [LABELS[i] for i in rng.integers(3, size=2)],
        )
        if cycles or any(labels) or ends == [0, 1]:
            arcs.append((*ends, *labels, rng.uniform(0.01, 0.07 if cycles else 1.0)))
    return sh.Graph([(0, 1, "a", "b", 0.5), *arcs], 0, {1: 0.5, 0: 0.25}, sh.PROBABILITY)


def random_case(rng, graph, form):
    x, y = ("".join(rng.choice(["a", "b"], rng.integers(4))) for _ in "xy")

    def table():
        extra = int(rng.integers(2))
        return rng.normal(size=(len(x) + extra, len(y) + extra))

    kinds = dict.fromkeys(arc[2:4] for arc in graph.arcs if any(arc[2:4]))
    return x, y, {"labels": None, "table": table(), "kinds": {k: table() for k in kinds}}[form]


def listed_paths(graph, x, y, scores, band):
    """Each path as (probability, arc numbers, visits), where a visit is (i, j, state)."""

    def factor(a, b, i, j):
        if scores is None:
            return float(a in (None, x[i - 1 : i]) and b in (None, y[j - 1 : j]))
        if a is None and b is None:
            return 1.0
        table = scores[a, b] if isinstance(scores, dict) else scores
        short = len(x) + 1 - len(table)
        return math.exp(table[i - short, j - short]) if min(i, j) >= short else 0.0

    def walk(weight, taken, visits):
        i, j, state = visits[-1]
        if (i, j) == (len(x), len(y)):
            yield weight * graph.final[state], taken, visits
        for number, (source, target, a, b, probability) in enumerate(graph.arcs):
            k, m = i + (a is not None), j + (b is not None)
            fits = k <= len(x) and m <= len(y) and (band is None or abs(k - m) <= band)
            if source == state and fits and (step := probability * factor(a, b, k, m)):
                yield from walk(weight * step, [*taken, number], [*visits, (k, m, target)])

    return list(walk(1.0, [], [(0, 0, 0)]))


@pytest.mark.parametrize("form", ["labels", "table", "kinds"])
@given(seed=st.integers(0, 2**32), band=st.sampled_from([None, 0, 1, 2]), small=st.booleans())
def test_every_answer_matches_the_listed_paths(mode, form, seed, band, small):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    x, y, scores = random_case(rng, graph, form)
    trellis, paths = graph.pair_trellis(x, y, scores, band), listed_paths(graph, x, y, scores, band)
    total = sum(weight for weight, _, _ in paths)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BUDGET", 200 if small else blocks.BUDGET)
        assert trellis.total() == approx(total)
        assert trellis.forward()[-1, -1] @ [graph.final[s] for s in trellis.states] == approx(total)
        assert trellis.backward()[0, 0, 0] == approx(total)
        if not paths:
            for ask in (trellis.best_path, trellis.posteriors, lambda: trellis.sample_paths(1)):
                with pytest.raises(sh.NoPathError, match="No path reads x and y"):
                    ask()
            return
        counts, visited = np.zeros(len(graph.arcs)), np.zeros((len(x) + 1, len(y) + 1, 2))
        for weight, taken, visits in paths:
            np.add.at(counts, taken, weight / total)
            np.add.at(visited, tuple(np.transpose(visits)), weight / total)
        assert trellis.counts().arcs == approx(counts)
        assert trellis.posteriors() == approx(visited)
        if mode == "uncompiled":
            assert trellis.total(sh.COUNTING) == len(paths)
            assert trellis.total(sh.EXPECTATION).arcs == approx(counts)
        weights = sorted((weight for weight, _, _ in paths), reverse=True)
        assert [math.exp(p.log_prob) for p in trellis.best_paths(3)] == approx(weights[:3])
        known = {(tuple(graph.arcs[k] for k in taken), tuple(v)): w for w, taken, v in paths}
        best = [trellis.best_path(), trellis.best_path(semiring=COSTS)]
        assert [math.exp(-path.weight) for path in best] == approx(weights[:1] * 2)
        for path in best + trellis.sample_paths(2, seed=seed):
            visits = tuple((*cell, s) for cell, s in zip(path.cells, path.states, strict=True))
            assert known[path.arcs, visits] == approx(math.exp(path.log_prob))


@given(seed=st.integers(0, 2**32))
def test_the_total_through_null_cycles_is_that_of_the_composition(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, cycles=True)
    x, y, _ = random_case(rng, graph, "labels")
    whole, trellis = sh.Graph.chain(x) @ graph @ sh.Graph.chain(y), graph.pair_trellis(x, y)
    assert trellis.total() == approx(whole.total())
    assert graph.pair_trellises([(x, y)] * 2).total() == approx([whole.total()] * 2)
    if trellis.total():
        assert math.exp(-trellis.best_path().weight) == approx(whole.best_path().weight)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["labels", "table", "kinds"])
@given(seed=st.integers(0, 2**32), band=st.sampled_from([None, 1]))
def test_a_batch_gives_what_its_pairs_give(mode, form, seed, band):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    cases = [random_case(rng, graph, form) for _ in range(5)]
    alone = [graph.pair_trellis(*case, band) for case in cases]

    def batch(cases):
        scores = None if form == "labels" else [case[2] for case in cases]
        return graph.pair_trellises([case[:2] for case in cases], scores, band)

    assert batch(cases).total() == approx([each.total() for each in alone])
    assert batch(cases).counts().arcs == approx(sum(each.counts().arcs for each in alone))
    possible = [i for i, each in enumerate(alone) if each.total()]
    paths = batch([cases[i] for i in possible]).best_path()
    assert [path.weight for path in paths] == approx(
        [alone[i].best_path().weight for i in possible]
    )
    assert [path.cells[-1] for path in paths] == [tuple(map(len, cases[i][:2])) for i in possible]


@pytest.mark.parametrize("band", [None, 1])
def test_the_gradient_matches_finite_differences(band):
    rng = np.random.default_rng(0)
    scores = {("x", "y"): rng.normal(size=(3, 4)), ("x", None): rng.normal(size=(4, 5))}
    scores[None, "y"] = -1.0
    trellis = functools.partial(WARP.pair_trellis, "abc", "defg", band=band)
    gradient, cost = trellis(scores).gradient(), trellis(scores).total(sh.LOG)
    for kind in [("x", "y"), ("x", None)]:
        for place in np.ndindex(scores[kind].shape):
            moved = scores[kind].copy()
            moved[place] += 1e-6
            slope = (cost - trellis(scores | {kind: moved}).total(sh.LOG)) / 1e-6
            assert gradient[kind][place] == pytest.approx(slope, abs=1e-5)


def test_lift_arc_sees_the_labels_and_the_items_of_x_read_so_far():
    steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
    stories = sh.Semiring(
        frozenset(), frozenset({""}), operator.or_,
        lambda a, b: frozenset(p + q for p in a for q in b),
        lift_arc=lambda arc, frame: frozenset({f"{arc.input or arc.output}{frame}"}),
    )  # fmt: skip
    assert steps.pair_trellis("aa", "b").total(stories) == {"b0a0a1", "a0b1a1", "a0a1b2"}


def test_sampled_paths_follow_the_posterior_through_a_null_cycle():
    arcs = [(0, 0, None, 0.5), (0, 1, "a", 0.2, "x"), (0, 1, "a", 0.3, "y")]
    paths = sh.Model.from_arcs(arcs, 0, [1]).trellis("a").sample_paths(2000, seed=0)
    found = Counter((len(path.arcs), path.outputs) for path in paths)
    for (length, outputs), share in {(1, "x"): 0.2, (1, "y"): 0.3, (2, "y"): 0.15}.items():
        assert found[length, (outputs,)] / 2000 == pytest.approx(share, abs=0.03)
    assert all(p.log_prob == approx(sum(math.log(arc[3]) for arc in p.arcs)) for p in paths[:20])


@pytest.mark.slow
def test_a_long_edit_distance_equals_rapidfuzzs_in_linear_memory():
    letters, rng = [*"acgt", None], np.random.default_rng(0)
    edits = [(0, 0, a, b, float(a != b)) for a in letters for b in letters if a or b]
    graph = sh.Graph(edits, 0, [0], sh.TROPICAL)
    x, y = ("".join(rng.choice(letters[:4], size)) for size in (3000, 3100))
    assert graph.pair_trellis(x, y, band=400).total(sh.TROPICAL) == Levenshtein.distance(x, y)
    tracemalloc.start()
    assert graph.pair_trellis(x, y).total(sh.TROPICAL) == Levenshtein.distance(x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(x) * len(y) / 2


@pytest.mark.parametrize(
    "arguments, message",
    [
        (
            ("ab", "c", np.zeros((1, 2))),
            r"shape \(1, 2\). It must be len\(x\) by len\(y\), \(2, 1\)",
        ),
        (("a", "c", [[math.nan]]), "nan at row 0, column 0"),
        (("a", "c", [["high"]]), "table of numbers"),
        (
            ("a", "c", {("x", "y"): 0, ("x", None): 0}),
            r"no table for the arcs labelled \(None, 'y'\)",
        ),
        (("a", "c", {("x", "z"): 0}), r"table for \('x', 'z'\), but no arc"),
        ((np.zeros((2, 2)), "c"), "hashable"),
        ((3, "c"), "x"),
        (("a", "c", None, -1), "band"),
        (("abc", "c", 0, 1), "band must be at least their difference, 2"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(sh.SemihmmError, match=message):
        WARP.pair_trellis(*arguments).best_path()


def test_a_row_that_is_too_large_is_refused_at_once():
    many = sh.Graph([(state, state + 1, "x", "y") for state in range(1000)], 0, [1000])
    with pytest.raises(sh.SemihmmError, match="Give a band"):
        many.pair_trellis("a", range(100_000), 0).total()


@pytest.mark.slow
def test_empty_graphs_and_sequences_have_totals_and_a_trellis_pickles():
    assert sh.Graph.chain([]).pair_trellis("", "").total(sh.EXPECTATION).log_prob == 0.0
    assert (sh.Graph.chain("a") @ sh.Graph.chain("b")).pair_trellis("a", "").total() == 0.0
    trellis = WARP.pair_trellis("ab", "c", [[-1.0], [-2.0]])
    assert trellis.total(sh.TROPICAL) == pickle.loads(pickle.dumps(trellis)).total(COSTS) == 3.0
