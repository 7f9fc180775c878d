import pickle

import numpy as np
import pytest

import semihmm as sh

FIRST = [
    "ABBCABCAABC",
    "ABCABC",
    "ABCAABC",
    "BBABCAB",
    "BCAABCCAB",
    "CACCABCA",
    "CABCABCA",
    "CABCA",
    "CABCA",
]
SECOND = [
    "BBBCCBC",
    "CCBABB",
    "AACCBBB",
    "BBABBAC",
    "CCAABBAB",
    "BBBCCBAA",
    "ABBBBABA",
    "CCCCC",
    "BBAAA",
]


def coins(**options):
    """On "HH", two paths of 0.32 each against one path of 0.49."""
    twins = sh.Model.from_matrices([0.5, 0.5], np.eye(2), sh.Categorical([[0.8, 0.2]] * 2, "HT"))
    single = sh.Model.fully_connected(sh.Categorical([[0.7, 0.3]], "HT"))
    return sh.Classifier({"twins": twins, ("single", 1): single}, **options)


@pytest.mark.parametrize(
    ("passes", "expected"), [(1, [-72.326383, -64.935598]), (50, [-61.764133, -64.912589])]
)
def test_the_textbook_classes_are_learnt(passes, expected):
    rows = 0.33 + 0.01 * np.eye(3)
    model = sh.Model.from_matrices(rows[0], rows, sh.Categorical(rows, "ABC"))
    classifier = sh.Classifier.train(
        model, FIRST + SECOND, [1] * 9 + [2] * 9, iterations=passes, tolerance=None
    )
    found = [classifier.models[n].score_batch(own).sum() for n, own in [(1, FIRST), (2, SECOND)]]
    assert found == pytest.approx(expected, abs=1e-6)
    assert classifier.predict(["ABCABCCAB", "AABABCCCCBBB"]) == [1, 2]


def test_the_decision_and_the_priors_pick_the_class():
    assert coins().predict_proba(["HH"])[0] == pytest.approx(np.array([0.64, 0.49]) / 1.13)
    assert coins().predict([iter("HH")]) == ["twins"]
    best = coins(decision="best-path")
    assert np.exp(best.log_scores(["HH"]))[0] == pytest.approx([0.16, 0.245])
    assert best.predict(["HH"]) == [("single", 1)]
    assert coins(priors={("single", 1): 0.6, "twins": 0.4}).predict(["HH"]) == [("single", 1)]


def test_priors_are_the_weighted_shares_of_the_training_sequences():
    model = sh.Model.fully_connected(sh.Poisson([1.0]))
    classifier = sh.Classifier.train(model, [[1], [4], [9]], np.array([*"aab"]), weights=[2, 1, 1])
    assert dict(classifier.priors) == {"a": 0.75, "b": 0.25}
    assert classifier.models["a"].emissions.rates == pytest.approx([2])


def test_a_classifier_survives_saving_and_pickling(tmp_path):
    classifier = coins(decision="best-path", priors={"twins": 0.9, ("single", 1): 0.1})
    classifier.save(tmp_path / "coins")
    for copy in (sh.load(tmp_path / "coins"), pickle.loads(pickle.dumps(classifier))):
        assert copy.classes == classifier.classes
        assert np.array_equal(copy.log_scores(["HT", ""]), classifier.log_scores(["HT", ""]))


def test_a_sequence_that_no_class_can_produce_is_named():
    classifier = sh.Classifier({"long": sh.Model.left_to_right(2, [[1.0]])})
    with pytest.raises(sh.NoPathError, match="sequence 1"):
        classifier.predict([[0, 0], [0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sh.Classifier({}), "mapping"),
        (lambda: coins(decision="sum"), "decision"),
        (lambda: coins(priors={"twins": 1.0}), "priors must map"),
        (lambda: coins(priors={"twins": 0.25, ("single", 1): 0.25}), "sums to 0.5"),
        (lambda: coins().predict("HH"), "sequences must be a list"),
        (lambda: sh.Classifier.train(coins().models, ["H"], ["twins"]), "Every class"),
        (lambda: sh.Classifier.train(coins().models["twins"], ["H"], [1, 2]), "2 labels"),
        (lambda: sh.Classifier.train(coins().models["twins"], ["X"], [7]), 'class 7: .*"X"'),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(sh.SemihmmError, match=message):
        call()


def test_a_mapping_of_sequences_is_not_classified_by_its_keys():
    classifier = sh.Classifier({"coin": sh.markov_chain({"": {"a": 0.9, "b": 0.1}})})
    with pytest.raises(sh.SemihmmError, match="list of its values"):
        classifier.predict({"a": "bbb"})


def test_a_missing_label_is_no_class():
    coin = sh.markov_chain({"": {"a": 0.9, "b": 0.1}})
    with pytest.raises(sh.SemihmmError, match="Label 1 is"):
        sh.Classifier.train(coin, ["a", "b", "b"], np.array([1, np.nan, np.nan]))
