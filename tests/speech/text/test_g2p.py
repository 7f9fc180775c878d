"""Letter-to-sound rules, on made-up languages whose true rules are known."""

import pickle
import random
import re
from dataclasses import replace

import pytest
from support import digits
from support.saved_recognisers import FOLDER

import semihmm as sh
from semihmm import speech
from semihmm.speech.text import g2p


def made_up(syllables, count, seed=0):
    rng = random.Random(seed)
    return ["".join(rng.choices(syllables, k=rng.randint(2, 4))) for _ in range(count)]


def latin(word):
    """c is soft before i, x is two phones, sh is one, and any other h is silent."""
    for letters, phones in [("ci", "si"), ("c", "k"), ("x", "ks"), ("sh", "ʃ"), ("h", "")]:
        word = word.replace(letters, phones)
    return tuple(word)


def by_table(table):
    return lambda word: tuple(phone for letter in word for phone in table[letter].split())


SYLLABLES = [c + v for c in ("c", "x", "sh", "h", "s", "t", "n") for v in "aio"]
HAN = {"中": "ʈʂ u ŋ", "天": "t j ɛ n", "大": "t a", "二": "ɚ", "光": "k w a ŋ", "你": "n i"}
HANGUL = {"한": "h a n", "국": "k u k", "나": "n a", "이": "i", "문": "m u n"}
CYRILLIC = {"я": "j a", "м": "m", "а": "a", "ь": "", "и": "i", "й": "j", "т": "t"}
LATIN = {word: [latin(word)] for word in made_up(SYLLABLES, 300)}


def recogniser_of(lexicon):
    phones = {"sil", "spn", *(phone for ways in lexicon.values() for way in ways for phone in way)}
    unit = sh.Model.left_to_right(1, sh.Gaussian([0.0], [1.0]))
    units = sh.Model.inventory(dict.fromkeys(sorted(phones), unit))
    return speech.Recogniser.from_units(units, lexicon)


@pytest.fixture(scope="module")
def recogniser():
    return recogniser_of({**LATIN, "<unk>": [["spn"]], "[cat]": [["n"]], "tut": [["spn"]]})


@pytest.mark.parametrize(
    ("syllables", "say"),
    [
        (SYLLABLES, latin),
        (list(HAN), by_table(HAN)),
        (list(HANGUL), by_table(HANGUL)),
        (["я", "ма", "мь", "ти", "ай", "ть"], by_table(CYRILLIC)),
    ],
    ids=["Latin", "Han", "Hangul", "Cyrillic"],
)
def test_new_words_follow_the_rules_of_the_lexicon(syllables, say):
    lexicon = {word: [say(word)] for word in made_up(syllables, 300)}
    new = sorted(set(made_up(syllables, 40, seed=1)) - set(lexicon))
    guesses = recogniser_of(lexicon).guess(new)
    assert len(new) > 10
    assert [guesses[word][0] for word in new] == list(map(say, new))


