"""Every file that another tool wrote is read, or refused where it is wrong or foreign."""

import gzip
import re

import pytest
from praatio.utilities.textgrid_io import parseTextgridStr

from semihmm.errors import FormatError
from semihmm.formats.arpa import read_arpa
from semihmm.formats.fst_text import read_fst_text
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.htk.config import read_htk_config
from semihmm.formats.htk.features import read_htk_features
from semihmm.formats.htk.labels import read_labels, read_mlf
from semihmm.formats.htk.mmf_reader import read_definitions
from semihmm.formats.htk.tied_list import read_tied_list
from semihmm.formats.lexicon import read_lexicon
from semihmm.formats.symbols import read_symbols
from semihmm.formats.text import read_text
from semihmm.formats.textgrid import read_textgrid
from semihmm.formats.transcripts.reader import read_transcripts


def count(pattern, path):
    return len(re.findall(pattern, read_text(path), re.M))


def lines(path):
    return count(r"^.*\S", path)


def arpa(path):
    promised = [int(n) for n in re.findall(r"^ngram \d=(\d+)", read_text(path), re.M)]
    assert [len(order.words) for order in read_arpa(path).orders] == promised


def lexicon(path):
    rows = [re.sub(r"\(\d\)", "", line).split() for line in read_text(path).splitlines()]
    entries = read_lexicon(path)
    assert len(entries) == len({tuple(row) for row in rows if row})
    for entry in entries:
        row = rows[entry.line - 1]
        between = row[len(entry.word.split()) : -len(entry.phones)]
        assert row == [*entry.word.split(), *between, *entry.phones]
        assert between == [field for field in row[1:] if re.fullmatch(r"\[.*\]|\d\.\d+", field)]


def graph(path):
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    assert len(read_fst_text(path).source) == sum(len(row.split()) > 2 for row in data.split(b"\n"))


def features(path):
    frames = read_htk_features(path).frames
    assert path.stat().st_size in (12 + frames.nbytes, 14 + 2 * frames.size + 8 * frames.shape[1])


def definitions(path):
    found = read_definitions([path])
    macros = set(re.findall(r"^~[stv] \S+", read_text(path), re.M))
    assert (len(found.hmms), len(found.macros)) == (count("^~h", path), len(macros))


def textgrid(path):
    theirs = parseTextgridStr(read_text(path), includeEmptyIntervals=True)["tiers"]
    for ours, tier in zip(read_textgrid(path), theirs, strict=True):
        found = [(each.start, each.label.strip()) for each in ours.intervals]
        assert found == [(float(entry[0]), entry[-1]) for entry in tier["entries"]]


def refused(read, cause):
    def check(path):
        with pytest.raises(FormatError, match=cause):
            read(path)

    return check


def sized(read, expected):
    def check(path):
        assert len(read(path)) == expected(path)

    return check


# The first pattern that matches a file picks its check. None: no format that we read.
CHECKS = {
    r"licences/|sequences/|logs/|\.(wav|raw|scp|tsv)$|/(stats|trees)$": None,
    r"missing_bos": refused(read_arpa, "lack the sentence mark <s>"),
    r"\.grammar$": refused(read_grammar, "HParse notation"),
    r"^arpa/": arpa,
    r"^dictionaries/|/dict1?$": lexicon,
    r"\.(syms|map)$|mfa/(phones|words)": sized(read_symbols, lines),
    r"^fst_text/": graph,
    r"conf(ig)?$": sized(read_htk_config, lambda path: count(r"^\w+\s*=", path)),
    r"^htk_features/|\.mfc$": features,
    r"\.mlf$": sized(read_mlf, lambda path: count(r"^\.$", path)),
    r"\.lab$": sized(lambda path: read_labels(path)[0], lines),
    r"/(hmmdefs|macros|proto|vFloors)$": definitions,
    r"/(tiedlist|monophones\d?|triphones1)$": sized(read_tied_list, lines),
    r"prompts": sized(read_transcripts, lines),
    r"^htk_slf/": sized(lambda path: read_grammar(path).links, lambda path: count("^J=", path)),
    r"^jsgf/": sized(lambda path: read_grammar(path).roots, lambda path: count("^public", path)),
    r"^textgrid/": textgrid,
}


def files_by_pattern(shared):
    found = {pattern: [] for pattern in CHECKS}
    for path in sorted(path for path in (shared / "formats").rglob("*") if path.is_file()):
        name = path.relative_to(shared / "formats").as_posix()
        found[next(pattern for pattern in CHECKS if re.search(pattern, name))].append(path)
    return found


@pytest.mark.parametrize("pattern", [pattern for pattern, check in CHECKS.items() if check])
def test_each_file_is_read_or_refused(shared, pattern):
    paths = files_by_pattern(shared)[pattern]
    assert paths
    for path in paths:
        CHECKS[pattern](path)


def test_numbered_labels_with_their_table_are_the_named_ones(shared):
    folder = shared / "formats/fst_text/openfst/print"
    table = folder / "p1.map"
    numbered = read_fst_text(folder / "p1.txt", input_symbols=table, output_symbols=table)
    named = read_fst_text(folder / "p1-syms.txt")
    assert (numbered.input_labels, list(numbered.input)) == (named.input_labels, list(named.input))


def test_a_tab_inside_a_headword_joins_its_syllables(shared):
    entries = read_lexicon(shared / "formats/dictionaries/mfa/test_vietnamese_ipa.txt")
    assert {entry.phones[0] for entry in entries} == {"ɗ"}


def test_label_times_in_seconds_and_in_ticks_agree(shared):
    folder = shared / "formats/htk_labels/nnmnkwii"
    names = ("BASIC5000_0619_head_sec.lab", "BASIC5000_0001.lab")
    assert [read_labels(folder / name)[0][0].end for name in names] == [0.3125, 0.3125]
