"""The whole job in small, on a bundled corpus of synthetic speech."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from semihmm.formats.archive import is_archive
from semihmm.formats.text import FilePath, file_name
from semihmm.speech.alignment.command import align
from semihmm.speech.alignment.result import Alignment
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.decoding.command import decode
from semihmm.speech.destinations import Destinations, text_form
from semihmm.speech.pictures import draw
from semihmm.speech.recipes.command import train
from semihmm.speech.text.wer import WordErrors

DEMO_CORPUS = Path(__file__).with_name("demo_corpus")
"""Synthetic connected digits: train/, train.txt, test/, test.txt and lexicon.txt."""

_SHOWN = DEMO_CORPUS / "test/slt/test-slt-00.ogg"
_FILES = {
    "digits.model": "the recogniser",
    "decoded.txt": "what it heard",
    f"{_SHOWN.stem}.TextGrid": "the times of words and phones, for Praat",
    "sentence.svg": "the model of that sentence",
    "trellis.svg": "its trellis over the recording",
}
_TEXT = text_form(r"(?s)(test-|File type|<\?xml).*")


@dataclass(frozen=True)
class Demonstration:
    """The `errors` on the test recordings, one `alignment`, and the `folder` of saved files."""

    errors: WordErrors
    alignment: Alignment
    folder: Path

    def __str__(self) -> str:
        return "\n".join(
            [
                "Trained monophones on synthetic connected digits, and decoded unseen recordings.",
                f"Synthetic speech: {self.errors}",
                f"\nAligned {self.alignment.utterance.id}:",
                *(f"  {w.start:.2f} to {w.end:.2f} s  {w.label}" for w in self.alignment.words),
                f"\nSaved in {self.folder}:",
                *(f"  {name:22}{meaning}" for name, meaning in _FILES.items()),
            ]
        )


def demo(
    output: FilePath = "semihmm-demo", *, overwrite: bool = False, progress: Progress = silent
) -> Demonstration:
    """Train, decode, align and draw on `DEMO_CORPUS`, as `semihmm demo` does.

    >>> import tempfile
    >>> from semihmm import speech
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(speech.demo(folder))
    Trained monophones on synthetic connected digits...
    """
    corpus, destinations = DEMO_CORPUS, Destinations([], overwrite)
    destinations.folder(output := file_name(output), _FILES, lambda x: is_archive(x) or _TEXT(x))
    with destinations.writing() as staged:
        folder = staged[output]
        model = train(
            corpus / "train", corpus / "train.txt", corpus / "lexicon.txt",
            recipe="mono", output=folder / "digits.model", progress=progress,
        )  # fmt: skip
        decoding = decode(
            model, corpus / "test", reference=corpus / "test.txt",
            output=folder / "decoded.txt", progress=progress,
        )  # fmt: skip
        (alignment,) = align(
            model, _SHOWN, corpus / "test.txt", output=folder, progress=progress
        ).values()
        text = " ".join(word.label for word in alignment.words)
        draw(model, text, output=folder / "sentence.svg")
        draw(model, text, _SHOWN, output=folder / "trellis.svg")
    return Demonstration(decoding.errors, alignment, Path(output))
