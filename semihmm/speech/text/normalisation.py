"""Words as people type them, matched to words as a vocabulary spells them."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_SENTENCE_MARKS = frozenset({"<s>", "</s>"})
# Silence may stand between any two words, so these add nothing unless the vocabulary has them.
_PAUSES = frozenset({"sil", "sp", "<sil>", "<silence>", "<sp>", "[sil]", "[silence]"})
_SIGNED = re.compile(r"[-.]\d")  # -5 and .5 are not 5
_APOSTROPHES = str.maketrans("’‘ʼ´`", "'''''")
# Unicode counts these as punctuation, but they are spoken or are part of a name.
_SPOKEN = frozenset("#%&@\\")
_TAG = re.compile(r"\[[^\[\]]+\]|\{[^{}]+\}")  # [noise], {LG}
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # READ(2)
_BREAK = re.compile(r"(?<!\d)[,;]|[,;](?!\d)|[—–…，、。]|--|\.\.\.")
# A label such as \N or x:Y is no word, and the capital of ʃ is no phonetic symbol.
_SYMBOLIC = re.compile(r'[\\=":]')
_IPA = re.compile(r"[\u0250-\u02af]|^[θðŋæçøœβχħ]$")
_JOINT = re.compile(r"[-‐‑/._:!?]")


class Spelling:
    """Respells text in the words of `vocabulary`, whatever its case, punctuation and accents.

    A word that the vocabulary lacks comes back without punctuation at its ends, in lower case
    unless the vocabulary is in capitals. Symbols keep their case. With `accents`, words that
    differ in those are different words.

    >>> Spelling(["CAFE", "TWENTY", "ONE", "DON'T"]).respell("Don’t! Café twenty-one, Zoë.".split())
    ("DON'T", 'CAFE', 'TWENTY', 'ONE', 'ZOË')
    """

    def __init__(self, vocabulary: Iterable[str] = (), *, accents: bool = False) -> None:
        self._words, self._accents = dict.fromkeys(vocabulary), accents
        self._seen: dict[str, tuple[str, ...]] = {}

    def respell(self, tokens: Iterable[str]) -> tuple[str, ...]:
        """The words of `tokens`, which are the pieces of a text between its spaces."""
        words: list[str] = []
        for token in tokens:
            if token not in self._seen:
                self._seen[token] = self._respell(token)
            words += self._seen[token]
        return tuple(words)

    def find(self, word: str) -> str | None:
        """The vocabulary's spelling of `word`, looking past only letter case and accents."""
        found = self.find_by_case(word)
        return found if found or self._accents else self._by_letters.get(_unaccented(word))

    def find_by_case(self, word: str) -> str | None:
        """The vocabulary's spelling of `word`, looking past only letter case."""
        return word if word in self._words else self._by_case.get(fold(word))

    def _respell(self, token: str) -> tuple[str, ...]:
        token = _visible(token)
        if token.lower() in _SENTENCE_MARKS or not (core := bare(token)):
            return ()
        # "'em," and "Mr.," keep the mark that belongs to the word.
        for form in (token, _VARIANT.sub("", token), bare(token, "'’"), bare(token, "."), core):
            if word := self.find(form):
                return (word,)
        if core.lower() in _PAUSES:
            return ()
        if len(pieces := _BREAK.split(core)) > 1:
            return self.respell(pieces)
        parts = [part for piece in _JOINT.split(core) if piece for part in self._parts(piece)]
        if parts and all(parts) and not _SIGNED.match(core):
            return tuple(filter(None, parts))
        if not _SYMBOLIC.search(core):
            core = core.upper() if self._is_upper_case and not _IPA.search(core) else core.lower()
        return (unicodedata.normalize("NFC", core.translate(_APOSTROPHES)),)

    def _parts(self, piece: str) -> list[str | None]:
        """One word, or those on each side of an apostrophe, as in "l'eau" and "she'll"."""
        piece = piece.translate(_APOSTROPHES)
        splits = [[piece], re.split("(?<=')(?=.)", piece)]
        if "'" in piece and fold(piece).rpartition("'")[2] not in self._listed_endings:
            splits.append(re.split("(?<=.)(?=')", piece))
        found = (list(map(self.find, parts)) for parts in splits)
        return next(filter(all, found), [None])

    @functools.cached_property
    def _listed_endings(self) -> set[str]:
        """CMUdict lists thousands of possessives whole, and its own "'s" is the letter's name."""
        endings = Counter(word.rpartition("'")[2] for word in self._by_case if "'" in word)
        return {ending for ending, count in endings.items() if count > 100}

    @functools.cached_property
    def _is_upper_case(self) -> bool:
        return 2 * sum(word.isupper() for word in self._words) > len(self._words)

    @functools.cached_property
    def _by_case(self) -> dict[str, str]:
        return {fold(word): word for word in reversed(self._words)}

    @functools.cached_property
    def _by_letters(self) -> dict[str, str | None]:
        """None where accents alone tell two words apart: that choice is not ours to make."""
        found: dict[str, str | None] = {}
        for word in self._by_case.values():
            letters = _unaccented(word)
            found[letters] = None if letters in found else word
        return found


def fold(word: str) -> str:
    """A form that is equal for words that differ only in case or in how Unicode encodes them."""
    return unicodedata.normalize("NFKC", _visible(word).translate(_APOSTROPHES)).casefold()


def _visible(word: str) -> str:
    if word.isascii():
        return word
    return "".join(letter for letter in word if unicodedata.category(letter) != "Cf")


def _unaccented(word: str) -> str:
    # Only the accents of Latin, Greek and Cyrillic: other scripts write vowels with such marks.
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", fold(word)))


def bare(token: str, kept: str = "") -> str:
    """The token without punctuation at its ends, but for the marks in `kept`."""
    if tag := _TAG.fullmatch(token.rstrip(".,;:!?")):
        return tag[0]
    token = _VARIANT.sub("", token)
    marks = {letter for letter in token if unicodedata.category(letter).startswith("P")}
    loose = "".join(marks - _SPOKEN - set(kept))
    return token.rstrip(loose) if _SIGNED.match(token) else token.strip(loose)
