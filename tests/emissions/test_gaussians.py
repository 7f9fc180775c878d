import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.families import covariances, drawn, parameters, tables

import semihmm as sh

FORMS = {
    "diagonal": lambda means, scale=1.0: sh.Gaussian(means, np.full(means.shape, scale)),
    "spherical": lambda means, scale=1.0: sh.Gaussian(means, np.full(len(means), scale)),
    "full": lambda means, scale=1.0: sh.Gaussian(
        means, covariances=np.tile(scale * np.eye(means.shape[1]), (len(means), 1, 1))
    ),
}


def fitted(table, frames, passes, update=None):
    """EM with all rows equally likely at each frame; the table and each log likelihood."""
    values = []
    for _ in range(passes):
        scores = table.log_scores(frames)
        totals = special.logsumexp(scores, axis=1, keepdims=True)
        values.append(totals.sum())
        table = table.reestimate(table.statistics(frames, np.exp(scores - totals)), update)
    return table, np.array(values)


@pytest.mark.parametrize("occupied", [1.0, 0.05])
@pytest.mark.parametrize("full", [False, True])
def test_a_mixture_pass_follows_the_textbook_formula(mode, full, occupied):
    rng = np.random.default_rng(0)
    matrices = covariances(rng, 4, 3) * (1 if full else np.eye(2))
    spreads = {"covariances": matrices} if full else {"variances": matrices.diagonal(0, 2, 3)}
    table = sh.Mixture(rng.dirichlet([5] * 3, 4), rng.normal(size=(4, 3, 2)), **spreads)
    frames = rng.normal(size=(300, 2))
    occupancy = rng.random((300, 4)) * (rng.random((300, 4)) < occupied)
    new = table.reestimate(table.statistics(frames, occupancy))
    for row in range(4):
        components = zip(table.means[row], matrices[row], strict=True)
        shares = np.array([stats.multivariate_normal.pdf(frames, *each) for each in components])
        shares *= table.weights[row][:, None]
        shares *= occupancy[:, row] / shares.sum(axis=0)
        assert new.weights[row] == pytest.approx(shares.sum(axis=1) / shares.sum(), rel=1e-10)
        for k, weights in enumerate(shares):
            assert new.means[row, k] == pytest.approx(np.average(frames, 0, weights), abs=1e-10)
            expected = np.cov(frames.T, aweights=weights, ddof=0)
            found = new.covariances[row, k] if full else new.variances[row, k]
            assert found == pytest.approx(expected if full else expected.diagonal(), abs=1e-10)


@pytest.mark.parametrize("gap", [0.0, np.nan])
@pytest.mark.parametrize("spread", [1.0, 1e5])
@pytest.mark.parametrize("form", FORMS)
def test_many_rows_at_once_give_what_each_gives_alone(form, spread, gap, mode):
    rng = np.random.default_rng(0)
    table = FORMS[form](rng.normal(size=(18, 2)) * spread).split(2)
    _, frames, rows = drawn(table, 144)
    frames[5, 1] += gap
    occupancy = np.eye(18)[rows] + rng.random((144, 18)) * (spread == 1)
    block = table.evaluate(frames)
    for statistics in (block.statistics(occupancy), block.statistics(occupancy)):
        new = table.reestimate(statistics, sh.Update(variance_floor=0))
        for row in (0, 17):
            alone = table.take([row])
            assert block.table[:, row] == pytest.approx(alone.log_scores(frames)[:, 0], rel=1e-9)
            found = alone.aligned_statistics(frames, np.zeros(144, int), occupancy[:, row])
            expected = parameters(alone.reestimate(found, sh.Update(variance_floor=0)))
            assert parameters(new.take([row])) == pytest.approx(expected, rel=1e-8, abs=1e-9)


def test_long_input_is_scored_in_blocks_with_the_same_result():
    rng = np.random.default_rng(0)
    table = sh.Mixture(
        rng.dirichlet([1] * 9, 20), rng.normal(size=(20, 9, 5)) * 2, rng.uniform(0.2, 2, (20, 9, 5))
    )
    frames = rng.normal(size=(7000, 5)) * 2
    logs = stats.norm.logpdf(frames[::50, None, None], table.means, table.variances**0.5).sum(-1)
    expected = special.logsumexp(logs, axis=2, b=table.weights)
    assert abs(table.log_scores(frames)[::50] - expected).max() < 1e-11


