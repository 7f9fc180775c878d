"""Pynini's everyday operations, on seeded random cases, against Pynini itself."""

import itertools
import math
import random
from fractions import Fraction

import pytest
from support.graphs import EXACT, HEISENBERG, cyclic_graph

import semihmm as sh
from semihmm.graphs import rewrite

pynini = pytest.importorskip("pynini", reason="needs Pynini, which has no build for this platform")
pytestmark = pytest.mark.usefixtures("uncompiled")

chain, string_map = sh.Graph.chain, sh.Graph.string_map
SIGMA = pynini.union(*"abc").closure().optimize()
TEXTS = ["".join(each) for n in range(5) for each in itertools.product("abc", repeat=n)]


def word(rng, least=0):
    return "".join(rng.choices("abc", k=rng.randint(least, 2)))


def expression(rng, depth=2, least=0):
    """One random regular expression, as our acceptor and as Pynini's."""
    kind = rng.choice("ww||+*") if depth else "w"
    if kind == "w":
        return chain(text := word(rng, least)), pynini.accep(text)
    (a, x), (b, y) = (expression(rng, depth - 1, least) for _ in "ab")
    if kind == "*":
        return a.closure() + b, x.closure() + y
    return (a | b, x | y) if kind == "|" else (a + b, x + y)


def entries(rng, least=0):
    return [(word(rng, least), word(rng), rng.randint(0, 8) / 4) for _ in range(rng.randint(1, 3))]


def their_map(rows):
    return pynini.string_map([(x, y, str(weight)) for x, y, weight in rows])


def ours(graph, texts=TEXTS):
    """The least cost of each pair of strings whose input is one of `texts`."""
    costs = {}
    for path in (string_map(texts) @ graph).remove_epsilons().paths():
        key = "".join(path.inputs), "".join(path.outputs)
        costs[key] = min(costs.get(key, math.inf), path.weight or 0.0)
    return costs


def theirs(machine, texts=TEXTS):
    costs, composed = {}, pynini.string_map(texts) @ machine
    if composed.num_states():
        for *key, weight in composed.optimize().paths().items():
            costs[tuple(key)] = min(costs.get(tuple(key), math.inf), float(weight))
    return costs


def test_string_map_and_cross():
    for rng in map(random.Random, range(20)):
        rows = entries(rng) + entries(rng)
        assert ours(string_map(rows)) == theirs(their_map(rows))
        (a, x), written = expression(rng), [(y, y, w) for _, y, w in rows]
        assert ours(a.cross(string_map(written))) == theirs(pynini.cross(x, their_map(written)))


def test_intersection_difference_and_equivalence():
    answers = set()
    for rng in map(random.Random, range(30)):
        (a, x), (b, y) = expression(rng), expression(rng)
        rows = [(text, text, weight) for text, _, weight in entries(rng)]
        a, x = string_map(rows) + a, their_map(rows) + x
        assert ours(a & b) == theirs(pynini.intersect(x, y))
        assert ours(a - b) == theirs(pynini.difference(x, y.optimize()))
        c, z = expression(rng, 1)
        answer = pynini.equivalent((y | z).optimize(), y.optimize())
        assert (b | c).equivalent(b) == answer
        answers.add(answer)
    assert answers == {False, True}


def check_rule(seed, direction, optional):
    rng = random.Random(seed)
    if seed % 3:
        rows = entries(rng, least=seed % 2)
        change, tau = string_map(rows), their_map(rows)
    else:
        (a, x), text = expression(rng, 1, least=seed % 2), word(rng)
        change, tau = a.cross(chain(text)), pynini.cross(x, text)
    (left, lam), (right, rho) = (expression(rng, rng.randint(0, 2)) for _ in "lr")
    if seed % 5 == 0:
        left, lam = chain(["[BOS]"]) + left, "[BOS]" + lam
    if seed % 7 == 0:
        right, rho = right + chain(["[EOS]"]), rho + "[EOS]"
    rule = sh.rewrite_rule(change, left, right, "abc", direction=direction, optional=optional)
    peer = pynini.cdrewrite(tau, lam, rho, SIGMA, direction, "opt" if optional else "obl")
    texts = rng.sample(TEXTS[:40], 8) + rng.sample(TEXTS[40:], 2)
    assert ours(rule, texts) == theirs(peer, texts)


@pytest.mark.parametrize("optional", [False, True])
@pytest.mark.parametrize("direction", ["ltr", "rtl", "sim"])
def test_rewrite_rules(direction, optional):
    for seed in range(12):
        check_rule(seed, direction, optional)


def test_a_rule_has_one_path_for_each_rewriting_and_may_write_new_labels():
    change = string_map([("a", ["A"], Fraction(1, 2)), ("a", "", Fraction(1, 3))], EXACT)
    rule = sh.rewrite_rule(change, None, chain("b") | chain("bb"), {"a", "b"})
    assert (chain("abbaab") @ rule).total() == Fraction(5, 6) ** 2
    assert (chain("abbaab") @ rule @ chain("Abbab")).total() == Fraction(1, 6)


