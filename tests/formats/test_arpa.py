import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import ARPA, plain, saved

from semihmm.errors import FormatError
from semihmm.formats import columns
from semihmm.formats.arpa import Arpa, Ngrams, read_arpa, write_arpa
from semihmm.formats.text import normalised


def test_the_arrays_hold_natural_logs_in_the_order_of_the_file(tmp_path):
    vocabulary, (unigrams, bigrams) = read_arpa(saved(tmp_path, ARPA))
    assert vocabulary == ("</s>", "<s>", "café", "b")
    assert bigrams.words.tolist() == [[1, 2], [2, 3]]
    np.testing.assert_allclose(np.exp(unigrams.log_probs), [0.1, 1e-99, 10**-0.5, 10**-0.75])
    np.testing.assert_allclose(unigrams.backoffs / math.log(10), [0, -0.5, -0.25, 0])


@pytest.mark.parametrize(
    "text",
    [
        "Beginning of data mark: \\data\\\nngram 1=nr\n\\1-grams:\nend mark: \\end\\\n" + ARPA,
        ARPA.replace("ngram 1=4", "# counts\nngram  1 =  4").replace("-1 ", "# note\n-1e0 "),
        ARPA.replace("\\data", "\\DATA").replace("s>", "S>"),
        ARPA.replace("<s>", "!ENTER").replace("</s>", "!EXIT"),
        ARPA.replace("2=2\n", "2=2\nngram 3=0\n").replace("\\end", "\\3-grams:\n\\end"),
        f"```\n{ARPA}```\n",
        ARPA.replace("\\end\\", "\\end"),
        ARPA.replace("é", "e\u0301", 1).replace("-0.75", "\u200e-0.75"),
    ],
)
def test_dialects_give_the_same_model(tmp_path, text):
    assert plain(read_arpa(saved(tmp_path, text))) == plain(read_arpa(saved(tmp_path, ARPA)))


@pytest.mark.parametrize("word", ["cafe\u0301", "caf\u200bé", "\ufeffcafé", "\u200b", "\ufeff"])
def test_words_that_differ_only_in_what_cannot_be_seen_stay_apart(tmp_path, word):
    found = read_arpa(saved(tmp_path, ARPA.replace(" b", f" {word}")))
    assert set(found.vocabulary) == {"<s>", "</s>", "café", word}
    assert plain(found.orders) == plain(read_arpa(saved(tmp_path, ARPA)).orders)


def test_a_word_may_hold_a_space_that_is_not_ascii(tmp_path):
    assert "a\u3000b" in read_arpa(saved(tmp_path, ARPA.replace("café", "a\u3000b"))).vocabulary


@pytest.mark.parametrize("block", [8, 2**21])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1=4", "1=4000000000000", "file:2: the header promises 4,000,000,000,000 1-grams, but 4"),
        ("2=2", "99=2", "file:3: the order 99"),
        ("-0.75 b", "0.75 b", "file:9: a log probability cannot be above 0"),
        ("-0.75 b", "-0,75 b", "file:9: field 1 should be a log probability"),
        ("-0.75 b", "nan b", "file:9: field 1 should be"),
        ("café b\n", "café\n", "file:13: expected a log probability, 2 word"),
        ("café b\n", "café c\n", "file:13: word 2 is not among the 1-grams"),
        ("café b\n", "<s> café\n", "file:13: this n-gram is also on line 12"),
        ("\\end\\", "", "cut short"),
        ("\\data\\", "", "not an ARPA"),
        ("</s>", "end", "lack the sentence mark </s>"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, monkeypatch, block, old, new, cause):
    monkeypatch.setattr(columns, "_BLOCK", block)
    with pytest.raises(FormatError, match=cause):
        read_arpa(saved(tmp_path, ARPA.replace(old, new)))


@given(
    st.sets(st.text("aá\u0301\u200b1-#\\ʃ", min_size=1), max_size=3),
    st.integers(1, 4),
    st.integers(0, 99),
)
def test_a_written_model_reads_back(tmp_path, words, order, seed):
    rng, vocabulary = np.random.default_rng(seed), ("<s>", "</s>", *sorted(words))
    orders = []
    for n in range(1, order + 1):
        ngrams = np.array(list(itertools.product(range(len(vocabulary)), repeat=n)), np.int32)
        count = len(ngrams)
        orders.append(Ngrams(ngrams, -rng.exponential(size=count), rng.integers(-1, 2, count) / 3))
    write_arpa(tmp_path / "lm.gz", Arpa(vocabulary, tuple(orders)))
    found = read_arpa(tmp_path / "lm.gz")
    assert [*map(normalised, found.vocabulary)] == [*map(normalised, vocabulary)]
    assert len(set(found.vocabulary) - {""}) == len(vocabulary)
    for ours, theirs in zip(found.orders, orders, strict=True):
        for left, right in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(left, right, rtol=1e-10)
