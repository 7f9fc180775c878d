import numpy as np
import pytest
from dtaidistance import dtw_ndim
from support.examples import example

dtw = example("dtw_digits")


@pytest.mark.parametrize(("length", "band"), [(1, None), (13, None), (9, 0), (9, 2)])
def test_the_distance_is_dtaidistances(length, band):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(9, 2)), rng.normal(size=(length, 2))
    peer = dtw_ndim.distance(x, y, window=None if band is None else band + 1)
    assert dtw.dtw(x, y, band) == pytest.approx(peer**2)


def test_soft_dtw_and_its_gradient_are_tslearns():
    """The numbers are those of `SoftDTW` in tslearn 0.11.0."""
    x, y = np.array([[0, 1], [1, 1.5], [2, 0], [2, -1]]), np.array([[0, 0.5], [1.5, 1], [2.5, -1]])
    value, gradient = dtw.soft_dtw(x, y, gamma=2.0)
    assert value == pytest.approx(-1.12701354)
    assert gradient[:, 0] == pytest.approx([-0.48371518, -0.16035246, 0.21989295, -0.94813688])
    assert gradient[:, 1] == pytest.approx([1.00002614, 1.55373247, -0.30203048, -0.20612376])


@pytest.mark.slow
def test_it_recognises_spoken_digits(shared):
    templates = dtw.read(shared / "fsdd" / "train", every=9)
    recordings = dtw.read(shared / "fsdd" / "test")[::5]
    assert len(recordings) == 40
    assert sum(dtw.nearest(templates, frames) != digit for digit, frames in recordings) <= 2
