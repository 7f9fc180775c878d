"""The source of the functions that move elements of one layout in and out of tables."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from semihmm.semirings.layout import Layout, Leaf, Misfit, is_scalar, leaves

_NUMBER = {"bool": "np.bool_", "int": "np.int64", "float": "np.float64", "whole": "np.float64"}


# Plain loops, since Numba takes seconds to compile an assignment to a slice. An array of one
# entry stands for a constant vector.


def _put(cells: np.ndarray, value: np.ndarray) -> None:
    if value.size != 1 and value.size != len(cells):
        raise Misfit("a value does not fit its table")
    for i in range(len(cells)):
        cells[i] = value.flat[i if value.size > 1 else 0]


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    for i in range(max(a.size, b.size)):
        if a.flat[i if a.size > 1 else 0] != b.flat[i if b.size > 1 else 0]:
            return False
    return True


HELPERS = {"np": np, "Misfit": Misfit, "put": _put, "same": _same, "__name__": __name__}

_ZEROS = """
def zeros(like, count):
    table = np.empty((count,) + like.shape[1:])
    for i in range(count):
        store(table, i, zero())
    return table
"""


@functools.lru_cache(maxsize=256)
def element_source(layout: Layout) -> tuple[str, dict[str, Any]]:
    """Source for `load`, `store`, `fit`, `equal` and `zeros`, and its globals besides `HELPERS`.

    `fit` gives an operator's result the layout's own types, so that a running sum keeps one type.
    It raises `Misfit` for a value that the table would change. The lengths of vectors are among
    the globals, so that one source serves them all.
    """
    scope: dict[str, Any] = {}
    placed = list(_placed(layout, scope))
    checks = [
        line for path, leaf, _, shape in placed for line in _checks(f"value{path}", leaf, shape)
    ]
    loads = iter([_load(leaf, cell, shape) for _, leaf, cell, shape in placed])
    fits = iter([_fit(f"value{path}", leaf) for path, leaf, *_ in placed])
    stores = [
        f"put({cell}, value{path})" if leaf.shape else f"{cell} = value{path}"
        for path, leaf, cell, _ in placed
    ]
    equalities = [
        f"same(a{path}, b{path})" if leaf.shape else f"a{path} == b{path}"
        for path, leaf, *_ in placed
    ]
    functions = {
        "load(table, i)": [f"return {_assemble(layout, loads, scope)}"],
        "store(table, i, value)": stores,
        "fit(value)": [*checks, f"return {_assemble(layout, fits, scope)}"],
        "equal(a, b)": [f"return {' and '.join(equalities)}"],
        "is_scalar()": [f"return {is_scalar(layout)}"],
    }
    sources = (f"def {head}:\n    " + "\n    ".join(body) for head, body in functions.items())
    return "\n".join(sources) + _ZEROS, scope


def _named(value: Any, scope: dict[str, Any]) -> str:
    name = f"global_{len(scope)}"
    scope[name] = value
    return name


def _placed(layout: Layout, scope: dict[str, Any]) -> Iterator[tuple[str, Leaf, str, str]]:
    """Each leaf with its path, and expressions for its cells in row i and for its shape."""
    column, start = 0, "0"
    for path, leaf in leaves(layout):
        column += leaf.width
        if not leaf.shape:
            yield path, leaf, "table[i]" if is_scalar(layout) else f"table[i, {start}]", ""
            start = str(column) if start.isdigit() else _named(column, scope)
        else:
            end = "" if column == layout.width else _named(column, scope)
            is_used = not leaf.broadcasts or len(leaf.shape) > 1
            shape = _named(leaf.shape, scope) if is_used else ""
            yield path, leaf, f"table[i, {start}:{end}]", shape
            start = end


def _load(leaf: Leaf, cell: str, shape: str) -> str:
    if not leaf.shape:
        return f"{_NUMBER[leaf.kind]}({cell})"
    shaped = f"{cell}.reshape({shape})" if len(leaf.shape) > 1 else cell
    return shaped if leaf.kind == "float" else f"{shaped}.astype({_NUMBER[leaf.kind]})"


def _fit(value: str, leaf: Leaf) -> str:
    if not leaf.shape:
        return f"{_NUMBER[leaf.kind]}({value})"
    array = f"np.ascontiguousarray({value})"
    return array if leaf.kind == "float" else f"{array}.astype({_NUMBER[leaf.kind]})"


def _checks(value: str, leaf: Leaf, shape: str) -> Iterator[str]:
    refusal = 'raise Misfit("a value does not fit its table")'
    if leaf.shape and not leaf.broadcasts:
        yield f"if {value}.shape != {shape}: {refusal}"
    if leaf.kind != "float":
        number = f"(1.0 * {value})"
        fits = f"((np.abs({number}) <= {leaf.largest}) & (np.floor({number}) == {number}))"
        if leaf.kind == "whole":
            fits = f"({fits} | np.isinf({number}))"
        if leaf.kind == "bool":
            fits = f"(({number} == 0) | ({number} == 1))"
        yield f"if not {f'np.ascontiguousarray({fits}).all()' if leaf.shape else fits}: {refusal}"


def _assemble(layout: Layout, parts: Iterator[str], scope: dict[str, Any]) -> str:
    if isinstance(layout, Leaf):
        return next(parts)
    inner = "".join(f"{_assemble(part, parts, scope)}, " for part in layout.parts)
    if layout.maker is tuple:
        return f"({inner})"
    return f"{_named(layout.maker, scope)}({inner})"
