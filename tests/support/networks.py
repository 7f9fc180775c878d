"""Random networks with scores, and answers found without the trellis layer."""

import math

import numpy as np
from hypothesis import strategies as st

from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import TableScores
from semihmm.trellis.trellis import Trellis

COLUMNS = 3


def random_network(rng, states, arcs, null_cycles):
    source, target = rng.integers(states, size=(2, arcs))
    column = rng.integers(-1, COLUMNS, size=arcs)
    if not null_cycles:
        rank = rng.permutation(states)
        column[(column < 0) & (rank[source] >= rank[target])] = 0
    probabilities = rng.uniform(0.1, 1, arcs)
    probabilities *= 0.9 / np.bincount(source, probabilities, states)[source]
    log_probs = np.where(rng.random(arcs) < 0.1, -np.inf, np.log(probabilities))
    finals = np.where(rng.random(states) < 0.6, -rng.random(states), -np.inf)
    return CompiledGraph(states, 0, source, target, column, log_probs, finals)


def random_table(rng, frames):
    return np.where(
        rng.random((frames, COLUMNS)) < 0.1, -np.inf, rng.normal(size=(frames, COLUMNS))
    )


@st.composite
def trellises(draw, null_cycles=False, most_frames=4):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    states = int(rng.integers(1, 5))
    network = random_network(rng, states, int(rng.integers(0, 3 * states + 2)), null_cycles)
    return trellis_of(network, random_table(rng, int(rng.integers(0, most_frames + 1))))


def trellis_of(network, table):
    inputs = [None if column < 0 else int(column) for column in network.column]
    legend = Legend(
        range(network.state_count), inputs, inputs, np.exp(network.log_probs).tolist(),
        [""] * len(table), lambda route: route,
    )  # fmt: skip
    return Trellis(network, TableScores(table), legend)


def list_paths(trellis):
    """Every path as (steps, final log weight), a step being (arc, frame, log prob, score)."""
    network, table = trellis.network, trellis.scores.table

    def walk(state, frame, steps):
        if frame == len(table) and network.final_log_probs[state] > -math.inf:
            yield steps, float(network.final_log_probs[state])
        for arc in np.flatnonzero(network.source == state).tolist():
            emits = int(network.column[arc] >= 0)
            if frame + emits <= len(table):
                score = float(table[frame, network.column[arc]]) if emits else 0.0
                if network.log_probs[arc] + score > -math.inf:
                    taken = (arc, frame, float(network.log_probs[arc]), score)
                    yield from walk(network.target[arc], frame + emits, [*steps, taken])

    return list(walk(network.start, 0, []))


def log_weight(path):
    steps, final = path
    return sum(log_prob + score for _, _, log_prob, score in steps) + final


def matrix_total(network, table, log_probs=None):
    """The total probability by dense linear algebra, with (I - N)⁻¹ for the null arcs."""
    weights = np.exp(network.log_probs if log_probs is None else log_probs)

    def matrix(values):
        dense = np.zeros((network.state_count,) * 2)
        np.add.at(dense, (network.source, network.target), values)
        return dense

    null = network.column < 0
    closure = np.linalg.inv(np.eye(network.state_count) - matrix(weights * null))
    closure[np.abs(closure) < 1e-14] = 0.0
    row = closure[network.start]
    for scores in table:
        row = row @ matrix(weights * ~null * np.exp(scores[network.column])) @ closure
    return float(row @ np.exp(network.final_log_probs))


def route_log_weight(network, table, arcs):
    """The log weight of a route, which must be a legal path over all the frames."""
    states = [network.start, *network.target[arcs]]
    assert list(network.source[arcs]) == states[:-1]
    columns = network.column[arcs][network.column[arcs] >= 0]
    assert len(columns) == len(table)
    scores = table[np.arange(len(table)), columns].sum()
    return network.log_probs[arcs].sum() + scores + network.final_log_probs[states[-1]]
