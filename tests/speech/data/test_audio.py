import struct

import numpy as np
import pytest
import soundfile

from semihmm.errors import FormatError
from semihmm.speech.data.audio import probe_audio, read_audio

KINDS = [
    ("WAV", "PCM_U8"),
    ("WAV", "PCM_16"),
    ("WAV", "PCM_24"),
    ("WAV", "PCM_32"),
    ("WAV", "FLOAT"),
    ("WAV", "ULAW"),
    ("WAVEX", "PCM_24"),
    ("FLAC", "PCM_16"),
    ("OGG", "VORBIS"),
    ("OGG", "OPUS"),
    ("MP3", "MPEG_LAYER_III"),
    ("NIST", "PCM_16"),
    ("AIFF", "PCM_16"),
    ("AU", "PCM_16"),
]


def tone(rate, seconds=1.0):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(round(rate * seconds)) / rate)


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize(("container", "subtype"), KINDS)
def test_every_kind_of_file_gives_the_same_tone(tmp_path, container, subtype, rate):
    path = tmp_path / "né à.snd"
    stereo = np.column_stack([1.5 * tone(rate), 0.5 * tone(rate)])
    soundfile.write(path, stereo, rate, format=container, subtype=subtype)
    assert probe_audio(path) == (rate, 1.0)
    samples = read_audio(path, 16000)
    assert samples.shape == (16000,)
    assert np.abs(samples - tone(16000))[800:-800].mean() < 0.02


def test_resampling_block_by_block_neither_drifts_nor_clicks(tmp_path):
    soundfile.write(tmp_path / "long.wav", tone(44100, 20), 44100)
    samples = read_audio(tmp_path / "long.wav", 16000)
    np.testing.assert_allclose(samples[200:-200], tone(16000, 20)[200:-200], atol=1e-3)


@pytest.mark.parametrize("suffix", ["flac", "wav", "sph"])
def test_a_part_of_several_blocks_is_read_sample_for_sample(tmp_path, suffix):
    samples = np.random.default_rng(0).integers(-9999, 9999, 640_000).astype(np.int16)
    path = tmp_path / f"long.{suffix}"
    soundfile.write(path, samples, 8000, format="NIST" if suffix == "sph" else None)
    np.testing.assert_array_equal(read_audio(path, 8000, 1.0, 79.0) * 32768, samples[8000:-8000])


@pytest.mark.parametrize("start", [0.0, 0.5, 2.0])
def test_an_mp3_has_no_glitch_between_blocks_or_where_a_part_begins(tmp_path, start):
    soundfile.write(tmp_path / "long.mp3", tone(16000, 20), 16000)
    whole = soundfile.read(tmp_path / "long.mp3")[0]
    part = read_audio(tmp_path / "long.mp3", 16000, start, 19.5)
    np.testing.assert_allclose(part, whole[round(start * 16000) : 312_000], atol=1e-5)


def test_a_part_of_a_recording_is_read(tmp_path):
    ramp = np.arange(8000) / 8192
    soundfile.write(tmp_path / "ramp.flac", ramp, 8000)
    np.testing.assert_array_equal(
        read_audio(tmp_path / "ramp.flac", 8000, 0.25, 0.5), ramp[2000:4000]
    )
    with pytest.raises(FormatError, match="no sound between"):
        read_audio(tmp_path / "ramp.flac", 8000, 2.0, 3.0)


@pytest.mark.parametrize(("container", "subtype"), KINDS)
def test_a_truncated_file_is_refused(tmp_path, container, subtype):
    path = tmp_path / "cut.snd"
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 160_000)
    soundfile.write(path, noise, 16000, format=container, subtype=subtype)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(FormatError, match="cut.snd: the file is truncated"):
        read_audio(path, 16000)


@pytest.mark.parametrize("size", [0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_written_to_a_pipe_is_not_taken_for_truncated(tmp_path, size):
    path = tmp_path / "piped.wav"
    soundfile.write(path, tone(8000), 8000)
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", size)
    path.write_bytes(data)
    assert len(read_audio(path, 8000)) == 8000


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"hello, this is text\n", "not audio"),
        (b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n", "sph2pipe"),
        (np.zeros(0), "the recording is empty"),
        (np.array([0.0, np.nan]), "not finite"),
        (None, "No such file"),
    ],
)
def test_an_unusable_file_is_named_with_its_cause(tmp_path, content, cause):
    path = tmp_path / "bad.wav"
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif content is not None:
        soundfile.write(path, content, 8000, subtype="FLOAT")
    with pytest.raises(FormatError, match=f"bad.wav: .*{cause}"):
        read_audio(path, 8000)


def test_a_flac_of_unknown_length_is_read(tmp_path):
    path = tmp_path / "piped.flac"
    soundfile.write(path, tone(8000), 8000)
    data = bytearray(path.read_bytes())
    data[22:42] = bytes(20)  # The count of samples and their checksum, in STREAMINFO.
    path.write_bytes(data)
    assert probe_audio(path) == (8000, 1.0)
    assert read_audio(path, 8000) == pytest.approx(tone(8000), abs=1e-4)
    assert read_audio(path, 8000, 0.26, 9) == pytest.approx(tone(8000)[2080:], abs=1e-4)
    path.write_bytes(data[:-200])
    with pytest.raises(FormatError, match="truncated or damaged"):
        probe_audio(path)


@pytest.mark.parametrize("subtype", ["GSM610", "G721_32"])
def test_a_segment_is_read_from_a_codec_that_cannot_seek(tmp_path, subtype):
    soundfile.write(tmp_path / "call.wav", tone(8000), 8000, subtype)
    whole, _ = soundfile.read(tmp_path / "call.wav", 8000, dtype="float32")
    assert np.array_equal(read_audio(tmp_path / "call.wav", 8000, 0.26, 0.5), whole[2080:4000])
