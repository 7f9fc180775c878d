"""Users' numbers as checked arrays of floats."""

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, quote

# Past this, the square of a value over a small variance overflows.
_LARGEST = 1e100
_UNREAL = {complex, np.complex64, np.complex128, np.datetime64, np.timedelta64}


def numbers(values: Any, name: str, dimensions: tuple[int, ...] | None = None) -> np.ndarray:
    """A fresh array of a table's finite parameters, with one of the given numbers of axes."""
    try:
        array = np.array(_real(values), dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise SemihmmError(f"{name} must be real numbers, in rows of equal length.") from None
    if not array.size or (dimensions and array.ndim not in dimensions):
        axes = " or ".join(map(str, dimensions or ["some"]))
        raise SemihmmError(
            f"{name} has the shape {array.shape}; it needs {axes} axes, none of them empty, "
            "with one distribution in each row."
        )
    if not (usable := np.atleast_1d(abs(array) < _LARGEST)).all():
        place = np.argwhere(~usable)[0]
        value = np.atleast_1d(array)[tuple(place)]
        raise SemihmmError(
            f"Row {place[0]} of {name} holds {value}; it must be finite and below {_LARGEST:g}."
        )
    return array


def is_missing(value: Any) -> bool:
    """Whether a value is None, NaN, or the mark that pandas or NumPy uses for a gap."""
    if value is None or type(value).__name__ in ("NAType", "MaskedConstant"):
        return True
    return isinstance(value, float | np.floating) and value != value


def ordered(sequence: Any) -> Any:
    """The sequence as something with a length and an order."""
    if type(sequence) is np.ndarray and sequence.ndim:
        return sequence
    if isinstance(sequence, Iterator):
        return list(sequence)
    scalar = not hasattr(sequence, "__len__") or getattr(sequence, "ndim", 1) == 0
    if scalar or isinstance(sequence, Set | Mapping):
        raise SemihmmError(
            f"A sequence is a list or an array of frames, not the {type(sequence).__name__} "
            f"{sequence!r:.60}. A batch is a list of such sequences."
        )
    return sequence


def vectors(sequence: Any, width: int | None) -> np.ndarray:
    """A sequence as frames × columns, with NaN for what is missing."""
    frames = as_floats(sequence, width)
    if not np.vdot(frames, frames) < _LARGEST:  # one quick pass clears nearly every sequence
        refuse_any(abs(frames) >= _LARGEST, frames, f"finite and below {_LARGEST:g} in size")
    return frames


def whole_numbers(sequence: Any, width: int | None) -> np.ndarray:
    """A sequence of counts as frames × columns, with NaN for what is missing."""
    frames = vectors(sequence, width)
    refuse_any((frames < 0) | (frames % 1 > 0), frames, "a whole number, 0 or more")
    return frames


def refuse_any(wrong: np.ndarray, frames: np.ndarray, rule: str) -> None:
    """Name the first wrong value of some frames, if there is one."""
    if wrong.any():
        frame, column = np.argwhere(wrong)[0]
        raise SemihmmError(
            f"The value at frame {frame}, column {column} is {frames[frame, column]:g}; "
            f"it must be {rule}, or NaN if it is missing."
        )


def as_floats(sequence: Any, width: int | None) -> np.ndarray:
    """A sequence as frames × columns, whatever the values."""
    sequence = ordered(sequence)
    if not len(sequence):
        return np.empty((0, width or 1))
    try:
        frames = np.require(_real(sequence), np.float64, ["C", "W", "E"])
    except (TypeError, ValueError, OverflowError):
        frames = _frame_by_frame(sequence, width)
    if frames.ndim == 0:
        raise SemihmmError(f"The frames must be numbers, not the text {quote(sequence)}.")
    if frames.ndim == 1:
        frames = frames[:, None]
    if frames.ndim > 2:
        raise SemihmmError(
            f"The sequence has the shape {frames.shape}; it must be frames × columns. "
            "Several sequences go in a batch."
        )
    if width is not None and frames.shape[1] != width:
        raise _wrong_width(0, frames[0], width)
    return frames


def _real(values: Any) -> np.ndarray:
    """An array with NaN for what is masked.

    NumPy would drop an imaginary part or a mask, and read a missing time as -9e18.
    """
    if isinstance(values, list | tuple) and np.ma.MaskedArray in set(map(type, values)):
        values = [_real(each) for each in values]
    if np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.nan, values)
    array = np.asarray(values)
    if array.dtype.kind in "cmM" or (
        array.dtype == object and _UNREAL & set(map(type, array.flat))
    ):
        raise TypeError
    return array


def _frame_by_frame(sequence: Any, width: int | None) -> np.ndarray:
    """The slow way, for a sequence with gaps or faults that NumPy will not convert."""
    frames: list[Any] = list(sequence.to_numpy() if hasattr(sequence, "to_numpy") else sequence)
    for number, frame in enumerate(frames):
        if is_missing(frame):
            frames[number] = None
            continue
        values = frame if isinstance(frame, list | tuple | np.ndarray) else [frame]
        try:
            frames[number] = [
                np.nan if is_missing(value) else float(np.asarray(_real(value)).tolist())
                for value in values
            ]
        except (TypeError, ValueError, OverflowError):
            raise SemihmmError(
                f"The value at frame {number} is {quote(frame):.80}, where real numbers are needed."
            ) from None
        width = width or len(values)
        if len(values) != width:
            raise _wrong_width(number, np.array(frames[number]), width)
    return np.array([[np.nan] * (width or 1) if frame is None else frame for frame in frames])


def _wrong_width(number: int, frame: np.ndarray, width: int) -> SemihmmError:
    shown = np.array2string(frame, precision=4, threshold=6)
    return SemihmmError(
        f"The number of columns at frame {number} is {len(frame)} ({shown}), but the table has "
        f"{width}. Give frames × {width}."
    )


def check_saved(
    name: str, array: Any, dtype: type, shape: tuple[int, ...], low: float, high: float
) -> None:
    """Refuse an array from a file unless it has this form, with values from `low` to `high`."""
    if not (isinstance(array, np.ndarray) and np.issubdtype(array.dtype, dtype)):
        raise SemihmmError(f"{name} is not an array of {dtype.__name__}.")
    if array.shape != shape or not array.size:
        raise SemihmmError(f"{name} has the shape {array.shape}.")
    if not low <= array.min() <= array.max() <= high:
        raise SemihmmError(f"{name} holds a value outside {low:g} to {high:g}.")
