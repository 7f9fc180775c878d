"""Checks of tensors and lengths."""

from typing import Any

import numpy as np
import torch

from semihmm.errors import SemihmmError, counted
from semihmm.graphs.topology import MAX_ARCS

LOGS = "Scores are natural logs: finite, or -inf for the impossible."


def require_floats(name: str, value: Any, shape: str, *dimensions: int) -> None:
    if not isinstance(value, torch.Tensor) or not value.is_floating_point():
        kind = value.dtype if isinstance(value, torch.Tensor) else type(value).__name__
        raise SemihmmError(f"{name} must be a tensor of floats, not {kind}.")
    if value.ndim not in dimensions:
        raise SemihmmError(f"{name} must have the shape {shape}, not {tuple(value.shape)}.")


def require_room(arc_count: int) -> None:
    if arc_count > MAX_ARCS:
        raise SemihmmError(
            f"The batch's graphs need {arc_count:,} arcs, and the limit is {MAX_ARCS:,}. Split it."
        )


def whole_numbers(name: str, values: Any) -> np.ndarray:
    """A tensor on any device, an array or a list, as an array of integers."""
    try:
        tensor = torch.as_tensor(values).detach().cpu()
    except (TypeError, ValueError, RuntimeError) as error:
        raise SemihmmError(f"{name} must be a tensor of whole numbers ({error}).") from None
    if tensor.dtype == torch.bool or (tensor.long() != tensor).any():
        raise SemihmmError(f"{name} must hold whole numbers, not {values!r:.60}.")
    return tensor.long().numpy()


def checked_lengths(name: str, values: Any, count: int, most: int) -> np.ndarray:
    lengths = whole_numbers(name, values).flatten()
    if len(lengths) != count:
        raise SemihmmError(
            f"{name} has {counted(len(lengths), 'length')} for a batch of {count}. Give one for "
            "each sequence, and check the order of the axes."
        )
    for row in np.flatnonzero((lengths < 0) | (lengths > most))[:1]:
        raise SemihmmError(f"{name}[{row}] is {lengths[row]}, but must be from 0 to {most}.")
    return lengths
