import os
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from support.digits import CORPUS, LEXICON, TEXT, copy_voices, parameters, recogniser

from semihmm import speech
from semihmm.errors import SemihmmError, SemihmmWarning


def train(**options):
    return speech.train(CORPUS / "train", CORPUS / "train.txt", LEXICON, recipe="mono", **options)


def test_threads_give_the_same_model():
    np.testing.assert_allclose(parameters(train(jobs=2)), parameters(recogniser()), 1e-6, 1e-9)


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed_during_a_pass(tmp_path):
    armed, died = tmp_path / "armed", tmp_path / "died"

    class DieAtWork(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and key.startswith("semihmm_map"):
                try:
                    armed.rename(died)
                except FileNotFoundError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    def progress(stage, done, total):
        if (stage, done) == ("mono", 6):
            armed.touch()

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        client.register_plugin(DieAtWork())
        model = train(cluster=cluster.scheduler_address, progress=progress)
        decoding = speech.decode(recogniser(), CORPUS / "test", cluster=client)
        aligned = speech.align(recogniser(), CORPUS / "test", CORPUS / "test.txt", cluster=client)
    assert died.exists()
    np.testing.assert_allclose(parameters(model), parameters(recogniser()), 1e-6, 1e-9)
    assert decoding == speech.decode(recogniser(), CORPUS / "test")
    alone = speech.align(recogniser(), CORPUS / "test", CORPUS / "test.txt")
    assert [each.words for each in aligned.values()] == [each.words for each in alone.values()]


@pytest.mark.slow
def test_the_same_call_resumes_after_an_interruption_and_reaches_the_same_model(tmp_path):
    def interrupt(stage, done, total):
        if (stage, done) == ("mono", 9):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(output=tmp_path / "model", progress=interrupt)
    assert not list(tmp_path.iterdir())
    steps = []
    train(output=tmp_path / "model", progress=lambda *step: steps.append(step))
    assert min(done for stage, done, _ in steps if stage == "mono") >= 9
    model = speech.Recogniser.load(tmp_path / "model")
    np.testing.assert_allclose(parameters(model), parameters(recogniser()), 1e-6, 1e-9)


def test_a_checkpoint_is_not_used_once_the_transcripts_have_changed(tmp_path):
    audio, text = copy_voices(tmp_path, "train")
    first_passes = []

    def stop_at_once(stage, done, total):
        if stage == "mono":
            first_passes.append(done)
            raise KeyboardInterrupt

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            speech.train(audio, text, LEXICON, recipe="mono", progress=stop_at_once)
        text.write_text(text.read_text().replace("one", "two"))
    assert first_passes == [1, 1]


@pytest.mark.slow
def test_without_a_lexicon_or_a_list_each_word_beside_the_audio_gets_a_model(tmp_path):
    audio, _ = copy_voices(tmp_path, "train", ("slt", "rms", "awb"))
    for path in audio.rglob("*.ogg"):
        path.with_suffix(".txt").write_text(" ".join(TEXT[path.stem]).capitalize() + ".")
    model = speech.train(audio)
    assert set(model.lexicon.pronunciations) == {word for words in TEXT.values() for word in words}
    assert speech.decode(model, CORPUS / "test/slt/test-slt-00.ogg").words == {
        "test-slt-00": TEXT["test-slt-00"]
    }


def test_a_word_that_the_lexicon_lacks_is_listed_and_training_goes_on(tmp_path):
    audio, text = copy_voices(tmp_path, "train")
    text.write_text(text.read_text().replace("seven", "sept"))
    with pytest.warns(SemihmmWarning) as caught:
        model = speech.train(audio, text, LEXICON, recipe="mono")
    assert '"sept" (5×) in "train-slt-' in str(caught[0].message)
    assert "sept" not in model.lexicon


def test_an_unknown_recipe_is_refused_before_any_work():
    with pytest.raises(SemihmmError, match='no recipe "mnoo"'):
        speech.train("nowhere", recipe="mnoo")
