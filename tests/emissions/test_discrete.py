import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import semihmm as sh

LETTERS = sh.Categorical([[0.5, 0.3, 0.2]], ["a", "é", "𝄞"])
NUMBERS = sh.Categorical([[0.5, 0.3, 0.2]])


def probabilities(table, sequence):
    return np.exp(table.log_scores(table.prepare(sequence)))[:, 0]


@pytest.mark.parametrize(
    "form",
    [
        "".join,
        list,
        tuple,
        iter,
        np.array,
        lambda s: np.array(s, dtype=object)[:, None],
        lambda s: [[symbol] for symbol in s],
        lambda s: pd.Series(s, index=[3, 1, 2]),
        lambda s: pd.Series(s, dtype="category"),
        lambda s: pd.DataFrame({"x": s}),
    ],
)
def test_symbols_are_read_from_any_container(form):
    assert probabilities(LETTERS, form(["𝄞", "a", "é"])) == pytest.approx([0.2, 0.5, 0.3])
    frames, bounds = LETTERS.prepare_batch([form(["é", "é", "a"]), form(["𝄞", "a", "a"])])
    assert (frames.tolist(), bounds.tolist()) == ([1, 1, 0, 2, 0, 0], [0, 3, 6])


@pytest.mark.parametrize("dtype", [np.int8, np.uint64, np.float32, object])
def test_column_numbers_are_read_from_any_type(dtype):
    assert probabilities(NUMBERS, np.array([2, 0], dtype)) == pytest.approx([0.2, 0.5])


def test_numbers_that_are_symbols_are_not_taken_for_columns():
    dice = sh.Categorical([[0.7, 0.2, 0.1]], np.array([2, 1, 0]))
    assert probabilities(dice, np.array([0, 2])) == pytest.approx([0.1, 0.7])


@pytest.mark.parametrize(
    "sequence",
    [
        [1, None],
        [1, float("nan")],
        np.array([1, np.nan]),
        np.ma.masked_equal([1, 0], 0),
        pd.Series([1, pd.NA], dtype="Int64"),
    ],
)
def test_a_missing_symbol_has_probability_one(sequence):
    assert probabilities(NUMBERS, sequence) == pytest.approx([0.3, 1])


@pytest.mark.parametrize(
    ("table", "sequence", "message"),
    [
        (LETTERS, "aaA", r'"A" at frame 2 is unknown \(did you mean "a"\?\)'),
        (LETTERS, "a\U0010ffff", "at frame 1"),
        (LETTERS, ["a", {}], "{} at frame 1"),
        (NUMBERS, np.array([0, -1]), "-1 at frame 1 is unknown. The symbols are .* 0 to 2"),
        (NUMBERS, np.array([0, 3]), "3 at frame 1"),
        (NUMBERS, np.array([2**32]), "4294967296 at frame 0"),
        (NUMBERS, [0, 1.5], "1.5 at frame 1"),
        (NUMBERS, np.array([0, np.inf]), "inf at frame 1"),
        (NUMBERS, np.zeros((2, 2), int), r"\(0, 0\) at frame 0"),
        (sh.Poisson([1]), [1, -2], "frame 1, column 0 is -2"),
        (sh.Poisson([1]), [1.5], "frame 0, column 0 is 1.5"),
    ],
)
def test_a_bad_frame_is_refused_with_its_sequence_place_and_value(table, sequence, message):
    with pytest.raises(sh.SemihmmError, match=f"Sequence 1: .*{message}"):
        table.prepare_batch([sequence[:0], sequence])


