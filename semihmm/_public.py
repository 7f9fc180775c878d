"""The names that `semihmm` offers, gathered from the layers."""

from semihmm import speech
from semihmm.drawing import Drawing
from semihmm.emissions import (
    Categorical,
    Codebook,
    Emissions,
    Gaussian,
    Hybrid,
    Mixture,
    Poisson,
    Quantised,
    SemiContinuous,
    Statistics,
    Streams,
    Update,
    stack,
)
from semihmm.errors import (
    DivergenceError,
    FormatError,
    NoPathError,
    SemihmmError,
    SemihmmWarning,
)
from semihmm.graphs import FAILURE, Graph, Path
from semihmm.models import (
    GivenScores,
    History,
    Model,
    Segment,
    fit_markov_chain,
    load,
    markov_chain,
)
from semihmm.models.storage import KINDS
from semihmm.semirings import (
    BOOLEAN,
    COUNTING,
    ENTROPY,
    EXPECTATION,
    LOG,
    PROBABILITY,
    TROPICAL,
    Arc,
    Counts,
    Semiring,
    check_semiring,
    covariance_of,
    expectation_of,
    k_best,
    lexicographic,
    product,
)
from semihmm.training.classifier import Classifier
from semihmm.training.hybrid import train_hybrid
from semihmm.training.starts import initialise, train_restarts
from semihmm.training.train import train
from semihmm.trellis import Trellis, Trellises

KINDS["recogniser"] = lambda record: speech.Recogniser.from_record(record)

__all__ = [
    "BOOLEAN",
    "COUNTING",
    "ENTROPY",
    "EXPECTATION",
    "FAILURE",
    "LOG",
    "PROBABILITY",
    "TROPICAL",
    "Arc",
    "Categorical",
    "Classifier",
    "Codebook",
    "Counts",
    "DivergenceError",
    "Drawing",
    "Emissions",
    "FormatError",
    "Gaussian",
    "GivenScores",
    "Graph",
    "History",
    "Hybrid",
    "Mixture",
    "Model",
    "NoPathError",
    "Path",
    "Poisson",
    "Quantised",
    "Segment",
    "SemiContinuous",
    "SemihmmError",
    "SemihmmWarning",
    "Semiring",
    "Statistics",
    "Streams",
    "Trellis",
    "Trellises",
    "Update",
    "check_semiring",
    "covariance_of",
    "expectation_of",
    "fit_markov_chain",
    "initialise",
    "k_best",
    "lexicographic",
    "load",
    "markov_chain",
    "product",
    "stack",
    "train",
    "train_hybrid",
    "train_restarts",
]
