"""A model with a node for each phone or word.

Every string of phones or words keeps its total weight: the outline is the model projected on those
labels, with its epsilons removed, determinized and minimized, all in the log semiring.
"""

import collections
import contextlib
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.sheet import Sheet
from semihmm.drawing.graphs.diagram import Node
from semihmm.drawing.graphs.graph import draw_states, nearest_states, probability_text
from semihmm.drawing.order import Box
from semihmm.errors import DivergenceError, SemihmmError
from semihmm.formats.display import label_text, name_text, value_text
from semihmm.graphs.csr import adjacency, components
from semihmm.graphs.graph import Graph
from semihmm.graphs.topology import Topology
from semihmm.models.inference import Inference
from semihmm.models.wiring import BREAKS, CONTINUES
from semihmm.semirings import LOG

# Removing epsilons may join every word to every other.
MOST_PHONES = 3000
_MOST_CROSSINGS = 8
_START, _END = "start", "end"


class Token(NamedTuple):
    """What a node stands for. A phone may lie in a `word`, and be the one that `opens` it."""

    label: Hashable
    word: Hashable = None
    opens: bool = False


def phone_count(model: Inference) -> int:
    return int((model.wiring.levels[0].marks >= 0).sum())


def draw_outline(model: Inference, level: str, max_states: int | None, sheet: Sheet) -> Drawing:
    if phone_count(model) > MOST_PHONES:
        raise SemihmmError(
            f"This model has {phone_count(model):,} copies of phones, and at most {MOST_PHONES:,} "
            'can be summed up. Compose it with a sentence first, or use the level "state".'
        )
    graph, total = _summed(_projected(model, level))
    topology, costs = _with_labels_on_nodes(graph.over(LOG), total)
    states = nearest_states(topology, max_states)
    uses = _word_uses(topology)
    nodes = [_node(topology.names[state], level, uses[state]) for state in states]
    note = f"Each node is a {level}, summed over its states."
    if graph.semiring is None:
        note += " Those sums have no finite value, so the arcs carry none."
    elif total is None:
        note += " Arcs carry the model's weights."
    else:
        note += " Arcs carry the probability of going that way."
        if abs(total) > 0.005:
            mass = value_text(math.exp(-total)) if abs(total) < 700 else f"exp({-total:.0f})"
            note += f" In the model, a path weighs their product times {mass}."
    return draw_states(
        topology, states, nodes, lambda arc: probability_text(-costs[arc]), [note], sheet
    )


def _projected(model: Inference, level: str) -> Graph:
    """The acceptor whose arcs have a `Token` where they open a phone or word, and else none.

    Words may share their last states, so each state is paired with the word that is open in it.
    """
    topology, index = model.topology, model.topology.by_input
    levels = {each.name: each for each in model.wiring.levels}
    phones, words = levels.get("phone") or levels["unit"], levels.get("word")
    costs = (-np.concatenate(model.log_probs())).tolist()
    arcs, finals = [], {}
    states = [(topology.start, BREAKS)]
    seen = set(states)
    for state in states:
        here, before = state
        if topology.final_slot[here] >= 0:
            finals[state] = costs[topology.final_slot[here]]
        for arc in index.arc[index.first[here] : index.first[here + 1]].tolist():
            mark = int(words.marks[arc]) if words else CONTINUES
            now = before if mark == CONTINUES else mark
            word, token = words.labels[now] if words and now >= 0 else None, None
            if level == "word" and mark >= 0:
                token = Token(word, word, opens=True)
            elif phones.marks[arc] >= 0 and (level == "phone" or word is None):
                token = Token(phones.labels[phones.marks[arc]], word, mark >= 0)
            arcs.append(
                (state, target := (int(topology.target[arc]), now), token, token, costs[arc])
            )
            if target not in seen:
                seen.add(target)
                states.append(target)
    return Graph(arcs, states[0], finals, LOG)


def _summed(graph: Graph) -> tuple[Graph, float | None]:
    """The smallest graph of the same strings, and its total cost if its weights are pushed."""
    try:
        graph = graph.remove_epsilons()
    except DivergenceError:  # A unit of CTC's may last any time at no cost.
        return graph.over(None).remove_epsilons().minimize(), None
    # An ambiguous loop may have no deterministic form, and an unweighted one has no total.
    with contextlib.suppress(SemihmmError):
        graph = graph.determinize(max_states=4 * len(graph.states))
        graph = graph.minimize()
        return graph.push(), graph.total()
    return graph, None


def _with_labels_on_nodes(graph: Graph, total: float | None) -> tuple[Topology, list[float]]:
    """A node `(token, state)` for each way into a state, and the costs of the arcs among them.

    Where many ways in meet many ways out, the state stays as a node `(None, state)`.
    """
    if not graph.states:
        return graph.topology, []
    ways_in: dict[Any, dict[Any, float]] = collections.defaultdict(dict)
    ways_out: dict[Any, list[tuple[Any, float]]] = collections.defaultdict(list)
    ways_in[graph.start][_START] = -(total or 0.0)
    for source, target, token, _, cost in graph.arcs:
        ways_in[target][token, target] = 0.0
        ways_out[source].append(((token, target), cost))
    for state, cost in dict(graph.final).items():
        ways_out[state].append((_END, cost))
    arcs = []
    for state, nodes in ways_in.items():
        onward = ways_out[state]
        if min(len(nodes), len(onward)) > 1 and len(nodes) * len(onward) > _MOST_CROSSINGS:
            arcs += [(node, (None, state), 0, 0, cost) for node, cost in nodes.items()]
            nodes = {(None, state): 0.0}
        arcs += [(a, b, 0, 0, first + then) for a, first in nodes.items() for b, then in onward]
    return Topology.from_arcs(arcs, _START, [_END]), [arc[-1] for arc in arcs]


def _word_uses(topology: Topology) -> list[int]:
    """A number for each node, the same for the phones of one use of a word."""
    tokens = [name[0] if isinstance(name, tuple) else None for name in topology.names]
    goes_on = np.array(
        [t is not None and t.word is not None and not t.opens for t in tokens], np.bool_
    )
    ends = np.array([topology.source, topology.target])[:, goes_on[topology.target]]
    return components(adjacency(len(tokens), ends.ravel(), ends[::-1].ravel())).number.tolist()


def _node(name: Any, level: str, use: int) -> Node:
    token = name[0] if isinstance(name, tuple) else None
    if token is None:
        return Node(("",), silent=True, hint=name if isinstance(name, str) else "")
    text = label_text(token.label)
    boxed = token.word is not None and not (token.opens and token.word == token.label)
    boxes = (Box(label_text(token.word), use, "word"),) if boxed else ()
    role = level if token.word is not None else "phone"
    return Node((text,), boxes, role=role, hint=name_text(token.label))
