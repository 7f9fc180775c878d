from dataclasses import replace

import numpy as np
import pytest

from semihmm import SemihmmError
from semihmm.speech.features.front_end import FrontEnd, speech_level
from semihmm.speech.features.splicing import add_deltas

RATE = 8000
FRONT_END = FrontEnd(RATE)


def tone(hertz, seconds=1.0):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(int(seconds * RATE)) / RATE)


def babble(seed=0, seconds=3):
    """Noise whose colour changes ten times a second."""
    rng = np.random.default_rng(seed)
    parts = [
        np.convolve(rng.normal(size=800), rng.normal(size=8), "same") for _ in range(10 * seconds)
    ]
    return 0.03 * np.concatenate(parts)


def cepstra(samples, front_end=FRONT_END, **options):
    return front_end.cepstra([front_end.spectrum(samples)], **options)[0]


@pytest.mark.parametrize(("samples", "frames"), [(0, 0), (79, 0), (80, 1), (161, 2), (8000, 100)])
def test_there_is_a_frame_for_each_whole_shift(samples, frames):
    assert cepstra(babble()[:samples]).shape == (frames, 13)


def test_a_click_is_loudest_in_the_frame_that_spans_its_time():
    samples = np.zeros(RATE)
    samples[int(0.375 * RATE)] = 1
    assert FRONT_END.spectrum(samples).sum(axis=1).argmax() == 37


def test_frames_do_not_drift_where_the_shift_is_not_a_whole_number_of_samples():
    samples = np.zeros(60 * 11025)
    samples[int(59.505 * 11025)] = 1
    spectrum = FrontEnd(11025).spectrum(samples)
    assert (len(spectrum), spectrum.sum(axis=1).argmax()) == (6000, 5950)


@pytest.mark.parametrize("hertz", [300, 1000, 3000])
def test_a_tone_is_loudest_in_the_band_at_its_mel(hertz):
    def mel(f):
        return 2595 * np.log10(1 + f / 700)

    centres = np.linspace(mel(20), mel(3800), 32)[1:-1]
    assert FRONT_END.spectrum(tone(hertz))[50].argmax() == abs(centres - mel(hertz)).argmin()


@pytest.mark.parametrize(
    "samples",
    [np.zeros(RATE), np.ones(RATE), np.sign(tone(200)), np.r_[np.zeros(RATE), tone(440)]],
    ids=["silence", "constant", "clipped", "silence then sound"],
)
def test_features_of_digital_silence_and_clipping_are_finite_and_repeatable(samples):
    first = add_deltas(cepstra(samples))
    assert np.isfinite(first).all()
    assert np.array_equal(first, add_deltas(cepstra(samples.copy())))


@pytest.mark.parametrize("samples", [[0.0, np.nan], np.zeros((400, 2))])
def test_samples_must_be_one_finite_channel(samples):
    with pytest.raises(SemihmmError, match="one channel of finite numbers"):
        FRONT_END.spectrum(samples)


def test_gain_changes_nothing():
    samples = np.r_[np.zeros(RATE), babble()]
    np.testing.assert_allclose(cepstra(samples / 1000), cepstra(samples), atol=1e-3)


def test_a_channel_is_mostly_removed():
    filtered = np.convolve(babble(), [1, -0.4], "full")[:-1]
    assert abs(cepstra(filtered) - cepstra(babble())).mean() < 0.1


def test_the_amount_of_silence_does_not_move_the_speech():
    padded = cepstra(np.r_[babble(), np.zeros(30 * RATE)])
    np.testing.assert_allclose(padded[:295], cepstra(babble())[:295], atol=0.1)


def test_the_order_of_a_speakers_recordings_does_not_matter():
    a, b = (FRONT_END.spectrum(np.r_[np.zeros(800), babble(seed)]) for seed in (1, 2))
    np.testing.assert_allclose(
        FRONT_END.cepstra([a, b])[0], FRONT_END.cepstra([b, a])[1], atol=1e-9
    )


def test_one_short_sound_keeps_its_identity_given_the_usual_moments():
    whole = babble(seconds=10)
    mean, variance = FRONT_END.speech_moments([FRONT_END.spectrum(whole)])
    informed = replace(FRONT_END, usual_mean=tuple(mean), usual_variance=tuple(variance))
    expected = cepstra(whole)[2:8, 1:]
    assert abs(cepstra(whole[:800], informed)[2:8, 1:] - expected).mean() < 0.15
    assert abs(cepstra(whole[:800])[2:8, 1:] - expected).mean() > 0.5


def test_a_warp_imitates_higher_frequencies():
    def melody(factor):
        notes = [tone(factor * f, 0.2) for f in (500, 900, 1400, 2100, 700, 2600)]
        return np.concatenate(notes) + babble(3, 2)[:9600] / 3

    higher = cepstra(melody(1.1))
    assert (
        abs(cepstra(melody(1), warp=1.1) - higher).mean()
        < 0.7 * abs(cepstra(melody(1)) - higher).mean()
    )


def test_speech_is_the_loud_frames():
    _, speech = speech_level(np.array([[1e-4]] * 50 + [[1.0], [2.0], [0.5]] * 3))
    assert speech.tolist() == [False] * 50 + [True] * 9


def test_the_level_is_a_high_quantile_of_the_loud_frames():
    loud = np.random.default_rng(0).uniform(1, 2, 57)
    level, _ = speech_level(np.r_[np.zeros(9), np.full(40, 1e-5), loud][:, None])
    assert level == pytest.approx(np.quantile(loud, 0.8), rel=1e-12)


def test_steady_noise_is_not_speech_even_where_it_is_loud():
    _, speech = speech_level(np.array([[0.02], [0.03]] * 25 + [[1.0], [2.0], [0.5]] * 3))
    assert speech.tolist() == [False] * 50 + [True] * 9


def test_masking_makes_silence_look_alike_through_different_channels():
    def gap(front_end):
        bright, dull = (np.convolve(babble(), [1, sign * 0.9], "same") for sign in (-1, 1))
        a, b = (cepstra(np.r_[each, np.zeros(RATE)], front_end)[-90:] for each in (bright, dull))
        return abs(a - b).mean()

    assert gap(replace(FRONT_END, masking=25.0)) < gap(FRONT_END) / 2


@pytest.mark.parametrize("rate", [8000, 11025, 16000])
@pytest.mark.parametrize("seconds", [0.011, 0.03, 5.5])
def test_the_spectrum_is_that_of_the_textbook_steps(rate, seconds):
    samples = np.random.default_rng(0).normal(0.3, 1, round(rate * seconds)).astype(np.float32)
    shift, width, bands = rate / 100, round(rate / 40), FrontEnd(rate).bands
    signal = np.pad(samples - samples.mean(), (int(width - shift) // 2 + 1, width), "reflect")
    emphasised = signal[1:] - 0.97 * signal[:-1].astype(float)
    starts = [round(t * shift) for t in range(int(len(samples) / shift))]
    windows = np.array([emphasised[at : at + width] * np.hamming(width) for at in starts])
    size = 2 ** int(np.ceil(np.log2(width)))
    mels = np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700)
    edges = np.linspace(np.log1p(20 / 700), np.log1p(0.475 * rate / 700), bands + 2)
    filters = np.array([np.interp(mels, edges[b : b + 3], [0, 1, 0]) for b in range(bands)])
    expected = abs(np.fft.rfft(windows, size)) ** 2 @ filters.T
    assert FrontEnd(rate).spectrum(samples) == pytest.approx(expected, rel=1e-3)
