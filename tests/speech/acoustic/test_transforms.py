import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from semihmm import Gaussian
from semihmm.speech.acoustic import transforms
from semihmm.speech.acoustic.fmllr import adapt_frames, speaker_transform
from semihmm.speech.acoustic.transforms import Fit, Scatter, apply_affine, typical_fit

RNG = np.random.default_rng(0)
MEANS, VARIANCES = 3 * RNG.normal(size=(12, 4)), RNG.uniform(0.2, 3, size=(12, 4))
ROWS = RNG.integers(12, size=20_000)
CLEAN = MEANS[ROWS] + np.sqrt(VARIANCES[ROWS]) * RNG.normal(size=(len(ROWS), 4))
MIXING = np.eye(4) + 0.2 * RNG.normal(size=(4, 4))
SPOKEN = CLEAN @ MIXING.T + [1, -2, 0, 0.5]
TABLE = Gaussian(MEANS, VARIANCES)


def test_lda_finds_the_directions_that_scikit_learn_does():
    halves = Scatter.of(SPOKEN[:99], ROWS[:99], 13) + Scatter.of(SPOKEN[99:], ROWS[99:], 13)
    theirs = LinearDiscriminantAnalysis(solver="eigen").fit(SPOKEN, ROWS).scalings_.T[:3]
    np.testing.assert_allclose(abs(halves.discriminants(3)), abs(theirs), atol=1e-4)


def test_lda_survives_a_constant_column():
    frames = np.c_[SPOKEN, np.zeros(len(SPOKEN))]
    assert np.isfinite(Scatter.of(frames, ROWS, 12).discriminants(4)).all()


def test_fmllr_undoes_an_affine_distortion():
    transform = Fit.of_frames(SPOKEN, MEANS[ROWS], VARIANCES[ROWS]).best()
    np.testing.assert_allclose(apply_affine(transform, SPOKEN), CLEAN, atol=0.15)


def test_mllt_undoes_a_mixing_of_diagonal_gaussians():
    fit = Fit.of_residuals(CLEAN @ MIXING.T, (MEANS @ MIXING.T)[ROWS], VARIANCES[ROWS])
    np.testing.assert_allclose(fit.best() @ MIXING, np.eye(4), atol=0.05)


def test_the_typical_fit_is_that_of_a_sample_and_favours_the_identity():
    # Eight points, two deviations along each axis, have exactly a Gaussian's two moments.
    rows, steps = np.repeat(np.arange(12), 8), np.tile(2 * np.r_[np.eye(4), -np.eye(4)], (12, 1))
    points = MEANS[rows] + steps * np.sqrt(VARIANCES[rows])
    typical = typical_fit(np.ones(12), MEANS, VARIANCES)
    sampled = Fit.of_frames(points, MEANS[rows], VARIANCES[rows]) * (1 / len(rows))
    np.testing.assert_allclose(typical.quadratic, sampled.quadratic)
    np.testing.assert_allclose(typical.best(), np.eye(4, 5), atol=1e-3)


@pytest.mark.parametrize("rows", [ROWS[:40], np.full(5000, -1), np.zeros(5000, int)])
def test_too_little_speech_leaves_frames_as_they_are(rows):
    transform = speaker_transform(TABLE, SPOKEN[: len(rows)], rows, None, fillers=1)
    assert np.array_equal(transform, np.eye(4, 5))


def test_one_repeated_frame_gives_a_tame_transform():
    transform = speaker_transform(
        TABLE, np.tile(CLEAN[0], (900, 1)), np.full(900, ROWS[0]), None, 0
    )
    assert 0.3 < np.linalg.svd(transform[:, :-1]).S.min() < abs(transform).max() + 1 < 10


def test_adapting_without_labels_brings_a_speaker_near_the_model():
    def search(table, recordings):
        return [None, *(table.log_scores(each).argmax(axis=1) for each in recordings[1:])]

    moved = np.concatenate(adapt_frames(TABLE, TABLE, np.split(SPOKEN, 10), search, fillers=0))
    assert abs(moved - CLEAN).mean() < abs(SPOKEN - CLEAN).mean() / 2


def test_a_sweep_keeps_the_inverse_of_its_transform(mode):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(3, 4, 4))
    transform, inverse = np.eye(3, 4), np.eye(3)
    sweep = transforms._sweep.sized(1)
    sweep(roots @ roots.mT + np.eye(4), rng.normal(size=(3, 4)), 5.0, transform, inverse)
    assert not np.allclose(inverse, np.eye(3))
    assert np.allclose(inverse, np.linalg.inv(transform[:, :3]))
