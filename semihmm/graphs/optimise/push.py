"""Moving weights and outputs along paths without changing what any whole path has."""

from dataclasses import replace

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.errors import SemihmmError
from semihmm.graphs.buffers import gather
from semihmm.graphs.csr import CSR, adjacency
from semihmm.graphs.search.distance import distances
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted, in_costs, is_possible
from semihmm.semirings import Ring, Semiring, as_weights, multiply
from semihmm.semirings.ring import pairwise


@in_costs
def push(graph: Weighted, to_start: bool) -> Weighted:
    """Move weight as early, or as late, as it can go."""
    semiring = graph.semiring
    semiring.require("push", "divide", *([] if to_start else ["commutative"]))
    graph = graph.trimmed()
    if graph.topology.start < 0:
        return graph
    graph = _with_fresh_start(graph)
    topology = graph.topology
    potentials = distances(graph, backward=to_start)
    if to_start:
        # A graph has no initial weight, so the total stays on the arcs that leave the start.
        one = as_weights([semiring.one])
        potentials = potentials.astype(np.result_type(potentials, one))
        potentials[[topology.start]] = one
        return reweighted(graph, potentials)
    sources = np.concatenate([topology.source, topology.final])
    weights = multiply(semiring, potentials[sources], graph.weights)
    arcs = divide(semiring, weights[: topology.arc_count], potentials[topology.target])
    return graph._replace(weights=np.concatenate([arcs, weights[topology.arc_count :]]))


def reweighted(graph: Weighted, potentials: np.ndarray) -> Weighted:
    """Each slot times its target's potential, divided on the left by its source's."""
    topology, semiring = graph.topology, graph.semiring
    weights = multiply(semiring, graph.arc_weights, gather(potentials, topology.target))
    weights = np.concatenate([weights, graph.final_weights])
    sources = np.concatenate([topology.source, topology.final])
    weights = divide(semiring, weights, gather(potentials, sources))
    return graph._replace(weights=weights)


def divide(semiring: Semiring, weights: np.ndarray, divisors: np.ndarray) -> np.ndarray:
    """The weights `divide(weights[i], divisors[i])`."""
    if not is_possible(semiring, divisors).all():
        raise SemihmmError(
            f"The paths at some state cancel or underflow to the {semiring.name} semiring's zero, "
            "so weight cannot be moved past that state."
        )
    return pairwise(semiring, _divide, weights, divisors)


@kernel
def _divide(ring: Ring, weights: np.ndarray, divisors: np.ndarray, table: np.ndarray) -> None:
    for i in range(len(weights)):
        ring.store(table, i, ring.divide(ring.load(weights, i), ring.load(divisors, i)))


def _with_fresh_start(graph: Weighted) -> Weighted:
    """The same paths from a start that no arc enters: a copy of the old one, if any does."""
    old = graph.topology
    if not (old.target == old.start).any():
        return graph
    fresh, leaving = old.state_count, np.flatnonzero(old.source == old.start)
    ending = old.final_slot[old.final[old.final == old.start]]
    arcs = np.concatenate([np.arange(old.arc_count), leaving])
    names, name = tuple(old.names), ("start", old.names[old.start])
    while name in names:
        name = ("start", name)
    topology = replace(
        old,
        state_count=fresh + 1,
        start=fresh,
        source=np.append(old.source, np.full(len(leaving), fresh)),
        target=old.target[arcs],
        input=old.input[arcs],
        output=old.output[arcs],
        final=np.append(old.final, np.full(len(ending), fresh)),
        names=(*names, name),
        breaks=np.flatnonzero(old.is_break[arcs]),
    )
    slots = np.concatenate([arcs, np.arange(old.arc_count, old.slot_count), ending])
    return Weighted(topology, graph.semiring, graph.weights[slots])


def push_outputs(topology: Topology) -> Topology:
    """Write each output of a trim topology as early as one label an arc allows."""
    count, output = topology.state_count, topology.output.copy()
    movable = topology.final_slot < 0
    movable[topology.start] = False
    # An arc left with no label at all, beside others, would hide a choice.
    silent = topology.source[topology.input < 0]
    movable[silent[np.bincount(topology.source, minlength=count)[silent] > 1]] = False
    leaving = adjacency(count, topology.source, topology.target)
    entering = adjacency(count, topology.target, topology.source)
    _push_outputs.sized(4 * topology.slot_count)(leaving, entering, movable, output)
    return replace(topology, output=output)


@kernel
def _push_outputs(leaving: CSR, entering: CSR, movable: np.ndarray, output: np.ndarray) -> None:
    """Move a label back over a state if all arcs out of it write that, and none into it writes."""
    count = len(movable)
    queue, queued = np.arange(count - 1, -1, -1), np.ones(count, np.bool_)
    head, pending = 0, count
    while pending:
        state = queue[head]
        head, pending, queued[state] = (head + 1) % count, pending - 1, False
        label = output[leaving.arc[leaving.first[state]]] if movable[state] else -1
        for arcs, wanted in ((leaving, int(label)), (entering, -1)):
            position = arcs.first[state]
            while label >= 0 and position < arcs.first[state + 1]:
                label = label if output[arcs.arc[position]] == wanted else -1
                position += 1
        if label < 0:
            continue
        for arcs, written in ((leaving, -1), (entering, int(label))):
            for position in range(arcs.first[state], arcs.first[state + 1]):
                output[arcs.arc[position]], neighbour = written, arcs.target[position]
                if not queued[neighbour]:
                    queue[(head + pending) % count], queued[neighbour] = neighbour, True
                    pending += 1
