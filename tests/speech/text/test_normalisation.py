import pytest

from semihmm.speech.text.normalisation import Spelling

LEXICON = ["ONE", "TWENTY", "CAFÉ", "NAIVE", "DON'T", "'EM", "EM", "MR.", "X-RAY", "[NOISE]"]


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("one One ONE ｏｎｅ", "ONE ONE ONE ONE"),
        ('"One," (one) ¿one? one… — - one!', "ONE ONE ONE ONE ONE"),
        ("<s> one </s> <S>", "ONE"),
        ("one,one;one—one", "ONE ONE ONE ONE"),
        ("twenty-one x-ray", "TWENTY ONE X-RAY"),
        ("cafe cafe\u0301 Café naïve", "CAFÉ CAFÉ CAFÉ NAIVE"),
        ("don’t 'em, 'one' Mr., one.", "DON'T 'EM ONE MR. ONE"),
        ("ONE(2) \ufeffone on\u00ade", "ONE ONE ONE"),
        ("[noise], [cough] <unk>", "[NOISE] [COUGH] <UNK>"),
        ("SIL one <sil> sp, !SIL [silence] one", "ONE ONE"),
        ("5, -5, .5. -one", "5 -5 .5 ONE"),
        ("Twenty-Two, 1,000.", "TWENTY-TWO 1,000"),
    ],
)
def test_typed_text_becomes_the_words_of_the_lexicon(typed, words):
    assert Spelling(LEXICON).respell(typed.split()) == tuple(words.split())


@pytest.mark.parametrize("word", ['a"b', "x:y", "\\N", "=1+1", "ʃ", "!SIL", ",COMMA"])
def test_a_word_of_the_lexicon_stays_that_text(word):
    assert Spelling([word]).respell([word]) == (word,)


def test_words_that_differ_only_in_case_or_accents_stay_apart():
    spelling = Spelling(["Polish", "polish", "côte", "côté"])
    assert spelling.respell(["polish", "Polish", "CÔTÉ"]) == ("polish", "Polish", "côté")
    assert spelling.find("cote") is None


@pytest.mark.parametrize("vocabulary", [["one"], ["ONE"], []])
def test_an_unknown_symbol_stays_that_text(vocabulary):
    labels = ("\\N", 'a"B', "x:y", "=1+1", "ʃ", "tʃa", "θ")
    assert Spelling(vocabulary).respell(labels) == labels


def test_a_word_with_a_joiner_in_it_is_found():
    word = "auf\u200clage"
    assert Spelling([word]).respell([word, "Auflage"]) == (word, word)
