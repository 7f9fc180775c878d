import numpy as np
from scipy.optimize import approx_fprime

from semihmm import Gaussian
from semihmm.models.scores import Batch
from semihmm.speech import descent, network

TABLE = Gaussian(np.zeros((2, 1)), np.ones((2, 1)))


def test_gradients_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    start = network.new_network(TABLE, (4, 3))
    arrays = [each + rng.normal(size=each.shape) / 3 for each in start.weights + start.biases]
    inputs, targets = rng.normal(size=(6, 7)), rng.integers(2, size=6)

    def loss(flat):
        parts = np.split(flat, np.cumsum([each.size for each in arrays])[:-1])
        shaped = [part.reshape(each.shape) for part, each in zip(parts, arrays, strict=True)]
        changed = start._replace(weights=shaped[:3], biases=shaped[3:])
        return -np.log(changed.predict_proba(inputs)[np.arange(6), targets]).sum()

    found = descent.gradients(arrays[:3], arrays[3:], inputs, targets)
    expected = approx_fprime(np.concatenate([each.ravel() for each in arrays]), loss)
    np.testing.assert_allclose(np.concatenate([g.ravel() for g in found]), expected, atol=1e-5)


def test_averaged_copies_learn_a_rule_that_spans_frames():
    """The row tells whether the frames four before and four after agree, so Gaussians cannot."""
    rng = np.random.default_rng(0)
    frames = rng.choice([-2.0, 2.0], size=(4000, 1))
    rows = (np.roll(frames, 4) == np.roll(frames, -4)).ravel().astype(int)
    batch, net = Batch(frames, np.array([0, 4000])), network.new_network(TABLE, (16,))
    for _ in range(5):
        halves = (rng.integers(start, start + 1000, size=(50, 32)) for start in (0, 1000))
        copies = [descent.descend(net, batch, rows, t, np.full(50, 0.01), rng) for t in halves]
        net = network.average(copies)
    table = network.combined(net, np.array([0.5, 0.5]), TABLE)
    scores = table.log_scores(table.prepare(frames))
    assert (scores.argmax(axis=1) == rows)[2000:-4].all()
