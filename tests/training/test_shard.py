import pickle
import tracemalloc

import numpy as np
from pytest import approx
from support.models import lexicon, phones, spoken

import semihmm as sh
from semihmm.training.shard import Shard
from semihmm.trellis import scores

MODEL = phones(0.5) @ lexicon()
RECORDINGS, TRANSCRIPTS = spoken(10)


def test_an_alignment_holds_each_sequences_best_path():
    shard = pickle.loads(pickle.dumps(Shard(MODEL, RECORDINGS, TRANSCRIPTS)))
    alignment = shard.align(MODEL.parameters)
    for number, (frames, words) in enumerate(zip(RECORDINGS, TRANSCRIPTS, strict=True)):
        path = (MODEL @ sh.Graph.chain(words)).decode(frames)
        assert alignment.log_probs[number] == approx(path.log_prob)
        assert np.array_equal(alignment.rows[slice(*shard.bounds[number : number + 2])], path.rows)
        outputs = [MODEL.arcs[arc][4] for arc in alignment.arcs[number]]
        assert [word for word in outputs if word] == words


def test_graphs_serve_new_frames_and_new_parameters():
    moved, other = [frames + 3 for frames in RECORDINGS], phones(3.0, stay=0.2) @ lexicon()
    totals = Shard(MODEL, RECORDINGS, TRANSCRIPTS).with_sequences(moved).expect(other.parameters)
    pairs = zip(moved, TRANSCRIPTS, strict=True)
    assert totals.log_prob == approx(sum((other @ sh.Graph.chain(w)).score(x) for x, w in pairs))
    assert totals.emissions.counts.sum() == approx(totals.frames) == sum(map(len, moved))


def test_a_long_sequence_needs_no_table_of_frames_by_states(monkeypatch):
    states, frames = 200, 20_000
    model = sh.Model.left_to_right(states, sh.Gaussian(np.arange(states), np.ones(states)))
    sequence = np.linspace(0, states - 1, frames)
    monkeypatch.setattr(scores, "BUDGET", 2**21)
    expected = sh.train(model, [sequence], iterations=1).history[0]
    tracemalloc.start()
    try:
        sh.train(model, [sequence], iterations=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert expected == approx(model.score(sequence))
    assert peak < 8 * states * frames / 4


def test_totals_weigh_the_possible_sequences_and_name_the_others():
    coin = sh.Model.fully_connected([[0.25, 0.75, 0.0]])
    shard = Shard(coin, [[0, 1], [2], [1], [1, 2]], weights=[2, 0, 3, 1], names=list("abcd"))
    totals = shard.expect(coin.parameters)
    assert (totals.impossible, totals.frames) == (("b", "d"), 3)
    assert totals.log_prob == approx(2 * np.log(0.25 * 0.75) + 3 * np.log(0.75))


def test_each_sequence_keeps_its_frames_where_transcripts_put_them_in_another_order():
    coin = sh.Model.from_arcs([(0, 0, "H", 0.25, "h"), (0, 0, "T", 0.75, "t")], start=0)
    sequences = ["H", "TT", "H"]
    for transcripts in (None, ["h", "tt", "h"], [None, "tt", None]):
        found = Shard(coin, sequences, transcripts).align(coin.parameters)
        assert np.exp(found.log_probs) == approx([0.25, 0.75**2, 0.25])
