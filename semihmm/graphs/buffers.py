"""Arrays too large for the processor's cache.

Memory that a process touches for the first time costs more than most work on it, so temporaries
are made a block at a time, and indexes stay int32. Large arrays come from NumPy, which asks for
huge pages, and not from within a kernel, which does not.
"""

from collections.abc import Iterator

import numpy as np

# How many steps before its use a kernel prefetches a row.
AHEAD = 16
_BLOCK = 1 << 16


def blocks(count: int) -> Iterator[slice]:
    """Slices that cover `count` rows, each short enough to stay in the cache."""
    return (slice(begin, begin + _BLOCK) for begin in range(0, count, _BLOCK))


def gather(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`table[rows]`, which NumPy is slow to do for many int32 rows."""
    if len(rows) <= _BLOCK:
        return table.take(rows, axis=0)
    table = np.ascontiguousarray(table)
    gathered = np.empty((len(rows), *table.shape[1:]), table.dtype)
    for block in blocks(len(rows)):
        table.take(rows[block], axis=0, out=gathered[block], mode="wrap")
    return gathered


def renumbering(kept: np.ndarray) -> np.ndarray:
    """For each item that is kept, its number among those."""
    number = np.cumsum(kept, dtype=np.int32)
    number -= 1
    return number


def make_room(buffer: np.ndarray, size: int, used: int) -> np.ndarray:
    """A buffer of at least `size` rows that begins with the `used` rows of this one."""
    if size <= len(buffer):
        return buffer
    grown = np.empty((size, *buffer.shape[1:]), buffer.dtype)
    grown[:used] = buffer[:used]
    return grown
