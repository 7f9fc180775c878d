import numpy as np
import pytest

import semihmm as sh

ARGUMENTS = {
    sh.Categorical: ([[0.7, 0.3], [0.2, 0.8]],),
    sh.Poisson: ([0.5, 2.0],),
    sh.Gaussian: ([0.0, 1.0], [1.0, 1.0]),
    sh.Mixture: ([[0.5, 0.5]] * 2, [[0.0, 0.5], [1.0, 1.5]], [[1.0, 1.0]] * 2),
}


@pytest.mark.parametrize("family", ARGUMENTS)
@pytest.mark.parametrize("method", ["baum-welch", "viterbi"])
def test_a_changed_family_is_used_by_every_algorithm(family, method, mode):
    class Lowered(family):
        def log_scores(self, frames, rows=None):
            return super().log_scores(frames, rows) - 1.0

    sequences, texts = [[0, 0, 1, 1, 0], [1, 0, 1, 1, 0, 0]], [["a", "b"], ["b", "a"]]
    models = [
        sh.Model.inventory({u: sh.Model.left_to_right(2, kind(*ARGUMENTS[family])) for u in "ab"})
        for kind in (family, Lowered)
    ]
    plain, lowered = (model.score(sequences[0]) for model in models)
    assert lowered == pytest.approx(plain - 5)
    plain, lowered = (sh.train(m, sequences, texts, method, 1) for m in models)
    assert lowered.history[0] == pytest.approx(plain.history[0] - 11)
    assert np.allclose(lowered.transitions.probabilities, plain.transitions.probabilities)
