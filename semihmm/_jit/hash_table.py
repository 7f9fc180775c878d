"""The hash table of the kernels, which gives keys the numbers 0, 1, 2, ... as it meets them.

A table is an int32 array, searched by linear probing. It holds no keys, so they can be of any
shape: the caller keeps them in arrays of its own, by number. An entry is -1, or a number with the
high bits of its key's hash above it, which spares nearly all comparisons of unequal keys.

To look up a key, `probe` from its hash until a number's key is equal, or `put` it where that ends.
`number_of` does so for keys that are one integer.
"""

import numpy as np

from semihmm._jit.kernel import prefetch

_AHEAD = 32


def new_table(capacity: int) -> np.ndarray:
    """An empty table for up to `capacity` keys."""
    return np.full(size_for(capacity), -1, np.int32)


def size_for(capacity: int) -> int:
    """A power of two that leaves a quarter of the entries free."""
    size = 4
    while 3 * size < 4 * capacity:
        size *= 2
    return size


def hashed(key: int) -> int:
    """31 bits that depend on all 64 low bits of `key`.

    No product passes 63 bits: the compiler assumes that of signed integers, and drops masks.
    """
    mixed = (int(key) & 0xFFFFFFFF) * 0x4F6CDD1D ^ (int(key) >> 32 & 0xFFFFFFFF) * 0x7F4A7C15
    return ((mixed ^ mixed >> 31) & 0xFFFFFFFF) * 0x61C88647 >> 28 & 0x7FFFFFFF


def expect(table: np.ndarray, digest: int) -> None:
    """Prefetch the entry where a search for this hash begins."""
    prefetch(table, digest & (len(table) - 1))


def likeliest(table: np.ndarray, digest: int) -> int:
    """The number that a search for this hash meets first. It is good only for a prefetch."""
    return table[digest & (len(table) - 1)] & (len(table) - 1)


def probe(table: np.ndarray, digest: int, entry: int) -> tuple[int, int]:
    """From `entry` on, the first entry that may hold this hash, and its number or -1 if free.

    A search begins with `entry=digest`, and goes on with the last entry plus one.
    """
    mask = len(table) - 1
    entry = int(entry) & mask
    while table[entry] >= 0:
        if table[entry] ^ digest <= mask:
            return entry, int(table[entry]) & mask
        entry = (entry + 1) & mask
    return entry, -1


def put(table: np.ndarray, digest: int, entry: int, number: int) -> None:
    """Fill the free entry that `probe` found."""
    table[entry] = (int(digest) & -len(table)) + number


def enter(table: np.ndarray, digest: int, number: int) -> None:
    """Enter a key that the table is known to lack, as when it has just grown."""
    entry = int(digest) & (len(table) - 1)
    while table[entry] >= 0:
        entry = (entry + 1) & (len(table) - 1)
    put(table, digest, entry, number)


def enter_keys(table: np.ndarray, keys: np.ndarray, begin: int, end: int) -> None:
    """Enter `keys[begin:end]`, distinct integers that the table lacks."""
    for number in range(begin, end):
        expect(table, hashed(keys[min(number + _AHEAD, end - 1)]))
        enter(table, hashed(keys[number]), number)


def number_of(table: np.ndarray, keys: np.ndarray, key: int, count: int) -> int:
    """The place of an integer among `keys[:count]`. A new one is put at `count`."""
    digest = hashed(key)
    entry, number = probe(table, digest, digest)
    while number >= 0:
        if keys[number] == key:
            return number
        entry, number = probe(table, digest, entry + 1)
    put(table, digest, entry, count)
    keys[count] = key
    return count
