"""Minimization: merge the states that have the same future, up to a constant weight.

Futures are made comparable as in Eisner (2003): each is divided by the weight of its shortest,
alphabetically first string, which needs no sum and so cannot diverge. States are then told apart
by partition refinement, in time O(arcs · log states).
"""

from dataclasses import replace

import numpy as np

from semihmm._jit.kernel import kernel, prefetch
from semihmm.errors import SemihmmError
from semihmm.graphs.buffers import AHEAD, gather, renumbering
from semihmm.graphs.csr import CSR, adjacency
from semihmm.graphs.labels import Labels
from semihmm.graphs.names import pick
from semihmm.graphs.optimise.determinize import determinize
from semihmm.graphs.optimise.distinct import distinct
from semihmm.graphs.optimise.epsilons import remove_epsilons
from semihmm.graphs.optimise.partition import equivalence_classes
from semihmm.graphs.optimise.push import divide, push_outputs, reweighted
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted, in_costs
from semihmm.semirings import LOG, TROPICAL, Ring, multiply, run

# Weights closer than this count as equal: absolutely for costs, relatively for other floats.
TOLERANCE = 1e-9
# What is known of a state's first ending.
_LENGTH, _LABEL = 0, 1


@in_costs
def minimize(graph: Weighted, max_states: int | None = None) -> Weighted:
    """An equivalent graph, deterministic on (input, output) pairs, with no two states alike."""
    graph.semiring.require("minimize", "divide", "commutative")
    graph = remove_epsilons(graph)
    if graph.topology.start < 0:
        return graph
    pairs = _pair_numbers(graph.topology)
    if not _is_deterministic(graph.topology, pairs):
        graph = _determinize_pairs(graph, pairs, max_states)
    graph = _merge_equivalent(graph)
    topology = graph.topology
    if topology.is_acceptor or not _is_deterministic(topology, topology.input):
        return graph
    # Paths that differ only in a late output can share their states once it is written early.
    early = push_outputs(topology)
    if np.array_equal(early.output, topology.output):
        return graph
    return _merge_equivalent(remove_epsilons(graph._replace(topology=early)))


def _is_deterministic(topology: Topology, labels: np.ndarray) -> bool:
    leaving = _joined(topology.source, labels)
    leaving.sort()
    return not (leaving[1:] == leaving[:-1]).any()


