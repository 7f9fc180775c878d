"""What the engine finds on a grid, in terms of the transducer and the two sequences."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from semihmm.errors import NoPathError
from semihmm.graphs.path import Path
from semihmm.semirings import Counts, Semiring
from semihmm.trellis import answers, inference
from semihmm.trellis.compiled_graph import Route
from semihmm.trellis.legend import Legend
from semihmm.trellis.pair.grid import Grid
from semihmm.trellis.pair.lifting import PairArcLifter
from semihmm.trellis.pair.scores import add_by_place
from semihmm.trellis.plain import typed_probabilities


@dataclass(frozen=True)
class PairPath(Path):
    """A `Path` whose `cells` say how many items of `x` and of `y` are read in each of `states`."""

    cells: tuple[tuple[int, int], ...] = field(default=(), kw_only=True, repr=False)
    log_prob: float = field(default=0.0, kw_only=True, repr=False)


def legend_of(grid: Grid, by_arc: bool) -> Legend:
    """Only `lift_arc` asks about arcs, and it gets a grid `by_arc`."""
    graph, compiled = grid.graph, grid.compiled_graph
    topology = graph.topology
    return Legend(
        states=compiled.names,  # type: ignore[arg-type]
        inputs=topology.input_labels.spell(topology.input) if by_arc else (),
        outputs=topology.output_labels.spell(topology.output) if by_arc else (),
        probabilities=typed_probabilities(graph) if by_arc else (),
        frames=(),
        path=functools.partial(path_of, grid, 0),
        shown=range(1, compiled.state_count),
        origin=grid.origin,
        arc_lifter=PairArcLifter,
    )


def path_of(grid: Grid, pair: int, route: Route) -> PairPath:
    """A route through one pair's part of the grid, as a path through the transducer."""
    own, rows, columns = grid.steps(pair, route.arcs)
    arcs = tuple(map(grid.graph.arcs.__getitem__, own.tolist()))
    return PairPath(
        (grid.graph.start, *(arc[1] for arc in arcs)),
        tuple(arc[2] for arc in arcs if arc[2] is not None),
        tuple(arc[3] for arc in arcs if arc[3] is not None),
        0.0 - route.log_prob if route.weight is None else route.weight,
        arcs=arcs,
        cells=((0, 0), *zip(rows.tolist(), columns.tolist(), strict=True)),
        log_prob=route.log_prob,
    )


def best_paths(
    grid: Grid, legend: Legend, semiring: Semiring | None, first: int | None
) -> list[Any]:
    """Each pair's best path. In a batch, `first` numbers the grid's first pair."""
    try:
        routes = answers.best_routes(semiring, grid.compiled_graph, grid.scores, legend)
    except NoPathError:
        require_paths(grid, first)
        raise
    return [path_of(grid, pair, route) for pair, route in enumerate(routes)]


def require_paths(grid: Grid, first: int | None = None) -> None:
    """Raise `NoPathError` for the first pair that no path reads."""
    routes = inference.best_paths(inference.unweighted(grid.compiled_graph), grid.scores)
    for number, ((x, y, tables), route) in enumerate(zip(grid.pairs, routes, strict=True)):
        if route.log_prob > -math.inf:
            continue
        advice = "Check that the arcs can read sequences of these lengths, and the scores of -inf."
        if grid.band is not None and not -grid.band[0] <= len(y) - len(x) <= grid.band[1]:
            advice = f"The band must be at least their difference, {abs(len(x) - len(y))}."
        elif tables is None:
            advice = "Without scores, each item must equal the label of the arc that reads it."
        which = "x and y" if first is None else f"pair {first + number}"
        raise NoPathError(
            f"No path reads {which}, of {len(x)} and {len(y)} items. {advice}"
        ) from None


def counts(grid: Grid) -> Counts:
    """The pairs' log likelihoods and the counts of the transducer's arcs, both summed."""
    sums = np.zeros(len(grid.graph.topology.source) + 1)
    is_merged = grid.entries is not None
    collect = functools.partial(add_by_place, grid.numbered(), sums) if is_merged else None
    expected = inference.expected_counts(grid.compiled_graph, grid.scores, collect)
    np.add.at(sums, grid.origin + 1, expected.arcs)
    return Counts(float(expected.log_probs.sum()), sums[1:])


def gradients(grid: Grid) -> dict[Any, np.ndarray]:
    """For a lone pair, the derivative of its log total by each entry of each of its tables."""
    tables = grid.pairs[0].tables or {}
    edges = np.cumsum([1, *(table.size for table in tables.values())])
    places = [
        np.arange(first, first + table.size).reshape(table.shape)
        for first, table in zip(edges, tables.values(), strict=False)
    ]
    sums = np.zeros(edges[-1])
    collect = functools.partial(add_by_place, grid.numbered(places), sums)
    if (
        inference.expected_counts(grid.compiled_graph, grid.scores, collect).log_probs[0]
        == -math.inf
    ):
        require_paths(grid)
    return {kind: sums[place] for kind, place in zip(tables, places, strict=True)}
