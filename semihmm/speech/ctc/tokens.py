"""A CTC model's vocabulary: words spelt in its tokens, and its tokens joined into words."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

BLANK, CATCH_ALL, PUNCTUATION = "<blank>", "<any>", "<punctuation>"

_APOSTROPHES = str.maketrans("’‘ʼ´`", "'''''")
# Unicode counts these as punctuation, but they belong to a word or are spoken.
_SPOKEN = frozenset("#%&@\\")
_IN_WORDS = _SPOKEN | frozenset("'’-")
_JOINTS = frozenset("-‐‑–—/_")
_ACCENT = re.compile("[\u0300-\u036f]")
_TAG = re.compile(r"<.*>|\[.*\]|\{.*\}")
_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")

Spelt = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Tokens:
    """The tokens of a network's columns.

    Attributes:
        names: Each token's name, as the vocabulary file has it.
        texts: What each token adds to a text. A word piece that opens a word starts with a
            space, and a delimiter is nothing but space.
        blank: The column of the blank.
        special: The columns that spell no word, such as that of `<unk>`.
        pieces: The `tokenizers.Tokenizer` of word pieces. Without one the longest token matches.

    >>> tokens = Tokens(("_", "|", "A", "CH", "C", "T"), ("", " ", "A", "CH", "C", "T"), 0)
    >>> tokens.spell("chat"), tokens.spell("dog")
    ([('CH', 'A', 'T')], [])
    >>> list(tokens.words(tokens.rows[[2, 2, 1, 4, 0, 2, 5]]))
    [('A', ('A',), 0), ('CAT', ('C', 'A', 'T'), 3)]
    """

    names: tuple[str, ...]
    texts: tuple[str, ...]
    blank: int
    special: frozenset[int] = frozenset()
    pieces: Any = None

    @cached_property
    def written(self) -> Mapping[str, int]:
        """The column of each token that writes something."""
        columns = (n for n, text in enumerate(self.texts) if text.strip() and n != self.blank)
        return {self.names[column]: column for column in columns}

    @cached_property
    def delimiter(self) -> str | None:
        """The token that parts words. Where several write only space, it stands for them all."""
        spaces = (n for n, text in enumerate(self.texts) if not text.strip() and n != self.blank)
        return next((self.names[column] for column in spaces), None)

    @cached_property
    def punctuation(self) -> tuple[str, ...]:
        """The tokens that the network may write between words, whether or not a text has them."""
        texts = {name: self.texts[column].strip() for name, column in self.written.items()}
        return tuple(
            name
            for name, text in texts.items()
            if all(_is_mark(letter) and letter not in _IN_WORDS for letter in text)
        )

    @cached_property
    def fillers(self) -> tuple[str, ...]:
        """The units that stand between words."""
        delimiter = () if self.delimiter is None else (self.delimiter,)
        return (BLANK, *delimiter, *([PUNCTUATION] if self.punctuation else []))

    @cached_property
    def units(self) -> tuple[str, ...]:
        """The name of each emission row."""
        return (BLANK, CATCH_ALL, *self.fillers[1:], *self.written)

    @cached_property
    def rows(self) -> np.ndarray:
        """The emission row of each column of the network."""
        row = {name: number for number, name in enumerate(self.units)}
        return np.array([row[name] for name in self._unit_names])

    @cached_property
    def _unit_names(self) -> list[str]:
        names = [name if name in self.written else self.delimiter or BLANK for name in self.names]
        names[self.blank] = BLANK
        return names

    @cached_property
    def spaced(self) -> frozenset[str]:
        """The tokens that write a space before their letters, and so always begin a word."""
        return frozenset(name for name, n in self.written.items() if self.texts[n][0].isspace())

    @cached_property
    def openers(self) -> tuple[str, ...]:
        """The tokens that may begin a word with no delimiter before them."""
        return tuple(
            name
            for name, column in self.written.items()
            if name in self.spaced
            or (self.delimiter is None and not self.spaced)
            or unicodedata.name(self.texts[column][0], "").startswith(_UNSPACED_SCRIPTS)
        )

    @cached_property
    def any_letter(self) -> int:
        """The row of one token that spells."""
        return next(int(self.rows[n]) for n in self.written.values() if n not in self.special)

    def words(self, rows: Iterable[int]) -> Iterator[tuple[str, Spelt, int]]:
        """The words that a row for each frame writes, each with its tokens and its first frame.

        This is CTC's rule: merge the repeats, and then drop the blanks.
        """
        runs: list[dict[int, str]] = [{}]
        for frame, (before, row) in enumerate(pairwise([-1, *rows])):
            if row == before or (name := self.units[row]) == BLANK:
                continue
            if name == self.delimiter or name in self.spaced:
                runs.append({})
            if name != self.delimiter:
                runs[-1][frame] = name
        for run in filter(None, runs):
            columns = [self.written[name] for name in run.values()]
            if self.pieces is None:
                text = "".join(self.texts[column] for column in columns)
            else:  # A piece may be one byte of a letter.
                text = self.pieces.decode(columns, skip_special_tokens=False)
            yield "".join(text.split()), tuple(run.values()), min(run)

    @cached_property
    def cased(self) -> Callable[[str], str]:
        """Puts a word in the letter case of the tokens, if they have only one."""
        letters = "".join(self.texts[column] for column in self._spelling)
        return str.upper if letters.isupper() else str.lower if letters.islower() else str

    def spell(self, word: str) -> list[Spelt]:
        """The ways to write a word in any case, less the marks and accents that no token has."""
        word = "".join(each for each in word if unicodedata.category(each) != "Cf")
        if ways := self._in_any_case(word) or self._in_any_case(word.translate(_APOSTROPHES)):
            return ways
        if _TAG.fullmatch(word):
            return []
        letters = [
            " " if letter in _JOINTS else letter
            for letter in word.translate(_APOSTROPHES)
            if letter in _JOINTS or not _is_mark(letter) or self._exactly(letter)
        ]
        parts = "".join(letters).split()
        forms = dict.fromkeys([" ".join(parts), "".join(parts)])
        if ways := [way for form in forms for way in self._in_any_case(form)]:
            return ways
        decomposed = unicodedata.normalize("NFD", word)
        return self.spell(_ACCENT.sub("", decomposed)) if _ACCENT.search(decomposed) else []

    def _in_any_case(self, word: str) -> list[Spelt]:
        cases = dict.fromkeys(
            map(self.cased, [word, word.lower(), word.capitalize(), word.upper()])
        )
        for form in ("NFC",) if word.isascii() else ("NFC", "NFD", "NFKC"):
            texts = (unicodedata.normalize(form, each) for each in cases)  # type: ignore[arg-type]
            if ways := [way for text in texts for way in self._exactly(text)]:
                return list(dict.fromkeys(ways))
        return []

    def _exactly(self, text: str) -> list[Spelt]:
        if self.pieces is not None:
            # Some tokenizers mark a word's first piece only if a space comes before it.
            encoded = (self.pieces.encode(x, add_special_tokens=False) for x in (text, f" {text}"))
            found = [each.ids for each in encoded if self._spelling.issuperset(each.ids)]
        elif not self._by_text or "".join(parts := self._longest.findall(text)) != text:
            return []
        else:
            found = [[self._by_text[part] for part in parts]]
        ways = []
        for columns in found:
            names = [self._unit_names[column] for column in columns]
            # A delimiter at an edge belongs to the gap between words.
            inside = [place for place, name in enumerate(names) if name != self.delimiter]
            if inside:
                ways.append(tuple(names[inside[0] : inside[-1] + 1]))
        return ways

    @cached_property
    def _spelling(self) -> frozenset[int]:
        """The columns that a spelling may use."""
        columns = frozenset(range(len(self.names))) - {self.blank}
        return columns - (self.special & set(self.written.values()))

    @cached_property
    def _by_text(self) -> dict[str, int]:
        texts = {self.texts[n].rstrip() or " ": n for n in sorted(self._spelling, reverse=True)}
        # Tokens that are all set apart by spaces are phones, and letters do not spell with them.
        return {} if all(text[0] == " " for text in texts) else texts

    @cached_property
    def _longest(self) -> re.Pattern[str]:
        several = sorted((text for text in self._by_text if len(text) > 1), key=len, reverse=True)
        single = "".join(re.escape(text) for text in self._by_text if len(text) == 1)
        return re.compile("|".join([*map(re.escape, several), *[f"[{single}]"] * bool(single)]))


def _is_mark(letter: str) -> bool:
    return unicodedata.category(letter).startswith("P") and letter not in _SPOKEN
