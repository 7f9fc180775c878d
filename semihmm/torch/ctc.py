"""Connectionist temporal classification: a graph for each target, all built at once."""

from typing import Any

import numpy as np
import torch

from semihmm.errors import SemihmmError
from semihmm.graphs.checks import whole_number
from semihmm.torch.autograd import log_totals, used_columns
from semihmm.torch.checks import checked_lengths, require_floats, require_room, whole_numbers
from semihmm.trellis.compiled_graph import CompiledGraph


def ctc_loss(
    log_probs: torch.Tensor,
    targets: Any,
    input_lengths: Any,
    target_lengths: Any,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> torch.Tensor:
    """The CTC loss, with the arguments and results of `torch.nn.functional.ctc_loss`.

    The gradient is the true one, where PyTorch's is right only once it has passed through
    `log_softmax`. A NaN among the scores that are read, or a blank in a target, is an error.

    Args:
        log_probs: Shape (frames, batch, labels), or (frames, labels) for one sequence.
        targets: Padded, of shape (batch, longest), or end to end in one dimension.
        reduction: "none", "sum", or "mean", which first divides each loss by its target's length.
        zero_infinity: A target that no path spells has the loss inf and a gradient of NaN. This
            makes both zero.

    >>> halves = torch.full((2, 2), 0.5).log()
    >>> ctc_loss(halves, torch.tensor([1]), [2], [1]).neg().exp()  # 01, 10 and 11
    tensor(0.7500)
    """
    require_floats("log_probs", log_probs, "(frames, batch, labels) or (frames, labels)", 2, 3)
    if reduction not in ("none", "sum", "mean"):
        raise SemihmmError(f'reduction must be "none", "sum" or "mean", not {reduction!r}.')
    shape, targets = log_probs.shape[1:-1], whole_numbers("targets", targets)
    if log_probs.ndim == 2:
        log_probs, targets = log_probs[:, None], np.atleast_2d(targets)
    frames, count, label_count = log_probs.shape
    if count == 0:
        raise SemihmmError("log_probs holds no sequence. Its shape is (frames, batch, labels).")
    if whole_number("blank", blank, least=0) >= label_count:
        raise SemihmmError(f"blank is {blank}, but log_probs has only {label_count} labels.")
    lengths = checked_lengths("input_lengths", input_lengths, count, frames)
    labels, sizes = _end_to_end(targets, target_lengths, count)
    for at in np.flatnonzero((labels < 0) | (labels >= label_count) | (labels == blank))[:1]:
        raise SemihmmError(
            f"Target {sizes.cumsum().searchsorted(at, 'right')} holds the label {labels[at]}. "
            f"Labels are from 0 to {label_count - 1}, and never the blank, {blank}."
        )

    graph, columns = _spellings(labels, sizes, blank)
    scores = log_probs.gather(2, columns.to(log_probs.device).expand(frames, -1, -1))
    undefined = 0.0 if zero_infinity else np.nan
    losses = 0.0 - log_totals(graph, scores.transpose(0, 1), lengths, undefined=undefined)
    if zero_infinity:
        losses = losses.masked_fill(losses == np.inf, 0.0)
    if reduction == "mean":
        return (losses / losses.new_tensor(sizes).clamp(min=1)).mean()
    return losses.sum() if reduction == "sum" else losses.reshape(shape)


def _end_to_end(targets: np.ndarray, lengths: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The labels of all targets without padding, and how many each has."""
    if targets.ndim != 1 and targets.shape[:-1] != (count,):
        raise SemihmmError(
            f"targets has the shape {targets.shape}. For a batch of {count} it must be "
            f"({count}, longest), or all the targets end to end in one dimension."
        )
    sizes = checked_lengths("target_lengths", lengths, count, targets.shape[-1])
    if targets.ndim == 2:
        return targets[np.arange(targets.shape[1]) < sizes[:, None]], sizes
    if sizes.sum() != len(targets):
        raise SemihmmError(
            f"target_lengths add up to {sizes.sum()}, but targets has {len(targets)} labels."
        )
    return targets, sizes


def _spellings(
    labels: np.ndarray, sizes: np.ndarray, blank: int
) -> tuple[CompiledGraph, torch.Tensor]:
    """A part for each target, whose paths collapse to it, and the `used_columns` of the parts.

    A part's states are its labels with a blank on each side, and an arc reads the state that it
    enters. It stays, steps, or skips the blank between two labels that differ.
    """
    require_room(5 * len(labels) + len(sizes))
    edges = np.append(0, (2 * sizes + 1).cumsum())
    part = np.repeat(np.arange(len(sizes)), 2 * sizes + 1)
    state = np.arange(len(part))
    place, label = state - edges[part], np.full(len(part), blank)
    label[place % 2 == 1] = labels
    can_skip = (place >= 2) & (label != np.roll(label, 2))
    target, stride = np.nonzero(np.column_stack([place >= 0, place >= 1, can_skip]))
    finals = np.where(state >= edges[part + 1] - 2, 0.0, -np.inf)
    columns, column = used_columns(part, label, len(sizes))
    arcs = target - stride, target, column[target], np.zeros(len(target))
    return CompiledGraph(len(state), 0, *arcs, finals, edges=edges), columns
