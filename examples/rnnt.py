"""The loss of the RNN transducer (RNN-T) and its gradient, from a joint network's output.

python examples/rnnt.py
"""

import numpy as np
from scipy.special import log_softmax

import semihmm as sh

BLANK = 0
WAIT, WRITE = ("frame", None), (None, "label")
STEPS = sh.Graph([(0, 0, *WAIT), (0, 0, *WRITE)], 0, [0])


def loss_and_gradient(logits, target):
    """-log P(target), and its gradient by `logits[frame, labels written so far, label]`."""
    log_probs, written = log_softmax(logits, axis=2), np.arange(len(target))
    # A table scores the cell that an arc arrives in. Nothing is written after the last frame.
    wait, write = np.full((2, len(logits) + 1, len(target) + 1), -np.inf)
    wait[1:], write[:-1, 1:] = log_probs[:, :, BLANK], log_probs[:, written, target]
    trellis = STEPS.pair_trellis(logits, target, {WAIT: wait, WRITE: write})

    counts, used = trellis.gradient(), np.zeros(logits.shape)
    used[:, :, BLANK], used[:, written, target] = counts[WAIT][1:], counts[WRITE][:-1, 1:]
    return trellis.total(sh.LOG), np.exp(log_probs) * used.sum(axis=2, keepdims=True) - used


def main():
    target = [2, 1, 3, 3]
    logits = np.random.default_rng(0).normal(size=(6, len(target) + 1, 4))
    for step in range(61):
        loss, gradient = loss_and_gradient(logits, target)
        if step % 20 == 0:
            print(f"step {step:2}  loss {loss:6.3f}")
        logits -= gradient


if __name__ == "__main__":
    main()
