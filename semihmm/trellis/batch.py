"""The public batch: one model or graph, many sequences, and any semiring."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from semihmm.errors import counted
from semihmm.semirings import PROBABILITY, Semiring
from semihmm.trellis import answers
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import OneSequence, Scores
from semihmm.trellis.trellis import Trellis


class Trellises(Sequence[Trellis]):
    """The trellises of many sequences, swept together. Index it for one `Trellis`.

    Get one from `model.trellises(sequences)` or `graph.trellises(tables)`.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
    >>> coin.trellises(["H", "HT"])
    <Trellises: 2 sequences, 3 frames>
    """

    def __init__(
        self, graph: CompiledGraph, scores: Scores, legend: Legend, frames: Sequence[Sequence[str]]
    ) -> None:
        self._graph, self._scores, self._legend, self._frames = graph, scores, legend, frames

    def __len__(self) -> int:
        return len(self._scores.bounds) - 1

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[sequence] for sequence in chosen]
        legend = dataclasses.replace(self._legend, frames=self._frames[chosen])
        return Trellis(self._graph, OneSequence(self._scores, chosen), legend)

    def __repr__(self) -> str:
        frames = counted(int(self._scores.bounds[-1]), "frame")
        return f"<Trellises: {counted(len(self), 'sequence')}, {frames}>"

    def total(self, semiring: Semiring = PROBABILITY) -> list[Any]:
        """Each sequence's `Trellis.total`, in order.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.75), (0, 0, "T", 0.25)], start=0)
        >>> coin.trellises(["H", "HT"]).total()
        [0.75, 0.1875]
        """
        return answers.totals(semiring, self._graph, self._scores, self._legend)

    def best_path(self, *, semiring: Semiring | None = None) -> list[Any]:
        """Each sequence's `Trellis.best_path`, in order. Raises `NoPathError` if one has none.

        >>> import semihmm as sh
        >>> model = sh.Model.fully_connected([[0.9, 0.1], [0.2, 0.8]])
        >>> [path.states for path in model.trellises([[0], [1, 0]]).best_path()]
        [(0,), (1, 0)]
        """
        routes = answers.best_routes(semiring, self._graph, self._scores, self._legend)
        return list(map(self._legend.path, routes))
