"""A layout is read by its rules or refused: its times, headers and syntax are never words."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import files
from support.files import saved

from semihmm.errors import FormatError, SemihmmWarning
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.htk.config import read_htk_config
from semihmm.formats.lexicon import read_lexicon
from semihmm.formats.transcripts.reader import read_transcripts
from semihmm.formats.transcripts.single import read_transcript
from semihmm.speech.files import read_labels, read_mlf

TRACKS = [
    "#\n0.20 125 sil\n0.31 125 hh\n",
    "0.20 125 sil\n0.31 125 hh\n",
    "signal a\ntype 0\ncolor 121\nfont -misc-*\nseparator ;\nnfields 1\n#\n 0.2 26 sil\n0.31 9 hh",
    "separator |\nnfields 2\n#\n2.0e-01 100 sil | pos n\n3.1e-01 100 hh\n0.5 100\n",
    "0.000000\t0.200000\tsil\n0.200000\t0.310000\thh\n0.400000\t0.500000\t\n",
    "0.0\t0.2\tsil\n\\\t100.5\t4000.0\n0.2\t0.31\thh\n\\\t-1.000000\t-1.000000\n",
    "0,000000\t0,200000\tsil\n0,200000\t0,310000\thh\n",
    "Labels of take 2\nstart\tend\tlabel\n0\t0.2\tsil\n0.2\t0.31\thh\n",
    "0 2000000 sil 12\n2000000 3100000 hh 7\n",
]


def said(tmp_path, text, ids=()):
    found = read_transcripts(saved(tmp_path, text), ids)
    return {name: " ".join(each.words) for name, each in found.items()}


@pytest.mark.parametrize("text", TRACKS)
def test_a_track_of_labels_gives_its_times_and_its_words(tmp_path, text):
    (labels,) = read_labels(saved(tmp_path, text))
    assert [label[:3] for label in labels] == [(0, 0.2, "sil"), (0.2, 0.31, "hh")]
    assert read_transcript(saved(tmp_path, text)) == ("sil", "hh")


def test_a_whole_number_after_a_label_is_its_score(tmp_path):
    phones, words = read_labels(saved(tmp_path, "0 5 n 12 no 30\n"))
    assert (phones[0][2:], words[0][2:]) == (("n", 12), ("no", 30))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("3 4.5 percent", "3 4.5 percent"),
        ("1.5 2.5 percent", "1.5 2.5 percent"),
        ("1990 2000 and after\nit grew", "1990 2000 and after it grew"),
        ("it grew\n3 4.5 percent", "it grew 3 4.5 percent"),
        ("1.25 2.50 one", "one"),
        ("Take 2\n\n0 9000 one\n9000 19000 two\n", "one two"),
        ("0,5 1,5 one\n1,5 2,5\n2,5 3,5 two\n", "one two"),
        ("3 4.5 percent\n5 6.5 more\n", "3 4.5 percent 5 6.5 more"),
        ("0 2260 h#\n2260 4070 sh\n", "h# sh"),
        ("#\n1 125 one\n2 125 two\n", "one two"),
        ("0 100000 one\n///\n0 100000 won\n", "one"),
        (
            "1\n00:00:01,000 --> 00:00:02,500\n<i>one</i>\ntwo\n\n2\n0:03.0 --> 0:04.0\n3",
            "one two 3",
        ),
        ("WEBVTT\n\nNOTE x\n\n00:01.000 --> 00:02.000 line:0\n<v Ann>R&amp;D\n", "R&D"),
        ("start,end,text\n0.0,0.5,one\n0.5,1.0,two\n", "one two"),
        ("a 1 0.00 0.25 one\na 1 0.25 0.25 two\n", "one two"),
        ('#!MLF!#\n"*/a.lab"\none\n.\n', "one"),
    ],
)
def test_a_recordings_own_file_gives_only_words(tmp_path, text, words):
    assert read_transcript(saved(tmp_path, text)) == tuple(words.split())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.0\t0.5\tone\noops\n0.5\t1.0\ttwo\n", 'file:2: expected "start end label"'),
        ("n/a\t0.5\tone\n0.5\t1.0\ttwo\n", 'file:1: expected "start end label"'),
        ("#\n0.2 125 one\ntwo\n", 'file:3: expected "time colour label"'),
        ("#\n0.2 125 one\n0.1 125 two\n", "file:3: the label ends before"),
        ("one 0.0 0.5\ntwo 0.5 1.0\n", "times in a layout that is not read"),
        ("[00:01] one\n[00:04] two\n", "times in a layout that is not read"),
        ("0.25 one\n0.75 two\n", "times in a layout that is not read"),
        ("a 1 0.0 0.2 one\nb 1 0.0 0.2 two\n", "file:2: holds the words of several"),
        (files.TEXTGRID, "a Praat file"),
        ('<?xml version="1.0"?>\n<Trans>one</Trans>', "XML"),
        ('{"text": "one"}', "JSON"),
    ],
)
def test_an_own_file_in_another_layout_is_refused(tmp_path, text, cause):
    with pytest.raises(FormatError, match=cause):
        read_transcript(saved(tmp_path, text))


@pytest.mark.parametrize("ids", [(), ("a", "b")])
@pytest.mark.parametrize(
    "text",
    [
        ';; CATEGORY "0"\na 1 ann 2.5 3 two\na 1 ann 0.0 1.5 <o,f0,male> one\nb A 7 0 1.0 3\n',
        "a A x 0 1.5 { one / won } { @ / uh } two\nb A x 0 1 3\n"
        "b A gap 1 2 <o,,> IGNORE_TIME_SEGMENT_IN_SCORING\nb A gap 2 3\n",
        "a 1 0.00 0.25 one\na 1 0.25 0.25 two\nb 1 0 1 3\n",
        "a A 0.00 0.25 one 0.9\na A 0.3 0.1 <eps> 1\na A 0.5 0.25 two 1.00\nb A 0.1 0.2 3 0.5\n",
        '#!MLF!#\n"data\\train\\a.lab"\none\ntwo\n.\n"data\\\\b.lab"\n3\n.\n',
    ],
)
def test_stm_ctm_and_windows_paths_give_each_recordings_words(tmp_path, text, ids):
    assert said(tmp_path, text, ids) == {"a": "one two", "b": "3"}


def test_spoken_numbers_in_a_list_stay_words(tmp_path):
    assert said(tmp_path, "a 1 2 3 4\nb 5 6 7 8\n") == {"a": "1 2 3 4", "b": "5 6 7 8"}
    assert said(tmp_path, "a 2.50 each\nb 3.75 each\n") == {"a": "2.50 each", "b": "3.75 each"}


def test_a_title_or_a_word_that_could_head_a_column_is_no_header(tmp_path):
    assert said(tmp_path, "Recording list\n\na one\n", "a") == {"a": "one"}
    assert said(tmp_path, "b1,name\na,key\n", "a") == {"b1": "name", "a": "key"}


def test_a_windows_path_is_no_escape(tmp_path):
    assert list(read_mlf(saved(tmp_path, '#!MLF!#\n"data\\train\\u.lab"\none\n.\n'))) == ["u"]


def test_a_recording_takes_the_first_pattern_that_matches(tmp_path):
    entries = {"one.9": "nine", "one.*": "one", "one.2": "late", "tw?": "two", "*": "other"}
    text = "#!MLF!#\n" + "".join(f'"*/{name}.lab"\n{word}\n.\n' for name, word in entries.items())
    expected = {"one.9": "nine", "one.1": "one", "one.2": "one", "two": "two", "twos": "other"}
    assert said(tmp_path, text, expected) == expected


@pytest.mark.parametrize("ids", [(), ("a", "b")])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("path,speaker\na.wav,ann\nb.wav,bob\n", "file:1: .* names no column of text"),
        ("speaker\tfile\tage\nann\ta\t3\n", "file:1: .* names no column of text"),
        ("a 0.0 1.5 one\nb 0.0 2.5 two\n", "times in a layout that is not read"),
        ("a call 0.0 1.5\nb call 1.5 2.5\n", "times in a layout that is not read"),
        ("a 1 0.0 0.2 one\na 1 * * <ALT_BEGIN>\na 1 0.2 0.2 x\n", 'file:2: expected "file channel'),
        ("take,speaker\na,ann\n", "file:1: .* names no column of text"),
        ("a,ann,1.25\nb,bob,2.50\n", "3 columns and no header"),
        ("SPEAKER a 1 0.00 2.50 <NA> <NA> ann <NA> <NA>\n", "RTTM"),
        ("1\n00:00:01,000 --> 00:00:02,000\none\n", "file:2: holds subtitles"),
        ("a /data/a.wav\nb /data/b.wav\n", "lists recordings"),
        ('{"audio": "a.wav", "text": "one"}\n', "JSON"),
    ],
)
def test_a_list_without_words_is_refused(tmp_path, text, cause, ids):
    with pytest.raises(FormatError, match=cause):
        said(tmp_path, text, ids)


def test_a_table_cut_to_its_ids_is_read_with_a_warning(tmp_path):
    with pytest.warns(SemihmmWarning, match="ids but no words"):
        assert not any(said(tmp_path, "a\nb\n", ["a", "b"]).values())


WORDS = st.lists(st.sampled_from(["one", "7", "4.5", "é", "a", "it's"]), min_size=2, max_size=5)
FORMS = [
    "{start:.6f}\t{end:.6f}\t{word}",
    "{end:.2f} 125 {word}",
    "a 1 {start:.2f} 0.25 {word} 0.90",
    "a 1 ann {start:.2f} {end:.2f} {word}",
    "00:{start:06.3f} --> 00:{end:06.3f}\n{word}\n",
]


@given(WORDS, st.sampled_from(FORMS))
def test_any_words_come_back_from_any_timed_layout(tmp_path, words, form):
    rows = (form.format(start=n / 4, end=(n + 1) / 4, word=word) for n, word in enumerate(words))
    assert read_transcript(saved(tmp_path, "\n".join(rows))) == tuple(words)


@pytest.mark.parametrize(
    ("text", "ways"),
    [
        ("read\t/ɹid/, /ɹɛd/\n", ["ɹid", "ɹɛd"]),
        ("read\t/ɹ i d/; /ɹ ɛ d/\n", ["ɹ i d", "ɹ ɛ d"]),
        ("read [ɹ i d], [ɹ ɛ d]\n", ["ɹ i d", "ɹ ɛ d"]),
        ('word,ipa\nread,"/ɹ i d/, /ɹ ɛ d/"\n', ["ɹ i d", "ɹ ɛ d"]),
        ("read r eh d #1\nread 0.5 r iy d #12\n", ["r eh d", "r iy d"]),
    ],
)
def test_the_syntax_of_a_lexicon_is_no_phone(tmp_path, text, ways):
    entries = read_lexicon(saved(tmp_path, text))
    assert [(x.word, " ".join(x.phones)) for x in entries] == [("read", way) for way in ways]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('MNCL\n("a" dt (((ax) 0)))\n', "Festival"),
        ('("read" v (((r iy d) 1)))\n', "Festival"),
        ('( "read" nil (r iy1 d) )\n', "Festival"),
        ('<?xml version="1.0"?>\n<lexicon version="1.0">', "XML"),
        ('{\n "read": "r iy d"\n}', "JSON"),
        ("read\tɹid, ɹɛd\none\twʌn\ntwo\ttu\n", "file:1: .* several pronunciations"),
        ("read r iy d | r eh d\n", "several pronunciations"),
        ("read /r iy d/ (verb)\n", "several pronunciations"),
    ],
)
def test_a_lexicon_in_another_notation_is_refused(tmp_path, text, cause):
    with pytest.raises(FormatError, match=cause):
        read_lexicon(saved(tmp_path, text))


def test_a_headword_before_slashes_may_hold_a_space(tmp_path):
    entries = read_lexicon(saved(tmp_path, "new\t/nu/\nnew york\t/nujɔɹk/\n"))
    assert entries[1][:2] == ("new york", ("nujɔɹk",))


def test_a_setting_for_its_own_module_wins_and_one_for_another_is_passed_over(tmp_path):
    text = "HParm: NUMCHANS = 26\nNUMCHANS = 20\nNUMCEPS = 12\nHREC: NUMCEPS = 9\n"
    settings = read_htk_config(saved(tmp_path, text + "HNET: ALLOWXWRDEXP = T\n"))
    values = {name: line.text for name, line in settings.items()}
    assert values == {"NUMCHANS": "26", "NUMCEPS": "12", "ALLOWXWRDEXP": "T"}


@pytest.mark.parametrize("rule", ["press # key\n now", "press\n# key now", "C# #1 #JSGF x#y"])
def test_a_hash_within_a_rule_is_a_token(tmp_path, rule):
    text = f"#JSGF V1.0;\n# remark\ngrammar g;\npublic <a> = {rule}; # remark\n"
    (words,) = vars(read_grammar(saved(tmp_path, text)).rules["a"].expansion).values()
    assert [word.text for word in words] == rule.split()
