import random

import pytest

from semihmm.graphs.graph import Graph
from semihmm.graphs.on_demand.shortcuts import take_shortcuts
from semihmm.semirings import LOG, TROPICAL


@pytest.mark.parametrize("seed", range(40))
def test_every_string_of_a_random_graph_with_cycles_keeps_its_paths(seed):
    rng = random.Random(seed)
    ends = [(s, s + 1) for s in range(9)] + [(rng.randrange(10), rng.randrange(10)) for _ in "abcd"]
    labels = [("a", None), ("b", "x"), (None, "y"), *[(None, None)] * 4]
    arcs = [(*pair, *rng.choice(labels), 2 + rng.random()) for pair in ends]
    graph = Graph(arcs, 0, {9: 0.5, rng.randrange(9): 0.25}, TROPICAL)
    short = take_shortcuts(graph)
    assert len(short.arcs) <= len(graph.arcs)
    assert short.over(LOG).total() == pytest.approx(graph.over(LOG).total())
    for path in graph.best_paths(8):
        totals = [
            (Graph.chain(path.inputs) @ each.over(LOG) @ Graph.chain(path.outputs)).total()
            for each in (short, graph)
        ]
        assert totals[0] == pytest.approx(totals[1])


def test_a_corridor_and_a_fork_both_go():
    arcs = [(0, 1, "a", None, 1.0), (1, 2, None, None, 2.0), (2, 3, None, None, 4.0)]
    arcs += [(3, 3, "b", None, 0.0), (3, 4, None, None, 8.0)]
    arcs += [(4, 5, "c", "c", 16.0), (4, 5, "d", "d", 32.0)]
    short = take_shortcuts(Graph(arcs, 0, [5], TROPICAL))
    assert len(short.states) == 3
    assert {arc[2]: arc[4] for arc in short.arcs} == {"a": 7, "b": 0, "c": 24, "d": 40}
