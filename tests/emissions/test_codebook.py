import numpy as np
import pytest
from scipy.cluster.vq import vq
from sklearn.cluster import KMeans

import semihmm as sh

METHODS = [sh.Codebook.by_k_means, sh.Codebook.by_splitting]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e8, 1), (0, [1e-6, 1e3])])
def test_separate_clusters_are_found_at_any_offset_and_scale(method, offset, scale):
    truth = np.array([[0, 0], [0, 9], [9, 0], [9, 9], [30, 20]])
    points = truth[np.arange(1000) % 5] + np.random.default_rng(0).normal(size=(1000, 2)) * 0.5
    book = method(points * scale + offset, 5)
    found = book.centres[book.encode(truth * scale + offset)]
    assert (found - offset) / scale == pytest.approx(truth, abs=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_distortion_is_close_to_that_of_scikit_learn(method):
    points = np.random.default_rng(0).normal(size=(3000, 4)) * [3, 2, 1, 1]
    book = method(points, 24, standardise=False)
    cells, distances = vq(points, book.centres)
    assert np.array_equal(book.encode(points), cells)
    assert (distances**2).sum() < 1.05 * KMeans(24, random_state=0).fit(points).inertia_


@pytest.mark.parametrize("method", METHODS)
def test_repeated_frames_and_gaps_give_finite_codewords(method):
    book = method([[1, 5], [1, 5], [1, 5], [4, 5], [4, None]], 4)
    assert book.centres[book.encode([[1, None], [3.9, 0]])].tolist() == [[1, 5], [4, 5]]
    with pytest.raises(sh.SemihmmError, match="3 codewords in 2 frames"):
        method([1, 2], 3)


def test_a_seed_fixes_the_codebook():
    points = np.random.default_rng(0).normal(size=(300, 2))
    first, again, other = (sh.Codebook.by_k_means(points, 8, seed).centres for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_missing_frame_has_no_nearest_codeword():
    with pytest.raises(sh.SemihmmError, match="Frame 1 is missing"):
        sh.Codebook([0.0, 10.0]).encode([9.0, None])
