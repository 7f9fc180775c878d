"""Text normalisation: all the ways in which a typed transcript may be said.

A transcript is a row of tokens, and a reading says a run of them with some words, or with none. So
readings are the arcs of a graph over words, and the audio picks a path through it.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from semihmm.speech.text import numbers
from semihmm.speech.text.language_model import UNKNOWN
from semihmm.speech.text.normalisation import Spelling, bare

_Ways = list[tuple[str, ...]]

# What stands in the first three is never said. In the others it may be, as it is in a book.
_BRACKETS, _ASIDES = ("[]", "{}", "<>", "【】"), ("()", "（）", "**")
_LONGEST_NOTE, _LONGEST_TAG = 60, 4  # tokens
_MOST_READINGS = 24
# Notes and tags that were typed with no space beside them.
_GLUED = re.compile(r"(?<=\S)(?=\[)|(?<=\])(?=\w)|(?<=[.,;!?…])(?=\()|(?<=[A-Z]{2}:)(?=[^\W\d])")
_TAG_WORD = re.compile(r"(?:(?:Mr|Mrs|Ms|Dr|MR|MRS|MS|DR|\w)\.|[\w#*'’-]+)")
_STAMP = re.compile(r"(\d+:)?\d+:\d\d([.,]\d+)?:?")
_SYMBOLIC = re.compile(r'[\\="]|[^\W\d]:[^\W\d]')
_PIECES = re.compile(
    r"[$£€¥₹₽]?\d+(?:[.,:]\d+)*(?:'?s\b|(?:st|nd|rd|th)\b)?|[&%+@#]|[^-‐‑/.,_:!?&%+@#\d]+", re.I
)
_SCALE = re.compile(r"thousand|[mb]ill?i(on|ard|ón)\w*|trillion", re.IGNORECASE)


class Reading(NamedTuple):
    """The tokens `first:last` said as `words`."""

    first: int
    last: int
    words: tuple[str, ...]


class Text(NamedTuple):
    """Tokens as they were typed, and their readings. A token's likeliest comes first."""

    tokens: tuple[str, ...]
    readings: tuple[Reading, ...]

    @property
    def words(self) -> list[str]:
        """The words of each token's likeliest reading."""
        likeliest = {each.first: each for each in reversed(self.readings)}
        place, words = 0, list[str]()
        while place < len(self.tokens):
            words += likeliest[place].words
            place = likeliest[place].last
        return words


