"""Concatenation, union, closure and reversal of topologies. Results number their states from 0."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semihmm.graphs.arc_map import ArcMap, Link
from semihmm.graphs.labels import EPSILON, join_labels
from semihmm.graphs.topology import Topology


def concatenate(parts: Sequence[Topology]) -> tuple[Topology, ArcMap]:
    """A path of each part in turn. Final weights become the epsilon arcs between them."""
    if any(part.start < 0 for part in parts):
        return Topology.empty(max(part.why_empty for part in parts)), ArcMap((), ())
    layout = _Layout(parts, added_states=0)
    for number in range(len(parts) - 1):
        layout.leave_finals(number, layout.start_of(number + 1))
    return layout.finish(layout.start_of(0), final_parts=[len(parts) - 1])


def unite(parts: Sequence[Topology]) -> tuple[Topology, ArcMap]:
    """A path of any part. State 0 is a new start; the last arcs lead from it to the parts."""
    present = [number for number, part in enumerate(parts) if part.start >= 0]
    if not present:
        return Topology.empty(parts[0].why_empty if parts else ""), ArcMap((), ())
    layout = _Layout(parts, added_states=1)
    layout.add_epsilons(np.zeros(len(present), int), np.array([*map(layout.start_of, present)]))
    return layout.finish(0, final_parts=present)


def closure(part: Topology) -> tuple[Topology, ArcMap]:
    """Any number of paths of `part`. State 0 is the new start and the only final state."""
    layout = _Layout([part], added_states=1)
    if part.start >= 0:
        layout.leave_finals(0, 0)
        layout.add_epsilons(np.array([0]), np.array([layout.start_of(0)]))
    topology, arc_map = layout.finish(0, final_parts=[])
    return replace(topology, final=np.array([0])), arc_map


def reverse(part: Topology) -> tuple[Topology, ArcMap]:
    """Every path backwards. State 0 is a new start, with an epsilon arc to each old final."""
    if part.start < 0:
        return part, ArcMap((), ())
    layout = _Layout([part], added_states=1)
    layout.leave_finals(0, 0)
    ahead, arc_map = layout.finish(0, final_parts=[])
    final = np.array([layout.start_of(0)])
    back = replace(ahead, source=ahead.target, target=ahead.source, final=final, breaks=final[:0])
    return back, arc_map


class _Layout:
    """Topologies side by side, after some added states, with epsilon arcs to join them."""

    def __init__(self, parts: Sequence[Topology], added_states: int) -> None:
        self.parts = parts
        self.shifts = np.cumsum([added_states, *(part.state_count for part in parts)]).tolist()
        self.sources = [part.source + self.shifts[i] for i, part in enumerate(parts)]
        self.targets = [part.target + self.shifts[i] for i, part in enumerate(parts)]
        self.links: list[Link] = []
        self.slot_count = 0
        for number, part in enumerate(parts):
            self._link(number, np.arange(part.arc_count))
            self.slot_count += part.arc_count

    def start_of(self, number: int) -> int:
        return self.parts[number].start + self.shifts[number]

    def add_epsilons(self, source: np.ndarray, target: np.ndarray) -> None:
        self.sources.append(source)
        self.targets.append(target)
        self.slot_count += len(source)

    def leave_finals(self, number: int, target: int) -> None:
        """Turn a part's final weights into epsilon arcs to `target`."""
        part = self.parts[number]
        self._link(number, np.arange(part.arc_count, part.slot_count))
        self.add_epsilons(part.final + self.shifts[number], np.full(len(part.final), target))

    def finish(self, start: int, final_parts: Sequence[int]) -> tuple[Topology, ArcMap]:
        added = np.full(self.slot_count - sum(part.arc_count for part in self.parts), EPSILON)
        finals = [np.empty(0, np.int32)]
        for number in final_parts:
            part = self.parts[number]
            self._link(number, np.arange(part.arc_count, part.slot_count))
            self.slot_count += len(part.final)
            finals.append(part.final + self.shifts[number])
        states = tuple(
            Link(i, np.arange(*self.shifts[i : i + 2]), np.arange(part.state_count))
            for i, part in enumerate(self.parts)
        )
        arc_map = ArcMap(tuple(self.links), states)
        inputs, input_labels = join_labels((p.input, p.input_labels) for p in self.parts)
        outputs, output_labels = join_labels((p.output, p.output_labels) for p in self.parts)
        topology = Topology(
            state_count=self.shifts[-1],
            start=start,
            source=np.concatenate(self.sources),
            target=np.concatenate(self.targets),
            input=np.concatenate([*inputs, added]),
            output=np.concatenate([*outputs, added]),
            final=np.concatenate(finals),
            input_labels=input_labels,
            output_labels=output_labels,
            names=range(self.shifts[-1]),
            breaks=arc_map.breaks(self.parts),
            failures=arc_map.failures(self.parts),
        )
        return topology, arc_map

    def _link(self, number: int, old: np.ndarray) -> None:
        self.links.append(Link(number, np.arange(len(old)) + self.slot_count, old))
