import math
import os
import signal

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import CategoricalHMM
from pytest import approx
from support.families import NAMES, parameters, tables
from support.models import STOCK, lexicon, phones, rises, spoken, stock, weather

import semihmm as sh

STICKY = np.array([[0.8, 0.2, 0.0], [0.1, 0.7, 0.2], [0.3, 0.0, 0.7]])
TEXTS = ["CCWWC", "WWWW", "CWCCCCWW", "C"]


def sticky(table):
    return sh.Model.from_matrices([0.5, 0.5, 0.0], STICKY, table)


def samples(model, count, length):
    rng = np.random.default_rng(0)
    return [model.sample(length, seed=rng)[0] for _ in range(count)]


def probabilities(model):
    return [arc[3] for arc in model.arcs]


def test_five_passes_agree_with_hmmlearn():
    model = sh.Model.from_matrices(*STOCK)
    sequences = samples(model, 6, 30)
    peer = CategoricalHMM(3, n_iter=5, tol=-math.inf, init_params="")
    peer.startprob_, peer.transmat_, peer.emissionprob_ = map(np.array, STOCK)
    peer.fit(np.concatenate(sequences)[:, None], [30] * 6)
    trained = sh.train(model, sequences, iterations=5, tolerance=None)
    start, transitions, emissions, _ = trained.to_matrices()
    assert list(trained.history) == approx(list(peer.monitor_.history))
    assert start == approx(peer.startprob_)
    assert transitions == approx(peer.transmat_)
    assert emissions.probabilities == approx(peer.emissionprob_)


@pytest.mark.filterwarnings("ignore:No frame reached")
@pytest.mark.parametrize("name", NAMES)
def test_no_method_lowers_its_objective(name):
    sequences, start = samples(sticky(tables(0)[name]), 5, 80), sticky(tables(1)[name])
    for method in ("baum-welch", "viterbi", "map"):
        trained = sh.train(start, sequences, method=method, iterations=6, tolerance=None)
        assert rises(trained.history)
        assert trained.history[-1] > trained.history[0]
        assert (trained.to_matrices()[1][STICKY == 0] == 0).all()


@pytest.mark.parametrize("name", ["poisson", "diagonal", "full", "diagonal mixture", "stack"])
def test_parameters_are_recovered(name):
    truth = sticky(tables(0)[name])
    start = sh.Model.fully_connected(tables(1)[name])
    trained = sh.train(start, samples(truth, 40, 600), iterations=25, tolerance=0.01)
    assert trained.to_matrices()[1] == approx(STICKY, abs=0.03)
    assert parameters(trained.emissions) == approx(parameters(truth.emissions), rel=0.1, abs=0.1)


def test_embedded_training_recovers_phones_that_serve_another_lexicon():
    recordings, transcripts = spoken(150)
    trained = sh.train(phones(1.0, stay=0.3) @ lexicon(), recordings, transcripts, iterations=8)
    assert rises(trained.history)
    assert trained.emissions.means == approx(phones().emissions.means, abs=0.2)
    assert [unit.transitions[1][0] for unit in trained.units.values()] == approx(
        [0.6] * 4, abs=0.06
    )
    other = sh.Model.inventory(trained.units) @ sh.Graph.lexicon({"ba": [["b", "a"]], "c": [["c"]]})
    assert other.decode([10.0, 14.0, 0.0, 4.0]).outputs == ("ba",)


def test_a_transcript_is_labels_or_text_or_a_graph():
    recordings, transcripts = spoken(12)
    model = phones(0.5) @ lexicon()
    pairs = zip(recordings, transcripts, strict=True)
    expected = sum((model @ sh.Graph.chain(words)).score(frames) for frames, words in pairs)
    for form in (list, tuple, np.array, " ".join, sh.Graph.chain):
        trained = sh.train(model, recordings, map(form, transcripts), iterations=1)
        assert trained.history[0] == approx(expected)


