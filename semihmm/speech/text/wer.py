"""Word error rate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class WordErrors:
    """The edits that turn a reference of `words` words into what was heard.

    `substitutions`, `deletions` and `insertions` count them. Those of several sentences add.

    >>> errors = word_errors("a b c d".split(), "a x c".split()) + word_errors(["e"], ["e"])
    >>> print(errors)
    40.00% word error (5 words: 1 substituted, 1 deleted, 0 inserted)
    """

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @property
    def errors(self) -> int:
        """Edits of all three kinds."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def rate(self) -> float:
        """Errors for each word of the reference; for an empty reference, their number."""
        return self.errors / max(self.words, 1)

    def __add__(self, other: WordErrors) -> WordErrors:
        return WordErrors(
            self.words + other.words,
            self.substitutions + other.substitutions,
            self.deletions + other.deletions,
            self.insertions + other.insertions,
        )

    def __str__(self) -> str:
        return (
            f"{self.rate:.2%} word error ({self.words} words: {self.substitutions} substituted, "
            f"{self.deletions} deleted, {self.insertions} inserted)"
        )


def word_errors(reference: Sequence[str], heard: Sequence[str]) -> WordErrors:
    """The fewest edits between two sentences, split among the kinds as jiwer splits them.

    A sentence is a list of words, or text with spaces between them.

    >>> word_errors(["one", "two"], ["one", "oh", "two"])
    WordErrors(words=2, substitutions=0, deletions=0, insertions=1)
    """
    from rapidfuzz.distance import Levenshtein

    reference, heard = (s.split() if isinstance(s, str) else s for s in (reference, heard))
    # RapidFuzz would compare words by their hashes; small numbers cannot collide.
    numbers = {word: number for number, word in enumerate({*reference, *heard})}
    edits = Levenshtein.editops([numbers[w] for w in reference], [numbers[w] for w in heard])
    kinds = Counter(edit.tag for edit in edits)
    return WordErrors(len(reference), kinds["replace"], kinds["delete"], kinds["insert"])
