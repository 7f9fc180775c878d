"""Arcs grouped by the state that they leave, and the strongly connected components they form."""

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.buffers import AHEAD

# A state's row in Tarjan's search. Once it has a component, `_LOW` holds that.
_VISIT, _LOW, _NEXT, _END = range(4)


class CSR(NamedTuple):
    """State `s` has the entries `first[s]:first[s + 1]` of `arc` and `target`, in arc order."""

    first: np.ndarray
    arc: np.ndarray
    target: np.ndarray


class Components(NamedTuple):
    """Strongly connected components, numbered so that no arc leads to a lower number.

    `order` lists the states by component. Within one, most arcs lead forward in that order.
    """

    number: np.ndarray
    order: np.ndarray


def adjacency(state_count: int, source: np.ndarray, target: np.ndarray) -> CSR:
    """Group arcs by source, in linear time."""
    source, target = (np.ascontiguousarray(a, np.int32) for a in (source, target))
    first = np.zeros(state_count + 2, np.int32)
    arcs, targets = np.empty_like(source), np.empty_like(source)
    _group.sized(state_count + len(source))(source, target, first, arcs, targets)
    return CSR(first[:-1], arcs, targets)


def components(arcs: CSR) -> Components:
    """Tarjan's algorithm."""
    count = len(arcs.first) - 1
    states, found = np.empty((count, 4), np.int32), Components(*np.empty((2, count), np.int32))
    calls, finished = np.empty((2, count), np.int32)
    work = 4 * (count + len(arcs.arc))
    _tarjan.sized(work)(arcs.first, arcs.target, states, calls, finished, *found)
    return found


@kernel
def _group(
    source: np.ndarray, target: np.ndarray, first: np.ndarray, arcs: np.ndarray, targets: np.ndarray
) -> None:
    for state in source:
        first[state + 2] += 1
    for state in range(2, len(first)):
        first[state] += first[state - 1]
    for arc in range(len(source)):
        if arc + 2 * AHEAD < len(source):
            prefetch(first, source[arc + 2 * AHEAD] + 1)
            prefetch(arcs, first[source[arc + AHEAD] + 1])
            prefetch(targets, first[source[arc + AHEAD] + 1])
        position = first[source[arc] + 1]
        first[source[arc] + 1] += 1
        arcs[position], targets[position] = arc, target[arc]


@kernel
def _tarjan(
    first: np.ndarray,
    target: np.ndarray,
    states: np.ndarray,
    calls: np.ndarray,
    finished: np.ndarray,
    number: np.ndarray,
    order: np.ndarray,
) -> None:
    """`finished` holds the states that are done with, but not yet in a component."""
    count = len(states)
    for each in range(count):
        states[each, _VISIT], states[each, _NEXT] = -1, first[each]
        states[each, _END] = first[each + 1]
    visits = waiting = found = 0
    free = count
    for root in range(count):
        for position in range(first[root], min(first[root + 1], len(target) - 2 * AHEAD)):
            prefetch(states, target[position + 2 * AHEAD])
            prefetch(target, states[target[position + AHEAD], _NEXT])
        if states[root, _VISIT] >= 0:
            continue
        calls[0], depth = root, 1
        states[root, _VISIT] = states[root, _LOW] = visits
        visits += 1
        while depth:
            state = calls[depth - 1]
            if states[state, _NEXT] < states[state, _END]:
                child = target[states[state, _NEXT]]
                states[state, _NEXT] += 1
                if states[child, _VISIT] < 0:
                    states[child, _VISIT] = states[child, _LOW] = visits
                    visits += 1
                    calls[depth] = child
                    depth += 1
                else:
                    states[state, _LOW] = min(states[state, _LOW], states[child, _VISIT])
                continue
            depth -= 1
            finished[waiting] = state
            waiting += 1
            visit, low = states[state, _VISIT], states[state, _LOW]
            if low < visit:
                states[calls[depth - 1], _LOW] = min(states[calls[depth - 1], _LOW], low)
                continue
            size = 1
            while size < waiting and states[finished[waiting - 1 - size], _VISIT] > visit:
                size += 1
            free -= size
            for i in range(size):
                member = order[free + i] = finished[waiting - 1 - i]
                # It now counts as visited last, so that it lowers no other state.
                states[member, _VISIT], states[member, _LOW] = count, found
            waiting -= size
            found += 1
    for each in range(count):
        number[each] = found - 1 - states[each, _LOW]