def test_a_weighted_transcript_shares_out_the_counts():
    model = sh.Model.from_arcs([(0, 0, "a", 0.5, "x"), (0, 0, "a", 0.5, "y")], 0)
    unsure = sh.Graph([(0, 1, "x", "x", 0.9), (0, 1, "y", "y", 0.1)], 0, [1], sh.PROBABILITY)
    assert probabilities(sh.train(model, ["a"], [unsure], iterations=1)) == approx([0.9, 0.1])


def test_end_probabilities_train():
    model = sh.Model.from_arcs([(0, 0, "a", 0.5)], 0, {0: 0.5})
    for method in ("baum-welch", "viterbi"):
        assert sh.train(model, ["aaaaaa", ""], method=method).final == approx({0: 0.25})


@pytest.mark.parametrize("method", ["baum-welch", "viterbi"])
def test_a_weight_is_a_number_of_copies(method):
    (a, b, c), start = samples(sticky(tables()["diagonal"]), 3, 50), sticky(tables(1)["diagonal"])
    weighted = sh.train(start, [a, b, c], None, method, 3, None, weights=[3, 0, 1])
    copied = sh.train(start, [a, a, a, c], None, method, 3, None)
    assert list(weighted.history) == approx(list(copied.history))
    assert parameters(weighted.emissions) == approx(parameters(copied.emissions))


def test_order_and_threads_do_not_matter():
    recordings, transcripts = spoken(20)
    model = phones(1.0) @ lexicon()
    plain = sh.train(model, recordings, transcripts, iterations=3)
    for jobs in (1, 3, 50):
        other = sh.train(model, recordings[::-1], transcripts[::-1], iterations=3, jobs=jobs)
        assert probabilities(other) == approx(probabilities(plain), rel=1e-10)
        assert parameters(other.emissions) == approx(parameters(plain.emissions), rel=1e-10)


@pytest.mark.slow
def test_a_cluster_gives_the_same_model_though_a_worker_dies():
    from distributed import Client

    recordings, transcripts = spoken(12)
    model = phones(1.0) @ lexicon()
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}

    def kill_a_worker(model):
        if len(model.history) == 1:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)

    with Client(host="127.0.0.1", set_as_default=False, **options) as client:
        spread = sh.train(
            model, recordings, transcripts, iterations=2, cluster=client, callback=kill_a_worker
        )
    plain = sh.train(model, recordings, transcripts, iterations=2)
    assert probabilities(spread) == approx(probabilities(plain), rel=1e-10)
    assert parameters(spread.emissions) == approx(parameters(plain.emissions), rel=1e-10)


@pytest.mark.parametrize("method", ["baum-welch", "viterbi"])
def test_an_impossible_sequence_is_skipped_and_named(method):
    recordings, transcripts = spoken(12)
    model = phones() @ lexicon()
    expected = sh.train(model, recordings, transcripts, method, 2)
    for frames, words, cause in [([0.0], ["cab"], "frame 1"), (recordings[0], ["cub"], '"cub"')]:
        with pytest.warns(sh.SemihmmWarning, match=f"sequence 12,.*{cause}") as caught:
            trained = sh.train(model, [*recordings, frames], [*transcripts, words], method, 2)
        assert (len(caught), trained.history.skipped) == (1, (12,))
        assert probabilities(trained) == approx(probabilities(expected))
        with pytest.raises(sh.NoPathError, match=cause):
            sh.train(model, [frames], [words], method)


def test_what_no_frame_reaches_keeps_its_values_and_is_named_once():
    with pytest.warns(sh.SemihmmWarning, match=r"row 4 \(state \('c', 0\)\)") as caught:
        trained = sh.train(phones(), [[0.0, 1.0, 4.0, 5.0]], [["a"]], iterations=3)
    assert len(caught) == 1
    assert trained.units["c"].arcs == phones().units["c"].arcs
    assert trained.units["c"].emissions.means.tolist() == [20, 24]

    far = sh.Model.fully_connected(sh.Mixture([[0.5, 0.5]], [[[0.0], [1e4]]], [[[1.0], [1.0]]]))
    with pytest.warns(sh.SemihmmWarning, match="component 1"):
        assert math.isfinite(sh.train(far, [[0.0, 1.0]]).score([0.5]))
    with pytest.warns(sh.SemihmmWarning, match="state 1"):
        sh.train(sh.Model.from_arcs([(0, 0, "a", 0.5), (0, 1, "b", 0.5), (1, 1, "b", 1)], 0), ["a"])


