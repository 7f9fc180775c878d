import threading

import jiwer
import numpy as np
import pytest
import soxr
from support.digits import CORPUS, RATE, TEXT, copy_voices, recogniser, samples, write

import semihmm as sh
from semihmm import speech
from semihmm.errors import SemihmmError, SemihmmWarning

NAMES = [name for name in TEXT if name.startswith("test-rms")]
TRUTH = {name: TEXT[name] for name in NAMES}


@pytest.mark.slow
def test_unseen_recordings_are_recognised_on_any_number_of_threads():
    one, two = (
        speech.decode(recogniser(), CORPUS / "test", reference=CORPUS / "test.txt", jobs=jobs)
        for jobs in (1, 2)
    )
    assert one == two
    assert one.errors.words == 160
    assert one.errors.rate < 0.05


def test_errors_in_total_and_by_speaker_agree_with_jiwer(tmp_path):
    audio, text = copy_voices(tmp_path, voices=("slt", "rms"))
    names = [line.split()[0] for line in text.read_text().splitlines()]
    wrong = {
        name: " ".join(TEXT[name][1:] + TEXT[names[i - 1]][: i % 3]) for i, name in enumerate(names)
    }
    text.write_text("".join(f"{name} {words.title()}.\n" for name, words in wrong.items()))
    decoding = speech.decode(recogniser(), audio, reference=text)
    for voice, ours in [("", decoding.errors), *decoding.speakers.items()]:
        own = [name for name in names if voice in name]
        heard = [" ".join(decoding.words[name]) for name in own]
        theirs = jiwer.process_words([wrong[name] for name in own], heard)
        assert (ours.substitutions, ours.deletions, ours.insertions, ours.rate) == (
            theirs.substitutions,
            theirs.deletions,
            theirs.insertions,
            theirs.wer,
        )
    assert sorted(decoding.speakers) == ["rms", "slt"]


def test_a_corpus_may_mix_formats_rates_and_channels(tmp_path):
    kinds = [
        ("wav", 16000, "PCM_U8"),
        ("wav", 22050, "PCM_24"),
        ("wav", 32000, "PCM_32"),
        ("wav", 44100, "FLOAT"),
        ("flac", 48000, "PCM_16"),
        ("ogg", 44100, "VORBIS"),
        ("mp3", 48000, None),
        ("sph", 16000, "PCM_16"),
    ]
    for number, name in enumerate(NAMES):
        suffix, rate, subtype = kinds[number % len(kinds)]
        sound = soxr.resample(samples(name), RATE, rate)
        sound = np.column_stack([sound, sound]) if number % 2 else sound
        container = "NIST" if suffix == "sph" else suffix
        write(tmp_path / f"{name}.{suffix}", sound, rate, format=container, subtype=subtype)
    assert speech.decode(recogniser(), tmp_path).words == TRUTH


def test_narrow_audio_is_decoded_with_a_warning(tmp_path):
    write(tmp_path / "phone.wav", soxr.resample(samples(NAMES[0]), RATE, 8000), 8000)
    with pytest.warns(SemihmmWarning, match='less bandwidth.*8000 Hz.*16000 Hz.*"phone"'):
        assert list(speech.decode(recogniser(), tmp_path).words) == ["phone"]


def test_upsampled_audio_is_named_unless_the_model_was_trained_on_such_audio(tmp_path):
    for name in NAMES:
        narrow = soxr.resample(soxr.resample(samples(name), RATE, 8000), 8000, RATE)
        write(tmp_path / f"phone/{name}.wav", narrow)
        (tmp_path / f"phone/{name}.txt").write_text(" ".join(TEXT[name]))
    for command in (speech.decode, speech.align):
        with pytest.warns(SemihmmWarning) as caught:
            command(recogniser(), tmp_path / "phone")
        assert "11 of 11 recordings have less bandwidth" in str(caught[0].message)
    suited = speech.train(tmp_path / "phone", recipe="mono")
    assert list(speech.decode(suited, tmp_path / "phone").words) == NAMES


