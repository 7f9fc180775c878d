"""Decoding with no fixed list of words: the network's own scores suggest a vocabulary.

It has the words of the best token at each frame, and near misses of them. With no language model, a
free loop over it contains the network's best path, which therefore wins; and the lattice, the
n-best list and the confidences are about words. A general language model lacks names and rare words
that the network can spell, so those join the words of a first pass, for a second.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from semihmm.errors import NoPathError
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import number_labels
from semihmm.semirings import TROPICAL
from semihmm.speech.ctc.context import CtcContext
from semihmm.speech.ctc.recogniser import CtcRecogniser
from semihmm.speech.ctc.scores import unpacked
from semihmm.speech.ctc.tokens import Spelt, Tokens
from semihmm.speech.decoding.decoder import Decoder, Recognition
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Lexicon
from semihmm.speech.text.normalisation import Spelling
from semihmm.speech.text.vocabulary import costs, is_speech, used_words

# For each word of the best path.
_NEAR_MISSES = 4
# A language model with fewer words is of a task, and means to allow no others.
_GENERAL_WORDS = 10_000
# An OOV word costs this in the language model, and this share of what random tokens would. Both
# were chosen with the language weight.
_OOV_COST, _SPELLING_SHARE = 10.0, 0.3

Heard = list[Recognition | NoPathError]


def decoder_for(recogniser: Recogniser, language: Any, **options: Any) -> Any:
    """A `Decoder`, or a stand-in with its `recogniser` and `decode_speaker` if words are open."""
    if isinstance(recogniser, CtcRecogniser):
        if language is None:
            return _FreeDecoder(recogniser, **options)
        if isinstance(language, LanguageModel) and len(language.words) >= _GENERAL_WORDS:
            return _OovDecoder(recogniser, language, **options)
    return Decoder(recogniser, language, **options)


class _FreeDecoder:
    """The network's best path. A `lexicon` only renames the words that it spells."""

    def __init__(
        self, recogniser: CtcRecogniser, *, lexicon: Mapping[str, Any], **options: Any
    ) -> None:
        known = recogniser.with_words(lexicon).lexicon.pronunciations
        self._names = {way.phones: word for word, ways in known.items() for way in ways}
        context = CtcContext(recogniser.context.tokens, verbatim=True)
        self.recogniser = replace(recogniser, context=context)
        self._options: dict[str, Any] = options | {"language_weight": 0.0, "word_penalty": 0.0}

    def decode_speaker(self, spectra: Sequence[np.ndarray], *, jobs: int = 1) -> Heard:
        return [self._decoder(each).decode_speaker([each])[0] for each in spectra]

    def _decoder(self, frames: np.ndarray) -> Decoder:
        tokens, own = self.recogniser.context.tokens, self.recogniser.lexicon
        words: dict[str, list[Spelt]] = {}
        for word, spelt in dict.fromkeys(_suggested_words(frames, tokens)):
            words.setdefault(self._names.get(spelt, word), []).append(spelt)
        lexicon = Lexicon.of(words, own.silence, own.catch_all)
        return Decoder(replace(self.recogniser, lexicon=lexicon), **self._options)


class _OovDecoder:
    """A language model's words, and at a cost those of the best path that it lacks."""

    def __init__(
        self, recogniser: CtcRecogniser, language: LanguageModel, *, lexicon: Any, **options: Any
    ) -> None:
        self._first = Decoder(recogniser, language, lexicon=lexicon, **options)
        self.recogniser, self._tokens = self._first.recogniser, recogniser.context.tokens
        self._language, self._options = language, options
        self._listed = Spelling(language.words)

    def decode_speaker(self, spectra: Sequence[np.ndarray], *, jobs: int = 1) -> Heard:
        first = self._first.decode_speaker(spectra, jobs=jobs)
        best = (self._tokens.words(unpacked(each)[1][:, 0]) for each in spectra)
        spelt = Spelling().respell(word for words in best for word, _, _ in words)
        oov = self._oov_costs(word for word in spelt if not self._listed.find(word))
        if not oov:
            return first
        lattices = (each.lattice for each in first if isinstance(each, Recognition))
        words = {*spelt, *(word for each in lattices for word in used_words(each))}
        graph = self._language.graph(words=filter(None, map(self._listed.find, words)))
        second = Decoder(self.recogniser, _with_unigrams(graph, oov), **self._options)
        return second.decode_speaker(spectra, jobs=jobs)

    def _oov_costs(self, words: Iterable[str]) -> dict[str, float]:
        each_token = _SPELLING_SHARE * math.log(len(self._tokens.names))
        ways = {word: self._tokens.spell(word) for word in filter(is_speech, words)}
        return {word: _OOV_COST + each_token * len(own[0]) for word, own in ways.items() if own}


def _with_unigrams(graph: Graph, words: Mapping[str, float]) -> Graph:
    """An n-gram's graph with words at these costs, at the state where all backing off ends."""
    own = graph.topology
    (root,) = np.setdiff1d(np.arange(own.state_count), own.source[own.failures])
    numbers, labels = number_labels([*own.input_labels, *words])
    label, loops = np.append(own.input, numbers[-len(words) :]), np.full(len(words), root)
    topology = replace(
        own, source=np.append(own.source, loops), target=np.append(own.target, loops),
        input=label, output=label, input_labels=labels, output_labels=labels,
    )  # fmt: skip
    arcs, finals = costs(graph)
    return Graph.from_topology(topology, TROPICAL, np.append(arcs, list(words.values())), finals)


def _suggested_words(frames: np.ndarray, tokens: Tokens) -> Iterator[tuple[str, Spelt]]:
    """The words of the best path, and those where a frame or a run of them takes its runner-up."""
    scores, rows = unpacked(frames)
    best, second, margins = rows[:, 0], rows[:, 1], scores[:, 0] - scores[:, 1]
    heard = list(tokens.words(best))
    # A graph needs a word, even over silence.
    yield from ((word, spelt) for word, spelt, _ in heard or tokens.words([tokens.any_letter]))
    edges = [0, *(start for *_, start in heard[1:]), len(best)]
    for place, (start, stop) in enumerate(pairwise(edges)):
        runs = [tuple(run) for _, run in groupby(range(start, stop), best.__getitem__)]
        changes = map(list, dict.fromkeys([*runs, *zip(range(start, stop))]))
        for times in sorted(changes, key=lambda times: margins[times].sum())[:_NEAR_MISSES]:
            # A change may join this word to either neighbour.
            first, last = edges[max(place - 1, 0)], edges[min(place + 2, len(edges) - 1)]
            changed = best[first:last].copy()
            changed[np.subtract(times, first)] = second[times]
            yield from ((word, spelt) for word, spelt, _ in tokens.words(changed))
