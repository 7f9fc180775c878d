"""Moving the boundaries of a best path to where the spectrum changes.

Training never sees a boundary. The frames between two phones are as likely under the last state of
one as under the first of the next, and a sound that is dying away stays with the phone that made
it, so paths run late. They do so too when a model is trained on reversed speech, which clears the
framing, the deltas and the splicing. A phonetician puts the boundary where the spectrum is half way
from one phone to the next, and that needs no model.
"""

import numpy as np

from semihmm.emissions.base import slices

# Chosen on four TIMIT speakers. In frames: how far a boundary may move, the deviation of its prior,
# and how much of a phone beside it counts, of which the middle half gives the phone's spectrum.
_REACH, _DEVIATION, _NEAR = 10, 4.0, 24
# Energies this far under the speech count as equal.
_FLOOR = 1e-4
_BOUNDARIES_AT_ONCE = 2048


def refined(spectrum: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The expected place, in frames, of each of the rising `edges` of units in a mel spectrum.

    The first and the last stay. No other passes the middle of a unit, so they keep their order.

    >>> spectrum = np.repeat([[1.0, 100.0], [100.0, 1.0]], [18, 22], axis=0)
    >>> refined(spectrum, np.array([0, 20, 40])).round().tolist()
    [0.0, 18.0, 40.0]
    """
    power = spectrum.mean(axis=1)
    floor = np.float32(_FLOOR * np.partition(power, len(power) * 9 // 10)[len(power) * 9 // 10])
    lengths, places = np.diff(edges)[:, None], edges.astype(float)
    for part in slices(len(edges) - 2, _BOUNDARIES_AT_ONCE):
        around = edges[1:-1][part, None] + np.arange(-_NEAR * 3 // 4, _NEAR * 3 // 4)
        logs = np.log(spectrum.take(around, axis=0, mode="clip") + max(floor, np.float32(1e-30)))
        places[1:-1][part] += _moves(logs, lengths[:-1][part], lengths[1:][part])
    return places


def _moves(logs: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """From log spectra (boundaries, frames, bands), and the lengths of the units on each side."""
    middle, moves = logs.shape[1] // 2, np.arange(-_REACH, _REACH + 1)
    offsets, own = np.arange(-middle, middle), logs[:, middle - _REACH - 1 : middle + _REACH]

    def distances(depths: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        near = np.minimum(lengths, _NEAR)
        inside = ((near // 4 <= depths) & (depths < near - near // 4)).astype(logs.dtype)
        centres = inside[:, None] @ logs / inside.sum(axis=1)[:, None, None]
        return np.sqrt(np.square(own - centres).mean(axis=2))

    # A boundary gains by each frame before it that is nearer to the first unit than to the second.
    nearness = (distances(offsets, after) - distances(-1 - offsets, before)).cumsum(axis=1)
    scores = nearness - 0.5 * (moves / _DEVIATION) ** 2
    scores[(-2 * moves >= before) | (2 * moves >= after)] = -np.inf
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    return weights @ moves / weights.sum(axis=1)
