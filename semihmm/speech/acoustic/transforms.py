"""Linear transforms of frames, estimated from aligned speech: LDA, MLLT and fMLLR.

Each has statistics that add, so that shards can gather them apart. MLLT and fMLLR follow Gales,
"Maximum likelihood linear transformations for HMM-based speech recognition" (1998): one row of
the matrix at a time, each step raising the likelihood.
"""

from dataclasses import dataclass

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.speech.acoustic.moments import sum_by

_FRAMES_AT_ONCE = 512
_SWEEPS = 10


@dataclass(frozen=True)
class Scatter:
    """What LDA needs: each class's count and sum, and the sum of all outer products."""

    counts: np.ndarray
    sums: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, frames: np.ndarray, classes: np.ndarray, class_count: int) -> "Scatter":
        """From frames (frames, dimensions) and the class of each."""
        counts = np.bincount(classes, minlength=class_count)
        return cls(counts, sum_by(classes, frames, class_count), frames.T @ frames)

    def __add__(self, other: "Scatter") -> "Scatter":
        return Scatter(
            self.counts + other.counts, self.sums + other.sums, self.products + other.products
        )

    def discriminants(self, dimensions: int) -> np.ndarray:
        """The projection (dimensions, original dimensions) that best parts the classes.

        Projected frames have unit covariance within a class.
        """
        from scipy.linalg import eigh
        from threadpoolctl import threadpool_limits

        total = max(self.counts.sum(), 1)
        mean = self.sums.sum(axis=0) / total
        explained = (self.sums.T / np.maximum(self.counts, 1)) @ self.sums / total
        within = self.products / total - explained
        within += (1e-6 * within.diagonal().mean() + 1e-12) * np.eye(len(mean))
        # SciPy brings a BLAS of its own, which an earlier limit missed. Threads alter rounding.
        with threadpool_limits(1, user_api="blas"):
            _, vectors = eigh(explained - np.outer(mean, mean), within)
        rows = vectors.T[::-1][:dimensions]
        # An eigenvector's sign is arbitrary; fix it, so that rounding cannot change the model.
        largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
        return rows * np.sign(largest)[:, None]


@dataclass(frozen=True)
class Fit:
    """The log likelihood of frames under their Gaussians, as a function of a transform W.

    Up to a constant it is `count * log|det A| + Σᵢ (wᵢ·linear[i] - wᵢ·quadratic[i]·wᵢ / 2)`,
    where wᵢ is a row of W, and A is W without its column of offsets, if it has one.
    """

    count: float
    linear: np.ndarray
    quadratic: np.ndarray

    @classmethod
    def of_frames(cls, frames: np.ndarray, means: np.ndarray, variances: np.ndarray) -> "Fit":
        """For fMLLR, which moves the frames alone. All three are (frames, dimensions)."""
        extended = np.hstack([frames, np.ones((len(frames), 1))])
        linear = (means / variances).T @ extended
        return cls(len(frames), linear, _weighted_products(extended, 1 / variances))

    @classmethod
    def of_residuals(cls, frames: np.ndarray, means: np.ndarray, variances: np.ndarray) -> "Fit":
        """For MLLT, which moves frames and means together. All three are (frames, dimensions)."""
        quadratic = _weighted_products(frames - means, 1 / variances)
        return cls(len(frames), np.zeros(quadratic.shape[:2]), quadratic)

    def __add__(self, other: "Fit") -> "Fit":
        return Fit(
            self.count + other.count, self.linear + other.linear, self.quadratic + other.quadratic
        )

    def __mul__(self, weight: float) -> "Fit":
        return Fit(self.count * weight, self.linear * weight, self.quadratic * weight)

    def best(self) -> np.ndarray:
        """The transform, shaped like `linear`, that the sweeps reach from the identity."""
        size, width = self.linear.shape
        transform = np.eye(size, width)
        ridge = 1e-6 * np.einsum("ijj->i", self.quadratic) / width + 1e-12
        inverses = np.linalg.inv(self.quadratic + ridge[:, None, None] * np.eye(width))
        unscaled = np.einsum("ijk,ik->ij", inverses, self.linear)
        for _ in range(_SWEEPS):
            inverse = np.ascontiguousarray(np.linalg.inv(transform[:, :size]))
            _sweep.sized(inverses.size)(inverses, unscaled, float(self.count), transform, inverse)
        return transform


@kernel(fastmath=True)
def _sweep(
    inverses: np.ndarray,
    unscaled: np.ndarray,
    count: float,
    transform: np.ndarray,
    inverse: np.ndarray,
) -> None:
    """Give each row of `transform` in turn its best value, and keep `inverse` that of its A."""
    size, width = transform.shape
    cofactors, direction, change = np.empty(size), np.empty(width), np.empty(size)
    for row in range(size):
        a = b = 0.0
        for i in range(size):
            cofactors[i], change[i] = inverse[i, row], 0.0
        for j in range(width):
            total = 0.0
            for i in range(size):
                total += inverses[row, j, i] * cofactors[i]
            direction[j] = total
        for i in range(size):
            a += direction[i] * cofactors[i]
            b += unscaled[row, i] * cofactors[i]
        # The positive root keeps the determinant's sign: no dimension is mirrored.
        step = (np.sqrt(b * b + 4 * a * count) - b) / (2 * a)
        for j in range(width):
            new = step * direction[j] + unscaled[row, j]
            moved, transform[row, j] = new - transform[row, j], new
            for i in range(size if j < size else 0):
                change[i] += moved * inverse[j, i]
        shrink = 1 / (1 + change[row])
        for j in range(size):
            factor = cofactors[j] * shrink
            for i in range(size):
                inverse[j, i] -= factor * change[i]


def typical_fit(weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Fit:
    """The expected `Fit.of_frames` of one frame drawn from these Gaussians themselves.

    The identity is its best transform, so a multiple of it is a prior for fMLLR.
    """
    shares = weights / weights.sum()
    size = means.shape[1]
    extended = np.hstack([means, np.ones((len(means), 1))])
    precisions = shares[:, None] / variances
    quadratic = _weighted_products(extended, precisions)
    quadratic[:, np.arange(size), np.arange(size)] += precisions.T @ variances
    return Fit(1.0, (means * precisions).T @ extended, quadratic)


def apply_affine(transform: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Frames (frames, n) through a transform (n, n + 1) whose last column is an offset."""
    return frames @ transform[:, :-1].T + transform[:, -1]


def _weighted_products(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each column i of the weights, Σₜ weights[t, i] * outer(vectors[t], vectors[t])."""
    width = vectors.shape[1]
    first, second = np.triu_indices(width)
    halves = np.zeros((weights.shape[1], len(first)))
    room = np.empty((_FRAMES_AT_ONCE, len(first)))
    for start in range(0, len(vectors), _FRAMES_AT_ONCE):
        part = np.ascontiguousarray(vectors[start : start + _FRAMES_AT_ONCE])
        _multiply_pairs.sized(len(part) * len(first))(part, room)
        halves += weights[start : start + len(part)].T @ room[: len(part)]
    products = np.empty((weights.shape[1], width, width))
    products[:, first, second] = products[:, second, first] = halves
    return products


@kernel
def _multiply_pairs(vectors: np.ndarray, out: np.ndarray) -> None:
    """The products of each vector's entries, in the order of `np.triu_indices`."""
    for t in range(len(vectors)):
        place = 0
        for i in range(vectors.shape[1]):
            left, rights, line = vectors[t, i], vectors[t, i:], out[t, place:]
            for j in range(len(rights)):
                line[j] = left * rights[j]
            place += len(rights)
