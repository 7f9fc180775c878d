"""Merging the states that the same paths reach, so that a search holds one token for them all."""

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.graphs.on_demand.arcs import Arcs


def merge_twins(graph: Graph) -> Graph:
    """A trim `TROPICAL` graph with the same paths, which part only where their arcs differ.

    *Twins* are states with one exit each, whose loops are alike, and into which like arcs lead from
    one state. So begin the units of a phone whose contexts differ only in later states. Each set
    of twins becomes one state with all their exits. This is determinization that stops at branches
    and moves no cost or output, so it ends on any graph.
    """
    graph = graph.trim()
    topology, arcs = graph.topology, Arcs.of(graph)
    count, is_loop = topology.state_count, arcs.source == arcs.target
    loops, arcs = arcs.pick(is_loop), arcs.pick(~is_loop)
    exit_of, loop_of = _only(arcs, count), _only(loops, count)
    exit_of[topology.final] = exit_of[loops.source[loop_of[loops.source] < 0]] = -1
    # States have one kind if their loops are alike, or if they have none.
    order, sizes = _runs(loops.input, loops.output, loops.cost)
    kind = np.zeros(count, np.int32)
    kind[loops.source[order]] = np.repeat(np.arange(len(sizes)) + 1, sizes)

    done, original = [loops], arcs
    while len(arcs.cost):
        done.append(arcs.pick(exit_of[arcs.target] < 0))
        arcs = arcs.pick(exit_of[arcs.target] >= 0)
        order, sizes = _runs(arcs.source, arcs.input, arcs.output, arcs.cost, kind[arcs.target])
        done.append(arcs.pick(order[np.repeat(sizes == 1, sizes)]))
        arcs, sizes = arcs.pick(order[np.repeat(sizes > 1, sizes)]), sizes[sizes > 1]
        starts = np.cumsum(sizes) - sizes
        numbers = _set_numbers(arcs.target, starts, sizes)
        done.append(arcs.pick(starts)._replace(target=count + numbers))

        is_new = np.zeros(len(sizes), bool)
        is_new[np.unique(numbers, return_index=True)[1]] = True
        loop = loop_of[arcs.target[starts[is_new]]]
        looping = count + numbers[is_new][loop >= 0]
        done.append(loops.pick(loop[loop >= 0])._replace(source=looping, target=looping))
        exits = original.pick(exit_of[arcs.target[np.repeat(is_new, sizes)]])
        arcs = exits._replace(source=np.repeat(count + numbers[is_new], sizes[is_new]))
        count += int(is_new.sum())
    return Arcs.joined(done).in_place_of(graph, count)


def _only(arcs: Arcs, state_count: int) -> np.ndarray:
    """For each state that just one of the arcs leaves, that arc; -1 for the others."""
    only = np.empty(state_count, np.int32)
    only[arcs.source] = np.arange(len(arcs.source))
    return np.where(np.bincount(arcs.source, minlength=state_count) == 1, only, -1)


def _runs(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts by these keys, and the size of each run in which all are equal."""
    order = np.lexsort(keys[::-1])
    opens = np.arange(len(order)) == 0
    for key in keys:
        ordered = key[order]
        opens[1:] |= ordered[1:] != ordered[:-1]
    return order, np.diff(np.flatnonzero(opens), append=len(order))


def _set_numbers(states: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A number from 0 up for each run of states, the same for runs that hold the same ones."""
    numbers: dict[tuple[int, ...], int] = {}
    runs = zip(starts.tolist(), sizes.tolist(), strict=True)
    sets = (tuple(sorted(states[start : start + size].tolist())) for start, size in runs)
    return np.array([numbers.setdefault(each, len(numbers)) for each in sets], np.int32)
