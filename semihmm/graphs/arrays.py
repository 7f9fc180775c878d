"""Graphs to and from plain arrays, one entry an arc."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.checks import listed, whole_number
from semihmm.graphs.labels import EPSILON, Labels, number_labels, renumber
from semihmm.graphs.topology import Topology

_LARGEST = np.iinfo(np.int32).max


def topology_of(
    source: Any,
    target: Any,
    input: Any,
    output: Any,
    start: Any,
    final: Any,
    input_labels: Sequence[Hashable] | None,
    output_labels: Sequence[Hashable] | None,
    states: Sequence[Hashable] | None,
    breaks: Any,
) -> Topology:
    """The topology that `Graph.from_arrays` describes. It shares no array with the caller."""
    source, target = _numbers("source", source), _numbers("target", target)
    final, start = _numbers("final", final), whole_number("start", start, least=-1)
    inputs = _side("input", input, input_labels)
    outputs = inputs if output is None else _side("output", output, output_labels)
    names: Sequence[Hashable]
    if states is None:
        names = range(1 + max(start, *(int(a.max(initial=-1)) for a in (source, target, final))))
    else:
        names = states if isinstance(states, range) else _distinct(states)
    return Topology(
        len(names), start if names else -1, source, target, inputs[0], outputs[0], final,
        inputs[1], outputs[1], names, _numbers("breaks", breaks),
    ).checked()  # fmt: skip


def arrays_of(topology: Topology) -> dict[str, Any]:
    """The reverse of `topology_of`."""
    input, input_labels = _plain(topology.input, topology.input_labels)
    output, output_labels = _plain(topology.output, topology.output_labels)
    return {
        "source": topology.source.copy(),
        "target": topology.target.copy(),
        "input": input,
        "output": output,
        "start": topology.start,
        "final": topology.final.copy(),
        "input_labels": input_labels,
        "output_labels": output_labels,
        "states": topology.names,
        "breaks": topology.breaks.copy(),
    }


def _numbers(what: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(values, object)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise SemihmmError(
            f"{what} must be whole numbers in one dimension, but it is {array.dtype} of shape "
            f"{array.shape}. Names go in states=, input_labels= and output_labels=."
        )
    if array.size and not -1 <= array.min() <= array.max() <= _LARGEST:
        raise SemihmmError(
            f"{what} runs from {array.min()} to {array.max()}; the limits are 0 (-1 for epsilon) "
            f"and {_LARGEST:,}."
        )
    return array.astype(np.int32)


def _side(what: str, values: Any, table: Any) -> tuple[np.ndarray, Labels]:
    numbers = _numbers(what, values)
    if table is None:
        used, numbers = np.unique(np.append(numbers, EPSILON), return_inverse=True)
        return numbers[:-1] - 1, Labels(used[1:].tolist())
    table = table.tolist() if isinstance(table, np.ndarray) else table
    moves, labels = number_labels(listed(f"{what}_labels", table))
    if numbers.max(initial=-1) >= len(moves):
        raise SemihmmError(
            f"{what} holds {numbers.max()}, but {what}_labels has only {len(moves):,} labels."
        )
    return renumber(numbers, moves), labels


def _plain(numbers: np.ndarray, labels: Labels) -> tuple[np.ndarray, tuple[Any, ...] | None]:
    """Labels that are numbers themselves need no table."""
    if all(type(label) is int and 0 <= label <= _LARGEST for label in labels):
        return renumber(numbers, np.array(labels, np.int32)), None
    return numbers.copy(), tuple(labels)


def _distinct(states: Any) -> tuple[Hashable, ...]:
    names = tuple(listed("states", states.tolist() if isinstance(states, np.ndarray) else states))
    try:
        if len(set(names)) == len(names):
            return names
    except TypeError:
        pass
    raise SemihmmError("states must give each state a hashable name of its own.")
