"""A graph as a diagram, in OpenFst's conventions."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.sheet import Sheet
from semihmm.drawing.graphs.diagram import TEXT_SIZE, Arrow, Node, draw_diagram
from semihmm.drawing.order import state_texts
from semihmm.errors import counted
from semihmm.formats.display import LONGEST_LABEL, clip, label_text, name_text, value_text
from semihmm.graphs.checks import whole_number
from semihmm.graphs.topology import Topology
from semihmm.semirings.ring import equal

if TYPE_CHECKING:
    from semihmm.graphs.graph import Graph

_MOST_LINES = 12

# What one picture can hold and still be read. A chain may be long; a tangle must be small.
_MOST_STATES = 300
_MOST_ABREAST = 32
_MOST_SPARE_ARROWS = 50


def draw_graph(graph: "Graph", max_states: int | None, sheet: Sheet) -> Drawing:
    """Arcs read input:output/weight, less an acceptor's output and any weight of one."""
    states = nearest_states(graph.topology, max_states)
    nodes, arc_text = describe(graph, states)
    drawing = draw_states(graph.topology, states, nodes, arc_text, [], sheet)
    sheet.fit(drawing.dot, TEXT_SIZE, "Draw fewer states, with max_states.")
    return drawing


def describe(
    graph: "Graph", states: Sequence[int], texts: Sequence[str] = ()
) -> tuple[list[Node], Callable[[int], str]]:
    """A node for each state, named by any `texts`, and the function that gives an arc's text."""
    topology, arc_weights, final_weights = graph.topology, graph.weights, graph.final_weights

    def weighed(text: str, weights: np.ndarray | None, index: int) -> str:
        if weights is None or graph.semiring is None or equal(weights[index], graph.semiring.one):
            return text
        return f"{text}/{clip(value_text(weights[index]), LONGEST_LABEL)}"

    def arc_text(arc: int) -> str:
        sides = topology.spell_arcs([arc])[0][2 : 3 if topology.is_acceptor else 4]
        return weighed(":".join(map(label_text, sides)), arc_weights, arc)

    names = [topology.names[state] for state in states]
    nodes = []
    for state, name, text in zip(states, names, texts or state_texts(names, states), strict=True):
        final = topology.final_slot[state] - topology.arc_count
        line = weighed(text, final_weights, final) if final >= 0 else text
        is_start, is_final = state == topology.start, bool(final >= 0)
        nodes.append(Node((line,), bold=is_start, ringed=is_final, hint=name_text(name)))
    return nodes, arc_text


def probability_text(log_prob: float) -> str:
    """Two figures, and none for 1: a sentence is wide, and its labels make most of that width."""
    if abs(log_prob) < 1e-6:
        return ""
    probability = math.exp(min(log_prob, 700))
    return value_text(probability if 0.95 < probability < 1 else float(f"{probability:.2g}"))


def nearest_states(topology: Topology, max_states: int | None) -> list[int]:
    """The `max_states` states nearest the start; by default, as many as stay readable."""
    if max_states is not None:
        max_states = whole_number("max_states", max_states, least=1)
    states: list[int] = []
    abreast: collections.Counter[int] = collections.Counter()
    for state, depth in _breadth_first(topology):
        abreast[depth] += 1
        if len(states) == (max_states or _MOST_STATES):
            break
        if not max_states and abreast[depth] > _MOST_ABREAST:
            break
        states.append(state)
    if max_states:
        return states
    pairs = np.array([ends[:2] for ends in _parallel_arcs(topology, states)], int).reshape(-1, 2)
    latest = pairs[pairs[:, 0] != pairs[:, 1]].max(axis=1)
    spare = np.cumsum(np.bincount(latest, minlength=len(states)) - 1)
    tangled = np.flatnonzero(spare > _MOST_SPARE_ARROWS + np.arange(len(states)) // 4)
    return states[: tangled[0]] if len(tangled) else states


def _breadth_first(topology: Topology) -> Iterator[tuple[int, int]]:
    """Each state and its distance from the start, or from a state that the start cannot reach."""
    index = topology.by_input
    seen = set()
    for root in itertools.chain([topology.start], range(topology.state_count)):
        if root < 0 or root in seen:
            continue
        seen.add(root)
        yield root, 0
        queue = collections.deque([(root, 0)])
        while queue:
            state, depth = queue.popleft()
            arcs = np.sort(index.arc[index.first[state] : index.first[state + 1]])
            for target in topology.target[arcs].tolist():
                if target not in seen:
                    seen.add(target)
                    yield target, depth + 1
                    queue.append((target, depth + 1))


def _parallel_arcs(
    topology: Topology, states: Sequence[int]
) -> dict[tuple[int, int, bool], list[int]]:
    """The arcs among `states`, keyed by the places of their ends and whether they read nothing."""
    place = np.full(topology.state_count, -1)
    place[list(states)] = np.arange(len(states))
    source, target = place[topology.source], place[topology.target]
    arcs = np.flatnonzero((source >= 0) & (target >= 0))
    columns = (arcs, source[arcs], target[arcs], topology.input[arcs] < 0)
    found = collections.defaultdict(list)
    for arc, *key in zip(*(column.tolist() for column in columns), strict=True):
        found[tuple(key)].append(arc)
    return found


def draw_states(
    topology: Topology,
    states: Sequence[int],
    nodes: Sequence[Node],
    arc_text: Callable[[int], str],
    notes: Sequence[str],
    sheet: Sheet,
    *,
    rings: bool = True,
) -> Drawing:
    """Draw `states` as `nodes` with the arcs among them, marking the start, finals and the cut."""
    parallel = _parallel_arcs(topology, states)
    arrows = []
    hidden = np.bincount(topology.source, minlength=topology.state_count)
    for (source, target, null), arcs in parallel.items():
        hidden[states[source]] -= len(arcs)
        lines = [arc_text(arc) for arc in arcs[:_MOST_LINES]]
        lines = [line or "1" for line in lines] if len(lines) > 1 else lines
        if len(arcs) > _MOST_LINES:
            lines[-1] = f"and {len(arcs) - _MOST_LINES + 1:,} more"
        arrows.append(Arrow(source, target, tuple(lines), dashed=null))
    marked = [
        dataclasses.replace(
            node,
            bold=state == topology.start,
            ringed=rings and bool(topology.final_slot[state] >= 0),
            unfinished=bool(hidden[state]),
        )
        for state, node in zip(states, nodes, strict=True)
    ]
    if not states:
        notes, sheet = [f"No states. {topology.why_empty}".strip()], Sheet(sheet.width)
    elif len(states) < topology.state_count:
        cut = (
            f"Cut to the {len(states):,} of {topology.state_count:,} states nearest the start: "
            f"{counted(topology.state_count - len(states), 'state')} and "
            f"{counted(int(hidden.sum()), 'arc')} are left out. A dashed state has more arcs. "
            "Pass max_states to see more."
        )
        notes = [*notes, cut]
    arc_count = topology.arc_count - int(hidden.sum())
    summary = f"{counted(len(states), 'state')}, {counted(arc_count, 'arc')}"
    return Drawing(draw_diagram(marked, arrows, notes, sheet), summary)
