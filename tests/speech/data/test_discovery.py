import numpy as np
import pytest
from support.digits import write

from semihmm.errors import SemihmmError, SemihmmWarning
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems


def make(folder, *names):
    for name in names:
        write(folder / name, np.zeros(8000), 8000, format="WAV")


def found(corpus):
    return {each.id: (each.speaker, each.words) for each in corpus}


def test_an_id_is_a_stem_and_a_speaker_is_a_folder(tmp_path):
    make(
        tmp_path / "all", "a.wav", "ann/wav/b.WAV", "bob/wav/c d.flac", "bob/._c.wav", ".git/e.wav"
    )
    (tmp_path / "all/notes.md").write_text("not a recording")
    (tmp_path / "all/ann/loop").symlink_to(tmp_path / "all")
    problems = Problems()
    assert found(Recordings(tmp_path / "all", problems).corpus()) == {
        "a": ("all", None),
        "b": ("ann/wav", None),
        "c d": ("bob/wav", None),
    }
    assert not list(problems)


def test_files_with_one_stem_are_told_apart(tmp_path):
    make(tmp_path, "ann/1.wav", "bob/1.wav", "bob/2.wav", "bob/2.flac")
    (tmp_path / "text").write_text("ann/1 one\nbob/1.wav uno\nbob/2.wav two\nbob/2.flac dos\n")
    assert found(Recordings(tmp_path, Problems(strict=True)).transcribed(tmp_path / "text")) == {
        "ann/1": ("ann", ("one",)),
        "bob/1": ("bob", ("uno",)),
        "bob/2.wav": ("bob", ("two",)),
        "bob/2.flac": ("bob", ("dos",)),
    }


def test_a_transcript_for_a_shared_stem_goes_to_neither_file(tmp_path):
    make(tmp_path, "ann/1.wav", "bob/1.wav", "bob/2.wav")
    (tmp_path / "text").write_text("1 one\n2 two\n")
    problems = Problems()
    assert list(found(Recordings(tmp_path, problems).transcribed(tmp_path / "text"))) == ["2"]
    assert all(f'no line for "{name}"' in " ".join(problems) for name in ("ann/1", "bob/1"))


def test_text_is_found_beside_the_audio(tmp_path):
    make(tmp_path, "s/a.wav", "s/b.x.wav", "s/c.wav")
    (tmp_path / "s/a.txt").write_text("one\ntwo\n", encoding="utf-16")
    (tmp_path / "s/b.x.lab").write_text("three")
    problems = Problems()
    corpus = Recordings(tmp_path, problems).transcribed()
    assert found(corpus) == {"a": ("s", ("one", "two")), "b.x": ("s", ("three",))}
    assert list(problems) == [f"{tmp_path}/s/c.wav: no transcript, and no .txt or .lab beside it"]


@pytest.mark.parametrize("text", ["banana split", "a banana split", "banana split (a)"])
def test_one_recording_takes_its_own_text_with_or_without_an_id(tmp_path, text):
    make(tmp_path, "a.wav")
    (tmp_path / "a.txt").write_text(text)
    corpus = Recordings(tmp_path / "a.wav", Problems(strict=True)).transcribed(tmp_path / "a.txt")
    assert corpus.utterances[0].words == ("banana", "split")


def test_an_id_that_starts_like_a_comment_keeps_its_line(tmp_path):
    make(tmp_path, "#1.wav", "b.wav")
    (tmp_path / "text").write_text("# takes\n#1 one\nb two\n")
    corpus = Recordings(tmp_path, Problems(strict=True)).transcribed(tmp_path / "text")
    assert [each.words for each in corpus] == [("one",), ("two",)]


def test_a_list_of_other_recordings_is_refused_with_an_example_of_each_side(tmp_path):
    make(tmp_path, "a.wav", "b.wav")
    (tmp_path / "text").write_text("x1 one\nx2 two\n")
    with pytest.raises(SemihmmError, match='no line names a recording.*"x1".*"a"'):
        Recordings(tmp_path, Problems()).transcribed(tmp_path / "text")


def test_a_kaldi_folder_gives_speakers_segments_and_text(tmp_path):
    make(tmp_path, "tape.wav")
    files = {
        "wav.scp": f"rec {tmp_path}/tape.wav\nlost {tmp_path}/lost.wav\n",
        "segments": "u1 rec 0 0.25\nu2 rec 0.5 -1\nu3 rec 4 5\nu4 lost 0 1\n",
        "utt2spk": "u1 ann\nu2 bob\nu3 bob\nu4 bob\n",
        "text": "u1 one\nu2 two\nu3 three\nu4 four\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    problems = Problems()
    corpus = Recordings(tmp_path, problems).transcribed()
    assert found(corpus) == {"u1": ("ann", ("one",)), "u2": ("bob", ("two",))}
    assert [(each.start, each.duration) for each in corpus] == [(0, 0.25), (0.5, 0.5)]
    assert list(problems) == [
        f"{tmp_path}/tape.wav (u3): the recording ends at 1.00 seconds",
        f"{tmp_path}/lost.wav: No such file or directory",
    ]


def test_a_place_without_recordings_is_refused(tmp_path):
    with pytest.raises(SemihmmError, match="holds no recordings"):
        Recordings(tmp_path, Problems())
    with pytest.raises(SemihmmError, match="no such file or folder"):
        Recordings(tmp_path / "nowhere", Problems())


def test_many_transcripts_without_recordings_are_each_named_on_short_lines(tmp_path):
    make(tmp_path / "audio", "u0.wav")
    (text := tmp_path / "text").write_text("".join(f"u{n} one\n" for n in range(901)))
    problems = Problems()
    with pytest.warns(SemihmmWarning, match="these 900 transcripts have no recording") as caught:
        Recordings(tmp_path / "audio", problems).transcribed(text)
    _, *rows = str(caught[0].message).splitlines()
    assert max(map(len, rows)) <= 100
    assert all(f'"u{n}" (line {n + 1})' in "".join(rows) for n in range(1, 901))
    first = '"u1" (line 2), "u2" (line 3), "u3" (line 4)'
    assert list(problems) == [f"{text}: no recording for {first} and 897 more"]
