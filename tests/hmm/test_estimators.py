"""The estimators, and the models behind them, against hmmlearn."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hmmlearn import hmm as peer
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support.families import covariances

import semihmm as sh
from semihmm import hmm

TYPES = ["diag", "full", "spherical", "tied"]
CASES = [
    ("CategoricalHMM", None),
    ("MultinomialHMM", None),
    ("PoissonHMM", None),
    *[(name, kind) for name in ("GaussianHMM", "GMMHMM") for kind in TYPES],
]
FITTED = ("startprob_", "transmat_", "emissionprob_", "lambdas_", "weights_", "means_", "covars_")
LENGTHS = [120, 1, 79]


def built(module, name, kind, seed=0, **options):
    """An estimator of either package, with three states and given parameters."""
    rng = np.random.default_rng(seed)
    values = {"startprob_": rng.dirichlet([4] * 3), "transmat_": rng.dirichlet([3] * 3, 3)}
    if name == "CategoricalHMM":
        values["emissionprob_"] = rng.dirichlet([2] * 4, 3)
    elif name == "MultinomialHMM":
        values["emissionprob_"], options["n_trials"] = rng.dirichlet([2] * 3, 3), 30
    elif name == "PoissonHMM":
        values["lambdas_"] = rng.uniform(1, 9, (3, 2))
    else:
        shape = (3,) if name == "GaussianHMM" else (3, 2)
        options |= {"covariance_type": kind} | ({"n_mix": 2} if name == "GMMHMM" else {})
        values["weights_"] = rng.dirichlet([5] * 2, 3)
        values["means_"] = rng.normal(size=(*shape, 2))
        values["covars_"] = {
            "diag": rng.uniform(1, 2, (*shape, 2)),
            "spherical": rng.uniform(1, 2, shape),
            "full": covariances(rng, *shape),
            "tied": covariances(rng, *shape[:-1]),
        }[kind]
        if name == "GaussianHMM":
            del values["weights_"]
    estimator = getattr(module, name)(
        3, **{"init_params": "", "n_iter": 5, "tol": -np.inf} | options
    )
    for attribute, value in values.items():
        setattr(estimator, attribute, value)
    return estimator


def data(name, kind):
    return built(peer, name, kind, seed=1).sample(sum(LENGTHS), random_state=0)[0]


def assert_same_parameters(ours, theirs):
    if isinstance(theirs, peer.GaussianHMM) and theirs.covariance_type == "spherical":
        # After a fit it holds each variance once for every column, and misreads that itself.
        theirs.covars_ = theirs._covars_.reshape(3, -1)[:, 0]
    for name in FITTED:
        if hasattr(theirs, name):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-8), name


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_scores_paths_posteriors_and_criteria_equal_those_of_hmmlearn(name, kind):
    ours, theirs, X = built(hmm, name, kind), built(peer, name, kind), data(name, kind)
    assert ours.score(X, LENGTHS) == pytest.approx(theirs.score(X, LENGTHS), rel=1e-12)
    assert ours.score(X) == pytest.approx(theirs.score(X), rel=1e-12)
    assert np.allclose(
        ours.score_samples(X, LENGTHS)[1], theirs.predict_proba(X, LENGTHS), 0, 1e-10
    )
    for algorithm in ("viterbi", "map"):
        found, expected = (each.decode(X, LENGTHS, algorithm) for each in (ours, theirs))
        assert found[0] == pytest.approx(expected[0], rel=1e-12)
        assert np.array_equal(found[1], expected[1])
    uncounted = 2 if name == "GMMHMM" else 0  # hmmlearn counts the weights of one state only
    assert ours.aic(X, LENGTHS) == pytest.approx(theirs.aic(X, LENGTHS) + 2 * uncounted)
    assert ours.bic(X, LENGTHS) == pytest.approx(theirs.bic(X, LENGTHS) + np.log(200) * uncounted)
    assert ours.get_stationary_distribution() == pytest.approx(theirs.get_stationary_distribution())


@pytest.mark.parametrize(("name", "kind"), CASES[:6])
def test_five_passes_equal_those_of_hmmlearn(name, kind):
    X = data(name, kind)
    ours, theirs = (built(module, name, kind).fit(X, LENGTHS) for module in (hmm, peer))
    assert_same_parameters(ours, theirs)
    assert ours.monitor_.history == pytest.approx(list(theirs.monitor_.history), rel=1e-11)

    plain = {"covars_prior": 0.0} if name == "GaussianHMM" else {}
    theirs = built(peer, name, kind, **plain).fit(X, LENGTHS)
    sequences = np.split(X, np.cumsum(LENGTHS)[:-1])
    model = sh.train(built(hmm, name, kind).model, sequences, iterations=5, tolerance=None)
    assert list(model.history) == pytest.approx(list(theirs.monitor_.history), rel=1e-11)
    assert model.score_batch(sequences).sum() == pytest.approx(theirs.score(X, LENGTHS), rel=1e-11)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("params", ["stmw", "stcw"])
def test_five_mixture_passes_equal_those_of_hmmlearn_with_means_or_variances_held(kind, params):
    # Where both move, hmmlearn centres the new variances on the old means.
    X = data("GMMHMM", kind)
    ours, theirs = (built(m, "GMMHMM", kind, params=params).fit(X, LENGTHS) for m in (hmm, peer))
    assert_same_parameters(ours, theirs)


def test_a_mixture_pass_centres_its_variances_on_the_new_means():
    X, old = data("GMMHMM", "diag"), built(hmm, "GMMHMM", "diag").means_
    ours, theirs = (built(m, "GMMHMM", "diag", n_iter=1).fit(X, LENGTHS) for m in (hmm, peer))
    assert ours.covars_ == pytest.approx(theirs.covars_ - (theirs.means_ - old) ** 2)


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        ("CategoricalHMM", None, {"emissionprob_prior": 3.0, "startprob_prior": [1, 2, 5]}),
        ("CategoricalHMM", None, {"params": "t", "transmat_prior": 1 + 9 * np.eye(3)}),
        ("PoissonHMM", None, {"params": "sl"}),
        ("GaussianHMM", "diag", {"params": "sm"}),
        *[
            ("GaussianHMM", kind, {"means_prior": 2.0, "means_weight": 3, "covars_weight": 6})
            for kind in TYPES
        ],
        *[
            (
                "GMMHMM",
                kind,
                {"params": "cw", "weights_prior": 4, "covars_prior": 0.3, "covars_weight": 2},
            )
            for kind in TYPES
        ],
        ("GMMHMM", "diag", {"params": "m", "means_prior": 1.0, "means_weight": 5.0}),
    ],
)
def test_priors_and_held_parameters_act_as_in_hmmlearn(name, kind, options):
    X = data(name, kind)
    ours = built(hmm, name, kind, **options).fit(X, LENGTHS)
    options = {key: np.array(v) if isinstance(v, list) else v for key, v in options.items()}
    assert_same_parameters(ours, built(peer, name, kind, **options).fit(X, LENGTHS))


def test_a_gamma_prior_adds_events_and_frames():
    estimator = hmm.PoissonHMM(lambdas_prior=10, lambdas_weight=3).fit([[2], [3]])
    assert estimator.lambdas_.tolist() == [[3.0]]


@pytest.mark.parametrize("name", peer.__all__)
def test_the_constructors_take_the_arguments_of_hmmlearn(name):
    assert getattr(hmm, name)().get_params() == getattr(peer, name)().get_params()
    assert getattr(hmm, name)(2, 3, 4).get_params() == getattr(peer, name)(2, 3, 4).get_params()


@pytest.mark.parametrize(("name", "kind"), [c for c in CASES if c[0] != "MultinomialHMM"])
@pytest.mark.parametrize("width", [1, 2])
def test_a_fit_from_nothing_is_seeded_and_as_good_as_the_truth(name, kind, width):
    truth, X = built(peer, name, kind, seed=1), data(name, kind)
    fresh = clone(built(hmm, name, kind)).set_params(n_iter=25, random_state=0)
    first, again = (clone(fresh).fit(X[:, :width]) for _ in range(2))
    assert first.monitor_.history == again.monitor_.history
    assert first.n_features == (4 if name == "CategoricalHMM" else width)
    assert np.diff(first.monitor_.history).min() > -1e-3
    assert first.sample(7)[0].shape == X[:7, :width].shape
    if width == 2:
        assert first.score(X) > truth.score(X) - 3


def test_samples_follow_the_parameters_and_the_seed():
    estimator = built(hmm, "GaussianHMM", "full")
    X, states = estimator.sample(20_000, random_state=np.random.RandomState(0))
    shares = np.bincount(states) / len(states)
    assert shares == pytest.approx(estimator.get_stationary_distribution(), abs=0.02)
    assert np.cov(X[states == 1].T) == pytest.approx(estimator.covars_[1], abs=0.06)
    assert np.array_equal(estimator.sample(5, 3)[0], estimator.sample(5, 3)[0])
    assert [estimator.sample(2, currstate=state)[1][0] for state in range(3)] == [0, 1, 2]


def test_forbidden_transitions_stay_zero_under_a_prior_and_the_monitor_is_honest():
    estimator = built(hmm, "PoissonHMM", None, transmat_prior=5, n_iter=2, tol=1e-2)
    estimator.transmat_ = [[0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]]
    X = data("PoissonHMM", None)
    assert (estimator.fit(X).transmat_ == 0).sum() == 3
    assert (estimator.monitor_.iter, estimator.monitor_.converged) == (2, False)
    assert estimator.set_params(n_iter=500).fit(X).monitor_.converged


@pytest.mark.parametrize("module", [hmm, peer])
@pytest.mark.parametrize("kind", TYPES)
def test_covariances_can_be_set_as_they_are_read(kind, module):
    X = data("GaussianHMM", kind)
    fitted, other = built(module, "GaussianHMM", kind).fit(X), built(hmm, "GaussianHMM", kind)
    for name in ("startprob_", "transmat_", "covars_", "means_"):
        setattr(other, name, getattr(fitted, name))
    assert other.score(X) == pytest.approx(fitted.score(X), rel=1e-11)


@pytest.mark.parametrize(
    "covars", [[[1], [2], [3]], [[1, 1], [2, 2], [3, 3]], [[1, 4], [2, 1], [3, 2]]]
)
def test_spherical_covariances_may_have_columns_as_in_hmmlearn(covars):
    X = data("GaussianHMM", "spherical")
    ours, theirs = (built(module, "GaussianHMM", "spherical") for module in (hmm, peer))
    ours.covars_ = theirs.covars_ = covars
    assert ours.score(X) == pytest.approx(theirs.score(X), rel=1e-11)
    assert ours.aic(X) == pytest.approx(theirs.aic(X), rel=1e-11)
    assert ours.fit(X).score(X) == pytest.approx(theirs.fit(X).score(X), rel=1e-9)


def test_spherical_covariances_may_have_spare_axes():
    estimator = built(hmm, "GaussianHMM", "spherical")
    estimator.covars_ = np.reshape([1, 2, 3], (3, 1, 1, 1))
    assert estimator.covars_.tolist() == [[[v, 0], [0, v]] for v in (1, 2, 3)]


@pytest.mark.parametrize("kind", ["diag", "spherical", "tied"])
def test_matrices_that_a_covariance_type_cannot_hold_are_refused(kind):
    estimator = built(hmm, "GaussianHMM", kind)
    estimator.covars_ = built(hmm, "GaussianHMM", "full").covars_
    with pytest.raises(sh.SemihmmError, match='use "full"'):
        estimator.score([[0, 0]])


def test_a_monitor_is_there_before_fit_and_an_assigned_one_is_obeyed():
    class Hasty(hmm.ConvergenceMonitor):
        converged = property(lambda self: self.iter == 2)

    estimator, X = built(hmm, "PoissonHMM", None), data("PoissonHMM", None)
    before = estimator.monitor_
    assert (before.iter, before.n_iter, before.history, before.converged) == (0, 5, [], False)
    assert estimator.fit(X).monitor_ is before
    assert estimator.set_params(n_iter=4).fit(X).monitor_.iter == 4
    estimator.monitor_ = monitor = Hasty(before.tol, before.n_iter, before.verbose)
    assert estimator.fit(X).fit(X).monitor_ is monitor
    assert (len(monitor.history), len(before.history)) == (2, 5)


def test_only_parameters_that_init_params_overwrites_are_warned_of(caplog):
    estimator = hmm.GaussianHMM(2, "spherical", init_params="stm", n_iter=0)
    estimator.startprob_, estimator.covars_ = [1, 0], [7, 8]
    estimator.fit([[0], [1], [5]])
    (message,) = caplog.messages
    assert "'startprob_' is set, but it will be overwritten" in message
    assert estimator.covars_.ravel().tolist() == [7, 8]


def test_a_multinomial_model_skips_missing_frames_and_is_saved(tmp_path):
    estimator, X = built(hmm, "MultinomialHMM", None), data("MultinomialHMM", None)
    assert estimator.score([*X, [np.nan] * 3]) == pytest.approx(estimator.score(X))
    estimator.model.save(tmp_path / "counts.model")
    model = sh.load(tmp_path / "counts.model")
    assert model.score(X) == pytest.approx(built(peer, "MultinomialHMM", None).score(X))
    assert model.sample(9, seed=0)[0].sum(axis=1).tolist() == [30] * 9
    assert np.diff(sh.train(model, [X], method="map", prior=model, strength=5).history).min() > 0


def test_grid_search_finds_the_number_of_states():
    rng = np.random.default_rng(0)
    X = 8.0 * (np.arange(300) // 10 % 3)[:, None] + rng.normal(size=(300, 1))
    pipeline = make_pipeline(StandardScaler(), hmm.GaussianHMM(random_state=0))
    search = GridSearchCV(pipeline, {"gaussianhmm__n_components": [1, 2, 3]}, cv=2).fit(X)
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert repr(best[-1]) == "GaussianHMM(n_components=3, random_state=0)"
    assert len(set(best.predict(X)[::30])) == 1
    assert not hasattr(clone(best[-1]), "means_")


def test_the_estimators_need_no_scikit_learn():
    script = (
        "import sys; sys.modules['sklearn'] = None\n"
        "from semihmm.hmm import GMMHMM\n"
        "print(GMMHMM(1, 2).fit([[0], [1], [8], [9]]).predict([[1]]))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[0]\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hmm.GaussianHMM().score([[1]]), "not fitted"),
        (lambda: hmm.GaussianHMM().fit([]), "no frames"),
        (lambda: hmm.GaussianHMM(0).fit([[1]]), "n_components"),
        (lambda: hmm.GaussianHMM().fit([[1], [2]], [3]), "sum to 3, but X has 2"),
        (lambda: hmm.GaussianHMM().fit([[1], [2]], [3, -1]), "whole numbers"),
        (lambda: hmm.GaussianHMM(1, "diagonal").fit([[1]]), "covariance_type"),
        (lambda: hmm.GaussianHMM(transmat_prior=[1, 2]).fit([[1]]), "transmat_prior"),
        (lambda: hmm.GaussianHMM().set_params(n_iters=3), 'did you mean "n_iter"'),
        (lambda: hmm.CategoricalHMM().fit([[0], [-1]]), "frame 1.* is -1"),
        (lambda: hmm.MultinomialHMM(1, 3).fit([[1, 2], [1, 1]]), "frame 1 sum to 2"),
        (lambda: hmm.MultinomialHMM().fit([[1, 2], [1, np.nan]]), "Frame 1 lacks"),
        (lambda: hmm.MultinomialHMM().fit([[1, 2], [1, 1]]).sample(), "n_trials"),
        (lambda: built(hmm, "GMMHMM", "diag").set_params(covariance_type="full").model, "covars_"),
        (lambda: built(hmm, "PoissonHMM", None).decode([[1, 1]], None, "best"), "algorithm"),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(sh.SemihmmError, match=message):
        call()
