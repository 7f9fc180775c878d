"""Arrays that begin on a line of the cache, so that none of their vectors spans two lines."""

import numpy as np

from semihmm._jit.vectors import WIDTH


def aligned(count: int, like: np.ndarray) -> np.ndarray:
    """Room for `count` numbers of the same type as `like`. Kernels may call it too."""
    return _from_a_line(np.empty(count + 2 * WIDTH, like.dtype), count)


def aligned_zeros(height: int, width: int) -> np.ndarray:
    """A table of doubles. Kernels may call it too."""
    return _from_a_line(np.zeros(height * width + WIDTH), height * width).reshape(height, width)


def realigned(array: np.ndarray) -> np.ndarray:
    """A contiguous copy that begins on a line of the cache."""
    copy = aligned(array.size, array).reshape(array.shape)
    copy[...] = array
    return copy


def _from_a_line(room: np.ndarray, count: int) -> np.ndarray:
    skipped = -np.intp(room.ctypes.data) % (8 * WIDTH) // room.itemsize
    return room[skipped : skipped + count]
