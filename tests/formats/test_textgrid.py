import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from praatio import textgrid as praatio
from support.files import TEXTGRID, saved

from semihmm.errors import FormatError, SemihmmError
from semihmm.formats.intervals import Interval
from semihmm.formats.textgrid import read_textgrid, write_textgrid
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems

LABELS = ["<s>", 'a"b', "x:y", "\\N", "=1+1", "ʃ", " a\nb ", 'item [1]: "IntervalTier"', "! 3"]


def test_intervals_and_points_are_read(tmp_path):
    words, beats = [Interval(0, 1, "café"), Interval(1, 1.5, 'a"b')], [Interval(0.5, 0.5, "x")]
    assert read_textgrid(saved(tmp_path, TEXTGRID)) == [("words", words), ("beats", beats)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('0.5 "x"', "0.5", "file:12: the file ends where a label"),
        ("1.5 2", "1.5 2000000000", "file:11: expected a time"),
        ("<exists>\n2", "<exists>\n1", "file:11: more follows"),
        ('"TextGrid"', '"Pitch"', "file:2: expected the header"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, old, new, cause):
    with pytest.raises(FormatError, match=cause):
        read_textgrid(saved(tmp_path, TEXTGRID.replace(old, new)))


def test_praatio_reads_a_tier_that_tiles_the_recording(tmp_path):
    words = [Interval(0.1, 0.1 + 0.2, 'a"b'), Interval(0.3, 0.5, "ʃ"), Interval(0.7, 1.01, "<s>")]
    write_textgrid(tmp_path / "a.TextGrid", {"words": words}, 1.00625)
    grid = praatio.openTextgrid(str(tmp_path / "a.TextGrid"), includeEmptyIntervals=True)
    assert [tuple(entry) for entry in grid.getTier("words").entries] == [
        *((0, 0.1, ""), (0.1, 0.3, 'a"b'), (0.3, 0.5, "ʃ"), (0.5, 0.7, ""), (0.7, 1.00625, "<s>"))
    ]


def test_overlaps_are_refused(tmp_path):
    with pytest.raises(SemihmmError, match="overlaps"):
        write_textgrid(tmp_path / "a", {"words": [Interval(0, 2, "a"), Interval(1, 3, "b")]}, 3)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 10**5), st.sampled_from(LABELS))))
def test_written_labels_read_back_with_no_gap(tmp_path, steps):
    frame, words = 0, []
    for gap, length, label in steps:
        words.append(Interval((frame + gap) / 100, (frame := frame + gap + length) / 100, label))
    duration = frame / 100 + 0.004
    write_textgrid(tmp_path / "a", {'"words"': words}, duration)
    [(name, found)] = read_textgrid(tmp_path / "a")
    assert (name, [each for each in found if each.label]) == ('"words"', words)
    assert [0, *(each.end for each in found)] == [*(each.start for each in found), duration]


TEXTS = st.lists(st.text('aé"= <1\n', max_size=6), min_size=1, max_size=4)


@given(st.dictionaries(st.sampled_from(["ann", "bob", "x y"]), TEXTS, min_size=1))
def test_as_a_transcript_each_interval_with_text_is_an_utterance(tmp_path, tiers):
    soundfile.write(tmp_path / "a.wav", [0.0] * 4000, 1000)
    tiers["cy"] = ["one"]
    intervals = {
        name: [Interval(n, n + 1, text) for n, text in enumerate(texts)]
        for name, texts in tiers.items()
    }
    write_textgrid(tmp_path / "a.TextGrid", intervals, 4)
    found = Recordings(tmp_path / "a.wav", Problems(strict=True)).transcribed()
    assert sorted((x.speaker, x.start, x.duration, x.words) for x in found) == sorted(
        (name, n, 1, tuple(text.split()))
        for name, texts in tiers.items()
        for n, text in enumerate(texts)
        if text.strip()
    )
