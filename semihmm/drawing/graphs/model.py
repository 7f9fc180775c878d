"""A model as a diagram: words and units as nested boxes, and tied states under one letter."""

import collections
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.sheet import SLIDE_HEIGHT, SLIDE_WIDTH, Sheet, Width
from semihmm.drawing.folding import Folding
from semihmm.drawing.graphs.diagram import TEXT_SIZE, Node
from semihmm.drawing.graphs.graph import draw_states, nearest_states, probability_text
from semihmm.drawing.graphs.outline import draw_outline, phone_count
from semihmm.drawing.order import captioned, levels_of, nests_of, state_texts
from semihmm.drawing.text import letters
from semihmm.emissions.base import Emissions
from semihmm.emissions.categorical import Categorical
from semihmm.emissions.semicontinuous import SemiContinuous
from semihmm.errors import SemihmmError
from semihmm.formats.display import label_text, name_text, value_text
from semihmm.graphs.topology import Topology
from semihmm.models.inference import Inference
from semihmm.models.symbols import Symbols
from semihmm.models.wiring import SILENT

_MOST_SYMBOLS = 6
_MOST_DESCRIBED_STATES = 12
# Past these, states are not drawn one by one, nor phones summed up, unless that is asked for.
_MOST_STATES_UNASKED, _MOST_PHONES_UNASKED = 48, 1000
_END = -1


class Arcs(NamedTuple):
    """The arcs to draw: a model's own, or its chains. `origin` is the model's state, or `_END`."""

    topology: Topology
    origin: Sequence[int]
    inputs: Sequence[Any]
    outputs: Sequence[Any]
    probabilities: Sequence[Any]


def draw_model(
    model: Inference,
    max_states: int | None,
    level: str | None,
    nulls: bool | None,
    width: Width,
    notes: bool,
) -> Drawing:
    """See `Model.draw`."""
    sheet = Sheet.of(width, notes)
    kinds = [each.name for each in model.wiring.levels]
    kinds = kinds if "unit" in kinds else []
    levels = levels_of(kinds, level)
    if len(levels) > 1:
        is_small = (model.wiring.state_rows != SILENT).sum() <= _MOST_STATES_UNASKED
        is_textbook = is_small and "phone" not in kinds and not sheet.width
        if is_textbook or nulls or max_states or phone_count(model) > _MOST_PHONES_UNASKED:
            levels = ["state"]
        elif not is_small:
            levels = levels[1:]
    if model.topology.start < 0:
        levels = ["state"]
    if nulls and levels != ["state"]:
        raise SemihmmError('Null arcs join states, so nulls=True needs the level "state".')

    for each in levels:
        if each == "state":
            drawing = _draw_states(model, max_states, nulls, sheet)
        else:
            drawing = draw_outline(model, each, max_states, sheet)
        if levels != ["state"] and sheet.takes(drawing.dot, TEXT_SIZE):
            drawing.dot.graph_attr["size"] = f"{SLIDE_WIDTH / 72:.2f},{SLIDE_HEIGHT / 72:.2f}"
            break
    coarser = levels_of(kinds, None)[levels_of(kinds, None).index(each) + 1 :]
    advice = f'Use the level "{coarser[0]}", or draw' if coarser else "Draw"
    sheet.fit(drawing.dot, TEXT_SIZE, f"{advice} fewer states, with max_states.")
    return drawing


def _draw_states(
    model: Inference, max_states: int | None, nulls: bool | None, sheet: Sheet
) -> Drawing:
    """Arcs read emission:output/probability. What a state or a box already says is left off."""
    legend = model._legend()
    arcs = _arcs(model, fold=legend.derived if nulls is None else not nulls)
    topology, folded = arcs.topology, arcs.topology is not model.topology
    states = nearest_states(topology, max_states)
    names_symbols = isinstance(model.emissions, Symbols)
    # Where all arcs into a state emit one distribution, it is the state that emits.
    states_emit = not names_symbols and bool((model.wiring.state_rows >= SILENT).all())
    nodes = _nodes(model, [arcs.origin[state] for state in states], states_emit, folded)
    boxed = any(legend.groups or ())

    def arc_text(arc: int) -> str:
        emits, probability = arcs.inputs[arc], arcs.probabilities[arc]
        shows_output = not (boxed or model.topology.is_acceptor) and len(topology.output_labels) > 0
        sides = label_text(emits) if names_symbols or emits is None else f"row {emits}"
        if shows_output:
            sides += f":{label_text(arcs.outputs[arc])}"
        elif states_emit and boxed:
            return probability_text(math.log(probability) if probability else -math.inf)
        elif states_emit and emits is not None:
            return value_text(probability)
        return f"{sides}/{value_text(probability)}"

    ringless = model.wiring.stops_anywhere and model.wiring.hidden_start
    notes = {
        "Squares are non-emitting states.": any(node.silent for node in nodes),
        "Dashed arcs take no frame.": (topology.input < 0).any(),
        "Chains of null arcs are folded in.": folded,
        "States of one letter are tied: they emit alike.": any(node.tie for node in nodes),
        "A sequence may stop in any state.": ringless,
    }
    holding = [note for note, holds in notes.items() if holds]
    return draw_states(topology, states, nodes, arc_text, holding, sheet, rings=not ringless)


