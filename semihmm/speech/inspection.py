"""Looking inside a recogniser: a list of facts."""

from typing import Any

from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.speech.opening import open_model
from semihmm.speech.recogniser import Recogniser


@takes_encoding
def info(
    model: Recogniser | FilePath, *, lexicon: FilePath | None = None, encoding: str | None = None
) -> dict[str, Any]:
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
