"""Sentences that share a network give what the generic sweep gives for each alone."""

import itertools
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from support.families import NAMES, tables
from support.models import lexicon, phones, spoken

import semihmm as sh
from semihmm._jit.kernel import forced
from semihmm.graphs.search import elimination
from semihmm.training import sentences
from semihmm.training.shard import Shard
from semihmm.trellis import scores

EITHER = sh.Graph([(0, 1, "ab", "ab", 0.25), (0, 1, "c", "c", 0.5)], 0, {1: 0.5}, sh.PROBABILITY)


def compare(model, sequences, transcripts, weights):
    shard = Shard(model, sequences, transcripts, weights)
    totals, alignment = shard.expect(model.parameters), shard.align(model.parameters)
    graphs = [t if isinstance(t, sh.Graph) else sh.Graph.chain(t) for t in transcripts]
    log_prob, impossible, alone, best = 0.0, [], [], []
    for number, (x, graph, weight) in enumerate(zip(sequences, graphs, weights, strict=True)):
        sentence = model @ graph
        cost = sentence.trellis(x).total(sh.LOG) if sentence.states else np.inf
        if cost == np.inf:
            impossible.append(number)
            assert alignment.log_probs[number] == -np.inf
            continue
        log_prob -= weight * cost
        assert alignment.log_probs[number] == approx(-sentence.trellis(x).total(sh.TROPICAL))
        rows = alignment.rows[slice(*shard.bounds[number : number + 2])]
        assert rows.tolist() == sentence.decode(x).rows.tolist()
        own = Shard(sentence, [x], weights=[weight])
        alone.append(own.expect(model.parameters))
        best.append(own.align(model.parameters).transitions)
    assert totals.log_prob == approx(log_prob) and list(totals.impossible) == impossible
    assert alignment.transitions == approx(sum(best))
    assert totals.transitions == approx(sum(each.transitions for each in alone))
    together, apart = (model.reestimate(each) for each in (totals, sum(alone)))
    frames = shard.frames
    assert together.emissions.log_scores(frames) == approx(apart.emissions.log_scores(frames))
    return shard


@pytest.mark.parametrize("budget", [2**28, 4000])
@pytest.mark.parametrize("together", [500, 9])
def test_repeated_weighted_empty_and_impossible_transcripts(mode, monkeypatch, budget, together):
    monkeypatch.setattr(scores, "BUDGET", budget)
    monkeypatch.setattr(sentences, "_LABELS_TOGETHER", together)
    model, (recordings, texts) = phones(0.5) @ lexicon(), spoken(6)
    recordings = [recordings[0], *recordings, recordings[1][:3], recordings[2], [], [-10, -6], []]
    texts = [["unknown"], *texts, texts[1], EITHER, [], [], ["c"]]
    shard = compare(model, recordings, texts, np.arange(1, len(texts) + 1) / 4)
    assert (len(shard._groups) == 1) == (together == 500)
    assert "unknown" in shard.why_impossible(0, model.parameters)
    assert "shorter than" in shard.why_impossible(7, model.parameters)


@pytest.mark.parametrize("name", NAMES)
def test_every_family_scores_and_counts_under_rows_that_change(name, mode):
    arcs = [(0, row + 1, row, 1 / 3, "xyz"[row]) for row in range(3)]
    arcs += [(row + 1, row + 1, row, 0.7) for row in range(3)]
    arcs += [(row + 1, 4, None, 0.3) for row in range(3)]
    model = sh.Model.from_arcs(arcs, 0, [4], tables()[name]).closure()
    texts = ["x", "zy", "xyz", "zy", "yy", "zxz"]
    rng = np.random.default_rng(0)
    rows = [np.repeat(["xyz".index(letter) for letter in text], 9) for text in texts]
    compare(model, [model.emissions.sample(each, rng) for each in rows], texts, [1.0] * 6)


def test_null_arcs_may_form_cycles(monkeypatch):
    # The limit on summing cycles is enough for each sentence, though not for all at once.
    monkeypatch.setattr(elimination, "MOST_STEPS", 60)
    arcs = [(0, 1, "a", 0.3, "x"), (0, 1, "a", 0.2, "y"), (0, 1, "b", 0.2, "y"), (0, 1, None, 0.3)]
    model = sh.Model.from_arcs([*arcs, (1, 0, None, 0.5), (1, 2, None, 0.5)], 0, [2])
    texts = ["".join(letters) for letters in itertools.product("xy", repeat=3)]
    shard = Shard(model, ["aaa"] * len(texts), texts)
    totals = [(model @ sh.Graph.chain(text)).trellis("aaa") for text in texts]
    assert shard.expect(model.parameters).log_prob == approx(-sum(t.total(sh.LOG) for t in totals))
    assert shard.align(model.parameters).log_probs == approx(
        [-t.total(sh.TROPICAL) for t in totals]
    )


def test_transcripts_too_large_to_compose_together_go_one_at_a_time(monkeypatch):
    monkeypatch.setattr(sentences, "_ARCS_TOGETHER", 20)
    recordings, texts = spoken(6)
    shard = compare(phones(0.5) @ lexicon(), recordings, texts, [1.0] * 6)
    assert len(shard._groups) == len(set(map(tuple, texts))) > 1


def test_memory_does_not_grow_as_sentences_times_the_rows_of_the_table():
    rows, count = 20_000, 200
    table = sh.Gaussian(np.zeros(rows), np.ones(rows))
    arcs = [(0, 0, row, 1 / rows, row) for row in range(rows)]
    model = sh.Model.from_arcs(arcs, 0, emissions=table)
    data = [[0.0]] * count, [[row] for row in range(rows - count, rows)]
    with forced(compiled=True):
        Shard(model, *data)  # What is imported, compiled or cached does not count.
        tracemalloc.start()
        shard = Shard(model, *data)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < rows * count
    assert shard.align(model.parameters).rows.tolist() == list(range(rows - count, rows))


def test_a_family_is_not_asked_for_the_statistics_of_no_frames():
    class Fussy(sh.Poisson):
        def statistics(self, frames, occupancy, rows=None):
            assert len(frames)
            return super().statistics(frames, occupancy, rows)

    arcs = [(0, 0, 0, 0.5, "x"), (0, 0, 1, 0.5, "y")]
    model = sh.Model.from_arcs(arcs, 0, emissions=Fussy([1.0, 2.0]))
    totals = Shard(model, [[3, 5], [4]], ["xy", "x"]).expect(model.parameters)
    assert model.reestimate(totals).emissions.rates.ravel() == approx([3.5, 5.0])


def test_each_sentence_counts_its_own_end_probability(mode):
    arcs = [(0, 1, "a", 0.5, "x"), (0, 2, "a", 0.5, "y"), (1, 1, "b", 0.6), (2, 2, "b", 0.3)]
    model = sh.Model.from_arcs(arcs, 0, {1: 0.4, 2: 0.7})
    trained = sh.train(model, ["abbb", "ab"], ["x", "y"], iterations=1)
    assert dict(trained.final) == approx({1: 1 / 4, 2: 1 / 2})
