import numpy as np

from semihmm.speech.acoustic.segments import Stretches


class Neighbours:
    """Prepares each frame as the sum of those two before and after it."""

    def prepare(self, frames):
        padded = np.pad(frames, 2, mode="edge")
        return padded[:-4] + padded[4:]

    def evaluate(self, frames, rows):
        return frames


def test_stretches_are_prepared_as_the_whole_recording_would_be():
    frames = np.random.default_rng(0).normal(size=30_000)
    whole, stretches = Neighbours().prepare(frames), Stretches(Neighbours(), frames)
    for start, stop in [(0, 10), (5, 9000), (29_990, 30_000)]:
        np.testing.assert_array_equal(stretches.block(start, stop), whole[start:stop])
    times = np.arange(3, 30_000, 7)
    np.testing.assert_array_equal(stretches.at(times), whole[times])
