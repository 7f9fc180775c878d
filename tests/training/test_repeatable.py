"""Equal calls train equal models, to the bit, whatever the process has compiled by then."""

import numpy as np
import pytest
from support.families import NAMES, parameters, tables

import semihmm as sh
from semihmm._jit.kernel import Meter


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("method", ["baum-welch", "viterbi"])
@pytest.mark.filterwarnings("ignore:No frame reached")
def test_training_is_the_same_before_and_after_compiling(name, method, monkeypatch):
    moves = np.full((3, 3), 0.1) + 0.7 * np.eye(3)
    truth, start = (sh.Model.from_matrices([0.5, 0.3, 0.2], moves, tables(s)[name]) for s in (0, 1))
    sequences = [truth.sample(25, seed=seed)[0] for seed in range(2)]
    found = []
    for is_due in (False, True):
        monkeypatch.setattr(Meter, "is_due", lambda self, work, is_due=is_due: is_due)
        model = sh.train(start, sequences, method=method, iterations=2, tolerance=None)
        found.append([model.transitions.probabilities, parameters(model.emissions)])
    assert np.concatenate(found[0]).tolist() == np.concatenate(found[1]).tolist()
