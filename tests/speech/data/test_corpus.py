from pathlib import Path

import pytest

from semihmm.speech.data.corpus import Corpus, Utterance


def corpus(*rows):
    """From rows of (speaker, rate, duration)."""
    return Corpus(tuple(Utterance(str(i), Path(str(i)), *row) for i, row in enumerate(rows)))


@pytest.mark.parametrize(
    ("rates", "expected"),
    [([48000, 44100], 16000), ([8000, 16000], 8000), ([8000] + [16000] * 19, 16000)],
)
def test_the_training_rate_is_one_that_nearly_all_the_audio_has(rates, expected):
    assert corpus(*[("a", rate, 1.0) for rate in rates]).rate == expected


def test_a_long_speaker_is_cut_into_even_groups():
    groups = corpus(*[("a", 8000, 60.0)] * 42, ("b", 8000, 3600.0)).groups()
    assert [len(group) for group in groups] == [14, 14, 14, 1]


def test_shards_hold_every_utterance_once_and_keep_speakers_whole():
    whole = corpus(*[(f"speaker {i % 7}", 8000, 10.0) for i in range(50)])
    groups = [group for shard in whole.shards(100) for group in shard]
    assert len(whole.shards(100)) == 4
    assert len(groups) == 7
    assert sorted(int(each.id) for group in groups for each in group) == list(range(50))
