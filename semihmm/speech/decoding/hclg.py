"""HCLG, the graph that a decoder searches: `units @ context @ lexicon @ words`."""

import warnings
from collections.abc import Collection

import numpy as np

from semihmm.errors import SemihmmError, SemihmmWarning
from semihmm.formats import cache
from semihmm.graphs.graph import Graph
from semihmm.semirings import TROPICAL
from semihmm.speech.decoding.garbage import with_garbage, without_its_word
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import UNKNOWN, LanguageModel
from semihmm.speech.text.vocabulary import add_words, fit_vocabulary, is_speech, used_words
from semihmm.trellis.beam.cascade import Cascade

Language = LanguageModel | Graph | None

# A graph over words is composed whole if it has at most this many arcs, failure arcs written out.
_MOST_WHOLE_ARCS = 10_000
# The arcs of both operands, from which they are quicker to load than to make.
_WORTH_KEEPING = 300_000


def word_graph(
    recogniser: Recogniser, language: Language, added: Collection[str]
) -> tuple[Graph, str]:
    """G, in the lexicon's words, and any warning about them. `added` have just joined those."""
    lexicon = recogniser.lexicon.pronunciations
    if isinstance(language, LanguageModel):
        return fit_vocabulary(language.graph(), lexicon)
    if language is not None:
        return fit_vocabulary(language, lexicon, closed=True)
    if (own := recogniser.language_model) is None:
        if not (words := recogniser.vocabulary):
            raise SemihmmError("The recogniser has no words. Give a language model or a grammar.")
        loops = [(0, 0, word, word, np.log(len(words))) for word in words]
        return Graph(loops, 0, [0], TROPICAL), ""
    # Training has already reported the words of its text that have no pronunciation.
    graph = own.graph(words=[*lexicon, UNKNOWN])
    known = set(own.words)
    opened = add_words(graph, [word for word in added if word not in known and is_speech(word)])
    return fit_vocabulary(opened, lexicon, closed=True)


def decoding_graph(
    recogniser: Recogniser, language: Language, added: Collection[str], garbage_cost: float
) -> Cascade:
    """HCLG, from emission rows to words, under the recogniser's weights.

    If `garbage_cost` is finite, a path of any phones competes, at that cost for each.
    """
    if not isinstance(language, Language):
        raise SemihmmError(
            f"A decoder needs a LanguageModel or a Graph over words, not {language!r:.60}. "
            "Open a file with LanguageModel.read or read_grammar."
        )
    layers = [recogniser.units.to_graph()]
    layers += [] if recogniser.context is None else [recogniser.context.graph]
    sources = *layers, language, recogniser.language_model if language is None else None
    key = cache.key_of(recogniser.lexicon, list(added), garbage_cost, *map(_key_of, sources))
    if record := cache.load("graphs", key):
        cascade = Cascade.from_record(record["cascade"])
        _warn(record["misfits"])
    else:
        words, misfits = word_graph(recogniser, language, added)
        _warn(misfits)
        used, topology = used_words(words), words.topology
        lexicon = recogniser.pronouncing(used)
        if garbage_cost < np.inf:
            lexicon, words = with_garbage(recogniser, lexicon, words, garbage_cost)
        if topology.arc_count + len(topology.failures) * len(used) <= _MOST_WHOLE_ARCS:
            return without_its_word(Cascade.whole(layers, lexicon, recogniser.weighted(words)))
        cascade = without_its_word(Cascade.on_demand(layers, lexicon, words))
        if topology.arc_count + len(cascade.outputs) > _WORTH_KEEPING:
            cache.store("graphs", key, {"cascade": cascade.to_record(), "misfits": misfits})
    return cascade.weighted(recogniser.language_weight, recogniser.word_penalty)


def _key_of(source: Language) -> str:
    if isinstance(source, LanguageModel):
        return cache.key_of(source.words, *source.to_record()["trie"].values())
    if isinstance(source, Graph):
        own = source.topology
        arcs = own.source, own.target, own.input, own.output, own.failures, *source.log_probs()
        return cache.key_of(own.start, own.final, own.input_labels, own.output_labels, *arcs)
    return ""


def _warn(misfits: str) -> None:
    if misfits:
        warnings.warn(misfits, SemihmmWarning, 4)