# Sizes on each side of a whole vector, tile and run of frames.
SIZES = [(1, 1, 1), (8, 3, 50), (13, 6, 99), (25, 4, 7), (30, 7, 8), (31, 8, 97), (36, 13, 203)]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "width", "length"), SIZES)
def test_full_gaussians_of_any_size_follow_the_formula(count, width, length, mode):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(count, width, width))
    matrices = roots @ roots.mT + np.eye(width)
    table = sh.Gaussian(rng.normal(size=(count, width)), covariances=matrices)
    frames = rng.normal(size=(length, width))
    occupancy = rng.random((length, count)) * (rng.random((length, count)) < 0.7)
    scores, moments = table.log_scores(frames), table.statistics(frames, occupancy).moments
    for row, (mean, weights) in enumerate(zip(table.means, occupancy.T, strict=True)):
        expected = stats.multivariate_normal.logpdf(frames, mean, matrices[row])
        assert scores[:, row] == pytest.approx(expected, rel=1e-12)
        gaps = frames - mean
        assert moments.counts[row] == pytest.approx(weights.sum(), rel=1e-13)
        assert moments.sums[row] == pytest.approx(weights @ gaps, abs=1e-12)
        assert moments.squares[row] == pytest.approx(gaps.T * weights @ gaps, abs=1e-11)


def test_a_component_with_tiny_shares_is_counted_to_full_precision(mode):
    table = sh.Mixture([[0.5, 0.5]], [[0.0, 7.0]], [[1.0, 1.0]])
    frames = np.linspace(-0.2, 0.2, 50)[:, None]
    expected = special.expit(7 * frames - 24.5).sum()
    found = table.statistics(frames, np.ones((50, 1))).weights[0, 1]
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(("count", "width", "length"), SIZES)
def test_diagonal_gaussians_of_any_size_follow_the_formula(count, width, length, mode):
    rng = np.random.default_rng(0)
    table = sh.Gaussian(rng.normal(size=(count, width)), rng.uniform(0.5, 2, (count, width)))
    frames, occupancy = rng.normal(size=(length, width)), rng.random((length, count))
    expected = stats.norm.logpdf(frames[:, None], table.means, table.variances**0.5).sum(axis=2)
    assert table.log_scores(frames) == pytest.approx(expected, rel=1e-12)
    new, shares = (
        table.reestimate(table.statistics(frames, occupancy)),
        occupancy / occupancy.sum(0),
    )
    assert new.means == pytest.approx(shares.T @ frames)
    assert new.variances == pytest.approx(shares.T @ frames**2 - new.means**2, abs=1e-10)


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e8, 1), (0, 1e-6), (0, 1e-30)])
def test_rough_scores_are_close_to_exact_ones(offset, scale, mode):
    rng = np.random.default_rng(0)
    means = rng.normal(size=(3, 4, 6)) * 2
    means[2, 3] += 300 * (scale == 1e-6)
    weights = [[0.5, 0.0, 0.25, 0.25], *rng.dirichlet([1] * 4, 2)]
    table = sh.Mixture(weights, offset + scale * means, rng.uniform(0.2, 2, means.shape) * scale**2)
    frames, rows = drawn(table, 40)[1], np.array([2, 0])
    for gap in (0, np.nan):
        frames[7, 2] += gap
        exact = table.log_scores(frames, rows)
        assert table.rough().evaluate(frames, rows).table == pytest.approx(
            exact, abs=1e-2, rel=1e-5
        )


@pytest.mark.parametrize(
    "remade",
    [
        lambda table: table.take([1, 0]),
        lambda table: table.split(3),
        lambda table: sh.stack([table, table]),
        lambda table: sh.Emissions.from_record(table.to_record()),
    ],
)
def test_whatever_is_made_from_a_rough_table_is_exact(remade):
    table, frames = sh.Gaussian([0.1, 1.3], 0.7).split(2), np.array([[0.3], [2.9]])
    assert np.array_equal(
        remade(table.rough()).log_scores(frames), remade(table).log_scores(frames)
    )


def test_component_posteriors_follow_bayes_rule(mode):
    table = sh.Mixture([[0.25, 0.75], [1.0]], [[0.0, 2.0], [5.0]], [[1.0, 1.0], [1.0]])
    found = table.component_posteriors(table.prepare([1.0, 4.0, None, -50.0]), [0, 1, 0, 0])
    assert found.times.tolist() == [0, 0, 1, 3]
    assert table.components.means[found.components].tolist() == [0.0, 2.0, 5.0, 0.0]
    assert found.weights == pytest.approx([0.25, 0.75, 1, 1])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("offset", "scale"), [(1e8, 1.0), (0.0, 1e-6), (-1e4, 1e6)])
