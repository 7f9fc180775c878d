"""Growing mixtures by splitting their heaviest components."""

import heapq

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.gmm.normals import Normals
from semihmm.errors import SemihmmError
from semihmm.graphs.checks import whole_number

# The two halves move this many standard deviations each way in every column, as in HTK.
_STEP = 0.2
# A row's share of the components grows as this power of its frames, as in Kaldi.
_POWER = 0.2


def targets(
    sizes: np.ndarray,
    per_row: ArrayLike | None,
    total: int | None,
    counts: ArrayLike | None,
    minimum_count: float,
) -> np.ndarray:
    """The number of components that each row is to have."""
    if (per_row is None) == (total is None):
        raise SemihmmError("Give either per_row or total as the number of components to reach.")
    frames = np.ones(len(sizes)) if counts is None else np.asarray(counts, dtype=float)
    if frames.shape != sizes.shape or not (frames >= 0).all():
        raise SemihmmError(f"counts must be {len(sizes)} numbers, 0 or more: one for each row.")
    limited = counts is not None and minimum_count > 0
    most = frames // minimum_count if limited else np.full(len(sizes), np.inf)
    if total is None:
        wanted = np.asarray(per_row)
        if wanted.dtype.kind not in "iu" or wanted.shape not in ((), sizes.shape):
            raise SemihmmError(f"per_row must be one whole number, or {len(sizes)} of them.")
        return np.maximum(sizes, np.minimum(wanted, most)).astype(np.int64)
    grown, claims = sizes.tolist(), (frames**_POWER).tolist()
    queue = [(-claims[row] / size, row) for row, size in enumerate(grown) if size < most[row]]
    heapq.heapify(queue)
    for _ in range(whole_number("total", total, least=0) - sum(grown)):
        if not queue:
            break
        _, row = heapq.heappop(queue)
        grown[row] += 1
        if grown[row] < most[row]:
            heapq.heappush(queue, (-claims[row] / grown[row], row))
    return np.array(grown, dtype=np.int64)


def widened(weights: Parameter, width: int) -> Parameter:
    """Weights padded with zeros to that many components."""
    extra = width - weights.values.shape[1]
    return weights._replace(values=np.pad(weights.values, ((0, 0), (0, extra))))


def grown(
    weights: Parameter,
    pool: Normals,
    sizes: np.ndarray,
    wanted: np.ndarray,
    seed: int | np.random.Generator,
) -> dict[str, Parameter]:
    """Weights, means and variances once each row has been split up to its wanted size."""
    rng = np.random.default_rng(seed)
    weights, sizes = widened(weights, wanted.max()), sizes.copy()
    while len(rows := np.flatnonzero(sizes < wanted)):
        heaviest = weights.values[rows].argmax(axis=1)
        weights.values[rows, heaviest] /= 2
        weights.values[rows, sizes[rows]] = weights.values[rows, heaviest]
        ends = sizes.cumsum()[rows]
        pool = _halved(pool, ends - sizes[rows] + heaviest, ends, rng)
        sizes[rows] += 1
    return {"weights": weights, "means": pool.means, "variances": pool.variances}


def _halved(
    pool: Normals, parents: np.ndarray, places: np.ndarray, rng: np.random.Generator
) -> Normals:
    """The pool with a twin of each parent inserted before `places`. Tied parents part alike."""
    _, first, family = np.unique(
        pool.means.leaders()[parents], return_index=True, return_inverse=True
    )
    signs = rng.choice([-_STEP, _STEP], (len(first), pool.width))
    steps = pool.deviations(parents[first], signs)[family]
    order = np.insert(np.arange(pool.size), places, parents)
    means, variances = pool.means.take(order), pool.variances.take(order)
    twins = places + np.arange(len(places))
    elders = parents + np.arange(len(places))
    means.values[elders] += steps
    means.values[twins] -= steps

    tied = pool.means.groups[parents] >= 0
    for half in (elders, twins):
        means.groups[half[tied]] = means.groups.max() + 1 + family[tied]
    # The twins of a component that is tied as a whole get a variance of their own. A variance
    # that is shared more widely takes them in.
    ones = np.ones(pool.size)
    whole = tied & (pool.means.pooled(ones) == pool.variances.pooled(ones))[parents]
    variances.groups[twins[whole]] = variances.groups.max() + 1 + family[whole]
    return type(pool)(means, variances)
