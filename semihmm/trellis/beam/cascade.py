"""A chain of graphs made ready for a beam: composed whole, or with the last left to the search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import EPSILON, Labels, renumber
from semihmm.graphs.on_demand.arcs import Arcs
from semihmm.graphs.on_demand.look_ahead import matcher_of, with_look_ahead
from semihmm.graphs.on_demand.matcher import EPSILON_LEAF, Matcher
from semihmm.graphs.on_demand.prefixes import share_prefixes
from semihmm.graphs.on_demand.shortcuts import skip_junctions, take_shortcuts
from semihmm.graphs.on_demand.twins import merge_twins
from semihmm.semirings import TROPICAL
from semihmm.trellis.beam.space import Space
from semihmm.trellis.compiled_graph import CompiledGraph, Route

_GRAPH_FIELDS = [
    "state_count",
    "start",
    "source",
    "target",
    "column",
    "log_probs",
    "final_log_probs",
]


@dataclass(frozen=True, eq=False)
class Cascade:
    """The `space` of `layers[0] @ ... @ lexicon @ words`, in which `words` is an acceptor.

    Column c of its scores is for the input label `inputs[c]`, which must be a number, and its
    graph's arc a says the word `labels[outputs[a]]`, or none.
    """

    space: Space
    inputs: np.ndarray
    outputs: np.ndarray
    labels: Labels

    @classmethod
    def whole(cls, layers: Sequence[Graph], lexicon: Graph, words: Graph) -> Cascade:
        """With every state built, so that a search without a beam can be exact and quick."""
        graph = _under(layers, share_prefixes(lexicon.over(TROPICAL) @ words.over(TROPICAL)))
        compiled, inputs = _compiled(graph, np.empty(0, np.int32))
        return cls(Space(compiled), inputs, graph.topology.output, graph.topology.output_labels)

    @classmethod
    def on_demand(cls, layers: Sequence[Graph], lexicon: Graph, words: Graph) -> Cascade:
        """With `words` left for the search to compose, so that its size only adds to the rest."""
        labels = words.topology.input_labels
        tree, leaves = with_look_ahead(share_prefixes(lexicon.over(TROPICAL)), labels)
        graph = skip_junctions(_under(layers, tree))
        # The search passes over a run of arcs with one output as soon as the first is too unlikely.
        arcs = Arcs.of(graph)
        arcs = arcs.pick(np.lexsort((arcs.cost, arcs.output, arcs.source)))
        graph = arcs.in_place_of(graph, graph.topology.state_count)
        topology = graph.topology
        ranges = [*topology.output_labels, range(EPSILON_LEAF, EPSILON_LEAF + 1)]
        matcher = matcher_of(words, leaves, ranges)
        word = np.where(matcher.high - matcher.low == 1, leaves[matcher.low], EPSILON)
        # Loops let `words` take its epsilon arcs, at the start and after each word.
        loops = np.empty(0, np.int32)
        if (matcher.leaf == EPSILON_LEAF).any():
            after = topology.target[renumber(topology.output, word) != EPSILON]
            loops = np.union1d(after, [topology.start])
        compiled, inputs = _compiled(graph, loops)
        outputs = np.append(topology.output, np.full(len(loops), len(ranges) - 1, np.int32))
        return cls(Space(compiled, outputs, matcher), inputs, renumber(outputs, word), labels)

    def weighted(self, scale: float, penalty: float) -> Cascade:
        """With the costs that are composed on demand scaled, and a `penalty` added to each word."""
        matcher = self.space.matcher

        def scaled(log_probs: np.ndarray) -> np.ndarray:
            return np.multiply(log_probs, scale, log_probs.copy(), where=log_probs > -np.inf)

        matcher = matcher._replace(
            log_prob=scaled(matcher.log_prob) - penalty * (matcher.leaf != EPSILON_LEAF),
            failure_log_prob=scaled(matcher.failure_log_prob),
            final_log_prob=scaled(matcher.final_log_prob),
        )
        return replace(self, space=replace(self.space, matcher=matcher))

    def spell(self, route: Route) -> tuple[Any, ...]:
        """The words that a route says."""
        return self.labels.string(self.outputs[route.arcs])

    def frame_inputs(self, route: Route) -> np.ndarray:
        """The input label that a route reads at each frame."""
        columns = self.space.graph.column[route.arcs]
        return self.inputs[columns[columns >= 0]]

    def to_record(self) -> dict[str, Any]:
        """Plain data for the cache."""
        space = self.space
        graph = [getattr(space.graph, name) for name in _GRAPH_FIELDS]
        return vars(self) | {"space": [graph, space.outputs, space.matcher]}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Cascade:
        """The reverse of `to_record`."""
        graph, outputs, matcher = record["space"]
        space = Space(CompiledGraph(*graph), outputs, Matcher(*matcher))
        return cls(space, record["inputs"], record["outputs"], Labels(record["labels"]))


def _under(layers: Sequence[Graph], graph: Graph) -> Graph:
    for layer in reversed(layers):
        graph = layer.over(TROPICAL) @ graph
    return merge_twins(take_shortcuts(graph))


def _compiled(graph: Graph, loops: np.ndarray) -> tuple[CompiledGraph, np.ndarray]:
    """A graph with free null arcs added at the states `loops`, and the label of each column."""
    topology = graph.topology
    used = np.bincount(topology.input + 1, minlength=len(topology.input_labels) + 1)[1:] > 0
    log_probs, finals = graph.log_probs()
    stops = np.full(topology.state_count, -np.inf)
    stops[topology.final] = finals
    column = renumber(topology.input, np.cumsum(used) - 1)
    compiled = CompiledGraph(
        topology.state_count, topology.start, np.append(topology.source, loops),
        np.append(topology.target, loops), np.pad(column, (0, len(loops)), constant_values=-1),
        np.pad(log_probs, (0, len(loops))), stops,
    )  # fmt: skip
    return compiled, np.array(topology.input_labels, np.int32)[used]
