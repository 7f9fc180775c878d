"""Speech recognition and alignment: a function for each command, and the parts they are made of."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from semihmm.speech.aligner import Alignment
    from semihmm.speech.alignment import align
    from semihmm.speech.audio import read_audio
    from semihmm.speech.decoder import Decoder, Recognition
    from semihmm.speech.decoding import Decoding, decode
    from semihmm.speech.demonstration import DEMO_CORPUS, demo
    from semihmm.speech.features import FrontEnd
    from semihmm.speech.grammar import phrase_graph, read_grammar
    from semihmm.speech.htk.exporting import export_htk
    from semihmm.speech.htk.importing import import_htk
    from semihmm.speech.htk.models import read_htk_model, write_htk_model
    from semihmm.speech.inspection import draw, info
    from semihmm.speech.language import LanguageModel
    from semihmm.speech.recogniser import Recogniser
    from semihmm.speech.training import train
    from semihmm.speech.wer import WordErrors, word_errors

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
    "aligner": ("Alignment",),
    "alignment": ("align",),
    "audio": ("read_audio",),
    "decoder": ("Decoder", "Recognition"),
    "decoding": ("Decoding", "decode"),
    "demonstration": ("DEMO_CORPUS", "demo"),
    "features": ("FrontEnd",),
    "grammar": ("phrase_graph", "read_grammar"),
    "htk.exporting": ("export_htk",),
    "htk.importing": ("import_htk",),
    "htk.models": ("read_htk_model", "write_htk_model"),
    "inspection": ("draw", "info"),
    "language": ("LanguageModel",),
    "recogniser": ("Recogniser",),
    "training": ("train",),
    "wer": ("WordErrors", "word_errors"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
