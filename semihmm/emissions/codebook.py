"""Vector quantisation, and the k-means that starts mixtures.

SciPy's k-means is not used. For 256 codewords its iterations take twice as long and its seeding
70 times as long, and it drops a cell that falls empty.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from semihmm.emissions.base import slices
from semihmm.emissions.common.arrays import numbers, vectors
from semihmm.emissions.gmm.normals import has_gaps, ratio
from semihmm.errors import SemihmmError

_ITERATIONS = 25
# Lloyd's iterations stop once they lower the distortion by less than this share.
_TOLERANCE = 1e-3


class Codebook:
    """Codewords, each of which stands for the frames nearest to it.

    Args:
        centres: codewords × columns.
        scales: What each column is divided by before distances are taken; 1 if not given.

    >>> book = Codebook.by_splitting([0.0, 0.5, 10.0, 10.5], 2)
    >>> book.centres[book.encode([9.0, 1.0])]
    array([[10.25],
           [ 0.25]])
    """

    def __init__(self, centres: Any, scales: Any = None) -> None:
        given = numbers(centres, "centres", (1, 2))
        self.centres = given.reshape(len(given), -1)
        width = self.centres.shape[1]
        self.scales = np.ones(width) if scales is None else numbers(scales, "scales", (1,))
        if self.scales.shape != (width,) or (self.scales <= 0).any():
            raise SemihmmError(f"scales must be {width} positive numbers, one for each column.")
        self.centres.flags.writeable = self.scales.flags.writeable = False

    @classmethod
    def by_k_means(
        cls,
        frames: Any,
        size: int,
        seed: int | np.random.Generator = 0,
        standardise: bool = True,
    ) -> Codebook:
        """A codebook for frames × columns by k-means, seeded as in k-means++.

        With `standardise`, distances are in standard deviations of each column.
        """
        points, centre, scales = standardised(_enough(frames, size), standardise)
        centres = _refined(points, _seeds(points, size, np.random.default_rng(seed)))[0]
        return cls(centres * scales + centre, scales)

    @classmethod
    def by_splitting(cls, frames: Any, size: int, standardise: bool = True) -> Codebook:
        """A codebook grown from one codeword by splitting the widest cells (Linde, Buzo, Gray)."""
        points, centre, scales = standardised(_enough(frames, size), standardise)
        centres, cells, errors = _refined(points, np.zeros((1, points.shape[1])))
        while len(centres) < size:
            distortions = np.bincount(cells, errors, len(centres))
            widest = np.argsort(-distortions, kind="stable")[: size - len(centres)]
            widest = widest[distortions[widest] >= distortions.max() / 2]
            steps = np.array([_main_axis(points[cells == k] - centres[k]) for k in widest])
            twins = centres[widest] + steps
            centres[widest] -= steps
            centres, cells, errors = _refined(points, np.vstack([centres, twins]))
        return cls(centres * scales + centre, scales)

    def __len__(self) -> int:
        return len(self.centres)

    def encode(self, frames: Any) -> np.ndarray:
        """The number of each frame's nearest codeword, judged by the columns that it has."""
        origin = self.centres.mean(axis=0)
        points = (vectors(frames, len(origin)) - origin) / self.scales
        for frame in np.flatnonzero(np.isnan(points).all(axis=1))[:1]:
            raise SemihmmError(
                f"Frame {frame} is missing in every column, so no codeword is nearest. Leave it "
                "out, or use a Quantised table, which marginalises it."
            )
        return _nearest(points, (self.centres - origin) / self.scales)[0]

    def __repr__(self) -> str:
        return f"<Codebook: {len(self)} codewords of dimension {len(self.scales)}>"


