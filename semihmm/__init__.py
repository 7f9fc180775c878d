"""Hidden Markov models as weighted graphs, where a semiring picks the algorithm.

>>> import semihmm as sh
>>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
>>> coin.trellis("HHT").total(sh.PROBABILITY)
0.125
"""

import importlib
from typing import TYPE_CHECKING, Any

from semihmm import _hooks

if TYPE_CHECKING:
    from semihmm._public import *  # noqa: F403

__version__ = "0.1.0"

_hooks.PROVIDERS |= {
    "Graph.draw": "semihmm.drawing.graphs.graph:draw_graph",
    "Graph.trellis": "semihmm.trellis.plain:trellis",
    "Graph.trellises": "semihmm.trellis.plain:trellises",
    "Model.draw": "semihmm.drawing.graphs.model:draw_model",
    "Semiring.explain": "semihmm.semirings.ring:explain",
    "Trellis.draw": "semihmm.drawing.trellis.picture:draw_trellis",
    "Trellis.__str__": "semihmm.drawing.trellis.picture:text_table",
}

_SUBMODULES = (
    "errors",
    "semirings",
    "formats",
    "drawing",
    "graphs",
    "trellis",
    "emissions",
    "models",
    "training",
    "hmm",
    "speech",
    "cli",
    "_public",
)


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command line can set up BLAS before NumPy starts it.
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name == "__all__" or not name.startswith("_"):
        public = importlib.import_module(f"{__name__}._public")
        if name == "__all__" or name in public.__all__:
            value = globals()[name] = getattr(public, name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "hmm", "speech"]
