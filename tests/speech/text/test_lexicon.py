import math
from collections import Counter

import pytest

from semihmm import Graph, SemihmmError
from semihmm.speech.text.lexicon import Lexicon, Pronunciation, Usage

LEXICON = Lexicon.of(
    {"a": [["ah"], ["ey"]], "ate": [["ey", "t"]], "eight": [["ey", "t"]], "tea": [["t", "iy"]]}
)


def readings(lexicon, phones, **options):
    paths = (Graph.chain(phones.split()) @ lexicon.graph(**options)).paths()
    return sorted((" ".join(path.outputs), round(math.exp(-path.weight), 6)) for path in paths)


def test_homophones_and_prefixes_give_one_path_for_each_reading():
    assert readings(LEXICON, "ey t") == [("ate", 1), ("eight", 1)]
    assert readings(LEXICON, "ey t iy") == [("a tea", 0.5)]


@pytest.mark.parametrize("phones", ["ah", "sil ah", "ah sil", "sil ah sil"])
def test_silence_at_the_ends_is_optional_and_free(phones):
    assert readings(LEXICON, phones) == [("a", 1)]


def test_silence_alone_is_no_words_and_never_doubles():
    assert readings(LEXICON, "sil") == [("", 1)]
    assert readings(LEXICON, "ah sil sil ah") == []


def test_weights_are_the_probabilities_of_pronunciation_and_pause():
    lexicon = Lexicon.of({"a": [Pronunciation(("ah",), 0.5, 0.2)], "b": [["b"]]})
    assert readings(lexicon, "ah sil b") == [("a b", 0.1)]
    assert readings(lexicon, "ah b") == [("a b", 0.4)]
    assert readings(lexicon, "ah b", scale=2) == [("a b", 0.16)]


def test_phones_can_be_marked_with_their_position():
    lexicon = Lexicon.of({"a": [["ah"]], "cat": [["k", "ae", "t"]]})
    assert readings(lexicon, "ah_S sil k_B ae_I t_E", marked=True) == [("a cat", 0.5)]


def test_an_unknown_word_is_said_by_the_catch_all():
    assert readings(LEXICON, "ah spn", words=["a", "zebra"]) == [("a zebra", 0.5)]
    with pytest.raises(SemihmmError, match='lacks "teas" \\(did you mean "tea"'):
        Lexicon.of({"tea": [["t", "iy"]]}, catch_all=None).graph(["teas"])


@pytest.mark.parametrize(
    ("ways", "message"),
    [([], "no phones"), ([[]], "no phones"), (["t", "iy"], "a list of pronunciations")],
)
def test_a_misshapen_entry_is_refused(ways, message):
    with pytest.raises(SemihmmError, match=f'"tea".*{message}'):
        Lexicon.of({"tea": ways})


def test_a_repeated_pronunciation_counts_once():
    assert readings(LEXICON.with_words({"a": [["ah"], ["ah"]]}), "ah") == [("a", 1)]


def test_an_unknown_phone_is_named_with_a_suggestion():
    with pytest.raises(SemihmmError, match='"seven" uses the phone "EH1".*did you mean "EH"'):
        Lexicon.of({"seven": [["S", "EH1"]]}).require_phones(["S", "EH"])


def test_learnt_probabilities_are_smoothed_counts():
    usage = {
        Usage("a", ("ey",), True): 2,
        Usage("a", ("ey",), False): 6,
        Usage("a", ("ey",), None): 10,
        Usage("a", ("ah",), None): 3,
    }
    learnt = LEXICON.learnt(Counter(usage))
    assert learnt.pause == 3 / 10
    assert learnt.ways("a") == (
        (("ah",), 5 / 20, None, None),
        (("ey",), 1, pytest.approx((2 + 2 * 0.3) / 10), None),
    )
    assert learnt.ways("tea") == LEXICON.ways("tea")


@pytest.mark.parametrize(("common", "rare"), [("ate", "eight"), ("eight", "ate")])
def test_the_commoner_homophone_wins_a_tie_by_a_hair(common, rare):
    usage = {Usage(common, ("ey", "t"), True): 9, Usage(rare, ("ey", "t"), False): 2}
    found = dict(readings(LEXICON.learnt(Counter(usage)), "ey t ah"))
    assert 0.99 < found[f"{rare} a"] / found[f"{common} a"] < 1