@pytest.mark.filterwarnings("ignore:No frame reached")
@pytest.mark.parametrize("name", ["diagonal", "full", "full mixture"])
@pytest.mark.parametrize("fault", ["constant", "repeated", "collinear", "one frame", "missing"])
def test_degenerate_frames_leave_a_valid_model(name, fault):
    x = np.random.default_rng(0).normal(6, 5, size=60)
    frames = {
        "constant": np.c_[x, np.full(60, 3.0)],
        "repeated": np.tile([1.0, 2.0], (60, 1)),
        "collinear": np.c_[x, 0.1 * x],
        "one frame": np.array([[1.0, 2.0]]),
        "missing": np.c_[x, np.where(x > 6, np.nan, x[::-1])],
    }[fault]

    def check(model):
        table = model.emissions
        spreads = table.variances if name == "diagonal" else np.linalg.eigvalsh(table.covariances)
        assert spreads.min() > 0
        assert math.isfinite(model.score(frames))

    assert (
        len(
            sh.train(
                sticky(tables()[name]), [frames], None, "baum-welch", 5, None, callback=check
            ).history
        )
        == 5
    )


@pytest.mark.parametrize(("offset", "scale"), [(1e8, 1.0), (0.0, 1e-6)])
def test_shifted_or_scaled_data_give_the_same_model(offset, scale):
    def fit(offset, scale):
        table = sh.Gaussian(offset + scale * np.array([1.0, 3.0]), [scale**2] * 2)
        return sh.train(sh.Model.fully_connected(table), [offset + scale * frames], iterations=10)

    frames = sh.Model.fully_connected(sh.Gaussian([0.0, 4.0], [1.0, 2.0])).sample(300, seed=0)[0]
    plain, moved = fit(0.0, 1.0), fit(offset, scale)
    assert (moved.emissions.means - offset) / scale == approx(plain.emissions.means, abs=1e-5)
    assert moved.emissions.variances / scale**2 == approx(plain.emissions.variances, rel=1e-5)
    assert probabilities(moved) == approx(probabilities(plain), abs=1e-5)


def test_a_floor_lifts_rare_transitions_and_not_forbidden_ones():
    model = sh.Model.from_arcs([(0, 0, "a", 0.5), (0, 0, "b", 0.5), (0, 0, "c", 0.0)], 0)
    trained = sh.train(model, ["aaa"], update=sh.Update(probability_floor=0.01))
    assert probabilities(trained) == approx([0.99, 0.01, 0])


def test_the_history_says_whether_training_converged():
    short = sh.train(weather(), TEXTS, iterations=2)
    assert (len(short.history), short.history.converged) == (2, False)
    assert "did not converge" in repr(short.history)
    assert short.history[0] == approx(weather().score_batch(TEXTS).sum())
    done = sh.train(weather(), TEXTS, iterations=5000, tolerance=0.01)
    assert done.history.converged
    assert np.diff(done.history)[-1] < 0.01 <= np.diff(done.history)[:-1].min()
    assert len(sh.train(done, TEXTS, iterations=7, tolerance=None).history) == 7
    assert sh.train(weather(), TEXTS, iterations=0).arcs == weather().arcs


def test_a_fall_is_not_convergence():
    coin = sh.Model.from_arcs([(0, 0, "a", 0.99), (0, 0, "b", 0.01)], 0)
    history = sh.train(coin, ["aa"], iterations=2, update=sh.Update(probability_floor=0.3)).history
    assert history[1] < history[0]
    assert not history.converged


