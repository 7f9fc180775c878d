"""Scoring only the columns that the live states of a search could read."""

from typing import Protocol, runtime_checkable

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.trellis.beam.tokens import COLUMN, TARGET, Fan
from semihmm.trellis.scores import Block, Scores, arrays

# With fewer columns, scoring them all costs less than choosing.
_FEWEST_COLUMNS = 64
# Beyond this many states for each column, nearly every column is within reach.
_STATES_A_COLUMN = 4


@runtime_checkable
class Computed(Protocol):
    """Scores that cost time for each column."""

    def columns(self, start: int, stop: int, wanted: np.ndarray) -> Block: ...


def block_within_reach(
    scores: Scores, start: int, stop: int, fan: Fan, live: np.ndarray, column_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """A block's table and index, right in each column that a path from `live` can read in it."""
    queue = np.empty(_STATES_A_COLUMN * column_count, np.int32)
    if column_count >= _FEWEST_COLUMNS and len(live) < len(queue) and isinstance(scores, Computed):
        queue[: len(live)] = live
        left = np.zeros(len(fan.first) // 2, np.int32)
        left[live] = stop - start
        wanted = np.zeros(column_count, bool)
        if _mark.sized(len(queue))(fan, queue, len(live), left, wanted) and wanted.any():
            table, rows = arrays(scores.columns(start, stop, np.flatnonzero(wanted)))
            return table.take(np.cumsum(wanted) - 1, axis=1), rows
    return arrays(scores.block(start, stop))


@kernel
def _mark(fan: Fan, queue: np.ndarray, count: int, left: np.ndarray, wanted: np.ndarray) -> bool:
    """Mark the columns that queued states reach in the frames `left` to each, unless it fills."""
    turn = 0
    while turn < count:
        state = queue[turn]
        turn += 1
        for each in range(fan.first[2 * state], fan.first[2 * state + 2]):
            target, frames = fan.arcs[each, TARGET], left[state]
            if fan.arcs[each, COLUMN] >= 0:
                wanted[fan.arcs[each, COLUMN]] = True
                frames -= 1
            if frames > left[target]:
                if count == len(queue):
                    return False
                left[target], queue[count] = frames, target
                count += 1
    return True
