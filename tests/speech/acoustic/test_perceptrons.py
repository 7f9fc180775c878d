import numpy as np
from scipy.optimize import approx_fprime

from semihmm import Gaussian, Hybrid
from semihmm.models.scores import Batch
from semihmm.speech.acoustic import optimiser as descent
from semihmm.speech.acoustic import perceptrons

TABLE = Gaussian(np.zeros((2, 1)), np.ones((2, 1)))


def test_gradients_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    start = perceptrons.new_perceptron(TABLE, (4, 3))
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
    batch, net = Batch(frames, np.array([0, 4000])), perceptrons.new_perceptron(TABLE, (16,))
    for _ in range(5):
        halves = (rng.integers(start, start + 1000, size=(50, 32)) for start in (0, 1000))
        copies = [descent.descend(net, batch, rows, t, np.full(50, 0.01), 0.8, rng) for t in halves]
        net = perceptrons.average(copies)
    table = perceptrons.combined(Hybrid(net, [0.5, 0.5]), TABLE)
    scores = table.log_scores(table.prepare(frames))
    assert (scores.argmax(axis=1) == rows)[2000:-4].all()
    rough = table.rough().log_scores(table.prepare(frames))
    assert 0 < abs(rough - scores).max() < 1e-4


def test_steps_follow_the_formula_of_adam_with_weight_decay():
    rng, start = np.random.default_rng(0), perceptrons.new_perceptron(TABLE, (5,))
    frames, rows = rng.normal(size=(60, 1)), rng.integers(2, size=60)
    times, rates = rng.integers(12, 48, size=(2, 16)), np.array([0.1, 0.05])
    found = descent.descend(start, Batch(frames, np.array([0, 60])), rows, times, rates, 0.0, rng)
    values = [each.astype(float) for each in start.weights + start.biases]
    squares = [0.0] * 4
    for step, (own, rate) in enumerate(zip(times, rates, strict=True), 1):
        inputs = frames[own[:, None] + descent.OFFSETS, 0]
        for n, slope in enumerate(descent.gradients(values[:2], values[2:], inputs, rows[own])):
            squares[n] = 0.99 * squares[n] + 0.01 * (slope**2 + 1e-10)
            spread = np.sqrt(squares[n] / (1 - 0.99**step))
            values[n] = (1 - 0.3 * rate) * values[n] - rate * slope / spread
    for ours, expected in zip(found.weights + found.biases, values, strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-5)
