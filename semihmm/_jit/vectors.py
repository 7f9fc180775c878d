"""Eight doubles or sixteen singles at once. LLVM maps them onto whatever registers there are.

Numba vectorises long loops by itself, but cannot keep a tile of a matrix product in registers.
Arrays here are C-contiguous and are addressed by flat position, with no check of bounds.

Uncompiled, a vector is a short NumPy array. Compiled, each function here becomes the intrinsic of
its name. Two vectors also take `+`, `-`, `*` and `/`, which a `fastmath` kernel fuses.
"""

from typing import Any

import numpy as np

WIDTH = 8  # in doubles

Vector = Any


def width_of(array: np.ndarray) -> int:
    """The entries of an array that a vector holds, as a constant."""
    return WIDTH * 8 // array.itemsize


def fits_a_register(array: np.ndarray) -> bool:
    """Whether a vector of an array takes just one register, as a constant."""
    return True


def load(array: np.ndarray, position: int) -> Vector:
    return array.flat[position : position + width_of(array)]


def store(array: np.ndarray, position: int, vector: Vector) -> None:
    array.reshape(-1)[position : position + len(vector)] = vector


def splat(number: Any) -> Vector:
    """Copies of a number."""
    array = np.array([number])
    return array.repeat(width_of(array))


def spread(array: np.ndarray, position: int) -> Vector:
    """Copies of one entry of an array."""
    return splat(array.flat[position])


def add(a: Vector, b: Vector) -> Vector:
    return a + b


def multiply(a: Vector, b: Vector) -> Vector:
    return a * b


def larger(a: Vector, b: Vector) -> Vector:
    """The larger in each lane, and `b` where either is NaN."""
    return np.where(a > b, a, b)


def add_product(total: Vector, a: Vector, b: Vector) -> Vector:
    """total + a · b. Any compiled kernel fuses it, and so rounds otherwise than this does."""
    return total + a * b


def each_lane(function: Any, owner: Any, a: Vector, b: Vector) -> Vector:
    """`function(owner, x, y)` in each lane of doubles. Plain arithmetic stays in the registers.

    Call it from a function that does nothing else: LLVM makes vectors of it as it compiles that
    one, and drops the stack slots as it compiles the caller.
    """
    return np.array([function(owner, x, y) for x, y in zip(a, b, strict=True)])


def where_positive(test: Vector, value: Vector) -> Vector:
    """`value` where `test` is positive, and zero elsewhere."""
    return np.where(test > 0, value, 0)


def where_number(test: Vector, value: Vector) -> Vector:
    """`value` where `test` is not NaN, and zero elsewhere."""
    return np.where(test == test, value, 0)


def any_below(a: Vector, b: Vector) -> bool:
    return bool((a < b).any())


def where_equal(a: Vector, b: Vector, value: Vector) -> Vector:
    """`value` where a equals b, and -inf elsewhere."""
    return np.where(a == b, value, -np.inf)


def sum_of(vector: Vector) -> Any:
    while half := len(vector) // 2:
        vector = vector[:half] + vector[half:]
    return vector[0]


def largest_of(vector: Vector) -> Any:
    return vector.max()
