import collections
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semihmm as sh

PAIRS = list(itertools.product("ab", repeat=2))
SIDES = {"M": ("match", "match"), "X": ("gap", None), "Y": (None, "gap")}


def outline(opening, extension):
    arcs = [("M", "M", *SIDES["M"], 0.9 - 2 * opening)]
    for gap in "XY":
        arcs += [("M", gap, *SIDES[gap], opening), (gap, gap, *SIDES[gap], extension)]
        arcs.append((gap, "M", *SIDES["M"], 1 - extension))
    return arcs


def tables(match, gap):
    return {"match": dict(zip(PAIRS, match, strict=True)), "gap": dict(zip("ab", gap, strict=True))}


ARCS, TABLES = outline(0.1, 0.4), tables([0.55, 0.03, 0.07, 0.35], [0.2, 0.8])
TRUTH = sh.Model.pair_hmm(ARCS, "M", {"M": 0.1}, TABLES)


def listed(x, y, state="M"):
    """Each alignment's probability, and the entries of tables that it uses."""
    if not x and not y and state == "M":
        yield 0.1, ()
    for source, target, left, right, p in ARCS:
        i, j = bool(left), bool(right)
        if source == state and len(x) >= i and len(y) >= j:
            name, key = left or right, (x[0], y[0]) if i and j else x[:i] + y[:j]
            for rest, used in listed(x[i:], y[j:], target):
                yield p * TABLES[name][key] * rest, (key, *used)


@given(st.text("ab", max_size=4), st.text("ab", max_size=4))
def test_the_total_is_the_sum_over_listed_alignments(x, y):
    assert TRUTH.pair_trellis(x, y).total() == pytest.approx(sum(p for p, _ in listed(x, y)))


def test_a_pass_pools_the_counts_of_all_arcs_that_share_a_table():
    xs, ys, counts = ["abb", "b", "", "ab"], ["ab", "aab", "", "bba"], collections.Counter()
    for pair in zip(xs, ys, strict=True):
        total = sum(p for p, _ in listed(*pair))
        for p, used in listed(*pair):
            for key in used:
                counts[key] += p / total
    trained = sh.train(TRUTH, xs, ys, iterations=1)
    for name, table in TABLES.items():
        expected = np.array([counts[key] for key in table])
        assert trained.transitions["emission", name] == pytest.approx(expected / expected.sum())


@pytest.mark.slow
def test_training_recovers_the_parameters_that_generated_the_pairs():
    rng = np.random.default_rng(0)
    xs, paths = zip(*(TRUTH.sample(seed=rng) for _ in range(1000)), strict=True)
    start = tables([0.3, 0.2, 0.2, 0.3], [0.5, 0.5])
    guess = sh.Model.pair_hmm(outline(0.2, 0.2), "M", {"M": 0.1}, start)
    trained = sh.train(guess, xs, [path.outputs for path in paths], iterations=40)
    for row in TRUTH.transitions:
        assert trained.transitions[row] == pytest.approx(TRUTH.transitions[row], abs=0.04), row


def test_tables_count_once_freeze_and_are_saved(tmp_path):
    assert TRUTH.parameter_count == (3 + 1 + 1) + (3 + 1)
    TRUTH.with_transitions(TRUTH.transitions.freeze([("emission", "gap")])).save(tmp_path / "model")
    trained = sh.train(sh.load(tmp_path / "model"), ["aab"], ["abb"], iterations=1)
    assert trained.transitions["emission", "gap"].tolist() == [0.2, 0.8]
    assert trained.transitions["emission", "match"][1] != 0.03


def test_null_arcs_and_different_alphabets():
    arcs = [(0, 0, "both", "both", 0.5), (0, 1, None, None, 0.5), (1, 2, None, "tail", 1.0)]
    model = sh.Model.pair_hmm(arcs, 0, [2], {"both": {("a", 1): 1.0}, "tail": {2: 0.25, 3: 0.75}})
    assert model.pair_trellis("a", [1, 3]).total(sh.LOG) == pytest.approx(-math.log(0.1875))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arcs": [("M", "M", "match", 1.0)]}, "Arc 0 is"),
        ({"arcs": [("M", "M", "match", "gap", 1.0)]}, "one table"),
        ({"arcs": [("M", "M", "gaps", None, 1.0)]}, 'names the table "gaps"'),
        ({"arcs": [("M", "M", "gap", "gap", 0.9)]}, "pairs of symbols"),
        ({"arcs": [("M", "M", "gap", None, 0.5)]}, "sum to 0.6"),
        ({"tables": TABLES | {"gap": [0.5, 0.5]}}, "must be a mapping"),
        ({"tables": TABLES | {"gap": {"a": 0.5}}}, '"gap" sum to 0.5'),
        ({"tables": TABLES | {"gap": {"a": math.nan}}}, "finite number"),
        ({"final": None}, "needs final states"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    good = {"arcs": ARCS, "start": "M", "final": {"M": 0.1}, "tables": TABLES}
    with pytest.raises(sh.SemihmmError, match=message):
        sh.Model.pair_hmm(**good | change)
