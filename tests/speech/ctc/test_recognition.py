"""Decoding and alignment with a model that hears a token in each frame of `support.ctc.sound`."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from support.ctc import HOP, RATE, TOKENS, frame_model, recording, sound

import semihmm as sh
from semihmm import speech
from semihmm.cli.commands import run

pytestmark = pytest.mark.slow

CAT_OR_CUT = [*"__A|_C", ("U", "A"), *"T__"]


def heard(model, path, **options):
    return " ".join(speech.decode(model, path, **options).words[path.stem])


@pytest.mark.parametrize(
    "frames, text",
    [
        ("__HHE_L_LLO||_|I'M", "HELLO I'M"),
        ("|HELLO|", "HELO"),
        ("______", ""),
        ("A", "A"),
        (["<unk>", "|", "A", "<s>", "|", "</s>"], "<unk> A<s> </s>"),
    ],
)
def test_without_a_language_repeats_merge_and_blanks_go(model, tmp_path, frames, text):
    assert heard(model, recording(tmp_path / "a.wav", frames)) == text


@settings(max_examples=15)
@given(st.lists(st.text("ABL", min_size=1, max_size=4), max_size=3), st.integers(0, 99))
def test_a_sentence_has_the_likelihood_of_ctc_summed_over_its_delimiters(model, words, seed):
    import torch

    samples = np.random.default_rng(seed).uniform(-0.5, 0.5, 9 * HOP).astype(np.float32)
    table = torch.tensor(model.front_end.network(samples)).double()
    texts = {"|".join(words)}
    for _ in range(9):
        texts |= {t for x in texts for t in (f"|{x}", f"{x}|", *doubled(x)) if len(t) <= 9}
    losses = [
        torch.nn.functional.ctc_loss(
            table, torch.tensor([TOKENS.index(c) for c in x]).long(), (9,), (len(x),), 0, "sum"
        )
        for x in texts
    ]
    ours = model.knowing(["A", *words]).sentence(words).score(model.front_end.spectrum(samples))
    assert ours == pytest.approx(float(torch.logsumexp(-torch.stack(losses), 0)), abs=1e-4)


def doubled(text):
    return [text[:n] + "|" + text[n:] for n, letter in enumerate(text) if letter == "|"]


def test_near_misses_are_words_in_the_list_the_lattice_and_the_confidences(model, tmp_path):
    path, ctm = recording(tmp_path / "a.wav", CAT_OR_CUT), tmp_path / "a.ctm"
    best = speech.decode(model, path, n_best=2, ctm=ctm, lattices=tmp_path / "l").best["a"]
    assert [each.words for each in best] == [("A", "CUT"), ("A", "CAT")]
    assert "CAT" in (tmp_path / "l" / "a.fst.txt").read_text()
    sure, unsure = (float(line.split()[-1]) for line in ctm.read_text().splitlines())
    table = model.front_end.network(sound(CAT_OR_CUT))
    margin = table[6, TOKENS.index("U")] - table[6, TOKENS.index("A")]
    assert sure > unsure == pytest.approx(expit(model.acoustic_scale * margin), abs=0.03)


def test_a_language_model_or_a_grammar_settles_a_doubt(model, tmp_path):
    path = recording(tmp_path / "a.wav", CAT_OR_CUT)
    language = speech.LanguageModel.estimate([["a", "cat"]] * 200 + [["cut", "it"]])
    assert heard(model, path, lm=language) == "A CAT"
    assert heard(model, path, lm=language, language_weight=0.0) == "A CUT"
    (tmp_path / "phrases.txt").write_text("A cat!\nthe dog\n")
    assert heard(model, path, grammar=tmp_path / "phrases.txt") == "A CAT"


def test_only_a_general_language_model_lets_other_words_through(model, tmp_path):
    path = recording(tmp_path / "a.wav", [*CAT_OR_CUT, *"|ZORK_"])
    task = [["a", "cat"]] * 2000 + [["cut", "it"]]
    assert "ZORK" not in heard(model, path, lm=speech.LanguageModel.estimate(task))
    rare = [["".join(letters), "it"] for letters in itertools.product("bdfghjlmnp", repeat=4)]
    general = speech.LanguageModel.estimate(task + rare, order=2)
    assert heard(model, path, lm=general, ctm=tmp_path / "a.ctm") == "A CAT ZORK"


def test_speech_outside_a_grammar_is_rejected(model, tmp_path):
    path = recording(tmp_path / "a.wav", "__WHAT|A|DAY__")
    assert heard(model, path, grammar=speech.phrase_graph(["turn off the light", "a"])) == ""


def test_a_lexicon_spells_what_letters_cannot(model, tmp_path):
    path, lexicon = recording(tmp_path / "a.wav", "_GO|TEN_"), tmp_path / "lexicon.txt"
    lexicon.write_text("10 T E N\n")
    assert heard(model, path, lexicon=lexicon) == "GO 10"
    grammar = speech.phrase_graph(["go 10", "go tin"])
    assert heard(model, path, lexicon=lexicon, grammar=grammar) == "GO 10"
    with pytest.warns(sh.SemihmmWarning, match="10"):
        assert heard(model, path, grammar=grammar) == "GO TIN"


def aligned(model, folder, frames, text, tokens=TOKENS):
    (folder / "a.txt").write_text(text, encoding="utf-8")
    return speech.align(model, recording(folder / "a.wav", frames, tokens))["a"]


def test_words_cover_their_spikes_and_meet_unless_a_pause_parts_them(model, tmp_path):
    found = aligned(model, tmp_path, f"{'_' * 20}AL_L|_IN|{'_' * 40}ON{'_' * 20}", "All in, on.")
    first, second, third = found.words
    assert [each.label for each in found.words] == ["ALL", "IN", "ON"]
    assert 0.3 < first.start < 0.4 and 0.48 <= first.end == second.start <= 0.52
    assert 0.56 <= second.end < 0.66 and 1.28 < third.start < 1.38
    assert "".join(each.label for each in found.phones) == "ALLINON"
    assert [found.phones[n].start for n in (0, 3, 5)] == [each.start for each in found.words]
    assert not found.suspect


@pytest.mark.parametrize(
    "typed, spoken",
    [("café", "CAFE"), ("Don’t", "DON'T"), ("well-off", "WEL_L|OF_F"), ("Straße", "STRAS_SE")],
)
def test_typed_words_are_spelt_with_the_tokens_that_there_are(model, tmp_path, typed, spoken):
    found = aligned(model, tmp_path, f"_{spoken}_", typed)
    letters = [each.label for each in found.phones if each.label != "|"]
    assert (letters, found.score) == ([c for c in spoken if c not in "_|"], 0)


def test_a_word_that_cannot_be_spelt_still_gets_its_time(model, tmp_path):
    with pytest.warns(sh.SemihmmWarning, match="Ж"):
        words = aligned(model, tmp_path, "A|__BEETLE__|C", "A ЖУК C").words
    assert 0.02 < words[1].start <= 0.08 and 0.2 <= words[1].end < 0.26


def test_punctuation_and_capitals_of_the_model_need_not_be_in_the_text(tmp_path):
    tokens = [*TOKENS[:5], *"Hhiyou,.你好"]
    folder = frame_model(tmp_path / "model", tokens)
    assert aligned(folder, tmp_path, "Hi,|you.|你好", "hi you 你 好", tokens).score == 0
    assert heard(folder, tmp_path / "a.wav") == "Hi, you. 你好"


def test_a_long_recording_is_heard_in_chunks_and_never_held_whole(model, tmp_path, monkeypatch):
    network, lengths = type(model.front_end.network), []
    whole = network.__call__
    monkeypatch.setattr(network, "__call__", lambda *a: lengths.append(len(a[1])) or whole(*a))
    line = sound("_THE|QUICK|BROWN|FOX|_" + "_" * 479)
    with soundfile.SoundFile(path := tmp_path / "a.wav", "w", RATE, 1) as file:
        for _ in range(60):
            file.write(line)
    assert heard(model, path).split() == ["THE", "QUICK", "BROWN", "FOX"] * 60
    path.with_suffix(".txt").write_text("the")
    tracemalloc.start()
    (frames,) = speech.read_spectra(speech.read_corpus(path), model.front_end)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(frames) == 60 * 501 and max(lengths) <= 40 * RATE and peak < 60 * line.nbytes


def test_a_model_pickles_and_is_not_saved(model, tmp_path):
    assert heard(pickle.loads(pickle.dumps(model)), recording(tmp_path / "a.wav", "HI")) == "HI"
    with pytest.raises(sh.SemihmmError, match="stays in its own files"):
        model.save(tmp_path / "copy.model")


def test_the_real_model_of_the_hub(tmp_path, capsys):
    audio = speech.DEMO_CORPUS / "test" / "rms" / "test-rms-00.ogg"
    lines = (speech.DEMO_CORPUS / "test.txt").read_text().upper().splitlines()
    (said,) = (line.split()[1:] for line in lines if line.startswith("TEST-RMS-00 "))
    assert run(["decode", "hf:facebook/wav2vec2-base-960h", str(audio)]) == 0
    assert capsys.readouterr().out.split()[1:] == said