def test_recordings_at_very_different_gains_may_share_a_folder(tmp_path):
    for name, gain in zip(NAMES, [32768, 1, 0.01] * 4, strict=False):
        write(tmp_path / f"{name}.wav", gain * samples(name), subtype="FLOAT")
    write(tmp_path / "room.wav", np.random.default_rng(0).normal(0, 1e-5, RATE), subtype="FLOAT")
    assert speech.decode(recogniser(), tmp_path).words == TRUTH | {"room": ()}


def test_channels_that_cancel_are_still_heard(tmp_path):
    sound = samples(NAMES[0])
    path = write(tmp_path / "wired.wav", np.column_stack([sound, -sound]))
    assert speech.decode(recogniser(), path).words == {"wired": TEXT[NAMES[0]]}


def test_threads_share_the_recordings_of_one_speaker(monkeypatch):
    recognise, meeting = speech.Decoder._recognise, threading.Barrier(2, timeout=30)

    def in_pairs(*arguments):
        meeting.wait()
        return recognise(*arguments)

    alone = speech.decode(recogniser(), CORPUS / "test/slt")
    monkeypatch.setattr(speech.Decoder, "_recognise", in_pairs)
    assert speech.decode(recogniser(), CORPUS / "test/slt", jobs=2) == alone


@pytest.mark.slow
def test_digital_silence_and_clipping_give_the_same_finite_result_on_every_run(tmp_path):
    write(tmp_path / "audio/silent/zeros.wav", np.zeros(RATE))
    for name in NAMES:
        loud = np.pad(np.clip(3 * samples(name), -1, 1), RATE // 2)
        write(tmp_path / f"audio/loud/{name}.wav", loud)
    runs = [speech.decode(recogniser(), tmp_path / "audio", n_best=1) for _ in range(2)]
    assert runs[0] == runs[1]
    assert all(np.isfinite(best.log_prob) for (best,) in runs[0].best.values())
    assert runs[0].words["zeros"] == ()
    said, heard = ([" ".join(words[name]) for name in NAMES] for words in (TRUTH, runs[0].words))
    assert jiwer.wer(said, heard) <= 0.1


def test_a_recording_that_nothing_fits_is_named_and_its_words_count_as_deleted(tmp_path):
    audio, text = copy_voices(tmp_path, voices=["rms"])
    write(audio / "rms/blip.wav", np.zeros(100))
    text.write_text(text.read_text() + "blip one two\n")
    with pytest.warns(SemihmmWarning, match=r"blip\.wav: .*frames"):
        decoding = speech.decode(recogniser(), audio, reference=text)
    assert decoding.words == TRUTH | {"blip": ()}
    assert decoding.errors == speech.WordErrors(42, 0, 2, 0)


@pytest.mark.slow
def test_n_best_lists_confidences_and_lattices_agree_with_the_best_words(tmp_path):
    decoding = speech.decode(
        recogniser(),
        CORPUS / "test/slt",
        n_best=3,
        language_weight=40,
        ctm=tmp_path / "words.ctm",
        lattices=tmp_path / "lattices",
    )
    rows = [line.split() for line in (tmp_path / "words.ctm").read_text().splitlines()]
    assert all(0 < float(row[5]) <= 1 for row in rows)
    assert max(map(len, decoding.best.values())) == 3
    for name, words in decoding.words.items():
        assert f"{name}-1 {' '.join(words)}" in decoding.text().splitlines()
        assert tuple(row[4] for row in rows if row[0] == name) == words
        lattice = sh.Graph.read(tmp_path / f"lattices/{name}.fst.txt", sh.TROPICAL)
        assert lattice.best_path().outputs == words


def test_a_lexicon_adds_homophones_and_prefixes_for_a_grammar_to_choose(tmp_path):
    (tmp_path / "more.txt").write_text("nein n ay n\nsick s ih k\nsixty s ih k s t iy\n")
    (tmp_path / "phrases.txt").write_text("nein six\nnine sick\nnine sixty\n")
    decoding = speech.decode(
        recogniser(),
        CORPUS / "test/slt/test-slt-00.ogg",
        grammar=tmp_path / "phrases.txt",
        lexicon=tmp_path / "more.txt",
    )
    assert TEXT["test-slt-00"] == ("nine", "six")
    assert decoding.words == {"test-slt-00": ("nein", "six")}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("oh", r'more.txt:2: "oh" has no phones'),
        ("oh oww", r'more.txt:2: "oh" uses the phone "oww", which the model lacks .*mean "ow"'),
    ],
)
def test_a_bad_entry_of_a_lexicon_is_refused_with_its_line(tmp_path, entry, message):
    (tmp_path / "more.txt").write_text(f"won w ah n\n{entry}\n")
    with pytest.raises(SemihmmError, match=message):
        speech.decode(recogniser(), CORPUS / "test/slt", lexicon=tmp_path / "more.txt")


