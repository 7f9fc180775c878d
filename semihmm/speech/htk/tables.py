"""HTK's states as the rows of an emission table, and back. Ties survive both ways."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.categorical import Categorical
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.mixture import Gaussian, Mixture
from semihmm.emissions.semicontinuous import SemiContinuous
from semihmm.emissions.streams import Streams
from semihmm.errors import SemihmmError
from semihmm.formats.htk.definitions import Component, State, Stream
from semihmm.formats.htk.kinds import Kind


def stream_columns(kind: Kind | None, widths: Sequence[int]) -> list[list[int]]:
    """The columns of each stream. In HTK's standard splits, the energies make the last one.

    >>> stream_columns(Kind.parse("MFCC_E_D"), [2, 2, 2])
    [[0, 1], [3, 4], [2, 5]]
    """
    columns = np.arange(sum(widths))
    if kind and (kind.has("E") or kind.has("0")) and len(widths) > 1:
        block = (len(columns) + kind.has("N")) // kind.blocks
        energies = np.arange(1 + kind.has("N"), kind.blocks + 1) * block - 1 - kind.has("N")
        by_block = list(widths[:-1]) == [block - 1] * kind.blocks
        if widths[-1] == len(energies) and (len(widths) == 2 or by_block):
            columns = np.append(np.setdiff1d(columns, energies), energies)
    return [part.tolist() for part in np.split(columns, np.cumsum(widths)[:-1])]


def table_of(states: Sequence[State], kind: Kind | None, widths: Sequence[int]) -> Emissions:
    """A table with a row for each state."""
    by_stream = zip(*(state.streams for state in states), strict=True)
    tables = [_stream_table(streams) for streams in by_stream]
    ones = np.ones(len(tables))
    weights = np.array([ones if s.stream_weights is None else s.stream_weights for s in states])
    if len(tables) == 1 and (weights == 1).all():
        return tables[0]
    discrete = not states[0].streams[0].components
    columns = None if discrete else stream_columns(kind, widths)
    return Streams(tables, columns, weights[0] if (weights == weights[0]).all() else weights)


def _stream_table(streams: Sequence[Stream]) -> Emissions:
    weights = [stream.weights / (stream.weights.sum() or 1) for stream in streams]
    one_size = len({len(row) for row in weights}) == 1
    if not all(stream.components for stream in streams):
        if not one_size or any(stream.components for stream in streams):
            raise SemihmmError("The discrete states of a stream must all have the same symbols.")
        return Categorical(weights, range(1, len(weights[0]) + 1))
    pools = {stream.pool: stream.components for stream in streams}
    if one_size and None not in pools:
        members = [list(pools).index(stream.pool) for stream in streams]
        return SemiContinuous(weights, **_normals(list(pools.values())), pools=members)
    rows = [stream.components for stream in streams]
    normals = _normals(rows)
    if one_size and len(rows[0]) == 1:
        return _tied(Gaussian(**{name: np.array(v)[:, 0] for name, v in normals.items()}), rows)
    return _tied(Mixture(weights, **normals), rows)


def _normals(rows: Sequence[Sequence[Component]]) -> dict[str, Any]:
    """The means and the spreads of rows of components, all full if any one is."""
    means = [[component.mean for component in row] for row in rows]
    spreads = [[component.spread for component in row] for row in rows]
    if all(spread.ndim == 1 for row in spreads for spread in row):
        return {"means": means, "variances": spreads}
    full = [[np.diag(s) if s.ndim == 1 else _inverse(s) for s in row] for row in spreads]
    return {"means": means, "covariances": full}


def _inverse(matrix: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(matrix)
    return (inverse + inverse.T) / 2


def _tied(table: Mixture, rows: Sequence[Sequence[Component]]) -> Mixture:
    for name, part in (("means", "mean"), ("variances", "spread")):
        users: dict[int, list[tuple[int, int]]] = {}
        for row, components in enumerate(rows):
            for place, component in enumerate(components):
                users.setdefault(id(getattr(component, part)), []).append((row, place))
        for members in users.values():
            table = table.tie(members, name) if len(members) > 1 else table
    return table


def states_of(table: Emissions, kind: Kind | None) -> tuple[list[State], tuple[int, ...]]:
    """A state for each row of a table, and the width of each stream."""
    if not isinstance(table, Streams):
        streams, width = _streams_of(table, "pool")
        return [State((stream,)) for stream in streams], (width,)
    parts = [_streams_of(each, f"stream{n}_pool") for n, each in enumerate(table.tables, 1)]
    widths = tuple(width for _, width in parts)
    if (needed := stream_columns(kind, widths)) != [list(each) for each in table.columns]:
        raise SemihmmError(
            f"HTK would give streams of these widths the columns {needed}. "
            "Reorder the columns of the frames and of the streams to match."
        )
    weights: list[Any] = (
        [*table.weights] if table.weights.ndim > 1 else [table.weights] * len(table)
    )
    by_row = zip(*(streams for streams, _ in parts), strict=True)
    return [State(*pair) for pair in zip(by_row, weights, strict=True)], widths


def _streams_of(table: Emissions, pool: str) -> tuple[list[Stream], int]:
    if isinstance(table, Categorical):
        return [Stream(row, ()) for row in table.probabilities], 1
    if not isinstance(table, Mixture | SemiContinuous):
        raise SemihmmError(
            f"HTK has no {type(table).__name__} emissions. It has Gaussian, Mixture, "
            "SemiContinuous and Categorical ones, and Streams of those."
        )
    width = table.dimension

    def spread(value: np.ndarray) -> np.ndarray:
        return _inverse(value) if value.ndim == 2 else np.broadcast_to(value, width).copy()

    means = _shared(table.parameter("means"), np.array)
    spreads = _shared(table.parameter("variances"), spread)
    distinct: dict[tuple[int, int], Component] = {}
    components = [
        distinct.setdefault((id(mean), id(each)), Component(mean, each))
        for mean, each in zip(means, spreads, strict=True)
    ]
    if isinstance(table, SemiContinuous):
        size = table.weights.shape[1]
        pools = [tuple(components[n : n + size]) for n in range(0, len(components), size)]
        members = np.zeros(len(table), int) if table.pools is None else table.pools
        rows = zip(table.weights, members, strict=True)
        return [Stream(row, pools[n], f"{pool}{n + 1}_") for row, n in rows], width
    spans = zip(table.weights, table.sizes, table.sizes.cumsum(), strict=True)
    return [Stream(row[:n], tuple(components[end - n : end])) for row, n, end in spans], width


def _shared(parameter: Parameter, convert: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
    """An array for each slot, which is one and the same for slots that are tied."""
    leaders = parameter.leaders().tolist()
    arrays = {leader: convert(parameter.values[leader]) for leader in set(leaders)}
    return [arrays[leader] for leader in leaders]
