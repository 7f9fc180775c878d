import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from semihmm.errors import FormatError
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.features.cache import all_features, features, readable_features


class Rows:
    """Cuts samples into rows, and counts how often it is asked to."""

    sample_rate = 8000

    def __init__(self, width):
        self.width, self.key, self.calls = width, f"rows of {width}", 0

    def spectrum(self, samples):
        self.calls += 1
        return samples[: len(samples) // self.width * self.width].reshape(-1, self.width)


SAMPLES = np.arange(800) / 1024


@pytest.fixture
def utterance(tmp_path, monkeypatch):
    monkeypatch.setenv("SEMIHMM_CACHE", str(tmp_path / "cache"))
    soundfile.write(tmp_path / "a.wav", SAMPLES, 8000)
    return Utterance("a", tmp_path / "a.wav", "speaker", 8000, 0.1)


@pytest.mark.parametrize("width", [4, 1000])
def test_features_are_made_once(utterance, width):
    rows = Rows(width)
    expected = SAMPLES[: 800 // width * width].reshape(-1, width)
    for _ in range(2):
        np.testing.assert_array_equal(features(utterance, rows), expected)
    assert rows.calls == 1


def test_other_settings_give_other_features(utterance):
    assert features(utterance, Rows(4)).shape == (200, 4)
    assert features(utterance, Rows(8)).shape == (100, 8)


def test_new_audio_of_the_same_size_and_date_is_noticed(utterance):
    features(utterance, Rows(4))
    before = utterance.path.stat()
    while utterance.path.stat().st_ctime_ns == before.st_ctime_ns:
        soundfile.write(utterance.path, -SAMPLES, 8000)
        os.utime(utterance.path, ns=(before.st_atime_ns, before.st_mtime_ns))
    np.testing.assert_array_equal(features(utterance, Rows(4)).ravel(), -SAMPLES)


@pytest.mark.parametrize("damage", [lambda b: b[:5], lambda b: b[:-4], lambda b: b[:-1] + b"x"])
def test_a_damaged_entry_is_made_again(utterance, tmp_path, damage):
    features(utterance, Rows(4))
    (entry,) = (tmp_path / "cache").glob("features/*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    np.testing.assert_array_equal(features(utterance, Rows(4)).ravel(), SAMPLES)


def test_a_cache_that_cannot_be_written_is_done_without(utterance, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    np.testing.assert_array_equal(features(utterance, Rows(4)).ravel(), SAMPLES)


def test_writers_of_one_entry_do_not_disturb_each_other(utterance, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: features(utterance, Rows(4)), range(64)))
    assert all((frames.ravel() == SAMPLES).all() for frames in results)
    assert len(list((tmp_path / "cache").glob("features/*/*"))) == 1


def test_an_unreadable_recording_is_a_problem_and_the_rest_go_on(utterance, tmp_path):
    gone = Utterance("b", tmp_path / "b.wav", "speaker", 8000, 0.1)
    read, frames, problems = readable_features([gone, utterance], Rows(4))
    assert (read, len(frames)) == ([utterance], 1)
    assert problems == [f"{gone.path}: No such file or directory"]


def test_work_that_keeps_nothing_still_uses_what_is_there(utterance):
    rows = Rows(4)
    for keep, calls in [(False, 1), (True, 2), (False, 2)]:
        features(utterance, rows, keep=keep)
        assert rows.calls == calls


@pytest.fixture
def speaker(utterance, tmp_path):
    """Recordings of 800, 2 and 400 samples. The second is too short for a frame."""
    for name, length in [("b", 2), ("c", 400)]:
        soundfile.write(tmp_path / f"{name}.wav", SAMPLES[-length:], 8000)
    return [utterance, *(Utterance(n, tmp_path / f"{n}.wav", "speaker", 8000, 0.1) for n in "bc")]


def test_a_speaker_has_one_entry_that_gives_each_recording_back(speaker, tmp_path):
    rows = Rows(4)
    for _ in range(2):
        found = [frames.ravel().tolist() for frames in all_features(speaker, rows)]
        assert found == [SAMPLES.tolist(), [], SAMPLES[400:].tolist()]
    assert rows.calls == 3
    assert len(list((tmp_path / "cache").glob("features/*/*"))) == 1


def test_a_changed_recording_is_made_again_alone_and_leaves_nothing_stale(speaker, tmp_path):
    rows = Rows(4)
    all_features(speaker, rows)
    (entry,) = (tmp_path / "cache").glob("features/*/*")
    size = entry.stat().st_size
    soundfile.write(speaker[2].path, SAMPLES[:8], 8000)
    for _ in range(2):
        assert all_features(speaker, rows)[2].ravel().tolist() == SAMPLES[:8].tolist()
    assert rows.calls == 4
    assert list((tmp_path / "cache").glob("features/*/*")) == [entry]
    assert entry.stat().st_size == size - 4 * (400 - 8)


def test_the_readable_recordings_are_kept_and_the_others_reported_each_time(speaker):
    speaker[1].path.write_text("no audio")
    rows = Rows(4)
    for _ in range(2):
        read, _, (problem,) = readable_features(speaker, rows)
        assert read == speaker[::2] and "not audio" in problem
    with pytest.raises(FormatError, match="not audio"):
        all_features(speaker, rows)
    assert rows.calls == 2


def test_some_of_a_speakers_recordings_come_from_the_entry_of_all(speaker):
    rows = Rows(4)
    all_features(speaker, rows)
    assert list(map(len, all_features(speaker[::2], rows))) == [200, 100]
    assert list(map(len, all_features(speaker, rows))) == [200, 0, 100]
    assert rows.calls == 3
