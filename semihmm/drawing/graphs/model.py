"""A model as a diagram: words and units as nested boxes, and tied states in one colour."""

import collections
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.drawing import Drawing
from semihmm.drawing.graphs.diagram import Node
from semihmm.drawing.graphs.graph import (
    boxes_of,
    draw_states,
    nearest_states,
    state_texts,
    within,
)
from semihmm.emissions.base import Emissions
from semihmm.emissions.categorical import Categorical
from semihmm.emissions.semicontinuous import SemiContinuous
from semihmm.formats.display import label_text, name_text, value_text
from semihmm.models.inference import Inference
from semihmm.models.symbols import Symbols
from semihmm.models.wiring import SILENT

_MOST_SYMBOLS = 6
_MOST_DESCRIBED_STATES = 12


def draw_model(model: Inference, *, max_states: int | None = None) -> Drawing:
    """Arcs read emission:output/probability. What a state or a box already says is left off."""
    topology, legend, rows = model.topology, model._legend(), model.wiring.state_rows
    states = nearest_states(topology, max_states)
    names = [(legend.captions or legend.states)[state] for state in states]
    boxes = boxes_of([_groups(model, legend.groups, state) for state in states])
    boxed, names_symbols = any(boxes), isinstance(model.emissions, Symbols)
    # Where all arcs into a state emit one distribution, it is the state that emits.
    states_emit = not names_symbols and bool((rows >= SILENT).all())
    fills = _tied_fills(rows[states].tolist()) if not names_symbols else {}
    _, finals = model.log_probs()

    nodes = []
    for state, name, text, own in zip(
        states, names, state_texts(names, states), boxes, strict=True
    ):
        row = int(rows[state])
        lines = ["" if boxed and row == SILENT else within(text, own)]
        if (final := topology.final_slot[state] - topology.arc_count) >= 0 and finals[final]:
            lines[0] += f"/{value_text(math.exp(finals[final]))}"
        if states_emit and row >= 0 and not boxed and len(states) <= _MOST_DESCRIBED_STATES:
            lines += _distribution(model.emissions, row)
        hint = name_text(name) + (f", emission row {row}" if states_emit and row >= 0 else "")
        node = Node(
            tuple(lines), own, fills.get(row, palette.PAPER), silent=row == SILENT, hint=hint
        )
        nodes.append(node)

    def arc_text(arc: int) -> str:
        emits, output, probability = (
            legend.inputs[arc],
            legend.outputs[arc],
            legend.probabilities[arc],
        )
        shows_output = not (boxed or topology.is_acceptor) and len(topology.output_labels) > 0
        sides = label_text(emits) if names_symbols or emits is None else f"row {emits}"
        if shows_output:
            sides += f":{label_text(output)}"
        elif states_emit and boxed:
            # A sentence is wide, and its labels make most of that width.
            return "" if probability == 1 else value_text(float(f"{float(probability):.2g}"))
        elif states_emit and emits is not None:
            return value_text(probability)
        return f"{sides}/{value_text(probability)}"

    notes = []
    if SILENT in rows[states]:
        notes.append("Squares are non-emitting states.")
    if (topology.input < 0).any():
        notes.append("Dashed arcs take no frame.")
    if fills:
        notes.append("States of one colour are tied: they emit the same distribution.")
    ringless = model.wiring.stops_anywhere and model.wiring.hidden_start
    if ringless:
        notes.append("A sequence may stop in any state.")
    return draw_states(
        topology, states, nodes, arc_text, notes and [" ".join(notes)], rings=not ringless
    )


def _groups(model: Inference, groups: Any, state: int) -> tuple[Any, ...]:
    """A non-emitting state that an arc reaches from outside a unit is drawn outside it too."""
    topology = model.topology
    own = groups[state] if groups else ()
    if groups and model.wiring.state_rows[state] == SILENT:
        for source in topology.source[topology.target == state].tolist():
            own = tuple(group for group in own if group in groups[source])
    return own


def _tied_fills(rows: Sequence[int]) -> dict[int, str]:
    """A colour for each emission row that more than one state emits."""
    shared = [row for row, uses in collections.Counter(rows).items() if row >= 0 and uses > 1]
    return {row: palette.tint(index) for index, row in enumerate(shared)}


def _distribution(table: Emissions, row: int) -> list[str]:
    """A few lines for a distribution that is small enough to print."""
    if isinstance(table, Categorical):
        shares = table.probabilities[row]
        symbols = table.symbols or range(len(shares))
        lines = [
            f"{label_text(s)} {value_text(p)}" for s, p in zip(symbols, shares, strict=True) if p
        ]
        return lines if len(lines) <= _MOST_SYMBOLS else []
    if isinstance(table, SemiContinuous):  # Its means are those of the pool, not of its rows.
        return []
    lines = []
    for attribute, word in (("rates", "rate"), ("means", "mean"), ("variances", "variance")):
        values = getattr(table, attribute, None)
        if isinstance(values, np.ndarray) and values.size == len(table):
            lines.append(f"{word} {value_text(values.ravel()[row])}")
    return lines
