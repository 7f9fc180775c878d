"""Dijkstra's algorithm, for a selective semiring. Weights are in the adjacency's order.

Only the entries that are no worse than a pivot are in the heap, which keeps it small enough for the
processor's cache. The others wait unsorted at the far end of its arrays, until it runs dry.
"""

from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.csr import CSR
from semihmm.graphs.search.relax import extend
from semihmm.semirings import Ring

# States that leave the heap together, so that the cache misses of their arcs overlap.
_BATCH = 32
# The pivot is the best of up to this many entries, so about one entry in as many joins the heap.
_SAMPLES = 24
# While no entry waits, a heap this small takes all of them, and the pivot follows.
_SMALL = 64


def settle(
    ring: Ring,
    arcs: CSR,
    weights: np.ndarray,
    seeds: np.ndarray,
    distance: np.ndarray,
    via: np.ndarray,
    backward: bool,
) -> bool:
    """Returns False, with nothing changed, if some arc is better than no arc at all."""
    size = len(seeds) + len(weights)
    heap, keys = np.empty(size, np.int32), np.empty((size, *distance.shape[1:]), distance.dtype)
    settled = np.zeros(len(via) // 8 + 1, np.uint8)
    return _settle(ring, arcs, weights, seeds, distance, via, backward, heap, keys, settled)


def _beats(ring: Ring, a: Any, b: Any) -> bool:
    return not ring.equal(ring.plus(b, a), b)


def _rise(ring: Ring, heap: np.ndarray, keys: np.ndarray, at: int, state: int, key: Any) -> None:
    """Fill the hole at `at` of a heap with four children to a node."""
    while at and _beats(ring, key, ring.load(keys, (at - 1) >> 2)):
        above = (at - 1) >> 2
        ring.store(keys, at, ring.load(keys, above))
        heap[at], at = heap[above], above
    ring.store(keys, at, key)
    heap[at] = state


def _better(ring: Ring, keys: np.ndarray, a: int, b: int) -> int:
    return a + (b - a) * int(_beats(ring, ring.load(keys, b), ring.load(keys, a)))


def _pop(ring: Ring, heap: np.ndarray, keys: np.ndarray, last: int) -> int:
    """Take the best state: sink its hole to a leaf, and let the last entry rise from there."""
    state, hole = heap[0], 0
    while 4 * hole + 1 < last:
        child = 4 * hole + 1
        prefetch(keys, 4 * child + 1)
        prefetch(keys, 4 * child + 9)
        one = _better(ring, keys, child, min(child + 1, last - 1))
        other = _better(ring, keys, min(child + 2, last - 1), min(child + 3, last - 1))
        child = _better(ring, keys, one, other)
        ring.store(keys, hole, ring.load(keys, child))
        heap[hole], hole = heap[child], child
    _rise(ring, heap, keys, hole, heap[last], ring.load(keys, last))
    return state


def _has(bits: np.ndarray, state: int) -> bool:
    return bool(bits[state >> 3] >> (state & 7) & 1)


def _choose_pivot(ring: Ring, keys: np.ndarray, far: int, salt: int) -> int:
    """The best of a sample of the entries from `far` on."""
    count = len(keys) - far
    best = far + salt % count
    for _ in range(min(count >> 6, _SAMPLES)):
        salt = (salt * 48271 + 1) % 0x7FFFFFFF
        best = _better(ring, keys, best, far + salt % count)
    return best


def _refill(
    ring: Ring,
    heap: np.ndarray,
    keys: np.ndarray,
    far: int,
    chosen: int,
    held: np.ndarray,
    settled: np.ndarray,
) -> tuple[int, int]:
    """Move the entries up to a chosen one into the empty heap. Returns its size, and `far`.

    The pivot is left in `held[0]`. A loaded vector is a view, so keys that move go through `held`.
    """
    ring.store(held, 0, ring.load(keys, chosen))
    size, begin, pivot = 0, far, ring.load(held, 0)
    for entry in range(begin, len(heap)):
        if entry == chosen or not _beats(ring, pivot, ring.load(keys, entry)):
            state, heap[entry] = heap[entry], heap[far]
            ring.store(held, 1, ring.load(keys, entry))
            ring.store(keys, entry, ring.load(keys, far))
            far += 1
            if not _has(settled, state):
                _rise(ring, heap, keys, size, state, ring.load(held, 1))
                size += 1
    return size, far


@kernel
def _settle(
    ring: Ring,
    arcs: CSR,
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
    far = len(heap) - len(seeds)
    for i in range(len(seeds)):
        heap[far + i] = seeds[i]
        ring.store(keys, far + i, ring.load(distance, seeds[i]))
    batch, held = np.empty(_BATCH, np.int32), ring.zeros(keys, 2)
    size = taken = count = steps = 0
    while size or taken < count or far < len(heap):
        steps += 1
        if taken == count and not size:
            chosen = _choose_pivot(ring, keys, far, steps * 7919 & 0x7FFFFFFF)
            size, far = _refill(ring, heap, keys, far, chosen, held, settled)
            continue
        if taken == count:
            taken, count = 0, min(size, _BATCH)
            for i in range(count):
                size -= 1
                batch[i] = _pop(ring, heap, keys, size)
                prefetch(first, batch[i])
                prefetch(distance, batch[i])
            for state in batch[:count]:
                prefetch(targets, first[state])
                prefetch(weights, first[state])
                prefetch(weights, first[state + 1] - 1)
            for state in batch[:count]:
                if not _has(settled, state):
                    for position in range(first[state], first[state + 1]):
                        prefetch(distance, targets[position])
        # An entry made since the batch was taken may come before the rest of it.
        state = batch[taken]
        if size and _beats(ring, ring.load(keys, 0), ring.load(distance, state)):
            size -= 1
            state = _pop(ring, heap, keys, size)
        else:
            taken += 1
        if _has(settled, state):
            continue
        settled[state >> 3] |= 1 << (int(state) & 7)
        so_far = ring.load(distance, state)
        for position in range(first[state], first[state + 1]):
            target = targets[position]
            offer = extend(ring, so_far, ring.load(weights, position), backward)
            if _beats(ring, offer, ring.load(distance, target)) and not _has(settled, target):
                ring.store(distance, target, offer)
                via[target] = position
                if _beats(ring, ring.load(held, 0), offer):
                    if far < len(heap) or size > _SMALL:
                        far -= 1
                        heap[far] = target
                        ring.store(keys, far, offer)
                        continue
                    ring.store(held, 0, offer)
                _rise(ring, heap, keys, size, target, offer)
                size += 1
    return True
