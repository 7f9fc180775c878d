import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import SAVINGS, SLF, saved

from semihmm.errors import FormatError
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.htk.slf import Lattice, Link, is_slf, write_slf


def paths(lattice, node):
    if node == lattice.end:
        return [((), 0)]
    return [
        ((link.word,) * bool(link.word) + words, link.acoustic + link.language + score)
        for link in lattice.links
        if link.source == node
        for words, score in paths(lattice, link.target)
    ]


def test_a_sublattice_is_put_in_place_and_scores_become_natural_logs(tmp_path):
    assert is_slf(SLF) and not is_slf("go on\n")
    lattice = read_grammar(saved(tmp_path, SLF))
    assert dict(paths(lattice, lattice.start)) == pytest.approx(
        {("café",): math.log(0.01) - 1.5, ("tea",): 0}
    )


@pytest.mark.parametrize("way", SAVINGS)
def test_a_lattice_is_known_however_it_was_saved(tmp_path, way):
    assert read_grammar(saved(tmp_path, SAVINGS[way]("N=1 L=0\nI=0\n"))).node_count == 1


def test_a_word_on_the_start_node_is_kept_and_base_zero_means_probabilities(tmp_path):
    text = "base=0\nNODES=2 LINKS=1 # size\nI=0 WORD=<s>\nI=1 W='EM\nJ=0 START=0 END=1 l=0.5\n"
    lattice = read_grammar(saved(tmp_path, text))
    assert paths(lattice, lattice.start) == [(("<s>", "'EM"), math.log(0.5))]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("N=3", "N=3000000", "file:9: the header promises 3,000,000 nodes"),
        ("J=2 S=0 E=2 W=tea\n", "", "file:9: the header promises 3 nodes and 3 links, but 3 and 2"),
        ("E=2 W", "E=3 W", "file:15: E= needs a number from 0 to 2"),
        ("I=2", "I=0", "file:10: this node is defined twice"),
        ("a=-2", "a=-2,5", "file:13: expected a number after a="),
        ("L=drink", "L=food", 'file:11: the sublattice "food" is not defined'),
        ("S=0 E=1 a", "S=0 E=2 a", "file:9: a lattice needs one start node, but 2"),
        ("W=tea", "tea", "file:15: expected name=value"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, old, new, cause):
    with pytest.raises(FormatError, match=cause):
        read_grammar(saved(tmp_path, SLF.replace(old, new)))


nodes, scores = st.integers(0, 3), st.floats(-1e9, 1e9)
words = st.none() | st.text("a1=#\\\"' <ʃ", min_size=1, max_size=4)
links = st.lists(st.builds(Link, nodes, nodes, words, scores, scores))
times = st.lists(st.none() | st.floats(0, 99), min_size=4, max_size=4)


@given(st.builds(Lattice, st.just(4), nodes, nodes, times, links))
def test_a_written_lattice_reads_back(tmp_path, lattice):
    write_slf(tmp_path / "a.slf", lattice)
    assert read_grammar(tmp_path / "a.slf") == lattice
