"""The structure of a graph without its weights, which graphs and models share."""

import operator
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.errors import NoPathError, SemihmmError, quote
from semihmm.graphs.buffers import gather
from semihmm.graphs.csr import CSR, adjacency
from semihmm.graphs.labels import EPSILON, FAILURE, Labels, number_labels
from semihmm.graphs.names import Packed

MAX_ARCS = 50_000_000
# With as many states as arcs, their tables would take more memory than the arcs do.
MAX_STATES = 32_000_000
_ARRAYS = ("source", "target", "input", "output", "final", "breaks", "failures")


@dataclass(frozen=True, eq=False, repr=False)
class Topology:
    """States numbered from 0, and arcs as parallel int32 arrays that nobody may change.

    `input` and `output` index `input_labels` and `output_labels`; -1 is epsilon. `start` is -1
    where there are no states. Weights are kept in *slots*: one for each arc, and then one for
    each entry of `final`.

    An output label lasts from its arc until the next arc that has an output or is listed in
    `breaks`. That is how a lexicon keeps silence out of the word before it.

    The arcs listed in `failures` are failure arcs, with epsilon on both sides. A state has at most
    one, and they form no cycle. A path takes one only on its way to read a label that the state
    has no arc for: never to end, and never to take an epsilon arc.

    `why_empty` explains a composition that came out with no states.
    """

    state_count: int
    start: int
    source: np.ndarray
    target: np.ndarray
    input: np.ndarray
    output: np.ndarray
    final: np.ndarray
    input_labels: Labels
    output_labels: Labels
    names: Sequence[Any]
    breaks: np.ndarray = ()  # type: ignore[assignment]
    why_empty: str = ""
    failures: np.ndarray = ()  # type: ignore[assignment]

    def __post_init__(self) -> None:
        # Kernels are compiled for one layout only.
        for name in _ARRAYS:
            array = np.ascontiguousarray(getattr(self, name), np.int32)
            object.__setattr__(self, name, array if array.flags.writeable else array.copy())
        for name in ("input_labels", "output_labels"):
            if not isinstance(getattr(self, name), Labels):
                object.__setattr__(self, name, Labels(getattr(self, name)))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Topology, tuple(getattr(self, field.name) for field in fields(self))

    @classmethod
    def from_arcs(
        cls,
        arcs: Sequence[Sequence[Any]],
        start: Hashable,
        final: Iterable[Hashable],
        states: Iterable[Hashable] = (),
    ) -> "Topology":
        """Number `(source, target, input, output, ...)` arcs.

        States come in order of first mention: in `states`, the arcs, `start`, then `final`.
        """
        seen: dict[Hashable, int] = {}
        try:
            for state in states:
                seen.setdefault(state, len(seen))
            ends = [seen.setdefault(state, len(seen)) for arc in arcs for state in arc[:2]]
            first = seen.setdefault(start, len(seen))
            last = [seen.setdefault(state, len(seen)) for state in dict.fromkeys(final)]
        except TypeError as error:
            raise SemihmmError(
                f"States must be hashable ({error}); use a tuple in place of a list."
            ) from None
        inputs, input_labels = number_labels(arc[2] for arc in arcs)
        outputs, output_labels = number_labels(arc[3] for arc in arcs)
        source, target = np.array(ends, np.int32).reshape(-1, 2).T
        return cls(
            len(seen), first, source, target, inputs, outputs, np.array(last, np.int32),
            input_labels, output_labels, tuple(seen),
        )  # fmt: skip

    @classmethod
    def empty(cls, why: str = "") -> "Topology":
        """The topology with no states."""
        none = np.empty(0, np.int32)
        return cls(0, -1, none, none, none, none, none, Labels(), Labels(), (), none, why)

    @property
    def arc_count(self) -> int:
        return len(self.source)

    @property
    def slot_count(self) -> int:
        return len(self.source) + len(self.final)

    @cached_property
    def by_input(self) -> CSR:
        """The arcs of each state in the order of their inputs, epsilons first."""
        return self._sorted_by(self.input)

    @cached_property
    def by_output(self) -> CSR:
        return self._sorted_by(self.output)

    @cached_property
    def sorted_inputs(self) -> np.ndarray:
        """The input of each entry of `by_input`."""
        return gather(self.input, self.by_input.arc)

    @cached_property
    def sorted_outputs(self) -> np.ndarray:
        return gather(self.output, self.by_output.arc)

    @cached_property
    def final_slot(self) -> np.ndarray:
        """For each state, the slot of its final weight, or -1."""
        slots = np.full(self.state_count, -1, np.int32)
        slots[self.final] = np.arange(self.arc_count, self.slot_count)
        return slots

    @cached_property
    def is_break(self) -> np.ndarray:
        """For each slot, whether it is an arc listed in `breaks`."""
        flags = np.zeros(self.slot_count, bool)
        flags[self.breaks] = True
        return flags

    @cached_property
    def is_failure(self) -> np.ndarray:
        """For each slot, whether it is an arc listed in `failures`."""
        flags = np.zeros(self.slot_count, bool)
        flags[self.failures] = True
        return flags

    @cached_property
    def failure_arc(self) -> np.ndarray:
        """For each state, its failure arc, or -1."""
        arcs = np.full(self.state_count, -1, np.int32)
        arcs[self.source[self.failures]] = self.failures
        return arcs

    @cached_property
    def is_acceptor(self) -> bool:
        """Whether every arc's output is its input."""
        if self.input_labels is self.output_labels:
            return np.array_equal(self.input, self.output)
        as_output = self.input_labels.match(self.output_labels)[0]
        expected = np.append(np.where(as_output < 0, -2, as_output), -1)
        return np.array_equal(expected[self.input], self.output)

    def _sorted_by(self, labels: np.ndarray) -> CSR:
        by_label = adjacency(int(labels.max(initial=-1)) + 2, labels + 1, self.source)
        first, _, order = adjacency(self.state_count, by_label.target, by_label.arc)
        return CSR(first, order, gather(self.target, order))

    def spell_arcs(self, arcs: Any = slice(None)) -> list[tuple[Any, Any, Any, Any]]:
        """Some arcs, or all, as `(source, target, input, output)` with names and labels."""
        sources, targets = self.source[arcs].tolist(), self.target[arcs].tolist()
        names = {state: self.names[state] for state in {*sources, *targets}}
        inputs = self.input_labels.spell(self.input[arcs])
        outputs = self.output_labels.spell(self.output[arcs])
        if len(self.failures):
            for row in np.flatnonzero(self.is_failure[: self.arc_count][arcs]).tolist():
                inputs[row] = outputs[row] = FAILURE
        ends = map(names.get, sources), map(names.get, targets)
        return list(zip(*ends, inputs, outputs, strict=True))

    def no_path_error(self) -> NoPathError:
        """The error for a graph without an accepting path, with the cause where it is known."""
        return NoPathError(self.why_empty or "No path leads from the start to a final state.")

    def to_record(self) -> dict[str, Any]:
        """Plain data for an archive."""
        numbered = self.names == range(self.state_count)
        record = {field.name: getattr(self, field.name) for field in fields(self)}
        if not len(self.failures):
            del record["failures"]
        return record | {
            "input_labels": list(self.input_labels),
            "output_labels": list(self.output_labels),
            "names": None if numbered else list(self.names),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Topology":
        """The reverse of `to_record`. The names may also be `pack`ed."""
        count, names = record["state_count"], record["names"]
        if isinstance(names, dict):
            names = Packed(count, *names["packed"])
        else:
            names = range(count) if names is None else tuple(names)
        try:
            for name in record.keys() & _ARRAYS:
                if not np.can_cast(np.asarray(record[name]).dtype, np.int32):
                    raise SemihmmError(f"{name} is not an array of 32-bit integers.")
            return cls(**record | {"names": names}).checked()
        except SemihmmError as error:
            raise SemihmmError(
                f"A saved graph refers to states or labels that it does not hold: {error}"
            ) from None

    def checked(self) -> "Topology":
        """Itself, if every number is in its range. Kernels check no bounds."""
        count, arcs = operator.index(self.state_count), self.arc_count
        if count > (most := max(MAX_STATES, 2 * self.slot_count)):
            raise SemihmmError(f"{count:,} states pass the limit of {most:,}; number them densely.")
        if len(self.names) != count or operator.index(self.start) not in range(
            min(count - 1, 0), count
        ):
            raise SemihmmError(f"The start, {self.start}, is none of {len(self.names):,} states.")
        ranges = {
            "source": range(count),
            "target": range(count),
            "input": range(-1, len(self.input_labels)),
            "output": range(-1, len(self.output_labels)),
            "final": range(count),
            "breaks": range(arcs),
            "failures": range(arcs),
        }
        for name, allowed in ranges.items():
            array = getattr(self, name)
            shape = (arcs if name in _ARRAYS[:4] else len(array),)
            if array.shape != shape:
                raise SemihmmError(f"{name} has shape {array.shape}, where {shape} is needed.")
            for number in (int(array.min()), int(array.max())) if array.size else ():
                if number not in allowed:
                    raise SemihmmError(
                        f"{name} holds {number}, outside {allowed.start} to {allowed.stop - 1}."
                    )
        if (np.diff(np.sort(self.final)) == 0).any():
            raise SemihmmError("final lists a state twice.")
        if len(self.failures):
            self._check_failures()
        return self

    def _check_failures(self) -> None:
        source, target = self.source[self.failures], self.target[self.failures]
        if (np.maximum(self.input[self.failures], self.output[self.failures]) != EPSILON).any():
            raise SemihmmError("A failure arc has a label.")
        for state in source[self.failure_arc[source] != self.failures][:1].tolist():
            raise SemihmmError(f"The state {quote(self.names[state])} has two failure arcs.")
        # After k rounds, `onward` holds where 2**k failure arcs lead, or -1 past the last.
        onward = np.full(self.state_count + 1, -1, np.int32)
        onward[source] = target
        for _ in range(len(source).bit_length()):
            source = source[onward[source] >= 0]
            onward[source] = onward[onward[source]]
        for state in onward[onward >= 0][:1].tolist():
            raise SemihmmError(
                f"The failure arcs through the state {quote(self.names[state])} form a cycle."
            )


def offsets(groups: np.ndarray, count: int) -> np.ndarray:
    """Where each of `count` groups begins once items are sorted by group, and the last ends."""
    first = np.zeros(count + 1, np.int32)
    np.cumsum(np.bincount(groups, minlength=count), out=first[1:])
    return first
