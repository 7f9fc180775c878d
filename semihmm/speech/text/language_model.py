"""N-gram language models with back-off: read, estimated, scored, and turned into graphs."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.formats import cache
from semihmm.formats.arpa import SENTENCE_END as END
from semihmm.formats.arpa import SENTENCE_START as BEGIN
from semihmm.formats.arpa import Arpa, Ngrams, read_arpa, write_arpa
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON, Labels
from semihmm.graphs.topology import Topology
from semihmm.semirings import TROPICAL
from semihmm.speech.text import smoothing
from semihmm.speech.text.ngrams import ROOT, Trie

UNKNOWN = "<unk>"
MOST_EXACT_ARCS = 20_000_000
_WORTH_KEEPING = 200_000  # n-grams
# What KenLM gives an unknown word where the model does not list one.
_UNLISTED = -100 * math.log(10)
# What ARPA files hold in place of the log of zero.
_NEVER = -99 * math.log(10)


@dataclass(frozen=True, eq=False, repr=False)
class LanguageModel:
    """A back-off n-gram model of any order, made by `read` or `estimate`.

    `words` is its vocabulary, with `<s>` and `</s>`, and `order` the length of its longest n-grams.

    >>> model = LanguageModel.estimate([["turn", "left"], ["turn", "right"], ["go", "left"]])
    >>> model.score(["go", "right"]) > model.score(["right", "go"])
    True
    >>> model.graph().best_path().outputs
    ('turn', 'left')
    """

    words: tuple[str, ...]
    order: int
    _trie: Trie

    @classmethod
    @takes_encoding
    def read(cls, path: FilePath, *, encoding: str | None = None) -> "LanguageModel":
        """Read an ARPA file, plain or compressed. `write` has an example.

        A large model is kept in the cache, under a digest of the file.
        """
        key = cache.file_key(path)
        if record := cache.load("languages", key):
            return cls.from_record(record)
        model = cls._build(*read_arpa(path))
        if len(model._trie.keys) > _WORTH_KEEPING:
            cache.store("languages", key, model.to_record())
        return model

    def write(self, path: FilePath) -> None:
        """Write an ARPA file, compressed if its name ends in .gz, .bz2 or .xz.

        A probability of zero is written as 1e-99, as is the custom.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "turns.arpa")
        ...     LanguageModel.estimate([["turn", "left"]], order=2).write(path)
        ...     LanguageModel.read(path).words
        ('<s>', '</s>', '<unk>', 'turn', 'left')
        """
        trie = self._trie
        parent, word = np.divmod(trie.keys, trie.size)
        weights = [np.nan_to_num(each, neginf=_NEVER) for each in (trie.log_probs, trie.backoffs)]
        orders, grams, first = [], np.empty((1, 0), np.int32), ROOT
        for _ in range(self.order):
            # The n-grams of one order are consecutive nodes, straight after their parents.
            after = first + len(grams)
            own = slice(after, np.searchsorted(parent, after))
            grams, first = np.column_stack([grams[parent[own] - first], word[own]]), after
            orders.append(Ngrams(grams, *(each[own] for each in weights)))
        write_arpa(path, Arpa(self.words, tuple(orders)))

    @classmethod
    def estimate(cls, sentences: Iterable[Sequence[str]], order: int = 3) -> "LanguageModel":
        """Estimate a Kneser-Ney model from lists of words.

        Where every sentence is one word, the result allows any one word and nothing else.
        Some probability is kept for `<unk>`, which stands for the words that were not seen.

        >>> LanguageModel.estimate([["turn", "left"], ["go", "left"]], order=2).order
        2
        """
        if not isinstance(order, Integral) or order < 1:
            raise SemihmmError(f"The order must be a whole number, 1 or more, not {order!r}.")
        if isinstance(sentences, str):
            raise SemihmmError("The sentences must be a list; put a single one in a list.")
        numbers = {BEGIN: smoothing.BEGIN, END: smoothing.END, UNKNOWN: smoothing.UNKNOWN}
        numbered = [
            tuple(numbers.setdefault(word, len(numbers)) for word in _unmarked(sentence))
            for sentence in sentences
        ]
        lengths = {len(sentence) for sentence in numbered} - {0}
        if not lengths:
            raise SemihmmError("A language model needs at least one sentence with a word in it.")
        if lengths == {1}:
            return cls._build(numbers, smoothing.one_word(len(numbers)))
        return cls._build(numbers, smoothing.kneser_ney(numbered, order))

    @classmethod
    def _build(cls, words: Collection[str], orders: Sequence[Ngrams]) -> "LanguageModel":
        # Some toolkits write the unknown word in capitals.
        spelt = {} if UNKNOWN in words else {UNKNOWN.upper(): UNKNOWN}
        listed = tuple(spelt.get(word, word) for word in words)
        return cls(listed, len(orders), Trie.build(len(words), orders))

    def score(self, sentence: Sequence[str]) -> float:
        """The natural-log probability of a list of words and its end, with exact back-off.

        >>> model = LanguageModel.estimate([["yes"], ["no"], ["maybe"]])  # and <unk>
        >>> round(math.exp(model.score(["yes"])), 2), model.score(["yes", "no"])
        (0.25, -inf)
        """
        node, total = self._begin, 0.0
        for word in (*_unmarked(sentence), END):
            number = self._numbers.get(word, self._numbers.get(UNKNOWN))
            if number is None:
                paid, node = self._trie.settle(node, self._trie.keys < 0)
                total += paid[0] + _UNLISTED
            else:
                log_prob, node = self._trie.follow(node, np.array([number]))
                total += log_prob[0]
        return float(total)

    def graph(self, *, exact: bool = False, words: Iterable[str] | None = None) -> Graph:
        """A `TROPICAL` acceptor of sentences, with a state for each history.

        Back-off is a failure arc, so each sentence has one path, which costs `-score`. The `exact`
        form writes those arcs out, with an arc for every history and word, for tools that do not
        know them. `words` restricts the vocabulary, which keeps that form small.

        >>> model = LanguageModel.estimate([["turn", "left"], ["turn", "right"], ["go", "left"]])
        >>> said = Graph.chain(["go", "right"]) @ model.graph(exact=True, words=["go", "right"])
        >>> math.isclose(said.total(), -model.score(["go", "right"]))
        True
        """
        trie = self._trie
        allowed = np.full(trie.size, words is None)
        kept = () if words is None else _unmarked(words)
        allowed[[self._numbers[word] for word in kept if word in self._numbers]] = True
        allowed[[self._numbers[BEGIN], self._numbers[END]]] = False
        parent, word = np.divmod(trie.keys.clip(min=0), trie.size)

        spoken = allowed[word]
        spoken[ROOT] = spoken[self._begin] = True
        for _ in range(self.order - 1):
            spoken &= spoken[parent]
        is_state = np.zeros(len(spoken), bool)
        is_state[parent] = is_state[self._begin] = True
        states = np.flatnonzero(is_state & spoken)

        if exact:
            source, label = _every_pair(states, np.flatnonzero(allowed))
            log_probs, target = trie.follow(source, label)
        else:
            listed = 1 + np.flatnonzero((spoken & allowed[word])[1:])
            source = np.concatenate([parent[listed], states[1:]])
            label = np.concatenate([word[listed], np.full(len(states) - 1, EPSILON)])
            target = np.concatenate([listed, trie.suffix[states[1:]]])
            log_probs = np.concatenate([trie.log_probs[listed], trie.backoffs[states[1:]]])
        # A history that nothing extends always backs off, so it needs no state.
        paid, target = trie.settle(target, is_state)
        endings, _ = trie.follow(states, np.full(len(states), self._numbers[END]))

        number = np.cumsum(is_state & spoken) - 1
        labels = Labels(self.words)
        topology = Topology(
            len(states), int(number[self._begin[0]]), number[source], number[target], label, label,
            number[states], labels, labels, range(len(states)),
            failures=np.flatnonzero(label == EPSILON),
        )  # fmt: skip
        return Graph.from_topology(topology, TROPICAL, -(log_probs + paid), -endings).trim()

    def to_record(self) -> dict[str, Any]:
        """Plain data for a model file."""
        trie = {field.name: getattr(self._trie, field.name) for field in fields(Trie)}
        return {"words": list(self.words), "order": self.order, "trie": trie}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "LanguageModel":
        """The reverse of `to_record`."""
        return cls(tuple(record["words"]), record["order"], Trie(**record["trie"]))

    def __repr__(self) -> str:
        count = len(self._trie.keys) - 1
        return f"<LanguageModel of order {self.order}: {len(self.words)} words, {count} n-grams>"

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @cached_property
    def _begin(self) -> np.ndarray:
        """The node of the history that starts a sentence, in an array of one."""
        return self._trie.follow(np.array([ROOT]), np.array([self._numbers[BEGIN]]))[1]


def _unmarked(sentence: Iterable[str]) -> list[str]:
    words = sentence.split() if isinstance(sentence, str) else sentence
    return [word for word in words if word not in (BEGIN, END)]


def _every_pair(states: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(states) * len(words) > MOST_EXACT_ARCS:
        raise SemihmmError(
            f"The exact graph of {len(states):,} histories and {len(words):,} words would pass "
            f"{MOST_EXACT_ARCS:,} arcs. Restrict it with words=, or leave out exact=True: the "
            "graph with failure arcs gives the same costs."
        )
    return np.repeat(states, len(words)), np.tile(words, len(states))