def _joined(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """One int64 for each pair of int32s."""
    joined = np.left_shift(high, 32, dtype=np.int64)
    joined += low
    return joined


def _pair_numbers(topology: Topology) -> np.ndarray:
    return distinct(_joined(topology.input, topology.output))[1]


def _merge_equivalent(graph: Weighted) -> Weighted:
    topology = graph.topology
    entering = adjacency(topology.state_count, topology.target, topology.source)
    pairs = _pair_numbers(topology)
    potentials = _potentials(graph, entering, pairs)
    kinds = _weight_classes(reweighted(graph, potentials))
    endings = np.full(topology.state_count, -1, np.int64)
    endings[topology.final] = kinds[topology.arc_count :]
    kinds = gather(distinct(_joined(kinds[: topology.arc_count], pairs))[1], entering.arc)
    return _merged(graph, equivalence_classes(entering, distinct(endings)[1], kinds), potentials)


def _determinize_pairs(graph: Weighted, pairs: np.ndarray, max_states: int | None) -> Weighted:
    old, labels = graph.topology, Labels(range(pairs.max() + 1))
    acceptor = replace(old, input=pairs, output=pairs, input_labels=labels, output_labels=labels)
    result = determinize(graph._replace(topology=acceptor), max_states)
    arcs = np.unique(pairs, return_index=True)[1][result.topology.input]
    topology = replace(
        result.topology,
        input=old.input[arcs],
        output=old.output[arcs],
        input_labels=old.input_labels,
        output_labels=old.output_labels,
    )
    return result._replace(topology=topology)


def _potentials(graph: Weighted, entering: CSR, pairs: np.ndarray) -> np.ndarray:
    def task(ring: Ring) -> np.ndarray:
        weights, count = ring.pack(graph.weights), graph.topology.state_count
        potentials, final = ring.zeros(weights, count), graph.topology.final
        potentials[final] = weights[len(pairs) :]
        best, queue = np.full((count, 2), -1, np.int32), np.empty(count, np.int32)
        best[final, _LENGTH], queue[: len(final)] = 0, final
        _first_endings(ring, entering, pairs, weights, potentials, best, queue, len(final))
        return ring.unpack(potentials)

    return run(graph.semiring, task, (graph.weights,), 2 * len(graph.weights))


@kernel
def _first_endings(
    ring: Ring,
    entering: CSR,
    labels: np.ndarray,
    weights: np.ndarray,
    potentials: np.ndarray,
    best: np.ndarray,
    queue: np.ndarray,
    found: int,
) -> None:
    """Give each state the weight of its shortest and then alphabetically first ending.

    The search is breadth first, from the `found` final states at the head of `queue`.
    """
    first, arcs, sources = entering
    for done in range(len(queue)):
        if done + 3 * AHEAD < found:
            prefetch(first, queue[done + 3 * AHEAD])
            prefetch(arcs, first[queue[done + 2 * AHEAD]])
            prefetch(sources, first[queue[done + 2 * AHEAD]])
            soon = queue[done + AHEAD]
            prefetch(best, soon)
            prefetch(potentials, soon)
            for position in range(first[soon], first[soon + 1]):
                prefetch(best, sources[position])
                prefetch(labels, arcs[position])
                prefetch(weights, arcs[position])
        state = queue[done]
        length = best[state, _LENGTH] + 1
        for position in range(first[state], first[state + 1]):
            arc, source = arcs[position], sources[position]
            if best[source, _LENGTH] < 0:
                queue[found], best[source, _LENGTH] = source, length
                found += 1
            elif best[source, _LENGTH] < length or best[source, _LABEL] < labels[arc]:
                continue
            best[source, _LABEL] = labels[arc]
            weight = ring.times(ring.load(weights, arc), ring.load(potentials, state))
            ring.store(potentials, source, weight)


def _weight_classes(graph: Weighted) -> np.ndarray:
    """A number for each slot, the same for equal weights."""
    weights = graph.weights
    if weights.dtype == object:
        seen: dict[object, int] = {}
        keys = (tuple(w.flat) if isinstance(w, np.ndarray) else w for w in weights)
        try:
            return np.array([seen.setdefault(key, len(seen)) for key in keys], np.int32)
        except TypeError:
            raise SemihmmError("minimize needs hashable weights, such as tuples.") from None
    bits, numbers = distinct(weights.view(np.int64))
    order = np.argsort(bits.view(np.float64))
    ordered = bits.view(np.float64)[order]
    scale = 1.0 if graph.semiring in (LOG, TROPICAL) else np.abs(ordered[:-1])
    classes = np.zeros(len(order), np.int32)
    with np.errstate(invalid="ignore"):
        close = (ordered[1:] == ordered[:-1]) | (np.diff(ordered) < TOLERANCE * scale)
    classes[order[1:]] = np.cumsum(~close)
    return gather(classes, numbers)


def _merged(graph: Weighted, block: np.ndarray, potentials: np.ndarray) -> Weighted:
    """Keep one state of each block. An arc to another makes up the constant between them."""
    old, semiring = graph.topology, graph.semiring
    states = np.arange(old.state_count, dtype=np.int32)
    keepers = np.full(block.max() + 1, old.state_count, np.int32)
    np.minimum.at(keepers, block, states)
    keepers[block[old.start]] = old.start
    keeper = gather(keepers, block)
    kept = keeper == states
    number = gather(renumbering(kept), keeper)
    arcs, finals = gather(kept, old.source), gather(kept, old.final)
    target, weights = old.target[arcs], graph.weights[np.concatenate([arcs, finals])]
    moved = np.flatnonzero(~gather(kept, target))
    scaled = multiply(semiring, weights[moved], gather(potentials, target[moved]))
    scaled = divide(semiring, scaled, gather(potentials, gather(keeper, target[moved])))
    weights = weights.astype(np.result_type(weights, scaled))
    weights[moved] = scaled
    topology = Topology(
        state_count=len(keepers),
        start=int(number[old.start]),
        source=gather(number, old.source[arcs]),
        target=gather(number, target),
        input=old.input[arcs],
        output=old.output[arcs],
        final=number[old.final[finals]],
        input_labels=old.input_labels,
        output_labels=old.output_labels,
        names=pick(old.names, np.flatnonzero(kept)),
    )
    return Weighted(topology, semiring, weights)
