"""Making a graph over words fit a lexicon and an acoustic model."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from semihmm.errors import SemihmmError, SemihmmWarning, counted, listing
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON, number_labels
from semihmm.semirings import TROPICAL
from semihmm.speech.text.language_model import BEGIN, END, UNKNOWN, LanguageModel
from semihmm.speech.text.normalisation import Spelling

# Words of a word network that stand for the silence around a sentence, which the lexicon adds.
_SENTENCE_MARKS = frozenset(
    {BEGIN, END, "sent-start", "sent-end", "!sent_start", "!sent_end", "!enter", "!exit"}
)


def costs(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The negative log probabilities of a graph's arcs and of its final states."""
    arcs, finals = graph.log_probs()
    return -arcs, -finals


def used_words(graph: Graph) -> list[str]:
    """The labels that a graph's arcs read."""
    topology = graph.topology
    return list(topology.input_labels.string(np.unique(topology.input)))


def words_of(language: object) -> Iterator[str]:
    """The words of a language model, or of a grammar less the punctuation that people type."""
    if isinstance(language, LanguageModel):
        yield from language.words
    elif isinstance(language, Graph):
        yield from Spelling().respell(" ".join(map(str, used_words(language))).split())


def fit_vocabulary(graph: Graph, lexicon: Collection[str], *, closed: bool = False) -> Graph:
    """The acceptor of a graph's input words as `lexicon` spells them, less those that it lacks.

    One warning counts the misfits on each side. A `closed` graph, such as a grammar, is meant to
    use only part of the lexicon, so the rest is no misfit; and since people type it, its words
    may carry punctuation, or be several in one.
    """
    spelling = Spelling(lexicon)
    spelt = {word: _spelt(str(word), spelling, closed) for word in used_words(graph)}
    known = {word: own for word, own in spelt.items() if all(each in lexicon for each in own)}
    missing = [word for word in spelt if word not in known and word != UNKNOWN]
    shared = {word for own in known.values() for word in own}
    unused = [] if closed else [word for word in lexicon if word not in shared and is_speech(word)]
    acceptor = weigh(graph, 1.0, 0.0).project("input")
    fitted = (acceptor @ _respelling(known)).project("output").trim()

    side = "grammar" if closed else "language model"
    dropped = f"{_counted(missing)} of the {side} had no pronunciation"
    if (fitted.topology.input == EPSILON).all():
        raise SemihmmError(
            f"No sentence can be recognised: {dropped}. Give a lexicon that has them."
            if missing
            else f"The {side} allows no sentence with a word in it."
        )
    if missing or unused:
        lacking = "" if closed else f", and {_counted(unused)} of the lexicon had no probability"
        warnings.warn(f"{dropped}{lacking}; they cannot be recognised.", SemihmmWarning, 2)
    return fitted


def add_words(graph: Graph, words: Sequence[str]) -> Graph:
    """An acceptor in which `words` share equally the probability that `graph` gives `<unk>`."""
    topology = graph.topology
    is_unknown = topology.input == topology.input_labels.numbers.get(UNKNOWN, -2)
    origin = np.repeat(np.arange(topology.arc_count), np.where(is_unknown, len(words), 1))
    numbers, labels = number_labels([*topology.input_labels, *words])
    label = topology.input[origin]
    label[is_unknown[origin]] = np.tile(numbers[len(topology.input_labels) :], is_unknown.sum())
    opened = replace(
        topology, source=topology.source[origin], target=topology.target[origin],
        input=label, output=label, input_labels=labels, output_labels=labels,
    )  # fmt: skip
    arcs, finals = costs(graph)
    arcs[is_unknown] += np.log(max(len(words), 1))
    return Graph.from_topology(opened, TROPICAL, arcs[origin], finals)


def graph_for_words(language: LanguageModel | Graph, words: Sequence[str]) -> Graph:
    """The part of a language that uses only `words`, in their spelling, with exact back-off."""
    own = language.words if isinstance(language, LanguageModel) else used_words(language)
    spelling = Spelling(own)
    found = {word: spelling.find(word) or UNKNOWN for word in words}
    if isinstance(language, LanguageModel):
        language = language.graph(exact=True, words=found.values())
    theirs = _respelling({word: (own,) for word, own in found.items()})
    return (theirs @ language).project("input").trim()


def weigh(graph: Graph, language_weight: float, word_penalty: float) -> Graph:
    """A graph whose costs are `language_weight` times these, plus `word_penalty` for each word."""
    arcs, finals = costs(graph)
    arcs = language_weight * arcs + word_penalty * (graph.topology.input != EPSILON)
    return Graph.from_topology(graph.topology, TROPICAL, arcs, language_weight * finals)


def is_speech(word: str) -> bool:
    """Whether an entry of a lexicon is a word, not a mark of the language model."""
    return word.lower() not in _SENTENCE_MARKS and word.lower() != UNKNOWN


def _spelt(word: str, spelling: Spelling, typed: bool) -> tuple[str, ...]:
    if word.lower() in _SENTENCE_MARKS:
        return ()
    if (found := spelling.find(word)) is not None:
        return (found,)
    return spelling.respell(word.split()) if typed and word != UNKNOWN else (word,)


def _respelling(spelt: Mapping[str, tuple[str, ...]]) -> Graph:
    """The transducer that replaces each word by none, one or several."""
    arcs = []
    for word, words in spelt.items():
        states = [0, *((word, place) for place in range(1, len(words))), 0]
        for place, own in enumerate(words or (None,)):
            arcs.append((states[place], states[place + 1], None if place else word, own))
    return Graph(arcs, 0, [0])


def _counted(words: list[str]) -> str:
    count = counted(len(words), "word")
    return f"{count} ({listing(words, 5)})" if words else count
