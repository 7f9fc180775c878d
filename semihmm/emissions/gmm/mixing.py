"""Some rows of a mixture table, worked through a few frames at a time so as to stay in cache."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from semihmm.emissions.base import slices
from semihmm.emissions.gmm import kernels
from semihmm.emissions.gmm.normals import Normals

# Numbers that stay in the last level of cache between the product and the sum.
_CACHED = 500_000
# With fewer frames than this, a matrix product spends its time packing the coefficients.
_FEWEST_FRAMES = 160


class Densities(NamedTuple):
    """Some frames' densities (components × frames) over their row's peak, and the rows' totals."""

    part: slice
    densities: np.ndarray
    totals: np.ndarray


class Mixing:
    """Rows that have `sizes[r]` of `components` each, in order."""

    def __init__(
        self, pool: Normals, components: np.ndarray, sizes: np.ndarray, log_weights: np.ndarray
    ) -> None:
        self.components, self.sizes, self.log_weights = components, sizes, log_weights
        self._pool, self._is_single = pool, len(components) == len(sizes)

    def log_scores(self, frames: np.ndarray, kept: list[Densities] | None = None) -> np.ndarray:
        """frames × rows. The pieces are put in `kept`, if given, for `shares` to use."""
        table = np.empty((len(frames), len(self.sizes)))
        if self._is_single:
            score = self._pool.scorer(self.components)
            for part in self._slices(len(frames)):
                score(frames[part], table[part].T)
            return table
        for piece in self._pieces(frames, table, keep=kept is not None):
            if kept is not None:
                kept.append(piece)
        return table

    def shares(
        self,
        frames: np.ndarray,
        occupancy: np.ndarray,
        counts: np.ndarray,
        kept: Iterable[Densities],
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A few frames at a time, with how their occupancy divides: components × frames.

        Each component's total is added to `counts`. The `kept` pieces are overwritten.
        """
        if self._is_single:
            counts += np.ones(len(frames)) @ occupancy
            yield from ((frames[part], occupancy[part].T) for part in self._slices(len(frames)))
            return
        pieces = kept or self._pieces(frames, np.empty(occupancy.shape), keep=False)
        divide = kernels.divide.sized(len(frames) * len(self.components))
        for part, densities, totals in pieces:
            divide(densities, totals, self.sizes, occupancy[part], counts)
            yield frames[part], densities

    def _slices(self, length: int) -> list[slice]:
        size = _CACHED // (len(self.components) + 2 * self._pool.width)
        return slices(length, max(size, _FEWEST_FRAMES))

    def _pieces(self, frames: np.ndarray, table: np.ndarray, keep: bool) -> Iterator[Densities]:
        """Fill `table`. Unless they are to be kept, each piece overwrites the last."""
        count, parts = len(self.components), self._slices(len(frames))
        room = np.empty(count * (len(frames) if keep else len(frames) // len(parts) + 1))
        score = self._pool.scorer(self.components)
        mix = kernels.mix.sized(4 * len(frames) * count)
        for part in parts:
            first, length = count * part.start if keep else 0, part.stop - part.start
            scores = room[first : first + count * length].reshape(count, length)
            totals = np.empty((len(self.sizes), length))
            score(frames[part], scores)
            mix(scores, self.log_weights, self.sizes, totals, table[part])
            yield Densities(part, scores, totals)