def test_string_map_takes_mappings_lone_strings_and_labels():
    graph = string_map(["ab", (["one", 2], []), ["", "x"], "ab"])
    pairs = sorted(((path.inputs, path.outputs) for path in graph.paths()), key=str)
    assert pairs == [(("a", "b"), ("a", "b")), (("one", 2), ()), ((), ("x",))]
    assert string_map({"a": "b"}).arcs == ((0, 1, "a", "b"),) and not string_map([]).total()
    assert string_map([("a", "b", 0.25), ("a", "b", 0.5)], sh.PROBABILITY).total() == 0.75


@pytest.mark.parametrize("semiring", [sh.TROPICAL, sh.LOG, sh.PROBABILITY])
def test_equivalence_sees_through_moved_weights_but_not_changed_ones(semiring):
    for seed in range(5):
        shape = cyclic_graph(seed, None, labels=(1, 2), acceptor=True).determinize()
        costs = [2 + random.Random(arc).random() for arc in range(len(shape.arcs))]
        graph = shape.with_weights(costs, semiring=sh.LOG).over(semiring)
        assert graph.equivalent(graph.push()) and graph.push("end").equivalent(graph.minimize())
        weights = graph.weights
        weights[-1:] *= 1.001
        assert graph.equivalent(graph.with_weights(weights)) == (not graph.arcs)


def test_equivalence_of_transducers_is_about_strings_and_not_arcs():
    pair, crossed = string_map({"ab": "x"}), chain("ab").cross(chain("x"))
    assert pair.closure().equivalent(crossed.closure())
    assert not pair.closure().equivalent(string_map({"ab": "y"}).closure())
    assert not pair.equivalent(pair | string_map({"ab": "y"}))
    assert not pair.equivalent(string_map([("ab", "x", 1.0)]))
    other = string_map({"ab": "yz"})
    assert (pair | other).equivalent(crossed | other)
    assert not (pair | other).equivalent(crossed | string_map({"ab": "y"}))
    assert (pair | other).closure().equivalent((other | pair).closure())
    with pytest.raises(sh.SemihmmError, match="Cannot decide"):
        (pair | other).closure().equivalent((crossed | other).closure())
    # This rule must look any distance ahead, so it has no deterministic form.
    rules = [
        sh.rewrite_rule(
            string_map({"a": "b"}), None, chain("c").closure() + chain("d"), "abcd", direction=way
        )
        for way in ("ltr", "rtl")
    ]
    assert rules[0].equivalent(rules[1])


def test_nothing_is_equivalent_only_to_nothing():
    nothing = chain("a") & chain("b")
    assert nothing.equivalent(chain("a") - chain("a")) and not nothing.equivalent(chain(""))
    assert (chain("a") - nothing).equivalent(chain("a").over(sh.BOOLEAN))
    assert sh.rewrite_rule(nothing, None, nothing, "a").equivalent(chain("a").closure())


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: string_map({"a": "b"}) & chain("a"), "left side of & must be an acceptor"),
        (lambda: chain("a") - string_map({"a": "b"}), "right side of - must be an acceptor"),
        (lambda: chain("a") - string_map([("a", "a", 1.0)]), "no weights"),
        (lambda: chain("a").cross("b"), "a graph and a str"),
        (lambda: chain("a").over(sh.COUNTING).equivalent(chain("a")), "equivalent needs.*divide"),
        (lambda: chain("a").over(HEISENBERG).equivalent(chain("a")), "commutative"),
        (lambda: chain("a").over(sh.LOG).equivalent(chain("a").over(sh.TROPICAL)), "different"),
        (lambda: string_map("ab"), "must be a list"),
        (lambda: string_map([(1, "one")]), "Entry 0"),
        (lambda: string_map([("a", "b"), ("a", "b", 1.0, 2.0)]), "Entry 1"),
        (lambda: string_map([("a", "b", "heavy")]), "heavy"),
        (lambda: sh.rewrite_rule({"a": "b"}, None, None, "ab"), "must be a Graph"),
        (lambda: sh.rewrite_rule(chain("a"), "b", None, "ab"), "left context"),
        (lambda: sh.rewrite_rule(chain("a"), None, string_map({"a": "b"}), "ab"), "acceptor"),
        (lambda: sh.rewrite_rule(chain("a"), None, None, chain("a")), "alphabet"),
        (lambda: sh.rewrite_rule(chain("a"), None, None, "a", direction="up"), "direction"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sh.SemihmmError, match=message):
        call()


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_RULE_ARCS", "1,000 arcs"), ("MAX_BETS", "over 1,000 ways")]
)
def test_a_rule_past_a_limit_is_refused(monkeypatch, limit, message):
    monkeypatch.setattr(rewrite, limit, 1000)
    far_ahead = sh.Graph.concatenate(*[chain("a") | chain("b")] * 20, chain("a"))
    with pytest.raises(sh.SemihmmError, match=message):
        sh.rewrite_rule(string_map({"a": "b"}), None, far_ahead, "ab")
