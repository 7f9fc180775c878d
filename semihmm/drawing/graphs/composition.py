"""A composition explained: both operands, and the result with each arc traced to theirs."""

import collections
import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.sheet import Sheet, Width
from semihmm.drawing.graphs.diagram import TEXT_SIZE, Arrow, Node, draw_diagram
from semihmm.drawing.graphs.graph import describe, nearest_states
from semihmm.errors import counted
from semihmm.formats.display import clip, name_text
from semihmm.graphs.graph import Graph
from semihmm.graphs.operations.compose import compose

_NAMES = ("L", "R")
# An operand up to this size is drawn whole. A larger one shows just what the result uses.
_MOST_IDLE_ARCS = 24
_MOST_STATES, _MOST_ARCS = 16, 60
_LONGEST_NAME = 16


def draw_composition(
    left: Graph, right: Graph, max_states: int | None, width: Width, notes: bool
) -> Drawing:
    """See `Graph.draw_composition`."""
    sheet, result, operands = Sheet.of(width, notes), left.compose(right), (left, right)
    _, arc_map = compose(left.topology, right.topology)
    states = nearest_states(result.topology, max_states or _MOST_STATES)
    among = np.isin(result.topology.source, states) & np.isin(result.topology.target, states)
    arcs = np.flatnonzero(among)[:_MOST_ARCS].tolist()
    parents: dict[int, list[tuple[int, int]]] = {arc: [] for arc in arcs}
    for side, new, old in arc_map.slots:
        shown = np.isin(new, arcs)
        for arc, parent in zip(new[shown].tolist(), old[shown].tolist(), strict=True):
            parents[arc].append((side, parent))
    colours = _colours(left, parents)

    names = [functools.partial(_state_text, graph) for graph in operands]

    def pair(state: int) -> str:
        olds = [int(link.old[state]) for link in arc_map.states]
        twins = np.logical_and(*(link.old[:state] == link.old[state] for link in arc_map.states))
        return f"({names[0](olds[0])}, {names[1](olds[1])})" + "'" * int(twins.sum())

    nodes: list[Node] = []
    arrows: list[Arrow] = []
    tags, texts = {}, {}
    for side, graph in enumerate(operands):
        used = sorted(arc for own, arc in colours if own == side)
        is_whole = max(graph.topology.slot_count, len(graph.states)) <= _MOST_IDLE_ARCS
        own_arcs = list(range(graph.topology.arc_count)) if is_whole else used
        own_states = nearest_states(graph.topology, _MOST_IDLE_ARCS if is_whole else 1)
        title = _NAMES[side] + ("" if is_whole else ", as far as it is used")
        own_nodes, own_arrows = _panel(graph, own_states, own_arcs, title, len(nodes), names[side])
        nodes += own_nodes
        for arc, arrow in zip(own_arcs, own_arrows, strict=True):
            tags[side, arc], texts[side, arc] = f"{_NAMES[side]}{arc + 1}", arrow.lines[0]
            colour = colours.get((side, arc), palette.FAINT)
            arrows.append(replace(arrow, lines=(*arrow.lines, tags[side, arc]), colour=colour))
    own_nodes, own_arrows = _panel(result, states, arcs, " @ ".join(_NAMES), len(nodes), pair)
    for made_of, arrow in zip(parents.values(), own_arrows, strict=True):
        trace = " ⊗ ".join(tags[each] for each in made_of)
        hint = " with ".join(f"{tags[each]} {texts[each]}" for each in made_of)
        lines = (*arrow.lines, trace + " alone" * (len(made_of) == 1))
        arrows.append(replace(arrow, lines=lines, colour=colours[made_of[0]], hint=hint))

    remarks = _remarks(result, len(arcs), arrows, list(parents.values()))
    dot = draw_diagram([*nodes, *own_nodes], arrows, remarks, sheet)
    sheet.fit(dot, TEXT_SIZE, "Draw fewer states of the result, with max_states.")
    return Drawing(
        dot, f"composition, {counted(len(states), 'state')}, {counted(len(arcs), 'arc')}"
    )


def _state_text(graph: Graph, state: int) -> str:
    """A state's name, or its number where the name would make a pair hard to read."""
    name = graph.topology.names[state]
    return f"#{state}" if isinstance(name, tuple) else clip(name_text(name), _LONGEST_NAME)


def _colours(left: Graph, parents: dict[int, list[tuple[int, int]]]) -> dict[tuple[int, int], str]:
    """For each operand's arc in use, the colour of the label that it meets on; grey for none."""
    ranks: dict[int, int] = collections.defaultdict(lambda: len(ranks))
    colours: dict[tuple[int, int], str] = {}
    for made_of in parents.values():
        side, first = made_of[0]
        label = int(left.topology.output[first]) if side == 0 else -1
        colour = palette.MUTED if label < 0 else palette.path_colour(ranks[label])
        colours |= dict.fromkeys(made_of, colour)
    return colours


def _panel(
    graph: Graph,
    states: Sequence[int],
    arcs: Sequence[int],
    title: str,
    first: int,
    name: Callable[[int], str],
) -> tuple[list[Node], list[Arrow]]:
    """These states and the ends of these arcs, numbered from `first`, and an arrow for each arc."""
    topology = graph.topology
    ends = list(zip(topology.source[arcs].tolist(), topology.target[arcs].tolist(), strict=True))
    shown = dict.fromkeys([*states, *(state for pair in ends for state in pair)])
    place = {state: at for at, state in enumerate(shown, first)}
    nodes, arc_text = describe(graph, list(shown), list(map(name, shown)))
    arrows = [
        Arrow(place[source], place[target], (arc_text(arc),), dashed=topology.input[arc] < 0)
        for arc, (source, target) in zip(arcs, ends, strict=True)
    ]
    return [replace(node, panel=title) for node in nodes], arrows


def _remarks(
    result: Graph, arc_count: int, arrows: Sequence[Arrow], parents: Sequence[Sequence[object]]
) -> list[str]:
    if not result.states:
        return [result.topology.why_empty]
    left_out = result.topology.arc_count - arc_count
    remarks = {
        "A new state is a pair of old ones. A new arc joins an arc of L with an arc of R that "
        "reads what it writes; that label gives all three their colour.": True,
        "An arc moves alone where it writes ε in L, or reads ε in R. A primed state is a copy "
        "that keeps such moves in one order.": any(len(made_of) == 1 for made_of in parents),
        "Faint arcs make none of the new ones.": any(a.colour == palette.FAINT for a in arrows),
        f"The result has {counted(left_out, 'more arc')}, further from the start.": left_out,
    }
    return [remark for remark, holds in remarks.items() if holds]
