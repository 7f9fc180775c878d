"""Sums over a graph's paths as differentiable functions of PyTorch tensors."""

from importlib.util import find_spec

if find_spec("torch") is None:
    raise ModuleNotFoundError(
        'semihmm.torch needs PyTorch. In a clone of semihmm, run: pip install ".[torch]"',
        name="torch",
    )

from semihmm.torch.ctc import ctc_loss
from semihmm.torch.likelihood import log_likelihood

__all__ = ["ctc_loss", "log_likelihood"]
