"""From users' symbols to their numbers, with no Python loop over frames."""

from collections.abc import Hashable, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from semihmm.emissions.common.arrays import is_missing, ordered
from semihmm.errors import SemihmmError, listing, quote, suggestion


class Alphabet:
    """Symbols numbered from 0. The number after the last stands for a missing frame."""

    def __init__(self, symbols: Sequence[Hashable]) -> None:
        self.symbols = symbols
        self.missing = len(symbols)
        self._numbers = {symbol: n for n, symbol in enumerate(symbols)} | {None: self.missing}
        letters = {ord(s): n for n, s in enumerate(symbols) if isinstance(s, str) and len(s) == 1}
        self._by_code_point = np.full(max(letters, default=0) + 2, -1, dtype=np.int32)
        self._by_code_point[list(letters)] = list(letters.values())

    def encode(self, sequence: Any) -> np.ndarray:
        """The number of each frame's symbol, as int32."""
        if isinstance(sequence, str):
            points = np.frombuffer(sequence.encode("utf-32-le", "surrogatepass"), dtype=np.uint32)
            numbers = self._by_code_point.take(points, mode="clip")
        else:
            sequence = self._flat(sequence)
            if isinstance(sequence, np.ndarray) and sequence.dtype.kind in "iu" and len(sequence):
                plain = isinstance(self.symbols, range)
                if plain and sequence.min() >= 0 and sequence.max() < self.missing:
                    return sequence.astype(np.int32)
            numbers = self._look_up(sequence)
        if len(numbers) and numbers.min() < 0:
            for frame in np.flatnonzero(numbers < 0).tolist():
                numbers[frame] = self._unlisted(sequence[frame], frame)
        return numbers

    def _flat(self, sequence: Any) -> Any:
        sequence = ordered(sequence)
        if np.ma.isMaskedArray(sequence):
            return sequence.tolist()
        if not hasattr(sequence, "__array__"):
            return sequence
        array = np.asarray(sequence)
        if array.ndim == 2 and array.shape[1] == 1:
            return array[:, 0]
        return array if array.ndim == 1 else array.tolist()

    def _look_up(self, sequence: Any) -> np.ndarray:
        """Numbers, with -1 for whatever is not plainly a symbol."""
        if isinstance(sequence, np.ndarray) and sequence.dtype.kind in "iufb":
            distinct, inverse = np.unique(sequence, return_inverse=True)
            found = [
                self.missing if s != s else self._numbers.get(s, -1) for s in distinct.tolist()
            ]
            return np.array(found, dtype=np.int32)[inverse]
        items = sequence.tolist() if isinstance(sequence, np.ndarray) else sequence
        try:
            return np.fromiter(map(self._numbers.get, items, repeat(-1)), np.int32, len(items))
        except TypeError:
            return np.full(len(items), -1, dtype=np.int32)

    def _unlisted(self, value: Any, frame: int) -> int:
        """The number of a missing frame, or of one written as a list; else a refusal."""
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if isinstance(value, list):
            value = value[0] if len(value) == 1 else tuple(value)
        if is_missing(value):
            return self.missing
        try:
            return self._numbers[value]
        except (KeyError, TypeError):
            plain = isinstance(self.symbols, range)
            known = f"the whole numbers 0 to {self.missing - 1}" if plain else listing(self.symbols)
            raise SemihmmError(
                f"The symbol {quote(value):.80} at frame {frame} is unknown"
                f"{suggestion(value, self.symbols)}. The symbols are {known}, "
                "and None marks a missing one."
            ) from None
