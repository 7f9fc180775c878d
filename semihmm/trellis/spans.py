"""What the drivers in `inference` hand to a summing or a maximising engine, and get back.

A segment of a long sequence is just a short sequence with other first and last rows, so an
engine knows nothing of checkpoints.
"""

from typing import NamedTuple

import numpy as np

from semihmm.trellis.compiled_graph import Route


class Span(NamedTuple):
    """Some whole sequences, or one segment of one. Frame t has the log scores `table[index[t]]`.

    Sequence i is the frames `bounds[i]:bounds[i + 1]`, and runs in the graph's part `parts[i]`.
    `first` holds the log weights that precede the first frame, null arcs already followed, and
    `last` those that follow the last frame. None stands for the graph's start and finals.
    """

    table: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    bounds: np.ndarray
    parts: np.ndarray
    first: np.ndarray | None = None
    last: np.ndarray | None = None

    @property
    def longest(self) -> int:
        """The most frames that one of its sequences has."""
        if len(self.bounds) == 2:
            return len(self.index)
        return int((self.bounds[1:] - self.bounds[:-1]).max())


class Tally(NamedTuple):
    """Expected counts in a span. `before` is the `last` row of the segment before it, if any."""

    log_probs: np.ndarray
    arcs: np.ndarray
    finals: np.ndarray
    occupancy: np.ndarray  # shaped like the span's table
    states: np.ndarray  # frames by states, or no frames where it was not asked for
    before: np.ndarray | None


class Traced(NamedTuple):
    """The best path of each sequence in a span. `before` is as in `Tally`."""

    routes: list[Route]
    before: np.ndarray


class Unsuited(Exception):
    """A fast path cannot vouch for this span, so the general engine must take it."""
