"""The `draw` command: a sentence's model, its trellis over a recording, or a word lattice."""

from __future__ import annotations

import os
from collections.abc import Collection
from typing import Any

import numpy as np

from semihmm.drawing.drawing import Drawing, picture_suffix
from semihmm.drawing.figure.sheet import Sheet, Width
from semihmm.drawing.figure.timeline import HIGHEST_RATE, Sound, Timeline
from semihmm.drawing.graphs.lattice import draw_lattice
from semihmm.drawing.trellis.frames import Frames, pick_frames
from semihmm.drawing.trellis.picture import draw_trellis
from semihmm.errors import NoPathError, SemihmmError, quote, suggestion
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath, file_name
from semihmm.graphs.graph import Graph
from semihmm.graphs.names import Timed
from semihmm.models.model import Model
from semihmm.speech.captions import captioned
from semihmm.speech.ctc.open_vocabulary import decoder_for
from semihmm.speech.data.audio import read_audio
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.decoding.command import read_language
from semihmm.speech.decoding.decoder import Decoder
from semihmm.speech.destinations import Destinations
from semihmm.speech.features.bandwidth import warn_of_bandwidth, with_true_rates
from semihmm.speech.features.cache import features, reads_features
from semihmm.speech.opening import open_model
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.normalisation import Spelling

_MODEL_OPTIONS = {"max_states", "level", "nulls", "width", "notes"}
_LATTICE_OPTIONS = {"frames", "width", "notes"}


@takes_encoding
def draw(
    model: Recogniser | FilePath,
    text: str | None = None,
    audio: FilePath | None = None,
    *,
    lexicon: FilePath | None = None,
    lm: LanguageModel | FilePath | None = None,
    grammar: Graph | FilePath | None = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    encoding: str | None = None,
    **options: Any,
) -> Drawing:
    """The `Drawing` of a sentence's model, of its trellis over a recording, or of a word lattice.

    Args:
        model: A recogniser, or its file.
        text: The sentence. Without one, the recording is decoded and its lattice is drawn.
        audio: One recording.
        lexicon: A file of further words and pronunciations.
        lm, grammar: For a lattice, as for `decode`.
        output: A file to save the drawing in. Its suffix picks the format.
        overwrite: As for `train`.
        options: Those of `Trellis.draw`, such as `view` and `frames`, or of `Model.draw`.

    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> model = speech.train(corpus / "train", corpus / "train.txt", recipe="mono")
    >>> "seven" in speech.draw(model, "Seven!").dot.source
    True
    """
    _check(text, audio, options.keys(), has_language=lm is not None or grammar is not None)
    audio = audio if audio is None else file_name(audio)
    recogniser, added, inputs = open_model(model, lexicon)
    if output is not None:
        picture_suffix(output)
    inputs += [each for each in (audio, lm, grammar) if isinstance(each, str | os.PathLike)]
    destinations = Destinations(inputs, overwrite)
    destinations.file(output)
    if text is None:
        assert audio is not None
        decoder = decoder_for(recogniser, read_language(lm, grammar), lexicon=added)
        drawing = _draw_lattice(decoder, audio, **options)
    else:
        recogniser = recogniser.with_words(added).knowing(Spelling().respell(text.split()))
        words = _known_words(text, recogniser)
        if audio is None:
            drawing = captioned(_unscaled(words, recogniser), recogniser).draw(**options)
        else:
            spectrum, sound = _heard(audio, recogniser)
            sentence = captioned(recogniser.sentence(words), recogniser)
            trellis = sentence.trellis(recogniser.frames([spectrum])[0])
            drawing = draw_trellis(trellis, sound=sound, **options)
    if output is not None:
        with destinations.writing() as staged:
            drawing.save(staged[output])
    return drawing


def _check(text: str | None, audio: object, options: Collection[str], has_language: bool) -> None:
    if text is None and audio is None:
        raise SemihmmError(
            "Give --text for a sentence's model, --audio for a word lattice, or both for a trellis."
        )
    if text is not None and has_language:
        raise SemihmmError("--lm and --grammar are for a word lattice; leave out --text.")
    if audio is None and (stray := sorted({*options} - _MODEL_OPTIONS)):
        raise SemihmmError(f"Options for a trellis ({', '.join(stray)}) need --audio, a recording.")
    if text is None and (stray := sorted({*options} - _LATTICE_OPTIONS)):
        raise SemihmmError(f"Options for a trellis ({', '.join(stray)}) need --text, its sentence.")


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


def _unscaled(words: tuple[str, ...], recogniser: Recogniser) -> Model:
    """The sentence with the lexicon's own probabilities. Search raises them to a power."""
    marked, scale = recogniser.context is not None, min(recogniser.lexicon_weight, 1)
    lexicon = recogniser.lexicon.graph(words, marked=marked, scale=scale)
    return recogniser.units @ recogniser.context_graph() @ lexicon @ Graph.chain(words)


def _heard(audio: FilePath, recogniser: Recogniser) -> tuple[np.ndarray, Sound]:
    """One recording as the front end gives it, and as the time axis shows it."""
    front_end = recogniser.front_end
    corpus = Recordings(audio, Problems(strict=True), features=reads_features(front_end)).corpus()
    if len(corpus) > 1:
        raise SemihmmError(f"{audio} holds {len(corpus)} recordings; a trellis is drawn over one.")
    (utterance,) = corpus.utterances
    spectrum = features(utterance, front_end, keep=False)
    warn_of_bandwidth(with_true_rates([utterance], [spectrum], front_end), front_end.sample_rate)
    rate, samples = min(utterance.rate, HIGHEST_RATE), None
    if not utterance.holds_features:
        end = utterance.start + utterance.duration
        samples = read_audio(utterance.path, rate, utterance.start, end)
    return spectrum, Sound(samples, rate, front_end.frame_shift)


def _draw_lattice(
    decoder: Decoder,
    audio: FilePath,
    frames: Frames = None,
    width: Width = None,
    notes: bool = True,
) -> Drawing:
    sheet = Sheet.of(width, notes)
    spectrum, sound = _heard(audio, decoder.recogniser)
    timeline = Timeline(pick_frames(frames, len(spectrum)), sound, {})
    (found,) = decoder.decode_speaker([spectrum])
    if isinstance(found, NoPathError):
        raise found
    words = [
        (each.start, each.end, each.label) for each in found.path.segments if each.level == "word"
    ]
    timeline = timeline._replace(tiers={"best": words})
    return draw_lattice(found.lattice, Timed.time, sheet, timeline=timeline)
