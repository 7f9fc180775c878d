import pytest
from Bio.Align import PairwiseAligner
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein
from support.examples import example

import semihmm as sh

editing = example("edit_distance")
words, sequences = st.text("abc", max_size=6), st.text("ACG", min_size=1, max_size=8)


@given(words, words)
def test_the_distance_is_rapidfuzzs_and_the_alignment_achieves_it(x, y):
    trellis = editing.levenshtein(x, y)
    top, bottom = editing.aligned(trellis.best_path(), x, y)
    assert (top.replace("-", ""), bottom.replace("-", "")) == (x, y)
    changes = sum(a != b for a, b in zip(top, bottom, strict=True))
    assert trellis.total(sh.TROPICAL) == changes == Levenshtein.distance(x, y)


@pytest.mark.parametrize(("name", "mode"), [("gotoh", "global"), ("smith_waterman", "local")])
@given(sequences, sequences, st.sampled_from([-1, -6]))
def test_alignment_scores_are_biopythons(name, mode, x, y, mismatch):
    peer = PairwiseAligner(
        mode=mode, match_score=2, mismatch_score=mismatch, open_gap_score=-2, extend_gap_score=-0.5
    )
    assert getattr(editing, name)(x, y, mismatch=mismatch).log_prob == peer.score(x, y)


def test_the_program_prints_the_textbook_distance_and_the_shared_ending(capsys):
    editing.main([])
    printed = capsys.readouterr().out
    assert printed.startswith("distance 5\n")
    assert printed.endswith("smith_waterman scores 8\ntion\ntion\n")
