"""Lists of labels in a form that kernels can read: numbers, text, None, and tuples of these."""

import hashlib
import operator
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload


class Text(NamedTuple):
    """Strings end to end. String k is `whole[edges[k]:edges[k + 1]]`."""

    whole: str
    edges: np.ndarray


class Unsupported(Exception):
    """A value has no compiled form."""


def form_of(value: Any) -> Any:
    """A key that is equal for the values that one column can hold."""
    if isinstance(value, tuple):
        return tuple(map(form_of, value))
    return object if type(value) is int and abs(value) >= 2**63 else type(value)


def column_of(values: Sequence[Any]) -> Any:
    """A column of values of one form, at least one."""
    form = form_of(values[0])
    if isinstance(form, tuple):
        return tuple(map(column_of, zip(*values, strict=True)))
    if values[0] is None:
        return None
    if form in (str, np.str_):
        return Text("".join(values), np.cumsum([0, *map(len, values)]))
    if form in (bool, int, float) or issubclass(form, np.integer | np.float64):
        return np.array(values)
    raise Unsupported


def item(column: Any, k: int) -> Any:
    """Value k of a column, in compiled code alone."""
    raise NotImplementedError


item.source_digest = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()  # type: ignore[attr-defined]


@overload(item, strict=False)
def _item(column: Any, k: Any) -> Any:
    if isinstance(column, types.Array):
        return lambda column, k: column[k]
    if isinstance(column, types.BaseNamedTuple):
        return lambda column, k: column.whole[column.edges[k] : column.edges[k + 1]]
    if isinstance(column, types.BaseTuple) and len(column):
        return lambda column, k: (item(column[0], k),) + item(column[1:], k)  # noqa: RUF005
    return lambda column, k: column


def _are_unlike(a: Any, b: Any) -> bool:
    """Whether Python finds these types unequal, where Numba would refuse to compare them."""
    kinds = (types.NoneType, types.BaseTuple, types.Number)
    first, second = ([isinstance(x, kind) for kind in kinds] for x in (a, b))
    return any(first) and any(second) and first != second


@overload(operator.eq, strict=False)
def _equal(a: Any, b: Any) -> Any:
    return (lambda a, b: False) if _are_unlike(a, b) else None


@overload(operator.ne, strict=False)
def _unequal(a: Any, b: Any) -> Any:
    return (lambda a, b: True) if _are_unlike(a, b) else None
