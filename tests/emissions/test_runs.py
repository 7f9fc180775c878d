import numpy as np
import pytest
from scipy import special, stats

import semihmm as sh
from semihmm.emissions.common.runs import Runs

LENGTHS, ROWS = [1, 0, 17, 200, 96, 5], [[4], [0, 1], [2, 0, 3], [0, 1, 2, 3, 4], [], [3, 1]]
RUNS = Runs(np.cumsum([0, *LENGTHS]), np.cumsum([0, *map(len, ROWS)]), np.r_[*ROWS].astype(int))
RNG = np.random.default_rng(0)
WEIGHTS = [RNG.dirichlet(np.ones(size)) for size in (3, 1, 9, 2, 4)]
MEANS = [RNG.normal(size=(len(row), 13)) for row in WEIGHTS]
VARIANCES = [RNG.uniform(0.5, 2, row.shape) for row in MEANS]
TABLE = sh.Mixture(WEIGHTS, MEANS, VARIANCES)
FRAMES = RNG.normal(size=(sum(LENGTHS), 13))
ROWS_OF_FRAME = [rows for rows, length in zip(ROWS, LENGTHS, strict=True) for _ in range(length)]


def joint(frame, row):
    densities = stats.norm.logpdf(frame, MEANS[row], VARIANCES[row] ** 0.5).sum(axis=1)
    return densities + np.log(WEIGHTS[row])


EXPECTED = np.full((len(FRAMES), 5), -np.inf)
for t, rows in enumerate(ROWS_OF_FRAME):
    EXPECTED[t, : len(rows)] = [special.logsumexp(joint(FRAMES[t], row)) for row in rows]


@pytest.mark.parametrize(("start", "stop"), [(0, 319), (1, 18), (30, 31), (100, 316), (7, 7)])
def test_each_run_is_scored_under_its_own_rows(start, stop, mode):
    runs = RUNS.between(start, stop)
    expected = EXPECTED[start:stop, : runs.width]
    assert (EXPECTED[start:stop, runs.width :] == -np.inf).all()
    for table, error in [(TABLE, 1e-12), (TABLE.rough(), 1e-3)]:
        found = table._evaluate_runs(FRAMES[start:stop], runs).table
        assert found == pytest.approx(expected, abs=error, rel=0)


def test_occupancy_reaches_the_rows_of_its_run(mode):
    occupancy = np.random.default_rng(1).random(EXPECTED.shape) * (-np.inf < EXPECTED)
    trained = TABLE.reestimate(TABLE._evaluate_runs(FRAMES, RUNS).statistics(occupancy))
    for row, size in enumerate(TABLE.sizes):
        times = [t for t, rows in enumerate(ROWS_OF_FRAME) if row in rows]
        shares = np.array(
            [
                occupancy[t, ROWS_OF_FRAME[t].index(row)] * special.softmax(joint(FRAMES[t], row))
                for t in times
            ]
        )
        means = shares.T @ FRAMES[times] / shares.sum(axis=0)[:, None]
        squares = shares.T @ FRAMES[times] ** 2 / shares.sum(axis=0)[:, None]
        assert trained.weights[row, :size] == pytest.approx(shares.sum(axis=0) / shares.sum())
        assert trained.means[row, :size] == pytest.approx(means)
        assert trained.variances[row, :size] == pytest.approx(squares - means**2)


@pytest.mark.parametrize("rows", [[0, 5], [0, 1, 2]])
def test_an_alignment_must_fit_the_frames_and_the_table(rows):
    with pytest.raises(sh.SemihmmError, match="one of the rows 0 to 4"):
        TABLE.aligned_statistics(FRAMES[:2], np.array(rows), np.ones(len(rows)))


def test_a_block_within_one_run_counts_only_the_rows_of_that_run(mode):
    means = np.array([[0.0, 9.0], [1.0, 3.0], [20.0, 29.0]])
    table = sh.Mixture(np.full((3, 2), 0.5), means, np.ones((3, 2)))
    runs = Runs(np.array([0, 5, 75]), np.array([0, 2, 3]), np.array([0, 2, 1])).between(5, 75)
    x = np.linspace(0, 4, 70)
    statistics = table._evaluate_runs(table.prepare(x), runs).statistics(np.ones((70, 1)))
    shares = stats.norm.pdf(x[:, None], means[1])
    shares /= shares.sum(axis=1, keepdims=True)
    assert table.reestimate(statistics).means[1].ravel() == pytest.approx(
        x @ shares / shares.sum(0)
    )
