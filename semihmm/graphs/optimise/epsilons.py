"""Removing the arcs that neither read nor write, keeping every string's total."""

import numpy as np

from semihmm.errors import DivergenceError, SemihmmError
from semihmm.graphs.buffers import blocks, gather, renumbering
from semihmm.graphs.csr import adjacency
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.names import pick
from semihmm.graphs.optimise.epsilon_closure import Arcs, Slots, close
from semihmm.graphs.search.distance import eliminate, large_components, relaxes
from semihmm.graphs.search.linear_system import all_pairs
from semihmm.graphs.search.paths import END, slot_ends
from semihmm.graphs.search.traversal import Flow, divergence, flow_of, structure
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted, require_in_range
from semihmm.semirings import LOG, PROBABILITY, Ring, run

# The largest cycle of epsilons whose sums are found as one dense matrix.
_DENSE = 3000


def remove_epsilons(graph: Weighted) -> Weighted:
    """Give each state the arcs and endings of the states that its epsilons reach. Trims."""
    graph = graph.trimmed()
    topology = graph.topology
    null = (topology.input == EPSILON) & (topology.output == EPSILON)
    if not null.any():
        return graph
    try:
        return _remove(graph, null)
    except MemoryError:
        raise SemihmmError("Without epsilons this graph does not fit in memory.") from None


def _remove(graph: Weighted, null: np.ndarray) -> Weighted:
    old, semiring = graph.topology, graph.semiring
    flow, entry = _relaxable(flow_of(graph, backward=False).keep(null))
    kept = np.zeros(old.state_count, bool)
    kept[old.target[~null]], kept[old.start] = True, True
    states, number = np.flatnonzero(kept), renumbering(kept)
    slots = _labelled_slots(graph, null, number, len(flow.names))

    def task(ring: Ring) -> tuple[Arcs, np.ndarray, np.ndarray]:
        return close(ring, flow, entry[states], slots._replace(weights=ring.pack(slots.weights)))

    # Each state may reach every epsilon.
    steps = 10 * old.slot_count + min(len(states), 100) * len(flow.weights)
    arcs, final, weights = run(semiring, task, (graph.weights, flow.weights), steps)
    topology = Topology(
        state_count=len(states),
        start=int(number[old.start]),
        source=arcs.source,
        target=arcs.target,
        input=arcs.input,
        output=arcs.output,
        final=final,
        input_labels=old.input_labels,
        output_labels=old.output_labels,
        names=pick(old.names, states),
        breaks=np.flatnonzero(arcs.is_break),
    )
    result = Weighted(topology, semiring, weights)
    if semiring is PROBABILITY:
        require_in_range("remove_epsilons", result)
    return result if result.possible().all() else result.trimmed()


def _labelled_slots(graph: Weighted, null: np.ndarray, number: np.ndarray, count: int) -> Slots:
    """The slots that stay, for `count` states, with their targets given a new `number`."""
    old = graph.topology
    # The epsilons go to a group past the last state's.
    source = np.concatenate([np.where(null, np.int32(count), old.source), old.final])
    first, slots, targets = adjacency(count + 1, source, slot_ends(old)[1])
    slots, number = slots[: first[count]], np.append(number, np.int32(END))
    rows = np.empty((len(slots), 4), np.int32)
    for block in blocks(len(slots)):
        taken = slots[block].astype(np.intp)
        rows[block, 0] = number.take(targets[: len(slots)][block])
        # The labels of a final slot are not read.
        for column, values in enumerate((old.input, old.output, old.is_break), 1):
            rows[block, column] = values.take(taken, mode="clip")
    return Slots(first, rows, gather(graph.weights, slots))


def _relaxable(flow: Flow) -> tuple[Flow, np.ndarray]:
    """The epsilons in a form that relaxation sums rightly, and where each state enters it."""
    entry = np.arange(len(flow.names), dtype=np.int32)
    if flow.semiring.selective:
        return flow, entry
    component = structure(flow)[1].number
    cyclic = (component[flow.source] == component[flow.target]).any()
    if not cyclic or relaxes(flow.semiring, np.bincount(component).max()):
        return flow, entry
    if flow.semiring in (LOG, PROBABILITY):
        flow, entry = _close_large_components(flow, component)
    flow, inner = eliminate(flow)
    return flow, inner[entry]


def _close_large_components(flow: Flow, component: np.ndarray) -> tuple[Flow, np.ndarray]:
    """Replace the arcs within each by one from a new entry of every state to every state."""
    entry = np.arange(len(component), dtype=np.int32)
    stays, added, origins = np.ones(len(flow.source), bool), [], [entry.copy()]
    for states, arcs in large_components(flow, component):
        size = len(states)
        ends = (
            np.searchsorted(states, flow.source[arcs]),
            np.searchsorted(states, flow.target[arcs]),
        )
        if size > _DENSE:
            continue
        weights = flow.weights[arcs].astype(np.float64)
        try:
            sums = all_pairs(
                size, *ends, np.exp(-np.maximum(weights, -700)) if flow.semiring is LOG else weights
            )
        except DivergenceError as cause:
            raise divergence(flow.names, states, cause) from None
        if sums is not None:
            sums = -np.log(sums) if flow.semiring is LOG else sums
            entry[states], stays[arcs] = sum(map(len, origins)) + np.arange(size), False
            origins.append(states)
            added.append((np.repeat(entry[states], size), np.tile(states, size), sums.ravel()))
    rest = (flow.source[stays], entry[flow.target[stays]], flow.weights[stays])
    source, target, weights = map(np.concatenate, zip(rest, *added, strict=True))
    names = pick(flow.names, np.concatenate(origins))
    return flow._replace(
        names=names, source=source, target=target.astype(np.int32), weights=weights
    ), entry
