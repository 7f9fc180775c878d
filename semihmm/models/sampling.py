"""Random paths through a model, each as likely as its share of the weight of all paths."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from semihmm.errors import DivergenceError, NoPathError, SemihmmError
from semihmm.graphs.checks import whole_number
from semihmm.graphs.operations.trim import trim
from semihmm.graphs.search.distance import distances
from semihmm.graphs.topology import Topology
from semihmm.graphs.weighted import Weighted
from semihmm.models.path import ModelPath
from semihmm.models.wiring import came_from
from semihmm.semirings import LOG
from semihmm.trellis.scores import TableScores
from semihmm.trellis.trellis import Trellis

if TYPE_CHECKING:
    from semihmm.models.inference import Inference

_STOP = -1
_ADVICE = "Give the number of frames, as in sample(100)."
# The most arcs in a sample whose length is left to the model.
_MOST_ARCS = 5_000_000


def sample(model: Inference, length: int | None, rng: np.random.Generator) -> tuple[Any, ModelPath]:
    """Frames, and the path that emitted them. Its `log_prob` is that of both together."""
    topology, log_probs = model.topology, np.concatenate(model.log_probs())
    if topology.start < 0:
        raise topology.no_path_error()
    if length is None:
        arcs = _walk(topology, _pushed(model, log_probs), None, rng)
    else:
        length = whole_number("The length of a sample", length, least=0)
        if model.wiring.stops_anywhere and _rows_sum_to_one(topology, log_probs):
            moves = np.append(
                log_probs[: topology.arc_count], np.full(len(topology.final), -np.inf)
            )
            arcs = _walk(topology, moves, length, rng)
        else:
            arcs = _walk_to_length(model, length, rng)

    taken = np.array(arcs, np.int32)
    rows = topology.input[taken]
    rows = rows[rows >= 0]
    frames = model.emissions.sample(rows, rng)
    last = topology.target[arcs[-1]] if arcs else topology.start
    log_prob = log_probs[taken].sum() + log_probs[topology.final_slot[last]]
    prepared = model.emissions.prepare(frames)
    for row in np.unique(rows):
        log_prob += model.emissions.log_scores(prepared[rows == row], row[None]).sum()
    return frames, ModelPath(model, log_prob, taken)


def _rows_sum_to_one(topology: Topology, log_probs: np.ndarray) -> bool:
    weights = np.exp(log_probs[: topology.arc_count])
    sums = np.bincount(topology.source, weights, topology.state_count)
    return bool(np.allclose(sums, 1, rtol=0, atol=1e-9))


def _pushed(model: Inference, log_probs: np.ndarray) -> np.ndarray:
    """Each slot's weight times that of all the ways to go on from it."""
    topology = model.topology
    useful, origin = trim(topology, log_probs > -np.inf)
    if useful.start < 0:
        raise topology.no_path_error()
    if model.wiring.stops_anywhere:
        raise SemihmmError(f"This model may stop anywhere, so it cannot pick a length. {_ADVICE}")
    costs = -log_probs[came_from(origin.slots, 0, useful.slot_count)]
    ahead = np.full(topology.state_count, -np.inf)
    try:
        states = came_from(origin.states, 0, useful.state_count)
        ahead[states] = -distances(Weighted(useful, LOG, costs), backward=True)
    except DivergenceError:
        raise DivergenceError(
            f"The weights of this model's paths have no finite sum, so it cannot pick a length. "
            f"{_ADVICE}"
        ) from None
    return log_probs + np.append(ahead[topology.target], np.zeros(len(topology.final)))


def _walk(
    topology: Topology, log_probs: np.ndarray, length: int | None, rng: np.random.Generator
) -> list[int]:
    """Follow each state's own weights, to a stop or for `length` arcs."""
    menus: dict[int, tuple[list[int], list[float]]] = {}
    target, state, arcs = topology.target.tolist(), topology.start, list[int]()
    draws = _uniforms(rng)
    while len(arcs) != length:
        if state not in menus:
            moves, slots = _moves(topology, state)
            menus[state] = moves.tolist(), _cumulative(log_probs[slots])
        options, edges = menus[state]
        arc = options[bisect(edges, next(draws))]
        if arc == _STOP:
            break
        arcs.append(arc)
        state = target[arc]
        if length is None and len(arcs) > _MOST_ARCS:
            raise SemihmmError(f"The sample has not ended after {_MOST_ARCS:,} arcs. {_ADVICE}")
    return arcs


def _walk_to_length(model: Inference, length: int, rng: np.random.Generator) -> list[int]:
    """A path of exactly `length` frames: one from the posterior of blank frames."""
    blank = TableScores(np.zeros((length, len(model.rows))))
    try:
        (route,) = Trellis(model.compiled_graph, blank, model._legend()).sample_routes(1, rng)
    except NoPathError:
        raise NoPathError(f"No path of this model has exactly {length} frames.") from None
    return route.arcs.tolist()


def _moves(topology: Topology, state: int) -> tuple[np.ndarray, np.ndarray]:
    """The arcs out of a state, then `_STOP` if it is final; and the slot of each."""
    index = topology.by_input
    arcs, final = index.arc[index.first[state] : index.first[state + 1]], topology.final_slot[state]
    return (arcs, arcs) if final < 0 else (np.append(arcs, _STOP), np.append(arcs, final))


def _cumulative(log_weights: np.ndarray) -> list[float]:
    sums = np.exp(log_weights - log_weights.max()).cumsum()
    return (sums / sums[-1]).tolist()


def _uniforms(rng: np.random.Generator) -> Iterator[float]:
    while True:
        yield from rng.random(256).tolist()
