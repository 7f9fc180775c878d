"""TextGrids as transcripts, and the tables and subtitles that align writes."""

import csv
import json
import re

import numpy as np
import pytest
from praatio import textgrid
from support.digits import RATE, TEXT, joined, labels, recogniser, samples, write, write_grid

import semihmm as sh
from semihmm import speech


def opened(path):
    return textgrid.openTextgrid(str(path), includeEmptyIntervals=False)


@pytest.fixture
def dialogue(tmp_path):
    """Two speakers who talk at once, each on a channel, and a TextGrid with other tiers too."""
    names = {"Ann": ["test-slt-00", "test-slt-01"], "Bob": ["test-rms-00"]}
    sound, tiers = np.zeros((10 * RATE, 2)), {}
    for channel, (speaker, own) in enumerate(names.items()):
        start = RATE // 2
        for name in own:
            end = start + len(samples(name))
            sound[start:end, channel] = samples(name)
            tiers.setdefault(speaker, []).append((start / RATE, end / RATE, " ".join(TEXT[name])))
            start = end + RATE
    (tmp_path / "in").mkdir()
    write(tmp_path / "in/talk.wav", sound)
    others = {"notes": [(1 / 3, 2.0, 'a "door" slams')], "tones": [(0.123456789012, "H*")]}
    write_grid(tmp_path / "in/talk.TextGrid", 10.0, **tiers, **others)
    return tiers


@pytest.mark.parametrize("transcripts", [None, "in", "in/talk.TextGrid"])
def test_a_textgrid_comes_back_with_its_own_tiers_and_each_speakers(
    tmp_path, dialogue, transcripts
):
    given = transcripts and tmp_path / transcripts
    speech.align(recogniser(), tmp_path / "in", given, output=tmp_path / "out")
    before, after = (opened(tmp_path / place / "talk.TextGrid") for place in ("in", "out"))
    assert after.tiers[:4] == before.tiers
    assert after.tierNames[4:] == ("Ann - words", "Ann - phones", "Bob - words", "Bob - phones")
    for speaker, utterances in dialogue.items():
        words = after.getTier(f"{speaker} - words").entries
        for start, end, text in utterances:
            assert " ".join(x.label for x in words if start <= x.start < x.end <= end) == text


def test_the_transcript_is_never_written_over(tmp_path, dialogue):
    with pytest.raises(sh.SemihmmError, match="input"):
        speech.align(recogniser(), tmp_path / "in", output=tmp_path / "in", overwrite=True)


def test_a_tier_of_words_is_aligned_afresh_and_kept(tmp_path):
    write(tmp_path / "a.wav", samples("test-slt-00"))
    write_grid(tmp_path / "a.TextGrid", 1.0, words=[(0, 0.01, "nine"), (0.01, 0.02, "Six!")])
    speech.align(recogniser(), tmp_path / "a.wav", output=tmp_path / "b.TextGrid")
    grid = opened(tmp_path / "b.TextGrid")
    assert grid.tierNames == ("words (original)", "words", "phones", "typed")
    assert labels(grid.getTier("typed").entries) == ("nine", "Six!")
    assert grid.getTier("words").entries[1].end > 0.5


def test_subtitles_name_the_speakers_of_a_dialogue(tmp_path, dialogue):
    speech.align(recogniser(), tmp_path / "in", output=tmp_path / "talk.vtt")
    cues = re.findall(r"\n(\S+) --> \S+\n<v (\w+)>", (tmp_path / "talk.vtt").read_text())
    assert cues == sorted(cues) and [name for _, name in cues].count("Ann") == 2


@pytest.mark.parametrize("kind", ["srt", "vtt"])
def test_subtitles_hold_the_typed_text_as_text_in_short_cues(tmp_path, kind):
    sound, words, _ = joined([name for name in TEXT if name.startswith("test-slt")])
    text = " ".join([words[0].title(), "<i>", "-->", f"{words[1]}.", *words[2:], "[end]"])
    write(tmp_path / "a.wav", sound)
    (tmp_path / "a.txt").write_text(text)
    speech.align(recogniser(), tmp_path, output=tmp_path / "cues", format=kind)
    written = (tmp_path / "cues" / f"a.{kind}").read_text(encoding="utf-8")
    cues = re.findall(r"^[\d:.,]{12} --> [\d:.,]{12}\n(.+?)\n\n", written, re.MULTILINE | re.DOTALL)
    assert written.count("-->") == len(cues) > 3 and "<i>" not in written
    shown = [x.replace("&lt;", "<").replace("&gt;", ">").replace("\u2060", "") for x in cues]
    assert shown[0] == "Nine <i> --> six." and " ".join(shown).split() == text.split()
    assert all(cue.count("\n") < 2 and max(map(len, cue.split("\n"))) <= 42 for cue in shown)


@pytest.mark.parametrize("name", ["new\nline", "tab\tx", "=SUM(1)", '"quoted'])
def test_tables_keep_an_odd_id_as_text(tmp_path, name):
    write(tmp_path / "in" / f"{name}.wav", samples("test-slt-00"))
    (tmp_path / "in" / f"{name}.txt").write_text("96!")
    for suffix in ("csv", "json"):
        options = {"output": tmp_path / f"a.{suffix}", "scores": tmp_path / "scores"}
        found = speech.align(recogniser(), tmp_path / "in", **options)[name]
    (line,) = (tmp_path / "scores").read_text().splitlines()
    assert line.split("\t")[2:] == ["ok"] and line[0] not in '="'
    objects = json.loads((tmp_path / "a.json").read_text())
    with open(tmp_path / "a.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["id"] for row in rows} == {"'" + name if name[0] == "=" else name}
    assert {(x["id"], x["speaker"], x["typed"]) for x in objects} == {(name, "in", "96!")}
    assert " ".join(row["label"] for row in rows) == "nine n ay n six s ih k s"
    words = [
        (x["start"], x["end"], x["label"], x["score"]) for x in objects if x["level"] == "word"
    ]
    assert words == list(found.words) and None not in [x["score"] for x in objects]
