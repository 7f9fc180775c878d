import itertools
import random

import pytest

from semihmm.graphs.graph import Graph
from semihmm.graphs.on_demand.shortcuts import skip_junctions, take_shortcuts
from semihmm.graphs.on_demand.twins import merge_twins
from semihmm.semirings import LOG, TROPICAL


def corridor(rng):
    ends = [(s, s + 1) for s in range(9)] + [(rng.randrange(10), rng.randrange(10)) for _ in "abcd"]
    labels = [("a", None), ("b", "x"), (None, "y"), *[(None, None)] * 4]
    arcs = [(*pair, *rng.choice(labels), 2 + rng.random()) for pair in ends]
    return Graph(arcs, 0, {9: 0.5, rng.randrange(9): 0.25}, TROPICAL)


def units(rng):
    """Lines of looping states between two hubs, with so few kinds of arc that many are alike."""
    arcs = []
    for unit in range(10):
        states = [*((unit, place) for place in range(rng.randint(1, 3))), rng.randrange(2)]
        for hub in rng.choices([0, 1], k=rng.randint(1, 2)):
            arcs.append((hub, states[0], "a", rng.choice([None, None, "x"]), 4.0))
        for state, after in itertools.pairwise(states):
            loops = rng.choice(["a", "a", "a", "b", "", "ab"])
            arcs += [(state, state, label, None, 2.0) for label in loops]
            arcs.append((state, after, rng.choice("aab"), None, rng.choice([1.0, 1.0, 1.5])))
    return Graph([*arcs, (0, 1, "b", None, 1.0)], 0, {1: 0.5, (0, 0): 0.25}, TROPICAL)


@pytest.mark.parametrize(
    ("make", "change", "growth"),
    [(corridor, take_shortcuts, 1), (corridor, skip_junctions, 1.5), (units, merge_twins, 3)],
)
@pytest.mark.parametrize("seed", range(25))
def test_every_string_of_a_random_graph_with_cycles_keeps_its_paths(seed, make, change, growth):
    graph = make(random.Random(seed))
    short = change(graph)
    assert len(short.arcs) <= growth * len(graph.arcs)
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


def test_a_junction_is_passed_over_unless_that_adds_too_many_arcs():
    def star(rays):
        arcs = [(0, ("in", n), n, None, 1.0) for n in range(rays)]
        arcs += [(("in", n), "hub", None, None, 2.0) for n in range(rays)]
        arcs += [("hub", "end", n, n, 4.0) for n in range(rays)]
        return skip_junctions(Graph(arcs, 0, ["end"], TROPICAL))

    assert sorted(arc[4] for arc in star(2).arcs) == [1, 1, 6, 6, 6, 6]
    assert len(star(9).arcs) == 27


def test_units_share_the_states_in_which_they_agree_also_after_two_sources():
    arcs = [("start", source, source, None, 0.0) for source in ("left", "right")]
    for rows in ("abc", "abd", "aef"):
        states = [(rows, place) for place in range(3)]
        arcs += [(source, states[0], rows[0], None, 0.0) for source in ("left", "right")]
        arcs += [(state, state, row, None, 1.0) for state, row in zip(states, rows, strict=True)]
        arcs += zip(
            states, [*states[1:], "end"], [*rows[1:], "."], [None] * 3, [2.0] * 3, strict=True
        )
    merged = merge_twins(Graph(arcs, "start", ["end"], TROPICAL))
    assert sorted(arc[2] for arc in merged.arcs if arc[0] == arc[1]) == [*"abcdef"]
