"""Graphs of loops and steps, whose cells the sweep takes two arcs at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.networks import (
    COLUMNS,
    list_paths,
    log_weight,
    matrix_total,
    random_table,
    route_log_weight,
    trellis_of,
)

from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.inference import best_paths
from semihmm.trellis.scores import TableScores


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


@given(seed=st.integers(0, 2**32))
def test_a_banded_graph_has_the_total_of_its_matrices_and_a_legal_best_path(mode, seed):
    rng = np.random.default_rng(seed)
    graph, table = mostly_banded(rng, 9), random_table(rng, int(rng.integers(10)))
    trellis = trellis_of(graph, table)
    assert trellis.total() == pytest.approx(matrix_total(graph, table))
    if trellis.total() > 0:
        weight = route_log_weight(graph, table, trellis.best_path().arcs)
        assert weight == pytest.approx(max(map(log_weight, list_paths(trellis))))


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 2, 1]], ids=["in line", "out of line"])
def test_a_left_to_right_graph_has_the_total_of_its_matrices(mode, columns):
    rng = np.random.default_rng(0)
    arcs = [1, 2, 3, 0, 1, 2], [1, 2, 3] * 2, columns * 2, -rng.random(6)
    graph, table = CompiledGraph(4, 0, *arcs, -rng.random(4)), -rng.random((7, COLUMNS))
    assert trellis_of(graph, table).total() == pytest.approx(matrix_total(graph, table))


@pytest.mark.parametrize("frames", [0, 2])
def test_a_network_of_null_arcs_reads_no_score(mode, frames):
    graph = CompiledGraph(2, 0, [0], [1], [-1], [-0.5], [-np.inf, 0.0])
    (route,) = best_paths(graph, TableScores(np.empty((frames, 0))))
    assert route.log_prob == (-np.inf if frames else -0.5)