def clustered(points: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """The cell of each standardised frame under k-means. With too few, some cells stay empty."""
    if size == 1 or not len(points):
        return np.zeros(len(points), dtype=np.int64)
    return _nearest(points, k_means(points, size, rng, tries=3 if size <= 16 else 1))[0]


def k_means(points: np.ndarray, size: int, rng: np.random.Generator, tries: int) -> np.ndarray:
    """The best centres of several tries, on a sample that is ample for that many."""
    sample = points[rng.permutation(len(points))[: max(100 * size, 5000)]]
    outcomes = [_refined(sample, _seeds(sample, size, rng)) for _ in range(tries)]
    return min(outcomes, key=lambda outcome: outcome[2].sum())[0]


def _enough(frames: Any, size: int) -> np.ndarray:
    points = vectors(frames, None)
    if not isinstance(size, int | np.integer) or not 1 <= size <= len(points):
        raise SemihmmError(
            f"Cannot find {size} codewords in {len(points)} frames; ask for a whole number "
            "from 1 to the number of frames."
        )
    return points


def standardised(
    frames: np.ndarray, scale: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centred frames, with the mean in place of each gap; the centre; the scales."""
    counts = (~np.isnan(frames)).sum(axis=0)
    centre = ratio(np.nansum(frames, axis=0), counts)
    points = np.nan_to_num(frames - centre, copy=False)
    deviations = np.sqrt(ratio((points**2).sum(axis=0), counts))
    scales = np.where(scale & (points != points[:1]).any(axis=0), deviations, 1.0)
    return points / scales, centre, scales


def _nearest(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's nearest centre, and its squared distance from it."""
    cells, errors = np.empty(len(points), dtype=np.int64), np.empty(len(points))
    doubled, squares = -2 * centres.T, centres.T**2
    lengths = squares.sum(axis=0)
    for part in slices(len(points), max(40_000 // len(centres), 64)):
        block = points[part]
        if has_gaps(block):
            seen, block = ~np.isnan(block), np.nan_to_num(block)
            distances = block @ doubled + seen @ squares
        else:
            distances = block @ doubled
            distances += lengths
        cells[part] = distances.argmin(axis=1)
        least = distances[np.arange(len(block)), cells[part]]
        errors[part] = least + np.einsum("td,td->t", block, block)
    return cells, np.maximum(errors, 0)


def _seeds(points: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Greedy k-means++ (Arthur and Vassilvitskii, 2007), on a sample of the points."""
    points = points[rng.permutation(len(points))[: max(40 * size, 2000)]]
    lengths = (points**2).sum(axis=1)
    chosen, errors = [0], ((points - points[0]) ** 2).sum(axis=1)
    for _ in range(size - 1):
        draws = rng.random(2 + int(np.log(size))) * errors.sum()
        tried = np.minimum(np.searchsorted(errors.cumsum(), draws), len(points) - 1)
        distances = lengths[tried, None] - 2 * points[tried] @ points.T + lengths
        outcomes = np.clip(distances, 0, errors)
        best = outcomes.sum(axis=1).argmin()
        chosen.append(tried[best])
        errors = outcomes[best]
    return points[chosen]


def _refined(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lloyd's iterations: the centres, and each point's cell and squared error."""
    columns = np.ascontiguousarray(points.T)
    cells, errors = _nearest(points, centres)
    for _ in range(_ITERATIONS):
        counts = np.bincount(cells, minlength=len(centres))
        sums = np.array([np.bincount(cells, column, len(centres)) for column in columns]).T
        centres = ratio(sums, counts[:, None])
        if len(empty := np.flatnonzero(counts == 0)):
            centres[empty] = points[np.resize(np.argsort(-errors, kind="stable"), len(empty))]
        before = errors.sum()
        cells, errors = _nearest(points, centres)
        if errors.sum() >= before * (1 - _TOLERANCE):
            break
    return centres, cells, errors


def _main_axis(deviations: np.ndarray) -> np.ndarray:
    """Half a standard deviation along the direction in which a cell is widest."""
    values, axes = np.linalg.eigh(deviations.T @ deviations / max(len(deviations), 1))
    axis = axes[:, -1]
    return 0.5 * np.sqrt(max(values[-1], 0)) * axis * np.sign(axis[abs(axis).argmax()])
