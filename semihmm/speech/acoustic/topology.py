"""The shapes of the units that the recipes train."""

from collections.abc import Hashable

from semihmm.emissions.base import Emissions
from semihmm.emissions.mixture import Gaussian
from semihmm.models.model import Model
from semihmm.speech.acoustic.context import FILLERS, Context

# Every table starts with the rows of silence and the one row of the catch-all.
SILENCE_STATES = 3
CATCH_ALL_ROW = SILENCE_STATES
FILLER_ROWS = SILENCE_STATES + 1
PHONE_STATES = 3

_SHORTEST_UNKNOWN_WORD = 6  # frames


def inventory(context: Context, emissions: Emissions, *, tied: bool, skip: float = 0.0) -> Model:
    """The context's `tied` units, or its plain phones. Units of a phone share its transitions."""
    sizes = context.sizes[FILLERS:]
    line_of = {n: Model.left_to_right(n, _rows(n), stay=0.7, skip=skip) for n in set(sizes)}
    lines = [line_of[n] for n in sizes]
    shapes = dict(zip(context.phones, [_silence(), _catch_all(), *lines], strict=True))
    units = context.units if tied else {p: (p, rows) for p, rows in context.roots.items()}
    return Model.tied_inventory(shapes, units, emissions)


def _silence() -> Model:
    """A short pause jumps over the middle state, and a long one may go round again."""
    moves = [
        ("entry", 0, 1.0),
        *[(0, 0, 0.7), (0, 1, 0.2), (0, 2, 0.1)],
        *[(1, 1, 0.7), (1, 2, 0.3)],
        *[(2, 2, 0.7), (2, 0, 0.1)],
    ]
    arcs = [(source, target, target, probability) for source, target, probability in moves]
    return Model.from_arcs([*arcs, (2, "exit", None, 0.2)], "entry", ["exit"], _rows(3))


def _catch_all() -> Model:
    last = _SHORTEST_UNKNOWN_WORD - 1
    arcs: list[tuple[Hashable, Hashable, int | None, float]] = [("entry", 0, 0, 1.0)]
    arcs += [(state, state + 1, 0, 1.0) for state in range(last)]
    arcs += [(last, last, 0, 0.95), (last, "exit", None, 0.05)]
    return Model.from_arcs(arcs, "entry", ["exit"], _rows(1))


def _rows(count: int) -> Gaussian:
    """A shape's own table only numbers its rows."""
    return Gaussian([0.0] * count, [1.0] * count)
