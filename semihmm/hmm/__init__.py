"""Estimators in the manner of hmmlearn: `from hmmlearn import hmm` becomes this module.

>>> from semihmm import hmm
>>> hmm.PoissonHMM().fit([[2], [4]]).model
<Model: 1 state, 2 arcs, Poisson emissions>
"""

from semihmm.hmm.count_estimators import CategoricalHMM, MultinomialHMM, PoissonHMM
from semihmm.hmm.monitor import ConvergenceMonitor
from semihmm.hmm.normal_estimators import GMMHMM, GaussianHMM

__all__ = [
    "GMMHMM",
    "CategoricalHMM",
    "ConvergenceMonitor",
    "GaussianHMM",
    "MultinomialHMM",
    "PoissonHMM",
]
