"""Whole recipes, on the bundled synthetic digits. The test voices are not among the training's."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import semihmm as sh
from semihmm import speech
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.decoding.decoder import Decoder
from semihmm.speech.features.cache import features
from semihmm.speech.opening import read_pronunciations
from semihmm.speech.recipes import division, schedules, steps
from semihmm.speech.recipes.corpus_statistics import CorpusStatistics
from semihmm.speech.recipes.runner import train_recogniser
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon
from semihmm.speech.text.wer import word_errors
from semihmm.training.workers import Workers

DEMO = speech.DEMO_CORPUS
LEXICON = Lexicon.of(read_pronunciations(DEMO / "lexicon.txt"))


def read(folder, part):
    return Recordings(folder / part, Problems(strict=True)).transcribed(folder / f"{part}.txt")


def heard(recogniser, utterances, decoder=None):
    spectra = [features(each, recogniser.front_end) for each in utterances]
    return [result.words for result in (decoder or Decoder(recogniser)).decode_speaker(spectra)]


def error_rate(recogniser, groups):
    decoder = Decoder(recogniser)
    errors = [
        word_errors(utterance.words, words)
        for group in groups
        for utterance, words in zip(group, heard(recogniser, group, decoder), strict=True)
    ]
    return sum(errors[1:], errors[0]).rate


def saved(recogniser, folder):
    recogniser.save(folder / "saved.model")
    return (folder / "saved.model").read_bytes()


@pytest.fixture(scope="module")
def training():
    return read(DEMO, "train")


@pytest.fixture(scope="module")
def testing():
    return read(DEMO, "test")


@pytest.fixture(scope="module")
def small(training):
    return Corpus(training.utterances[::4])


@pytest.fixture(scope="module")
def trained(training):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedules, "_NETWORK_FRAMES", 0)
        patch.setattr(schedules, "_network", lambda _: steps.Network((48,), epochs=12))
        patch.setattr(schedules, "_POSITION_FRAMES", 0)
        hybrid = train_recogniser(training, LEXICON)
        by_position = train_recogniser(training, LEXICON, recipe="mono")
    return {
        "mono": train_recogniser(training, LEXICON, recipe="mono"),
        "mono by position": by_position,
        "tri": train_recogniser(training, LEXICON, recipe="tri"),
        "sat": replace(hybrid, adapted=None),
        "hybrid": hybrid,
        "whole-word": train_recogniser(training),
    }


NAMES = ["mono", "mono by position", "tri", "sat", "hybrid", "whole-word"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_connected_digits_of_new_voices_are_recognised(trained, testing, name):
    assert error_rate(trained[name], testing.groups()) < 0.1


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_recogniser_gives_identical_scores(trained, testing, name, tmp_path):
    trained[name].save(tmp_path / "a.model")
    spectra = [features(each, trained[name].front_end) for each in testing.utterances[:4]]
    before, after = (
        [result.log_prob for result in Decoder(each).decode_speaker(spectra)]
        for each in (trained[name], sh.load(tmp_path / "a.model"))
    )
    assert before == after


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hybrid", "whole-word"])
def test_a_speaker_with_one_short_recording_is_still_recognised(trained, testing, name):
    assert error_rate(trained[name], [[each] for each in testing.utterances[::2]]) < 0.15


def test_a_new_word_with_unseen_contexts_needs_no_retraining(trained):
    recogniser = trained["tri"].with_words({"nix": [["n", "ih", "k", "s"]]})
    frames, _ = recogniser.sentence(["nix"]).sample(seed=0)
    path = recogniser.sentence(["nix"]).decode(frames)
    phones = [recogniser.phone(each.label) for each in path.segments if each.level == "phone"]
    assert [phone for phone in phones if phone != "sil"] == ["n", "ih", "k", "s"]
    with pytest.raises(sh.SemihmmError, match='"nix" uses the phone "IH"'):
        trained["tri"].with_words({"nix": [["n", "IH"]]})


@pytest.mark.parametrize("name", ["mono", "tri"])
def test_an_unknown_word_keeps_its_place(trained, testing, name):
    recogniser = trained[name]
    utterance = next(each for each in testing if len(each.words) > 3)
    (frames,) = recogniser.frames([features(utterance, recogniser.front_end)])
    known, unknown = (
        [s for s in recogniser.sentence(words).decode(frames).segments if s.level == "word"][1]
        for words in (utterance.words, [utterance.words[0], "?", *utterance.words[2:]])
    )
    shared = min(known.end, unknown.end) - max(known.start, unknown.start)
    assert shared > (max(known.end, unknown.end) - min(known.start, unknown.start)) / 2


def test_sizes_follow_the_amount_of_speech(trained, small):
    little = train_recogniser(small, LEXICON, recipe="mono")
    assert 2 * little.units.emissions.sizes.sum() < trained["mono"].units.emissions.sizes.sum()


@pytest.mark.parametrize("hours", [0.5, 5, 50, 1000])
def test_the_default_has_a_network_and_starts_on_under_an_hour_however_large_the_corpus(
    small, hours
):
    corpus = Corpus((replace(small.utterances[0], duration=3600 * hours),))
    statistics = CorpusStatistics(corpus, speech.FrontEnd(), int(250_000 * hours), {})
    passes = schedules.phone_recipe(statistics, 120, None)
    assert passes[-1].stage == "hybrid"
    assert (passes[0].steps[0].minutes or 60 * hours) < 60


class Interrupted(Exception):
    pass


@pytest.mark.slow
def test_interruptions_threads_and_memory_do_not_change_the_model(small, tmp_path, monkeypatch):
    monkeypatch.setattr(schedules, "_NETWORK_FRAMES", 0)
    monkeypatch.setattr(schedules, "_network", lambda _: steps.Network((8,)))
    monkeypatch.setattr(steps, "_ROUNDS", 4)
    monkeypatch.setattr(schedules, "_MONO_MINUTES", small.duration / 180)
    monkeypatch.setattr(schedules, "_LDA_MINUTES", small.duration / 90)
    monkeypatch.setattr(Corpus.shards, "__defaults__", (20,))
    passes = []
    whole = train_recogniser(small, LEXICON, progress=lambda *step: passes.append(step))

    resumed, stops = [], {("mono", 6), ("lda", 1), ("lda", 9), ("sat", 4), ("hybrid", 3)}

    def interrupt(stage, done, total):
        resumed.append((stage, done, total))
        if (stage, done) in stops:
            raise Interrupted

    options = {"checkpoint": tmp_path / "checkpoint", "progress": interrupt, "workers": Workers(2)}
    (tmp_path / "checkpoint").write_text("damaged")
    for _ in stops:
        with pytest.raises(Interrupted):
            train_recogniser(small, LEXICON, **options)
    assert saved(train_recogniser(small, LEXICON, **options), tmp_path) == saved(whole, tmp_path)
    assert [s for s in resumed if s[0] != "features"] == [s for s in passes if s[0] != "features"]

    monkeypatch.setattr(division, "_KEPT_FRAMES_SECONDS", 0)
    monkeypatch.setattr(division, "_KEPT_GRAPHS_SECONDS", 0)
    assert saved(train_recogniser(small, LEXICON), tmp_path) == saved(whole, tmp_path)


def test_unusable_utterances_are_named_and_the_rest_go_on(small, tmp_path):
    first = small.utterances[0]
    soundfile.write(tmp_path / "silent.wav", np.zeros(8000), first.rate)
    soundfile.write(tmp_path / "brief.wav", np.ones(5), first.rate)
    (tmp_path / "text.wav").write_text("not audio")
    bad = [replace(first, path=tmp_path / f"{name}.wav") for name in ("silent", "brief", "text")]
    wordy, foreign = replace(first, words=("seven",) * 500), replace(first, words=("uno", "dos"))
    problems = Problems()
    corpus = Corpus((*bad, wordy, foreign, replace(first, words=()), *small))
    recogniser = train_recogniser(corpus, LEXICON, recipe="tri", problems=problems)
    causes = ["silent.wav: holds only digital silence", "brief.wav", "text.wav", "fewer than"]
    assert [sum(cause in problem for problem in problems) for cause in causes] == [1, 1, 1, 1]
    assert len(problems) == 4
    assert error_rate(recogniser, small.groups()) < 0.1


@pytest.mark.parametrize("lexicon", [LEXICON, None])
def test_one_recording_is_enough_for_every_stage(small, lexicon):
    first = small.utterances[:1]
    recogniser = train_recogniser(Corpus(first), lexicon, recipe="sat")
    assert heard(recogniser, first) == [first[0].words]


@pytest.mark.parametrize(
    ("words", "lexicon", "recipe", "message"),
    [
        (("one",), LEXICON, "mno", 'did you mean "mono"'),
        (("one",), None, "tri", "needs a lexicon"),
        (("uno",), LEXICON, "mono", "none of the transcripts' words"),
        ((), LEXICON, "mono", "Every transcript is empty"),
        (("seven",) * 500, LEXICON, "mono", "No recording could be aligned"),
    ],
)
def test_what_cannot_be_trained_is_refused(small, words, lexicon, recipe, message):
    corpus = Corpus((replace(small.utterances[0], words=words),))
    with pytest.raises(sh.SemihmmError, match=message):
        train_recogniser(corpus, lexicon, recipe=recipe)


def test_a_file_of_another_kind_is_refused(tmp_path):
    sh.Model.from_arcs([(0, 0, "a", 1.0)], start=0).save(tmp_path / "plain.model")
    with pytest.raises(sh.FormatError, match="not a speech recogniser"):
        Recogniser.load(tmp_path / "plain.model")


@pytest.mark.slow
def test_whole_words_carry_over_to_real_speakers_who_are_left_out(shared):
    corpus, rates = read(shared / "fsdd", "train"), []
    for name, unheard in corpus.speakers().items():
        others = tuple(each for each in corpus if each.speaker != name)
        rates.append(error_rate(train_recogniser(Corpus(others[::5])), [unheard[::3]]))
    assert np.mean(rates) < 0.19


@pytest.mark.slow
def test_a_few_long_recordings_need_an_annealed_start(training, testing, tmp_path, monkeypatch):
    lines = []
    for name, own in list(training.speakers().items())[:4]:
        parts = [soundfile.read(each.path) for each in own]
        (tmp_path / "long" / name).mkdir(parents=True)
        joined = np.concatenate([samples for samples, _ in parts])
        soundfile.write(tmp_path / f"long/{name}/{name}.wav", joined, parts[0][1])
        lines.append(" ".join([name, *(word for each in own for word in each.words)]))
    (tmp_path / "long.txt").write_text("\n".join(lines))

    def rate():
        trained = train_recogniser(read(tmp_path, "long"), LEXICON, recipe="mono")
        return error_rate(trained, testing.groups())

    annealed = rate()
    monkeypatch.setattr(schedules, "_ANNEALING", [])
    assert annealed < min(0.15, rate())
