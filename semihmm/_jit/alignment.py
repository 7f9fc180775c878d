"""Arrays that begin on a line of the cache, so that none of their vectors spans two lines."""

import numpy as np

from semihmm._jit.vectors import WIDTH


def aligned(count: int, like: np.ndarray) -> np.ndarray:
    """Room for `count` numbers of the same type as `like`. Kernels may call it too."""
    room = np.empty(count + 2 * WIDTH, like.dtype)
    skipped = -np.intp(room.ctypes.data) % (8 * WIDTH) // like.itemsize
    return room[skipped : skipped + count]
