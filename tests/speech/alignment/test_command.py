import itertools

import pytest
import soundfile
import soxr
from praatio import textgrid
from support.digits import (
    CORPUS,
    RATE,
    TEXT,
    copy_voices,
    joined,
    labels,
    recogniser,
    samples,
    write,
)

from semihmm import speech
from semihmm.errors import SemihmmError, SemihmmWarning
from semihmm.speech.alignment import search

SLT = [name for name in TEXT if name.startswith("test-slt")]


def test_a_ctm_has_a_line_for_each_spoken_word_and_nothing_else(tmp_path):
    speech.align(recogniser(), CORPUS / "test", CORPUS / "test.txt", output=tmp_path / "a.ctm")
    rows = [line.split() for line in (tmp_path / "a.ctm").read_text().splitlines()]
    spoken = {name: list(own) for name, own in itertools.groupby(rows, lambda row: row[0])}
    assert set(spoken) == {name for name in TEXT if name.startswith("test")}
    for name, own in spoken.items():
        assert tuple(word for _, _, _, _, word in own) == TEXT[name]
        times = [t for row in own for t in (float(row[2]), round(float(row[2]) + float(row[3]), 3))]
        assert times == sorted(times)
        assert times[-1] <= len(samples(name)) / RATE


def test_textgrid_tiers_run_from_zero_to_the_true_end_with_no_gap(tmp_path):
    path = write(
        tmp_path / "a.wav", soxr.resample(samples("test-slt-00"), RATE, 44100)[:-77], 44100
    )
    (tmp_path / "a.lab").write_text("nine six")
    speech.align(recogniser(), path, output=tmp_path / "grids")
    grid = textgrid.openTextgrid(tmp_path / "grids/a.TextGrid", includeEmptyIntervals=True)
    for name, expected in [("words", "nine six"), ("phones", "n ay n s ih k s")]:
        entries = grid.getTier(name).entries
        assert " ".join(filter(None, labels(entries))) == expected
        assert [each.start for each in entries] == [0, *(each.end for each in entries[:-1])]
        assert entries[-1].end == soundfile.info(path).duration


def test_an_mlf_gives_each_word_on_the_line_of_its_first_phone(tmp_path):
    audio = CORPUS / "test/slt/test-slt-00.ogg"
    speech.align(recogniser(), audio, CORPUS / "test.txt", output=tmp_path / "a.mlf")
    header, name, *lines, stop = (tmp_path / "a.mlf").read_text().splitlines()
    assert (header, name, stop) == ("#!MLF!#", '"*/test-slt-00.lab"', ".")
    rows = [line.split() for line in lines]
    spoken = [" ".join(row[2:]) for row in rows if row[2] != "sil"]
    assert spoken == ["n nine", "ay", "n", "s six", "ih", "k", "s"]
    assert [row[0] for row in rows] == ["0", *(row[1] for row in rows[:-1])]


@pytest.mark.slow
def test_a_long_recording_does_not_drift_and_the_beam_changes_nothing(tmp_path, monkeypatch):
    sound, words, spans = joined(SLT * 3)
    write(tmp_path / "long.wav", soxr.resample(sound, RATE, 22050), 22050)
    (tmp_path / "long.txt").write_text(" ".join(words))
    found = speech.align(recogniser(), tmp_path)["long"]
    assert labels(found.words) == tuple(words)
    for word, (start, end) in zip(found.words, spans, strict=True):
        assert start <= word.start < word.end <= end
    monkeypatch.setattr(search, "EXACT_CELLS", 0)
    assert speech.align(recogniser(), tmp_path)["long"] == found
    monkeypatch.setattr(search, "SHORT_FRAMES", 10**6)
    assert speech.align(recogniser(), tmp_path)["long"] == found


def test_segments_are_timed_from_the_start_of_their_recording(tmp_path):
    sound, words, spans = joined(SLT[:2])
    write(tmp_path / "tape.wav", sound)
    (tmp_path / "wav.scp").write_text(f"tape {tmp_path}/tape.wav\n")
    (tmp_path / "segments").write_text(f"b tape {spans[0][1]} -1\n../a tape 0 {spans[0][1]}\n")
    (tmp_path / "text").write_text(f"../a {' '.join(TEXT[SLT[0]])}\nb {' '.join(TEXT[SLT[1]])}\n")
    speech.align(recogniser(), tmp_path, output=tmp_path / "a.ctm")
    rows = [line.split() for line in (tmp_path / "a.ctm").read_text().splitlines()]
    assert [(row[0], row[4]) for row in rows] == [("tape", word) for word in words]
    assert all(start < float(row[2]) < end for row, (start, end) in zip(rows, spans, strict=True))
    speech.align(recogniser(), tmp_path, output=tmp_path / "grids")
    assert len(list((tmp_path / "grids").rglob("*.TextGrid"))) == 2


