"""A path through a model, with the frames that each of its labels covers."""

from __future__ import annotations

from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from semihmm.graphs.path import Path
from semihmm.models.contents import Contents
from semihmm.models.wiring import CONTINUES, Level


class Segment(NamedTuple):
    """A label over the frames `start:end`, at a `level` such as "unit" or "word".

    >>> import semihmm as sh
    >>> arcs = [(0, 1, "a", 1.0, "hello"), (1, 1, "b", 1.0)]
    >>> sh.Model.from_arcs(arcs, start=0).decode("abb").segments
    (Segment(label='hello', start=0, end=3, level='output'),)
    """

    label: Any
    start: int
    end: int
    level: str


class ModelPath(Path):
    """A `Path` that also has `log_prob`, `segments` and `rows`.

    `states` and `rows` have one entry a frame: the state that the frame's arc enters, and the
    emission row that it used. `state_numbers` is `states` as an array that indexes
    `model.states`, and `arc_numbers` indexes `model.arcs`, null arcs included. `weight` is the
    cost, `-log_prob`, unless another semiring picked the path. Names and segments are spelt out
    on first use.
    """

    log_prob: float
    arc_numbers: np.ndarray
    _model: Contents

    def __init__(
        self, model: Contents, log_prob: float, arc_numbers: np.ndarray, weight: Any = None
    ) -> None:
        log_prob = float(log_prob)
        weight = 0.0 - log_prob if weight is None else weight
        self.__dict__.update(
            _model=model, log_prob=log_prob, weight=weight, arc_numbers=arc_numbers
        )

    @cached_property
    def states(self) -> tuple[Any, ...]:  # type: ignore[override]
        wiring, numbers = self._model.wiring, self.state_numbers
        if not wiring.is_numbered:
            return _spell(wiring.topology.names, numbers)
        # Bytes are the quickest way from an array to small Python integers.
        small = wiring.shown_count <= 256
        return tuple(numbers.astype(np.uint8).tobytes() if small else numbers.tolist())

    @cached_property
    def state_numbers(self) -> np.ndarray:
        return self._model.topology.target.take(self._emitting)

    @cached_property
    def inputs(self) -> tuple[Any, ...]:  # type: ignore[override]
        return _spell(self._model.topology.input_labels, self.rows)

    @cached_property
    def outputs(self) -> tuple[Any, ...]:  # type: ignore[override]
        topology = self._model.topology
        return topology.output_labels.string(topology.output[self.arc_numbers])

    @cached_property
    def arcs(self) -> tuple[tuple[Any, ...], ...]:  # type: ignore[override]
        return self._model._spell_arcs(self.arc_numbers)

    @cached_property
    def rows(self) -> np.ndarray:
        return self._model.topology.input.take(self._emitting)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """Level by level from the lowest, each in time order.

        A model without outputs has one level, "state". A unit that was passed without a frame
        is left out, except at the highest level, which mirrors `outputs`.
        """
        levels = self._model.wiring.levels
        if not levels:
            return self._stays()
        inner = [s for level in levels[:-1] for s in self._segments(level) if s.end > s.start]
        return (*inner, *self._segments(levels[-1]))

    def __repr__(self) -> str:
        shown = f"outputs={self.outputs!r}" if self.outputs else f"states={self.states!r}"
        if len(shown) > 200:
            shown = f"{shown[:200]}...)"
        return f"Path({shown}, log_prob={self.log_prob:.6g})"

    @property
    def _emitting(self) -> np.ndarray:
        if not self._model.wiring.has_null_arcs:
            return self.arc_numbers
        return self.arc_numbers[self._model.topology.input[self.arc_numbers] >= 0]

    def _segments(self, level: Level) -> list[Segment]:
        emits = self._model.topology.input[self.arc_numbers] >= 0
        marks = level.marks[self.arc_numbers]
        marked = marks != CONTINUES
        marks, edges = marks[marked], np.append((emits.cumsum() - emits)[marked], emits.sum())
        named = np.flatnonzero(marks >= 0)
        labels = _spell(level.labels, marks[named])
        spans = zip(labels, edges[named].tolist(), edges[named + 1].tolist(), repeat(level.name))
        return list(map(Segment._make, spans))

    def _stays(self) -> tuple[Segment, ...]:
        wiring = self._model.wiring
        home = wiring.home[self.state_numbers]
        starts = np.flatnonzero(np.diff(home, prepend=-1))
        edges = [*starts.tolist(), len(home)]
        return tuple(
            Segment(label, edges[i], edges[i + 1], "state")
            for i, label in enumerate(_spell(wiring.homes, home[starts]))
        )


def _spell(names: Any, numbers: np.ndarray) -> tuple[Any, ...]:
    """`names[n]` for each number. Names may be slow to make, so none is asked for twice."""
    if not isinstance(names, tuple):
        names = {number: names[number] for number in np.unique(numbers).tolist()}
    return tuple(map(names.__getitem__, numbers.tolist()))
