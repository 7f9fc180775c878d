"""Kernels that carry distances along arcs. With an adjacency, weights are in its order."""

from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.graphs.csr import CSR
from semihmm.semirings import TROPICAL, Ring, Semiring, as_weights


class Workspace(NamedTuple):
    """For each state: the position of the arc that last improved it, and scratch space."""

    via: np.ndarray
    parent: np.ndarray
    queue: np.ndarray
    queued: np.ndarray
    mark: np.ndarray


def workspace(state_count: int) -> Workspace:
    return Workspace(*(np.full(state_count, value, np.int32) for value in (-1, -1, 0, 0, -1)))


def slack_for(semiring: Semiring, weights: np.ndarray) -> np.ndarray:
    """The weight by which going round a cycle must improve a distance, as an array of one.

    Costs such as 0.3, -0.1 and -0.2 round to a negative sum, which is no divergence.
    """
    if semiring is TROPICAL and weights.dtype != object and weights.min(initial=0.0) < 0:
        return np.array([1e-12 * np.abs(weights).max()])
    return as_weights([semiring.one])


def extend(ring: Ring, distance: Any, weight: Any, backward: bool) -> Any:
    return ring.times(weight, distance) if backward else ring.times(distance, weight)


@kernel
def sweep(
    ring: Ring,
    source: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    distance: np.ndarray,
    via: np.ndarray,
    backward: bool,
) -> None:
    """Take each arc once, from the last to the first if `backward`."""
    for i in range(len(source)):
        arc = len(source) - 1 - i if backward else i
        so_far, old = ring.load(distance, source[arc]), ring.load(distance, target[arc])
        if not ring.equal(so_far, ring.zero):
            new = ring.plus(old, extend(ring, so_far, ring.load(weights, arc), backward))
            ring.store(distance, target[arc], new)
            via[target[arc]] = via[target[arc]] if ring.equal(new, old) else arc


def _on_parent_cycle(states: np.ndarray, component: np.ndarray, work: Workspace) -> int:
    """A state that is its own ancestor within its component, or -1."""
    for state in states:
        work.mark[state] = -1
    for first in states:
        state = first
        while state >= 0 and component[state] == component[first] and work.mark[state] < 0:
            work.mark[state] = first
            state = work.parent[state]
        if state >= 0 and component[state] == component[first] and work.mark[state] == first:
            return state
    return -1


@kernel
def relax(
    ring: Ring,
    arcs: CSR,
    weights: np.ndarray,
    component: np.ndarray,
    order: np.ndarray,
    distance: np.ndarray,
    work: Workspace,
    slack: np.ndarray,
    selective: bool,
    backward: bool,
) -> int:
    """Relax the arcs of the states in `order`, one component after another.

    On acyclic arcs each state is visited once, which is right under any semiring. Cycles need
    an idempotent one. Returns -1, or a state of a component that does not settle.
    """
    first, _, targets = arcs
    via, parent, queue, queued, _ = work
    end = 0
    while end < len(order):
        begin, here = end, component[order[end]]
        while end < len(order) and component[order[end]] == here:
            queue[end - begin], queued[order[end]] = order[end], 1
            end += 1
        size = pending = end - begin
        head = rounds = 0
        while pending:
            if head == size:
                head, rounds = 0, rounds + 1
                if selective and _on_parent_cycle(order[begin:end], component, work) >= 0:
                    return _on_parent_cycle(order[begin:end], component, work)
                if rounds > 2 * size + 2:
                    return order[begin]
            state = queue[head]
            head, pending, queued[state] = head + 1, pending - 1, 0
            so_far = ring.load(distance, state)
            if ring.equal(so_far, ring.zero):
                continue
            for position in range(first[state], first[state + 1]):
                target = targets[position]
                old = ring.load(distance, target)
                offer = extend(ring, so_far, ring.load(weights, position), backward)
                new = ring.plus(old, offer)
                if component[target] == here:
                    if ring.equal(ring.plus(old, ring.times(offer, ring.load(slack, 0))), old):
                        continue
                    if not queued[target]:
                        queue[(head + pending) % size], queued[target] = target, 1
                        pending += 1
                elif selective and ring.equal(new, old):
                    continue
                ring.store(distance, target, new)
                via[target], parent[target] = position, state
    return -1
