import itertools
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.models import probability

import semihmm as sh


def test_order_two_counts_triples():
    chain = sh.fit_markov_chain(["aabaabab"], order=2)
    # After "aa" always b; after "ab" always a; after "ba", a once and b once.
    assert probability(chain, "aabab") == approx(0.5)
    assert chain.score("aaa") == -math.inf


def test_order_zero_counts_symbols():
    assert probability(sh.fit_markov_chain([np.array([1, 1, 2]), [1]], 0), [2, 1]) == approx(3 / 16)


@pytest.mark.parametrize("order", range(4))
def test_a_smoothed_chain_is_a_distribution_over_all_strings(order):
    chain = sh.fit_markov_chain(["abba"], order, smoothing=0.5, symbols="abc")
    chances = np.exp(chain.score_batch(itertools.product("abc", repeat=4)))
    assert chances.min() > 0
    assert chances.sum() == approx(1)


def test_smoothing_adds_to_each_count():
    assert probability(sh.fit_markov_chain(["aab"], smoothing=1), "ab") == approx(2 / 3 * 2 / 4)


def test_a_chain_can_learn_where_to_end():
    chain = sh.fit_markov_chain(["ab", "a"], ends=True)
    assert [probability(chain, text) for text in ("", "a", "ab")] == approx([0, 0.5, 0.5])


def test_a_long_context_is_remembered_without_its_prefixes():
    chain = sh.markov_chain({"": {"a": 0.5, "b": 0.5}, "aba": {"b": 1.0}})
    assert probability(chain, "aabab") == approx(0.5**4)


def test_a_context_may_be_one_word():
    table = {(): {"rise": 0.5, "fall": 0.5}, "rise": {"fall": 1.0}}
    assert probability(sh.markov_chain(table), ["rise", "fall"]) == approx(0.5)
    with pytest.raises(sh.SemihmmError, match='"fal" can never be seen'):
        sh.markov_chain(table | {"fal": {"rise": 1.0}})


def test_a_chain_is_recovered_from_its_samples():
    chain = sh.markov_chain({"": {"a": 0.5, "b": 0.5}, "ab": {"a": 0.9, "b": 0.1}})
    fitted = sh.fit_markov_chain([chain.sample(20_000, seed=0)[0]], order=2)
    found = {(source, symbol): p for source, _, symbol, p, _ in fitted.arcs}
    assert found[("a", "b"), "a"] == approx(0.9, abs=0.02)
    assert found[("b", "b"), "a"] == approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("sequences", "options", "message"),
    [
        ("abc", {}, "sequences must be a list"),
        ([1, 2], {}, "Sequence 0"),
        ([["a", None]], {}, "frame 1"),
        ([""], {}, "no symbols"),
        (["ab"], {"order": -1}, "order"),
        (["ab"], {"smoothing": -1}, "Smoothing"),
        (["ab"], {"order": 40, "smoothing": 1}, "limit"),
    ],
)
def test_refusals(sequences, options, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.fit_markov_chain(sequences, **options)


def test_a_named_symbol_that_was_never_seen_is_impossible():
    chain = sh.fit_markov_chain(["ab"], symbols="c")
    assert (chain.score("c"), chain.score("ab")) == (-math.inf, 0)


@pytest.mark.parametrize(
    ("sequence", "message"),
    [(pd.DataFrame({"x": [*"ab"]}), "data frame"), ({*"ab"}, "not a set")],
)
def test_a_collection_that_would_not_give_its_symbols_in_order_is_refused(sequence, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.fit_markov_chain([sequence])


def test_a_context_with_two_rows_is_refused():
    with pytest.raises(sh.SemihmmError, match="two rows"):
        sh.markov_chain({"": {"a": 1.0}, "a": {"a": 0.5, "b": 0.5}, ("a",): {"a": 1.0}})
