"""How much of each frame belongs to each row, in the one form that Gaussians accumulate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.emissions.common.proportions import stable_order
from semihmm.emissions.common.runs import Runs
from semihmm.errors import SemihmmError

# A share of a frame below this adds nothing to statistics that rounding would not hide.
NEGLIGIBLE = 1e-12
# Past this share of occupied cells, working through all cells beats gathering those.
_DENSE = 0.2
NO_DENSITIES = np.empty((0, 0))


class Shares(NamedTuple):
    """Sparse occupancy: `weights[i]` of frame `times[i]` belongs to `components[i]`."""

    times: np.ndarray
    components: np.ndarray
    weights: np.ndarray


class Occupancy(NamedTuple):
    """Line i of `table` divides the frame `times[i]` among the rows of its run of lines.

    `densities` is what `Normals.evaluated` kept of the same lines, to spare scoring them again.
    """

    times: np.ndarray
    runs: Runs
    table: np.ndarray
    densities: np.ndarray = NO_DENSITIES

    @classmethod
    def of_shares(cls, shares: Shares) -> Occupancy:
        """A run for each row, of just the frames that have a share in it."""
        order, counts = stable_order(shares.components), np.bincount(shares.components)
        rows = np.flatnonzero(counts)
        runs = Runs(np.append(0, counts[rows].cumsum()), np.arange(len(rows) + 1), rows)
        return cls(shares.times[order], runs, shares.weights[order][:, None])

    def compacted(self) -> Occupancy:
        """The same, without its empty cells if they are most."""
        is_occupied = self.table > 0
        if np.count_nonzero(is_occupied) >= _DENSE * self.table.size:
            return self
        cells = np.flatnonzero(is_occupied)
        lines, columns = np.divmod(cells, self.table.shape[1])
        rows = self.runs.rows_at(lines, columns)
        return self.of_shares(Shares(self.times[lines], rows, self.table.ravel()[cells]))


def sifted(
    frames: np.ndarray, runs: Runs, table: np.ndarray, row_count: int
) -> tuple[Occupancy, np.ndarray]:
    """A table's occupancy less unseen frames and negligible shares; each row's sum with them."""
    table = np.require(table, np.float64, ["C", "W"])
    if table.shape != (len(frames), runs.width):
        raise SemihmmError(
            f"The occupancy has the shape {table.shape}; "
            f"frames × rows is {(len(frames), runs.width)}."
        )
    kept, counts = np.zeros(table.shape), np.zeros(row_count)
    _sift.sized(table.size)(frames, runs, table, kept, counts)
    return Occupancy(np.arange(len(frames)), runs, kept), counts


@kernel(fastmath=True)
def _sift(
    frames: np.ndarray, runs: Runs, table: np.ndarray, kept: np.ndarray, counts: np.ndarray
) -> None:
    for run in range(len(runs.bounds) - 1):
        rows = runs.rows[runs.edges[run] : runs.edges[run + 1]]
        totals = np.zeros(len(rows))
        for time in range(runs.bounds[run], runs.bounds[run + 1]):
            t, least, d = np.uint64(time), 0.0, 0
            for place in range(len(rows)):
                least += table[t, place]
                totals[place] += table[t, place]
            while d < frames.shape[1] and frames[t, d] != frames[t, d]:
                d += 1
            least = least * NEGLIGIBLE if d < frames.shape[1] else np.inf
            for place in range(len(rows)):
                kept[t, place] = table[t, place] if table[t, place] > least else 0.0
        for place, row in enumerate(rows):
            counts[row] += totals[place]
