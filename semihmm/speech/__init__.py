"""Speech recognition and alignment: a function for each command, and the parts they are made of."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from semihmm.speech.alignment.aligner import Alignment
    from semihmm.speech.alignment.command import align
    from semihmm.speech.data.audio import read_audio
    from semihmm.speech.decoding.command import Decoding, decode
    from semihmm.speech.decoding.decoder import Decoder, Recognition
    from semihmm.speech.demonstration import DEMO_CORPUS, demo
    from semihmm.speech.features.front_end import FrontEnd
    from semihmm.speech.htk.exporting import export_htk
    from semihmm.speech.htk.importing import import_htk
    from semihmm.speech.htk.models import read_htk_model, write_htk_model
    from semihmm.speech.inspection import draw, info
    from semihmm.speech.recipes.command import train
    from semihmm.speech.recogniser import Recogniser
    from semihmm.speech.text.grammar import phrase_graph, read_grammar
    from semihmm.speech.text.language_model import LanguageModel
    from semihmm.speech.text.wer import WordErrors, word_errors

__all__ = [
    "DEMO_CORPUS",
    "Alignment",
    "Decoder",
    "Decoding",
    "FrontEnd",
    "LanguageModel",
    "Recogniser",
    "Recognition",
    "WordErrors",
    "align",
    "decode",
    "demo",
    "draw",
    "export_htk",
    "import_htk",
    "info",
    "phrase_graph",
    "read_audio",
    "read_grammar",
    "read_htk_model",
    "train",
    "word_errors",
    "write_htk_model",
]

# Each name is imported on first use, so that a command loads only what it needs.
_MODULES = {
    "alignment.aligner": ("Alignment",),
    "alignment.command": ("align",),
    "data.audio": ("read_audio",),
    "decoding.decoder": ("Decoder", "Recognition"),
    "decoding.command": ("Decoding", "decode"),
    "demonstration": ("DEMO_CORPUS", "demo"),
    "features.front_end": ("FrontEnd",),
    "text.grammar": ("phrase_graph", "read_grammar"),
    "htk.exporting": ("export_htk",),
    "htk.importing": ("import_htk",),
    "htk.models": ("read_htk_model", "write_htk_model"),
    "inspection": ("draw", "info"),
    "text.language_model": ("LanguageModel",),
    "recogniser": ("Recogniser",),
    "recipes.command": ("train",),
    "text.wer": ("WordErrors", "word_errors"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
