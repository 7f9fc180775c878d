"""Frames to scores, weighted frames to statistics, statistics to new tables."""

from semihmm.emissions import multinomial  # noqa: F401 (defined, so that saved ones open)
from semihmm.emissions.base import Emissions
from semihmm.emissions.categorical import Categorical
from semihmm.emissions.codebook import Codebook
from semihmm.emissions.hybrid import Hybrid
from semihmm.emissions.mixture import Gaussian, Mixture
from semihmm.emissions.poisson import Poisson
from semihmm.emissions.quantised import Quantised
from semihmm.emissions.semicontinuous import SemiContinuous
from semihmm.emissions.stacking import stack
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.streams import Streams
from semihmm.emissions.update import Update

__all__ = [
    "Categorical",
    "Codebook",
    "Emissions",
    "Gaussian",
    "Hybrid",
    "Mixture",
    "Poisson",
    "Quantised",
    "SemiContinuous",
    "Statistics",
    "Streams",
    "Update",
    "stack",
]
