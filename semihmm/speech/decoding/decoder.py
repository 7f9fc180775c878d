"""From frames to words: a beam search through one optimised graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.errors import NoPathError, SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.models.path import ModelPath
from semihmm.models.scores import Batch, FrameScores
from semihmm.speech.decoding import lattices
from semihmm.speech.decoding.hclg import decoding_graph, word_graph
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Pronunciation
from semihmm.speech.text.vocabulary import graph_for_words, used_words, weigh, words_of
from semihmm.training.workers import Workers
from semihmm.trellis.beam.best_path import Beam, beam_route
from semihmm.trellis.compiled_graph import Route

# Widths for each unit of language weight, which sets the scale of the differences between paths.
_BEAM, _LATTICE_BEAM = 16.0, 6.0
LIVE_STATES = 7_000
_PHONES_A_WORD = 3
# Adaptation needs most of the phones right, not the words, so its searches keep few states.
_ADAPTING_STATES = 500


class Hypothesis(NamedTuple):
    """A sentence, and the log probability of its best path under the decoder's weights."""

    words: tuple[str, ...]
    log_prob: float


class Decoder:
    """Recognises speech. It builds its graph once, and threads may share it.

    Args:
        recogniser: The acoustic model and the lexicon.
        language: What may be said: a `LanguageModel`, or any `Graph` over words. By default it
            is the recogniser's own model, or else any sequence of its words.
        lexicon: Further pronunciations. The recogniser's own model makes room for new words.
        language_weight, word_penalty: In place of the recogniser's.
        beam: How far behind the leader a path may fall, in nats. By default it is 16 language
            weights, and infinite for a graph with no more states than `live_states`.
        lattice_beam: The same for the paths of a lattice. By default 6 language weights.
        live_states: About how many states are kept after each frame, at most.
        garbage_cost: If finite, any sequence of phones competes with the sentences, at this cost
            for each phone, in language weights. Where it wins, no words are heard.

    >>> import semihmm as sh
    >>> from semihmm.speech.features.front_end import FrontEnd
    >>> from semihmm.speech.text.lexicon import Lexicon
    >>> units = {name: sh.Model.left_to_right(1, sh.Gaussian([mean], [1.0]))
    ...          for name, mean in [("sil", 0.0), ("lo", 10.0), ("hi", 20.0)]}
    >>> lexicon = Lexicon.of({"rise": [["lo", "hi"]], "fall": [["hi", "lo"]]})
    >>> decoder = Decoder(Recogniser(FrontEnd(), sh.Model.inventory(units), lexicon))
    >>> heard = decoder.decode([0, 20, 10, 0, 10, 20, 20])
    >>> heard.words, [round(each, 2) for each in heard.confidences]
    (('fall', 'rise'), [1.0, 1.0])
    >>> heard.path.segments[-1]
    Segment(label='rise', start=4, end=7, level='word')
    >>> stream = decoder.stream()
    >>> so_far = [stream.feed(chunk) for chunk in ([0, 20, 10], [0, 10, 20, 20])]
    >>> stream.finish().words
    ('fall', 'rise')
    """

    def __init__(
        self,
        recogniser: Recogniser,
        language: LanguageModel | Graph | None = None,
        *,
        lexicon: Mapping[str, Iterable[Sequence[str] | Pronunciation]] | None = None,
        language_weight: float | None = None,
        word_penalty: float | None = None,
        beam: float | None = None,
        lattice_beam: float | None = None,
        live_states: int = LIVE_STATES,
        garbage_cost: float = np.inf,
    ) -> None:
        weight = recogniser.language_weight if language_weight is None else language_weight
        penalty = recogniser.word_penalty if word_penalty is None else word_penalty
        # Under a low language weight, the acoustic scores set that scale.
        self._scale = scale = max(weight, 1 / recogniser.acoustic_scale)
        self._lattice_beam = _LATTICE_BEAM * scale if lattice_beam is None else lattice_beam
        if not (0 <= weight < np.inf and np.isfinite(penalty) and self._lattice_beam >= 0):
            raise SemihmmError(
                "The language weight and the lattice beam must be 0 or more, and the word penalty "
                f"finite; they are {weight}, {self._lattice_beam} and {penalty}."
            )
        if not garbage_cost >= 0:
            raise SemihmmError(f"The garbage cost is 0 or more, or inf, not {garbage_cost}.")
        if lexicon:
            recogniser = recogniser.with_words(lexicon)
        recogniser = recogniser.knowing(words_of(language))
        self.recogniser = replace(recogniser, language_weight=weight, word_penalty=penalty)
        self._language = language, tuple(lexicon or ())
        # Garbage has no words, so its phones share the penalty that a sentence would pay.
        phone_cost = garbage_cost * scale + max(penalty, 0) / _PHONES_A_WORD
        self._graph = decoding_graph(self.recogniser, *self._language, phone_cost)
        self._emissions = recogniser.units.emissions.rough()
        space = self._graph.space
        if beam is None:
            beam = np.inf if space.state_count <= live_states else _BEAM * scale
        self._beam = self._rough_beam = Beam(space, beam, live_states)
        if space.state_count > live_states > _ADAPTING_STATES:
            self._rough_beam = Beam(space, beam, _ADAPTING_STATES)

    def __repr__(self) -> str:
        return f"<Decoder: {self._graph.space}>"

    def decode(self, frames: Any) -> Recognition:
        """Recognise one recording's frames (frames, dimensions), as `recogniser.frames` makes them.

        Nothing is adapted. Raises `NoPathError` if no sentence fits.
        """
        return self._recognise(self._scores(self._emissions, frames))

    def decode_speaker(
        self, spectra: Sequence[np.ndarray], *, jobs: int = 1
    ) -> list[Recognition | NoPathError]:
        """Recognise one speaker's recordings from their spectra, adapting if the recogniser can.

        Each spectrum is what `recogniser.front_end.spectrum` gives, of shape (frames, bands). A
        recording that no sentence fits gets its error in place of a result. `jobs` threads share
        the recordings.
        """

        def first_pass(emissions: Emissions, frames: Sequence[np.ndarray]) -> list[Any]:
            found = self._recognise_all(emissions, frames, jobs, self._rough_beam)
            rows = self._graph.frame_inputs
            return [rows(r._route) if isinstance(r, Recognition) else None for r in found]

        return self._recognise_all(*self.recogniser.adapt(spectra, first_pass), jobs, self._beam)

    def stream(self) -> Stream:
        """A search that takes frames in chunks, as `decode` takes them all at once.

        Its `feed(frames)` returns the words so far, and its `finish()` the `Recognition`.
        """
        return Stream(self)

    def _recognise_all(
        self, emissions: Emissions, recordings: Sequence[np.ndarray], jobs: int, beam: Beam
    ) -> list[Recognition | NoPathError]:
        is_own = emissions is self.recogniser.units.emissions
        emissions = self._emissions if is_own else emissions.rough()

        def attempt(frames: np.ndarray) -> Recognition | NoPathError:
            try:
                scores = self._scores(emissions, frames)
                return self._recognise(scores, beam.route(scores))
            except NoPathError as error:
                return error

        with Workers(jobs) as workers:
            return list(workers.map(attempt, workers.place(recordings)))

    def _recognise(self, scores: FrameScores, route: Route | None = None) -> Recognition:
        route = route or self._beam.route(scores)
        return Recognition(self._graph.spell(route), route.log_prob, self, scores, route)

    def _scores(self, emissions: Emissions, frames: Any) -> FrameScores:
        return FrameScores(emissions, *emissions.prepare_batch([frames]), self._graph.inputs)

    @cached_property
    def _words(self) -> Graph:
        """G under the decoder's weights, which only rescoring needs as a graph."""
        return self.recogniser.weighted(word_graph(self.recogniser, *self._language)[0])


