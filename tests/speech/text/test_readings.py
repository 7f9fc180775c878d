import pytest
from hypothesis import given
from hypothesis import strategies as st

from semihmm.speech.alignment.sentence import sentence_graph
from semihmm.speech.text.readings import Reader

WORDS = ["l'", "may", "she", "'ll", "латынь", "мои", "[noise]"]


def sayings(text, language="en"):
    graph = sentence_graph(Reader(WORDS, language).read(text.split()))
    return {" ".join(path.inputs) for path in graph.paths()}


@pytest.mark.parametrize(
    "typed, said",
    [
        ("1830", "eighteen thirty"),
        ("1830,", "one thousand eight hundred and thirty"),
        ("1905", "nineteen oh five"),
        ("the 1960s", "the nineteen sixties"),
        ("6th", "sixth"),
        ("May 21", "may twenty first"),
        ("$250,000.", "two hundred fifty thousand dollars"),
        ("$1", "one dollar"),
        ("£3.50", "three pounds fifty"),
        ("$2.5 million", "two point five million dollars"),
        ("150", "a hundred and fifty"),
        ("007", "oh oh seven"),
        ("-5", "minus five"),
        ("12:05", "twelve oh five"),
        ("1½", "one and a half"),
        ("1914–18", "nineteen fourteen eighteen"),
        ("1914-18", "nineteen fourteen to eighteen"),
        ("20-year-old", "twenty year old"),
        ("AT&T & 50%", "at and t and fifty percent"),
    ],
)
def test_a_reading_is_offered(typed, said):
    assert said in sayings(typed)


@pytest.mark.parametrize(
    "language, typed, said",
    [
        ("de", "1.000 & 3,5", "eintausend und drei komma fünf"),
        ("fr", "1er", "premier"),
        ("es-MX", "21€", "veintiún euros"),
    ],
)
def test_other_languages(language, typed, said):
    assert said in sayings(typed, language)


@pytest.mark.parametrize(
    "typed, said",
    [
        ("L’May she'll", {"l' may she 'll"}),
        ("мой", {"мой"}),
        ("may...[door slams], [noise] {LG} <unk>", {"may [noise] <unk>"}),
        ("(oh no) may", {"may", "oh no may"}),
        ("JOHN:may", {"may", "john may"}),
        ("may she said: may", {"may she said may"}),
        ("[may may", {"may may"}),
    ],
)
def test_these_are_all_the_readings(typed, said):
    assert sayings(typed) == said


@given(
    st.lists(st.text("0123456789$€.,:/-&%[](){}<>*'aAsé²½٣", min_size=1, max_size=9), max_size=5),
    st.sampled_from(["en", "de", "ru", "ja", "ar"]),
)
def test_any_text_can_be_said_and_none_of_it_is_lost(tokens, language):
    text = Reader(WORDS, language).read(tokens)
    readings = sentence_graph(text).best_path().outputs
    assert "".join(t for each in readings for t in text.tokens[each.first : each.last]) == "".join(
        tokens
    )
    assert all(word.split() == [word] for word in text.words)


def test_a_huge_number_has_few_readings():
    assert len(Reader(WORDS).read(["9" * 5000, "1-" * 2000]).readings) <= 48
