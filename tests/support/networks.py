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
    graph = random_network(rng, states, int(rng.integers(0, 3 * states + 2)), null_cycles)
    return trellis_of(graph, random_table(rng, int(rng.integers(0, most_frames + 1))))


def trellis_of(graph, table):
    inputs = [None if column < 0 else int(column) for column in graph.column]
    legend = Legend(
        range(graph.state_count), inputs, inputs, np.exp(graph.log_probs).tolist(),
        [""] * len(table), lambda route: route,
    )  # fmt: skip
    return Trellis(graph, TableScores(table), legend)


def list_paths(trellis):
    """Every path as (steps, final log weight), a step being (arc, frame, log prob, score)."""
    graph, table = trellis.compiled_graph, trellis.scores.table

    def walk(state, frame, steps):
        if frame == len(table) and graph.final_log_probs[state] > -math.inf:
            yield steps, float(graph.final_log_probs[state])
        for arc in np.flatnonzero(graph.source == state).tolist():
            emits = int(graph.column[arc] >= 0)
            if frame + emits <= len(table):
                score = float(table[frame, graph.column[arc]]) if emits else 0.0
                if graph.log_probs[arc] + score > -math.inf:
                    taken = (arc, frame, float(graph.log_probs[arc]), score)
                    yield from walk(graph.target[arc], frame + emits, [*steps, taken])

    return list(walk(graph.start, 0, []))


def log_weight(path):
    steps, final = path
    return sum(log_prob + score for _, _, log_prob, score in steps) + final


def matrix_total(graph, table, log_probs=None):
    """The total probability by dense linear algebra, with (I - N)⁻¹ for the null arcs."""
    weights = np.exp(graph.log_probs if log_probs is None else log_probs)

    def matrix(values):
        dense = np.zeros((graph.state_count,) * 2)
        np.add.at(dense, (graph.source, graph.target), values)
        return dense

    null = graph.column < 0
    closure = np.linalg.inv(np.eye(graph.state_count) - matrix(weights * null))
    closure[np.abs(closure) < 1e-14] = 0.0
    row = closure[graph.start]
    for scores in table:
        row = row @ matrix(weights * ~null * np.exp(scores[graph.column])) @ closure
    return float(row @ np.exp(graph.final_log_probs))


def route_log_weight(graph, table, arcs):
    """The log weight of a route, which must be a legal path over all the frames."""
    states = [graph.start, *graph.target[arcs]]
    assert list(graph.source[arcs]) == states[:-1]
    columns = graph.column[arcs][graph.column[arcs] >= 0]
    assert len(columns) == len(table)
    scores = table[np.arange(len(table)), columns].sum()
    return graph.log_probs[arcs].sum() + scores + graph.final_log_probs[states[-1]]
