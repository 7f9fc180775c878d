import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import LEXICON, plain, saved

from semihmm.errors import FormatError, SemihmmWarning
from semihmm.formats.lexicon import Pronunciation, read_lexicon, write_lexicon

PAIRS = [line.split(" ", 1) for line in LEXICON.splitlines()]


def table(form, header=""):
    return header + "".join(form.format(word, phones) + "\n" for word, phones in PAIRS)


@pytest.mark.parametrize(
    ("line", "entry"),
    [
        ("READ(2)  R EH1 D", ("READ", ("R", "EH1", "D"), None, None)),
        ("aalborg AO1 L # place, danish", ("aalborg", ("AO1", "L"), None, None)),
        ("#sharp-sign ah n", ("#sharp-sign", ("ah", "n"), None, None)),
        (";semi-colon S EH1 M", (";semi-colon", ("S", "EH1", "M"), None, None)),
        ('"quote K W', ('"quote', ("K", "W"), None, None)),
        ("\\'EM [THEM] 0.5 ah m", ("'EM", ("ah", "m"), 0.5, "THEM")),
        ("caf\\303\\251s k", ("cafés", ("k",), None, None)),
        ("SENT-END [] sil", ("SENT-END", ("sil",), None, "")),
        ("the\t0.99\t0.1\t1.5\t0.9\tð ə", ("the", ("ð", "ə"), 0.99, None)),
        ("the 1e-05 dh", ("the", ("dh",), 1e-5, None)),
        ("the 0,5 dh", ("the", ("dh",), 0.5, None)),
        ("y 1 5", ("y", ("1", "5"), None, None)),
        ("pause ah # n", ("pause", ("ah", "#", "n"), None, None)),
        ("new york\tn uw", ("new york", ("n", "uw"), None, None)),
        ("new york\t0.5\tn uw", ("new york", ("n", "uw"), 0.5, None)),
        ("won w\tah n", ("won", ("w", "ah", "n"), None, None)),
        ("<noise> [NOISE]", ("<noise>", ("[NOISE]",), None, None)),
    ],
)
def test_each_dialect_gives_its_entry_and_its_line(tmp_path, line, entry):
    assert read_lexicon(saved(tmp_path, LEXICON + line))[-1] == (*entry, 8)


def test_a_bare_one_is_a_probability_where_every_entry_has_one(tmp_path):
    entries = read_lexicon(saved(tmp_path, "a 1 ah\nb 1 b iy\n"))
    assert [entry[1:3] for entry in entries] == [(("ah",), 1), (("b", "iy"), 1)]


@pytest.mark.parametrize(
    "text",
    [
        table("{},{}"),
        table("{};{}"),
        table('"{}"\t"{}"'),
        table('{},"{}"').replace(" ", ","),
        table('"{}", "{}",'),
        LEXICON.replace(" ", ","),
        table("{},{}", "Word,Pronunciation\n"),
        table("{1};{0};x", "My words\n\nphones;word;note\n"),
        table("{}\t{}", "word\tphones\n"),
        table("{} {}", "WORD PHONES\n"),
        table("{} {}", ";;; CMUdict\n## notes\n#made by hand\n"),
        table("{}\u00a0{}"),
        *(table(f"{{}}{joint}{{}}") for joint in (": ", " : ", " = ", " -> ", " | ", " - ")),
        *(table(form) for form in ("{} /{}/", "{}\t[{} ]", '"{}" "{}"', "\u200b{} (1) {}")),
        "".join(f"{word} {phones.replace(' ', ', ')}\n" for word, phones in PAIRS),
        LEXICON + LEXICON,
    ],
)
def test_tables_headers_and_comments_change_nothing(tmp_path, text):
    assert plain(read_lexicon(saved(tmp_path, text))) == [
        [["word", word], ["phones", phones.split()], ["probability", None], ["output", None]]
        for word, phones in PAIRS
    ]


