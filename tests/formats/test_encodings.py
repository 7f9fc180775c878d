import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import files
from support.files import saved

import semihmm as sh
from semihmm import speech
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.text import read_text
from semihmm.speech.files import read_labels, read_textgrid

WORDS = [("cp1251", "привет"), ("gbk", "联通"), ("shift_jis", "表示"), ("utf-16-le", "é")]


@pytest.mark.parametrize(("encoding", "word"), WORDS)
def test_each_reader_takes_an_encoding(tmp_path, encoding, word):
    def read(reader, text):
        return reader(saved(tmp_path, text.encode(encoding)), encoding=encoding)

    assert list(read(speech.read_lexicon, f"{word} p r\n")) == [word]
    assert read(read_labels, f"0 5 {word}\n")[0][0].label == word
    assert read(sh.Graph.read, f"0 1 {word} x\n1\n").arcs[0][2] == word
    assert word in {arc[2] for arc in read(speech.read_grammar, f"{word}\n").arcs}
    grid = f'"ooTextFile" "TextGrid" 0 2 <exists> 1 "IntervalTier" "{word}" 0 2 0'
    assert read(read_textgrid, grid)[0].name == word
    assert word in read(speech.LanguageModel.read, files.ARPA.replace("café", word)).words


def test_htk_escapes_are_bytes_of_the_named_encoding(tmp_path):
    assert read_labels(saved(tmp_path, "\\344\\340\n"), encoding="cp1251")[0][0].label == "да"


def test_a_named_encoding_ends_with_its_call_and_yields_to_a_byte_order_mark(tmp_path):
    path = saved(tmp_path, "да d a\n".encode("utf-16"))
    assert list(speech.read_lexicon(path, encoding="cp1251")) == ["да"]
    with pytest.warns(sh.SemihmmWarning, match="file:1: .*Windows-1252.*--encoding"):
        assert read_text(saved(tmp_path, "да".encode("cp1251"))) == "äà"


def test_a_wrong_encoding_is_reported(tmp_path):
    path = saved(tmp_path, "a b\nда d a\n")
    with pytest.warns(sh.SemihmmWarning, match="looks like UTF-8"):
        speech.read_lexicon(path, encoding="cp1251")
    with pytest.raises(sh.FormatError, match="file:2: is not ascii text"):
        speech.read_lexicon(path, encoding="ascii")
    for name in ("klingon", "hex", "", 5):
        with pytest.raises(sh.SemihmmError, match="no known encoding"):
            speech.read_lexicon(path, encoding=name)
    with pytest.raises(sh.FormatError, match=r"file:1: is neither .*--encoding"):
        read_text(saved(tmp_path, "はい、\n".encode("shift_jis")))


@pytest.mark.parametrize("encoding", ["cp932", "utf-8"])
def test_a_jsgf_header_names_the_encoding_of_what_is_not_unicode(tmp_path, encoding):
    text = "#JSGF V1.0 MS932 ja;\ngrammar g;\npublic <a> = 表示;\n"
    assert read_grammar(saved(tmp_path, text.encode(encoding))).rules["a"].expansion.text == "表示"


UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
LINES = st.lists(st.text("ab1{@`£€éÃ©ʃˈж你 ", max_size=6), min_size=1, max_size=4)


@given(LINES, st.sampled_from([*UNICODE, "cp1252"]))
def test_any_text_comes_back_from_any_encoding_that_is_detected(tmp_path, lines, encoding):
    data = "".join(f"é {line} x\n" for line in lines).encode(encoding, "ignore")
    with warnings.catch_warnings(action="ignore" if encoding == "cp1252" else "error"):
        assert read_text(saved(tmp_path, data), verbatim=True) == data.decode(encoding)
