"""The semiring contract, the standard semirings, their laws, and compiling them."""

from semihmm.semirings.builders import covariance_of, expectation_of, lexicographic, product
from semihmm.semirings.laws import check_semiring
from semihmm.semirings.plain_ring import Ring, as_weights, filled
from semihmm.semirings.ring import lift_all, multiply, run
from semihmm.semirings.semiring import Arc, Semiring
from semihmm.semirings.standard import (
    BOOLEAN,
    COUNTING,
    ENTROPY,
    EXPECTATION,
    LOG,
    PROBABILITY,
    TROPICAL,
    Counts,
    k_best,
)

__all__ = [
    "BOOLEAN",
    "COUNTING",
    "ENTROPY",
    "EXPECTATION",
    "LOG",
    "PROBABILITY",
    "TROPICAL",
    "Arc",
    "Counts",
    "Ring",
    "Semiring",
    "as_weights",
    "check_semiring",
    "covariance_of",
    "expectation_of",
    "filled",
    "k_best",
    "lexicographic",
    "lift_all",
    "multiply",
    "product",
    "run",
]
