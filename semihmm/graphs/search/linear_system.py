"""Summing all paths within one large strongly connected component, under `LOG`.

The sums x solve x = b + A·x. That is done in probabilities, each divided by a lower bound on its
own sum so that none leaves the range of floats.

SciPy's SuperLU solves the systems whose factors fit. The rest are iterated here, because SciPy's
Krylov solvers bound the error in norm, which says nothing of sums 1e100 below the largest, and
cannot tell a divergent series from a slow one.
"""

from typing import Any

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.errors import DivergenceError, SemihmmError

# The relative error allowed in each sum.
TOLERANCE = 1e-10
# Cycles that keep all but this share of the probability count as keeping it all.
_MARGIN = 1e-12
_ITERATIONS = 1000
# Up to this many states, factorising is quick however much it fills in.
_DIRECT = 1000
# Past these, a larger system is refused: some seconds for each method, and a gigabyte.
_MOST_ARC_STEPS = 3_000_000_000
_MOST_PRODUCTS = 50_000_000_000
_MOST_ENTRIES = 40_000_000
_NO_PIVOTING: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
_CAUSE = "their probabilities add up to 1 or more"


def solve(
    source: np.ndarray, target: np.ndarray, costs: np.ndarray, seeds: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """The cost of each state's sum, from the cost `seeds` of entering there.

    `bounds` holds, for each state, the finite cost of some of its paths.
    """
    from scipy import sparse

    count = len(seeds)
    with np.errstate(all="ignore"):
        scaled = np.exp(bounds[target] - bounds[source] - costs)
        if not np.isfinite(scaled).all():
            raise DivergenceError(_CAUSE)
        matrix = sparse.csr_array((scaled, (target, source)), shape=(count, count))
        entering = np.exp(bounds - seeds)
        return bounds - np.log(_sums(matrix, entering))


def _sums(matrix: Any, entering: np.ndarray) -> np.ndarray:
    count = len(entering)
    if count <= _DIRECT:
        return _factorise(matrix, entering)[0]
    sums = _iterate(matrix, entering, _ITERATIONS)
    if sums is None and _is_factorable(matrix):
        sums = _factorise(matrix, entering)[0]
    if sums is None and (more := _MOST_ARC_STEPS // (matrix.nnz + 8 * count)) > _ITERATIONS:
        sums = _iterate(matrix, entering, more)
    if sums is None:
        raise SemihmmError(
            f"The sum over the cycles among {count:,} states passes the limit of work: it settles "
            "too slowly to iterate, and the states are too tangled to solve for. Prune the graph, "
            "or make its cycles less probable."
        )
    return sums


def all_pairs(
    count: int, source: np.ndarray, target: np.ndarray, probabilities: np.ndarray
) -> np.ndarray | None:
    """The sum from each state (row) to each, or None if floats cannot hold it."""
    from scipy import sparse

    if probabilities.max() > 1e9:
        return None
    matrix = sparse.csr_array((probabilities, (source, target)), shape=(count, count))
    sums = _factorise(matrix, np.ones(count))[1].solve(np.eye(count))
    return sums if sums.min() > 1e-250 else None


def _iterate(matrix: Any, entering: np.ndarray, iterations: int) -> np.ndarray | None:
    """Sum the series until its tail is geometric, which is soon where factorising fills in.

    If each entry of a term grows by a factor between `low` and `high`, so does each entry of
    every later term (Collatz and Wielandt). That brackets the tail, or proves that it diverges.
    Averaging each step with staying put keeps the sum, and breaks any period.

    Long cycles keep the factors apart. But `timed`, the terms weighted by their numbers, solves
    the system for `sums - done * term`, so it bounds the tail once the term is small beside that.
    """
    sums, timed, term = np.zeros(len(entering)), np.zeros(len(entering)), entering / 2
    for done in range(iterations):
        if done % 16 == 15:
            solved = sums - done * term
            if solved.min() > 0 and ((term / solved).max() * timed <= TOLERANCE * sums).all():
                return sums
        following = (term + matrix @ term) / 2
        if term.min() > 0:
            growth = following / term
            low, high = growth.min(), growth.max()
            if low >= 1 - _MARGIN / 2:
                raise DivergenceError(_CAUSE)
            if high < 1:
                least = sums + term / (1 - low)
                # Close to 1, rounding in the growth leaves a gap that no more steps can close.
                doubt = 1 / (1 - high) - 1 / (1 - low) if high - low > 1e-14 else 0.0
                if (term * doubt <= TOLERANCE * least).all():
                    return least
        sums += term
        timed += (done + 1) * term
        term = following
    return None


def _is_factorable(matrix: Any) -> bool:
    """Whether the factors are within the limits. SuperLU has none, and cannot be interrupted."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    # An incomplete factorisation that drops everything is a cheap way to SuperLU's ordering.
    pattern = sparse.csc_array(matrix != 0, dtype=np.float64)
    dominant = (sparse.eye_array(matrix.shape[0]) * 1e12 - pattern).tocsc()
    order = np.argsort(spilu(dominant, drop_tol=0.5, fill_factor=1, **_NO_PIVOTING).perm_c)
    joined = (pattern + pattern.T).tocsr()[order][:, order]
    return _fills_little(joined.indptr.astype(np.int64), joined.indices.astype(np.int64))


@kernel
def _fills_little(first: np.ndarray, neighbour: np.ndarray) -> bool:
    """Count the entries of a symmetric pattern's factor along its elimination tree."""
    count = len(first) - 1
    parent, visit, below = np.full(count, -1), np.full(count, -1), np.zeros(count, np.int64)
    entries = products = 0
    for row in range(count):
        for column in neighbour[first[row] : first[row + 1]]:
            while column < row and visit[column] != row:
                entries, products = entries + 1, products + 2 * int(below[column]) + 1
                visit[column] = row
                below[column] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
        if entries > _MOST_ENTRIES or products > _MOST_PRODUCTS:
            return False
    return True


def _factorise(matrix: Any, entering: np.ndarray) -> tuple[np.ndarray, Any]:
    """The sums and the LU factors. Without pivoting nothing cancels, so tiny sums stay exact."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    system = (sparse.eye_array(len(entering)) - matrix).tocsc()
    try:
        factors = splu(system, **_NO_PIVOTING)
    except RuntimeError:
        raise DivergenceError(_CAUSE) from None
    sums = factors.solve(entering)
    if not ((sums > 0) & (sums < np.inf)).all():
        raise DivergenceError(_CAUSE)
    # This ratio is the mean length of a path, which only rounding keeps finite at probability 1.
    if not (np.abs(factors.solve(sums) / sums) * _MARGIN < 1).all():
        raise DivergenceError(_CAUSE)
    return sums, factors
