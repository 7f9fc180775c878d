"""Frames laid out with one in each lane of a vector, which is how every Gaussian reads them."""

import numpy as np

from semihmm._jit.alignment import aligned
from semihmm._jit.vectors import width_of

# The frames that are laid out at once, so as to stay in the first level of cache.
CHUNK = 64


def laid_out(
    frames: np.ndarray, times: np.ndarray, centre: np.ndarray, like: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Centred [1, x] as strips × columns × lanes, and whether any value is missing.

    The strips have the precision of `like`. The last frame fills the lanes that are left over.
    """
    lanes = width_of(like)
    room = aligned(whole(len(times), lanes) * (len(centre) + 1), like)
    strips = room.reshape(-1, len(centre) + 1, lanes)
    for strip in range(len(strips)):
        for lane in range(lanes):
            t = np.uint64(times[min(strip * lanes + lane, len(times) - 1)])
            strips[strip, 0, lane] = 1.0
            for d in range(len(centre)):
                strips[strip, d + 1, lane] = frames[t, d] - centre[d]
    return strips, has_gaps_in(room)


def has_gaps_in(values: np.ndarray) -> bool:
    """Whether a flat array holds NaN. In a kernel, `np.isnan` would allocate for each chunk."""
    found = False
    for i in range(len(values)):
        found |= values[i] != values[i]
    return found


def whole(count: int, size: int) -> int:
    """`count`, rounded up to a multiple of `size`."""
    return (count + size - 1) // size * size
