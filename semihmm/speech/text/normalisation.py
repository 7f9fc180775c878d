"""Words as people type them, matched to words as a vocabulary spells them."""

from __future__ import annotations

import functools
import re
import unicodedata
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
    unless the vocabulary is in capitals. Symbols keep their case.

    >>> Spelling(["CAFE", "TWENTY", "ONE", "DON'T"]).respell("Don’t! Café twenty-one, Zoë.".split())
    ("DON'T", 'CAFE', 'TWENTY', 'ONE', 'ZOË')
    """

    def __init__(self, vocabulary: Iterable[str] = ()) -> None:
        self._words = dict.fromkeys(vocabulary)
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
        return self.find_by_case(word) or self._by_letters.get(_unaccented(word))

    def find_by_case(self, word: str) -> str | None:
        """The vocabulary's spelling of `word`, looking past only letter case."""
        return word if word in self._words else self._by_case.get(fold(word))

    def _respell(self, token: str) -> tuple[str, ...]:
        token = _visible(token)
        if token.lower() in _SENTENCE_MARKS or not (bare := _bare(token)):
            return ()
        # "'em," and "Mr.," keep the mark that belongs to the word.
        for form in (token, _VARIANT.sub("", token), _bare(token, "'’"), _bare(token, "."), bare):
            if word := self.find(form):
                return (word,)
        if bare.lower() in _PAUSES:
            return ()
        if len(pieces := _BREAK.split(bare)) > 1:
            return self.respell(pieces)
        parts = [self.find(part) for part in _JOINT.split(bare) if part]
        if parts and all(parts) and not _SIGNED.match(bare):
            return tuple(filter(None, parts))
        if not _SYMBOLIC.search(bare):
            bare = bare.upper() if self._is_upper_case and not _IPA.search(bare) else bare.lower()
        return (unicodedata.normalize("NFC", bare.translate(_APOSTROPHES)),)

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


def _bare(token: str, kept: str = "") -> str:
    """The token without punctuation at its ends, but for the marks in `kept`."""
    if tag := _TAG.fullmatch(token.rstrip(".,;:!?")):
        return tag[0]
    token = _VARIANT.sub("", token)
    marks = {letter for letter in token if unicodedata.category(letter).startswith("P")}
    loose = "".join(marks - _SPOKEN - set(kept))
    return token.rstrip(loose) if _SIGNED.match(token) else token.strip(loose)