def test_a_callback_sees_each_pass_and_may_stop():
    seen = []

    def watch(model):
        seen.append(model.score_batch(TEXTS).sum())
        return np.bool_(len(seen) == 3)

    history = sh.train(weather(), TEXTS, callback=watch).history
    assert len(history) == 3
    assert seen[:2] == approx(history[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "baum_welch"}, 'mean "baum-welch"'),
        ({"iterations": -1}, "iterations"),
        ({"tolerance": math.nan}, "tolerance"),
        ({"scale": 0}, "scale"),
        ({"jobs": 0}, "jobs"),
        ({"update": 0.1}, "Update"),
        ({"weights": [1]}, "4 sequences but 1 weights"),
        ({"weights": [1, 1, -1, 1]}, "sequence 2"),
        ({"callback": 3}, "callback"),
        ({"method": "map", "strength": "3"}, "strength"),
        ({"weights": [0] * 4}, "weight 0"),
        ({"transcripts": ["C"]}, "4 sequences but 1 transcripts"),
        ({"transcripts": [1, 2, 3, 4]}, "list of output labels"),
        ({"method": "mmi"}, "transcripts"),
        ({"prior": weather()}, "takes no prior"),
        ({"method": "map", "prior": stock()}, "same arcs"),
        ({"competitors": sh.Graph.chain("C")}, "only for"),
        ({"sequences": []}, "no sequences"),
        ({"sequences": "CCWW"}, "in a list"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.train(weather(), **{"sequences": TEXTS} | options)


COIN = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], 0)


@pytest.mark.parametrize(
    "options",
    [
        {"sequences": {"HH": "TTT"}},
        {"sequences": pd.DataFrame({"H": list("TTT")})},
        {"sequences": ["H", "T"], "weights": {1: 5, 0: 7}},
        {"sequences": ["H", "T"], "transcripts": {"H", "T"}},
        {"sequences": ["HT"], "transcripts": [{"H", "T"}]},
    ],
)
def test_keys_and_sets_are_not_taken_for_lists(options):
    with pytest.raises(sh.SemihmmError, match="list"):
        sh.train(COIN, **options)


def test_a_bare_column_of_frames_is_pointed_out():
    with pytest.warns(sh.SemihmmWarning, match="put it in a list"):
        sh.train(COIN, np.array([["H"], ["T"]]), iterations=1)


def test_a_sequence_of_weight_zero_cannot_stand_in_for_the_impossible():
    with pytest.raises(sh.NoPathError, match="sequence 1"):
        sh.train(COIN @ sh.Graph.chain("H"), ["H", "T"], weights=[0, 1])


def test_restarts_take_a_transducer_and_weights_that_come_once():
    graph = sh.Graph([(0, 0, "H", "H"), (0, 0, "T", "T")], 0, [0])
    best = sh.train_restarts(graph, ["H", "T"], restarts=1, weights=iter([3, 1]))
    assert [arc[3] for arc in best.arcs] == approx([3 / 8, 1 / 8])


def test_tied_null_cycles_train_through_transcripts_to_a_peak():
    def words(again, one):
        arcs = [(0, 1, 0, 1.0), (1, 2, None, 1.0), (2, 1, None, 0.25)]
        arcs += [(2, 0, None, 0.75 * again), (2, 3, None, 0.75 * (1 - again))]
        unit = sh.Model.from_arcs(arcs, 0, [3], sh.Categorical([[1 - one, one]]))
        units = sh.Model.inventory({"x": unit, "y": unit})
        units = units.with_transitions(units.transitions.tie([("x", 2), ("y", 2)]))
        return units @ sh.Graph.lexicon({"xy": [["x", "y"]], "xx": [["x", "x"]]})

    # Four units last nine frames in all, so a unit goes round again five times in nine.
    trained = sh.train(
        words(0.3, 0.5), [[0, 0, 1, 1], [0, 1, 0, 0, 0]], ["xy", "xx"], tolerance=1e-12
    )
    assert rises(trained.history)
    for name in "xy":
        _, again, leave = trained.units[name].transitions[2]
        assert again / (again + leave) == approx(5 / 9)
