import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.models import WEATHER, probability, stock, weather

import semihmm as sh

TWO = sh.Gaussian([0.0, 5.0], [1.0, 1.0])


def test_a_row_that_nearly_sums_to_one_is_renormalised():
    thirds = sh.Model.from_arcs([(0, 0, symbol, 0.333) for symbol in "abc"], start=0)
    assert [arc[3] for arc in thirds.arcs] == approx([1 / 3] * 3, abs=1e-15)
    model = sh.Model.from_matrices([0.5, 0.499], [[0.999, 0], [0.333, 0.666]], TWO)
    assert model.to_matrices()[1] == approx(np.array([[1, 0], [1 / 3, 2 / 3]]), abs=1e-15)


@pytest.mark.parametrize(
    ("arcs", "options", "message"),
    [
        ([("s", "s", "a", 0.5)], {}, 'state "s" sum to 0.5'),
        ([("s", "s", "a", 1.5), ("s", "s", "b", -0.5)], {}, 'state "s" holds -0.5'),
        ([("s", "s", "a", math.nan)], {}, "holds nan"),
        ([("s", "s", "a", "1")], {}, 'holds "1"'),
        ([("s", "s", "a", None)], {}, "holds None"),
        ([("s", "s", "a")], {}, "Arc 0"),
        ([("s", "t", None, 1.0)], {}, "needs final states"),
        ([("s", "t", "a", 1.0)], {"final": "t"}, "final must list"),
        ([("s", "t", "a", 1.0)], {"final": ["T"]}, 'No arc touches "T"'),
        ([("t", "t", "a", 1.0)], {}, 'No arc touches "s"'),
        ([("s", "s", "a", 1.0)], {"final": {"s": 0.5}}, "sum to 1.5"),
        ([("s", "s", 2, 1.0)], {"emissions": TWO}, "rows, 0 to 1"),
        ([("s", "s", "a", 1.0)], {"emissions": TWO}, 'emits "a"'),
        ([("s", ["s"], "a", 1.0)], {}, "hashable"),
    ],
)
def test_bad_arcs_are_refused(arcs, options, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.Model.from_arcs(arcs, "s", **options)


@pytest.mark.parametrize(
    ("start", "transitions", "end", "message"),
    [
        ([1, 0], [[1, 0], [0.25, 0.25]], None, "state 1 sum to 0.5"),
        ([1, 0], [[1, 0], [0, 0]], None, "state 1 sum to 0"),
        ([0.25, 0.25], np.eye(2), None, '"start" sum to 0.5'),
        ([1, 0], [[1.5, -0.5], [0, 1]], None, "state 0 holds -0.5"),
        ([1, 0], np.eye(2), [0.5, 0], "state 0 sum to 1.5"),
        ([1, 0], np.eye(3), None, "shape"),
        ([1, 0], [[1], [0, 1]], None, "array of numbers"),
    ],
)
def test_bad_matrices_are_refused(start, transitions, end, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.Model.from_matrices(start, transitions, TWO, end)


def test_end_probabilities_weigh_and_come_back():
    model = sh.Model.from_matrices([1, 0], [[0.5, 0.25], [0, 0.5]], np.eye(2), end=[0.25, 0.5])
    assert probability(model, [0, 0, 1]) == approx(0.5 * 0.25 * 0.5)
    assert model.score([]) == -math.inf
    assert model.to_matrices()[3].tolist() == [0.25, 0.5]


def test_a_state_that_nothing_enters_keeps_its_place():
    model = sh.Model.from_matrices([0, 1], np.array([[0, 1], [0, 1]]), TWO, states=["start", "b"])
    assert model.states == ("start", "b")
    assert model.posteriors([0.0]).tolist() == [[0, 1]]
    assert model.to_matrices()[2].means.tolist() == [0, 5]


@pytest.mark.parametrize(
    ("model", "sequence"),
    [
        (stock(), ["up", "down"]),
        (sh.Model.from_matrices([1, 0], [[0.5, 0.25], [0, 0.5]], TWO, [0.25, 0.5]), [1.0, 2.0]),
        (sh.Model.left_to_right(2, TWO, skip=0.1, bypass=0.2), [1.0, 2.0]),
    ],
)
def test_a_model_shows_itself_in_the_form_that_from_arcs_takes(model, sequence):
    again = sh.Model.from_arcs(model.arcs, model.start, model.final, model.emissions)
    assert again.score(sequence) == approx(model.score(sequence))


def test_outputs_are_a_fifth_item():
    arcs = [(0, 1, "a", 1.0, "x"), (1, 1, "b", 1.0, None)]
    assert list(sh.Model.from_arcs(arcs, 0).arcs) == arcs


def test_fractions_stay_as_typed():
    exact = sh.Model.from_arcs([(*arc[:3], Fraction(str(arc[3]))) for arc in WEATHER], "calm")
    rational = sh.Semiring(
        Fraction(0),
        Fraction(1),
        lambda a, b: a + b,
        lambda a, b: a * b,
        lift_arc=lambda arc, frame: arc.probability,
    )
    assert exact.trellis("CCWW").total(rational) == Fraction(841, 10000)


def test_fractions_in_matrices_stay_as_typed():
    thirds = [Fraction(1, 3), Fraction(2, 3)]
    model = sh.Model.from_matrices(thirds, [thirds, [0, 1]], TWO)
    assert [arc[3] for arc in model.arcs] == [*thirds, *thirds, 1]


def test_left_to_right_with_skips_and_a_bypass():
    unit = sh.Model.left_to_right(3, [[1.0]], stay=0.5, skip=0.2, bypass=0.1)
    assert unit.states == ("entry", 0, 1, 2, "exit")
    assert probability(unit, []) == approx(0.1)
    assert probability(unit, [0]) == 0
    assert probability(unit, [0, 0]) == approx(0.9 * (0.2 * 0.5 + 0.3 * 0.2))
    assert sum(probability(unit, [0] * n) for n in range(60)) == approx(1)


@pytest.mark.parametrize(
    ("states", "options"), [(0, {}), (1.5, {}), (3, {}), (2, {"stay": 1}), (2, {"skip": -0.1})]
)
def test_bad_units_are_refused(states, options):
    with pytest.raises(sh.SemihmmError):
        sh.Model.left_to_right(states, TWO, **options)


def test_states_may_have_tables_of_different_families():
    unit = sh.Model.left_to_right(2, [sh.Poisson([2.0]), sh.Gaussian([5.0], [1.0])], stay=0)
    assert probability(unit, [0, 5]) == approx(math.exp(-2) / math.sqrt(2 * math.pi))


def test_a_unit_has_matrices_and_a_model_whose_arcs_emit_has_none():
    unit = sh.Model.left_to_right(2, TWO, skip=0.1)
    same = sh.Model.from_matrices(*unit.to_matrices())
    assert same.score([0.0, 1.0, 4.0]) == approx(unit.score([0.0, 1.0, 4.0]))
    for model in (weather(), sh.Model.left_to_right(2, TWO, bypass=0.5)):
        with pytest.raises(sh.SemihmmError, match="use .arcs"):
            model.to_matrices()


def test_a_model_does_not_change_with_the_arrays_that_made_it():
    transitions = np.full((2, 2), 0.5)
    model = sh.Model.from_matrices([1, 0], transitions, TWO)
    transitions[:] = 0
    model.to_matrices()[1][:] = 0
    assert (model.to_matrices()[1] == 0.5).all()


def test_a_table_of_the_wrong_size_is_refused():
    with pytest.raises(sh.SemihmmError, match="needs 3 rows"):
        stock().with_emissions(TWO)
    with pytest.raises(sh.SemihmmError, match="symbols or rows"):
        weather().with_emissions(TWO)


def test_pandas_rows_and_columns_go_by_their_labels():
    moves = pd.DataFrame({"Y": {"X": 0.2, "Y": 0.6}, "X": {"X": 0.8, "Y": 0.4}})
    start, emissions = pd.Series({"Y": 0.1, "X": 0.9}), pd.DataFrame(np.eye(2), index=["Y", "X"])
    for states, order in ((None, [0, 1]), ("YX", [1, 0])):
        found = sh.Model.from_matrices(start, moves, emissions, states=states).to_matrices()
        assert found[0][order].tolist() == [0.9, 0.1]
        assert found[1][order][:, order].tolist() == [[0.8, 0.2], [0.4, 0.6]]
        assert found[2].probabilities[order].tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("gap", [math.nan, pd.NA])
def test_a_gap_where_pandas_was_given_none_is_no_symbol(gap):
    with pytest.raises(sh.SemihmmError, match="Epsilon is None"):
        sh.Model.from_arcs([(0, 0, "a", 0.5), (0, 1, gap, 0.5)], 0, [1])


def test_decimals_compose_with_floats():
    coin = sh.Model.from_arcs([(0, 0, "a", Decimal("0.25")), (0, 0, "b", Decimal("0.75"))], 0)
    assert (coin @ sh.markov_chain({"": {"a": 0.5, "b": 0.5}})).arcs[0][3] == 0.125


@pytest.mark.parametrize("states", [5, [(1, [2]), 3], "aa", "aab"])
def test_states_must_be_distinct_hashable_names(states):
    with pytest.raises(sh.SemihmmError, match="names"):
        sh.Model.from_matrices([1, 0], np.eye(2), TWO, states=states)


def test_a_set_of_states_has_no_order_to_give_the_rows():
    with pytest.raises(sh.SemihmmError, match="not a set"):
        sh.Model.from_matrices([1, 0], np.eye(2), TWO, states={"low", "high"})


def test_a_gap_in_the_mask_of_transitions_does_not_allow_one():
    with pytest.raises(sh.SemihmmError, match=r"allowed\[0, 1\] is nan"):
        sh.Model.fully_connected(TWO, allowed=[[1, np.nan], [1, 1]])
