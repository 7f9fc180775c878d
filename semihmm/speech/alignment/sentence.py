"""G for alignment: a transcript as a graph over words, which may allow for its being wrong.

Costs are in the units of `fit.cost_unit`, so they suit any emission table.
"""

from __future__ import annotations

from typing import Any

from semihmm.graphs.graph import Graph
from semihmm.semirings import TROPICAL
from semihmm.speech.text.readings import Reading, Text

# Two words that no text can hold. The catch-all unit says the first, and silence the second.
GAP, SKIP = "<not in the text>", "<not said>"

# What may be a note or a tag is taken as one, unless the audio shows clearly that it was said.
_NOTE_BONUS = 0.08
# To open a gap, and to drop one token.
GAP_COST, _DROP_COST = 0.6, 0.3
# To open a skip, and for each of its tokens. Opening costs more than any one word gains over a gap,
# or a path would race through the text, picking out words that sound like the speech it lacks.
_SKIP_COST, _TOKEN_COST = 1.3, 0.003
# A beam cannot hold a skip of thousands of tokens at that price. So a skip may also hop many at
# once for little, but each hop takes time, which keeps the live states few.
_HOP_TOKENS, _HOP_EVERY, _HOP_GAPS, _HOP_COST = 128, 16, 6, 0.01


def sentence_graph(text: Text, *, skips: bool = False, gaps: bool = False) -> Graph:
    """The transducer from words to the `Reading`s that say them, each written on its first arc.

    With `skips`, any tokens may go unsaid, and `SKIP` is read in their place. With `gaps`, `GAP`
    may be read between any two. Each of those writes itself.

    >>> from semihmm.speech.text.readings import Reader
    >>> graph = sentence_graph(Reader(["one", "two"]).read(["one", "two"]), skips=True)
    >>> (Graph.chain([SKIP, "two"]) @ graph).best_path().outputs
    ('<not said>', Reading(first=1, last=2, words=('two',)))
    """
    count = len(text.tokens)
    arcs: list[tuple[Any, Any, str | None, Reading | str | None, float]] = []

    def say(source: Any, target: Any, words: Any, outputs: Any, cost: float) -> None:
        states = [source, *(("in", len(arcs) + n) for n in range(1, len(words))), target]
        for place, word in enumerate(words):
            output = outputs[place] if place < len(outputs) else None
            arcs.append((states[place], states[place + 1], word, output, 0.0 if place else cost))

    spoken = {each.first for each in text.readings if each.words}
    for each in text.readings:
        is_choice = not each.words and not spoken.isdisjoint(range(each.first, each.last))
        say(each.first, each.last, each.words or [None], [each], -_NOTE_BONUS * is_choice)
    for place in range(count + 1 if gaps else 0):
        say(place, place, [GAP], [GAP], GAP_COST)
    for place in range(1, count + 1 if skips else 0):
        here = "skipping", place
        say(place - 1, place, [SKIP], [SKIP], _DROP_COST)
        say(place - 1, here, [SKIP], [SKIP], _SKIP_COST)
        # Leaving by a null arc would copy all the skipping states for each phone that may follow.
        say(here, place, [SKIP], [SKIP], 0.0)
        if place < count:
            say(here, ("skipping", place + 1), [None], [], _TOKEN_COST)
        if gaps and place % _HOP_EVERY == 0 and place + _HOP_TOKENS <= count:
            hop = [GAP] * _HOP_GAPS
            say(here, ("skipping", place + _HOP_TOKENS), hop, hop, _HOP_COST)
    return Graph(arcs, 0, [count], TROPICAL)
