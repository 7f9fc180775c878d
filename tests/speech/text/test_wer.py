import jiwer
from hypothesis import given
from hypothesis import strategies as st

from semihmm.speech.text.wer import WordErrors, word_errors

words = st.sampled_from(["a", "b", "one", "two"])


def test_each_kind_of_edit_is_counted():
    errors = word_errors(
        ["the", "cat", "sat", "on", "the", "mat"], ["cat", "sat", "in", "the", "mat", "too"]
    )
    assert errors == WordErrors(words=6, substitutions=1, deletions=1, insertions=1)
    assert errors.rate == 0.5


def test_an_empty_side():
    assert word_errors([], ["a", "b"]) == WordErrors(0, 0, 0, 2)
    assert word_errors(["a"], []) == WordErrors(1, 0, 1, 0)
    assert word_errors([], []).rate == 0


@given(st.lists(st.tuples(st.lists(words, min_size=1), st.lists(words)), min_size=1))
def test_totals_agree_with_jiwer(pairs):
    ours = sum((word_errors(*pair) for pair in pairs), WordErrors())
    theirs = jiwer.process_words(
        *([" ".join(s) for s in side] for side in zip(*pairs, strict=True))
    )
    assert (ours.substitutions, ours.deletions, ours.insertions, ours.rate) == (
        theirs.substitutions,
        theirs.deletions,
        theirs.insertions,
        theirs.wer,
    )


def test_text_is_counted_by_its_words():
    assert word_errors("one two", "one too").rate == 0.5
