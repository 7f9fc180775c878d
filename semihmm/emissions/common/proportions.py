"""Rows of probabilities, whether of symbols or of components: checking and estimating them."""

import numpy as np

from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError

# How far from 1 a typed row may sum: .33 three times passes.
SLACK = 0.0101


def normalised(rows: np.ndarray, name: str) -> np.ndarray:
    """Typed rows made to sum to 1, or a refusal that names the row."""
    if (rows < 0).any():
        row, column = np.argwhere(rows < 0)[0]
        raise SemihmmError(f"Row {row} of {name} holds the negative number {rows[row, column]:g}.")
    sums = rows.sum(axis=1, keepdims=True)
    if (abs(sums - 1) > SLACK).any():
        row = np.argmax(abs(sums - 1) > SLACK)
        raise SemihmmError(f"Row {row} of {name} sums to {sums[row, 0]:g}; it must sum to 1.")
    return rows / np.where(abs(sums - 1) < 1e-15, 1.0, sums)


@np.errstate(divide="ignore")
def log(values: np.ndarray) -> np.ndarray:
    return np.log(values)


def estimated(
    old: Parameter, counts: np.ndarray, update: Update, prior: np.ndarray | None = None
) -> Parameter:
    """The most probable rows, given counts and any Dirichlet prior whose mode is `prior`."""
    if prior is not None:
        counts = counts + update.strength * prior
    counts = old.pooled(counts)
    totals = counts.sum(axis=1, keepdims=True)
    enough = totals >= update.minimum_count if update.minimum_count else totals > 0
    moving = enough & ~old.frozen[:, None]
    rows = np.divide(counts, totals, out=old.values.copy(), where=moving)
    if update.probability_floor:
        floored = _floored(rows, (rows > 0) | (old.values > 0), update.probability_floor)
        rows = np.where(moving, floored, rows)
    return Parameter(rows, old.groups, old.frozen)


def _floored(rows: np.ndarray, allowed: np.ndarray, floor: float) -> np.ndarray:
    """The best rows that respect the floor: low entries sit on it, and the rest share the rest."""
    widest = allowed.sum(axis=1).max()
    if floor * widest >= 1:
        raise SemihmmError(
            f"A probability floor of {floor:g} is too high for a row of {widest} entries; "
            f"keep it below {1 / widest:g}."
        )
    held = np.zeros_like(allowed)
    while (low := allowed & ~held & (rows < floor)).any():
        held |= low
        rest = np.where(held, 0.0, rows)
        scale = (1 - floor * held.sum(axis=1)) / rest.sum(axis=1)
        rows = np.where(held, floor, rest * scale[:, None])
    return rows


def log_prior(rows: np.ndarray, prior: np.ndarray, strength: float) -> float:
    """The log density of the Dirichlet prior with that mode, less its density at the mode."""
    used = prior > 0
    return strength * float(prior[used] @ (log(rows[used]) - np.log(prior[used])))


def discriminated(
    old: Parameter,
    numerator: np.ndarray,
    denominator: np.ndarray,
    update: Update,
    damping: float,
    smoothing: float,
) -> Parameter:
    """The extended Baum-Welch step of Gopalakrishnan and others (1991)."""
    numerator = numerator * smoothed(numerator.sum(axis=1), smoothing)[:, None]
    gain = numerator - denominator
    needed = np.divide(-gain, old.values, out=np.zeros_like(gain), where=old.values > 0)
    hold = np.maximum(damping * denominator.sum(axis=1), 2 * needed.max(axis=1))
    return estimated(old, np.maximum(gain + hold[:, None] * old.values, 0), update)


def smoothed(counts: np.ndarray, smoothing: float) -> np.ndarray:
    """The factor that adds `smoothing` frames to each count that is not zero."""
    return 1 + np.divide(smoothing, counts, out=np.zeros_like(counts), where=counts > 0)


def free_count(rows: Parameter) -> int:
    """The number of free parameters; a probability of zero can never change."""
    return int((np.count_nonzero(rows.values[rows.free()], axis=1) - 1).sum())


def drawn(table: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One column for each of `rows`, drawn with that row's probabilities."""
    columns = np.empty(len(rows), dtype=np.int64)
    for row, places in grouped(rows):
        columns[places] = rng.choice(table.shape[1], len(places), p=table[row])
    return columns


def stable_order(keys: np.ndarray) -> np.ndarray:
    """The order that sorts small whole numbers."""
    # NumPy sorts keys of up to 16 bits by radix, in linear time.
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")


def grouped(keys: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each distinct key, a small whole number, with the places where it stands."""
    counts, order = np.bincount(keys), stable_order(keys)
    ends = counts.cumsum()
    return [(int(k), order[ends[k] - counts[k] : ends[k]]) for k in np.flatnonzero(counts)]
