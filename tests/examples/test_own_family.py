import itertools

import numpy as np
import pytest
from scipy import stats
from support.examples import example

import semihmm as sh
from semihmm.formats.archive import read_archive, write_archive

own = example("own_family")


def test_it_recovers_the_rates_and_the_stays(capsys):
    own.main()
    rates, stays = (
        [float(x) for x in line.split("[")[1].strip("]").split()]
        for line in capsys.readouterr().out.splitlines()
    )
    assert rates == pytest.approx([0.5, 10], rel=0.06)
    assert stays == pytest.approx([0.95, 0.9], abs=0.02)


def test_its_score_is_the_sum_over_listed_paths():
    rates, waits = np.array([0.5, 4.0]), [0.1, 2.0, 0.7]
    paths = itertools.product(range(2), repeat=3)
    total = sum(stats.expon.pdf(waits, scale=1 / rates[list(path)]).prod() / 8 for path in paths)
    model = sh.Model.fully_connected(own.Exponential(rates))
    assert model.score([*waits, None]) == pytest.approx(np.log(total))
    with pytest.raises(sh.SemihmmError, match="Sequence 1: The wait at frame 0"):
        model.score_batch([waits, [-1]])


@pytest.mark.parametrize("method", ["baum-welch", "viterbi"])
def test_it_serves_embedded_training_beside_another_family_and_is_saved(method, tmp_path):
    def inventory(slow, fast, steady):
        tables = {"slow": own.Exponential([slow]), "fast": own.Exponential([fast])}
        tables["steady"] = sh.Gaussian([steady], [0.01])
        # Both states of an exponential unit share its one rate.
        units = {n: sh.Model.left_to_right(2, t.take([0, 0]), stay=0.9) for n, t in tables.items()}
        return sh.Model.inventory(units)

    words = ["slow", "steady", "fast"]
    truth = inventory(0.2, 20.0, 1.0) @ sh.Graph.chain(words)
    sequences = [np.ravel(truth.sample(seed=seed)[0]) for seed in range(60)]
    start = sh.initialise(inventory(1.0, 1.0, 3.0), sequences, [words] * 60)
    sh.train(start, sequences, [words] * 60, method, iterations=8).save(tmp_path / "model")
    loaded = sh.load(tmp_path / "model")
    for name, rate in [("slow", 0.2), ("fast", 20.0)]:
        table = loaded.units[name].emissions
        waits = table.sample(np.arange(4000) % 2, np.random.default_rng(0))
        assert 1 / np.mean(waits) == pytest.approx(rate, rel=0.15)


def test_a_family_that_is_not_defined_is_named_on_loading(tmp_path):
    write_archive(
        tmp_path / "table", "table", own.Exponential([1]).to_record() | {"family": "Gone"}
    )
    with pytest.raises(sh.FormatError, match='"Gone" is not defined'):
        sh.Emissions.from_record(read_archive(tmp_path / "table")[1])


def test_what_a_family_lacks_or_gets_wrong_is_named():
    class Undefined(own.Exponential):
        def log_scores(self, frames, rows=None):
            return super().log_scores(frames, rows) * np.nan

    class Transposed(own.Exponential):
        def log_scores(self, frames, rows=None):
            return super().log_scores(frames, rows).T

    class Forgetful(own.Exponential):
        def __init__(self, means):
            super().__init__(1 / np.array(means))

    for family, message in [(Undefined, "gave nan"), (Transposed, r"shape \(1, 2\)")]:
        with pytest.raises(sh.SemihmmError, match=message):
            sh.Model.fully_connected(family([1.0])).score([1, 2])
    with pytest.raises(sh.SemihmmError, match='"means" as an attribute'):
        Forgetful([1.0]).to_record()
    units = sh.Model.inventory({"a": sh.Model.left_to_right(1, own.Exponential([1.0]))})
    for method, missing in [("map", "log_prior"), ("mmi", "discriminate")]:
        with pytest.raises(sh.SemihmmError, match=f"no `{missing}` method"):
            sh.train(units, [[1.0]], [["a"]], method)


def test_states_that_start_as_copies_of_one_row_train_apart():
    unit, waits = sh.Model.left_to_right(2, own.Exponential([1.0])), [[0.1, 0.1, 8.0, 8.0]]
    table = sh.initialise(unit, waits).emissions
    expected = stats.expon.logpdf(1.0, scale=[0.1, 8.0])
    assert table.log_scores(table.prepare([1.0]))[0] == pytest.approx(expected)
