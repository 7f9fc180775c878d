"""A corpus, its features and a lexicon, for programs that train or search by themselves."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.speech.data.corpus import Corpus, Utterance
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.features.cache import all_features
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.opening import read_pronunciations, respelled


@takes_encoding
def read_corpus(
    audio: FilePath,
    transcripts: FilePath | None = None,
    lexicon: Iterable[str] = (),
    *,
    strict: bool = False,
    encoding: str | None = None,
) -> Corpus:
    """The recordings that `train` would use, with their words as `lexicon` spells them.

    Those that cannot be used are named in a warning, or with `strict` refused. `train`, `decode`
    and `align` take any of the utterances in place of `audio`.

    >>> from semihmm import speech
    >>> corpus = speech.read_corpus(speech.DEMO_CORPUS / "test", speech.DEMO_CORPUS / "test.txt")
    >>> corpus.speakers()["slt"][0].words
    ('nine', 'six')
    """
    problems, words = Problems(strict), list(lexicon)
    corpus = respelled(Recordings(audio, problems).transcribed(transcripts, words), words)
    problems.summarise()
    return corpus


def read_spectra(utterances: Iterable[Utterance], front_end: FrontEnd) -> list[np.ndarray]:
    """The spectra (frames, bands) of one speaker's utterances, at one level and through the cache.

    >>> from semihmm import speech
    >>> corpus = speech.read_corpus(speech.DEMO_CORPUS / "test", speech.DEMO_CORPUS / "test.txt")
    >>> front_end = speech.FrontEnd(corpus.rate)
    >>> front_end.frames(speech.read_spectra(corpus.speakers()["slt"], front_end))[0].shape[1]
    39
    """
    return list(all_features(list(utterances), front_end))


@takes_encoding
def read_lexicon(
    path: FilePath, *, encoding: str | None = None
) -> dict[str, list[tuple[str, ...]]]:
    """Each word's pronunciations in a file, as `Graph.lexicon` and `Recogniser` take them.

    >>> from semihmm import speech
    >>> speech.read_lexicon(speech.DEMO_CORPUS / "lexicon.txt")["two"]
    [('t', 'uw')]
    """
    return {word: [way.phones for way in ways] for word, ways in read_pronunciations(path).items()}
