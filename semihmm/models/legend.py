"""Readable names for the states of a model, and the units and words that they lie in."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.emissions.common.arrays import is_missing
from semihmm.graphs.csr import adjacency, components
from semihmm.models.wiring import BREAKS, CONTINUES, Level, Wiring

_UNSEEN = -3


class Deferred(Sequence[Any]):
    """A sequence made on first use, so that only drawing pays for names."""

    def __init__(self, length: int, make: Callable[[], Sequence[Any]]) -> None:
        self._length, self._make = length, make

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        return self._items[index]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return list, (list(self._items),)

    @cached_property
    def _items(self) -> Sequence[Any]:
        return self._make()


def names(wiring: Wiring) -> dict[str, Any]:
    """The fields of a `Legend` that depend on neither weights nor frames."""
    topology = wiring.topology
    states, arcs = topology.state_count, topology.arc_count
    return {
        "states": topology.names,
        "derived": _is_derived(wiring),
        "captions": Deferred(states, lambda: _captions(wiring)),
        "groups": Deferred(states, lambda: _state_groups(wiring)),
        "inputs": Deferred(arcs, lambda: topology.input_labels.spell(topology.input)),
        "outputs": Deferred(arcs, lambda: topology.output_labels.spell(topology.output)),
    }


def frame_texts(sequence: Any, length: int) -> Sequence[str]:
    """Each symbol or number as text; a vector is too long to show, and gets none."""

    def text(frame: Any) -> str:
        if isinstance(frame, list | np.ndarray):
            return text(np.ravel(frame)[0]) if np.size(frame) == 1 else ""
        if is_missing(frame):
            return "?"
        return f"{frame:.3g}" if isinstance(frame, float | np.floating) else str(frame)

    frames = sequence.to_numpy() if hasattr(sequence, "to_numpy") else sequence
    return Deferred(length, lambda: [text(frame) for frame in frames][:length])


def printed_names(wiring: Wiring) -> Sequence[Any]:
    """The captions, numbered if several states share one."""
    captions = _captions(wiring)
    if captions is wiring.topology.names or len(set(captions)) == len(captions):
        return captions
    return [f"{state} ({caption})" for state, caption in enumerate(captions)]


def _is_derived(wiring: Wiring) -> bool:
    """Whether an operation made the states. A constructor's start has the name that it gave."""
    start = wiring.topology.start
    renamed = start >= 0 and wiring.topology.names[start] != wiring.homes[wiring.home[start]]
    return bool(renamed or wiring.units)


def _captions(wiring: Wiring) -> Sequence[Any]:
    """In a model made of units, "ah 1" for a copy of state 1 of "ah"; otherwise the names."""
    if not any(level.name == "unit" for level in wiring.levels):
        return wiring.topology.names
    texts = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in wiring.homes]
    return [texts[home] for home in wiring.home.tolist()]


def _state_groups(wiring: Wiring) -> list[tuple[Any, ...]]:
    """For each state, the labels open on every path into it, outermost first.

    Each comes as (label, (level, use)), so that two uses of one label in a row are told apart.
    """
    groups: list[tuple[Any, ...]] = [()] * wiring.topology.state_count
    for level in reversed(wiring.levels):
        if level.name != "output":
            labels = _open_labels(wiring, level)
            for state, use in enumerate(_uses(wiring, level, np.array(labels))):
                if labels[state] >= 0:
                    groups[state] += ((level.labels[labels[state]], (level.name, use)),)
    return groups


def _uses(wiring: Wiring, level: Level, labels: np.ndarray) -> list[int]:
    """A number for each state, the same for states that lie within one segment."""
    source, target = wiring.topology.source, wiring.topology.target
    inside = (level.marks == CONTINUES) & (labels[source] == labels[target])
    ends = np.array([source[inside], target[inside]])
    both_ways = adjacency(len(labels), ends.ravel(), ends[::-1].ravel())
    return components(both_ways)[0].tolist()


def _open_labels(wiring: Wiring, level: Level) -> list[int]:
    topology = wiring.topology
    found = [_UNSEEN] * topology.state_count
    if topology.start < 0:
        return found
    index = topology.by_input
    first, target = index.first.tolist(), index.target.tolist()
    marks = level.marks[index.arc].tolist()
    found[topology.start] = BREAKS
    queue = deque([topology.start])
    while queue:
        state = queue.popleft()
        for arc in range(first[state], first[state + 1]):
            label = found[state] if marks[arc] == CONTINUES else marks[arc]
            known = found[target[arc]]
            if known not in (label, BREAKS):
                found[target[arc]] = label if known == _UNSEEN else BREAKS
                queue.append(target[arc])
    return found
