import random
from collections import Counter

import pytest

from semihmm.graphs.graph import Graph
from semihmm.graphs.on_demand.prefixes import share_prefixes
from semihmm.semirings import TROPICAL
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Lexicon


def listed(graph):
    return sorted((p.inputs, p.outputs, round(p.weight, 9)) for p in graph.paths())


@pytest.mark.parametrize("seed", range(40))
def test_every_path_of_a_random_graph_is_kept(seed):
    rng = random.Random(seed)
    arcs = [
        (
            s,
            rng.randint(s + 1, 7),
            rng.choice([*"aab", None]),
            rng.choice(["x", None]),
            rng.random(),
        )
        for s in (0, 0, 0, 0, *range(7), *rng.choices(range(7), k=3))
    ]
    graph = Graph(arcs, 0, {7: 0.5, rng.randrange(7): 0.25}, TROPICAL)
    assert listed(share_prefixes(graph)) == listed(graph)


def test_homophones_and_prefixes_survive_in_a_loop():
    words = {"to": "tu", "two": "tu", "tool": "tul", "tea": "ti", "eel": "il"}
    model = LanguageModel.estimate([["two", "tool"], ["to", "tea", "eel"]], order=2)
    graph = Lexicon.of({word: [list(phones)] for word, phones in words.items()}).graph().over(
        TROPICAL
    ) @ model.graph(exact=True)
    shared = share_prefixes(graph)
    assert max(Counter(arc[0] for arc in shared.arcs if arc[2] == "t").values()) == 1
    for phones in map(Graph.chain, ["tutul", "tiil", ["t", "u", "sil", "t", "u"]]):
        assert listed(phones @ shared) == listed(phones @ graph) != []


def test_the_cheapest_words_cost_comes_first():
    arcs = [(0, 1, "t", "to", 2.0), (1, 3, "u", None, 0.0)]
    arcs += [(0, 2, "t", "tea", 5.0), (2, 3, "i", None, 0.0)]
    shared = share_prefixes(Graph(arcs, 0, [3], TROPICAL))
    assert {arc[2:] for arc in shared.arcs} == {("t", None, 2), ("u", "to", 0), ("i", "tea", 3)}
