"""Some training sequences with their sentence graphs, and the counts that a pass makes of them."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from semihmm.emissions.common.runs import Runs
from semihmm.emissions.statistics import Statistics
from semihmm.errors import SemihmmError
from semihmm.graphs.checks import amount, listed
from semihmm.models.model import Model
from semihmm.models.parameters import Parameters, Totals
from semihmm.models.scores import Batch, FrameScores, prepare_batch
from semihmm.models.wiring import Wiring
from semihmm.training.equal_alignment import equal_alignment, straight_rows
from semihmm.training.sentences import Sentences, Transcript, sentences_of, transcript_key
from semihmm.trellis.inference import best_paths, expected_counts, no_path_error


class FrameAlignment(NamedTuple):
    """One path for each sequence of a shard.

    `log_probs` is -inf for a sequence without a path. `rows` holds the emission row of each of
    the shard's frames, -1 in such a sequence. `transitions` counts each transition probability,
    and `arcs` lists for each sequence the arcs of the model that it took.
    """

    log_probs: np.ndarray
    rows: np.ndarray
    transitions: np.ndarray
    arcs: list[np.ndarray]


class _Group(NamedTuple):
    """Sequences that go through one graph, part by part, and the part of each."""

    sentences: Sentences
    members: np.ndarray
    parts: np.ndarray

    @classmethod
    def of(cls, sentences: Sentences, numbers: Mapping[Any, Sequence[int]]) -> _Group:
        """`numbers` lists the sequences that have each transcript."""
        members = [numbers[transcript] for transcript in sentences.transcripts]
        parts = np.arange(len(members)).repeat(list(map(len, members)))
        return cls(sentences, np.array([n for own in members for n in own], int), parts)

    @classmethod
    def whole(cls, wiring: Wiring, count: int) -> _Group:
        """So many sequences, each with every path of the model."""
        return cls(Sentences(wiring, [None]), np.arange(count), np.zeros(count, int))


class Shard:
    """Sequences, each with the paths of `model` that its transcript allows.

    The graphs are built once, and serve any later parameters of the same model. Many sentences
    share a graph and go through the trellis in one call, which leaves the GIL free for other
    shards. `names` are what `Totals.impossible` calls the sequences.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
    >>> shards = [Shard(coin, ["HH"]), Shard(coin, ["HT"])]
    >>> coin.reestimate(sum(shard.expect(coin.parameters) for shard in shards)).arcs
    ((0, 0, 'H', 0.75), (0, 0, 'T', 0.25))
    """

    alignment: FrameAlignment | None = None

    def __init__(
        self,
        model: Model,
        sequences: Iterable[Any] | Batch,
        transcripts: Iterable[Transcript] | None = None,
        weights: Iterable[float] | None = None,
        names: Iterable[object] | None = None,
    ) -> None:
        self.model = model
        self.frames, self.bounds = prepare_batch(model.emissions, sequences)
        count = len(self)
        self.names = list(range(count)) if names is None else one_each("names", names, count)
        self.weights = checked_weights(weights, count)
        self._groups = self._composed(transcripts)

    @property
    def rows(self) -> np.ndarray:
        """The emission row of each frame in the `alignment`; -1 in a sequence without a path."""
        assert self.alignment is not None
        return self.alignment.rows

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def with_sequences(self, sequences: Iterable[Any], model: Model | None = None) -> Self:
        """The same graphs over new frames. Pass the `model` if they have a new width."""
        model = model or self.model
        frames, bounds = prepare_batch(model.emissions, sequences)
        one_each("sequences", range(len(bounds) - 1), len(self))
        return self._with(model=model, frames=frames, bounds=bounds)

    def under(self, transcript: Transcript) -> Self:
        """The same sequences, all with this one transcript. None allows every path."""
        transcripts = None if transcript is None else [transcript] * len(self)
        return self._with(_groups=self._composed(transcripts))

    def aligned(self, parameters: Parameters, scale: float = 1.0) -> Self:
        """With the best paths as its `alignment`."""
        alignment = self.align(parameters, scale)
        return self._with(alignment=alignment)

    def expect(
        self, parameters: Parameters, scale: float = 1.0, skip: Collection[object] = ()
    ) -> Totals:
        """The E-step: counts over all paths, leaving out the sequences named in `skip`."""
        weights = self.weights
        if skip:
            weights = np.array([name not in skip for name in self.names], float)
            weights *= 1.0 if self.weights is None else self.weights
        statistics: Statistics | None = None

        def collect(block: Any, occupancy: np.ndarray) -> None:
            nonlocal statistics
            found = block.statistics(occupancy)
            statistics = found if statistics is None else statistics + found

        model_log_probs = self._weigh(parameters)
        log_probs, slots, counts = np.empty(len(self)), [], []
        for group in self._groups:
            sentences, members, parts = group
            log_probs[members], arcs, finals = expected_counts(
                sentences.compiled_graph(model_log_probs),
                self._scores(parameters, group, scale),
                collect,
                None if weights is None else weights[members],
                parts,
            )
            slots.append(sentences.slots)
            counts += [arcs, finals.take(sentences.topology.final)]
        transitions = self._transition_counts(slots, counts)
        return self._totals(log_probs, weights, transitions, statistics)

    def align(self, parameters: Parameters, scale: float = 1.0) -> FrameAlignment:
        """The best path of each sequence."""
        model_log_probs = self._weigh(parameters)
        found = self._no_alignment()
        weights = np.ones(len(self)) if self.weights is None else self.weights
        slots, counts = [], []
        for group in self._groups:
            sentences, members, parts = group
            scores = self._scores(parameters, group, scale)
            routes = best_paths(sentences.compiled_graph(model_log_probs), scores, parts)
            found.log_probs[members] = [route.log_prob for route in routes]
            possible = found.log_probs[members] > -np.inf
            if possible.any():
                paths = [route.arcs for route in routes if route.log_prob > -np.inf]
                members, walks = members[possible], sentences.walks(paths, parts[possible])
                found.rows[self._times(members)] = walks.rows
                for number, arcs in zip(members.tolist(), walks.arcs, strict=True):
                    found.arcs[number] = arcs
                slots.append(walks.slots)
                counts.append(weights[members][walks.owners])
        return found._replace(transitions=self._transition_counts(slots, counts))

    def align_equally(self) -> FrameAlignment:
        """Each sequence cut evenly among the states of a path with the fewest units.

        No transition is counted, and every sequence with a frame for each state scores 0.
        """
        found = self._no_alignment()
        for sentences, members, parts in self._groups:
            lines = [straight_rows(self.model.wiring, each) for each in sentences.transcripts]
            for number, part in zip(members.tolist(), parts.tolist(), strict=True):
                line = lines[part]
                start, stop = self.bounds[number : number + 2]
                if 0 < len(line) <= stop - start:
                    found.rows[start:stop] = equal_alignment(line, stop - start)
                    found.log_probs[number] = 0.0
        return found

    def count_best_paths(self, parameters: Parameters, scale: float = 1.0) -> Totals:
        """The E-step of Viterbi training."""
        return self.aligned(parameters, scale).accumulate(parameters)

    def accumulate(self, parameters: Parameters) -> Totals:
        """Counts along the `alignment`, which may have been made under earlier parameters."""
        alignment = self.alignment
        assert alignment is not None
        frames, rows = self.frames, alignment.rows
        weights = None if self.weights is None else np.repeat(self.weights, np.diff(self.bounds))
        if (rows < 0).any():
            kept = rows >= 0
            frames, rows = frames[kept], rows[kept]
            weights = None if weights is None else weights[kept]
        statistics = None
        if len(rows):
            statistics = parameters.emissions.aligned_statistics(frames, rows, weights)
        return self._totals(alignment.log_probs, self.weights, alignment.transitions, statistics)

    def why_impossible(self, name: object, parameters: Parameters) -> str:
        """What keeps one sequence from having a path."""
        number = self.names.index(name)
        sentences, members, parts = next(each for each in self._groups if number in each.members)
        transcript = sentences.transcripts[parts[members == number][0]]
        alone = _Group.of(Sentences(self.model.wiring, [transcript]), {transcript: [number]})
        if alone.sentences.topology.start < 0:
            return str(alone.sentences.topology.no_path_error())
        graph = alone.sentences.compiled_graph(self._weigh(parameters))
        return str(no_path_error(graph, self._scores(parameters, alone, 1.0)))

    def _with(self, **changes: Any) -> Self:
        shard = copy.copy(self)
        vars(shard).update(changes)
        return shard

    def _composed(self, transcripts: Iterable[Transcript] | None) -> list[_Group]:
        wiring = self.model.wiring
        if transcripts is None:
            return [_Group.whole(wiring, len(self))]
        numbers: dict[Any, list[int]] = {}
        labels = wiring.writer.output_labels.numbers
        for number, transcript in enumerate(one_each("transcripts", transcripts, len(self))):
            numbers.setdefault(transcript_key(transcript, labels), []).append(number)
        return [_Group.of(each, numbers) for each in sentences_of(wiring, numbers)]

    def _weigh(self, parameters: Parameters) -> np.ndarray:
        log_probs = self.model.wiring.weigh(parameters.transitions.probabilities)
        return np.concatenate([log_probs, [0.0]])

    def _scores(self, parameters: Parameters, group: _Group, scale: float) -> FrameScores:
        template, count = group.sentences.template, len(group.sentences.transcripts)
        frames, bounds = self.frames, self.bounds
        if count > 1 or len(group.members) < len(self):
            frames, bounds = Batch(frames, bounds).pick(group.members)
        rows: np.ndarray | Runs | None = template.subset
        if count > 1:
            firsts = group.parts.searchsorted(np.arange(count + 1))
            rows = Runs(bounds[firsts], template.row_edges, template.rows)
        return FrameScores(parameters.emissions, frames, bounds, rows, scale)

    def _times(self, numbers: np.ndarray) -> np.ndarray:
        """The frames of these sequences, end to end."""
        stops = self.bounds[numbers + 1]
        lengths = stops - self.bounds[numbers]
        return np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())

    def _transition_counts(self, slots: list[np.ndarray], counts: list[np.ndarray]) -> np.ndarray:
        """Counts flow from sentences to the model's slots, and on to its probabilities."""
        if not slots:
            return np.zeros(self.model.transitions.size)
        size = self.model.wiring.topology.slot_count
        by_slot = np.bincount(np.concatenate(slots) + 1, np.concatenate(counts), size + 1)
        return self.model.wiring.gather(by_slot[1:], self.model.transitions.size)

    def _no_alignment(self) -> FrameAlignment:
        rows, arcs = np.full(len(self.frames), -1, np.int32), np.empty(0, np.int32)
        nothing = np.zeros(self.model.transitions.size)
        return FrameAlignment(np.full(len(self), -np.inf), rows, nothing, [arcs] * len(self))

    def _totals(
        self,
        log_probs: np.ndarray,
        weights: np.ndarray | None,
        transitions: np.ndarray,
        statistics: Statistics | None,
    ) -> Totals:
        frames, total = len(self.frames), log_probs.sum()
        names: tuple[object, ...] = ()
        if total == -np.inf:
            impossible = log_probs == -np.inf
            names = tuple(compress(self.names, impossible))
            frames -= int(np.diff(self.bounds)[impossible].sum())
            log_probs = np.where(impossible, 0.0, log_probs)
            total = log_probs.sum()
        if weights is not None:
            total = (log_probs * weights).sum()
        return Totals(float(total), frames, transitions, statistics, names)


def one_each(what: str, values: Iterable[Any], count: int) -> Sequence[Any]:
    """The values as a list, which must have one for each of `count` sequences."""
    if isinstance(values, set | frozenset):
        raise SemihmmError(f"The {what} must be a list in the order of the sequences, not a set.")
    items = listed(what, values)
    if len(items) != count:
        raise SemihmmError(f"There are {count} sequences but {len(items)} {what}; give one each.")
    return items


def checked_weights(weights: Iterable[float] | None, count: int) -> np.ndarray | None:
    if weights is None:
        return None
    given = one_each("weights", weights, count)
    return np.array([amount(f"The weight of sequence {n}", w) for n, w in enumerate(given)])
