"""The arcs that sequences took, where their states are known."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from semihmm.emissions.common.arrays import ordered
from semihmm.errors import NoPathError, SemihmmError
from semihmm.graphs.labels import Labels
from semihmm.models.model import Model
from semihmm.models.scores import Batch
from semihmm.models.symbols import Symbols
from semihmm.models.wiring import MIXED, Template
from semihmm.training.shard import one_each
from semihmm.trellis.inference import best_paths, no_path_error
from semihmm.trellis.scores import Rows


def align_to_states(
    model: Model, batch: Batch, states: Iterable[Iterable[Any]]
) -> tuple[np.ndarray, np.ndarray]:
    """The emission row of each frame, and a count for each transition probability."""
    topology, wiring = model.topology, model.wiring
    scores = _LabelScores(model, batch, states)
    columns = replace(topology, input=scores.column, input_labels=Labels(range(len(scores.row))))
    graph = Template(columns).compiled_graph(wiring.weigh(model.transitions.probabilities))
    slots = []
    for number, (log_prob, arcs, _) in enumerate(best_paths(graph, scores)):
        if log_prob == -np.inf:
            cause = no_path_error(graph, scores, number)
            raise NoPathError(f"The states of sequence {number} do not fit the model. {cause}")
        last = topology.target[arcs[-1]] if len(arcs) else topology.start
        slots.append(np.append(arcs, topology.final_slot[last]))
    taken = np.concatenate(slots)
    rows = topology.input[taken[taken < topology.arc_count]]
    counts = np.bincount(taken, minlength=topology.slot_count)
    return rows[rows >= 0], wiring.gather(counts, model.transitions.size)


def _names_copies(model: Model, states: list[Any]) -> bool:
    """Whether the labels name the model's own states, and not those that it has copies of."""
    copies = set(model.states) - set(model.wiring.homes)
    return bool(copies) and any(
        isinstance(state, Hashable) and state in copies for own in states for state in own
    )


class _LabelScores:
    """A column for each pair of a state and a row that enters it, closed to other states' frames.

    The model's present emissions are heard only where the labels leave a choice.
    """

    def __init__(self, model: Model, batch: Batch, states: Iterable[Iterable[Any]]) -> None:
        topology, wiring = model.topology, model.wiring
        self.emissions, (self.frames, self.bounds) = model.emissions, batch
        given = [ordered(own) for own in one_each("states", states, len(batch.bounds) - 1)]
        homes, home = wiring.homes, wiring.home
        if _names_copies(model, given):
            homes, home = topology.names, np.arange(topology.state_count)
        self.names = Symbols(dict.fromkeys(homes))
        self.labels, bounds = self.names.prepare_batch(given)
        for number in np.flatnonzero(np.diff(bounds) != np.diff(self.bounds))[:1]:
            raise SemihmmError(
                f"Sequence {number} has {np.diff(self.bounds)[number]} frames but "
                f"{np.diff(bounds)[number]} states; give one state for each frame."
            )
        emits = topology.input >= 0
        entered = self.names.prepare(list(homes))[home[topology.target[emits]]]
        pairs, column = np.unique([entered, topology.input[emits]], axis=1, return_inverse=True)
        self.state, self.row = pairs
        self.column = np.full(topology.arc_count, -1)
        self.column[emits] = column.ravel()
        self.undecided = isinstance(self.emissions, Symbols) or (wiring.state_rows == MIXED).any()

    def block(self, start: int, stop: int) -> Rows:
        labels = self.labels[start:stop]
        table = self.names.log_scores(labels, self.state)
        heard = np.flatnonzero((labels == len(self.names)) | self.undecided)
        if len(heard):
            table[heard] += self.emissions.log_scores(self.frames[start:stop][heard])[:, self.row]
        return Rows(table)
