"""A small neural network that scores adapted frames beside the Gaussians.

Teams train copies of it on their own frames for a short round, and the copies are averaged
(Povey, Zhang and Khudanpur, 2015). So only parameters travel, and the result does not depend on
the number of workers.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from semihmm.emissions.hybrid import Hybrid
from semihmm.emissions.mixture import Mixture
from semihmm.emissions.perceptron import Perceptron
from semihmm.emissions.streams import Streams
from semihmm.speech.acoustic.fmllr import components_of
from semihmm.speech.acoustic.optimiser import OFFSETS
from semihmm.speech.acoustic.windowed import Windowed

# Of the perceptron's scores and the Gaussians'. Their errors differ, so together they make fewer.
_WEIGHTS = 0.7, 0.35


def new_perceptron(table: Mixture, hidden: Sequence[int], seed: int = 0) -> Perceptron:
    """Random weights from windows of the table's frames to its rows."""
    rng, (means, variances) = np.random.default_rng(seed), components_of(table)
    spread = np.sqrt(means.var(axis=0) + variances.mean(axis=0))
    centre, scale = (np.tile(each, len(OFFSETS)) for each in (means.mean(axis=0), spread))
    sizes = [len(centre), *hidden, len(table)]
    weights = [rng.standard_normal((a, b), np.float32) / a**0.5 for a, b in pairwise(sizes)]
    biases = [np.zeros(size, np.float32) for size in sizes[1:]]
    return Perceptron(centre, scale, weights, biases, "relu", np.arange(len(table)))


def combined(hybrid: Hybrid, table: Mixture) -> Windowed:
    """The table that adds the perceptron's scaled likelihoods to the Gaussians'."""
    columns = [range(len(hybrid.classifier.centre)), range(table.dimension)]
    both = Streams([hybrid, table], columns, _WEIGHTS)
    return Windowed(both, OFFSETS)


def inside(table: Any) -> Perceptron:
    """The perceptron of a table that `combined` made."""
    return table.table.tables[0].classifier


def average(perceptrons: Sequence[Perceptron]) -> Perceptron:
    """The mean of copies of one perceptron."""
    weights = [
        np.mean(each, axis=0) for each in zip(*(n.weights for n in perceptrons), strict=True)
    ]
    biases = [np.mean(each, axis=0) for each in zip(*(n.biases for n in perceptrons), strict=True)]
    return perceptrons[0]._replace(weights=weights, biases=biases)
