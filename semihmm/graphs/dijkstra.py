"""Dijkstra's algorithm, for a selective semiring. Weights are in the adjacency's order."""

from typing import Any

import numpy as np

from semihmm.graphs.adjacency import Adjacency
from semihmm.graphs.relax import extend
from semihmm.semirings import Ring
from semihmm.semirings.kernels import kernel, prefetch, step

# States that leave the heap together, so that the cache misses of their arcs overlap.
_BATCH = 32


def settle(
    ring: Ring,
    arcs: Adjacency,
    weights: np.ndarray,
    seeds: np.ndarray,
    distance: np.ndarray,
    via: np.ndarray,
    backward: bool,
) -> bool:
    """Returns False, with nothing changed, if some arc is better than no arc at all."""
    size = len(seeds) + len(weights)
    heap, keys = np.empty(size, np.int32), np.empty((size, *distance.shape[1:]), distance.dtype)
    settled = np.zeros(len(via), bool)
    return _settle(ring, arcs, weights, seeds, distance, via, backward, heap, keys, settled)


@step
def _beats(ring: Ring, a: Any, b: Any) -> bool:
    return not ring.equal(ring.plus(b, a), b)


@step
def _rise(ring: Ring, heap: np.ndarray, keys: np.ndarray, at: int, state: int, key: Any) -> None:
    """Fill the hole at `at` of a heap with four children to a node."""
    while at and _beats(ring, key, ring.load(keys, (at - 1) >> 2)):
        above = (at - 1) >> 2
        ring.store(keys, at, ring.load(keys, above))
        heap[at], at = heap[above], above
    ring.store(keys, at, key)
    heap[at] = state


@step
def _better(ring: Ring, keys: np.ndarray, a: int, b: int) -> int:
    return a + (b - a) * int(_beats(ring, ring.load(keys, b), ring.load(keys, a)))


@step
def _pop(ring: Ring, heap: np.ndarray, keys: np.ndarray, last: int) -> int:
    """Take the best state: sink its hole to a leaf, and let the last entry rise from there."""
    state, hole = heap[0], 0
    while 4 * hole + 1 < last:
        child = 4 * hole + 1
        for line in range(3):
            prefetch(keys, 4 * child + 1 + 8 * line)
        prefetch(heap, child)
        one = _better(ring, keys, child, min(child + 1, last - 1))
        other = _better(ring, keys, min(child + 2, last - 1), min(child + 3, last - 1))
        child = _better(ring, keys, one, other)
        ring.store(keys, hole, ring.load(keys, child))
        heap[hole], hole = heap[child], child
    _rise(ring, heap, keys, hole, heap[last], ring.load(keys, last))
    return state


@kernel
def _settle(
    ring: Ring,
    arcs: Adjacency,
    weights: np.ndarray,
    seeds: np.ndarray,
    distance: np.ndarray,
    via: np.ndarray,
    backward: bool,
    heap: np.ndarray,
    keys: np.ndarray,
    settled: np.ndarray,
) -> bool:
    """A state enters the heap again each time that it improves, and counts when it first leaves."""
    first, _, targets = arcs
    for position in range(len(targets)):
        if _beats(ring, ring.load(weights, position), ring.one):
            return False
    for size in range(len(seeds)):
        _rise(ring, heap, keys, size, seeds[size], ring.load(distance, seeds[size]))
    batch, size, taken, count = np.empty(_BATCH, np.int32), len(seeds), 0, 0
    while size or taken < count:
        if taken == count:
            taken, count = 0, min(size, _BATCH)
            for i in range(count):
                size -= 1
                batch[i] = _pop(ring, heap, keys, size)
                prefetch(first, batch[i])
                prefetch(distance, batch[i])
                prefetch(settled, batch[i])
            for state in batch[:count]:
                prefetch(targets, first[state])
                prefetch(weights, first[state])
                prefetch(weights, first[state + 1] - 1)
            for state in batch[:count]:
                for position in range(first[state], first[state if settled[state] else state + 1]):
                    prefetch(distance, targets[position])
        # An entry made since the batch was taken may come before the rest of it.
        state = batch[taken]
        if size and _beats(ring, ring.load(keys, 0), ring.load(distance, state)):
            size -= 1
            state = _pop(ring, heap, keys, size)
        else:
            taken += 1
        if settled[state]:
            continue
        settled[state] = True
        so_far = ring.load(distance, state)
        for position in range(first[state], first[state + 1]):
            target = targets[position]
            offer = extend(ring, so_far, ring.load(weights, position), backward)
            if _beats(ring, offer, ring.load(distance, target)) and not settled[target]:
                ring.store(distance, target, offer)
                via[target] = position
                _rise(ring, heap, keys, size, target, offer)
                size += 1
    return True
