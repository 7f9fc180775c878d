"""The graph that a decoder searches: `units @ context @ lexicon @ words`, frozen and optimised."""

from collections.abc import Collection

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import renumber
from semihmm.semirings import TROPICAL
from semihmm.speech.decoding.prefixes import share_prefixes
from semihmm.speech.decoding.shortcuts import take_shortcuts
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import UNKNOWN, LanguageModel
from semihmm.speech.text.vocabulary import add_words, fit_vocabulary, is_speech, used_words
from semihmm.trellis.compiled_graph import CompiledGraph


def word_graph(
    recogniser: Recogniser, language: LanguageModel | Graph | None, added: Collection[str]
) -> Graph:
    """What may be said, in the lexicon's words. `added` have just joined the lexicon."""
    lexicon = recogniser.lexicon.pronunciations
    if isinstance(language, LanguageModel):
        return fit_vocabulary(language.graph(), lexicon)
    if isinstance(language, Graph):
        return fit_vocabulary(language, lexicon, closed=True)
    if language is not None:
        raise SemihmmError(
            f"A decoder needs a LanguageModel or a Graph over words, not {language!r:.60}. "
            "Open a file with LanguageModel.read or read_grammar."
        )
    if (own := recogniser.language_model) is None:
        if not (words := recogniser.vocabulary):
            raise SemihmmError("The recogniser has no words. Give a language model or a grammar.")
        return Graph([(0, 0, word, word, np.log(len(words))) for word in words], 0, [0], TROPICAL)
    # Training has already reported the words of its text that have no pronunciation.
    graph = own.graph(words=[*lexicon, UNKNOWN])
    known = set(own.words)
    opened = add_words(graph, [word for word in added if word not in known and is_speech(word)])
    return fit_vocabulary(opened, lexicon, closed=True)


def decoding_graph(recogniser: Recogniser, words: Graph) -> Graph:
    """The `TROPICAL` transducer from emission rows to the sentences of `words`."""
    graph = share_prefixes(recogniser.pronouncing(used_words(words)).over(TROPICAL) @ words)
    if recogniser.context is not None:
        graph = recogniser.context.graph @ graph
    return take_shortcuts(recogniser.units.to_graph().over(TROPICAL) @ graph)


def network_of(graph: Graph) -> tuple[CompiledGraph, np.ndarray]:
    """A graph over emission rows as a network, and the row that each of its columns reads."""
    topology = graph.topology
    used = np.bincount(topology.input + 1, minlength=len(topology.input_labels) + 1)[1:] > 0
    arcs, finals = graph.log_probs()
    stops = np.full(topology.state_count, -np.inf)
    stops[topology.final] = finals
    column = renumber(topology.input, np.cumsum(used) - 1)
    network = CompiledGraph(
        topology.state_count, topology.start, topology.source, topology.target, column, arcs, stops
    )
    return network, np.array(topology.input_labels, np.int32)[used]
