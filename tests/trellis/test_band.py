"""The banded sweep, against the generic one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.networks import COLUMNS, random_table

from semihmm.semirings import TROPICAL
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.inference import best_paths
from semihmm.trellis.scores import TableScores
from semihmm.trellis.spans import Span
from semihmm.trellis.values import Values
from semihmm.trellis.viterbi import Viterbi


def mostly_banded(rng, states):
    """Loops and steps, of which some are missing, forbidden or odd, and a few jumps."""
    line, own = np.arange(1, states), rng.integers(COLUMNS, size=states - 1)
    jumps = np.sort([rng.choice(states, 2, replace=False) for _ in range(4)])
    source, target = np.r_[line, line - 1, jumps[:, 0]], np.r_[line, line, jumps[:, 1]]
    column = np.r_[own, own, rng.integers(-1, COLUMNS, size=4)]
    column[rng.random(len(column)) < 0.1] = 0
    kept = rng.random(len(column)) < 0.95
    log_probs = np.where(rng.random(len(column)) < 0.05, -np.inf, -rng.random(len(column)))
    arcs = (each[kept] for each in (source, target, column, log_probs))
    return CompiledGraph(states, 0, *arcs, -rng.random(states))


@given(seed=st.integers(0, 2**32), spread=st.sampled_from([1e-17, 1.0, 1e300]))
def test_the_last_row_has_the_bits_of_the_generic_sweep(mode, seed, spread):
    rng = np.random.default_rng(seed)
    graph, frames = mostly_banded(rng, 9), int(rng.integers(10))
    table = spread * random_table(rng, frames)
    span = Span(table, np.arange(frames), np.array([0, frames]), np.zeros(1, int))
    expected = Values(TROPICAL, graph, TableScores(table)).forward()[-1]
    assert (-Viterbi(graph).advance(span, mode == "compiled")).tolist() == expected.tolist()


@pytest.mark.parametrize("frames", [0, 2])
def test_a_network_of_null_arcs_reads_no_score(mode, frames):
    graph = CompiledGraph(2, 0, [0], [1], [-1], [-0.5], [-np.inf, 0.0])
    (route,) = best_paths(graph, TableScores(np.empty((frames, 0))))
    assert route.log_prob == (-np.inf if frames else -0.5)