def test_an_unknown_word_is_listed_and_keeps_its_place(tmp_path):
    audio, text = copy_voices(tmp_path)
    clean = speech.align(recogniser(), audio, text)
    text.write_text(text.read_text().replace("seven", "sept"))
    holder = next(name for name in SLT if "seven" in TEXT[name])
    with pytest.warns(SemihmmWarning, match=rf'"sept" \(4×\) in "{holder}"'):
        found = speech.align(recogniser(), audio, text)
    for name in SLT:
        assert labels(found[name].words) == tuple(w.replace("seven", "sept") for w in TEXT[name])
        for word, true in zip(found[name].words, clean[name].words, strict=True):
            assert word.start < (true.start + true.end) / 2 < word.end


def test_a_transcript_of_another_recording_is_aligned_but_flagged(tmp_path):
    audio, text = copy_voices(tmp_path)
    text.write_text(text.read_text().replace("test-slt-00 nine six", "test-slt-00 four two"))
    with pytest.warns(SemihmmWarning, match=r"wrong transcript:\n.*test-slt-00\.ogg: score"):
        found = speech.align(recogniser(), audio, text, scores=tmp_path / "scores.tsv")
    assert labels(found["test-slt-00"].words) == ("four", "two")
    assert [name for name, each in found.items() if each.suspect] == ["test-slt-00"]
    worst, *rest = (line.split("\t") for line in (tmp_path / "scores.tsv").read_text().splitlines())
    assert (worst[0], worst[2], {row[2] for row in rest}) == ("test-slt-00", "suspect", {"ok"})


UNTIDY = {
    "capitals and punctuation": lambda rows: "".join(
        f"{name} “{', '.join(words).title()}!”\n" for name, words in rows
    ).encode(),
    "a BOM, CRLF, tabs and blank lines": lambda rows: "".join(
        "\t".join([name, *words]) + "\r\n\r\n" for name, words in rows
    ).encode("utf-8-sig"),
    "UTF-16": lambda rows: "".join(
        f"<s> {' '.join(words).upper()} </s> ({name})\n" for name, words in rows
    ).encode("utf-16"),
    "CSV with a header": lambda rows: "".join(
        ["file,text\n", *(f'{name}.ogg,"{", ".join(words)}"\n' for name, words in rows)]
    ).encode(),
}


@pytest.mark.parametrize("kind", UNTIDY)
def test_untidy_transcripts_give_the_same_result_as_clean_ones(tmp_path, kind):
    audio, text = copy_voices(tmp_path)
    clean = speech.align(recogniser(), audio, text)
    text.write_bytes(UNTIDY[kind]([(name, TEXT[name]) for name in SLT]))
    assert speech.align(recogniser(), audio, text) == clean


@pytest.mark.parametrize("word", ['a"b', "x:y", "\\N", "=1+1", "ʃ"])
def test_an_odd_word_stays_that_text(tmp_path, word):
    write(tmp_path / "a.wav", samples("test-slt-00"))
    (tmp_path / "a.lab").write_text(f"{word} six", encoding="utf-8")
    (tmp_path / "more.dic").write_text(f"{word} n ay n", encoding="utf-8")
    for output in ("a.ctm", "grids"):
        speech.align(
            recogniser(), tmp_path, lexicon=tmp_path / "more.dic", output=tmp_path / output
        )
    assert (tmp_path / "a.ctm").read_text(encoding="utf-8").split()[4] == word
    grid = textgrid.openTextgrid(tmp_path / "grids/a.TextGrid", includeEmptyIntervals=False)
    assert labels(grid.getTier("words").entries) == (word, "six")


def test_a_file_name_of_no_known_kind_is_refused_rather_than_made_a_folder(tmp_path):
    with pytest.raises(SemihmmError, match=r"give a \.ctm file, an \.mlf file or a folder"):
        speech.align(recogniser(), CORPUS / "test", output=tmp_path / "a.TextGrid")
