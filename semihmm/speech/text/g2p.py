"""Letter-to-sound rules (G2P), as a joint-sequence model: an n-gram over graphones."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.formats import cache
from semihmm.graphs.graph import Graph
from semihmm.speech.text.graphones import Entry, split_entries
from semihmm.speech.text.language_model import UNKNOWN, LanguageModel
from semihmm.speech.text.normalisation import fold

FEWEST_WORDS, MOST_LETTERS, MOST_PHONES = 30, 100, 2000
_ORDER = 7
_WORTH_KEEPING = 2000  # entries
# A graphone with less than this share of its letter's uses is not tried.
_RAREST = 3e-4
# Several paths may say the same phones, so this many are summed for each pronunciation wanted.
_PATHS_EACH = 3
_OPTIONAL = re.compile("[-‐'._\u0300-\u036f]")


@dataclass(frozen=True, eq=False, repr=False)
class Rules:
    """A lexicon split into `graphones`: their numbers as one `text`, and each entry's length.

    The n-gram is twenty times the size and quick to count, so it is made when it is first needed.

    >>> syllables = [c + v for c in "бдкмнт" for v in "аиоуэы"]
    >>> rules = Rules.learn((word, tuple(word.upper())) for word in syllables)
    >>> list(rules.pronounce("комната", 1)), rules.pronounce("room", 1)
    ([('К', 'О', 'М', 'Н', 'А', 'Т', 'А')], {})
    """

    graphones: tuple[Entry, ...]
    text: np.ndarray
    lengths: np.ndarray

    @classmethod
    def learn(cls, lexicon: Iterable[Entry]) -> "Rules | None":
        """From words and their phones. None if they are too few, or their units are whole words."""
        spelt = ((letters_of(word), phones) for word, phones in lexicon if not _is_tag(word))
        entries = sorted({each for each in spelt if 0 < len(each[0]) <= MOST_LETTERS})
        uses = Counter(phone for _, phones in entries for phone in phones)
        if len(entries) < FEWEST_WORDS or len(uses) > min(uses.total() / 2, MOST_PHONES):
            return None
        key = cache.key_of(entries) if len(entries) > _WORTH_KEEPING else None
        if record := cache.load("graphones", key):
            return cls.from_record(record)
        numbers: dict[Entry, int] = {}
        split = [[numbers.setdefault(x, len(numbers)) for x in e] for e in split_entries(entries)]
        if not split:
            return None
        text = np.array([n for entry in split for n in entry], np.min_scalar_type(len(numbers)))
        rules = cls(tuple(numbers), text, np.array(list(map(len, split)), np.uint8))
        cache.store("graphones", key, rules.to_record())
        return rules

    def pronounce(self, word: str, most: int) -> dict[tuple[str, ...], float]:
        """The likeliest few pronunciations, best first, with probabilities relative to the best."""
        if not (letters := spell(word, self._choices)):
            return {}
        arcs = [(i, i + 1, n, n) for i, x in enumerate(letters) for n in self._choices[x]]
        spelling = Graph(arcs, 0, [len(letters)], None)
        paths = (spelling @ self._graph).best_paths(_PATHS_EACH * most)
        found: dict[tuple[str, ...], float] = {}
        for path in paths:
            if phones := tuple(phone for n in path.inputs for phone in self.graphones[int(n)][1]):
                found[phones] = found.get(phones, 0.0) + math.exp(paths[0].weight - path.weight)
        best = sorted(found, key=found.__getitem__, reverse=True)[:most]
        return {phones: found[phones] / found[best[0]] for phones in best}

    def to_record(self) -> dict[str, Any]:
        """Plain data for a model file."""
        return {"graphones": self.graphones, "text": self.text, "lengths": self.lengths}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Rules":
        """The reverse of `to_record`."""
        return cls(**record)

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers are not sent the n-gram."""
        return Rules, (self.graphones, self.text, self.lengths)

    @cached_property
    def _choices(self) -> dict[str, list[str]]:
        """Each letter's graphones, as words of the n-gram."""
        by_letter: dict[str, dict[str, int]] = {}
        for number, count in enumerate(np.bincount(self.text).tolist()):
            by_letter.setdefault(self.graphones[number][0], {})[str(number)] = count
        return {
            letter: [name for name, count in own.items() if count >= _RAREST * sum(own.values())]
            for letter, own in by_letter.items()
        }

    @cached_property
    def _graph(self) -> Graph:
        """The n-gram, with failure arcs."""
        is_large = len(self.lengths) > _WORTH_KEEPING
        key = cache.key_of(_ORDER, self.text, self.lengths) if is_large else None
        if record := cache.load("rules", key):
            return Graph.from_record(record)
        names = np.array([str(number) for number in range(len(self.graphones))], object)
        entries: list[Any] = np.split(names[self.text], self.lengths.cumsum(dtype=np.int64)[:-1])
        # A table of single letters must spell longer words too, so one entry has two.
        graph = LanguageModel.estimate([*entries, [UNKNOWN, UNKNOWN]], _ORDER).graph()
        cache.store("rules", key, graph.to_record())
        return graph


def letters_of(word: str) -> str:
    """Without case, and with accents and the parts of Hangul syllables as letters of their own."""
    return unicodedata.normalize("NFD", fold(word))


def spell(word: str, alphabet: Container[str]) -> str:
    """The word's letters, without the accents and punctuation that the `alphabet` lacks.

    It is empty if the alphabet lacks any other.
    """
    letters = "".join(x for x in letters_of(word) if x in alphabet or not _OPTIONAL.match(x))
    is_spelt = len(letters) <= MOST_LETTERS and all(x in alphabet for x in letters)
    return letters if is_spelt and not _is_tag(word) else ""


def _is_tag(word: str) -> bool:
    """Such as <unk>, [noise] and ++um++, whose letters say nothing of their sound."""
    return word.startswith(("<", "[", "{", "++"))