class Stream:
    """A recording that is being decoded as it arrives. `Decoder.stream` makes one."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._search = decoder, decoder._beam.start()
        self._emissions = decoder._emissions
        self._chunks: list[np.ndarray] = []

    def feed(self, frames: Any) -> tuple[str, ...]:
        """Take frames (frames, dimensions), and return the best words so far, which may change."""
        if len(frames):
            scores = self._decoder._scores(self._emissions, frames)
            self._chunks.append(scores.frames.copy())
            self._search.feed(scores)
        return self._decoder._graph.spell(self._search.route(final=False))

    def finish(self) -> Recognition:
        """The result that `Decoder.decode` gives for all the frames."""
        scores = self._decoder._scores(self._emissions, [])
        if self._chunks:
            prepared = np.concatenate(self._chunks)
            scores = scores._replace(frames=prepared, bounds=np.array([0, len(prepared)]))
        route = self._search.route() if self._search.is_complete else None
        return self._decoder._recognise(scores, route)


@dataclass(frozen=True, eq=False)
class Recognition:
    """The best `words` for a recording, and their `log_prob` under the decoder's weights.

    Everything else takes a further search, which runs when it is first asked for.

    >>> import semihmm as sh
    >>> from semihmm.speech.features.front_end import FrontEnd
    >>> from semihmm.speech.text.lexicon import Lexicon
    >>> units = {name: sh.Model.left_to_right(1, sh.Gaussian([mean], [1.0]))
    ...          for name, mean in [("sil", 0.0), ("lo", 10.0), ("hi", 11.0)]}
    >>> lexicon = Lexicon.of({"low": [["lo"]], "high": [["hi"]]})
    >>> heard = Decoder(Recogniser(FrontEnd(), sh.Model.inventory(units), lexicon)).decode([0, 10])
    >>> [hypothesis.words for hypothesis in heard.best(2)]
    [('low',), ('high',)]
    >>> heard.lattice.best_path().outputs
    ('low',)
    >>> heard.rescored(sh.Graph.chain(["high"])).best_path().outputs
    ('high',)
    """

    words: tuple[str, ...]
    log_prob: float
    _decoder: Decoder = field(repr=False)
    _scores: FrameScores = field(repr=False)
    _route: Route = field(repr=False)

    @cached_property
    def path(self) -> ModelPath:
        """The words aligned to the frames. Its `segments` give the times of words and phones."""
        decoder, scores = self._decoder, self._scores
        sentence = decoder.recogniser.sentence(self.words).with_emissions(scores.emissions)
        # The frames are prepared already, and a table that splices them would do so again.
        own = sentence.scores(Batch(scores.frames, scores.bounds))
        return sentence.path(beam_route(sentence.compiled_graph, own, 4 * _BEAM * decoder._scale))

    @cached_property
    def lattice(self) -> Graph:
        """The sentences near the best, as an acyclic `TROPICAL` acceptor of words."""
        decoder = self._decoder
        cells = decoder._beam.lattice(self._scores, decoder._lattice_beam)
        return lattices.word_lattice(cells, decoder._graph.outputs, decoder._graph.labels)

    @cached_property
    def confidences(self) -> tuple[float, ...]:
        """For each of `words`, its posterior probability in the lattice."""
        return lattices.confidences(self.lattice, self.words, 1 / self._decoder._scale)

    def best(self, n: int) -> list[Hypothesis]:
        """Up to `n` different sentences of the lattice, best first."""
        paths = self.lattice.best_paths(n, distinct="output")
        return [Hypothesis(path.outputs, -path.weight) for path in paths]

    def rescored(
        self, language: LanguageModel | Graph, language_weight: float | None = None
    ) -> Graph:
        """The lattice with the costs of `language` in place of the decoder's language model.

        A `LanguageModel` is applied with exact back-off. The word penalty stays.
        """
        recogniser = self._decoder.recogniser
        weight = recogniser.language_weight if language_weight is None else language_weight
        new = graph_for_words(language, used_words(self.lattice))
        weighted = weigh(new, weight, recogniser.word_penalty)
        return lattices.rescore(self.lattice, self._decoder._words, weighted)