def _arcs(model: Inference, fold: bool) -> Arcs:
    """Folded, chains with the same ends and labels add up, and all paths end in one new state."""
    topology, legend = model.topology, model._legend()
    count, null = topology.state_count, topology.input < 0
    folding = Folding(count, topology.source, topology.target, null, [topology.start], fold)
    if not folding.hidden.any():
        return Arcs(topology, range(count), legend.inputs, legend.outputs, legend.probabilities)
    weights = np.exp(np.concatenate(model.log_probs())).tolist()
    sums: dict[tuple[Any, ...], float] = collections.defaultdict(float)
    for state in np.flatnonzero(~folding.hidden).tolist():
        ways = [(c.target, legend.inputs[c.arcs[-1]], c.arcs, 1.0) for c in folding.out_of(state)]
        for chain in folding.endings(state):
            if (slot := topology.final_slot[chain.target]) >= 0:
                ways.append((_END, None, chain.arcs, weights[slot]))
        for target, emits, own, last in ways:
            written = [legend.outputs[arc] for arc in own if legend.outputs[arc] is not None]
            output = " ".join(map(name_text, written)) if written else None
            sums[state, target, emits, output] += last * math.prod(weights[arc] for arc in own)
    made = Topology.from_arcs(list(sums), topology.start, [_END], [topology.start])
    inputs, outputs = ([arc[side] for arc in sums] for side in (2, 3))
    return Arcs(made, made.names, inputs, outputs, list(sums.values()))


def _nodes(model: Inference, states: Sequence[int], states_emit: bool, folded: bool) -> list[Node]:
    topology, legend = model.topology, model._legend()
    own = [state for state in states if state != _END]
    names = [(legend.captions or legend.states)[state] for state in own]
    nests = nests_of([_groups(model, legend.groups, state) for state in own])
    rows, boxed = model.wiring.state_rows[own].tolist(), any(nests)
    ties = {} if isinstance(model.emissions, Symbols) else _ties(rows)
    _, finals = model.log_probs()

    nodes = {_END: Node(("" if boxed else "end",), silent=True, hint="end")}
    named = captioned(state_texts(names, own), nests, [row != SILENT for row in rows])
    for state, name, (text, nest), row in zip(own, names, named, rows, strict=True):
        lines = ["" if boxed and row == SILENT else text]
        final = topology.final_slot[state] - topology.arc_count
        if final >= 0 and finals[final] and not folded:
            lines[0] += f"/{value_text(math.exp(finals[final]))}"
        if states_emit and row >= 0 and not boxed and len(states) <= _MOST_DESCRIBED_STATES:
            lines += _distribution(model.emissions, row)
        hint = name_text(name) + (f", emission row {row}" if states_emit and row >= 0 else "")
        node = Node(tuple(lines), nest, silent=row == SILENT, hint=hint)
        if row in ties:
            node = dataclasses.replace(node, role="tied state", tie=ties[row][0], fill=ties[row][1])
        nodes[state] = node
    return [nodes[state] for state in states]


def _groups(model: Inference, groups: Any, state: int) -> tuple[Any, ...]:
    """A non-emitting state that an arc reaches from outside a unit is drawn outside it too."""
    topology = model.topology
    own = groups[state] if groups else ()
    if groups and model.wiring.state_rows[state] == SILENT:
        for source in topology.source[topology.target == state].tolist():
            own = tuple(group for group in own if group in groups[source])
    return own


def _ties(rows: Sequence[int]) -> dict[int, tuple[str, str]]:
    """A letter and a colour for each emission row that more than one state emits."""
    shared = [row for row, uses in collections.Counter(rows).items() if row >= 0 and uses > 1]
    marks = ((letter.lower(), palette.tint(index)) for index, letter in enumerate(letters()))
    return dict(zip(shared, marks, strict=False))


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
