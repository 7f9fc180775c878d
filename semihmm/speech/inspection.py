"""Looking inside a recogniser: the picture of a sentence, and a list of facts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.formats.text import FilePath, file_name
from semihmm.speech.captions import captioned
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.destinations import Destinations
from semihmm.speech.features.bandwidth import warn_of_bandwidth, with_true_rates
from semihmm.speech.features.cache import features, reads_features
from semihmm.speech.opening import open_model
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.normalisation import Spelling

if TYPE_CHECKING:
    from semihmm.drawing.drawing import Drawing


def draw(
    model: Recogniser | FilePath,
    text: str,
    audio: FilePath | None = None,
    *,
    lexicon: FilePath | None = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Drawing:
    """The `Drawing` of a sentence's model, or of its trellis over a recording.

    Args:
        model: A recogniser, or its file.
        text: The sentence.
        audio: One recording.
        lexicon: A file of further words and pronunciations.
        output: A file to save the drawing in. Its suffix picks the format.
        overwrite: As for `train`.
        options: Those of `Trellis.draw`, such as `view` and `frames`, or of `Model.draw`.

    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> model = speech.train(corpus / "train", corpus / "train.txt", recipe="mono")
    >>> "seven" in speech.draw(model, "Seven!").dot.source
    True
    """
    from semihmm.drawing.drawing import picture_suffix

    if audio is None and (stray := sorted(options.keys() - {"max_states"})):
        raise SemihmmError(f"Options for a trellis ({', '.join(stray)}) need --audio, a recording.")
    audio = audio if audio is None else file_name(audio)
    recogniser, added, inputs = open_model(model, lexicon)
    if output is not None:
        picture_suffix(output)
    destinations = Destinations([*inputs, audio], overwrite)
    destinations.file(output)
    recogniser = recogniser.with_words(added).knowing(Spelling().respell(text.split()))
    sentence = captioned(recogniser.sentence(_known_words(text, recogniser)), recogniser)
    shown = sentence if audio is None else sentence.trellis(_frames(audio, recogniser))
    drawing = shown.draw(**options)
    if output is not None:
        with destinations.writing() as staged:
            drawing.save(staged[output])
    return drawing


def _known_words(text: str, recogniser: Recogniser) -> tuple[str, ...]:
    known = recogniser.lexicon.pronunciations
    words = Spelling(known).respell(text.split())
    if not words:
        raise SemihmmError("The text has no words to draw.")
    for word in words:
        if word not in known:
            raise SemihmmError(
                f"The model lacks the word {quote(word)}{suggestion(word, known)}. "
                "Give a lexicon that has it."
            )
    return words


def _frames(audio: FilePath, recogniser: Recogniser) -> np.ndarray:
    front_end = recogniser.front_end
    corpus = Recordings(audio, Problems(strict=True), features=reads_features(front_end)).corpus()
    if len(corpus) > 1:
        raise SemihmmError(f"{audio} holds {len(corpus)} recordings; a trellis is drawn over one.")
    spectra = [features(corpus.utterances[0], front_end, keep=False)]
    warn_of_bandwidth(with_true_rates(corpus.utterances, spectra, front_end), front_end.sample_rate)
    return recogniser.frames(spectra)[0]


def info(model: Recogniser | FilePath, *, lexicon: FilePath | None = None) -> dict[str, Any]:
    """Facts about a recogniser by name, as `semihmm info` prints them.

    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> model = speech.train(corpus / "train", corpus / "train.txt", recipe="mono")
    >>> speech.info(model)["words"]
    10
    """
    recogniser, added, _ = open_model(model, lexicon)
    recogniser = recogniser.with_words(added)
    front_end, units = recogniser.front_end, recogniser.units
    pronunciations = recogniser.lexicon.pronunciations
    return {
        "recipe": recogniser.recipe,
        "sample rate": front_end.sample_rate,
        "frame shift": front_end.frame_shift,
        "words": len(pronunciations),
        "pronunciations": sum(map(len, pronunciations.values())),
        "phones": " ".join(recogniser.phones),
        "units": len(units.units),
        "emissions": units.emissions,
        "parameters": units.parameter_count,
        "adapts to speakers": recogniser.canonical is not None,
        "language model": recogniser.language_model,
        "language weight": recogniser.language_weight,
        "word penalty": recogniser.word_penalty,
    }
