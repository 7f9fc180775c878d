"""A recording's frames, prepared for an emission table a stretch at a time.

A table that splices frames makes several copies of what it is given, and for an hour of speech
those would be gigabytes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from semihmm.emissions.base import Emissions

_STRETCH = 8192
# Frames on each side of a stretch, for a table that looks at a frame's neighbours.
_MARGIN = 32


@dataclass(frozen=True)
class Stretches:
    """The scores of `frames` under `rows` of a table (None is all), as the trellis reads them."""

    emissions: Emissions
    frames: np.ndarray
    rows: np.ndarray | None = None

    @property
    def bounds(self) -> np.ndarray:
        return np.array([0, len(self.frames)])

    def block(self, start: int, stop: int) -> Any:
        return self.emissions.evaluate(self._prepared(start, stop), self.rows)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The prepared frames at some rising `times`."""
        parts = np.split(times, np.flatnonzero(np.diff(times // _STRETCH)) + 1)
        return np.concatenate([self._prepared(t[0], t[-1] + 1)[t - t[0]] for t in parts])

    def _prepared(self, start: int, stop: int) -> np.ndarray:
        first = max(start - _MARGIN, 0)
        prepared = self.emissions.prepare(self.frames[first : stop + _MARGIN])
        return prepared[start - first : stop - first]
