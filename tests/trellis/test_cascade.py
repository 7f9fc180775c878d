import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from semihmm.errors import NoPathError
from semihmm.graphs.graph import Graph
from semihmm.graphs.topology import Topology
from semihmm.semirings import TROPICAL
from semihmm.trellis.beam.best_path import Beam
from semihmm.trellis.beam.cascade import Cascade
from semihmm.trellis.scores import TableScores

SPELLINGS = [("x", (0, 1)), ("y", (0, 1)), ("z", (0, 2, 1)), ("x", (2,)), ("w", (0, 2, 0))]


def lexicon():
    arcs = []
    for number, (word, units) in enumerate(SPELLINGS):
        states = [0, *((number, place) for place in range(1, len(units))), 0]
        outputs = [word, *[None] * len(units)]
        arcs += zip(states, states[1:], units, outputs, itertools.repeat(0.1 * number))
    return Graph(arcs, 0, [0], TROPICAL)


def random_words(rng, failing):
    """Arcs are (source, target, word, cost). Those without a word lead to a lower state."""
    arcs = [(*rng.integers(4, size=2), rng.choice([*"xyzw"]), 3 * rng.random()) for _ in range(10)]
    sources = [1, 2, 3] if failing else rng.integers(1, 4, 4)
    arcs += [(source, rng.integers(source), None, rng.normal()) for source in sources]
    finals = rng.random(4)
    listed = [(source, target, word, word) for source, target, word, _ in arcs]
    topology = Topology.from_arcs(listed, 3, range(4), range(4))
    failures = np.arange(10, len(arcs)) if failing else ()
    topology = replace(topology, failures=failures)
    return arcs, finals, Graph.from_topology(topology, TROPICAL, [a[3] for a in arcs], finals)


def cheapest(arcs, finals, failing, state, words):
    own = [arc for arc in arcs if arc[0] == state]
    rest = [(arc, words[1:]) for arc in own if words and arc[2] == words[0]]
    if not failing or (words and not rest):
        rest += [(arc, words) for arc in own if arc[2] is None]
    onward = [arc[3] + cheapest(arcs, finals, failing, arc[1], left) for arc, left in rest]
    return min([*onward, math.inf if words else finals[state]])


def spelt(table):
    """Each sentence that fills the frames, with the cost of one way to say it."""
    if not len(table):
        yield (), 0.0
    for number, (word, units) in enumerate(SPELLINGS):
        if len(units) <= len(table):
            cost = 0.1 * number * len(units) - table[range(len(units)), units].sum()
            yield from (((word, *rest), cost + more) for rest, more in spelt(table[len(units) :]))


@pytest.mark.slow
@pytest.mark.parametrize("failing", [True, False], ids=["failure arcs", "epsilons"])
def test_composing_on_demand_finds_the_best_of_all_listed_sentences(mode, failing):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        arcs, finals, words = random_words(rng, failing)
        table = -2 * rng.random((6, 3))
        costs = {}
        for said, cost in spelt(table):
            cost += 2 * cheapest(arcs, finals, failing, 3, said) - 0.5 * len(said)
            costs[said] = min(cost, costs.get(said, math.inf))
        cascade = Cascade.on_demand([], lexicon(), words).weighted(2, -0.5)
        beam, scores = Beam(cascade.space, math.inf), TableScores(table[:, cascade.inputs])
        if min(costs.values()) == math.inf:
            with pytest.raises(NoPathError):
                beam.route(scores)
            continue
        route = beam.route(scores)
        assert -route.log_prob == pytest.approx(min(costs.values()))
        assert -route.log_prob == pytest.approx(costs[cascade.spell(route)])


def test_a_branch_pays_for_its_likeliest_word_on_its_first_arc():
    # The second word can only be "w", whose cost is due before it parts from "x", "y" and "z".
    arcs = [(0, 1, word, word, 0.0) for word in "xyzw"] + [(1, 1, "w", "w", 50.0)]
    cascade = Cascade.on_demand([], lexicon(), Graph(arcs, 0, [1], TROPICAL))
    search = Beam(cascade.space, math.inf).start()
    table = np.array([[-np.inf, -np.inf, 0.0], [0.0, -np.inf, -np.inf]])
    search.feed(TableScores(table[:, cascade.inputs]))
    assert search.route(final=False).log_prob == pytest.approx(-0.3 - 50)


def test_histories_that_know_no_word_of_a_branch_share_one_token_in_it():
    # "x" and "y" sound alike and lead to the states 1 and 2, which can only back off.
    said = [(0, 1, "x", "x"), (0, 2, "y", "y"), (3, 3, "z", "z"), (3, 3, "w", "w")]
    topology = Topology.from_arcs([*said, (1, 3, None, None), (2, 3, None, None)], 0, [3], range(4))
    topology = replace(topology, failures=np.array([4, 5]))
    words = Graph.from_topology(topology, TROPICAL, [0.0, 1.0, 2.0, 4.0, 16.0, 8.0], [0.0])
    spellings = [(0, "a", 0, "x"), (0, "b", 0, "y"), ("a", 0, 1, None), ("b", 0, 1, None)]
    spellings += [(0, "c", 2, "z"), (0, "d", 2, "w"), ("c", 0, 0, None), ("d", 0, 1, None)]
    cascade = Cascade.on_demand([], Graph(spellings, 0, [0]), words)
    search, table = Beam(cascade.space, math.inf).start(), np.where(np.eye(3), 0.0, -np.inf)
    search.feed(TableScores(table[:, cascade.inputs]))
    assert np.isfinite(search.scores).sum() == 1
    search.feed(TableScores(table[1:2, cascade.inputs]))
    assert (cascade.spell(search.route()), search.route().log_prob) == (("y", "w"), -(1 + 8 + 4))
