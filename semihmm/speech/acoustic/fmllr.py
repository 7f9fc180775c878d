"""Fitting one speaker's frames to an acoustic model with an affine transform (fMLLR)."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.mixture import Mixture
from semihmm.speech.acoustic.transforms import Fit, apply_affine, typical_fit

Search = Callable[[Emissions, list[np.ndarray]], Sequence[np.ndarray | None]]
"""Gives the emission row of each frame of each recording, or None where there is no path."""

# The identity is worth this many frames, so little speech gives a small, safe transform.
_PRIOR_FRAMES = 200.0
_LEAST_FRAMES = 150
# Past a few minutes of speech, more frames no longer change the transform.
_MOST_FRAMES = 30_000


def components_of(table: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances (components, d) of a diagonal table, row after row."""
    gaussians = table.components
    assert gaussians.variances is not None
    return gaussians.means, gaussians.variances


def nearest_gaussians(
    table: Mixture, frames: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances (frames, d) of each frame's most probable component in its row."""
    times, components, shares = table.component_posteriors(frames, rows)
    order = np.lexsort((-shares, times))
    best = components[order[np.searchsorted(times, np.arange(len(frames)))]]
    means, variances = components_of(table)
    return means[best], variances[best]


def speaker_transform(
    table: Mixture, frames: np.ndarray, rows: np.ndarray, current: np.ndarray | None, fillers: int
) -> np.ndarray:
    """The transform (d, d + 1) that suits `frames` best to their `rows` of the table.

    Frames pick their components under the `current` transform. Those with a row under `fillers`
    (silence, unknown words, or -1 for no path) are left out.
    """
    chosen = np.flatnonzero(rows >= fillers)
    if len(chosen) < _LEAST_FRAMES:
        return np.eye(frames.shape[1], frames.shape[1] + 1)
    chosen = chosen[:: -(-len(chosen) // _MOST_FRAMES)]
    frames = frames[chosen].astype(float, copy=False)
    moved = frames if current is None else apply_affine(current, frames)
    fit = Fit.of_frames(frames, *nearest_gaussians(table, moved, rows[chosen]))
    return (fit + _prior(table, fillers)).best()


def adapt_frames(
    first: Emissions, table: Mixture, frames: list[np.ndarray], search: Search, fillers: int
) -> list[np.ndarray]:
    """One speaker's frames, moved towards `table` along the paths that `search` finds.

    There are two searches. The first uses the table `first`, which suits frames not yet moved.
    """
    joined, moved, transform = np.concatenate(frames), frames, None
    for searched in (first, table):
        found = zip(frames, search(searched, moved), strict=True)
        rows = np.concatenate([np.full(len(x), -1) if path is None else path for x, path in found])
        # The first estimate lets the frames pick better components for the second.
        estimate = speaker_transform(table, joined, rows, transform, fillers)
        transform = speaker_transform(table, joined, rows, estimate, fillers)
        moved = [apply_affine(transform, each) for each in frames]
    return moved


@lru_cache(maxsize=2)
def _prior(table: Mixture, fillers: int) -> Fit:
    speech = table.take(np.arange(fillers, len(table)))
    weights = speech.weights[np.arange(speech.weights.shape[1]) < speech.sizes[:, None]]
    return typical_fit(weights, *components_of(speech)) * _PRIOR_FRAMES
