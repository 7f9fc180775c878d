"""The names by which users know the parts of a trellis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from semihmm.trellis.compiled_graph import Route


@dataclass(frozen=True)
class Legend:
    """Names for a graph's states and arcs, and for the frames. Any sequence may be lazy.

    Attributes:
        states: The name of each state of the graph.
        inputs: What each arc emits, None on a null arc.
        outputs: Each arc's output label, or None.
        probabilities: Each arc's probability, as typed.
        frames: The text of each observation.
        path: Turns a route into the `Path` that users see.
        shown: The states that tables have columns for, or None for all of them.
        groups: For each state, the names of the nested boxes that hold it, outermost first.
        finals: Each state's final probability as typed, where that is not just a float.
        captions: What pictures call each state, where that is not its name.
        derived: Whether an operation made the states, so that nobody typed their null arcs.
        origin: Where the graph repeats a user's, the number there of each arc, or -1. `inputs`,
            `outputs` and `probabilities` then list the user's arcs.
        arc_lifter: A class to use in place of `ArcLifter`.
    """

    states: Sequence[Any]
    inputs: Sequence[Any]
    outputs: Sequence[Any]
    probabilities: Sequence[Any]
    frames: Sequence[str]
    path: Callable[[Route], Any]
    shown: Any = None
    groups: Sequence[tuple[Any, ...]] | None = None
    finals: Sequence[Any] | None = None
    captions: Sequence[Any] | None = None
    derived: bool = False
    origin: Any = None
    arc_lifter: Any = None
