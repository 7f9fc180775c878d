import shutil

import pytest
from pytest import approx
from support.models import lexicon, phones, spoken
from support.saved import FOLDER

import semihmm as sh

RECORDINGS, TRANSCRIPTS = spoken(12)


def run(offset=2.0, recordings=RECORDINGS, transcripts=TRANSCRIPTS, **options):
    options = {"iterations": 4, "tolerance": None, "scale": 0.1} | options
    return sh.train(phones(offset) @ lexicon(), recordings, transcripts, **options)


def interrupt(model):
    if len(model.history) == 2:
        raise KeyboardInterrupt


@pytest.mark.parametrize("method", ["baum-welch", "map", "mmi"])
def test_an_interrupted_run_resumes_to_the_same_model(tmp_path, method):
    path, passes = tmp_path / "run.checkpoint", []
    with pytest.raises(KeyboardInterrupt):
        run(method=method, checkpoint=path, callback=interrupt)
    resumed = run(method=method, checkpoint=path, callback=passes.append)
    whole = run(method=method)
    assert [len(model.history) for model in passes] == [3, 4]
    assert list(resumed.history) == approx(list(whole.history), rel=1e-12)
    assert resumed.transitions.probabilities == approx(whole.transitions.probabilities, rel=1e-10)
    assert resumed.emissions.means == approx(whole.emissions.means, rel=1e-10)


@pytest.mark.parametrize(
    "change",
    [
        {"offset": 1.0},
        {"recordings": [frames + 1e-9 for frames in RECORDINGS]},
        {"transcripts": TRANSCRIPTS[::-1]},
        {"method": "viterbi"},
        {"update": sh.Update(variance_floor=0.1)},
        {"iterations": 1},
    ],
)
def test_the_checkpoint_of_another_run_is_refused_and_kept(tmp_path, change):
    path = tmp_path / "run.checkpoint"
    run(iterations=2, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(sh.SemihmmError, match="run.checkpoint.*Delete it"):
        run(checkpoint=path, **change)
    assert path.read_bytes() == before


def test_a_model_file_is_not_overwritten(tmp_path):
    phones().save(tmp_path / "phones.model")
    with pytest.raises(sh.SemihmmError, match="not a checkpoint"):
        run(checkpoint=tmp_path / "phones.model")


def test_a_checkpoint_of_format_version_1_resumes(tmp_path):
    """It has two passes done. The objectives are those of a whole run of that release."""
    path, passes = shutil.copy(FOLDER / "checkpoints" / "train", tmp_path), []
    table = sh.Gaussian([0.0, 2.0], [1.0, 1.0])
    model = sh.Model.from_matrices([0.5, 0.5], [[0.75, 0.25], [0.5, 0.5]], table)
    sequences = [[0.0, 1.0, 5.0, 4.0], [6.0, 1.0, 0.5]]
    options = {"iterations": 4, "tolerance": None, "checkpoint": path, "callback": passes.append}
    history = sh.train(model, sequences, **options).history
    assert len(passes) == 2
    assert list(history) == approx([-25.4173481, -12.3887554, -11.5885413, -10.7585789])
