"""Comparing graphs by what they accept: complement, and equivalence."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.csr import adjacency, components
from semihmm.graphs.labels import EPSILON, Labels, join_labels, number_labels
from semihmm.graphs.operations.compose import compose
from semihmm.graphs.operations.edit import Side, side, with_sides
from semihmm.graphs.optimise.determinize import determinize
from semihmm.graphs.path import trace
from semihmm.graphs.search.paths import all_slots
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted
from semihmm.semirings import LOG, PROBABILITY, TROPICAL
from semihmm.semirings.ring import equal

MOST_PATHS = 1_000_000


def complement(acceptor: Topology, alphabet: Labels) -> Topology:
    """The strings that an acceptor lacks. It is right for those over `alphabet`.

    Each state of the deterministic acceptor fails to a last one, which accepts anything.
    """
    old = determinize(_unweighted(acceptor)).topology
    (own, loops), labels = join_labels([side(old, "input"), (np.arange(len(alphabet)), alphabet)])
    sink, states = old.state_count, np.arange(old.state_count + 1)
    input = np.concatenate([own, np.full(sink, EPSILON), loops])
    return Topology(
        state_count=sink + 1,
        start=max(old.start, 0),
        source=np.concatenate([old.source, states[:-1], np.full(len(loops), sink)]),
        target=np.append(old.target, np.full(sink + len(loops), sink)),
        input=input,
        output=input,
        final=np.setdiff1d(states, old.final),
        input_labels=labels,
        output_labels=labels,
        names=range(sink + 1),
        failures=old.arc_count + states[:-1],
    )


def equivalent(a: Weighted, b: Weighted, tolerance: float) -> bool:
    """Whether every pair of strings has the same total in both."""
    a.semiring.require("equivalent", "divide", "commutative")
    a, b = (g.trimmed().lifted(LOG) if g.semiring is PROBABILITY else g.trimmed() for g in (a, b))
    if a.topology.is_acceptor and b.topology.is_acceptor:
        return _same_acceptors(a, b, tolerance)
    reads = [_acceptor(g, side(g.topology, "input")) for g in (a, b)]
    if not _same_acceptors(_unweighted(reads[0].topology), _unweighted(reads[1].topology), 0.0):
        return False
    if _write_alike(a.topology, b.topology):
        return _same_acceptors(reads[0], reads[1], tolerance)
    if any(_write_alike(g.topology, g.topology) for g in (a, b)):
        return False
    # Neither is a function, and there is no general method for those.
    if _same_acceptors(_encoded(a), _encoded(b), tolerance):
        return True
    ours, theirs = _listed(a), _listed(b)
    return ours.keys() == theirs.keys() and _close(
        a, list(ours.values()), [theirs[key] for key in ours], tolerance
    )


def _same_acceptors(a: Weighted, b: Weighted, tolerance: float) -> bool:
    """Walk both deterministic forms in step. Each must offer just what the other does."""
    a, b = determinize(a), determinize(b)
    both, arc_map = compose(a.topology, b.topology)
    if both.start < 0:
        return a.topology.start < 0 and b.topology.start < 0
    degrees = _degrees(both)
    for graph, link in zip((a, b), arc_map.states, strict=True):
        if not np.array_equal(_degrees(graph.topology)[link.old], degrees):
            return False
    # The two may spread a string's weight differently, but by whichever way a pair of states is
    # reached, the ratio of the weights so far must be the same, and at the end it must be one.
    times, one = a.semiring.times, a.semiring.one
    ours, theirs = (
        g.weights[link.old].tolist() for g, link in zip((a, b), arc_map.slots, strict=True)
    )
    sources = [*both.source.tolist(), *both.final.tolist()]
    targets = [*both.target.tolist(), *[-1] * len(both.final)]
    so_far, left, right = {both.start: (one, one), -1: (one, one)}, [], []
    for source, target, our, their in zip(sources, targets, ours, theirs, strict=True):
        now = times(so_far[source][0], our), times(so_far[source][1], their)
        before = so_far.setdefault(target, now)
        left.append(times(now[0], before[1]))
        right.append(times(now[1], before[0]))
    return _close(a, left, right, tolerance)


def _degrees(topology: Topology) -> np.ndarray:
    """For each state, its number of arcs, plus one if it is final."""
    return np.bincount(np.append(topology.source, topology.final), minlength=topology.state_count)


def _write_alike(a: Topology, b: Topology) -> bool:
    """Whether any two paths that read the same also write the same."""
    both, _ = compose(with_sides(a, side(a, "output"), side(a, "input")), b)
    # What one side has written ahead of the other can depend only on the state.
    ahead: dict[int, tuple[tuple[Any, ...], ...]] = {both.start: ((), ())}
    labels = both.input_labels.spell(both.input), both.output_labels.spell(both.output)
    for source, target, *written in zip(
        both.source.tolist(), both.target.tolist(), *labels, strict=True
    ):
        ours, theirs = (
            text if label is None else (*text, label)
            for text, label in zip(ahead[source], written, strict=True)
        )
        if ours and theirs:
            if ours[0] != theirs[0]:
                return False
            ours, theirs = ours[1:], theirs[1:]
        if ahead.setdefault(target, (ours, theirs)) != (ours, theirs):
            return False
    return all(ahead[state] == ((), ()) for state in both.final.tolist())


def _listed(graph: Weighted) -> dict[Any, Any]:
    """The total of each pair of strings."""
    topology, semiring = graph.topology, graph.semiring
    number = components(adjacency(topology.state_count, topology.source, topology.target)).number
    is_cyclic = (number[topology.source] == number[topology.target]).any()
    paths = [] if is_cyclic else list(itertools.islice(all_slots(topology), MOST_PATHS + 1))
    if not 0 < len(paths) <= MOST_PATHS:
        raise SemihmmError(
            "Cannot decide whether these transducers are equivalent: both give some input several "
            f"outputs, their arcs differ, and they have cycles or over {MOST_PATHS:,} paths. "
            "Compose both with the inputs that matter, and compare those."
        )
    totals: dict[Any, Any] = {}
    for slots in paths:
        path = trace(topology, semiring, graph.weights, slots)
        key = path.inputs, path.outputs
        totals[key] = semiring.plus(totals.get(key, semiring.zero), path.weight)
    return totals


def _close(graph: Weighted, a: Sequence[Any], b: Sequence[Any], tolerance: float) -> bool:
    one = np.asarray(graph.semiring.one, object).ravel().tolist()
    if not all(isinstance(number, float) for number in one):
        return all(map(equal, a, b))
    if graph.semiring in (LOG, TROPICAL):
        return bool(np.allclose(a, b, rtol=1e-12, atol=tolerance))
    return bool(np.allclose(a, b, rtol=tolerance, atol=0))


def _unweighted(topology: Topology) -> Weighted:
    return Weighted(topology, TROPICAL, np.zeros(topology.slot_count))


def _acceptor(graph: Weighted, labels: Side) -> Weighted:
    return graph._replace(topology=with_sides(graph.topology, labels, labels))


def _encoded(graph: Weighted) -> Weighted:
    """The acceptor whose labels are the arcs' pairs of input and output."""
    pairs = (arc[2:] for arc in graph.topology.spell_arcs())
    return _acceptor(graph, number_labels(None if pair == (None, None) else pair for pair in pairs))