@pytest.mark.parametrize("title", ["Pronunciations for testing\n", "My lexicon\n\n"])
def test_a_title_is_dropped_with_a_warning(tmp_path, title):
    with pytest.warns(SemihmmWarning, match="file:1: .* was taken for a title"):
        assert len(read_lexicon(saved(tmp_path, title + LEXICON))) == len(PAIRS)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("seven", "has no phones"), ("seven 0.5", "has no phones"), ("seven 1.5 s", "has the prob")],
)
def test_a_faulty_entry_is_refused_with_its_line(tmp_path, line, cause):
    with pytest.raises(FormatError, match=f'file:8: "seven" {cause}'):
        read_lexicon(saved(tmp_path, LEXICON + line))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LEXICON + "won w ah n, w aa n", "file:8: .* several pronunciations"),
        (LEXICON + "won w ah n 0.5", "file:8: 0.5 is no phone"),
        (table("{}\t{}\tnoun"), "file:1: another column follows the phones"),
        (table("{},{},12"), "file:1: another column follows the phones"),
        (table("{},{}") + ",w ah n", "file:8: .* have no word"),
    ],
)
def test_what_would_pass_for_a_phone_or_a_word_is_refused(tmp_path, text, cause):
    with pytest.raises(FormatError, match=cause):
        read_lexicon(saved(tmp_path, text))


def test_no_title_follows_a_header(tmp_path):
    text = table("{},{}", "word,phones\nodd,unusual phonemes\n")
    assert read_lexicon(saved(tmp_path, text))[0].word == "odd"


def test_a_spoilt_probability_is_not_taken_for_part_of_the_word(tmp_path):
    with pytest.raises(FormatError, match='file:8: expected a probability, but found "n/a"'):
        read_lexicon(saved(tmp_path, table("{}\t0.5\t{}") + "won\tn/a\tw ah n"))


names = st.text("abcəʃ'_{@", min_size=1, max_size=4)
entries = st.builds(
    Pronunciation,
    names,
    st.lists(st.text("abcəʃ'_{@", min_size=1, max_size=2), min_size=1, max_size=4).map(tuple),
    st.none() | st.floats(0, 1),
    st.none() | st.just("") | names,
)


@given(st.lists(entries, min_size=1, unique_by=lambda entry: entry[:2]))
def test_a_written_lexicon_reads_back(tmp_path, entries):
    write_lexicon(tmp_path / "dict", entries)
    assert plain(read_lexicon(tmp_path / "dict")) == plain(entries)


DIGITS = {
    "one": "w ah n",
    "two": "t uw",
    "three": "th r iy",
    "four": "f ao r",
    "five": "f ay v",
    "six": "s ih k s",
    "seven": "s eh v ah n",
    "eight": "ey t",
    "nine": "n ay n",
    "sixteen": "s ih k s t iy n",
    "nineteen": "n ay n t iy n",
    "zero": "z ih r ow",
}


@pytest.mark.parametrize(
    ("header", "separator"), [("", "\t"), ("", " "), ("", ","), ("phones word\n", " ")]
)
def test_words_after_their_phones_are_refused(tmp_path, header, separator):
    text = header + "".join(f"{phones}{separator}{word}\n" for word, phones in DIGITS.items())
    with pytest.raises(FormatError, match="the word seems to follow its phones"):
        read_lexicon(saved(tmp_path, text))


def test_a_header_settles_which_column_holds_the_word(tmp_path):
    text = "".join(f"{phones}\t{word}\n" for word, phones in DIGITS.items())
    assert read_lexicon(saved(tmp_path, "phones\tword\n" + text))[0][:2] == (
        "one",
        ("w", "ah", "n"),
    )
    assert read_lexicon(saved(tmp_path, "word phones\n" + text.replace("\t", " ")))[0].word == "w"


def test_words_that_are_also_phones_are_not_taken_for_a_reversed_file(tmp_path):
    letters = "b b iy\nd d iy\np p iy\nt t iy\nk k ey\nf eh f\ns eh s\nx eh k s\nw d ah b y uw\n"
    assert [entry.word for entry in read_lexicon(saved(tmp_path, letters))] == [*"bdptkfsxw"]
