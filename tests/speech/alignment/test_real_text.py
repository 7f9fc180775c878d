"""Transcripts as people type them: with numbers, notes and tags, and partly wrong."""

import numpy as np
import pytest
from support.digits import LEXICON, TEXT, joined, labels, recogniser, samples, write
from support.saved_recognisers import FOLDER

import semihmm as sh
from semihmm import speech
from semihmm.speech.alignment import search
from semihmm.speech.alignment.boundaries import refined

SLT = [name for name in TEXT if name.startswith("test-slt")]


@pytest.fixture
def aligned(tmp_path):
    """Aligns a text with a sound, by default one that says "nine six"."""

    def aligned(text, sound=None, lexicon=None, **options):
        write(tmp_path / "a.wav", samples("test-slt-00") if sound is None else sound)
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        if lexicon:
            (tmp_path / "more.dic").write_text(lexicon, encoding="utf-8")
            options["lexicon"] = tmp_path / "more.dic"
        return speech.align(recogniser(), tmp_path / "a.wav", **options)["a"]

    return aligned


@pytest.mark.parametrize(
    "text",
    [
        "nine... [door slams] six",
        "nine (two one) six",
        "(nine) six",
        "ONE: nine six",
        "Speaker 1: nine six",
        "NINE: six {laughs}",
        "[00:01:02] 9 6",
        "96",
        "♪ nine — six *two*",
    ],
)
def test_the_audio_decides_what_was_said(aligned, text):
    found, plain = aligned(text), aligned("nine six")
    assert (found.words, found.phones, found.doubts) == (plain.words, plain.phones, ())
    assert " ".join(labels(found.typed)) == text


def test_numbers_are_read_in_the_language_asked_for(aligned):
    found = aligned("9, 6.", lexicon="neun n ay n\nsechs s ih k s", language="de")
    assert (labels(found.words), labels(found.typed)) == (("neun", "sechs"), ("9,", "6."))
    with pytest.raises(sh.SemihmmError, match='language "klingon"'):
        aligned("9 6", language="klingon")


def test_a_word_that_differs_in_accents_stays_and_its_stand_in_is_named(aligned):
    with pytest.warns(sh.SemihmmWarning, match='"niñe" .*said as "nine"'):
        found = aligned("Niñe six")
    assert labels(found.words) == ("niñe", "six")
    assert found.phones == aligned("nine six").phones


def test_stress_digits_come_back_in_the_phones(aligned):
    found = aligned("nine sechs", lexicon="nine N AY1 N\nsechs S IH2 K S")
    assert " ".join(labels(found.phones)) == "n ay1 n s ih2 k s"


@pytest.mark.filterwarnings("ignore:These were aligned")
def test_a_words_own_pronunciation_can_replace_the_models(aligned):
    assert labels(aligned("nine six", lexicon="nine n ay").phones)[:3] == ("n", "ay", "n")
    assert labels(aligned("nine six", lexicon="nine n ay", replace=True).phones)[2] == "s"


def assert_in_place(found, words, spans):
    assert labels(found.words) == tuple(words)
    assert all(a <= x.start < x.end <= b for x, (a, b) in zip(found.words, spans, strict=True))


@pytest.fixture
def beam(monkeypatch):
    """Search these short recordings as if they were long."""
    monkeypatch.setattr(search, "EXACT_CELLS", 0)


@pytest.mark.slow
@pytest.mark.usefixtures("beam")
@pytest.mark.parametrize(
    "names", [SLT[:6], [x for x in TEXT if "-rms-" in x]], ids=["short", "long"]
)
@pytest.mark.parametrize("omitted", [range(2), range(2, 4)], ids=["preamble", "omission"])
def test_speech_that_the_text_lacks_is_passed_over_and_reported(aligned, names, omitted):
    sound, words, spans = joined(names)
    first, last = (sum(len(TEXT[name]) for name in names[:n]) for n in (omitted[0], omitted.stop))
    start, end = spans[first][0], spans[last - 1][1]
    del words[first:last], spans[first:last]
    with pytest.warns(sh.SemihmmWarning, match="not in the text"):
        found = aligned(" ".join(words), sound)
    assert_in_place(found, words, spans)
    (doubt,) = found.doubts
    assert found.suspect and doubt.kind == "not in the text"
    assert (doubt.start, doubt.end) == pytest.approx((start, end), abs=0.6)


