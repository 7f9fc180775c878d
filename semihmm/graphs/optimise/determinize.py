"""Determinization of acceptors and functional transducers (Mohri, 1997), within a budget."""

import contextlib
import functools
from numbers import Rational

import numpy as np

from semihmm._jit.hash_table import new_table, size_for
from semihmm.errors import SemihmmError
from semihmm.graphs.buffers import make_room
from semihmm.graphs.checks import whole_number
from semihmm.graphs.labels import EPSILON
from semihmm.graphs.optimise import subsets
from semihmm.graphs.optimise.epsilons import remove_epsilons
from semihmm.graphs.optimise.moves import FIRST_LABEL, Moves, moves_of
from semihmm.graphs.optimise.subsets import ARCS, HASHED, MEMBERS, STEPS, SUBSETS, TEXT, Subsets
from semihmm.graphs.optimise.undeterminizable import (
    OverBudget,
    not_a_function,
    over_budget,
    refuse_endless_output,
)
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted, in_costs
from semihmm.semirings import LOG, TROPICAL, Ring, run

# The default budget of states is one of these, and four more for each arc of the graph.
MAX_STATES = 1_000_000
MAX_STATES_UNCOMPILED = 5_000
# A few huge subsets cost as much as many small ones, so the budget also bounds these.
ENTRIES_A_STATE = 16
STEPS_A_STATE = 100
_BITS_AN_ENTRY = 128

# A small graph first gets a budget that needs no compiler.
_SMALL_GRAPH, _SMALL_BUDGET = 1000, 300


@in_costs
def determinize(graph: Weighted, max_states: int | None = None) -> Weighted:
    """An equivalent graph in which each input string has at most one path."""
    graph.semiring.require("determinize", "divide")
    if max_states is not None:
        max_states = whole_number("max_states", max_states, least=1)
    graph = remove_epsilons(graph)
    topology = graph.topology
    if topology.start < 0:
        return graph
    refuse_endless_output(topology)
    try:
        result = _within_budget(graph, max_states)
    except OverBudget as cause:
        refusal = str(cause)
    except MemoryError:
        refusal = "The deterministic graph does not fit in memory; prune first."
    else:
        return remove_epsilons(result) if (topology.input == EPSILON).any() else result
    # Raised out here, the error does not keep the buffers alive.
    raise SemihmmError(refusal)


def _within_budget(graph: Weighted, max_states: int | None) -> Weighted:
    arc_count = graph.topology.arc_count
    moves, weights = moves_of(graph)

    def attempt(budget: int | None, work: int) -> Weighted:
        task = functools.partial(
            _construct, graph=graph, moves=moves, weights=weights, budget=budget
        )
        return _assemble(graph, *run(graph.semiring, task, (weights,), work))

    if arc_count < _SMALL_GRAPH and max_states is None and _is_hashable(graph.semiring.one):
        with contextlib.suppress(OverBudget):
            return attempt(_SMALL_BUDGET, work=20 * arc_count)
    return attempt(max_states, work=STEPS_A_STATE * (max_states or MAX_STATES))


def _is_hashable(element: object) -> bool:
    try:
        hash(element)
    except TypeError:
        return False
    return True