def test_a_table_of_single_letters_spells_longer_words():
    table = {chr(0x4E00 + n): [("ptkmn"[n % 5], "aeiouy"[n // 5])] for n in range(30)}
    assert recogniser_of(table).guess(["一丁"]) == {"一丁": [("p", "a", "t", "a")]}


def test_case_and_unseen_accents_and_punctuation_are_passed_over(recogniser):
    guesses = recogniser.guess(["TAXI", "táxi", "ta-x’i"])
    assert [ways[0] for ways in guesses.values()] == [tuple("taksi")] * 3


def test_what_the_rules_cannot_say_is_left_out(recogniser):
    assert recogniser.guess(["taz", "tu", "ta1", "такси", "[cat]", "", "-", "ta" * 51]) == {}
    with pytest.raises(sh.SemihmmError, match="list"):
        recogniser.guess("taxi")


def test_any_text_gets_pronunciations_that_the_model_takes_or_none(recogniser):
    guesses = recogniser.guess(made_up([*"cxshtnaio", *"'-[ \u0301\u200bßİ9\ud800"], 150))
    assert len(guesses) > 10
    assert all(0 < len(set(ways)) == len(ways) <= 4 for ways in guesses.values())
    assert set(recogniser.with_words(guesses).vocabulary) >= set(guesses)


@pytest.mark.parametrize(
    "lexicon",
    [
        dict(list(LATIN.items())[:29]),
        {word: [[word]] for word in LATIN},
        {word: [["a"] * 200] for word in LATIN},
    ],
    ids=["few words", "whole words", "unrelated lengths"],
)
def test_some_lexicons_teach_nothing(lexicon):
    assert recogniser_of(lexicon).guess(["taxi"]) == {}


def test_rules_are_learnt_again_once_most_words_are_new(recogniser):
    kept = replace(recogniser, lexicon=recogniser.lexicon.with_rules())
    other = {word: [latin(word.replace("z", "s"))] for word in made_up(["za", "ti", "no"], 900)}
    assert kept.with_words(other).guess(["zati"]) == {}
    other |= {word: [latin(word)] for word in made_up(SYLLABLES, 400, seed=2)}
    assert kept.with_words(other).guess(["zati"])["zati"][0] == tuple("sati")


def test_a_large_lexicon_is_learnt_once(monkeypatch):
    monkeypatch.setattr(g2p, "_WORTH_KEEPING", 0)
    first = recogniser_of(LATIN).guess(["cixo"])
    monkeypatch.setattr(g2p, "split_entries", None)
    monkeypatch.setattr(g2p, "LanguageModel", None)
    assert recogniser_of(LATIN).guess(["cixo"]) == first


def test_saved_rules_are_used_as_they_are(monkeypatch, tmp_path):
    monkeypatch.setattr(g2p, "split_entries", None)
    sh.load(FOLDER / "rules.model").save(tmp_path / "again.model")
    loaded = pickle.loads(pickle.dumps(sh.load(tmp_path / "again.model")))
    assert loaded.guess(["cixo"])["cixo"][0] == tuple("sikso")


@pytest.fixture
def greek(tmp_path):
    """The digits' lexicon, and words in which ι is "ay" twice as often as it is "ih"."""
    sounds = {"ν": ["n"], "σ": ["s"], "ξ": ["k s"], "ι": ["ay", "ay", "ih"]}
    rng = random.Random(0)
    words = set(made_up(["νι", "σι", "ιξ", "ιν", "ξι"], 200))
    lines = [f"{word} {' '.join(rng.choice(sounds[x]) for x in word)}\n" for word in sorted(words)]
    (tmp_path / "greek.dic").write_text(digits.LEXICON.read_text() + "".join(lines), "utf-8")
    return tmp_path / "greek.dic"


@pytest.mark.slow
def test_an_older_model_learns_rules_and_the_audio_chooses_among_their_guesses(greek, tmp_path):
    sound = digits.write(tmp_path / "a.wav", digits.samples("test-slt-00"))
    (tmp_path / "a.txt").write_text("νιν σιξ", "utf-8")
    with pytest.warns(sh.SemihmmWarning, match=re.compile('"νιν".*letter-to-sound')):
        found = speech.align(FOLDER / "mono.model", sound, lexicon=greek)["a"]
    assert digits.labels(found.phones) == ("n", "ay", "n", "s", "ih", "k", "s")


@pytest.mark.slow
def test_training_keeps_the_rules_in_the_model(greek, tmp_path, monkeypatch):
    audio, text = digits.copy_voices(tmp_path)
    steps = [speech.recipes.FlatStart()]
    speech.train(audio, text, greek, recipe=steps, output=tmp_path / "greek.model")
    monkeypatch.setattr(g2p, "split_entries", None)
    assert ("n", "ay", "n") in sh.load(tmp_path / "greek.model").guess(["νιν"])["νιν"]
