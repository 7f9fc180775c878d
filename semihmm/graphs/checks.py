"""Checks of plain arguments, for this layer and those above it."""

import operator
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError


def whole_number(what: str, value: Any, least: int) -> int:
    try:
        if operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise SemihmmError(f"{what} must be a whole number from {least}, not {value!r}.")


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise SemihmmError(
            f"A seed is a whole number from 0, or a Generator; not {seed!r}."
        ) from None


def amount(what: str, value: Any) -> float:
    # Naming float first spares most values the slow test of an abstract class.
    if not isinstance(value, (float, Real)) or not 0 <= float(value) < np.inf:
        raise SemihmmError(f"{what} must be a finite number from 0, not {value!r}.")
    return float(value)


def listed(what: str, values: Any) -> list[Any]:
    """The items of a collection. A mapping or a data frame would give its keys in their place."""
    if type(values) in (list, tuple, range):
        return list(values)
    if isinstance(values, Mapping) or hasattr(values, "columns"):
        raise SemihmmError(
            f"The {what} must be a list, not a {type(values).__name__}; pass a list of its values."
        )
    scalar = not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    if scalar or isinstance(values, str):
        raise SemihmmError(
            f"The {what} must be a list, not {values!r:.60}; put a single one in a list."
        )
    return list(values)


def refuse_series(what: str, value: Any) -> None:
    """A pandas series could mean a list of its values, or a mapping to them."""
    if hasattr(value, "to_dict"):
        raise SemihmmError(f"{what} must be a list or a dict; use .tolist() or .to_dict().")


def mapping(what: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise SemihmmError(f"{what} must be a mapping, such as a dict, not {value!r:.60}.")
    return value
