"""Changing the labels of a topology, and replacing labels by whole topologies."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.arc_map import ArcMap, Link, link_all
from semihmm.graphs.labels import EPSILON, Labels, join_labels, number_labels, renumber
from semihmm.graphs.topology import MAX_ARCS, Topology

Side = tuple[np.ndarray, Labels]


def side(topology: Topology, name: str) -> Side:
    """The arcs' label numbers on the "input" or "output" side, and their table."""
    if name == "input":
        return topology.input, topology.input_labels
    if name == "output":
        return topology.output, topology.output_labels
    raise SemihmmError(f'A side of a graph is "input" or "output", not {name!r}.')


def with_sides(topology: Topology, inputs: Side, outputs: Side) -> Topology:
    """The same arcs with other labels. Breaks belong to the outputs, and go if those do."""
    return dataclasses.replace(
        topology,
        input=inputs[0],
        input_labels=inputs[1],
        output=outputs[0],
        output_labels=outputs[1],
        breaks=topology.breaks if outputs[0] is topology.output else topology.breaks[:0],
    )


def relabel(
    topology: Topology, inputs: Mapping[Hashable, Hashable], outputs: Mapping[Hashable, Hashable]
) -> Topology:
    """Rename the labels that the mappings name. None, on either side of one, is epsilon."""
    sides = []
    for (numbers, labels), new in (
        (side(topology, "input"), inputs),
        (side(topology, "output"), outputs),
    ):
        moves, table = number_labels(new.get(label, label) for label in (*labels, None))
        sides.append((moves[numbers], table))
    return dataclasses.replace(with_sides(topology, *sides), breaks=topology.breaks)


def replace(
    host: Topology, labels: Sequence[Hashable], parts: Sequence[Topology]
) -> tuple[Topology, ArcMap]:
    """Put a copy of `parts[i]` in place of each arc whose output is `labels[i]`.

    The arc keeps its weight and leads into the copy, whose final weights become epsilon arcs to
    the arc's target. It also keeps its input, unless that is the label too. Operand 0 is the
    host, and operand `i + 1` is `parts[i]`.
    """
    if host.start < 0:
        return host, ArcMap((), ())
    part_of = renumber(host.output, host.output_labels.match(Labels(labels))[0])
    sizes = np.array([*(part.slot_count for part in parts), 0])
    if host.arc_count + sizes[part_of].sum() > MAX_ARCS:
        raise SemihmmError(f"Replacing these labels would pass the limit of {MAX_ARCS:,} arcs.")
    operands = [host, *parts]
    inputs, input_labels = join_labels(side(each, "input") for each in operands)
    outputs, output_labels = join_labels(side(each, "output") for each in operands)
    target, state_count, arc_count = host.target.copy(), host.state_count, host.arc_count
    columns = [[host.source], [target], [inputs[0]], [outputs[0]]]
    slots, states = [], [link_all(0, np.arange(state_count))]
    order = np.argsort(part_of, kind="stable")
    bounds = np.searchsorted(part_of[order], np.arange(len(parts) + 1))
    for number, part in enumerate(parts, 1):
        calls = order[bounds[number - 1] : bounds[number]]
        # A part with no states gets one that leads nowhere.
        shifts = state_count + max(part.state_count, 1) * np.arange(len(calls))[:, None]
        returns = np.full(len(part.final), EPSILON)
        exits = np.repeat(host.target[calls, None], len(part.final), axis=1)
        columns[0].append((np.append(part.source, part.final) + shifts).ravel())
        columns[1].append(np.hstack([part.target + shifts, exits]).ravel())
        columns[2].append(np.tile(np.append(inputs[number], returns), len(calls)))
        columns[3].append(np.tile(np.append(outputs[number], returns), len(calls)))
        target[calls], outputs[0][calls] = shifts.ravel() + max(part.start, 0), EPSILON
        same = inputs[0][calls] == input_labels.numbers.get(labels[number - 1], EPSILON)
        inputs[0][calls[same]] = EPSILON
        slots.append(_copies(number, part.slot_count, len(calls), arc_count))
        states.append(_copies(number, part.state_count, len(calls), state_count))
        arc_count += part.slot_count * len(calls)
        state_count += max(part.state_count, 1) * len(calls)
    kept = np.append(np.arange(host.arc_count), np.arange(len(host.final)) + arc_count)
    arc_map = ArcMap((Link(0, kept, np.arange(host.slot_count)), *slots), tuple(states))
    source, target, joined_inputs, joined_outputs = map(np.concatenate, columns)
    topology = Topology(
        state_count, host.start, source, target, joined_inputs, joined_outputs, host.final,
        input_labels, output_labels, range(state_count), arc_map.breaks(operands),
        failures=arc_map.failures(operands),
    )  # fmt: skip
    return topology, arc_map


def _copies(operand: int, size: int, count: int, first: int) -> Link:
    return Link(operand, np.arange(size * count) + first, np.tile(np.arange(size), count))
