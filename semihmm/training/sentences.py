"""A model composed with transcripts, kept as links to the model's own weights."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.csr import adjacency, components
from semihmm.graphs.graph import Graph
from semihmm.graphs.names import pick
from semihmm.graphs.operations import rational, strings
from semihmm.graphs.operations.compose import MAX_ARCS, compose
from semihmm.graphs.topology import Topology, offsets
from semihmm.models.topologies.algebra import graph_log_probs
from semihmm.models.wiring import Template, Wiring, came_from
from semihmm.trellis.compiled_graph import CompiledGraph

Transcript = Graph | Iterable[Any] | None

# Transcripts share a graph until they have this many labels. A block of frames costs a little
# for every arc of its graph, and a graph costs a few hundred calls from Python.
_LABELS_TOGETHER = 500
# A model that outputs a word only at its end has composition try every word at every label. Past
# this many arcs, dead ends included, the transcripts are composed one at a time.
_ARCS_TOGETHER = 10_000_000


class Walks(NamedTuple):
    """Paths through sentences, in the terms of the model.

    `rows` has the emission row of each frame, end to end, and `arcs` each path's arcs. The path
    numbered `owners[i]` uses the slot `slots[i]`, which is -1 where only the transcript moves.
    """

    rows: np.ndarray
    arcs: list[np.ndarray]
    slots: np.ndarray
    owners: np.ndarray


class Sentences:
    """The paths of a model that output each of some transcripts, as the parts of one graph.

    A lone None stands for all of the model's paths. Slot `i` weighs the model's slot `slots[i]`
    times the transcript's own weight. The model's slots are weighed once a pass, so weighing
    sentences is one gather.
    """

    def __init__(
        self, wiring: Wiring, transcripts: Sequence[Any], max_arcs: int = MAX_ARCS
    ) -> None:
        self.transcripts = transcripts
        self._fixed: np.ndarray | None = None
        self._edges: np.ndarray | None = None
        if transcripts[0] is None:
            self.topology, self.template = wiring.topology, wiring.template
            self.slots = np.arange(wiring.topology.slot_count, dtype=np.int32)
            return
        texts = [t.topology if isinstance(t, Graph) else strings.chain(t) for t in transcripts]
        text, united = rational.unite(texts)
        starts = text.target[text.source == 0].tolist()
        topology, arc_map = compose(wiring.writer, text, max_arcs, starts)
        self.slots = came_from(arc_map.slots, 0, topology.slot_count)
        if any(isinstance(t, Graph) and t.semiring is not None for t in transcripts):
            fixed = np.zeros(text.slot_count + 1)
            for number, new, old in united.slots:
                if isinstance(transcripts[number], Graph):
                    fixed[new] = graph_log_probs(transcripts[number])[old]
            self._fixed = fixed[came_from(arc_map.slots, 1, topology.slot_count)]
        if len(texts) > 1:
            owner = np.repeat(np.arange(-1, len(texts)), [1, *(t.state_count for t in texts)])
            part = owner[came_from(arc_map.states, 1, topology.state_count)]
            (topology, order), self._edges = _by_part(topology, part), offsets(part, len(texts))
            self.slots = self.slots[order]
            self._fixed = None if self._fixed is None else self._fixed[order]
        self.topology, self.template = topology, Template(topology, self._edges)

    def compiled_graph(self, model_log_probs: np.ndarray) -> CompiledGraph:
        """`model_log_probs` has an entry for each slot of the model, then a zero."""
        log_probs = model_log_probs.take(self.slots)
        return self.template.compiled_graph(
            log_probs if self._fixed is None else log_probs + self._fixed
        )

    def walks(self, paths: Sequence[np.ndarray], parts: np.ndarray) -> Walks:
        """What one or more paths of the graph, each in its one of `parts`, do in the model."""
        topology, arcs = self.topology, np.concatenate(paths)
        lengths = np.array(list(map(len, paths)))
        ends, moves, numbers = lengths.cumsum(), lengths > 0, np.arange(len(paths))
        last = np.full(len(paths), topology.start) if self._edges is None else self._edges[parts]
        last[moves] = topology.target[arcs[ends[moves] - 1]]
        rows, slots = topology.input[arcs], self.slots[arcs]
        own = np.flatnonzero(slots >= 0)
        return Walks(
            rows[rows >= 0],
            np.split(slots[own], own.searchsorted(ends[:-1])),
            np.append(slots, self.slots[topology.final_slot[last]]),
            np.append(np.repeat(numbers, lengths), numbers),
        )


def sentences_of(wiring: Wiring, transcripts: Iterable[Any]) -> Iterator[Sentences]:
    """Graphs that hold the transcripts in their order, many to a graph where they can."""
    for batch in _batches(transcripts):
        if len(batch) > 1 and (together := _together(wiring, batch)):
            yield together
        else:
            yield from (Sentences(wiring, [transcript]) for transcript in batch)


def _together(wiring: Wiring, transcripts: Sequence[Any]) -> Sentences | None:
    """The sentences as parts of one graph, which needs states and no cycle of null arcs."""
    try:
        sentences = Sentences(wiring, transcripts, _ARCS_TOGETHER)
    except SemihmmError:  # If size is not the cause, one of them raises it again alone.
        return None
    topology = sentences.topology
    source, target = topology.source[topology.input < 0], topology.target[topology.input < 0]
    component = components(adjacency(topology.state_count, source, target)).number
    is_cyclic = (component[source] == component[target]).any()
    return None if topology.start < 0 or is_cyclic else sentences


def _batches(transcripts: Iterable[Any]) -> Iterator[list[Any]]:
    batch: list[Any] = []
    size = 0.0
    for transcript in transcripts:
        if isinstance(transcript, Graph):
            own: float = transcript.topology.slot_count
        else:
            own = np.inf if transcript is None else len(transcript) + 1
        if batch and size + own > _LABELS_TOGETHER:
            yield batch
            batch, size = [], 0
        batch.append(transcript)
        size += own
    if batch:
        yield batch


def _by_part(topology: Topology, part: np.ndarray) -> tuple[Topology, np.ndarray]:
    """With states and arcs sorted by the `part` of each state, and the old slot of each new one."""
    states = np.argsort(part, kind="stable")
    arcs = np.argsort(part[topology.source], kind="stable")
    number = np.empty_like(states)
    number[states] = np.arange(len(states))
    ordered = replace(
        topology,
        source=number[topology.source[arcs]],
        target=number[topology.target[arcs]],
        input=topology.input[arcs],
        output=topology.output[arcs],
        final=number[topology.final],
        names=pick(topology.names, states),
        breaks=np.flatnonzero(topology.is_break[arcs]),
    )
    return ordered, np.append(arcs, np.arange(topology.arc_count, topology.slot_count))


def transcript_key(transcript: Transcript, labels: Collection[Any]) -> Any:
    """A value that equal transcripts share, and that `Sentences` takes in their place.

    Text is read as letters where the model's labels are letters, and otherwise as words.
    """
    if transcript is None:
        return None
    if isinstance(transcript, Graph):
        return transcript.remove_failures()
    if isinstance(transcript, str):
        if transcript in labels:
            return (transcript,)
        letters = all(isinstance(label, str) and len(label) == 1 for label in labels)
        return tuple(
            transcript
            if letters and (" " in labels or " " not in transcript)
            else transcript.split()
        )
    try:
        if isinstance(transcript, Set | Mapping):
            raise TypeError
        key = tuple(transcript.tolist() if isinstance(transcript, np.ndarray) else transcript)
        hash(key)
    except TypeError:
        raise SemihmmError(
            f"A transcript is a list of output labels or a Graph, not {transcript!r}."
        ) from None
    return key
