"""Removing the arcs that neither read nor write, keeping every string's total."""

import numpy as np

from semihmm.errors import DivergenceError, SemihmmError
from semihmm.graphs.buffers import blocks, gather, renumbering
from semihmm.graphs.csr import CSR, adjacency
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.names import pick
from semihmm.graphs.optimise.epsilon_closure import Arcs, Slots, close
from semihmm.graphs.search.distance import eliminate, large_components, relaxes
from semihmm.graphs.search.linear_system import all_pairs
from semihmm.graphs.search.paths import END, slot_ends
from semihmm.graphs.search.traversal import Problem, divergence, problem_of, structure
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
    problem, entry = _relaxable(problem_of(graph, backward=False).keep(null))
    kept = np.zeros(old.state_count, bool)
    kept[old.target[~null]], kept[old.start] = True, True
    states, number = np.flatnonzero(kept), renumbering(kept)
    slots = _labelled_slots(graph, null, number, len(problem.names))

    def task(ring: Ring) -> tuple[Arcs, np.ndarray, np.ndarray]:
        return close(ring, problem, entry[states], slots._replace(weights=ring.pack(slots.weights)))

    # Each state may reach every epsilon.
    steps = 10 * old.slot_count + min(len(states), 100) * len(problem.weights)
    arcs, final, weights = run(semiring, task, (graph.weights, problem.weights), steps)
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
    slots, targets = slots[: first[count]], targets[: first[count]]
    labels = np.empty((len(slots), 3), np.int32)
    for block in blocks(len(slots)):
        taken = slots[block].astype(np.intp)
        # The labels of a final slot are not read.
        for column, values in enumerate((old.input, old.output, old.is_break)):
            labels[block, column] = values.take(taken, mode="clip")
    arcs = CSR(first, slots, gather(np.append(number, np.int32(END)), targets))
    return Slots(arcs, labels, gather(graph.weights, slots))


def _relaxable(problem: Problem) -> tuple[Problem, np.ndarray]:
    """The epsilons in a form that relaxation sums rightly, and where each state enters it."""
    entry = np.arange(len(problem.names), dtype=np.int32)
    if problem.semiring.selective:
        return problem, entry
    component = structure(problem)[1].number
    cyclic = (component[problem.source] == component[problem.target]).any()
    if not cyclic or relaxes(problem.semiring, np.bincount(component).max()):
        return problem, entry
    if problem.semiring in (LOG, PROBABILITY):
        problem, entry = _close_large_components(problem, component)
    problem, inner = eliminate(problem)
    return problem, inner[entry]


def _close_large_components(problem: Problem, component: np.ndarray) -> tuple[Problem, np.ndarray]:
    """Replace the arcs within each by one from a new entry of every state to every state."""
    entry = np.arange(len(component), dtype=np.int32)
    stays, added, copied = np.ones(len(problem.source), bool), [], [entry.copy()]
    for states, arcs in large_components(problem, component):
        size = len(states)
        ends = (
            np.searchsorted(states, problem.source[arcs]),
            np.searchsorted(states, problem.target[arcs]),
        )
        if size > _DENSE:
            continue
        weights = problem.weights[arcs].astype(np.float64)
        try:
            sums = all_pairs(
                size,
                *ends,
                np.exp(-np.maximum(weights, -700)) if problem.semiring is LOG else weights,
            )
        except DivergenceError as cause:
            raise divergence(problem.names, states, cause) from None
        if sums is not None:
            sums = -np.log(sums) if problem.semiring is LOG else sums
            entry[states], stays[arcs] = sum(map(len, copied)) + np.arange(size), False
            copied.append(states)
            added.append((np.repeat(entry[states], size), np.tile(states, size), sums.ravel()))
    rest = (problem.source[stays], entry[problem.target[stays]], problem.weights[stays])
    source, target, weights = map(np.concatenate, zip(rest, *added, strict=True))
    names = pick(problem.names, np.concatenate(copied))
    return problem._replace(
        names=names, source=source, target=target.astype(np.int32), weights=weights
    ), entry
