"""The trellis as a node of autograd. The gradient of a log total is the expected counts."""

from typing import Any, NamedTuple

import numpy as np
import torch

from semihmm.errors import SemihmmError
from semihmm.torch.checks import LOGS
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.inference import Expected, expected_counts, log_likelihoods


class _Block(NamedTuple):
    table: np.ndarray
    frames: slice
    index: None = None  # type: ignore[assignment]


class _Batch:
    """Padded scores as the trellis reads them, with the graph that they run in."""

    def __init__(self, graph: CompiledGraph, scores: torch.Tensor, lengths: np.ndarray) -> None:
        self.graph, self.bounds = graph, np.append(0, lengths.cumsum())
        self.own_parts = None if graph.structure.edges is None else np.arange(len(lengths))
        self.is_frame = np.arange(scores.shape[1]) < lengths[:, None]
        dtype = torch.promote_types(scores.dtype, torch.float32)  # NumPy has no bfloat16.
        self.table = scores.detach().to("cpu", dtype).numpy()[self.is_frame]
        if not self.table.max(initial=0.0) < np.inf:
            frame, column = np.argwhere(~(self.table < np.inf))[0]
            row, time = np.argwhere(self.is_frame)[frame]
            value = self.table[frame, column]
            raise SemihmmError(f"Sequence {row} has a score of {value} at frame {time}. {LOGS}")

    def block(self, start: int, stop: int) -> _Block:
        return _Block(self.table[start:stop], slice(start, stop))

    def counts(self, weights: np.ndarray | None = None) -> tuple[Expected, np.ndarray]:
        """Forward-backward, and how often each score is used, padded as the scores were."""
        padded = np.zeros((*self.is_frame.shape, self.table.shape[1]), self.table.dtype)
        rows = np.nonzero(self.is_frame)

        def collect(block: _Block, occupancy: np.ndarray) -> None:
            padded[rows[0][block.frames], rows[1][block.frames]] = occupancy

        return expected_counts(self.graph, self, collect, weights, self.own_parts), padded

    def gradients(self, factors: np.ndarray) -> list[np.ndarray]:
        """The derivatives of the sum of `factors` times the totals, by scores, arcs and finals."""
        if (factors < 0).any():  # The trellis takes no negative weights.
            sums = [-gradient for gradient in self.gradients(np.maximum(-factors, 0))]
            if (factors > 0).any():
                sums = list(map(np.add, sums, self.gradients(np.maximum(factors, 0))))
            return sums
        expected, occupancy = self.counts(factors)
        return [occupancy, expected.arcs, expected.finals]


class _LogTotals(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, scores: torch.Tensor, arcs: Any, finals: Any, batch: _Batch, undefined: float
    ) -> torch.Tensor:
        # Counts of arcs are summed over the batch, so they must wait for each sequence's factor.
        # Those of scores are not, and taking them now spares a second forward sweep.
        if ctx.needs_input_grad[0] and not any(ctx.needs_input_grad[1:]):
            expected, ctx.occupancy = batch.counts()
            totals = expected.log_probs
        else:
            totals, ctx.occupancy = log_likelihoods(batch.graph, batch, batch.own_parts), None
        ctx.batch, ctx.undefined, ctx.is_impossible = batch, undefined, totals == -np.inf
        return torch.from_numpy(totals).to(scores.device, scores.dtype)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, outer: torch.Tensor) -> tuple[Any, ...]:
        batch, arcs, finals = ctx.batch, None, None
        factors = np.where(ctx.is_impossible, 0.0, outer.cpu().double().numpy())
        if ctx.occupancy is None:
            gradient, *weights = batch.gradients(factors)
            arcs, finals = map(torch.from_numpy, weights)
        else:
            gradient = ctx.occupancy * factors.astype(ctx.occupancy.dtype)[:, None, None]
        gradient[batch.is_frame & ctx.is_impossible[:, None]] = ctx.undefined
        return torch.from_numpy(gradient).to(outer.device, outer.dtype), arcs, finals, None, None


def log_totals(
    graph: CompiledGraph,
    scores: torch.Tensor,
    lengths: np.ndarray,
    arcs: torch.Tensor | None = None,
    finals: torch.Tensor | None = None,
    undefined: float = 0.0,
) -> torch.Tensor:
    """The log total of each row of `scores`. If the graph has parts, row i runs in part i.

    Args:
        scores: Shape (batch, frames, columns).
        arcs: Doubles on the CPU that replace the graph's `log_probs`, given with `finals`, which
            replace its `final_log_probs`.
        undefined: The gradient at the frames of a sequence that has no path.
    """
    if arcs is not None and finals is not None:
        graph = graph.reweighted(arcs.detach().numpy(), finals.detach().numpy())
    return _LogTotals.apply(scores, arcs, finals, _Batch(graph, scores, lengths), undefined)


def used_columns(
    part: np.ndarray, label: np.ndarray, part_count: int
) -> tuple[torch.Tensor, np.ndarray]:
    """The labels that each part reads, as the rows of a table, and each given label's place there.

    Only these columns of the scores leave their device, so a large alphabet costs little.
    """
    span = int(label.max(initial=0)) + 1
    used, place = np.unique(part * span + label, return_inverse=True)
    owner, labels = np.divmod(used, span)
    column = np.arange(len(used)) - owner.searchsorted(owner)
    # Short rows repeat their first label, so that no other score is looked at.
    table = np.zeros((part_count, column.max(initial=0) + 1), np.int64)
    table[owner[column == 0]] = labels[column == 0, None]
    table[owner, column] = labels
    return torch.from_numpy(table), column[place]