def test_a_row_that_nearly_sums_to_one_is_renormalised():
    for typed in (0.333, 0.33, Fraction(1, 3)):
        assert sh.Categorical([[typed] * 3]).probabilities == pytest.approx(np.full((1, 3), 1 / 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 0], [0.25, 0.25]],), "Row 1 of probabilities sums to 0.5"),
        (([[1.5, -0.5]],), "Row 0 .* negative number -0.5"),
        (([[1], [0.5, 0.5]],), "equal length"),
        (([[0.5, 0.5]], "abc"), "3 symbols for 2 columns"),
        (([[0.5, 0.5]], "aa"), "twice"),
        (([[0.5, 0.5]], ["a", None]), "missing"),
    ],
)
def test_bad_tables_are_refused(arguments, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.Categorical(*arguments)


def test_floors_and_priors_lift_unseen_symbols_but_not_impossible_ones():
    table = sh.Categorical([[0.25, 0.25, 0.5, 0.0]], "abcd")
    found = table.aligned_statistics(table.prepare("aaab"), np.zeros(4, int))
    expected = {
        sh.Update(): [0.75, 0.25, 0, 0],
        sh.Update(probability_floor=0.24): [0.52, 0.24, 0.24, 0],
        sh.Update(prior=table, strength=4): [0.5, 0.25, 0.25, 0],
        sh.Update(minimum_count=5): [0.25, 0.25, 0.5, 0],
    }
    for update, row in expected.items():
        assert table.reestimate(found, update).probabilities[0] == pytest.approx(row, abs=0)
    with pytest.raises(sh.SemihmmError, match="too high"):
        table.reestimate(found, sh.Update(probability_floor=0.4))


def test_a_short_sequence_scores_only_the_symbols_that_it_uses():
    table = sh.Categorical(np.random.default_rng(0).dirichlet(np.ones(5000), 2))
    block = table.evaluate(table.prepare([4999, 7, None, 7]), np.array([1]))
    assert block.table.shape == (3, 1)
    expected = [*table.probabilities[1, [4999, 7]], 1, table.probabilities[1, 7]]
    assert np.exp(block.table[block.index, 0]) == pytest.approx(expected)
    new = table.reestimate(block.statistics(np.bincount(block.index)[:, None] * 1.0))
    assert new.probabilities[1, [7, 4999]] == pytest.approx([2 / 3, 1 / 3])


def test_stacked_tables_with_other_symbols_give_them_no_probability():
    table = sh.stack([sh.Categorical([[0.4, 0.6]], "ab"), sh.Categorical([[0.9, 0.1]], "ca")])
    assert table.symbols == ("a", "b", "c")
    assert table.probabilities.tolist() == [[0.4, 0.6, 0], [0.1, 0, 0.9]]


def test_a_rate_of_zero_allows_only_zero():
    assert probabilities(sh.Poisson([0.0]), [0, 3, None]).tolist() == [1, 0, 1]


@pytest.mark.parametrize(("symbols", "headings"), [("HT", ["T", "H"]), (None, [1, 0])])
def test_columns_that_are_headed_by_the_symbols_go_by_their_headings(symbols, headings):
    for given in (pd.DataFrame([[0.9, 0.1]], columns=headings), pd.Series([0.9, 0.1], headings)):
        assert sh.Categorical(given, symbols).probabilities.tolist() == [[0.1, 0.9]]


def test_a_set_of_symbols_has_no_order_to_give_the_columns():
    with pytest.raises(sh.SemihmmError, match="not a set"):
        sh.Categorical([[0.9, 0.1]], {"H", "T"})


def test_huge_counts_keep_their_digits():
    table = sh.Poisson([[1e15, 2.0], [0.0, 2.0]])
    scores = table.log_scores(table.prepare([[1e15, 1], [1e15 + 1e8, None]]))
    # So large a rate is a Gaussian of the same mean and variance.
    peak = -0.5 * math.log(2 * math.pi * 1e15)
    assert scores[:, 0] == pytest.approx([peak + math.log(2) - 2, peak - 5], abs=1e-6)
    assert scores[:, 1].tolist() == [-math.inf] * 2


@pytest.mark.parametrize("rate", [3, 100_400, 10**18])
def test_a_large_count_follows_the_formula_at_any_rate(rate):
    count = 100_001
    log_factorial = math.fsum(map(math.log, range(1, count + 1)))
    expected = count * Decimal(rate).ln() - rate - Decimal(log_factorial)
    found = sh.Poisson([rate]).log_scores(np.array([[count]], float))
    assert found[0, 0] == pytest.approx(float(expected), rel=1e-14, abs=1e-9)


@pytest.mark.parametrize("rows", [None, np.array([1, 0])])
def test_a_block_counts_each_symbol_for_its_row_and_a_missing_frame_for_no_symbol(rows):
    table = sh.Categorical([[0.5, 0.5], [0.25, 0.75]])
    occupancy = np.array([[1.0, 2.0], [4.0, 8.0], [16.0, 32.0]])
    block = table.evaluate(table.prepare([0, 1, None]), rows)
    found = block.statistics(occupancy if rows is None else occupancy[:, rows])
    occupancy[:] = 0
    assert (found.counts.tolist(), found.symbols.tolist()) == ([21, 42], [[1, 4], [2, 8]])


@pytest.mark.parametrize("form", ["".join, list, np.array])
def test_a_batch_of_one_is_read_and_refused_like_any_other(form):
    frames, bounds = LETTERS.prepare_batch([form(["é", "a"])])
    assert (frames.tolist(), bounds.tolist()) == ([1, 0], [0, 2])
    with pytest.raises(sh.SemihmmError, match=r'Sequence 0: The symbol "z" at frame 1'):
        LETTERS.prepare_batch([form(["a", "z"])])


def test_an_array_without_an_axis_is_no_sequence():
    with pytest.raises(sh.SemihmmError, match="not the ndarray"):
        NUMBERS.prepare(np.array(1))


def test_a_floor_lifts_neither_a_frozen_row_nor_one_with_too_few_frames():
    table = sh.Categorical([[0.99, 0.01]] * 3).freeze([0])
    found = table.aligned_statistics(table.prepare([0] * 5), np.array([0, 0, 1, 2, 2]))
    new = table.reestimate(found, sh.Update(minimum_count=2, probability_floor=0.25))
    assert new.probabilities.tolist() == [[0.99, 0.01], [0.99, 0.01], [0.75, 0.25]]
