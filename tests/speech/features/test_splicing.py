import numpy as np

from semihmm.speech.features.splicing import add_deltas, project, splice


def test_deltas_of_a_parabola_are_its_derivatives():
    times = np.arange(20.0)
    frames = add_deltas((times**2)[:, None])[4:-4]
    np.testing.assert_allclose(frames[:, 1], 2 * times[4:-4])
    np.testing.assert_allclose(frames[:, 2], 2)


def test_splicing_repeats_the_ends():
    frames = np.array([[1.0], [2.0], [3.0]])
    assert splice(frames, 1).tolist() == [[1, 1, 2], [1, 2, 3], [2, 3, 3]]
    assert project(frames, np.array([[-1.0, 0, 1]])).tolist() == [[1], [2], [1]]
    assert project(frames[:0], np.array([[-1.0, 0, 1]])).shape == (0, 1)


def test_no_frame_sees_another_recording():
    frames, lengths = np.array([[1.0], [2.0], [7.0], [4.0], [4.0]]), [0, 2, 1, 0, 2]
    spliced = [[1, 1, 2], [1, 2, 2], [7, 7, 7], [4, 4, 4], [4, 4, 4]]
    assert splice(frames, 1, lengths).tolist() == spliced
    assert project(frames, np.eye(3), lengths).tolist() == spliced
    assert project(frames, None, lengths)[:, 1].tolist() == [0.3, 0.3, 0, 0, 0]
    assert not add_deltas(frames, lengths)[:, 2].any()
