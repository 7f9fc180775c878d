import itertools

import numpy as np
import pytest
from scipy.special import softmax
from support.examples import example

rnnt = example("rnnt")


def test_the_small_case_of_warp_transducer():
    """Its tests give this loss, and NeMo's tests the gradient."""
    logits = np.full((2, 3, 5), 0.1)
    logits[:, 0, 1], logits[:, 1, 2], logits[:, 2, 2] = 0.6, [0.6, 0.2], 0.2
    logits[0, 2, 3], logits[1, 2, 0] = 0.8, 0.7
    loss, gradient = rnnt.loss_and_gradient(logits, [1, 2])
    assert loss == pytest.approx(4.495666)
    blanks = [-0.13116688, -0.18572757, -0.32091254, 0.05456069, 0.12073959, -0.6925882]
    assert gradient[:, :, 0].ravel() == pytest.approx(blanks, abs=1e-6)


def listed_loss(logits, target):
    """Each alignment says, in order, at which frame each label is written."""
    p, frames, total = softmax(logits, axis=2), range(len(logits)), 0.0
    for times in itertools.combinations_with_replacement(frames, len(target)):
        labels = [p[t, u, target[u]] for u, t in enumerate(times)]
        total += np.prod(labels + [p[t, sum(time <= t for time in times), 0] for t in frames])
    return -np.log(total)


@pytest.mark.parametrize("target", [[], [2], [1, 1, 2, 1]])
def test_loss_and_gradient_are_those_of_all_listed_alignments(target):
    logits, nudge = np.random.default_rng(0).normal(size=(2, 3, len(target) + 1, 3))
    loss, gradient = rnnt.loss_and_gradient(logits, target)
    assert loss == pytest.approx(listed_loss(logits, target))
    above, below = (listed_loss(logits + step * nudge, target) for step in (1e-5, -1e-5))
    assert np.vdot(gradient, nudge) == pytest.approx((above - below) / 2e-5)
