import io
import sys

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure

import semihmm as sh
from semihmm.formats.intervals import Interval
from semihmm.speech import Alignment, plots
from semihmm.speech.data.corpus import Utterance

MATH = r"$\nonsense$"


@pytest.fixture
def ax():
    ax = Figure(figsize=(8, 3)).subplots()
    yield ax
    ax.figure.savefig(io.BytesIO(), format="svg")


@pytest.fixture
def tones(tmp_path):
    """One second at 1 kHz, then one at 3 kHz."""
    time = np.arange(16_000) / 8000
    soundfile.write(
        tmp_path / "a.wav", np.sin(2000 * np.pi * time * np.where(time < 1, 1, 3)) / 2, 8000
    )
    return tmp_path / "a.wav"


def aligned(path, seconds, words=(), phones=()):
    tiers = (tuple(Interval(*interval) for interval in tier) for tier in (words, phones))
    return Alignment(Utterance("a", path, "speaker", 8000, seconds), *tiers, score=0.0)


def test_an_alignment_lies_under_its_spectrogram(ax, tones):
    tiers = {
        "words": [(0, 1, "low"), (1, 2, MATH)],
        "phones": [(0, 0.5, "ʃ"), (0.5, 0.501, "brief")],
    }
    assert plots.plot_alignment(aligned(tones, 2, **tiers), ax) is ax
    at = {text.get_text(): text.get_position() for text in ax.texts}
    assert [at[label][0] for label in ("low", MATH, "ʃ")] == [0.5, 1.5, 0.25]
    assert 0 > at["low"][1] > at["ʃ"][1]
    assert "brief" not in at
    levels = ax.images[0].get_array()
    assert list(ax.images[0].get_extent()) == [0, 2, 0, 4]
    peaks = 4 * levels.argmax(axis=0) / (len(levels) - 1)
    assert peaks[[len(peaks) // 4, 3 * len(peaks) // 4]] == pytest.approx([1, 3], abs=0.05)


def test_limits_set_beforehand_pick_a_stretch(ax, tones):
    ax.set_xlim(1.2, 5)
    plots.plot_alignment(aligned(tones, 2, [(0, 1, "low"), (1, 2, "high")]), ax)
    assert ax.get_xlim() == (1.2, 2)
    assert [text.get_text() for text in ax.texts] == ["words", "high", "phones"]


def test_digital_silence_is_blank(ax, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(800), 8000)
    assert (
        plots.plot_alignment(aligned(tmp_path / "a.wav", 0.1), ax).images[0].get_array().max() < -60
    )


def test_posteriors_with_one_label_are_added(ax):
    table = [[0.5, 0.25, 0.25], [0.125, 0.75, 0.125]]
    assert plots.plot_posteriors(table, ["_a", MATH, "_a"], ax) is ax
    assert [line.get_ydata().tolist() for line in ax.lines] == [[0.75, 0.25], [0.25, 0.75]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_a", MATH]


def test_many_posteriors_are_shades(ax):
    table = np.random.default_rng(0).dirichlet(np.ones(30), 50)
    assert plots.plot_posteriors(table, ax=ax).images[0].get_array().tolist() == table.T.tolist()


def test_the_training_curve_is_the_history(ax):
    coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
    history = sh.train(coin, ["HHHT"], iterations=2, tolerance=None).history
    assert plots.plot_training(history, ax) is ax
    expected = [[1, np.log(0.5**4)], [2, np.log(0.75**3 * 0.25)]]
    assert ax.lines[0].get_xydata() == pytest.approx(np.array(expected))


def test_confusions_have_a_row_for_each_true_label(ax):
    truth, heard = ["a", "a", "a", MATH], ["a", MATH, MATH, "b"]
    assert plots.plot_confusion(truth, heard, ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", MATH, "b"]
    assert ax.images[0].get_array().tolist() == [[1, 2, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("plot", "arguments", "message"),
    [
        (plots.plot_posteriors, ([0.5, 0.5],), "frames by states"),
        (plots.plot_posteriors, ([[0.5, 0.5]], ["a"]), "1 labels"),
        (plots.plot_training, ([],), "no passes"),
        (plots.plot_confusion, (["a"], []), "1 references and 0 hypotheses"),
    ],
)
def test_bad_input_is_refused(plot, arguments, message):
    with pytest.raises(sh.SemihmmError, match=message):
        plot(*arguments)


def test_without_matplotlib_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(sh.SemihmmError, match="pip install matplotlib"):
        plots.plot_training([1.0])
