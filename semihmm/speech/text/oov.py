"""Out-of-vocabulary (OOV) words: the pronunciations proposed for them, and the warning."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from semihmm.errors import SemihmmWarning, counted, listing, quote
from semihmm.speech.text.language_model import UNKNOWN
from semihmm.speech.text.lexicon import Lexicon, Pronunciation
from semihmm.speech.text.normalisation import Spelling

_IN_WARNING = 5


class Proposal(NamedTuple):
    """Pronunciations, likeliest first, and their `source` as a message words it."""

    ways: tuple[Pronunciation, ...]
    source: str


def propose(lexicon: Lexicon, words: Iterable[str]) -> dict[str, Proposal]:
    """Pronunciations for those of `words` that the lexicon lacks, where it suggests any.

    `align`, `adapt` and `validate` all get theirs here. The catch-all unit says the rest.

    >>> propose(Lexicon.of({"ano": [["a", "n", "o"]]}), ["año", "ano", "y"])["año"].source
    'said as "ano"'
    """
    unknown = [word for word in words if word not in lexicon]
    found = stand_ins(lexicon, unknown)
    for word, guessed in lexicon.guess(unknown).items():
        # An accent may have been left off in typing, or may make another sound: the audio decides.
        ways, source = found.get(word, ((), ""))
        if further := [way for way in guessed if all(way.phones != x.phones for x in ways)]:
            source = f"{source}, or" if source else "said"
            found[word] = Proposal((*ways, *further), f"{source} by letter-to-sound rules")
    return found


def stand_ins(lexicon: Lexicon, words: Iterable[str]) -> dict[str, Proposal]:
    """Each unknown word borrows from the one word that differs from it only in accents."""
    spelling = Spelling(lexicon.pronunciations)
    found = {word: spelling.find(word) for word in words if word not in lexicon}
    return {
        word: Proposal(lexicon.ways(other), f"said as {quote(other)}")
        for word, other in found.items()
        if other is not None
    }


def unknown_uses(
    lexicon: Lexicon, texts: Iterable[tuple[str, Iterable[str]]]
) -> dict[str, list[str]]:
    """From each id's words: the id of every use of each unknown word, commonest word first."""
    uses: dict[str, list[str]] = {}
    for name, words in texts:
        for word in words:
            if word not in lexicon and word.lower() != UNKNOWN:
                uses.setdefault(word, []).append(name)
    return dict(sorted(uses.items(), key=lambda item: -len(item[1])))


def warn_of_unknown(uses: Mapping[str, Sequence[str]], proposals: Mapping[str, Proposal]) -> None:
    """Count the unknown words, and name the commonest few that each source speaks for."""
    by_kind: dict[str, list[str]] = {}
    for word, ids in uses.items():
        source = proposals[word].source if word in proposals else "said by a catch-all model"
        line = f"{quote(word)} ({len(ids)}×) in {listing(dict.fromkeys(ids), 2)}: {source}"
        by_kind.setdefault(source.partition('"')[0], []).append(line)
    if uses:
        total = counted(sum(map(len, uses.values())), "time")
        lines = [f"The lexicon lacks {counted(len(uses), 'word')}, used {total}:"]
        lines += [line for own in by_kind.values() for line in own[:_IN_WARNING]]
        lines.append("`semihmm validate` writes them all as a lexicon to edit.")
        warnings.warn("\n  ".join(lines), SemihmmWarning, stacklevel=4)
