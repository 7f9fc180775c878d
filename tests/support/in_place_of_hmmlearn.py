"""A pytest plugin that puts our classes where hmmlearn's own tests look for theirs."""

import hmmlearn.base
import hmmlearn.hmm
import numpy as np
import pytest

from semihmm import hmm


def pytest_configure():
    """Not on import, or a search for doctests here would leave us as our own peer."""
    for name in hmmlearn.hmm.__all__:
        setattr(hmmlearn.hmm, name, getattr(hmm, name))
    hmmlearn.base.ConvergenceMonitor = hmm.ConvergenceMonitor


@pytest.fixture(autouse=True)
def seeded():
    np.random.seed(0)  # noqa: NPY002 (their tests draw from the global state)
