import pytest
from support.files import saved

from semihmm.errors import FormatError
from semihmm.formats.transcripts.kaldi import is_kaldi_folder, read_kaldi_folder


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    saved(tmp_path, "", "my call.wav")
    saved(tmp_path / "data", "call my call.wav\n", "wav.scp")
    return tmp_path / "data"


def test_a_recording_is_its_own_utterance_and_speaker(folder):
    assert is_kaldi_folder(folder) and not is_kaldi_folder(folder.parent)
    audio = folder.parent / "my call.wav"
    assert read_kaldi_folder(folder) == [("call", audio, "call", None, 0, None, "call")]


def test_segments_have_their_speakers_and_words(folder):
    saved(folder, "a call 0.5 1.25\r\nb\tcall\t2\t-1\r\n", "segments")
    saved(folder, "a ann\nb bob\n", "utt2spk")
    saved(folder, "a yes (laughs)\nb\n", "text")
    assert [(each.id, *each[2:]) for each in read_kaldi_folder(folder)] == [
        ("a", "ann", ("yes", "(laughs)"), 0.5, 1.25, "call"),
        ("b", "bob", (), 2, None, "call"),
    ]


def test_a_command_is_refused_and_not_run(folder):
    saved(folder, f"a a.wav\nb touch {folder / 'ran'} |\n", "wav.scp")
    with pytest.raises(FormatError, match="wav.scp:2: .* commands are never run"):
        read_kaldi_folder(folder)
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("segments", "a other 0 1", '1: the recording "other" is not in wav.scp'),
        ("segments", "a call 2 1", "1: a segment must start"),
        ("segments", "a call 0,5 1", "1: expected seconds"),
        ("utt2spk", "call", "1: expected a speaker"),
        ("wav.scp", "a a.wav\na b.wav", '2: "a" is also on line 1'),
        ("wav.scp", "a all.ark:120", "1: audio inside an archive"),
    ],
)
def test_a_fault_is_refused_with_its_line(folder, name, text, cause):
    saved(folder, text, name)
    with pytest.raises(FormatError, match=f"{name}:{cause}"):
        read_kaldi_folder(folder)
