"""The public pair trellis: one transducer, two sequences, and any semiring."""

from collections.abc import Callable
from typing import Any

import numpy as np

from semihmm import _hooks
from semihmm.errors import NoPathError, SemihmmError, counted
from semihmm.graphs.checks import whole_number
from semihmm.graphs.graph import Graph
from semihmm.semirings import LOG, PROBABILITY, Counts, Semiring, filled
from semihmm.semirings.semiring import checked
from semihmm.trellis.pair import answers
from semihmm.trellis.pair.grid import Grid
from semihmm.trellis.pair.pairs import Pair, checked_pair
from semihmm.trellis.trellis import Trellis

_MOST_CELLS = 200_000_000


def pair_trellis(graph: Graph, x: Any, y: Any, scores: Any, band: Any) -> "PairTrellis":
    """`Graph.pair_trellis`."""
    return PairTrellis(graph, checked_pair(graph, x, y, scores), checked_band(band))


def checked_band(band: Any) -> int | None:
    return None if band is None else whole_number("band", band, least=0)


def needs_arcs(semiring: Semiring | None) -> bool:
    """Whether a semiring must be shown each of the transducer's arcs."""
    return semiring is not None and checked(semiring).lift_arc is not None


class PairTrellis:
    """A transducer over two sequences. Get one from `graph.pair_trellis(x, y)`.

    Cell (i, j) holds the states after i items of `x` and j of `y`, so tables have the shape
    (len(x) + 1, len(y) + 1, states). A path has `cells`, the (i, j) of each of its `states`.

    >>> import semihmm as sh
    >>> labels = ["a", "b", None]
    >>> edits = [(0, 0, a, b, float(a != b)) for a in labels for b in labels if a or b]
    >>> trellis = sh.Graph(edits, 0, [0], sh.TROPICAL).pair_trellis("ab", "b")
    >>> trellis.total(sh.TROPICAL), trellis.best_path().cells
    (1.0, ((0, 0), (1, 0), (2, 1)))
    """

    def __init__(self, graph: Graph, pair: Pair, band: int | None) -> None:
        self.graph, self.pair, self.band = graph, pair, band
        self._grids: dict[bool, tuple[Grid, Trellis]] = {}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return PairTrellis, (self.graph, self.pair, self.band)

    def __repr__(self) -> str:
        states, (x, y, _) = counted(len(self.states), "state"), self.pair
        return f"<PairTrellis: {states}, {len(x):,} by {counted(len(y), 'item')}>"

    @property
    def states(self) -> tuple[Any, ...]:
        """The states that the last axis of tables stands for."""
        return tuple(self.graph.states)

    def total(self, semiring: Semiring = PROBABILITY) -> Any:
        """The sum over all paths, in memory that grows with len(y) alone.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellis("aa", "bb").total(sh.COUNTING)
        6
        """
        return self._unrolled(semiring)[1].total(semiring)

    def forward(self, semiring: Semiring = PROBABILITY) -> np.ndarray:
        """The sum over the paths from the start to each cell; zero outside the band.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellis("aa", "bb").forward(sh.COUNTING)[:, :, 0].tolist()
        [[1, 1, 1], [1, 2, 3], [1, 3, 6]]
        """
        return self._table(semiring, Trellis.forward)

    def backward(self, semiring: Semiring = PROBABILITY) -> np.ndarray:
        """The sum over the paths from each cell to the end.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellis("a", "bb").backward(sh.COUNTING)[:, :, 0].tolist()
        [[3, 2, 1], [1, 1, 1]]
        """
        return self._table(semiring, Trellis.backward)

    def posteriors(self) -> np.ndarray:
        """How often a path is expected to pass through each cell and state.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellis("a", "b").posteriors()[:, :, 0].round(2).tolist()
        [[1.0, 0.5], [0.5, 1.0]]
        """
        cost = self.total(LOG)
        if cost == np.inf:
            answers.require_paths(self._unrolled()[0])
        return np.exp(cost - self.forward(LOG) - self.backward(LOG))

    def counts(self) -> Counts:
        """The log of the total, and the expected count of each of the graph's arcs.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellis("a", "bb").counts().arcs.round(2)
        array([1., 2.])
        """
        return answers.counts(self._unrolled()[0])

    def gradient(self) -> Any:
        """The derivative of the log total by each score, in the form that `scores` had.

        >>> import semihmm as sh
        >>> warp = sh.Graph([(0, 0, "x", "y"), (0, 0, "x", None), (0, 0, None, "y")], 0, [0])
        >>> warp.pair_trellis("ab", "cd", np.zeros((2, 2))).gradient().round(2).tolist()
        [[1.0, 0.33], [0.33, 1.0]]
        """
        if self.pair.tables is None:
            raise SemihmmError("This pair trellis has no scores. For its arcs, use counts().")
        tables = answers.gradients(self._unrolled()[0])
        return tables.get(None, tables)

    def best_path(self, *, semiring: Semiring | None = None) -> Any:
        """The most probable `Path`, or the one that a selective `semiring` picks.

        >>> import semihmm as sh
        >>> swap = sh.Graph([(0, 0, "a", "b", 2.0)], 0, [0], sh.TROPICAL)
        >>> swap.pair_trellis("a", "b").best_path()
        PairPath(states=(0, 0), inputs=('a',), outputs=('b',), weight=2.0)
        """
        grid, trellis = self._unrolled(semiring)
        return answers.best_paths(grid, trellis.legend, semiring, None)[0]

    def best_paths(self, n: int) -> list[Any]:
        """Up to `n` paths, most probable first.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> len(steps.pair_trellis("a", "b").best_paths(5))
        2
        """
        return self._paths(lambda trellis: trellis.best_paths(n))

    def sample_paths(self, n: int, *, seed: int | np.random.Generator | None = None) -> list[Any]:
        """`n` paths drawn from the posterior.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> sorted({path.cells[1] for path in steps.pair_trellis("a", "b").sample_paths(9, seed=0)})
        [(0, 1), (1, 0)]
        """
        return self._paths(lambda trellis: trellis.sample_paths(n, seed=seed))

    def draw(
        self,
        semiring: Semiring | None = None,
        *,
        view: str = "forward",
        rows: slice | range | tuple[int, int] | None = None,
        columns: slice | range | tuple[int, int] | None = None,
        width: float | str | None = None,
        notes: bool = True,
    ) -> Any:
        """A `Drawing` of the grid, with its best path and its band. A large one is a heat map.

        Args:
            semiring: By default the graph's own, or `TROPICAL`.
            view: "forward", "backward", "posterior" or "best".
            rows, columns: Ranges of i and of j to show.
            width, notes: As for `Model.draw`.

        >>> import semihmm as sh
        >>> steps = sh.Graph([(0, 0, "a", None), (0, 0, None, "b")], 0, [0])
        >>> steps.pair_trellis("a", "bb").draw(sh.COUNTING)
        <Drawing: forward pair trellis, 2 by 3 cells>
        """
        return _hooks.call("PairTrellis.draw", self, semiring, view, rows, columns, width, notes)

    def _repr_svg_(self) -> str:
        return self.draw()._repr_svg_()

    def _unrolled(self, semiring: Semiring | None = None) -> tuple[Grid, Trellis]:
        by_arc = needs_arcs(semiring)
        if by_arc not in self._grids:
            grid = Grid(self.graph, [self.pair], self.band, by_arc)
            legend = answers.legend_of(grid, by_arc)
            self._grids[by_arc] = grid, Trellis(grid.compiled_graph, grid.scores, legend)
        return self._grids[by_arc]

    def _paths(self, find: Callable[[Trellis], list[Any]]) -> list[Any]:
        grid, trellis = self._unrolled()
        try:
            return find(trellis)
        except NoPathError:
            answers.require_paths(grid)
            raise

    def _table(self, semiring: Semiring, sweep: Callable[..., np.ndarray]) -> np.ndarray:
        (grid, trellis), (x, y, _) = self._unrolled(semiring), self.pair
        shape = len(x) + 1, len(y) + 1, len(self.states)
        if np.prod(shape) > _MOST_CELLS:
            raise SemihmmError(
                f"A table of {' by '.join(map(str, shape))} cells is more than the {_MOST_CELLS:,} "
                "that are allowed. total, best_path and counts need no table."
            )
        rows = sweep(trellis, semiring)[1:].reshape(shape[0], -1, grid.states)[:, :, : shape[2]]
        if grid.band is None:
            return rows
        table = np.empty(shape, rows.dtype)
        table[...] = filled(semiring.finish(semiring.zero), 1)
        j = np.arange(shape[0])[:, None] + np.arange(rows.shape[1]) - grid.band[0]
        i, k = np.nonzero((j >= 0) & (j < shape[1]))
        table[i, j[i, k]] = rows[i, k]
        return table
