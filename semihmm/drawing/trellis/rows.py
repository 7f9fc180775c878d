"""The rows of a trellis's picture: their order, their names, and the states that each holds."""

import collections
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semihmm.drawing.figure.axes import Row
from semihmm.drawing.folding import Folding
from semihmm.drawing.order import Nest, arranged, captioned, nests_of, state_texts
from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.formats.display import label_text
from semihmm.graphs.csr import adjacency, components
from semihmm.trellis.trellis import Trellis

States = slice | Iterable[Any] | None


class Rows(NamedTuple):
    """From the top. A row holds one state, or the emitting states of a phone, word or cycle."""

    members: Sequence[tuple[int, ...]]
    names: Sequence[Row]
    level: str = "state"

    @property
    def states(self) -> list[int]:
        return [state for own in self.members for state in own]

    @property
    def are_merged(self) -> bool:
        return any(len(own) > 1 for own in self.members)


class Layout:
    """The states of a trellis in order, with their names and boxes, less those that fold away.

    A state that `states` asks for by its own name never folds.
    """

    def __init__(self, trellis: Trellis, nulls: bool | None, states: States = None) -> None:
        graph, legend = trellis.compiled_graph, trellis.legend
        self._graph, self._legend = graph, legend
        every, null = np.arange(graph.state_count), graph.column < 0
        self.emitting = np.bincount(graph.target[~null], minlength=len(every)) > 0
        self._groups = legend.groups if legend.groups and any(legend.groups) else None
        self.kinds = {kind for own in self._groups or () for _, (kind, _) in own}
        # Such a start holds a path only before the first frame.
        self.opening = set() if legend.shown is None else set(np.setdiff1d(every, legend.shown))
        if legend.derived and graph.start not in graph.target:
            self.opening.add(graph.start)

        is_named = not (states is None or isinstance(states, slice))
        own, within = self._look_up(states) if is_named else ([], [])
        fold = legend.derived if nulls is None else not nulls
        kept = [graph.start, *own]
        self.folding = Folding(len(every), graph.source, graph.target, null, kept, fold)
        self.order = [state for state in self._arranged[0] if not self.folding.hidden[state]]
        self.picked = self.order[states] if isinstance(states, slice) else self.order
        if is_named:
            chosen = {*own, *within}
            self.picked = [state for state in self.order if state in chosen]
        if not self.picked:
            raise SemihmmError(f"states={states!r} picks none of the {len(self.order):,} rows.")

    def _look_up(self, names: Any) -> tuple[list[int], list[int]]:
        """The states with these names, and those in the units and words with these names."""
        own, within = collections.defaultdict(list), collections.defaultdict(list)
        for state, name in enumerate(self._legend.states):
            for each in {name, self._caption(state)}:
                own[each].append(state)
            for label, _ in self._groups[state] if self._groups else ():
                within[label].append(state)
            if self._letters:
                within[self._letters[state]].append(state)
        known = {*own, *within}
        names = (
            [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
        )
        for name in names:
            if not isinstance(name, Hashable) or name not in known:
                raise SemihmmError(
                    f"There is no state, unit or word {quote(name)}{suggestion(name, known)}."
                )
        return [s for name in names for s in own[name]], [s for name in names for s in within[name]]

    def _caption(self, state: int) -> Any:
        return (self._legend.captions or self._legend.states)[state]

    @cached_property
    def _cycles(self) -> np.ndarray:
        """A number for each state, the same for states that can reach each other."""
        graph = self._graph
        return components(adjacency(graph.state_count, graph.source, graph.target)).number

    @cached_property
    def _letters(self) -> list[Any]:
        """The label that each state reads, where a composition made a line of them, as in CTC."""
        graph, inputs = self._graph, self._legend.inputs
        is_plain = self._legend.derived and self._legend.captions is None
        if not is_plain or len(set(self._cycles.tolist())) < graph.state_count:
            return []
        letters: list[Any] = [None] * graph.state_count
        for arc in np.flatnonzero(graph.column >= 0).tolist():
            if letters[graph.target[arc]] not in (None, inputs[arc]):
                return []
            letters[graph.target[arc]] = inputs[arc]
        return letters

    @cached_property
    def _arranged(self) -> tuple[list[int], list[Nest]]:
        """As given, after a hidden start; but the states of a sentence go in the order spoken."""
        graph = self._graph
        states = [graph.start, *(s for s in range(graph.state_count) if s != graph.start)]
        if not (self._groups or self._letters):
            return states if self.opening else sorted(states), [()] * len(states)
        place = np.argsort(states)
        arrows = zip(place[graph.source].tolist(), place[graph.target].tolist(), strict=True)
        groups = [self._groups[state] if self._groups else () for state in states]
        order, nests = arranged(arrows, nests_of(groups))
        return [states[at] for at in order], [nests[at] for at in place.tolist()]

    @cached_property
    def names(self) -> list[Row]:
        """For each state, its row at the level of states."""
        every = range(self._graph.state_count)
        if not len(self._legend.states):
            return [Row("start", silent=True)]
        texts = state_texts([self._caption(state) for state in every], every)
        for state, letter in enumerate(self._letters):
            texts[state] = texts[state] if letter is None else label_text(letter)
        for state in self.opening if self._legend.derived else ():
            texts[state] = "start"
        named = captioned(texts, self._arranged[1], self.emitting.tolist())
        return [Row(text, nest, not self.emitting[s]) for s, (text, nest) in enumerate(named)]

    def box_at(self, level: str, state: int) -> Nest:
        """The boxes of a state down to that of its word, or its phone."""
        nest = self._arranged[1][state]
        if level == "word":
            return nest[:1]
        return tuple(box for box in nest if box.level != "unit" or "phone" not in self.kinds)

    def rows(self, states: Sequence[int], level: str = "state", *, cycles: bool = True) -> Rows:
        """Without `cycles`, states of a unit that reach each other share a row, as in a silence."""
        members: dict[Hashable, list[int]] = collections.defaultdict(list)
        names: dict[Hashable, Row] = {}
        for state in states:
            key: Hashable = state
            row = self.names[state]
            if level != "state" and (nest := self.box_at(level, state)):
                key, row = nest, Row(nest[-1].name, nest[:-1])
            elif not cycles and row.boxes:
                key = row.boxes, int(self._cycles[state])
                row = row._replace(name="") if key in members else row
            if level == "state" or self.emitting[state] or state in self.opening:
                members[key].append(state)
                names[key] = row
        if not members:
            raise SemihmmError(f"A {level}'s row holds emitting states, and none of these emits.")
        return Rows(list(map(tuple, members.values())), list(names.values()), level)


def full_name(row: Row) -> str:
    """A row's name with those of its boxes, for where the boxes are not drawn."""
    return " ".join([*(box.name for box in row.boxes), row.name]).rstrip()