def _construct(
    ring: Ring, graph: Weighted, moves: Moves, weights: np.ndarray, budget: int | None
) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of subsets, the rows of their arcs, and those arcs' weights."""
    topology, semiring = graph.topology, graph.semiring
    if not ring.compiled and not _is_hashable(semiring.one):
        raise SemihmmError(
            f"determinize needs hashable weights, and those of the {semiring.name} semiring are "
            "not. Use a tuple or a frozenset."
        )
    if budget is None:
        budget = (MAX_STATES if ring.compiled else MAX_STATES_UNCOMPILED) + 4 * topology.arc_count
    rounding = subsets.ABSOLUTE if semiring in (LOG, TROPICAL) else subsets.RELATIVE
    if getattr(ring, "has_integers", False):
        rounding = subsets.EXACT
    buffers = _first_buffers(topology, moves)
    used, table = buffers.used, ring.pack(weights)
    owed, arc_weights = ring.zeros(table, len(buffers.members)), ring.zeros(table, 1)
    ring.store(owed, 0, ring.one)
    while True:
        # Uncompiled weights may double at each step, so they are looked at often.
        pause = STEPS_A_STATE * budget if ring.compiled else used[STEPS] + used[STEPS] // 16
        reason, a, b = subsets.expand(
            ring, moves, table, buffers, owed, arc_weights, rounding, int(pause)
        )
        if reason == subsets.TWO_OUTPUTS:
            raise not_a_function(topology, buffers, a, b)
        if reason == subsets.ZERO_WEIGHT:
            raise SemihmmError(
                "Cannot determinize: the weights of paths with one input cancel, or drift apart "
                "until one is zero, so the graph has no deterministic form in this semiring."
            )
        entries = used[[MEMBERS, TEXT, ARCS]].sum()
        if not ring.compiled:
            # Exact weights that never repeat grow longer, and slower, with every subset.
            newest = owed[buffers.first[used[SUBSETS] - 1] : used[MEMBERS]]
            entries += used[MEMBERS] * (max(map(_bits, newest)) // _BITS_AN_ENTRY)
        spent = (entries / ENTRIES_A_STATE, used[STEPS] / STEPS_A_STATE)
        if used[SUBSETS] - 1 > budget or (reason != subsets.COMPLETE and max(spent) > budget):
            raise over_budget(topology, buffers, budget)
        if reason == subsets.COMPLETE:
            real = slice(1, used[ARCS])
            return int(used[SUBSETS]) - 1, buffers.arcs[real], ring.unpack(arc_weights[real])
        # Most results are about as large as their graph, so that is the first size to try.
        buffers = _with_room(buffers, a, b, least=min(len(moves.labels) * 9 // 8, budget))
        owed = make_room(owed, len(buffers.members), used[MEMBERS])
        arc_weights = make_room(arc_weights, len(buffers.arcs), used[ARCS])


def _bits(element: object) -> int:
    """About the size of a weight, where that can grow."""
    if isinstance(element, Rational):
        return int(element.numerator).bit_length() + int(element.denominator).bit_length()
    if isinstance(element, tuple | frozenset):
        return sum(max(_bits(item), 8) for item in element)
    if isinstance(element, str):
        return 8 * len(element)
    # The parts of a symbolic expression.
    return sum(_BITS_AN_ENTRY + _bits(part) for part in getattr(element, "args", ()))


def _first_buffers(topology: Topology, moves: Moves) -> Subsets:
    kinds = len(topology.input_labels) + FIRST_LABEL
    before_start = len(moves.arcs.first) - 2
    return Subsets(
        used=np.array([0, 1, 1, 0, 0, 0, 0], np.int64),
        first=np.array([0, 1], np.int32),
        digest=np.zeros(1, np.int32),
        table=new_table(1),
        members=np.array([[before_start, 0, 0]], np.int32),
        text=np.empty(1, np.int32),
        arcs=np.empty((1, 4), np.int32),
        offers=np.empty((1, 3), np.int32),
        last_offer=np.full(kinds, -1, np.int32),
        read=np.empty(kinds, np.int32),
        member_of=np.full(before_start + 1, -1, np.int32),
    )


def _with_room(buffers: Subsets, offers: int, text: int, least: int) -> Subsets:
    used = buffers.used
    digest = _grown(buffers.digest, used[SUBSETS], min(offers, len(buffers.read)) + 1, least)
    table, used[HASHED] = buffers.table, used[SUBSETS]
    if size_for(len(digest)) > len(table):
        table, used[HASHED] = new_table(len(digest)), 0
    return buffers._replace(
        first=make_room(buffers.first, len(digest) + 1, used[SUBSETS] + 1),
        digest=digest,
        table=table,
        members=_grown(buffers.members, used[MEMBERS], offers + 1, least),
        text=_grown(buffers.text, used[TEXT], text),
        arcs=_grown(buffers.arcs, used[ARCS], offers, least),
        offers=_grown(buffers.offers, 0, offers),
    )


def _grown(buffer: np.ndarray, used: int, more: int, least: int = 0) -> np.ndarray:
    if used + more <= len(buffer):
        return buffer
    return make_room(buffer, max(2 * (used + more) + 64, least), used)


def _assemble(graph: Weighted, count: int, arcs: np.ndarray, weights: np.ndarray) -> Weighted:
    old = graph.topology
    source, target, reads, output = arcs.T
    is_arc = target >= 0
    inputs = np.maximum(reads[is_arc] - FIRST_LABEL, EPSILON)
    topology = Topology(
        state_count=count,
        start=0,
        source=source[is_arc] - 1,
        target=target[is_arc] - 1,
        input=inputs,
        output=inputs if old.is_acceptor else output[is_arc],
        final=source[~is_arc] - 1,
        input_labels=old.input_labels,
        output_labels=old.input_labels if old.is_acceptor else old.output_labels,
        names=range(count),
    )
    return Weighted(topology, graph.semiring, np.concatenate([weights[is_arc], weights[~is_arc]]))
