"""Making a graph over words fit a lexicon and an acoustic model."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from semihmm.errors import SemihmmError, counted, listing
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON, number_labels
from semihmm.graphs.on_demand.arcs import equal_pairs
from semihmm.graphs.topology import Topology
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
    return list(topology.input_labels.string(np.flatnonzero(np.bincount(topology.input + 1)) - 1))


def words_of(language: object) -> Iterator[str]:
    """The words of a language model, or of a grammar less the punctuation that people type."""
    if isinstance(language, LanguageModel):
        yield from language.words
    elif isinstance(language, Graph):
        yield from Spelling().respell(" ".join(map(str, used_words(language))).split())


def fit_vocabulary(
    graph: Graph, lexicon: Collection[str], *, closed: bool = False
) -> tuple[Graph, str]:
    """The acceptor of a graph's input words as `lexicon` spells them, less those that it lacks.

    With it comes a warning that counts the misfits on each side, or no text. A `closed` graph,
    such as a grammar, is meant to use only part of the lexicon, so the rest is no misfit; and
    since people type it, its words may carry punctuation, or be several in one.
    """
    spelling = Spelling(lexicon)
    # A failure arc is taken or not on one whole word, so no word may become two.
    typed = closed and not len(graph.topology.failures)
    spelt = {word: _spelt(str(word), spelling, typed) for word in used_words(graph)}
    known = {word: own for word, own in spelt.items() if all(each in lexicon for each in own)}
    missing = [word for word in spelt if word not in known and word != UNKNOWN]
    shared = {word for own in known.values() for word in own}
    unused = [] if closed else [word for word in lexicon if word not in shared and is_speech(word)]
    if any(len(own) > 1 for own in known.values()):
        fitted = (weigh(graph, 1.0, 0.0).project("input") @ _respelling(known)).project("output")
    else:
        fitted = _substituted(graph, {word: own or [None] for word, own in known.items()})
    fitted = fitted.trim()

    side = "grammar" if closed else "language model"
    dropped = f"{_counted(missing)} of the {side} had no pronunciation"
    if (fitted.topology.input == EPSILON).all():
        raise SemihmmError(
            f"No sentence can be recognised: {dropped}. Give a lexicon that has them."
            if missing
            else f"The {side} allows no sentence with a word in it."
        )
    lacking = "" if closed else f", and {_counted(unused)} of the lexicon had no probability"
    return fitted, f"{dropped}{lacking}; they cannot be recognised." if missing or unused else ""


def add_words(graph: Graph, words: Sequence[str]) -> Graph:
    """An acceptor in which `words` share equally the probability that `graph` gives `<unk>`."""
    return _substituted(graph, {word: [word] for word in used_words(graph)} | {UNKNOWN: words})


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
    for each in (arcs, finals):
        each[each < np.inf] *= language_weight
    arcs += word_penalty * (graph.topology.input != EPSILON)
    return Graph.from_topology(graph.topology, TROPICAL, arcs, finals)


def is_speech(word: str) -> bool:
    """Whether an entry of a lexicon is a word, not a mark of the language model."""
    return word.lower() not in _SENTENCE_MARKS and word.lower() != UNKNOWN


def _spelt(word: str, spelling: Spelling, typed: bool) -> tuple[str, ...]:
    if word.lower() in _SENTENCE_MARKS:
        return ()
    if (found := spelling.find(word)) is not None:
        return (found,)
    return spelling.respell(word.split()) if typed and word != UNKNOWN else (word,)


def _substituted(graph: Graph, choices: Mapping[str, Sequence[str | None]]) -> Graph:
    """The acceptor in which each word's choices share its arcs. Failure arcs stay as they are."""
    topology = graph.topology
    pairs = [
        (number, own)
        for number, word in enumerate(topology.input_labels)
        for own in choices.get(word, ())
    ]
    old = np.array([EPSILON, *(number for number, _ in pairs)])
    new, labels = number_labels([None, *(own for _, own in pairs)])
    origin, pair = equal_pairs(topology.input, old)
    label = new[pair]
    changed = Topology(
        topology.state_count, topology.start, topology.source[origin], topology.target[origin],
        label, label, topology.final, labels, labels, topology.names,
        failures=np.flatnonzero(topology.is_failure[origin]),
    )  # fmt: skip
    arcs, finals = costs(graph)
    shares = np.log(np.bincount(old + 1)[old + 1])
    return Graph.from_topology(changed, TROPICAL, arcs[origin] + shares[pair], finals)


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
