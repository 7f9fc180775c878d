"""A CTC model as a recogniser: its tokens are the phones, and its lexicon is spelling."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from semihmm.errors import SemihmmError
from semihmm.formats.text import FilePath, file_name
from semihmm.models.path import ModelPath
from semihmm.speech.ctc.context import CtcContext, token_units
from semihmm.speech.ctc.front_end import CtcFrontEnd
from semihmm.speech.ctc.network import Network
from semihmm.speech.ctc.places import model_folder
from semihmm.speech.ctc.tokens import BLANK, CATCH_ALL
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon
from semihmm.speech.text.normalisation import Spelling
from semihmm.speech.text.vocabulary import is_speech

# Chosen with wav2vec2-base-960h and a general trigram, on LibriSpeech speakers outside the test.
_LANGUAGE_WEIGHT, _WORD_PENALTY = 0.5, 0.0
# A network marks a token with a spike, and says nothing of where its sound begins or ends. So a
# word begins `_LEAD` seconds before its first spike and ends `_TAIL` after its last, and words
# whose spikes are under `_PAUSE` apart meet, at `_SHARE` of the way. Chosen with the same model, on
# four TIMIT speakers.
_LEAD, _TAIL, _PAUSE, _SHARE = 0.02, 0.08, 0.25, 0.4


@dataclass(frozen=True, eq=False, repr=False)
class CtcRecogniser(Recogniser):
    """A recogniser whose frames are a network's scores. Its lexicon starts empty."""

    front_end: CtcFrontEnd  # type: ignore[assignment]
    context: CtcContext  # type: ignore[assignment]

    acoustic_scale = 0.5
    # A token is one spike, and to call it a blank costs far less than to mishear a whole phone.
    garbage_cost = 2.0
    # The network has already weighed every spelling and pause.
    lexicon_weight = 0.0

    @property
    def vocabulary(self) -> list[str]:
        """A network may write `<unk>` as it does any word."""
        return list(self.lexicon.pronunciations)

    def knowing(self, words: Iterable[str]) -> CtcRecogniser:
        """With each of the words that its tokens can spell, in the letter case that they have."""
        tokens, known = self.context.tokens, Spelling(self.lexicon.pronunciations)
        new = (word for word in dict.fromkeys(words) if is_speech(word))
        new = (tokens.cased(word) for word in new if not known.find_by_case(word))
        spelt = {word: ways for word in new if (ways := tokens.spell(word))}
        return replace(self, lexicon=self.lexicon.with_words(spelt))

    def spans(self, path: ModelPath, level: str) -> list[tuple[float, float, Any]]:
        """Each word is widened from its spikes to its sound, and its tokens move with it."""
        words = super().spans(path, "word")
        starts = {start: max(start - _LEAD, 0.0) for start, _, _ in words}
        ends = {end: end + _TAIL for _, end, _ in words}
        for (_, end, _), (start, _, _) in pairwise(words):
            if start - end < _PAUSE:
                ends[end] = starts[start] = end + (start - end) * _SHARE
        return [
            (starts.get(start, start), ends.get(end, end), label)
            for start, end, label in super().spans(path, level)
            if label != BLANK
        ]

    def __repr__(self) -> str:
        network = self.front_end.network
        return f"<Recogniser: {network.name}, {len(network.tokens.names):,} tokens>"

    def to_record(self) -> dict[str, Any]:
        raise SemihmmError(
            f"{self.front_end.network.name} is a CTC model, which stays in its own files. "
            "Give its name or its folder in place of a saved model."
        )


def load_ctc(model: FilePath) -> Recogniser:
    """The recogniser of `hf:OWNER/NAME[@REVISION]`, or of a folder in the layout of Transformers.

    Every command takes such a name as its model, and this saves loading it for each call. It needs
    the extra `hub`. No code from the model's files is run.

    >>> load_ctc("no/such/folder")
    Traceback (most recent call last):
    semihmm.errors.FormatError: no/such/folder has no config.json, ...
    """
    network = Network(model_folder(model), file_name(model))
    return CtcRecogniser(
        CtcFrontEnd(network), token_units(network.tokens), Lexicon({}, BLANK, CATCH_ALL),
        CtcContext(network.tokens), language_weight=_LANGUAGE_WEIGHT, word_penalty=_WORD_PENALTY,
        recipe="ctc",
    )  # fmt: skip