def test_shifted_or_scaled_data_give_the_same_model_shifted_or_scaled(form, offset, scale):
    frames = drawn(tables()["diagonal mixture"], 400)[1]
    means = np.array([[1.0, 2.0], [10.0, 3.0]])
    plain, _ = fitted(FORMS[form](means, 9.0).split(2), frames, 6)
    start = FORMS[form](means * scale + offset, 9 * scale**2).split(2)
    moved, _ = fitted(start, frames * scale + offset, 6)
    assert (moved.means - offset) / scale == pytest.approx(plain.means, abs=1e-5)
    scores = moved.log_scores(frames * scale + offset) + 2 * np.log(scale)
    assert scores == pytest.approx(plain.log_scores(frames), rel=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_a_start_ignores_a_template_that_is_far_from_the_data(form):
    frames = 1e8 + np.random.default_rng(0).normal(size=(500, 2))
    table = FORMS[form](np.zeros((2, 2))).started(frames)
    assert table.means - 1e8 == pytest.approx(np.tile((frames - 1e8).mean(0), (2, 1)), abs=1e-6)
    assert table.log_scores(frames).mean() == pytest.approx(-np.log(2 * np.pi * np.e), abs=0.1)
    assert np.diff(fitted(FORMS[form](np.zeros((1, 2))), frames, 4)[1]).min() > -1e-6


@pytest.mark.parametrize("form", FORMS)
def test_narrow_gaussians_far_apart_keep_their_precision(form, mode):
    means = np.array([[0.0, 0.0], [1e4, -1e4]])
    table, rows = FORMS[form](means, 1e-4), np.arange(40) % 2
    frames = means[rows] + np.random.default_rng(0).normal(size=(40, 2)) * 1e-2
    expected = stats.norm.logpdf(frames, means[rows], 1e-2).sum(axis=1)
    assert table.log_scores(frames)[np.arange(40), rows] == pytest.approx(expected, abs=1e-8)
    new = fitted(table, frames, 1, sh.Update(variance_floor=0))[0]
    spreads = new.variances if form != "full" else new.covariances.diagonal(0, 1, 2)
    assert np.mean(spreads[1]) == pytest.approx(frames[1::2].var(axis=0).mean(), rel=1e-8)


def degenerate(kind):
    rng = np.random.default_rng(1)
    frames = rng.normal(size=(60, 4))
    if kind == "constant column":
        frames[:, 1] = 0.1
    elif kind == "zero column":
        frames[:, 1] = 0.0
    elif kind == "repeated frames":
        frames = frames[np.arange(60) % 3]
    elif kind == "one frame repeated":
        frames[:] = frames[0]
    elif kind == "collinear":
        frames[:, 2] = 2 * frames[:, 0] - frames[:, 1]
    elif kind == "missing column":
        frames[:, 3] = np.nan
    return frames[:3] if kind == "few frames" else frames


@pytest.mark.parametrize("floor", [sh.Update().variance_floor, 0.01])
@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "kind",
    [
        "constant column",
        "zero column",
        "repeated frames",
        "one frame repeated",
        "collinear",
        "few frames",
        "missing column",
    ],
)
def test_degenerate_data_keep_floors_and_a_rising_objective(kind, form, components, floor):
    frames, values = degenerate(kind), []
    table = FORMS[form](np.random.default_rng(2).normal(size=(2, 4))).split(components)
    least = floor * np.nan_to_num(frames).var(axis=0) * (1 - 1e-6) * (np.ptp(frames, 0) > 0)
    for _ in range(15):
        table, (value,) = fitted(table, frames, 1, sh.Update(variance_floor=floor))
        values.append(value)
        assert np.isfinite(parameters(table)).all()
        if form == "full":
            np.linalg.cholesky(table.covariances)
            assert (table.covariances.diagonal(0, 2, 3) >= least).all()
        else:
            assert (table.variances > 0).all()
            assert (table.variances >= (least if form == "diagonal" else least.mean())).all()
    assert np.diff(values).min() > -1e-6


def test_a_frame_a_thousand_deviations_away_has_a_finite_score(mode):
    mixture = sh.Mixture([[1.0, 0.0]], [[0.0, 999.0]], [[1.0, 1.0]])
    tied = sh.SemiContinuous([[1.0, 0.0]], [0.0, 999.0], [1.0, 1.0])
    for table in (sh.Gaussian([0.0], [1.0]), mixture, tied):
        frames = table.prepare([1000.0, 998.0])
        assert table.log_scores(frames)[0, 0] == pytest.approx(stats.norm.logpdf(1000), rel=1e-12)
        assert table.reestimate(table.statistics(frames, np.ones((2, 1)))).means.flat[0] == 999


