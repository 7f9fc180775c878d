"""What training tells its user: sequences without a path, and parameters without frames."""

import re
import warnings

import numpy as np

from semihmm.errors import NoPathError, SemihmmWarning, listing, quote
from semihmm.models.model import Model
from semihmm.models.parameters import Totals
from semihmm.models.symbols import Symbols
from semihmm.training.data import Data

_MOST_NAMED = 8


def refuse_if_all_impossible(model: Model, data: Data, totals: Totals) -> None:
    if not totals.impossible:
        return
    counting = range(data.size) if data.weights is None else np.flatnonzero(data.weights).tolist()
    if set(counting) <= set(totals.impossible):
        raise NoPathError(
            f"No sequence has a path through the model. For sequence {counting[0]}: "
            f"{_cause(model, data, counting[0])}"
        )


def warn_of_gaps(model: Model, data: Data, first: Totals, last: Totals) -> None:
    """One warning for the skipped sequences, and one for all that no frame reached.

    What had frames in the first pass and lost them was trained away, which is no fault.
    """
    if skipped := last.impossible:
        which = f"sequence{'s' * (len(skipped) > 1)} {listing(skipped)}"
        warnings.warn(
            f"Training skipped {which}, which no path can produce. "
            f"For sequence {skipped[0]}: {_cause(model, data, skipped[0])}",
            SemihmmWarning,
            stacklevel=3,
        )
    if names := _unreached(model, last if last is first else first + last):
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        shown = ", ".join(_with_state(model, name) for name in names[:_MOST_NAMED])
        warnings.warn(
            f"No frame reached {shown}{more}, so those parameters keep their values.",
            SemihmmWarning,
            stacklevel=3,
        )


def _cause(model: Model, data: Data, number: int) -> str:
    return data.between(number, number + 1).shard(model).why_impossible(number, model.parameters)


def _unreached(model: Model, totals: Totals) -> list[str]:
    if isinstance(model.emissions, Symbols):
        rows = model.transitions.unreached(totals.transitions)
        return [f"the arcs out of state {quote(name)}" for name in rows]
    return [] if totals.emissions is None else model.emissions.unreached(totals.emissions)


def _with_state(model: Model, name: str) -> str:
    """A table knows only its rows; add the state that emits this one."""
    found = re.search(r"\brow (\d+)$", name)
    if found is None:
        return name
    for part in (model, *model.parts):
        if len(part.emissions) == len(model.emissions):
            wiring = part.wiring
            for state in np.flatnonzero(wiring.state_rows == int(found[1]))[:1]:
                return f"{name} (state {quote(wiring.homes[wiring.home[state]])})"
    return f"emission {name}" if found.start() == 0 else name
