import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import saved

from semihmm.errors import FormatError, SemihmmWarning
from semihmm.formats.transcripts.reader import read_transcripts, transcripts_text
from semihmm.formats.transcripts.single import read_transcript

SAID = {"u1": ("one", "two"), "u2": ("it's", "three"), "u3": ("four",)}


def listing(form, above=""):
    return above + "".join(form.format(name, " ".join(said)) + "\n" for name, said in SAID.items())


def words(tmp_path, text, ids=()):
    return {name: each.words for name, each in read_transcripts(saved(tmp_path, text), ids).items()}


@pytest.mark.parametrize("ids", [(), tuple(SAID)], ids=["alone", "with-ids"])
@pytest.mark.parametrize(
    "text",
    [
        listing("{} {}"),
        listing("{}\t{}"),
        listing("{}: {}"),
        listing("{},{}"),
        listing('"{}"; "{}";'),
        listing("{0}|1 2|{1}"),
        listing("{0}|{1}|{1}"),
        listing("{}|{}|"),
        listing("{}|{}|0"),
        listing("{}|{}|ann"),
        listing("{}|ann|{}"),
        listing("\u200b{} {}\u200e"),
        listing("*/{} {}"),
        listing("wav\\speaker\\{}.WAV {}"),
        listing("<s> {1} </s> ({0})"),
        listing("{1} (speaker/{0} -4521)"),
        listing("{1}\t({0})", "Test set\n"),
        listing('( {} "{}" )'),
        listing("{} {}", "Transcripts of the test set\n\n"),
        listing("{} {}", "id text\n"),
        listing("{}\t{}", "Utterance ID\tTranscript\n"),
        listing("{},{}", "sep=,\nfile_name,transcription\n"),
        listing('"{1}",ann,clips/{0}.mp3', "Exported today\n\nSentence ,speaker,path\n") + ",,\n",
        listing("x\t{}\t{}\t", "client_id\tpath\tsentence\tage\n"),
        listing("{} {}").replace(" ", ","),
        listing('"*/{}.lab"\n{}\n.', "#!MLF!#\n").replace(" ", "\n"),
        listing('"{}.lab"\n{}\n.', "#!MLF!#\n"),
        listing("<s> {1} </s> ({0})").replace(" ", ","),
        listing("{} {}") * 2,
    ],
)
def test_every_layout_gives_the_same_words(tmp_path, text, ids):
    assert words(tmp_path, text, ids) == SAID


@pytest.mark.parametrize(
    ("text", "ids", "expected"),
    [
        (
            "a yes (laughs)\nb no (coughs)\n",
            "ab",
            {"a": ("yes", "(laughs)"), "b": ("no", "(coughs)")},
        ),
        ("a yes (x)\nb no (y)\n", "xy", {"x": ("a", "yes"), "y": ("b", "no")}),
        ("take 1 yes\ntake 2 no\n", ["take 1", "take 2"], {"take 1": ("yes",), "take 2": ("no",)}),
        ("yes (take (1))\n", ["take (1)"], {"take (1)": ("yes",)}),
        ("yes please,a\nno,b\n", "ab", {"a": ("yes", "please"), "b": ("no",)}),
        ("CAFÉ yes\n", ["cafe\u0301"], {"cafe\u0301": ("yes",)}),
        ("a yes, no\nb no, yes\n", "ab", {"a": ("yes,", "no"), "b": ("no,", "yes")}),
        ("a yes, no\nb no, yes\n", (), {"a": ("yes,", "no"), "b": ("no,", "yes")}),
        ("ann/1 yes\nbob/1 no\n", (), {"ann/1": ("yes",), "bob/1": ("no",)}),
        ("id,file,text\n1,a.wav,yes\n2,b.wav,no\n", "ab", {"a": ("yes",), "b": ("no",)}),
        ("a|No. 1|number one\nb|yes|\n", "ab", {"a": ("number", "one"), "b": ("yes",)}),
        ("a press #\n", "a", {"a": ("press", "#")}),
        ("a\nb no\n", (), {"a": (), "b": ("no",)}),
        ('id,text\na,"yes,\nno"\nb,x, y\n', (), {"a": ("yes,", "no"), "b": ("x", "y")}),
        ('id\ttext\tage\na\t"yes\t1\nb\tno"\t2\n', (), {"a": ('"yes',), "b": ('no"',)}),
    ],
)
def test_doubtful_lines_are_settled(tmp_path, text, ids, expected):
    assert words(tmp_path, text, ids) == expected


def test_the_words_of_a_timed_mlf_are_its_highest_level(tmp_path):
    text = '#!MLF!#\n"*/a.rec"\n0 5 n -1.5 no\n5 9 ow -2.0\n9 12 ow -1.0 oh\n.\n'
    assert words(tmp_path, text) == {"a": ("no", "oh")}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no transcripts"),
        ("id,text\n", "holds no transcripts"),
        ("a yes\nb no\na no\n", 'file:3: "a" has another transcript on line 1'),
        ("yes (a)\nno\nno (c)\n", r'file:2: expected "words \(id\)"'),
        ("a\tann\tyes please\nb\tbob\tno\n", "file:1: the table has 3 columns and no header"),
        ("a,ann,yes please\nb,bob,no\n", "file:1: the table has 3 columns and no header"),
        ("a|yes|ann\nb|no|bob\n", "file:1: the table has 3 columns and no header"),
        ("id,text\n,yes\n", "file:2: the transcript has no id"),
        ("text,id\nyes, no,a\n", "file:2: the row has 3 cells"),
        ('id,text\na,"yes\nb,no\n', "file:2: a quotation mark"),
    ],
)
def test_a_faulty_list_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(FormatError, match=cause):
        words(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<s> one\ntwo </s>", "one two"),
        ("1 2 3", "1 2 3"),
        ("0 100000 one\n100000 300000 two\n", "one two"),
        ("0.0\t0.5\tone\n", "one"),
        ("0 46797 She had your suit.\n", "She had your suit."),
        ("0.0\t0.5\tone two\n0.5\t1.0\tthree\n", "one two three"),
        ("0 9000 one two\n9000 19000 three four\n", "one two three four"),
        ("0 9000 one\n9000 19000 two\n", "one two"),
        ("0 100000 n no\n100000 300000 ow\n", "no"),
        ("0 100000 no -51.5\n", "no"),
        ("12 34567 main street", "12 34567 main street"),
        ("// checked\none", "one"),
    ],
)
def test_a_recordings_own_file_gives_its_words(tmp_path, text, expected):
    assert read_transcript(saved(tmp_path, text)) == tuple(expected.split())


@pytest.mark.parametrize(
    ("text", "said", "guess"),
    [
        ("a,ann,yes\nb,bob,no\n", ("ann", "yes"), "file:1: the table has 3 columns"),
        ("b no\na yes # checked\n", ("yes",), "file:2: .* taken for a comment on 1 line"),
    ],
)
def test_a_guess_comes_with_a_warning(tmp_path, text, said, guess):
    with pytest.warns(SemihmmWarning, match=guess):
        assert words(tmp_path, text, "ab")["a"] == said


ids = st.from_regex(r"[a-cé]{1,3}( [0-9])?", fullmatch=True)
sentences = st.lists(st.text("xyzʃ',;|=+()", min_size=1, max_size=4), max_size=3).map(tuple)


@pytest.mark.filterwarnings("ignore:.*ids but no words")
@given(st.dictionaries(ids, sentences, min_size=1))
def test_written_transcripts_read_back(tmp_path, transcripts):
    assert words(tmp_path, transcripts_text(transcripts), transcripts) == transcripts
