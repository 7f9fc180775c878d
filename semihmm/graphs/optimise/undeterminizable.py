"""Why a graph cannot be determinized, in words."""

import numpy as np

from semihmm.errors import SemihmmError, listing
from semihmm.graphs.csr import adjacency, components
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.optimise.moves import FIRST_LABEL
from semihmm.graphs.optimise.subsets import ARCS, MEMBERS, SUBSETS, Subsets
from semihmm.graphs.topology import Topology


class OverBudget(SemihmmError):
    """A larger budget may succeed."""


def refuse_endless_output(topology: Topology) -> None:
    silent = topology.input == EPSILON
    if not silent.any():
        return
    source, target = topology.source[silent], topology.target[silent]
    component = components(adjacency(topology.state_count, source, target)).number
    looping = np.unique(source[component[source] == component[target]])
    if len(looping):
        raise SemihmmError(
            "Cannot determinize a transducer that is not a function: a cycle through the states "
            f"{listing(topology.names[s] for s in looping.tolist())} writes without reading."
        )


def not_a_function(topology: Topology, buffers: Subsets, *members: int) -> SemihmmError:
    arcs = buffers.arcs[: buffers.used[ARCS]]
    # The first arc into a subset is the one that found it.
    found_by = np.unique(arcs[:-1, 1], return_index=True)
    trail = [len(arcs) - 1]
    while arcs[trail[-1], 0] > 1:
        trail.append(found_by[1][np.searchsorted(found_by[0], arcs[trail[-1], 0])])
    _, _, reads, written = arcs[trail[::-1]].T
    inputs = topology.input_labels.string(reads - FIRST_LABEL)
    outputs = [
        topology.output_labels.string(np.append(written, buffers.text[start : start + length]))
        for _, start, length in buffers.members[list(members)]
    ]
    read, one, other = (f"[{listing(string, 20)}]" for string in (inputs, *outputs))
    return SemihmmError(
        f"Cannot determinize a transducer that is not a function: an input that begins {read} "
        f"has one output that begins {one} and another that begins {other}. Tell such inputs "
        "apart with extra labels, or project the graph to one side."
    )


def over_budget(topology: Topology, buffers: Subsets, budget: int) -> SemihmmError:
    """Look at the largest of the recent subsets for why there are so many."""
    count = buffers.used[SUBSETS]
    first, members = buffers.first[: count + 1], buffers.members[: buffers.used[MEMBERS]]
    latest = count - 1 - np.argmax(np.diff(first[count // 2 :])[::-1])
    state_sums = np.add.reduceat(members[:, 0] * members[:, 0] ^ members[:, 0], first[:-1])
    alike = (state_sums == state_sums[latest]) & (np.diff(first) == np.diff(first)[latest])
    states, _, owed_text = members[first[latest] : first[latest + 1]].T
    names = listing(topology.names[s] for s in sorted(states.tolist()) if s < topology.state_count)
    component = components(adjacency(topology.state_count, topology.source, topology.target)).number
    cyclic = (component[topology.source] == component[topology.target]).any()
    if cyclic and owed_text.max() > 8:
        cause = (
            f"Paths that read the same input reach the states {names} with outputs that keep "
            "differing, so the graph probably has no deterministic form (its cycles are not twins)."
        )
    elif cyclic and alike.sum() > 8:
        cause = (
            f"Paths that read the same input reach the states {names} with weights that keep "
            "changing, so the graph probably has no deterministic form (its cycles are not twins)."
        )
    else:
        cause = "Too many different sets of states share an input; prune the graph first."
    return OverBudget(
        f"determinize passed its budget of {budget:,} states, or the work allowed for them. "
        f"{cause} max_states= raises the budget."
    )
