import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import semihmm as sh

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def words(means):
    units = {
        name: sh.Model.left_to_right(1, sh.Gaussian([[mean, -mean]], 1.0), stay=0.9)
        for name, mean in means.items()
    }
    return sh.Model.inventory(units)


def recordings(means, count=12):
    """Each unit in turn for a random time: frames, transcripts, and the true rows."""
    rng = np.random.default_rng(0)
    rows = [np.repeat(range(len(means)), rng.integers(4, 16, len(means))) for _ in range(count)]
    table = words(means).emissions
    return [table.sample(own, rng) for own in rows], [list(means)] * count, np.concatenate(rows)


def test_bayes_rule_gives_back_the_likelihoods_up_to_a_factor_for_each_frame():
    table, priors = sh.Gaussian([0.0, 1.0, 3.0], 1.0), np.array([0.5, 0.3, 0.2])

    class Exact:
        def predict_proba(self, frames):
            joint = np.exp(table.log_scores(frames)) * priors
            return joint / joint.sum(axis=1, keepdims=True)

    model, frames = sh.Model.left_to_right(3, table), [0.2, -1.0, None, 1.4, 2.0, 3.1]
    hybrid = model.with_emissions(sh.Hybrid(Exact(), priors))
    assert hybrid.posteriors(frames) == pytest.approx(model.posteriors(frames))
    stacked = sh.stack([hybrid.emissions.take([2]), hybrid.emissions.take([0])])
    assert stacked.classes.tolist() == [2, 0]


def test_the_classifier_sees_each_frame_between_its_neighbours():
    table = sh.Hybrid(LogisticRegression(), [1.0], context=1)
    expected = [[1, 1, 2], [1, 2, 2], [np.nan] * 3, [4, 4, 4]]
    assert np.array_equal(table.prepare([1, 2, None, 4]), expected, equal_nan=True)
    with pytest.raises(sh.SemihmmError, match="frame 1, column 0"):
        table.prepare([[1, 2], [None, 2]])


def test_realigning_mends_a_poor_first_alignment():
    sequences, transcripts, truth = recordings({"a": 0.0, "b": 1.5, "c": 3.0}, count=30)
    poor, graph = words({"a": -1.0, "b": 0.3, "c": 2.2}), LogisticRegression()

    def errors(model):
        sentence = model @ sh.Graph.chain(transcripts[0])
        return (np.concatenate([p.rows for p in sentence.decode_batch(sequences)]) != truth).mean()

    once, often = (
        sh.train_hybrid(poor, sequences, transcripts, classifier=graph, rounds=rounds)
        for rounds in (1, 12)
    )
    assert errors(often) < errors(once) < errors(poor)
    assert errors(often) < 0.04
    assert often.emissions.priors == pytest.approx(np.bincount(truth) / len(truth), abs=0.02)
    assert not hasattr(graph, "coef_")


@pytest.mark.parametrize("means", [{"a": 0.0, "b": 3.0}, {"a": 0.0, "b": 3.0, "c": 6.0}])
@pytest.mark.parametrize(
    "classifier",
    [
        LogisticRegression(),
        LinearDiscriminantAnalysis(),
        MLPClassifier((5, 4), "tanh", max_iter=20, random_state=0),
        MLPClassifier((5,), "logistic", max_iter=20, random_state=0),
        make_pipeline(StandardScaler(), MLPClassifier((6,), max_iter=20, random_state=0)),
    ],
)
def test_a_hybrid_is_saved_as_plain_arrays(classifier, means, tmp_path):
    sequences, transcripts, _ = recordings(means)
    model = sh.train_hybrid(words(means), sequences, transcripts, classifier=classifier, context=1)
    model.save(tmp_path / "hybrid")
    assert b"sklearn" not in (tmp_path / "hybrid").read_bytes()
    loaded = sh.load(tmp_path / "hybrid")
    assert np.array_equal(loaded.score_batch(sequences), model.score_batch(sequences))
    frames = loaded.emissions.prepare(sequences[0])
    posteriors = np.exp(loaded.emissions.log_scores(frames)) * loaded.emissions.priors
    assert posteriors == pytest.approx(model.emissions.classifier.predict_proba(frames), abs=1e-10)
    with pytest.raises(sh.SemihmmError, match="columns"):
        loaded.score(np.zeros((4, 3)))


def test_any_other_classifier_decodes_but_is_refused_a_file(tmp_path):
    means = {"a": 0.0, "b": 6.0}
    sequences, transcripts, _ = recordings(means)
    model = sh.train_hybrid(
        words(means), sequences, transcripts, classifier=DecisionTreeClassifier()
    )
    assert np.isfinite((model @ sh.Graph.chain("ba")).score(sequences[0]))
    assert model.decode(sequences[0]).outputs == ("a", "b")
    with pytest.raises(sh.SemihmmError, match="DecisionTreeClassifier has no form as plain arrays"):
        model.save(tmp_path / "hybrid")
    assert not list(tmp_path.iterdir())


def test_rows_and_sequences_without_an_alignment_are_named():
    sequences, transcripts, _ = recordings({"a": 0.0, "c": 6.0})
    sequences[3] = sequences[3][:1]
    model = words({"a": 0.0, "b": 3.0, "c": 6.0})
    with pytest.warns(sh.SemihmmWarning) as caught:
        hybrid = sh.train_hybrid(model, sequences, transcripts, classifier=LogisticRegression())
    assert ["sequences 3" in str(caught[0].message), "rows 1" in str(caught[1].message)] == [
        True
    ] * 2
    assert hybrid.decode(sequences[0]).outputs == ("a", "c")
