"""Composition: the trim graph of the pairs of paths that match, within limits."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semihmm.errors import SemihmmError, listing, suggestion
from semihmm.graphs.arc_map import ArcMap, Link, link_all
from semihmm.graphs.buffers import gather, renumbering
from semihmm.graphs.labels import EPSILON, Labels
from semihmm.graphs.names import pair
from semihmm.graphs.operations.failures import detours, expand
from semihmm.graphs.operations.state_pairs import (
    LEFT,
    RIGHT,
    SOURCE,
    TARGET,
    OverLimit,
    StatePairs,
    explore,
)
from semihmm.graphs.operations.trim import reach, trim
from semihmm.graphs.topology import MAX_ARCS, MAX_STATES, Topology

_ADVICE = "Make the operands smaller first, with prune, determinize or minimize."
# Following failure arcs gives an arc for each label that the other graph offers. Where it offers
# more than `_FEW_LABELS` at once, and the result outgrows the operands this many times, their
# expansion gives the smaller result.
_FEW_LABELS, _MOST_GROWTH = 32, 16


def compose(
    left: Topology, right: Topology, max_arcs: int = MAX_ARCS, starts: Sequence[int] | None = None
) -> tuple[Topology, ArcMap]:
    """Match the outputs of `left` with the inputs of `right`. The result is trim.

    Given `starts`, distinct states of `right`, it holds the composition from each of them, and
    their starts that have a path come first. That makes many small compositions in one call.
    """
    if left.start < 0 or right.start < 0:
        return Topology.empty(left.why_empty or right.why_empty), ArcMap((), ())
    if len(left.failures) and (len(right.failures) or starts or not left.is_acceptor):
        return _compose_expanded(0, left, right, max_arcs, starts)
    if len(left.failures) or len(right.failures):
        side, other = (0, right.by_input) if len(left.failures) else (1, left.by_output)
        if np.diff(other.first).max() > _FEW_LABELS:
            budget = min(max_arcs, _MOST_GROWTH * (left.slot_count + right.slot_count))
            with contextlib.suppress(SemihmmError):
                return _compose(left, right, budget, starts)
            return _compose_expanded(side, left, right, max_arcs, starts)
    return _compose(left, right, max_arcs, starts)


def _compose_expanded(
    side: int, left: Topology, right: Topology, max_arcs: int, starts: Sequence[int] | None
) -> tuple[Topology, ArcMap]:
    made = expand(right if side else left)
    left, right = (left, made[0]) if side else (made[0], right)
    topology, arc_map = compose(left, right, max_arcs, starts)
    return topology, arc_map.through(side, made)


def _compose(
    left: Topology, right: Topology, max_arcs: int, starts: Sequence[int] | None
) -> tuple[Topology, ArcMap]:
    max_states = max(MAX_STATES, max_arcs * MAX_STATES // MAX_ARCS)
    try:
        if len(left.failures):
            pairs = _explore_mirrored(left, right, max_arcs, max_states)
        else:
            pairs = explore(left, right, starts or [right.start], max_arcs, max_states)
        return _assemble(left, right, pairs)
    except OverLimit as limit:
        refusal = f"passes the limit of {limit}. {_ADVICE} Graph.compose takes a higher max_arcs."
    except MemoryError:
        refusal = f"does not fit in memory. {_ADVICE}"
    # Raised out here, the error does not keep the buffers alive.
    raise SemihmmError(f"The composition {refusal}")


def _explore_mirrored(left: Topology, right: Topology, *limits: int) -> StatePairs:
    """Only the right graph may fail, so an acceptor that does changes sides."""
    inverse = replace(right, output=right.input, output_labels=right.input_labels)
    states, chunks = explore(inverse, left, [left.start], *limits)
    states[:, [0, 1]] = states[:, [1, 0]]
    for chunk in chunks:
        chunk[[LEFT, RIGHT]] = chunk[[RIGHT, LEFT]]
    return StatePairs(states, chunks)


def _assemble(left: Topology, right: Topology, pairs: StatePairs) -> tuple[Topology, ArcMap]:
    states, chunks = pairs
    final: np.ndarray = np.flatnonzero(gather(left.final_slot, states[:, 0]) >= 0)
    final = final[right.final_slot[states[final, 1]] >= 0]
    if not len(final):
        return Topology.empty(_why_empty(left, right)), ArcMap((), ())
    source, target, left_slot, right_slot = (
        np.concatenate([*(chunk[row] for chunk in chunks), *ending])
        for row, *ending in (
            (SOURCE,),
            (TARGET,),
            (LEFT, left.final_slot[states[final, 0]]),
            (RIGHT, right.final_slot[states[final, 1]]),
        )
    )
    chunks.clear()
    live = reach(len(states), target, source, final)
    if not live.all():
        kept, number = gather(live, target), renumbering(live)
        source, target = gather(number, source[kept]), gather(number, target[kept])
        kept = np.concatenate([kept, np.ones(len(final), bool)])
        left_slot, right_slot = left_slot[kept], right_slot[kept]
        states, final = states.compress(live, axis=0), number[final]
    everyone = np.arange(len(states), dtype=np.int32)
    links = []
    for side, (operand, slots) in enumerate([(left, left_slot), (right, right_slot)]):
        if len(operand.failures):
            arcs = np.flatnonzero(slots[: len(source)] >= 0)
            begin, end = states[source[arcs], side], operand.source[slots[arcs]]
            links += detours(operand, side, arcs, begin, end)
        links.append(link_all(side, slots))
    arc_map = ArcMap(
        slots=tuple(links),
        states=(Link(0, everyone, states[:, 0]), Link(1, everyone, states[:, 1])),
    )
    topology = Topology(
        state_count=len(states),
        start=0,
        source=source,
        target=target,
        input=_labels_of(left_slot[: len(source)], left.input),
        output=_labels_of(right_slot[: len(source)], right.output),
        final=final,
        input_labels=left.input_labels,
        output_labels=right.output_labels,
        names=pair(left.names, right.names, states),
        breaks=arc_map.breaks([left, right]),
    )
    return topology, arc_map


def _labels_of(arcs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    if not len(labels):
        return np.full(len(arcs), EPSILON, np.int32)
    found = gather(labels, arcs)
    found[arcs < 0] = EPSILON
    return found


def _why_empty(left: Topology, right: Topology) -> str:
    """Name the labels that one side cannot do without and the other side lacks."""
    sides = [
        (right, right.input, right.input_labels, "right graph reads", "left one never writes"),
        (left, left.output, left.output_labels, "left graph writes", "right one never reads"),
    ]
    used = [Labels(labels.string(np.unique(numbers))) for _, numbers, labels, _, _ in sides]
    causes, misfits = [], []
    for (side, numbers, labels, has, lacks), known in zip(sides, used[::-1], strict=True):
        unknown = np.append(labels.match(known)[0] < 0, False)[numbers]
        if unknown.any():
            names = labels.string(np.unique(numbers[unknown]))
            text = f"the {has} {listing(names)}, which the {lacks}{suggestion(names[0], known)}"
            misfits.append(text)
            if trim(side, np.append(~unknown, np.ones(len(side.final), bool)))[0].start < 0:
                causes.append(text)
    if causes:
        return f"The composition has no path: {'; '.join(causes)}."
    aside = "".join(f" Note that {text}." for text in misfits)
    return f"The composition has no path: the right graph reads no output of the left one.{aside}"
