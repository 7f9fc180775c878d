"""Decoding with no list of words: each recording's own scores suggest its vocabulary.

That vocabulary has the words of the best token at each frame, and near misses of them. A free loop
over it contains the network's best path, which therefore wins; and the lattice, the n-best list
and the confidences are about words, as they are under a language model.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from semihmm.errors import NoPathError
from semihmm.speech.ctc.context import CtcContext
from semihmm.speech.ctc.recogniser import CtcRecogniser
from semihmm.speech.ctc.scores import unpacked
from semihmm.speech.ctc.tokens import Spelt, Tokens
from semihmm.speech.decoding.decoder import Decoder, Recognition
from semihmm.speech.text.lexicon import Lexicon

# For each word of the best path.
_NEAR_MISSES = 4


class OpenDecoder:
    """Stands in for a `Decoder`, and takes its options. `lexicon` only renames what it spells."""

    def __init__(
        self, recogniser: CtcRecogniser, _: None, *, lexicon: Mapping[str, Any], **options: Any
    ) -> None:
        known = recogniser.with_words(lexicon).lexicon.pronunciations
        self._names = {way.phones: word for word, ways in known.items() for way in ways}
        context = CtcContext(recogniser.context.tokens, verbatim=True)
        self.recogniser = replace(recogniser, context=context, word_penalty=0.0)
        self._options = options | {"language_weight": 0.0}

    def decode_speaker(
        self, spectra: Sequence[np.ndarray], *, jobs: int = 1
    ) -> list[Recognition | NoPathError]:
        """As `Decoder.decode_speaker`. Beside the network, the search is too quick to share out."""
        return [self._decoder(each).decode_speaker([each])[0] for each in spectra]

    def _decoder(self, frames: np.ndarray) -> Decoder:
        tokens, own = self.recogniser.context.tokens, self.recogniser.lexicon
        words: dict[str, list[Spelt]] = {}
        for word, spelt in dict.fromkeys(suggested_words(frames, tokens)):
            words.setdefault(self._names.get(spelt, word), []).append(spelt)
        lexicon = Lexicon.of(words, own.silence, own.catch_all)
        return Decoder(replace(self.recogniser, lexicon=lexicon), **self._options)


def suggested_words(frames: np.ndarray, tokens: Tokens) -> Iterator[tuple[str, Spelt]]:
    """The words of the best path, and those where a frame or a run of them takes its runner-up."""
    scores, rows = unpacked(frames)
    best, second, margins = rows[:, 0], rows[:, 1], scores[:, 0] - scores[:, 1]
    heard = list(tokens.words(best))
    # A graph needs a word, even over silence.
    yield from ((word, spelt) for word, spelt, _ in heard or tokens.words([tokens.any_letter]))
    edges = [0, *(start for *_, start in heard[1:]), len(best)]
    for place, (start, stop) in enumerate(pairwise(edges)):
        runs = [tuple(run) for _, run in groupby(range(start, stop), best.__getitem__)]
        changes = map(list, dict.fromkeys([*runs, *zip(range(start, stop))]))
        for times in sorted(changes, key=lambda times: margins[times].sum())[:_NEAR_MISSES]:
            # A change may join this word to either neighbour.
            first, last = edges[max(place - 1, 0)], edges[min(place + 2, len(edges) - 1)]
            changed = best[first:last].copy()
            changed[np.subtract(times, first)] = second[times]
            yield from ((word, spelt) for word, spelt, _ in tokens.words(changed))
