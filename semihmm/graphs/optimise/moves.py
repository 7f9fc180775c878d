"""A graph in the form that the subset construction takes."""

from typing import Any, NamedTuple

import numpy as np

from semihmm.graphs.buffers import gather
from semihmm.graphs.csr import CSR, adjacency
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.weighted import Weighted
from semihmm.semirings import filled

# What a move reads. While any member has an EMPTY move, only those and STAY moves are taken.
EMPTY, STAY, FINISH, FIRST_LABEL = 0, 1, 2, 3
READS, WRITES = 0, 1


class Moves(NamedTuple):
    """The old graph's arcs by source, with its final weights as moves to one last state."""

    arcs: CSR
    labels: np.ndarray  # A row for each entry. If one of a state's READS is EMPTY, all are.


def moves_of(graph: Weighted) -> tuple[Moves, np.ndarray]:
    """The moves and their weights.

    A state with input epsilons keeps only those, and one more to a twin that has its other
    moves. States without them STAY while the rest of their subset catches up, so that all paths
    with one input meet in one subset, each exactly once.

    A last move leads from a state of its own to the start, so that the kernel makes the first
    real subset as it does all others.
    """
    topology, last = graph.topology, graph.topology.state_count
    finals = len(topology.final) + 1
    reads = np.where(topology.input < 0, EMPTY, topology.input + FIRST_LABEL)
    reads = np.concatenate([reads, np.full(finals, FINISH, np.int32)])
    source = _int32(topology.source, topology.final, [last])
    target = np.concatenate([topology.target, np.full(finals, last, np.int32)])
    has_empty = np.zeros(last + 1, bool)
    has_empty[source[reads == EMPTY]] = True
    if has_empty.any():
        moved = has_empty[source] & (reads != EMPTY)
        split, twin = np.unique(source[moved], return_inverse=True)
        source[moved] = twin + last + 1
        has_empty = np.append(has_empty, np.zeros(len(split), bool))
        resting = np.flatnonzero(~has_empty)
        source = _int32(source, split, resting)
        target = _int32(target, np.arange(len(split)) + last + 1, resting)
        kinds = np.repeat([EMPTY, STAY], [len(split), len(resting)])
        reads = _int32(reads, kinds)
    source, target = _int32(source, [len(has_empty)]), _int32(target, [topology.start])
    reads = _int32(reads, [EMPTY])
    output = np.full(len(source), EPSILON, np.int32)
    if not topology.is_acceptor:
        output[: topology.arc_count] = topology.output
    ones = filled(graph.semiring.one, len(source) - topology.slot_count)
    arcs = adjacency(len(has_empty) + 1, source, target)
    labels = gather(np.column_stack([reads, output]), arcs.arc)
    return Moves(arcs, labels), gather(np.concatenate([graph.weights, ones]), arcs.arc)


def _int32(*parts: Any) -> np.ndarray:
    return np.concatenate(parts, dtype=np.int32)
