import itertools
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semihmm.errors import SemihmmError
from semihmm.formats.ctm import ctm_text, write_ctm
from semihmm.formats.intervals import Interval


def test_ids_that_would_merge_are_refused():
    with pytest.raises(SemihmmError, match='"take 1" and "take_1"'):
        ctm_text({"take 1": [], "take_1": []})


def test_every_line_has_five_fields():
    assert ctm_text({"take 1": [Interval(0, 1, "new york")]}) == "take_1 1 0.000 1.000 new_york\n"


@given(st.lists(st.floats(0, 4000), min_size=2).map(sorted))
def test_written_neighbours_still_meet(tmp_path, times):
    write_ctm(
        tmp_path / "ctm", {"a": [Interval(*ends, "<ʃ>") for ends in itertools.pairwise(times)]}
    )
    rows = [line.split()[2:4] for line in (tmp_path / "ctm").read_text("utf-8").splitlines()]
    starts, ends = zip(*((Decimal(a), Decimal(a) + Decimal(b)) for a, b in rows), strict=True)
    assert list(map(float, starts)) == pytest.approx(times[:-1], abs=5.1e-4)
    assert starts[1:] == ends[:-1]
