"""A graph unrolled over a table of frame scores: forward, backward, backtrace, dense and beam."""

from semihmm.trellis.batch import Trellises
from semihmm.trellis.pair.batch import PairTrellises
from semihmm.trellis.pair.trellis import PairTrellis
from semihmm.trellis.trellis import Trellis

__all__ = ["PairTrellis", "PairTrellises", "Trellis", "Trellises"]
