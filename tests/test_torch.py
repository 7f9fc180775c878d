"""Losses for PyTorch, against PyTorch's own CTC, listed paths and finite differences."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semihmm as sh

torch = pytest.importorskip("torch", reason="needs the extra `torch`")

from semihmm.torch import ctc_loss, log_likelihood  # noqa: E402

# The start is not the first state, and a null arc lies between frames.
WEIGHTED = sh.Graph(
    [("b", "b", 2, 2, 0.5), ("a", "b", 0, 0, 0.3), ("a", "a", 2, 2, 2.0), ("b", "a", None, 1, 0.2)],
    "a",
    {"b": 0.7, "a": 0.1},
    sh.PROBABILITY,
)
NULL_CYCLE = sh.Graph(
    [(0, 1, None, None, 0.3), (1, 0, None, None, 0.2), (1, 0, 1, 1, 0.5)], 0, [0], sh.PROBABILITY
)
ANYTHING = sh.Graph([(0, 0, k, k) for k in range(3)], 0, [0])


def noise(*shape, seed=0):
    return torch.tensor(np.random.default_rng(seed).normal(size=shape), requires_grad=True)


def assert_as_pytorch(logits, *arguments, **options):
    results = []
    for loss in (ctc_loss, torch.nn.functional.ctc_loss):
        value = loss(logits.log_softmax(-1), *arguments, **options)
        results.append((value, torch.autograd.grad(value, logits, noise(*value.shape))))
    torch.testing.assert_close(*results, equal_nan=True)


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(0, 6), st.lists(st.integers(1, 3), max_size=4)), min_size=1),
    st.integers(0, 3),
    st.sampled_from(["none", "sum", "mean"]),
    st.booleans(),
    st.booleans(),
)
def test_ctc_is_pytorchs_in_value_and_gradient(batch, blank, reduction, zero_infinity, is_padded):
    lengths, targets = zip(*batch, strict=True)
    targets = [(torch.tensor(target, dtype=torch.long) + blank) % 4 for target in targets]
    padded = torch.nn.utils.rnn.pad_sequence([*targets, torch.ones(5)], True, -100)[:-1]
    given = padded if is_padded else torch.cat(targets)
    sizes = tuple(map(len, targets))
    assert_as_pytorch(
        noise(6, len(batch), 4), given, lengths, sizes, blank, reduction, zero_infinity
    )


@pytest.mark.parametrize("reduction", ["none", "mean"])
def test_ctc_takes_one_sequence(reduction):
    lengths = torch.tensor(5), torch.tensor(2)
    assert_as_pytorch(noise(6, 4), torch.tensor([3, 3]), *lengths, reduction=reduction)


@pytest.mark.slow
def test_ctc_of_long_sequences_in_segments(monkeypatch):
    monkeypatch.setattr("semihmm.trellis.scores.BUDGET", 200_000)
    targets = torch.tensor(np.random.default_rng(0).integers(1, 30, (4, 60)))
    logits = (20 * noise(500, 4, 30)).detach().requires_grad_()
    assert_as_pytorch(logits, targets, [500, 20, 480, 59], [60, 5, 33, 60], reduction="none")


def test_ctc_has_the_true_gradient_without_a_softmax():
    assert torch.autograd.gradcheck(
        lambda scores: ctc_loss(scores, [[1, 1], [2, 0]], [4, 3], [2, 1]), noise(4, 2, 3)
    )


def listed_total(graph, table, state):
    """The sum over paths, by recursion. Null arcs must form no cycle."""
    total = graph.final.get(state, 0.0) if len(table) == 0 else 0.0
    for source, target, label, _, weight in graph.arcs:
        if source == state and label is None:
            total += weight * listed_total(graph, table, target)
        elif source == state and len(table):
            total += weight * math.exp(table[0][label]) * listed_total(graph, table[1:], target)
    return total


@st.composite
def graphs(draw):
    state, label = st.integers(0, 2), st.sampled_from([None, 0, 1, 3])
    arcs = draw(st.lists(st.tuples(state, state, label, st.floats(0.1, 2.0)), max_size=7))
    arcs = [(a, b, k, None, weight) for a, b, k, weight in arcs if k is not None or a < b]
    final = draw(st.dictionaries(state, st.floats(0.1, 2.0)))
    return sh.Graph(arcs, draw(state), final, sh.PROBABILITY)


@given(st.lists(st.tuples(graphs(), st.integers(0, 3)), min_size=1, max_size=3), st.booleans())
def test_the_likelihood_is_the_sum_over_listed_paths(batch, is_shared):
    own, lengths = zip(*batch, strict=True)
    own, scores = [own[0]] * len(own) if is_shared else own, noise(len(batch), 3, 4)
    found = log_likelihood(own[0] if is_shared else own, scores, lengths)
    rows = zip(own, scores.tolist(), lengths, strict=True)
    expected = [listed_total(graph, table[:n], graph.start) for graph, table, n in rows]
    assert found.exp().tolist() == pytest.approx(expected)
    frames = torch.autograd.grad(found.sum(), scores)[0].sum((1, 2))
    assert frames.tolist() == pytest.approx(np.multiply(lengths, np.array(expected) > 0))


@pytest.mark.parametrize("graph", [WEIGHTED, NULL_CYCLE])
def test_gradcheck_with_one_graph(graph):
    def total(scores, arcs, finals):
        return log_likelihood(graph, scores, [3, 1], arc_scores=arcs, final_scores=finals)

    weights = noise(len(graph.arcs)), noise(len(graph.final))
    assert torch.autograd.gradcheck(total, (noise(2, 3, 3), *weights))


@pytest.mark.parametrize("other", [ANYTHING, NULL_CYCLE])
def test_gradcheck_with_a_graph_for_each_sequence(other):
    def total(scores, *arcs):
        return log_likelihood([other, WEIGHTED], scores, [2, 3], arc_scores=arcs)

    assert torch.autograd.gradcheck(total, (noise(2, 3, 3), noise(3), noise(4)))


@pytest.mark.slow
def test_a_large_dense_graph_has_the_gradients_of_a_recurrence_in_pytorch():
    tags = range(16)
    arcs = [(a, b, b, b) for a, b in itertools.product(["start", *tags], tags)]
    scores, moves, factors = noise(9, 300, 16), noise(17, 16), noise(9)
    alpha = moves[0] + scores[:, 0]
    for frame in scores.unbind(1)[1:]:
        alpha = (alpha[:, :, None] + moves[1:]).logsumexp(1) + frame
    ours = log_likelihood(sh.Graph(arcs, "start", tags), scores, arc_scores=moves.flatten())
    both = ours, alpha.logsumexp(1)
    torch.testing.assert_close(
        *((v, torch.autograd.grad(v, (scores, moves), factors)) for v in both)
    )


def test_arc_scores_multiply_the_graphs_own_weights():
    scores, extra = noise(1, 3, 3), noise(4)
    heavier = WEIGHTED.with_weights(WEIGHTED.weights * extra.detach().exp().numpy())
    found = log_likelihood(WEIGHTED, scores, arc_scores=extra).exp().item()
    assert found == pytest.approx(listed_total(heavier, scores[0].tolist(), "a"))


@pytest.mark.parametrize("dtype", ["float64", "float32", "float16", "bfloat16"])
def test_the_dtype_is_kept(dtype):
    scores, arcs = (
        x.detach().to(getattr(torch, dtype)).requires_grad_() for x in (noise(2, 2, 3), noise(3))
    )
    values = (
        log_likelihood(ANYTHING, scores, arc_scores=arcs),
        ctc_loss(scores, [1], [2, 2], [1, 0]),
    )
    sum(value.sum() for value in values).backward()
    assert {x.dtype for x in (*values, scores.grad, arcs.grad)} == {scores.dtype}


def test_padding_is_never_read_and_an_impossible_sequence_adds_no_gradient():
    scores = torch.zeros(3, 2, 3)
    scores[0, 1] = math.nan
    nothing = sh.Graph.chain([0]) @ sh.Graph.chain([1])
    batch = [ANYTHING, sh.Graph.chain([1]), nothing]
    found = log_likelihood(batch, scores.requires_grad_(), [1, 2, 2])
    assert found.tolist() == pytest.approx([math.log(3), -math.inf, -math.inf])
    found.sum().backward()
    assert scores.grad.flatten().tolist() == pytest.approx([1 / 3] * 3 + [0] * 15)


def test_a_failure_arc_is_taken_only_for_want_of_another():
    graph = sh.Graph([(0, 2, 0, 0), (0, 1, sh.FAILURE, None), (1, 2, 0, 0), (1, 2, 1, 1)], 0, [2])
    assert log_likelihood(graph, torch.zeros(1, 1, 2)).exp().item() == pytest.approx(2)
    with pytest.raises(sh.SemihmmError, match="remove_failures"):
        log_likelihood(graph, torch.zeros(1, 1, 2), arc_scores=torch.zeros(4))


def test_a_divergent_cycle_is_named():
    graph = sh.Graph([("loop", "loop", None, None), ("start", "loop", 0, 0)], "start", ["loop"])
    with pytest.raises(sh.DivergenceError, match="loop"):
        log_likelihood([ANYTHING, graph], torch.zeros(2, 1, 3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scores": np.zeros((2, 4, 3))}, "tensor of floats, not ndarray"),
        ({"scores": torch.zeros(4, 3)}, r"\(batch, frames, labels\), not \(4, 3\)"),
        ({"scores": torch.zeros(2, 4, 2)}, "reads 2, .* 0 to 1"),
        ({"scores": torch.full((2, 4, 3), math.nan), "lengths": [0, 1]}, "Sequence 1 .* nan"),
        ({"graphs": [ANYTHING]}, "graphs must list 2"),
        ({"graphs": [ANYTHING, sh.Graph.chain("a")]}, 'Graph 1: An arc reads "a"'),
        ({"graphs": sh.Model.fully_connected([[1.0]])}, "to_graph"),
        ({"lengths": [4]}, "1 length for a batch of 2"),
        ({"lengths": [4, 5]}, r"lengths\[1\] is 5"),
        ({"lengths": [0.5, 1.0]}, "whole numbers"),
        ({"arc_scores": torch.zeros(2)}, "2 entries, for 3 arcs"),
        ({"final_scores": torch.tensor([math.inf])}, r"final_scores\[0\] is inf"),
    ],
)
def test_bad_arguments_of_the_likelihood_are_refused(change, message):
    with pytest.raises(sh.SemihmmError, match=message):
        log_likelihood(**{"graphs": ANYTHING, "scores": torch.zeros(2, 4, 3)} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"log_probs": torch.zeros(2, 4, 3)}, "order of the axes"),
        ({"log_probs": torch.full((4, 2, 3), math.nan)}, "nan at frame 0"),
        ({"targets": [[1], [0]]}, "Target 1 holds the label 0"),
        ({"targets": [3, 1]}, "Target 0 holds the label 3"),
        ({"targets": [1, 1, 1]}, "add up to 2"),
        ({"targets": [[1, 1]]}, r"\(2, longest\)"),
        ({"target_lengths": [1, 2]}, r"target_lengths\[1\] is 2"),
        ({"blank": 3}, "only 3 labels"),
        ({"reduction": "max"}, "reduction must be"),
    ],
)
def test_bad_arguments_of_ctc_are_refused(change, message):
    good = {"targets": [[1], [2]], "input_lengths": [4, 4], "target_lengths": [1, 1]}
    with pytest.raises(sh.SemihmmError, match=message):
        ctc_loss(**{"log_probs": torch.zeros(4, 2, 3)} | good | change)


def test_too_many_arcs_are_refused(monkeypatch):
    monkeypatch.setattr("semihmm.torch.checks.MAX_ARCS", 5)
    with pytest.raises(sh.SemihmmError, match="6 arcs, and the limit is 5"):
        log_likelihood([ANYTHING] * 2, torch.zeros(2, 1, 3))