def test_one_warning_counts_the_misfits_of_a_language_model_and_the_lexicon(tmp_path):
    words = ["<s>", "</s>", "NINE", "SIX", "ONE", "ZEBRA", "YAK"]
    grams = "".join(f"-1 {word}\n" for word in words)
    (tmp_path / "lm").write_text(f"\\data\\\nngram 1=7\n\n\\1-grams:\n{grams}\n\\end\\\n")
    with pytest.warns(SemihmmWarning, match="2 words .*ZEBRA.* 7 words") as caught:
        decoding = speech.decode(
            recogniser(), CORPUS / "test/slt/test-slt-00.ogg", lm=tmp_path / "lm"
        )
    assert len(caught) == 1
    assert decoding.words == {"test-slt-00": ("nine", "six")}


def test_a_grammar_rejects_noise_and_other_speech_unless_told_not_to(tmp_path):
    said = {name: TEXT[name] for name in NAMES if len(TEXT[name]) > 3}
    inside, *outside = said
    for name in said:
        write(tmp_path / f"rms/{name}.wav", samples(name))
    write(tmp_path / "fan/noise.wav", np.random.default_rng(0).normal(0, 0.1, 3 * RATE))
    grammar = speech.phrase_graph([said[inside]])
    heard = speech.decode(recogniser(), tmp_path, grammar=grammar).words
    assert heard == {inside: said[inside], "noise": ()} | dict.fromkeys(outside, ())
    forced = speech.decode(recogniser(), tmp_path, grammar=grammar, garbage_cost=np.inf).words
    assert set(forced.values()) == {said[inside]}


@pytest.mark.slow
def test_a_long_recording_is_cut_between_words_and_its_results_are_joined(tmp_path):
    sounds = [samples(name) for name in 4 * NAMES]
    truth = tuple(word for name in 4 * NAMES for word in TEXT[name])
    seconds = sum(map(len, sounds)) / RATE
    decoding = speech.decode(
        recogniser(),
        write(tmp_path / "long.wav", np.concatenate(sounds)),
        n_best=2,
        output=tmp_path / "long.stm",
        ctm=tmp_path / "long.ctm",
        lattices=tmp_path,
    )
    assert seconds > 60
    assert decoding.words == {"long": truth}
    assert decoding.best["long"][0].words == truth
    assert sh.Graph.read(tmp_path / "long.fst.txt", sh.TROPICAL).best_path().outputs == truth
    segments = decoding.segments["long"]
    assert [0, *(each.end for each in segments)] == pytest.approx(
        [*(each.start for each in segments), seconds]
    )
    words = [line.split() for line in (tmp_path / "long.ctm").read_text().splitlines()]
    lines = (tmp_path / "long.stm").read_text().splitlines()
    for (start, end, label, _), line in zip(segments, lines, strict=True):
        assert 5 <= round(end - start, 3) <= 20.1
        assert label.split() == [word[4] for word in words if start <= float(word[2]) < end]
        assert line.split(maxsplit=3)[3] == f"{start:.3f} {end:.3f} {label}"
