"""Paths from a trellis's posterior: a walk from the start, steered by the backward values."""

import math
from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.graphs.csr import CSR, adjacency
from semihmm.trellis.compiled_graph import CompiledGraph, Route, Structure, score_columns
from semihmm.trellis.scores import Scores, arrays

_STOP = -1
_DRAWS_A_PATH, _MOST_DRAWS = 256, 2**16


class _Arcs(NamedTuple):
    leaving: CSR
    log_probs: np.ndarray
    column: np.ndarray
    scored: np.ndarray
    finals: np.ndarray
    start: int


def sample_routes(
    graph: CompiledGraph, scores: Scores, ahead: np.ndarray, n: int, rng: np.random.Generator
) -> list[Route]:
    """`ahead[row, state]` is the log weight of all the ways to go on from a cell."""
    leaving, scored = graph.structure.derived(_leaving), graph.structure.derived(score_columns)
    arcs = _Arcs(leaving, graph.log_probs, graph.column, scored, graph.final_log_probs, graph.start)
    table, index = arrays(scores.block(0, len(ahead) - 1))
    at, ahead = np.array([0, graph.start, n]), np.ascontiguousarray(ahead)
    moves, weights = [np.empty(0, np.int32)], [np.empty(0)]
    while at[2]:
        draws = rng.random(min(_DRAWS_A_PATH * n, _MOST_DRAWS))
        taken, log_probs = np.empty(len(draws), np.int32), np.empty(len(draws))
        walk = _walk.sized(min(len(draws), n * len(ahead)) * len(graph.source) // graph.state_count)
        count = walk(arcs, table, index, ahead, draws, at, taken, log_probs)
        moves.append(taken[:count])
        weights.append(log_probs[:count])
    taken, log_probs = np.concatenate(moves), np.concatenate(weights)
    edges = np.append(0, np.flatnonzero(taken == _STOP) + 1)
    sums = np.add.reduceat(log_probs, edges[:-1]).tolist()
    return [Route(sums[i], taken[edges[i] : edges[i + 1] - 1]) for i in range(n)]


def _leaving(structure: Structure) -> CSR:
    order = np.argsort(structure.column, kind="stable").astype(np.int32)
    arcs = adjacency(structure.state_count, structure.source[order], structure.target[order])
    return arcs._replace(arc=order[arcs.arc])


@kernel
def _walk(
    arcs: _Arcs,
    table: np.ndarray,
    index: np.ndarray,
    ahead: np.ndarray,
    draws: np.ndarray,
    at: np.ndarray,
    taken: np.ndarray,
    log_probs: np.ndarray,
) -> int:
    """Make a move for each draw, and count them. `at` is the row, the state and the paths due."""
    leaving, last = arcs.leaving, len(index)
    for move in range(len(draws)):
        row, state, left = at[0], at[1], draws[move]
        chosen, weight, arrival, target = _STOP, arcs.finals[state], 0, arcs.start
        for k in range(leaving.first[state], leaving.first[state + 1]):
            arc = leaving.arc[k]
            after = row + int(arcs.column[arc] >= 0)
            if after <= last:
                own = arcs.log_probs[arc]
                if arcs.scored[arc] >= 0:
                    own += table[index[after - 1], arcs.scored[arc]]
                share = math.exp(own + ahead[after, leaving.target[k]] - ahead[row, state])
                # Should rounding leave some of the draw over, the last possible arc takes it.
                if share > 0.0:
                    chosen, weight, arrival, target = arc, own, after, leaving.target[k]
                    left -= share
                    if left < 0.0:
                        break
        if left >= 0.0 and row == last and arcs.finals[state] > -math.inf:
            chosen, weight, arrival, target = _STOP, arcs.finals[state], 0, arcs.start
        taken[move], log_probs[move], at[0], at[1] = chosen, weight, arrival, target
        at[2] -= chosen == _STOP
        if at[2] == 0:
            return move + 1
    return len(draws)
