import gzip

import pytest
from support import files
from support.files import SAVINGS, plain, saved

from semihmm.errors import FormatError, SemihmmWarning
from semihmm.formats import limits
from semihmm.formats.arpa import read_arpa
from semihmm.formats.fst_text import read_fst_text
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.htk.labels import read_mlf
from semihmm.formats.lexicon import read_lexicon
from semihmm.formats.text import read_text
from semihmm.formats.transcripts.reader import read_transcripts

TYPED = {
    "lexicon": (read_lexicon, files.LEXICON),
    "transcripts": (read_transcripts, files.TRANSCRIPTS),
    "arpa": (read_arpa, files.ARPA),
    "graph": (read_fst_text, files.FST),
    "jsgf": (read_grammar, files.JSGF),
    "phrases": (read_grammar, "one two\ncafé\n"),
    "mlf": (read_mlf, files.MLF),
    "slf": (read_grammar, files.SLF),
}
# A graph's labels are kept letter for letter.
CASES = [(kind, way) for kind in TYPED for way in SAVINGS if (kind, way) != ("graph", "decomposed")]


@pytest.mark.parametrize(("kind", "way"), CASES)
def test_an_untidy_file_reads_as_the_clean_one(tmp_path, kind, way):
    read, text = TYPED[kind]
    untidy = saved(tmp_path, SAVINGS[way](text), "mon fichier é (2).TXT")
    assert plain(read(untidy)) == plain(read(saved(tmp_path, text)))


def test_a_legacy_encoding_is_read_with_a_warning_that_names_its_line(tmp_path):
    path = saved(tmp_path, "é\n".encode() + "it’s café\n".encode("cp1252"))
    with pytest.warns(SemihmmWarning, match="file:2: is not UTF-8"):
        assert read_text(path) == "é\nit’s café\n"


def test_joined_files_lose_their_inner_byte_order_marks(tmp_path):
    assert read_text(saved(tmp_path, "a\n".encode("utf-8-sig") * 2)) == "a\na\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"one\ntw\x00o\n", "file:2: holds a NUL"),
        (bytes(range(1, 256)), "not a text file"),
        (b"PK\x03\x04sheet", "spreadsheet"),
        (b"\xd6\xfd\xb2\x7evector", "fstprint"),
        ("text".encode("utf-16")[:-1] + b"\xd8", "damaged UTF-16"),
        (gzip.compress(b"some text", mtime=0)[:-6], "cut short"),
    ],
)
def test_what_is_not_text_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(FormatError, match=cause):
        read_text(saved(tmp_path, content))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(FormatError, match="cannot be read"):
            read_text(path)


def test_a_long_line_is_refused_with_its_number(tmp_path):
    with pytest.raises(FormatError, match="file:2: the line is past the limit"):
        read_text(saved(tmp_path, "a\n" + "b" * (limits.LINE_LENGTH + 1)))


@pytest.mark.parametrize("end", [b"\n", b"\r", b"\r\n"])
def test_a_small_compressed_file_holds_only_so_many_lines(tmp_path, end):
    assert len(read_text(saved(tmp_path, gzip.compress((b"a" + end) * 500_000)))) == 1_000_000
    with pytest.raises(FormatError, match=r"limit of 500,000 lines .* unpack it first"):
        read_text(saved(tmp_path, gzip.compress((b"a" + end) * 500_001)))


def test_a_compressed_file_of_lines_that_differ_may_hold_more(tmp_path):
    text = "".join(f"{number}\n" for number in range(600_000))
    assert read_text(saved(tmp_path, gzip.compress(text.encode(), 1))) == text
