"""The questions that a model answers about sequences, each handed to the trellis."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError
from semihmm.graphs.checks import generator, listed
from semihmm.models import legend, sampling
from semihmm.models.contents import Contents
from semihmm.models.path import ModelPath
from semihmm.models.scores import FrameScores, prepare_batch
from semihmm.trellis import inference
from semihmm.trellis.answers import best_routes
from semihmm.trellis.batch import Trellises
from semihmm.trellis.beam.best_path import beam_route
from semihmm.trellis.legend import Legend
from semihmm.trellis.trellis import Trellis


class Inference(Contents):
    """The part of `Model` that reads and draws sequences."""

    def score(self, sequence: Any) -> float:
        """The natural-log likelihood of a sequence; -inf if no path can produce it.

        Here and in every other method, a sequence is symbols or numbers of shape (frames,), or
        vectors of shape (frames, dimensions), as the emissions take them.

        >>> import semihmm as sh
        >>> sh.Model.from_arcs([(0, 1, "a", 1.0)], start=0, final=[1]).score("aa")
        -inf
        """
        return float(inference.log_likelihoods(self.compiled_graph, self._scores_of(sequence))[0])

    def score_batch(self, sequences: Iterable[Any]) -> np.ndarray:
        """The `score` of each of a list of sequences of any lengths: shape (sequences,).

        >>> import semihmm as sh
        >>> sh.Model.from_arcs([(0, 1, "a", 1.0)], start=0, final=[1]).score_batch(["a", ""])
        array([  0., -inf])
        """
        return inference.log_likelihoods(self.compiled_graph, self.scores(sequences))

    def decode(self, sequence: Any, *, beam: float | None = None) -> ModelPath:
        """The most probable `Path`. Raises `NoPathError` if there is none.

        With a `beam`, states that fall that far behind a frame's best, in log probability, are
        dropped. That is faster on a large model, and may miss the best path.

        >>> import semihmm as sh
        >>> sh.Model.fully_connected([[0.9, 0.1], [0.2, 0.8]]).decode([0, 1, 1]).states
        (0, 1, 1)
        """
        scores = self._scores_of(sequence)
        if beam is None:
            return self._decode(scores)[0]
        self._require_states()
        return self.path(beam_route(self.compiled_graph, scores, beam))

    def decode_batch(self, sequences: Iterable[Any]) -> list[ModelPath]:
        """The most probable `Path` of each of a list of sequences of any lengths.

        >>> import semihmm as sh
        >>> model = sh.Model.fully_connected([[0.9, 0.1], [0.2, 0.8]])
        >>> [path.states for path in model.decode_batch([[0], [1, 0]])]
        [(0,), (1, 0)]
        """
        return self._decode(self.scores(sequences))

    def posteriors(self, sequence: Any) -> np.ndarray:
        """The probability that each frame's arc enters each state: shape (frames, states).

        >>> import semihmm as sh
        >>> sh.Model.fully_connected([[0.75, 0.25], [0.25, 0.75]]).posteriors([0]).round(2)
        array([[0.75, 0.25]])
        """
        self._require_states()
        table = inference.state_posteriors(self.compiled_graph, self._scores_of(sequence))
        return table[:, : self.wiring.shown_count]

    def gradient(self, sequence: Any) -> np.ndarray:
        """The derivative of `score` by each frame's log score under each emission row.

        Its shape is (frames, rows), and it is also the posterior of each row at each frame.

        >>> import math
        >>> import semihmm as sh
        >>> sh.Model.fully_connected(sh.GivenScores(2)).gradient([[math.log(3), 0.0]]).round(2)
        array([[0.75, 0.25]])
        """
        self._require_states()
        scores = self._scores_of(sequence)
        used = inference.column_posteriors(self.compiled_graph, scores)
        table = np.zeros((len(used), len(self.emissions)))
        table[:, self.rows] = used[:, : len(self.rows)]
        return table

    def aic(self, sequences: Iterable[Any]) -> float:
        """Akaike's information criterion on a list of sequences. Lower is better.

        >>> import semihmm as sh
        >>> round(sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], 0).aic(["HT"]), 2)
        4.77
        """
        return 2 * self.parameter_count - 2 * float(self.score_batch(sequences).sum())

    def bic(self, sequences: Iterable[Any]) -> float:
        """The Bayesian information criterion, with each frame as a sample. Lower is better.

        >>> import semihmm as sh
        >>> round(sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], 0).bic(["HT"]), 2)
        3.47
        """
        batch = prepare_batch(self.emissions, sequences)
        penalty = self.parameter_count * math.log(max(len(batch.frames), 1))
        return penalty - 2 * float(self.score_batch(batch).sum())

    def trellis(self, sequence: Any) -> Trellis:
        """The model unrolled over a sequence, to total under any semiring, or to draw.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
        >>> coin.trellis(["H", None]).total(sh.COUNTING)
        2
        """
        sequence = list(sequence) if isinstance(sequence, Iterator) else sequence
        scores = self._scores_of(sequence)
        frames = legend.frame_texts(sequence, len(scores.frames))
        return Trellis(self.compiled_graph, scores, self._legend(frames))

    def trellises(self, sequences: Iterable[Any]) -> Trellises:
        """The trellises of a list of sequences of any lengths, to sweep as one batch.

        >>> import semihmm as sh
        >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
        >>> coin.trellises([["H", None], "T"]).total(sh.COUNTING)
        [2, 1]
        """
        given = sequences if isinstance(sequences, np.ndarray) else listed("sequences", sequences)
        scores = self.scores(given)
        lengths = np.diff(scores.bounds).tolist()
        frames = legend.Deferred(len(given), lambda: list(map(legend.frame_texts, given, lengths)))
        return Trellises(self.compiled_graph, scores, self._legend(), frames)

    def pair_trellis(self, x: Any, y: Any, scores: Any = None, band: int | None = None) -> Any:
        """The model over inputs `x` and outputs `y`: the `Graph.pair_trellis` of `to_graph()`.

        >>> import semihmm as sh
        >>> swap = sh.Model.from_arcs([(0, 0, "a", 0.5, "b")], start=0, final={0: 0.5})
        >>> round(swap.pair_trellis("a", "b").total(), 2)
        0.25
        """
        return self.to_graph().pair_trellis(x, y, scores, band)

    def sample(
        self, length: int | None = None, *, seed: int | np.random.Generator | None = None
    ) -> tuple[Any, ModelPath]:
        """Random frames, and the `Path` that emitted them.

        With a `length`, the sample is drawn from the sequences of just that many frames.
        Without one, it runs until the model ends.

        >>> import semihmm as sh
        >>> frames, path = sh.Model.fully_connected([[1, 0], [0, 1]]).sample(5, seed=0)
        >>> tuple(frames.tolist()) == path.states
        True
        """
        return sampling.sample(self, length, generator(seed))

    # Arrays, for the layers above

    def scores(self, sequences: Iterable[Any]) -> FrameScores:
        """A list of sequences as the trellis reads them."""
        frames, bounds = prepare_batch(self.emissions, sequences)
        return FrameScores(self.emissions, frames, bounds, self.wiring.template.subset)

    def path(self, route: Any) -> ModelPath:
        """A route through the graph as a `Path`."""
        return ModelPath(self, *route)

    def _legend(self, frames: Sequence[str] = ()) -> Legend:
        """Names for the parts of the graph."""
        arcs = self.topology.arc_count
        return Legend(
            **self._names,
            shown=np.arange(self.wiring.shown_count),
            probabilities=legend.Deferred(arcs, lambda: self._typed(slice(arcs))),
            finals=legend.Deferred(
                self.topology.state_count, lambda: self._typed(self.topology.final_slot)
            ),
            frames=frames,
            path=self.path,
        )

    @cached_property
    def _names(self) -> dict[str, Any]:
        return legend.names(self.wiring)

    def _scores_of(self, sequence: Any) -> FrameScores:
        emissions = self.emissions
        try:
            frames = emissions.prepare(sequence)
        except SemihmmError as error:
            raise SemihmmError(f"Sequence 0: {error}") from None
        return FrameScores(
            emissions, frames, np.array([0, len(frames)]), self.wiring.template.subset
        )

    def _decode(self, scores: FrameScores) -> list[ModelPath]:
        if len(scores.bounds) > 1:
            self._require_states()
        return [ModelPath(self, *route) for route in best_routes(None, self.compiled_graph, scores)]
