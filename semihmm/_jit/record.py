"""Numbers and arrays that compiled code reads as it runs, so that new ones compile nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_ALIGNMENT = 16


@dataclass(frozen=True)
class Slot:
    """A place in a record, for a number or for the address and the shape of an array."""

    offset: int
    dtype: np.dtype
    ndim: int


def is_data(value: Any) -> bool:
    """Whether a slot can hold this. A truth value picks a branch, so it stays in the code."""
    if type(value) is np.ndarray:
        return value.dtype.kind in "biufc" and value.ndim > 0
    return isinstance(value, int | float | complex | np.number) and not isinstance(value, bool)


class Record:
    """A block of memory with the values of some slots.

    It owns the arrays that it points to, and compiled code only borrows them. So a kernel hands
    back what it finds in a table, never as a value that might be a view of one of them.
    """

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._arrays: list[np.ndarray] = []

    def hold(self, value: Any) -> Slot:
        """A new slot with this value."""
        array = content = np.require(value, requirements=("C", "A"))
        if array.ndim:
            self._arrays.append(array)
            content = np.array([array.ctypes.data, *array.shape], np.uintp)
        slot = Slot(len(self._bytes), array.dtype, array.ndim)
        self._bytes += content.tobytes() + bytes(-content.nbytes % _ALIGNMENT)
        return slot

    def seal(self) -> int:
        """The address of the block, which can then take no more."""
        self._arrays.append(np.frombuffer(self._bytes, np.uint8))
        return self._arrays[-1].ctypes.data
