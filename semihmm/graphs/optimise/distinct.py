"""Numbering the distinct values of an array, in linear time."""

import numpy as np

from semihmm._jit.hash_table import enter_keys, expect, hashed, likeliest, new_table, number_of
from semihmm._jit.kernel import kernel, prefetch
from semihmm.graphs.buffers import AHEAD, make_room


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct int64 keys in order of first use, and each key's number among them."""
    numbers, values = np.empty(len(keys), np.int32), np.empty(0, np.int64)
    done = count = 0
    while done < len(keys):
        values = make_room(values, max(4 * count, 64), count)
        table = new_table(len(values))
        done, count = _number.sized(2 * (len(keys) - done))(
            keys, numbers, values, table, done, count
        )
    return values[:count], numbers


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
    enter_keys(table, values, 0, count)
    while done < len(keys) and count < len(values):
        if done + 2 * AHEAD < len(keys):
            expect(table, hashed(keys[done + 2 * AHEAD]))
            prefetch(values, likeliest(table, hashed(keys[done + AHEAD])))
        number = numbers[done] = number_of(table, values, keys[done], count)
        count += int(number == count)
        done += 1
    return done, count
