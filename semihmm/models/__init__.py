"""Models: a graph whose arcs refer to trainable probabilities and to rows of an emission table."""

from semihmm.models.history import History
from semihmm.models.model import Model
from semihmm.models.path import Segment
from semihmm.models.storage import load
from semihmm.models.symbols import GivenScores
from semihmm.models.topologies.chains import fit_markov_chain, markov_chain

__all__ = ["GivenScores", "History", "Model", "Segment", "fit_markov_chain", "load", "markov_chain"]