def test_each_column_is_estimated_from_the_frames_that_have_it(mode):
    frames = np.array([[1.0, np.nan], [2.0, 10.0], [np.nan, 14.0], [6.0, np.nan]])
    table = sh.Gaussian([[0.0, 0.0]], [[1.0, 1.0]])
    for found in (
        table.statistics(frames, np.ones((4, 1))),
        table.aligned_statistics(frames, np.zeros(4, int)),
    ):
        assert table.reestimate(found).means[0] == pytest.approx(np.nanmean(frames, axis=0))
        assert table.reestimate(found).variances[0] == pytest.approx(np.nanvar(frames, axis=0))


def test_a_full_covariance_corrects_for_values_that_are_missing_by_another_column():
    truth = sh.Gaussian([[0.0, 0.0]], covariances=[[1.0, 0.8], [0.8, 1.0]])
    frames = drawn(truth, 8000)[1]
    frames[frames[:, 0] > 0.3, 1] = np.nan
    table, _ = fitted(FORMS["full"](np.ones((1, 2))), frames, 40)
    assert np.nanmean(frames[:, 1]) < -0.4
    assert parameters(table) == pytest.approx(parameters(truth), abs=0.06)


def test_map_moves_a_mean_by_the_share_of_the_new_frames():
    table = sh.Gaussian([0.0], [1.0])
    found = table.aligned_statistics(table.prepare([3.0, 5.0]), np.zeros(2, int))
    new = table.reestimate(found, sh.Update(prior=table, strength=6))
    assert new.means == pytest.approx([8 / 8])
    assert new.variances == pytest.approx([(2**2 + 4**2 + 6 * (1 + 1)) / 8])


def test_extended_baum_welch_follows_its_formula():
    table, rows = sh.Gaussian([1.0], [2.0]), np.zeros(3, int)
    numerator = table.aligned_statistics(table.prepare([0.0, 2.0, 4.0]), rows)
    denominator = table.aligned_statistics(table.prepare([1.0, 3.0]), rows[:2])
    new = table.discriminate(numerator, denominator, damping=2.0)
    mean = (6 - 4 + 4 * 1) / (3 - 2 + 4)
    assert new.means == pytest.approx([mean])
    assert new.variances == pytest.approx([(20 - 10 + 4 * (2 + 1)) / 5 - mean**2])
    smoothed = table.discriminate(numerator, denominator, damping=2.0, smoothing=3)
    assert smoothed.means == pytest.approx([(12 - 4 + 4) / (6 - 2 + 4)])


@pytest.mark.parametrize("form", FORMS)
def test_an_undamped_step_still_leaves_a_usable_variance(form):
    table = FORMS[form](np.zeros((1, 2)))
    numerator = table.aligned_statistics(np.zeros((1, 2)), np.zeros(1, int))
    denominator = table.aligned_statistics(np.full((9, 2), 4.0), np.zeros(9, int))
    new = table.discriminate(numerator, denominator, damping=0.0)
    spreads = np.linalg.eigvalsh(new.covariances) if form == "full" else new.variances
    assert spreads.min() > 0.2


def test_a_component_with_few_frames_stays_and_an_unreached_one_is_named():
    table = sh.Mixture([[0.4, 0.3, 0.3]], [[0.0, 50.0, 500.0]], [[1.0, 1.0, 1.0]])
    found = table.aligned_statistics(table.prepare([1, 2, 3, 51]), np.zeros(4, int))
    new = table.reestimate(found, sh.Update(minimum_count=2, probability_floor=0.2))
    assert table.unreached(found) == ["component 2 of row 0"]
    assert new.means[0] == pytest.approx([2, 50, 500])
    assert new.variances[0] == pytest.approx([2 / 3, 1, 1])
    assert new.weights[0] == pytest.approx([0.6, 0.2, 0.2])


@pytest.mark.parametrize(
    "sequence",
    [
        [1, 2, 3],
        (1.0, 2.0, 3.0),
        [[1], [2], [3]],
        np.array([1, 2, 3], np.uint8),
        np.array([[1, 9], [2, 9], [3, 9]], np.float32)[:, :1],
        pd.Series([1, 2, 3], index=[7, 5, 6], dtype="Int64"),
        pd.DataFrame({"x": [1.0, 2.0, 3.0]}),
        range(1, 4),
    ],
)
def test_any_container_of_numbers_is_read(sequence):
    assert sh.Gaussian([0], [1]).prepare(sequence).tolist() == [[1.0], [2.0], [3.0]]


