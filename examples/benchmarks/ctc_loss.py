"""The CTC loss and its gradient beside PyTorch's, on one thread, graph building included.

python examples/benchmarks/ctc_loss.py
"""

import measure  # isort: skip

from functools import partial

import torch

from semihmm.torch import ctc_loss

BATCH, FRAMES = 32, 400


def step(loss, log_probs, targets):
    lengths = [FRAMES] * BATCH, [targets.shape[1]] * BATCH
    value = loss(log_probs, targets, *lengths)
    return value, torch.autograd.grad(value, log_probs)


def main():
    torch.set_num_threads(1)
    torch.manual_seed(0)
    print(f"{measure.hardware()}. {BATCH} sequences of {FRAMES} frames, in float32.\n")
    print("| Labels | Target length | semihmm | PyTorch | Times as fast |")
    print("|---" * 5 + "|")
    for labels, length in [(40, 20), (40, 50), (40, 100), (1000, 50)]:
        log_probs = torch.randn(FRAMES, BATCH, labels).log_softmax(2).requires_grad_()
        targets = torch.randint(1, labels, (BATCH, length))
        losses = {"semihmm": ctc_loss, "PyTorch": torch.nn.functional.ctc_loss}
        calls = {name: partial(step, loss, log_probs, targets) for name, loss in losses.items()}
        torch.testing.assert_close(*(call()[0] for call in calls.values()), rtol=1e-5, atol=0)
        ours, theirs = measure.best_seconds(calls, budget=0.5).values()
        cells = f"{1000 * ours:.0f} ms", f"{1000 * theirs:.0f} ms", f"{theirs / ours:.1f}"
        print(f"| {labels:,}", length, *cells, sep=" | ", end=" |\n")


if __name__ == "__main__":
    main()
