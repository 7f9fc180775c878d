"""Failure arcs, against a graph in which a loop has given each state an arc for each label."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from support.graphs import EXACT, LANGUAGES, relation

import semihmm as sh
from semihmm.graphs.operations import compose

pytestmark = pytest.mark.usefixtures("uncompiled")


def random_arcs(seed, labels="abcdefg", acceptor=True, weight=lambda n: Fraction(n, 4)):
    """Arcs lead onward, and so do failure arcs. Some weigh zero, and state 6 leads nowhere."""
    rng = np.random.default_rng(seed)
    arcs = []
    for state in range(5):
        for _ in range(rng.integers(2 + 2 * state)):
            reads, writes = ([*labels, None][i] for i in rng.integers(len(labels) + 1, size=2))
            target = int(rng.integers(state + 1, 7))
            arcs.append((state, target, reads, reads if acceptor else writes))
        if rng.random() < 0.8:
            arcs.append((state, int(rng.integers(state + 1, min(state + 3, 6))), sh.FAILURE, None))
    final = {int(state): weight(int(rng.integers(4))) for state in rng.integers(5, size=2)}
    weighted = [(*arc, weight(int(rng.choice([0, 1, 1, 2, 2, 3, 3, 5])))) for arc in arcs]
    return weighted, final | {5: weight(1)}


def spelt_out(arcs, final, semiring):
    failure = {arc[0]: arc for arc in arcs if arc[2] is sh.FAILURE}
    plain, endings = [arc for arc in arcs if arc[2] is None], {}
    for state in range(7):
        at, paid, taken = state, semiring.one, {None, sh.FAILURE}
        while True:
            own = [arc for arc in arcs if arc[0] == at and arc[2] not in taken]
            plain += [(state, *arc[1:4], semiring.times(paid, arc[4])) for arc in own]
            taken |= {arc[2] for arc in own}
            if at in final:
                endings.setdefault(state, semiring.times(paid, final[at]))
            if at not in failure:
                break
            at, paid = failure[at][1], semiring.times(paid, failure[at][4])
    return sh.Graph(plain, 0, endings, semiring)


def both(seed, semiring=EXACT, **options):
    arcs, final = random_arcs(seed, **options)
    return sh.Graph(arcs, 0, final, semiring), spelt_out(arcs, final, semiring)


def meaning(graph):
    return relation(graph.remove_failures())


PAIRS = ["aa", "bb", "cc", "dd", "ee", "ff", "ab", "ga", ("c", None), (None, "d")]
EDITS = sh.Graph([(n, n + 1, *pair) for n in range(3) for pair in PAIRS], 0, range(4))
OPERATIONS = {
    "itself": lambda g: g,
    "trim": lambda g: g.trim(),
    "rebuilt": lambda g: sh.Graph((t := g.trim()).arcs, t.start, t.final, t.semiring),
    "arrays": lambda g: sh.Graph.from_arrays(**g.to_arrays()),
    "networkx": lambda g: sh.Graph.from_networkx(g.to_networkx()),
    "on the right": lambda g: EDITS @ g,
    "on the left": lambda g: g @ EDITS,
    "on both sides": lambda g: g @ g,
    "after epsilons": lambda g: sh.Graph.chain([None, "a", None, None, "b"]) @ g,
    "before epsilons": lambda g: g @ sh.Graph.chain([None, "a", None, None, "b"]),
    "concatenate": lambda g: g + sh.Graph.chain("a"),
    "union": lambda g: sh.Graph.chain("g") | g,
    "closure": lambda g: sh.Graph.chain("azbz") @ (g + sh.Graph.chain("z")).closure(),
    "host": lambda g: g.replace({"a": sh.Graph.chain("bb")}),
    "part": lambda g: sh.Graph.chain("xa").replace({"x": g}),
    "reverse": lambda g: g.reverse(),
    "invert": lambda g: g.invert(),
    "project": lambda g: g.project("output") | g.project("input"),
    "rename": lambda g: g.relabel({"a": "x"}, {"b": None}),
    "merge": lambda g: g.relabel({"a": "b", "c": None}),
    "remove epsilons": lambda g: g.remove_epsilons(),
    "minimize": lambda g: g.project("input").minimize(),
    "push": lambda g: g.push(),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_operation_keeps_the_meaning_of_failure_arcs(name):
    for seed in range(12):
        compact, plain = both(seed, acceptor=seed % 2)
        assert meaning(OPERATIONS[name](compact)) == relation(OPERATIONS[name](plain))


def test_composition_with_the_expansion_is_the_same(monkeypatch):
    monkeypatch.setattr(compose, "_FEW_LABELS", 0)
    monkeypatch.setattr(compose, "_MOST_GROWTH", 0)
    for seed in range(12):
        compact, plain = both(seed)
        assert relation(EDITS @ compact) == relation(EDITS @ plain)
        assert relation(compact @ EDITS) == relation(plain @ EDITS)


def test_weights_keep_the_order_of_the_path():
    for seed in range(12):
        compact, plain = both(seed, LANGUAGES, weight=lambda n: frozenset(["pqrstu"[n]]))
        assert compact.total() == plain.total()
        assert relation(EDITS @ compact) == relation(EDITS @ plain)


def test_sums_paths_and_trellises_are_exact():
    scores = np.log(np.random.default_rng(0).random((2, 7)))
    for seed in range(12):
        compact, plain = both(seed, sh.PROBABILITY, weight=lambda n: n / 4)
        assert compact.distances(reverse=True) == pytest.approx(
            {state: plain.distances(reverse=True).get(state, 0) for state in compact.states}
        )
        assert compact.over(sh.COUNTING).total() == len(list(compact.paths()))
        totals = [
            g.trellis(scores, list("abcdefg")).total(sh.PROBABILITY) for g in (compact, plain)
        ]
        assert totals[0] == pytest.approx(totals[1])
        if plain.total():
            assert compact.best_path().weight == plain.best_path().weight
            # An arc's posterior is the slope of the log total in its log weight.
            nudge = np.random.default_rng(seed).random(len(compact.arcs))
            nudged = compact.with_weights(compact.weights * np.exp(1e-7 * nudge))
            slope = math.log(nudged.total() / compact.total()) / 1e-7
            assert compact.arc_posteriors() @ nudge == pytest.approx(slope, abs=1e-5)


def test_a_model_before_a_graph_with_failure_arcs_scores_exactly():
    model = sh.Model.from_arcs([(0, 0, x, 1 / 7, x) for x in "abcdefg"], start=0)
    for seed in range(12):
        compact, plain = both(seed, sh.PROBABILITY, weight=lambda n: n / 4)
        for path in list(plain.paths())[:3]:
            for join in (model.__matmul__, model.__rmatmul__, model.__or__):
                expected = join(plain).score(path.inputs)
                assert join(compact).score(path.inputs) == pytest.approx(expected)


@pytest.mark.slow
def test_a_back_off_model_has_a_mass_of_one_at_a_small_size(mode):
    words, rng = 150, np.random.default_rng(0)
    unigram = rng.dirichlet(np.ones(words)) * 0.8
    arcs = [("any", word, word, word, p) for word, p in enumerate(unigram.tolist())]
    for word in range(words):
        listed = rng.choice(words, 4, replace=False).tolist()
        arcs += [(word, other, other, other, 0.125) for other in listed]
        arcs.append((word, "any", sh.FAILURE, None, 0.5 / (1 - unigram[listed].sum())))
    bigram = sh.Graph(arcs, 0, {"any": 0.2}, sh.PROBABILITY).over(sh.LOG)
    through = sh.Graph([(0, 0, word, word) for word in range(words)], 0, [0]) @ bigram
    assert through.topology.arc_count < 16 * len(arcs)
    assert [bigram.total(), through.total()] == pytest.approx([0, 0], abs=1e-8)
    assert len((sh.Graph.chain(range(100)) @ bigram).arcs) == 100


def test_a_label_becomes_failure_and_back():
    arcs = [(0, 2, "a", "a", 1.0), (0, 1, "#0", None, 0.25), (1, 2, "a", "a", 0.5)]
    graph = sh.Graph(arcs, 0, [2], sh.TROPICAL).relabel({"#0": sh.FAILURE})
    assert (graph.failures, graph.arcs[1]) == ((1,), (0, 1, None, None, 0.25))
    assert pickle.loads(pickle.dumps(graph)).failures == (1,)
    assert (graph.total(), graph.relabel({sh.FAILURE: None}).total()) == (1.0, 0.75)
    assert graph.relabel({sh.FAILURE: "#0"}).arcs == tuple(arcs)
    assert "φ" in str(graph) and "φ" in graph.draw().dot.source


@pytest.mark.parametrize(
    "arcs, message",
    [
        ([(0, 1, sh.FAILURE, None), (0, 2, sh.FAILURE, None)], "two failure arcs"),
        ([(0, 0, sh.FAILURE, None)], "cycle"),
        ([(i, max((i + 1) % 8, 3), sh.FAILURE, None) for i in range(8)], "cycle"),
        ([(0, 1, sh.FAILURE, "x")], 'writes "x"'),
        ([(0, 1, "x", sh.FAILURE)], 'reads "x"'),
    ],
)
def test_failure_arcs_that_mean_nothing_are_refused(arcs, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.Graph(arcs, 0, [1])
