import numpy as np
import pytest

import semihmm as sh

ARCS = [("s", "t", "a", None, 0.5), ("t", "t", None, 7, 0.25), ("t", "u", ("b", 1), 3, 1.0)]
WEIGHTED = sh.Graph(ARCS, "s", {"u": 0.5, "t": 0.125}, sh.PROBABILITY)
LEXICON = sh.Graph.lexicon({"a": [["ah"]], "bee": [["b", "iy"]]}, silence="sil")


@pytest.mark.parametrize(
    "graph",
    [
        WEIGHTED,
        WEIGHTED.over(sh.COUNTING),
        WEIGHTED.over(sh.ENTROPY),
        LEXICON,
        LEXICON @ sh.Graph.chain(["bee"]),
        sh.Graph.chain([]),
        sh.Graph.chain([-3, 2**40, True]),
        sh.Graph([], None, []),
    ],
    ids=repr,
)
def test_arrays_give_the_same_graph_back(graph):
    back = sh.Graph.from_arrays(**graph.to_arrays())
    for name in ("arcs", "states", "start", "final", "semiring"):
        assert getattr(back, name) == getattr(graph, name)
    assert back.topology.breaks.tolist() == graph.topology.breaks.tolist()


def test_whole_numbers_are_their_own_labels():
    arrays = sh.Graph.chain([9, None, 4]).to_arrays()
    assert (arrays["input"].tolist(), arrays["input_labels"]) == ([9, -1, 4], None)


def test_a_graph_shares_no_array_with_its_user():
    source, weights = np.array([0, 1], np.int32), np.array([1.0, 2.0])
    graph = sh.Graph.from_arrays(source, [1, 2], [5, 6], None, weights, final=[2], semiring=sh.LOG)
    source[:], weights[:] = 9, 9
    for value in graph.to_arrays().values():
        if isinstance(value, np.ndarray):
            value[:] = 9
    assert graph.arcs == ((0, 1, 5, 5, 1.0), (1, 2, 6, 6, 2.0))


@pytest.mark.parametrize(
    "change, message",
    [
        ({"target": [1]}, r"target has shape \(1,\), where \(2,\)"),
        ({"source": [[0, 1]]}, "one dimension"),
        ({"source": [[0], [1, 2]]}, "one dimension"),
        ({"source": [0.0, 1.5]}, "whole numbers"),
        ({"source": [0, -1]}, "source holds -1"),
        ({"target": [1, 2**32 + 2]}, "limits"),
        ({"target": [1, 2**30]}, "number them densely"),
        ({"input": ["a", "b"]}, "input_labels="),
        ({"input_labels": ["a"]}, "only 1 label"),
        ({"final": [2, 2]}, "twice"),
        ({"start": -1}, "The start"),
        ({"states": ["a", "b"]}, "target holds 2"),
        ({"states": ["a", "b", "a"]}, "of its own"),
        ({"weights": [1.0, 2.0]}, "need a semiring"),
        ({"weights": [1.0], "semiring": sh.LOG}, "2 weights, one for each arc"),
    ],
)
def test_wrong_arrays_are_refused(change, message):
    arrays = {"source": [0, 1], "target": [1, 2], "input": [0, 1], "final": [2]}
    with pytest.raises(sh.SemihmmError, match=message):
        sh.Graph.from_arrays(**arrays | change)


def test_new_weights_keep_the_arcs_and_the_final_weights():
    changed = WEIGHTED.with_weights(np.array([1, 0, 0.5], np.float32))
    assert changed.total() == 0.125 + 0.5 * 0.5
    assert WEIGHTED.with_weights([1, 0, 1], [2, 3]).total() == 5
    assert WEIGHTED.with_weights([0, 1, 0], semiring=sh.TROPICAL).total() == np.log(2)
    assert WEIGHTED.arcs == tuple(ARCS)


@pytest.mark.parametrize(
    "graph, weights, message",
    [
        (WEIGHTED, np.ones((3, 1)), r"shape \(3, 1\)"),
        (WEIGHTED, [1.0, 1.0], "3 weights"),
        (WEIGHTED, 1.0, "must be a list"),
        (WEIGHTED, [1.0, np.nan, 1.0], "Arc 1"),
        (sh.Graph.chain("a"), [1.0], "semiring="),
    ],
)
def test_wrong_weights_are_refused(graph, weights, message):
    with pytest.raises(sh.SemihmmError, match=message):
        graph.with_weights(weights)
