import numpy as np
import pytest
import soundfile

from semihmm.errors import FormatError, SemihmmError, SemihmmWarning
from semihmm.formats.htk.config import read_htk_config
from semihmm.formats.htk.features import Features, read_htk_features, write_htk_features
from semihmm.formats.htk.kinds import Kind
from semihmm.speech.htk.analysis import statics
from semihmm.speech.htk.front_end import HtkFrontEnd
from semihmm.speech.htk.settings import Settings

HCOPY_RUNS = [
    *((f"kaldi/hcopy{n}.conf", "kaldi/test.wav", f"kaldi/test.wav.fea_htk.{n}") for n in "123456"),
    *((f"kaldi/fbank{n}.conf", "kaldi/test.wav", f"kaldi/test.wav.fbank_htk.{n}") for n in "1234"),
    ("kaldi/plp1.conf", "kaldi/test.wav", "kaldi/test.wav.plp_htk.1"),
    ("pyhtk/hcopy.conf", "pyhtk/file.raw", "pyhtk/file.htk"),
    ("pyhtk/8k/hcopy8k.conf", "pyhtk/8k/file.raw", "pyhtk/8k/file8k.htk"),
]


def settings_in(path):
    return Settings.of(read_htk_config(path), path)


def stored(tmp_path, frames, kind, period=0.01):
    path = tmp_path / "frames.mfc"
    write_htk_features(path, Features(np.array(frames, float), period, Kind.parse(kind)))
    return path


@pytest.mark.parametrize(("config", "audio", "output"), HCOPY_RUNS)
def test_frames_from_audio_are_those_of_hcopy(shared, config, audio, output):
    folder = shared / "formats/htk_features"
    expected = read_htk_features(folder / output)
    raw = audio.endswith("raw")
    samples = (
        np.fromfile(folder / audio, "<i2") / 32768 if raw else soundfile.read(folder / audio)[0]
    )
    front_end = HtkFrontEnd(expected.kind, expected.frames.shape[1], settings_in(folder / config))
    np.testing.assert_allclose(front_end.spectrum(samples), expected.frames, atol=1e-3)


def test_audio_and_its_compressed_features_give_the_same_frames(shared):
    kit = shared / "formats/htk_kit/voxforge"
    front_end = HtkFrontEnd(Kind.parse("MFCC_0_D_N_Z"), 25, settings_in(kit / "wav_config"))
    with pytest.warns(SemihmmWarning, match="SOURCERATE"):
        from_audio = front_end.spectrum(soundfile.read(kit / "wav/sample1.wav")[0])
    from_file = front_end.read_features(kit / "mfcc/sample1.mfc")
    np.testing.assert_allclose(from_audio, from_file, atol=2e-3)


def test_statics_gain_the_differences_that_hcopy_would_add(shared, tmp_path):
    full = read_htk_features(shared / "formats/htk_features/kaldi/test.wav.fea_htk.2")
    path = stored(tmp_path, full.frames[:, :13], "MFCC_E")
    np.testing.assert_allclose(
        HtkFrontEnd(full.kind, 39).read_features(path), full.frames, atol=1e-4
    )


def test_the_mean_leaves_cepstra_and_c0_but_not_energy(tmp_path):
    path = stored(tmp_path, [[1, 10, 5], [3, 30, 7]], "MFCC_0_E")
    frames = HtkFrontEnd(Kind.parse("MFCC_0_E_Z"), 3).read_features(path)
    assert frames.tolist() == [[-1, -10, 5], [1, 10, 7]]
    assert HtkFrontEnd(Kind.parse("MFCC_E"), 2).read_features(path).tolist() == [[1, 5], [3, 7]]


def test_normalised_energy_peaks_at_one_and_has_a_floor():
    samples = np.concatenate([np.zeros(4000), np.sin(np.arange(4000.0)) / 2])
    energy = HtkFrontEnd(Kind.parse("MFCC_E"), 13, Settings(625, 1e5)).spectrum(samples)[:, -1]
    assert energy.max() == 1
    assert energy.min() == pytest.approx(1 - 0.1 * 5 * np.log(10))


@pytest.mark.parametrize("kind", ["MFCC_E_D_A_Z", "PLP_0_D_A"])
@pytest.mark.parametrize("length", [0, 100, 8000])
def test_digital_silence_gives_finite_frames(kind, length):
    front_end = HtkFrontEnd(Kind.parse(kind), 39, Settings(625, 1e5, enormalise=False))
    frames = front_end.spectrum(np.zeros(length))
    assert frames.shape == (48 if length == 8000 else 0, 39)
    assert np.isfinite(frames).all()


@pytest.mark.parametrize(
    ("kind", "columns"),
    [("PLP_0", 13), ("MFCC_E", 13), ("MFCC_0_Z", 13), ("MFCC_0", 9), ("MFCC_0_D", 25)],
)
def test_features_of_another_kind_are_refused(tmp_path, kind, columns):
    path = stored(tmp_path, np.zeros((5, columns)), kind)
    with pytest.raises(FormatError, match="cannot make the model's MFCC_D_0"):
        HtkFrontEnd(Kind.parse("MFCC_0_D"), 26).read_features(path)


def test_another_frame_rate_is_refused(tmp_path):
    with pytest.raises(FormatError, match="TARGETRATE"):
        HtkFrontEnd(Kind.parse("USER"), 1).read_features(stored(tmp_path, [[0]], "USER", 0.005))


def test_audio_needs_a_configuration_that_fits_the_model():
    with pytest.raises(SemihmmError, match="without HCopy's configuration"):
        HtkFrontEnd(Kind.parse("MFCC"), 12).spectrum(np.zeros(800))
    with pytest.raises(SemihmmError, match="NUMCEPS"):
        HtkFrontEnd(Kind.parse("MFCC"), 16, Settings(625, 1e5)).spectrum(np.zeros(800))


@pytest.mark.parametrize("line", ["NUMCHANS = 1e9", "USEPOWER = maybe", "CMEANDIR = cmn"])
def test_a_setting_that_cannot_be_honoured_is_refused_with_its_line(tmp_path, line):
    (tmp_path / "config").write_text(f"# analysis\n{line}\n")
    with pytest.raises(FormatError, match=f"config:2: {line.split()[0]}"):
        settings_in(tmp_path / "config")


@pytest.mark.parametrize("level", [30, -30])
def test_dither_gives_silence_the_energy_of_uniform_noise(tmp_path, level):
    (tmp_path / "config").write_text(f"ADDDITHER = {level}\nENORMALISE = F\nWINDOWSIZE = 250000\n")
    settings = Settings.of(read_htk_config(tmp_path / "config"), "config")
    frames = statics(np.zeros(16_000), Kind.parse("MFCC_E"), settings)
    assert np.exp(frames[:, -1]).mean() == pytest.approx(400 * 30**2 / 3, rel=0.02)
