"""The log total of any graphs over a padded batch of scores."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import torch

from semihmm.errors import SemihmmError, counted, quote
from semihmm.graphs.graph import Graph
from semihmm.graphs.names import pick
from semihmm.torch.autograd import log_totals, used_columns
from semihmm.torch.checks import LOGS, checked_lengths, require_floats, require_room
from semihmm.trellis.compiled_graph import CompiledGraph


def log_likelihood(
    graphs: Graph | Sequence[Graph],
    scores: torch.Tensor,
    lengths: Any = None,
    *,
    arc_scores: Any = None,
    final_scores: Any = None,
) -> torch.Tensor:
    """For each sequence, the log of the sum over its graph's paths: shape (batch,).

    It has the dtype and the device of `scores`, and can be differentiated once. A sequence that
    no path reads gets -inf, and adds nothing to any gradient.

    Args:
        graphs: One graph, or one for each sequence. An arc's input label is the number of the
            column that it reads, or None to take no frame.
        scores: Natural logs of shape (batch, frames, labels), which need not be normalised.
        lengths: The frames of each sequence; by default, all. Padding is never read.
        arc_scores: Trainable weights: a tensor of natural logs in the order of `graph.arcs`,
            added to the logs of the graph's own weights. A list of graphs takes a list of tensors.
        final_scores: The same for the final states, in the order of `graph.final`.

    >>> import semihmm as sh
    >>> either = sh.Graph([(0, 0, 0, 0), (0, 0, 1, 1)], 0, [0])
    >>> weights = torch.zeros(2, requires_grad=True)
    >>> log_likelihood(either, torch.zeros(1, 3, 2), arc_scores=weights).backward()
    >>> weights.grad  # each arc's expected count
    tensor([1.5000, 1.5000])
    """
    require_floats("scores", scores, "(batch, frames, labels)", 3)
    count, frames, label_count = scores.shape
    if count == 0 or label_count == 0:
        raise SemihmmError(f"scores needs a sequence and a label, not {tuple(scores.shape)}.")
    lengths = [frames] * count if lengths is None else lengths
    lengths = checked_lengths("lengths", lengths, count, frames)
    if isinstance(graphs, Graph):
        return _totals([_Part(graphs, arc_scores, final_scores, label_count)], scores, lengths)
    if not isinstance(graphs, Sequence) or not all(isinstance(g, Graph) for g in graphs):
        raise SemihmmError("graphs must be a Graph or a list of them. A model has to_graph().")
    given = {"graphs": graphs, "arc_scores": arc_scores, "final_scores": final_scores}
    parts = []
    for row, own in enumerate(zip(*(_each(*item, count) for item in given.items()), strict=True)):
        try:
            parts.append(_Part(own[0], own[1], own[2], label_count))
        except SemihmmError as error:
            raise SemihmmError(f"Graph {row}: {error}") from None
    return _totals(parts, scores, lengths)


def _each(name: str, values: Any, count: int) -> Any:
    if values is None:
        return [None] * count
    if not isinstance(values, Sequence | torch.Tensor) or len(values) != count:
        raise SemihmmError(
            f"scores has a batch of {counted(count, 'sequence')}, so {name} must list {count}, "
            "unless one graph serves them all. The shape of scores is (batch, frames, labels)."
        )
    return values


class _Part:
    """One graph as arrays, with its start as state 0 and its log weights as tensors."""

    def __init__(self, graph: Graph, arc_scores: Any, final_scores: Any, label_count: int) -> None:
        if graph.failures and (arc_scores is not None or final_scores is not None):
            raise SemihmmError("To train a graph's weights, first call its remove_failures().")
        graph = graph.remove_failures()
        topology, (arcs, finals) = graph.topology, graph.log_probs()
        self.size = max(topology.state_count, 1)
        self.names = pick(topology.names, np.roll(np.arange(topology.state_count), -topology.start))
        self.source, self.target, final = (
            (states - topology.start) % self.size
            for states in (topology.source, topology.target, topology.final)
        )
        self.label = _labels(graph, label_count)
        self.arcs = _added("arc_scores", arc_scores, arcs, "arc")
        self.finals = torch.full((self.size,), -np.inf, dtype=torch.float64)
        self.finals[final] = _added("final_scores", final_scores, finals, "final state")


def _labels(graph: Graph, count: int) -> np.ndarray:
    """Each arc's input label, or -1."""
    topology = graph.topology
    labels = np.full(len(topology.input_labels) + 1, -1)
    for number in np.unique(topology.input[topology.input >= 0]).tolist():
        label = topology.input_labels[number]
        if not isinstance(label, Integral) or not 0 <= int(label) < count:
            raise SemihmmError(
                f"An arc reads {quote(label)}, but input labels must be columns of the scores, "
                f"0 to {count - 1}. Number them with graph.relabel."
            )
        labels[number] = label
    return labels[topology.input]


def _added(name: str, scores: Any, own: np.ndarray, item: str) -> torch.Tensor:
    if scores is None:
        return torch.tensor(own)
    require_floats(name, scores, f"({len(own)},)", 1)
    if len(scores) != len(own):
        raise SemihmmError(f"{name} has {len(scores)} entries, for {counted(len(own), item)}.")
    scores = scores.cpu().double()
    for at in torch.nonzero(~(scores < np.inf))[:1, 0].tolist():
        raise SemihmmError(f"{name}[{at}] is {scores[at].item()}. {LOGS}")
    return torch.tensor(own) + scores


def _totals(parts: list[_Part], scores: torch.Tensor, lengths: np.ndarray) -> torch.Tensor:
    """Run the sequences through one part, or each through its own."""
    arc_counts, edges = [len(p.label) for p in parts], np.cumsum([0, *(p.size for p in parts)])
    require_room(sum(arc_counts))
    part = np.repeat(np.arange(len(parts)), arc_counts)
    source, target, column = np.hstack([[p.source, p.target, p.label] for p in parts])
    reads = column >= 0
    columns, column[reads] = used_columns(part[reads], column[reads], len(parts))
    layout: Any = {"edges": edges} if len(parts) > 1 else {"names": parts[0].names}
    arcs = source + edges[part], target + edges[part], column, np.zeros(len(part))
    graph = CompiledGraph(int(edges[-1]), 0, *arcs, np.zeros(edges[-1]), **layout)
    if len(parts) > 1 and graph.structure.closure.is_cyclic:
        # Only a lone graph may have cycles of null arcs.
        rows = zip(parts, scores.split(1), lengths[:, None], strict=True)
        return torch.cat([_totals([own], table, length) for own, table, length in rows])
    used = scores.gather(2, columns.to(scores.device)[:, None].expand(*scores.shape[:2], -1))
    weights = torch.cat([p.arcs for p in parts]), torch.cat([p.finals for p in parts])
    return log_totals(graph, used, lengths, *weights)
