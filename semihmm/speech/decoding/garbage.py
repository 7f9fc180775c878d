"""A path that competes with a grammar, and says nothing: any phones, in any order."""

from dataclasses import replace

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON
from semihmm.semirings import TROPICAL
from semihmm.speech.recogniser import Recogniser
from semihmm.trellis.beam.cascade import Cascade

# Words are parted by spaces, so none is spelt like this.
_GARBAGE = "no sentence"


def with_garbage(
    recogniser: Recogniser, lexicon: Graph, words: Graph, cost: float
) -> tuple[Graph, Graph]:
    """L and G with one more sentence, of one word: a loop of phones, each of which has a `cost`."""
    own = recogniser.lexicon
    arcs: list[tuple[str, str, str | None, str | None, float]] = [
        ("start", "between", None, _GARBAGE, 0.0),
        ("between", "between", own.silence, None, 0.0),
    ]
    places = [("between", "in"), ("in", "in"), ("in", "between"), ("between", "between")]
    for phone in (each for each in recogniser.phones if each != own.silence):
        marked = *own.marked([phone] * 3), *own.marked([phone])
        ways = zip(places, marked, strict=True) if recogniser.context else [(places[-1], phone)]
        arcs += [(*ends, label, None, cost) for ends, label in ways]
    loop = Graph(arcs, "start", ["between"], TROPICAL)
    return lexicon.over(TROPICAL) | loop, words | Graph.chain([_GARBAGE])


def without_its_word(cascade: Cascade) -> Cascade:
    """The same search, in which the garbage path gives the empty sentence."""
    if (number := cascade.labels.numbers.get(_GARBAGE)) is None:
        return cascade
    return replace(cascade, outputs=np.where(cascade.outputs == number, EPSILON, cascade.outputs))