class Reader:
    """Reads transcripts in the words of a `vocabulary`, and their numbers in a `language`.

    >>> text = Reader(["six", "sixth", "may"]).read("ANN: 6th May [coughs]".split())
    >>> [(text.tokens[each.first], each.words) for each in text.readings]
    [('ANN:', ()), ('[coughs]', ()), ('ANN:', ('ann',)), ('6th', ('sixth',)), ('May', ('may',))]
    """

    def __init__(self, vocabulary: Collection[str], language: str = "en") -> None:
        self._vocabulary, self._spelling = vocabulary, Spelling(vocabulary, accents=True)
        self._language = language if language == "en" else numbers.checked_language(language)
        self._seen: dict[str, _Ways] = {}

    def read(self, typed: Sequence[str]) -> Text:
        """Every reading of the pieces of a text between its spaces."""
        tokens = tuple(part for token in typed for part in self._unglued(token))
        notes = list(self._enclosed(tokens, _BRACKETS))
        silent = chain(_tags(tokens), notes, self._enclosed(tokens, _ASIDES))
        readings = [Reading(first, last, ()) for first, last in silent]
        noted = {place for first, last in notes for place in range(first, last)}
        readings = [
            x for x in readings if x[:2] in notes or noted.isdisjoint((x.first, x.last - 1))
        ]
        for place, token in enumerate(tokens):
            if place not in noted:
                readings += self._scaled_money(tokens, place)
                readings += [Reading(place, place + 1, words) for words in self._ways(token)]
        return Text(tokens, tuple(dict.fromkeys(readings)))

    def _knows(self, token: str) -> bool:
        return self._spelling.find(token) is not None

    def _unglued(self, token: str) -> list[str]:
        return [token] if token.isalpha() or self._knows(token) else _GLUED.split(token)

    def _enclosed(self, tokens: Sequence[str], pairs: Sequence[str]) -> Iterator[tuple[int, int]]:
        """The runs of tokens in these brackets, but for a word of the lexicon such as [noise]."""
        closers, reached = {pair[0]: pair[1] for pair in pairs}, 0
        for first, token in enumerate(tokens):
            opened = token.lstrip("\"'“‘«-—–")
            if first < reached or opened[:1] not in closers:
                continue
            whole = opened.rstrip(".,;:!?")
            if self._knows(whole) or whole.lower() == UNKNOWN:
                continue
            rest = [opened[1:], *tokens[first + 1 : first + _LONGEST_NOTE]]
            closing = re.compile(rf"{re.escape(closers[opened[0]])}\W*$")
            if count := next((n for n, each in enumerate(rest, 1) if closing.search(each)), 0):
                reached = first + count
                yield first, reached

    def _scaled_money(self, tokens: Sequence[str], place: int) -> list[Reading]:
        """In "$5 million", the currency is said last."""
        if not (numbers.is_money(sum_ := tokens[place].lstrip('"“(')) and tokens[place + 1 :]):
            return []
        scale = bare(tokens[place + 1])
        texts = numbers.aloud_scaled(sum_, scale, self._language) if _SCALE.fullmatch(scale) else []
        return [Reading(place, place + 2, self._spelling.respell(x.split())) for x in texts]

    def _ways(self, token: str) -> _Ways:
        if token not in self._seen:
            # Compatibility forms include wide digits and fractions such as ½.
            plain = token if self._knows(token) else re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", "-", token)
            self._seen[token] = _joined(map(self._of_word, self._spelling.respell([plain])))
        return self._seen[token]

    def _of_word(self, word: str) -> _Ways:
        if word in self._vocabulary or word.lower() == UNKNOWN:
            return [(word,)]
        plain = unicodedata.normalize("NFKC", word)
        if texts := numbers.aloud(plain, self._language):
            return [self._spelling.respell(text.split()) for text in texts]
        if not any(map(str.isalnum, word)):
            return [()]
        pieces = _PIECES.findall(word)
        if len(pieces) < 2 or _SYMBOLIC.search(word):
            return [(word,)]
        ways = [self._ways(piece) for piece in pieces]
        # The sign in "1914-18" or "1½" may be said too.
        if self._language == "en" and len(pieces) == 2 and all(x[-1].isdigit() for x in pieces):
            ways.insert(1, [(), self._spelling.respell(["to"])])
        elif self._language == "en" and word[0].isdigit() and "⁄" in plain:
            ways.insert(1, [self._spelling.respell(["and"]), ()])
        return _joined(ways)


def _joined(parts: Iterable[_Ways]) -> _Ways:
    """One way of each part in turn. Of too many, those nearest to the likeliest are kept."""
    joined: list[tuple[int, tuple[str, ...]]] = [(0, ())]
    for ways in parts:
        longer = ((rank + n, words + way) for rank, words in joined for n, way in enumerate(ways))
        joined = sorted(longer, key=lambda each: each[0])[:_MOST_READINGS]
    return [words for _, words in joined]


def _tags(tokens: Sequence[str]) -> Iterator[tuple[int, int]]:
    """What may be a speaker's tag, such as "JOHN:" or "Speaker 1:", or a time stamp."""
    for last, token in enumerate(tokens, 1):
        if ":" not in token:
            continue
        if _STAMP.fullmatch(token):
            yield last - 1, last
        elif token.endswith(":"):
            run = [*tokens[max(last - _LONGEST_TAG, 0) : last - 1], token[:-1].lstrip(">-")]
            yield from ((last - len(run) + n, last) for n in _tag_starts(run, last == len(run)))


def _tag_starts(run: Sequence[str], opens_text: bool) -> Iterator[int]:
    """A tag has capitals, unless it is short and opens the text or ends in a number."""
    for start in range(len(run)):
        words = run[start:]
        is_free = len(words) <= 2 and ((opens_text and not start) or words[-1].isdecimal())
        is_name = is_free or not any(word[:1].islower() for word in words)
        if is_name and all(map(_TAG_WORD.fullmatch, words)):
            yield start