@pytest.mark.parametrize(
    "sequence",
    [
        [[1, 2], [3, None]],
        np.ma.masked_equal([[1, 2], [3, 0]], 0),
        list(np.ma.masked_equal([[1, 2], [3, 0]], 0)),
        pd.DataFrame({"x": [1, 3], "y": pd.array([2, pd.NA], dtype="Int64")}),
    ],
)
def test_any_mark_of_a_gap_is_missing(sequence):
    frames = sh.Gaussian([[0, 0]], 1).prepare(sequence)
    assert np.array_equal(frames, [[1, 2], [3, np.nan]], equal_nan=True)


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ([[0, 0], [0, -np.inf]], "frame 1, column 1 is -inf"),
        ([[0, np.nan], [1e200, 0]], r"frame 1, column 0 is 1e\+200"),
        ([[1, 2, 3]], r"frame 0 is 3 \(\[1. 2. 3.\]\), but the table has 2"),
        ([[1, 2], [3]], r"frame 1 is 1 \(\[3.\]\)"),
        ([1, 2], "frame 0 is 1"),
        ([[1, 2], ["x", 2]], "frame 1 is .*x"),
        (np.zeros((2, 3, 2)), "batch"),
        (np.ones((1, 2), complex), "frame 0 .* real numbers"),
        (np.array([[1, "NaT"]], "timedelta64[s]"), "frame 0 .* real numbers"),
        ("12", "not the text"),
        (3.0, "not the float"),
        ({(1, 2)}, "not the set"),
    ],
)
def test_bad_frames_are_refused_with_their_place(sequence, message):
    with pytest.raises(sh.SemihmmError, match=message):
        sh.Gaussian([[0, 0]], 1).prepare(sequence)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sh.Gaussian([0.0]), "either variances"),
        (lambda: sh.Gaussian([0, 1], [1, 0]), "Row 1 of variances holds 0"),
        (lambda: sh.Gaussian([0, np.nan], [1, 1]), "Row 1 of means holds nan"),
        (lambda: sh.Gaussian([[0, 1]], [[1, 1, 1]]), r"\(1, 3\)"),
        (lambda: sh.Gaussian(np.ma.masked_equal([1, 0], 0), 1), "Row 1 of means holds nan"),
        (lambda: sh.Gaussian([0, 1], 1).tie(1), r"such as \[1\]"),
        (lambda: sh.Gaussian([0, 1], 1).split(total="many"), "total must be a whole number"),
        (lambda: sh.Update(strength="high"), "strength"),
        (lambda: sh.Gaussian([], []), "empty"),
        (lambda: sh.Gaussian([[0, 1]], covariances=[[[1, 1], [1, 1]]]), r"\[0\].*definite"),
        (lambda: sh.Gaussian([[0, 1]], covariances=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: sh.Gaussian([[0, 1]], covariances=[1, 1]), "shape"),
        (lambda: sh.Mixture([[0.2, 0.3]], [[0, 1]], [[1, 1]]), "Row 0 of weights sums to 0.5"),
        (lambda: sh.Mixture([[1.0]], [[0, 1]], [[1, 1]]), "must start with"),
        (lambda: sh.Mixture([[1], [0.5, 0.5]], [[0, 1], [2]], 1), "one for each component"),
        (lambda: sh.stack([sh.Gaussian([0], 1), sh.Gaussian([[0, 0]], 1)]), "same frames"),
        (lambda: sh.Gaussian([[0, 0]], 1).log_scores(np.zeros((3, 1))), "prepare"),
        (lambda: sh.Gaussian([0], 1).take([1]), "no row 1"),
        (lambda: sh.Update(variance_floor=-1), "variance_floor"),
        (
            lambda: sh.Gaussian([0], 1).log_prior(sh.Update(prior=sh.Poisson([1]), strength=1)),
            "prior",
        ),
    ],
)
def test_bad_parameters_are_refused(build, message):
    with pytest.raises(sh.SemihmmError, match=message):
        build()


def test_a_table_neither_follows_nor_allows_changes_to_its_arrays():
    means = np.zeros((1, 2))
    table = sh.Gaussian(means, 1)
    means += 1
    assert table.means.tolist() == [[0, 0]]
    with pytest.raises(ValueError, match="read-only"):
        table.means[0, 0] = 1
