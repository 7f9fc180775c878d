import numpy as np
import pytest
from scipy import stats

from semihmm.emissions.gmm.occupancy import Shares
from semihmm.speech.acoustic.moments import log_likelihoods, moments_by

FRAMES = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])


def test_moments_are_counts_sums_and_squares(mode):
    found = moments_by(np.array([2, 0, 2]), FRAMES, 3)
    assert found.tolist() == [[1, 3, 4, 9, 16], [0, 0, 0, 0, 0], [2, 6, 8, 26, 40]]


def test_a_frame_may_be_shared_among_groups_or_left_out(mode):
    shares = Shares(np.array([0, 0, 2]), np.array([0, 1, 1]), np.array([0.25, 0.75, 1.0]))
    found = moments_by(shares, FRAMES, 2)
    assert found.tolist() == [[0.25, 0.25, 0.5, 0.25, 1], [1.75, 5.75, 7.5, 25.75, 39]]


@pytest.mark.parametrize("spread", [1e-20, 1.0, 1e20])
def test_likelihoods_are_those_of_the_fitted_gaussian_at_any_scale(mode, spread):
    frames = np.random.default_rng(0).normal(0, spread, (50, 40))
    (found,) = log_likelihoods(moments_by(np.zeros(50, int), frames, 1), np.full(40, 1e-60))
    expected = stats.norm.logpdf(frames, frames.mean(axis=0), frames.std(axis=0)).sum()
    assert found - frames.size * np.log(2 * np.pi * np.e) / 2 == pytest.approx(expected)


def test_a_variance_under_the_floor_counts_as_the_floor(mode):
    moments = moments_by(np.zeros(4, int), np.full((4, 1), 3.0), 2)
    assert log_likelihoods(moments, np.array([np.e**-2])) == pytest.approx([4, 0])
