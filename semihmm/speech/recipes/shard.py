"""Some speakers of a corpus, as a shard that makes its frames and sentence graphs on demand."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from semihmm.models.model import Model
from semihmm.models.parameters import Parameters, Totals
from semihmm.models.path import ModelPath
from semihmm.models.scores import Batch
from semihmm.speech.acoustic.context import Context, frame_contexts
from semihmm.speech.acoustic.topology import CATCH_ALL_ROW, FILLER_ROWS
from semihmm.speech.acoustic.transforms import apply_affine
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.features.splicing import project
from semihmm.speech.recipes.augmentation import Cepstra, Speaker
from semihmm.training import shard as training

# The catch-all learns from one frame of speech in this many, whatever was said.
_CATCH_ALL_STRIDE = 16


class View(NamedTuple):
    """How cepstra become frames: by LDA and MLLT, then by fMLLR (speakers, d, d + 1)."""

    projection: np.ndarray | None = None
    transforms: np.ndarray | None = None


class Shard(training.Shard):
    """The utterances of some speakers, as a step's function meets them on a worker.

    Attributes:
        frames: All of their frames end to end, (frames, dimensions), as the model scores them.
        rows: The emission row of each frame in the last alignment; -1 where there was no path.

    >>> def aligned_frames(shard):
    ...     return len(shard.frames[shard.rows >= 0])
    """

    weights = None
    view = View()

    def __init__(
        self,
        speakers: dict[int, Speaker],
        front_end: FrontEnd,
        keeps_frames: bool,
        keeps_graphs: bool,
    ) -> None:
        self.speakers, self.front_end = speakers, front_end
        self.utterances = [each for speaker in speakers.values() for each in speaker.utterances]
        self.names = list(range(len(self.utterances)))
        self.keeps_frames, self.keeps_graphs = keeps_frames, keeps_graphs

    def release(self) -> Self:
        """Free what is not kept between uses, so that a corpus need not fit in memory."""
        if not self.keeps_frames:
            self._forget("cepstra", "compact_frames")
        if not self.keeps_graphs:
            self._forget("_groups")
        return self._forget("frames")

    @cached_property
    def cepstra(self) -> list[Cepstra]:
        """Those of each speaker, after CMVN."""
        return [speaker.cepstra(self.front_end) for speaker in self.speakers.values()]

    @cached_property
    def bounds(self) -> np.ndarray:  # type: ignore[override]
        return np.cumsum([0, *(length for own in self.cepstra for length in own.lengths)])

    def unadapted(self) -> list[np.ndarray]:
        """The frames of each speaker before fMLLR, in single precision."""
        projection = self.view.projection
        projection = None if projection is None else projection.astype(np.float32)
        return [project(own, projection, lengths) for own, lengths in self.cepstra]

    @cached_property
    def compact_frames(self) -> np.ndarray:
        """`frames` in single precision, which is how they are kept."""
        frames = self.unadapted()
        if self.view.transforms is not None:
            transforms = self.view.transforms[list(self.speakers)].astype(np.float32)
            frames = list(map(apply_affine, transforms, frames))
        return np.concatenate(frames)

    @cached_property
    def frames(self) -> np.ndarray:  # type: ignore[override]
        """Those of all the utterances, end to end."""
        return self.compact_frames.astype(float)

    @cached_property
    def _groups(self) -> Any:  # type: ignore[override]
        return self._composed([each.words for each in self.utterances])

    def viewed(self, view: View) -> Self:
        """Under another projection or other speaker transforms."""
        return self._with(view=view)._forget("frames", "compact_frames")

    def with_model(self, model: Model) -> Self:
        """With the sentence graphs of another HCL."""
        return self._with(model=model)._forget("_groups")

    def retied(self, aligned_under: Context, context: Context) -> Self:
        """The same alignment, in the rows of a new tree."""
        assert self.alignment is not None
        rows = self.rows.copy()
        rows[rows >= 0] = context.tree.rows(self.contexts(aligned_under))
        return self._with(alignment=self.alignment._replace(rows=rows))

    def accumulate(self, parameters: Parameters) -> Totals:
        """Counts along the alignment, with a problem for each recording that has no path."""
        totals = super().accumulate(parameters)
        statistics = totals.emissions
        if statistics is not None:
            sample = self.frames[np.flatnonzero(self.rows >= FILLER_ROWS)[::_CATCH_ALL_STRIDE]]
            rows = np.full(len(sample), CATCH_ALL_ROW)
            statistics += parameters.emissions.aligned_statistics(sample, rows)
        tempos = [s.augmentation.tempo for s in self.speakers.values() for _ in s.utterances]
        problems = tuple(
            f"{self.utterances[n].name}: has {self.bounds[n + 1] - self.bounds[n]} frames, "
            "fewer than the states of its transcript"
            for n in totals.impossible
            if tempos[n] == 1
        )
        return replace(totals, emissions=statistics, impossible=problems)

    def path(self) -> tuple[ModelPath, list[Utterance], np.ndarray]:
        """The paths of the utterances that have one, end to end; those; and their first frames."""
        assert self.alignment is not None
        log_probs, _, _, arcs = self.alignment
        possible = log_probs > -np.inf
        path = ModelPath(self.model, log_probs[possible].sum(), np.concatenate(arcs))
        lengths = np.diff(self.bounds)[possible]
        return path, list(compress(self.utterances, possible)), np.cumsum(lengths) - lengths

    def contexts(self, aligned_under: Context) -> np.ndarray:
        """The context (frames, 4) of each frame that has a row."""
        path, _, firsts = self.path()
        roots = aligned_under.tree.leaf_roots()[path.rows]
        return frame_contexts(path.segments, roots, aligned_under.sizes, firsts)

    def _forget(self, *names: str) -> Self:
        for name in names:
            vars(self).pop(name, None)
        return self


class Team(tuple[Shard, ...]):
    """Shards that lie on one worker, so that a network can learn from all of them at once."""

    _batch: Batch | None = None

    def map(self, function: Callable[..., Any], *shared: Any) -> list[Any]:
        """`function(shard, *shared)` for each shard."""
        self._batch, results = None, []
        for shard in self:
            results.append(function(shard, *shared))
            self._released(shard)
        return results

    def changed(self, function: Callable[..., Shard], *shared: Any) -> Team:
        """The team of the shards that `function` makes."""
        return Team(self.map(lambda shard: self._released(function(shard, *shared))))

    def batch(self) -> Batch:
        """All the frames in one array, which is kept in place of the shards' own."""
        if self._batch is not None:
            return self._batch
        bounds = np.concatenate([[0], *(np.diff(shard.bounds) for shard in self)]).cumsum()
        frames, start = np.empty((bounds[-1], self[0].compact_frames.shape[1]), np.float32), 0
        for shard in self:
            frames[start : start + shard.bounds[-1]] = shard.compact_frames
            start += shard.bounds[-1]
            shard.release()._forget("compact_frames")
        self._batch = Batch(frames, bounds) if self[-1].keeps_frames else None
        return Batch(frames, bounds)

    def _released(self, shard: Shard) -> Shard:
        """Shards that train a network together keep their frames only in the `batch`."""
        return shard.release()._forget("compact_frames") if len(self) > 1 else shard.release()