@pytest.mark.slow
@pytest.mark.usefixtures("beam")
@pytest.mark.parametrize("count", [3, 100, 500])
def test_text_that_was_not_said_is_left_out_and_reported(aligned, tmp_path, count):
    sound, words, spans = joined(SLT)
    unsaid, place = ["Seven,", "zero", "SEVEN"] * (count // 3), len(TEXT[SLT[0]])
    text = " ".join(words[:place] + unsaid + words[place:])
    with pytest.warns(sh.SemihmmWarning, match="not said: Seven, zero"):
        found = aligned(text, sound, report=tmp_path / "doubts.tsv")
    # A long skip takes time, which may cost the words beside it.
    kept = len(words) - place - (8 if count > 200 else 0)
    assert len(found.words) <= len(words)
    for word, label, (start, end) in list(
        zip(found.words[::-1], words[::-1], spans[::-1], strict=False)
    )[:kept]:
        assert word.label == label and start <= word.start < end
    assert " ".join(unsaid) in (tmp_path / "doubts.tsv").read_text()


@pytest.mark.filterwarnings("ignore:These were aligned")
def test_a_wrong_word_has_the_worst_score_or_is_doubted(aligned):
    sound, words, _ = joined(SLT[:4])
    right = aligned(" ".join(words), sound)
    assert all(-0.3 < each.score <= 0 for each in right.words)
    words[1] = "five"
    wrong = aligned(" ".join(words), sound)
    worst = min(wrong.words, key=lambda each: each.score)
    assert worst.label == "five" or "five" in [doubt.text for doubt in wrong.doubts]


def test_a_boundary_moves_to_the_middle_of_a_cross_fade():

    time = np.arange(16_000) / 16_000
    fade = np.clip((time - 0.483) / 0.02 + 0.5, 0, 1)
    sound = (1 - fade) * np.sin(2000 * time) + fade * np.sin(14_000 * time)
    spectrum = speech.FrontEnd().spectrum(sound)
    for wrong in (45, 48, 52):
        assert refined(spectrum, np.array([0, wrong, 100]))[1] == pytest.approx(48.3, abs=1)


def test_validate_writes_a_lexicon_that_align_reads(tmp_path):
    write(tmp_path / "a.wav", samples("test-slt-00"))
    write(tmp_path / "silent.wav", np.zeros(8000))
    write(tmp_path / "alone.wav", np.zeros(8000))
    (tmp_path / "a.txt").write_text("Niñe, sechs [cough]", encoding="utf-8")
    (tmp_path / "silent.txt").write_text("sechs 6")
    found = speech.validate(tmp_path, lexicon=LEXICON, output=tmp_path / "new.dic")
    assert list(found.unknown.items()) == [("sechs", 2), ("niñe", 1)]
    assert found.proposed["niñe"] == [("n", "ay", "n")]
    assert ["no transcript" in found.problems[0], "silence" in found.problems[1]] == [True, True]
    assert list(speech.read_lexicon(tmp_path / "new.dic")) == ["sechs", "niñe"]
    again = speech.align(recogniser(), tmp_path / "a.wav", lexicon=tmp_path / "new.dic")["a"]
    assert labels(again.words) == ("niñe", "sechs")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:These were aligned")
@pytest.mark.parametrize("name", ["mono", "hybrid"])
def test_an_adapted_model_fits_other_speech_of_that_speaker_better(tmp_path, name):

    own = speech.read_corpus(speech.DEMO_CORPUS / "train", speech.DEMO_CORPUS / "train.txt")
    own, model = own.speakers()["rms"], FOLDER / f"{name}.model"
    speech.adapt(model, own[:10], output=tmp_path / "adapted.model")
    before, after = (
        np.mean([each.score for each in speech.align(x, own[10:]).values()])
        for x in (model, tmp_path / "adapted.model")
    )
    assert after > before
