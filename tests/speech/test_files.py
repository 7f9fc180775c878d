import math
import re
import struct

import numpy as np
import pytest

import semihmm as sh
from semihmm import speech
from semihmm.speech import files

NAN = math.nan


def test_features_are_written_as_the_htk_book_lays_them_out(tmp_path):
    files.write_features(tmp_path / "a", [[1, 2], [3, 4]], 0.02, "mfcc_e")
    expected = struct.pack(">iihH4f", 2, 200_000, 8, 6 + 0o100, 1, 2, 3, 4)
    assert (tmp_path / "a").read_bytes() == expected


def test_what_is_read_of_hcopy_can_be_written_as_it_is(shared, tmp_path):
    original = shared / "formats/htk_features/kaldi/test.wav.fea_htk.1"
    files.write_features(tmp_path / "copy", *files.read_features(original))
    assert (tmp_path / "copy").read_bytes() == original.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1]], 0.01, "MFFC"), 'kind "MFFC"'),
        (([[1]], 0.01, "MFCC_V"), 'kind "MFCC_V"'),
        (([[1]], 100_000), "in seconds"),
        (([[1]], 0), "in seconds"),
        (([[1]], None), "in seconds"),
        (([1, 2],), r"shape \(2,\)"),
        (([[1], [1, 2]],), "array of numbers"),
        (([[1e300]],), "scale the frames"),
        (([[0.25]], 1 / 8000, "WAVEFORM"), "whole numbers"),
    ],
)
def test_features_that_would_not_read_back_are_refused(tmp_path, arguments, cause):
    with pytest.raises(sh.SemihmmError, match=cause):
        files.write_features(tmp_path / "a", *arguments)


@pytest.mark.parametrize("name", ["htk-io/example-3-level.lab", "merlin/testutt_001.lab"])
def test_labels_of_other_tools_survive_a_copy(shared, tmp_path, name):
    levels = files.read_labels(shared / "formats/htk_labels" / name)
    files.write_labels(tmp_path / "copy", levels)
    assert files.read_labels(tmp_path / "copy") == levels


def test_an_mlf_without_times_survives_a_copy(tmp_path):
    text = '#!MLF!#\n"*/a.lab"\none\ntwo\n.\n'
    (tmp_path / "in").write_text(text)
    files.write_mlf(tmp_path / "out", files.read_mlf(tmp_path / "in"))
    assert (tmp_path / "out").read_text() == text


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ([(0, 1, "a")], "Put a single level in a list"),
        ([["one", "two"]], "each a list of"),
        ([[(0, 1, 7)]], "text for a label"),
        ([[(2, 1, "a")]], "runs from 2 to 1"),
        ([[(0, 2, "a"), (2, 3, "b")], [(1, 3, "word")]], '"word" starts with none'),
        ([[(NAN, NAN, "a"), (NAN, NAN, "b")], [(NAN, NAN, "word")]], '"word" starts with none'),
    ],
)
def test_labels_that_would_not_read_back_are_refused(tmp_path, levels, cause):
    with pytest.raises(sh.SemihmmError, match=cause):
        files.write_labels(tmp_path / "a", levels)
    with pytest.raises(sh.SemihmmError, match=cause):
        files.write_mlf(tmp_path / "a", {"call": levels})


def test_a_network_keeps_its_probabilities_and_has_words_on_nodes_and_free_ends(tmp_path):
    arcs = [(0, 0, "a", "a", 0.5), (0, 1, "b c", "b c", 0.2), (0, 1, "'em", "'em", 0.1)]
    arcs += [(1, 0, None, None, 0.5)]
    files.write_slf(tmp_path / "net", sh.Graph(arcs, 0, {0: 0.2, 1: 0.5}, sh.PROBABILITY))
    network = speech.read_grammar(tmp_path / "net").over(sh.PROBABILITY)
    totals = [(sh.Graph.chain(words) @ network).total() for words in ([], ["a", "b c"], ["'em"])]
    np.testing.assert_allclose(totals, [0.2, 0.5 * 0.2 * (0.5 + 0.1), 0.1 * (0.5 + 0.1)])
    text = (tmp_path / "net").read_text()
    assert "start=0\nend=1\n" in text
    assert not re.search(r"^J=.* (W=|E=0\b|S=1\b)", text, re.M)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (sh.Graph([(0, 1, "a", "x")], 0, [1]), "project"),
        (sh.Graph.chain([1, 2]), "relabel"),
        (sh.Graph.chain("a") @ sh.Graph.chain("b"), "accepts nothing"),
        ("a b", "takes a Graph"),
    ],
)
def test_a_graph_that_is_no_word_network_is_refused(tmp_path, graph, cause):
    with pytest.raises(sh.SemihmmError, match=cause):
        files.write_slf(tmp_path / "net", graph)
