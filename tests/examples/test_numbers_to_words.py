import pytest
from support.examples import example

import semihmm as sh

numbers = example("numbers_to_words")
pytestmark = pytest.mark.slow


def test_each_number_has_one_name_and_each_name_one_number():
    to_words = numbers.cardinals()
    assert to_words.over(sh.COUNTING).total() == 1_000_000
    for digits, words in {
        "0": "zero",
        "40": "forty",
        "115": "one hundred fifteen",
        "7000": "seven thousand",
        "300021": "three hundred thousand twenty-one",
    }.items():
        assert numbers.apply(to_words, digits) == words
        assert numbers.apply(to_words.invert(), words) == digits


def test_a_sentence_goes_there_and_back(capsys):
    numbers.main()
    assert capsys.readouterr().out.splitlines() == [
        "we counted twenty-one thousand six birds in twelve days.",
        "we counted 21006 birds in 12 days.",
    ]
