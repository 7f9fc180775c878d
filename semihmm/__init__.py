"""Hidden Markov models as weighted graphs, where a semiring picks the algorithm.

>>> import semihmm as sh
>>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
>>> coin.trellis("HHT").total(sh.PROBABILITY)
0.125
"""

import lazy_loader

from semihmm import _hooks

__version__ = "0.1.0"

_hooks.PROVIDERS |= {
    "Graph.draw": "semihmm.drawing.graphs.picture:draw",
    "Graph.draw_composition": "semihmm.drawing.graphs.composition:draw_composition",
    "Graph.pair_trellis": "semihmm.trellis.pair.trellis:pair_trellis",
    "Graph.pair_trellises": "semihmm.trellis.pair.batch:pair_trellises",
    "Graph.trellis": "semihmm.trellis.plain:trellis",
    "Graph.trellises": "semihmm.trellis.plain:trellises",
    "PairTrellis.draw": "semihmm.drawing.pair.picture:draw_pair",
    "Model.draw": "semihmm.drawing.graphs.model:draw_model",
    "Semiring.explain": "semihmm.semirings.ring:explain",
    "Trellis.__str__": "semihmm.drawing.trellis.picture:text_table",
    "Trellis.draw": "semihmm.drawing.trellis.picture:draw_trellis",
    "load classifier": "semihmm.training.classifier:from_record",
    "load recogniser": "semihmm.speech.recogniser:Recogniser.from_record",
}

# The names in __init__.pyi load on first use, so that the command line can set up BLAS before NumPy
# starts it. Subpackages load in the same way, but a star import and `help` leave them alone.
__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
_SUBPACKAGES = {
    "cli", "drawing", "emissions", "errors", "formats",
    "graphs", "hmm", "models", "semirings", "speech", "torch", "training", "trellis",
}  # fmt: skip
__all__ = [name for name in _names if name not in _SUBPACKAGES]


def __dir__() -> list[str]:
    return [*__all__, "hmm", "speech"]
