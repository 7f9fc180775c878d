"""Forced alignment of one speaker's utterances, with a score of how well each transcript fits."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.errors import NoPathError, counted
from semihmm.formats.intervals import Interval
from semihmm.graphs.graph import Graph
from semihmm.models.model import Model
from semihmm.models.path import ModelPath
from semihmm.models.scores import Batch
from semihmm.speech.acoustic.segments import Stretches
from semihmm.speech.alignment.fit import LEAST_SCORE, fit_scores
from semihmm.speech.data.corpus import Group, Utterance
from semihmm.speech.features.bandwidth import with_true_rates
from semihmm.speech.features.cache import readable_features
from semihmm.speech.outputs import intervals, is_pause
from semihmm.speech.recogniser import Recogniser
from semihmm.training.shard import Shard
from semihmm.trellis.beam.best_path import beam_route
from semihmm.trellis.compiled_graph import Route
from semihmm.trellis.inference import best_paths

# A recording with more frames or words is searched by itself, a stretch at a time.
_SHORT_FRAMES, _SHORT_WORDS = 8192, 200
# Up to this many arcs, a few minutes' worth of words, the exact search is as quick as the beam.
_EXACT_ARCS = 20_000
# Over speech that the text omits, the true path falls far behind those that run ahead in the text,
# and they can never come back. This width survives half a minute of that.
_BEAM = 20_000.0


@dataclass(frozen=True)
class Alignment:
    """When each word and phone of an utterance is said.

    Attributes:
        utterance: Its `id`, `path`, `speaker` and `duration`.
        words, phones: Each has `start`, `end` and `label`, in seconds from the start of the
            recording. Pauses are the gaps between them.
        score: How well the transcript fits the sound, from 0 down.

    >>> from pathlib import Path
    >>> utterance = Utterance("call", Path("call.wav"), "ann", 8000, 1.0)
    >>> Alignment(utterance, (Interval(0.2, 0.7, "one"),), (), score=-0.9).suspect
    True
    """

    utterance: Utterance
    words: tuple[Interval, ...]
    phones: tuple[Interval, ...]
    score: float

    @property
    def suspect(self) -> bool:
        """Whether the score is so low that the transcript is probably of something else."""
        return self.score < LEAST_SCORE


class Aligner:
    """Aligns sentences of the given words. Threads may share it, and it pickles."""

    def __init__(self, recogniser: Recogniser, words: Iterable[str]) -> None:
        self.recogniser = recogniser
        self._transducer = recogniser.transducer(words)

    def align(self, group: Group) -> Iterator[Alignment | str]:
        """For each utterance, its alignment or the reason that it has none."""
        front_end = self.recogniser.front_end
        utterances, spectra, problems = readable_features(group, front_end, keep=False)
        yield from problems
        utterances = with_true_rates(utterances, spectra, front_end)
        texts = [each.words or () for each in utterances]
        searches = _Searches(self._transducer, texts, list(map(len, spectra)))

        def search(emissions: Emissions, frames: list[np.ndarray]) -> list[np.ndarray | None]:
            paths = searches.paths(emissions, frames)
            return [None if isinstance(path, str) else path.rows for path in paths]

        emissions, frames = self.recogniser.adapt(spectra, search)
        found = []
        paths = searches.paths(emissions, frames)
        for utterance, heard, path in zip(utterances, frames, paths, strict=True):
            if isinstance(path, str):
                yield f"{utterance.name}: {path}"
            else:
                found.append((utterance, heard, path))
        scores = fit_scores(self.recogniser, _rough(emissions), [each[1:] for each in found])
        for (utterance, _, path), score in zip(found, scores, strict=True):
            yield self._timed(utterance, path, score)

    def _timed(self, utterance: Utterance, path: ModelPath, score: float) -> Alignment:
        recogniser = self.recogniser
        level = "unit" if recogniser.context is None else "phone"
        phones = tuple(
            phone._replace(label=recogniser.phone(phone.label))
            for phone in intervals(path, level, utterance, recogniser)
            if phone.label != recogniser.lexicon.silence
        )
        words = tuple(
            word
            for word in intervals(path, "word", utterance, recogniser)
            if not is_pause(word.label, recogniser.lexicon)
        )
        return Alignment(utterance, words, phones, score)


@functools.lru_cache(maxsize=3)
def _rough(emissions: Emissions) -> Emissions:
    """Single precision is enough to pick a path. Every speaker meets the same few tables."""
    return emissions.rough()


class _Searches:
    """The graphs of some sentences, to search under one table after another."""

    def __init__(
        self, transducer: Model, texts: Sequence[Sequence[str]], lengths: Sequence[int]
    ) -> None:
        self._transducer = transducer
        self._long = {
            number: transducer @ Graph.chain(words)
            for number, (words, length) in enumerate(zip(texts, lengths, strict=True))
            if length > _SHORT_FRAMES or len(words) > _SHORT_WORDS
        }
        self._short = [number for number in range(len(texts)) if number not in self._long]
        short_texts = [texts[number] for number in self._short]
        self._shard = Shard(transducer, Batch.blank(len(short_texts)), short_texts)

    def paths(self, emissions: Emissions, frames: Sequence[np.ndarray]) -> list[ModelPath | str]:
        """Each recording's path through its sentence, or the reason that there is none."""
        table = _rough(emissions)
        found = {n: _long_path(sentence, frames[n], table) for n, sentence in self._long.items()}
        shard = self._shard.with_sequences(
            Batch(*table.prepare_batch(frames[number] for number in self._short))
        )
        alignment = shard.align(self._transducer.parameters._replace(emissions=table))
        routes = map(Route, alignment.log_probs, alignment.arcs)
        for n, route in zip(self._short, routes, strict=True):
            found[n] = _path(self._transducer, route, len(frames[n]))
        return [found[number] for number in range(len(frames))]


def _long_path(sentence: Model, frames: np.ndarray, table: Emissions) -> ModelPath | str:
    graph, scores = sentence.compiled_graph, Stretches(table, frames, sentence.rows)
    if sentence.topology.arc_count <= _EXACT_ARCS:
        return _path(sentence, best_paths(graph, scores)[0], len(frames))
    try:
        return sentence.path(beam_route(graph, scores, _BEAM))
    except NoPathError as error:
        return str(error)


def _path(model: Model, route: Route, length: int) -> ModelPath | str:
    if route.log_prob == -np.inf:
        return f"with {counted(length, 'frame')}, it is too short for its transcript"
    return model.path(route)
