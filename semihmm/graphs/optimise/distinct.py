"""Numbering the distinct values of an array, in linear time."""

import numpy as np

from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.buffers import AHEAD, make_room


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct int64 keys in order of first use, and each key's number among them."""
    numbers, values = np.empty(len(keys), np.int32), np.empty(0, np.int64)
    done = count = 0
    while done < len(keys):
        values = make_room(values, max(4 * count, 64), count)
        table = np.full(2 * len(values), -1, np.int32)
        done, count = _number.sized(2 * (len(keys) - done))(
            keys, numbers, values, table, done, count
        )
    return values[:count], numbers


def _home(key: int, mask: int) -> int:
    """Only the low 64 bits of each product are used, so compiled and uncompiled calls agree."""
    mixed = (int(key) ^ (int(key) >> 32)) * 0x2545F4914F6CDD1D
    return (mixed ^ (mixed >> 32)) & mask


def _entry(values: np.ndarray, table: np.ndarray, key: int) -> int:
    """The entry of the hash table that holds this key's number, or is free for it."""
    entry = _home(key, len(table) - 1)
    while table[entry] >= 0 and values[table[entry]] != key:
        entry = (entry + 1) & (len(table) - 1)
    return entry


@kernel
def _number(
    keys: np.ndarray,
    numbers: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
    done: int,
    count: int,
) -> tuple[int, int]:
    """Fill an empty table, and number keys until all are done or `values` is full."""
    mask = len(table) - 1
    for number in range(count):
        prefetch(table, _home(values[min(number + AHEAD, count - 1)], mask))
        table[_entry(values, table, values[number])] = number
    while done < len(keys) and count < len(values):
        if done + 2 * AHEAD < len(keys):
            prefetch(table, _home(keys[done + 2 * AHEAD], mask))
            prefetch(values, table[_home(keys[done + AHEAD], mask)])
        entry = _entry(values, table, keys[done])
        if table[entry] < 0:
            table[entry], values[count] = count, keys[done]
            count += 1
        numbers[done] = table[entry]
        done += 1
    return done, count
