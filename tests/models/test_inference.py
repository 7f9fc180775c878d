"""Inference through a model's public methods, on the inputs where toolkits go wrong."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support.models import listed_paths, probability, stock, weather

import semihmm as sh

FAR_APART = sh.Model.from_matrices([0.5, 0.5], np.eye(2), sh.Gaussian([0.0, 100.0], [1.0, 1.0]))
NEAR = sh.Model.from_matrices(
    [0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], sh.Gaussian([0.0, 2.0], [1.0, 1.0])
)


@given(st.integers(0, 10**6), st.lists(st.sampled_from([0, 1, None]), max_size=4))
def test_inference_agrees_with_a_listing_of_paths(seed, sequence):
    rng, arcs, final = np.random.default_rng(seed), [], {}
    for source in range(3):
        *moves, final[source] = rng.dirichlet(np.ones(4))
        for weight, target in zip(moves, rng.integers(3, size=3).tolist(), strict=True):
            null = target > source and rng.random() < 0.5
            arcs.append((source, target, None if null else int(rng.integers(3)), weight))
    model = sh.Model.from_arcs(arcs, 0, final, sh.Categorical(rng.dirichlet([1, 1], 3)))
    paths = listed_paths(model, sequence)
    total = sum(weight for weight, _ in paths)
    assert probability(model, sequence) == approx(total)
    if paths:
        assert math.exp(model.decode(sequence).log_prob) == approx(max(paths)[0])
        states, rows = np.zeros((2, len(sequence), 3))
        for weight, numbers in paths:
            emitting = [arcs[n] for n in numbers if arcs[n][2] is not None]
            for frame, (_, target, row, _) in enumerate(emitting):
                states[frame, model.states.index(target)] += weight / total
                rows[frame, row] += weight / total
        assert model.posteriors(sequence) == approx(states)
        assert model.gradient(sequence) == approx(rows)


def test_null_cycles():
    arcs = [(0, 1, "a", 1.0), (1, 0, None, 0.3), (1, 1, None, 0.2), (1, 2, None, 0.5)]
    model = sh.Model.from_arcs(arcs, 0, [2])
    assert probability(model, "aaa") == approx(0.087890625)
    assert math.exp(model.decode("aaa").log_prob) == approx(0.045)
    trained = sh.train(model, ["aaa"], iterations=1)
    assert [arc[3] for arc in trained.arcs] == approx([1, 2 / 3.75, 0.75 / 3.75, 1 / 3.75])


def test_the_best_state_dies(mode):
    frames, expected = [0.0, 100.0], approx(-5001.837877, abs=1e-6)
    assert FAR_APART.score(frames) == expected
    assert FAR_APART.score_batch([frames] * 9).tolist() == [expected] * 9
    assert -FAR_APART.trellis(frames).total(sh.LOG) == expected
    assert FAR_APART.trellis(frames).counts().log_prob == expected
    assert sh.train(FAR_APART, [frames], iterations=1).history[0] == expected
    assert FAR_APART.posteriors(frames) == approx(np.full((2, 2), 0.5))


@pytest.mark.slow
def test_a_million_frames_and_one_far_from_every_mean():
    frames = np.random.default_rng(0).normal(size=1_000_000)
    frames[500] = 1000
    assert -math.inf < NEAR.decode(frames).log_prob < NEAR.score(frames) < 0
    assert abs(NEAR.posteriors(frames).sum(axis=1) - 1).max() < 1e-9


def test_underflow_points_to_log():
    with pytest.warns(sh.SemihmmWarning, match="LOG"):
        weather().trellis("CW" * 1000).total(sh.PROBABILITY)


def test_no_path():
    model = sh.Model.from_arcs([(0, 0, "a", 0.5), (0, 1, "b", 0.5), (1, 1, "b", 1.0)], 0)
    assert model.score("aabab") == -math.inf
    for call in (model.decode, model.posteriors, model.gradient):
        with pytest.raises(sh.NoPathError, match="frame 3"):
            call("aabab")
    with pytest.raises(sh.NoPathError, match="sequence 1.*frame 1"):
        model.decode_batch(["ab", "ba"])


@pytest.mark.parametrize(
    ("model", "good", "bad", "value"),
    [
        (weather(), "C", "CX", '"X"'),
        (stock(), ["up"], ["up", "sideways"], "sideways"),
        (sh.Model.fully_connected(np.eye(2)), [0], [0, -1], "-1"),
        (NEAR, [0.0], [0.0, math.inf], "inf"),
        (NEAR, [0.0], [[0.0], [7.0, 8.0]], "7"),
        (sh.Model.fully_connected(sh.GivenScores(1)), [0.0], [0.0, math.inf], "inf"),
    ],
)
def test_a_bad_frame_is_named_with_its_sequence_and_value(model, good, bad, value):
    for call in (model.score_batch, model.decode_batch, lambda batch: sh.train(model, batch)):
        with pytest.raises(sh.SemihmmError, match=r"Sequence 2.*frame 1") as refusal:
            call([good, good, bad])
        assert value in str(refusal.value)
    with pytest.raises(sh.SemihmmError, match="frame 1"):
        model.score(bad)


def test_missing_frames_are_summed_out():
    either = probability(weather(), "CCW") + probability(weather(), "CWW")
    assert probability(weather(), ["C", None, "W"]) == approx(either)
    assert NEAR.score([1.0, math.nan]) == approx(NEAR.score([1.0]))


def test_decode_is_legal_where_the_likeliest_states_are_not():
    transitions = np.eye(4)[[0, 3, 3, 3]]
    model = sh.Model.from_matrices([0.4, 0.3, 0.3, 0], transitions, np.ones((4, 1)))
    assert model.posteriors([0, 0]).argmax(axis=1).tolist() == [0, 3]
    assert model.decode([0, 0]).states == (0, 0)


def test_a_beam_may_lose_the_best_path():
    frames = [49.0, 100.0]
    assert FAR_APART.decode(frames, beam=1000).states == FAR_APART.decode(frames).states == (1, 1)
    assert FAR_APART.decode(frames, beam=10).states == (0, 0)


@pytest.mark.parametrize("names", [range(256), range(257), [1, 0], [False, True], "ab"])
def test_a_path_gives_states_by_name_and_by_number(names):
    count = len(names)
    table = sh.GivenScores(count)
    model = sh.Model.from_matrices(np.full(count, 1 / count), np.eye(count), table, states=names)
    path = model.decode([np.arange(count)])
    assert (repr(path.states), path.state_numbers.tolist()) == (repr((names[-1],)), [count - 1])


def test_empty_and_unequal_sequences():
    rng = np.random.default_rng(0)
    batch = [rng.normal(size=length) for length in (0, 1, 3000, 2, 0, 40)]
    assert NEAR.score([]) == 0
    assert NEAR.decode([]).states == ()
    assert NEAR.posteriors([]).shape == (0, 2)
    assert NEAR.score_batch(batch) == approx([NEAR.score(frames) for frames in batch])
    assert [p.states for p in NEAR.decode_batch(batch)] == [NEAR.decode(x).states for x in batch]
    assert (len(NEAR.score_batch([])), NEAR.decode_batch([])) == (0, [])


def test_every_container_gives_the_same_result():
    values = [0, 2, 1]
    forms = [tuple, np.array, np.float32, pd.Series, pd.DataFrame, iter, np.vstack]
    for model in (NEAR, sh.Model.fully_connected([[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]])):
        for form in forms:
            assert model.score(form(values)) == approx(model.score(values))
            assert list(model.trellis(form(values)).legend.frames) == ["0", "2", "1"]
    for form in (list, tuple, np.array, pd.Series):
        assert weather().score(form(list("CCW"))) == approx(weather().score("CCW"))


def test_text_is_not_a_batch():
    with pytest.raises(sh.SemihmmError, match="put a single one in a list"):
        weather().score_batch("CCWW")


def test_gradient_of_given_scores_matches_finite_differences():
    model = sh.Model.left_to_right(3, sh.GivenScores(3), skip=0.1)
    table = np.random.default_rng(0).normal(size=(5, 3))
    table[0, 2] = -np.inf
    steps = 1e-6 * np.eye(15).reshape(15, 5, 3)
    slopes = (model.score_batch(table + steps) - model.score_batch(table - steps)) / 2e-6
    assert model.gradient(table).ravel() == approx(slopes, abs=1e-7)


def test_a_large_alphabet():
    model = sh.Model.from_arcs([(0, 0, f"w{n}", 0.005) for n in range(200)], 0)
    assert probability(model, ["w7", None, "w199", "w7"]) == approx(0.005**3)


def test_information_criteria_count_free_parameters():
    moves = [["up", "down", "flat"], ["up"]]
    log_prob = stock().score_batch(moves).sum()
    assert stock().aic(moves) == approx(2 * 14 - 2 * log_prob)
    assert stock().bic(moves) == approx(14 * math.log(4) - 2 * log_prob)
