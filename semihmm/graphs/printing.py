"""A graph as a table of text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from semihmm.errors import counted
from semihmm.formats.display import aligned, clip, label_text, value_text
from semihmm.graphs.topology import Topology

_MOST_ARCS = 40
_MOST_FINALS = 8
_LONGEST_WEIGHT = 40


def arc_table(
    title: str,
    topology: Topology,
    names: Sequence[Any],
    weights: Sequence[Any] | np.ndarray | None,
    headings: tuple[str, str] = ("input", "weight"),
) -> str:
    """The first arcs, the start and the final states. `weights` has one for each slot."""
    if topology.start < 0:
        return f"{title}\n{topology.why_empty}".strip()

    def weight(slot: int) -> str:
        return "" if weights is None else clip(value_text(weights[slot]), _LONGEST_WEIGHT)

    def name(state: Any) -> str:
        return label_text(names[int(state)])

    shown = min(topology.arc_count, _MOST_ARCS)
    table = [["source", "target", headings[0], "output", headings[1]]]
    for arc, (_, _, *labels) in enumerate(topology.spell_arcs(slice(shown))):
        ends = name(topology.source[arc]), name(topology.target[arc])
        table.append([*ends, *map(label_text, labels), weight(arc)])
    has_outputs = len(topology.output_labels) > 0 and not topology.is_acceptor
    columns = [0, 1, 2, *[3] * has_outputs, *[4] * (weights is not None)]
    lines = [title, aligned([[row[column] for column in columns] for row in table])]
    if shown < topology.arc_count:
        lines.append(f"and {counted(topology.arc_count - shown, 'more arc')}")
    finals = [
        name(state) + ("" if weights is None else f"/{weight(slot)}")
        for slot, state in enumerate(topology.final[:_MOST_FINALS], topology.arc_count)
    ]
    if len(finals) < len(topology.final):
        finals.append(f"and {len(topology.final) - len(finals):,} more")
    lines += [f"start: {name(topology.start)}", f"final: {', '.join(finals)}"]
    return "\n".join(lines)
