import contextlib
import copy
import pickle

import numpy as np
import pytest
from support.models import lexicon, phones, weather
from support.saved import FOLDER, expected, kinds

import semihmm as sh
from semihmm._jit.kernel import forced
from semihmm.formats.archive import write_archive

KINDS = kinds()


@pytest.fixture
def one_mode():
    """A kernel may round differently once it is compiled, and these tests compare every bit."""
    with forced(compiled=False):
        yield


@pytest.mark.usefixtures("one_mode")
@pytest.mark.filterwarnings("ignore:No frame reached")
@pytest.mark.parametrize("name", KINDS)
def test_every_kind_comes_back_the_same_and_trains_the_same(tmp_path, name):
    model, sequence = KINDS[name]
    model.save(tmp_path / "saved")
    for again in (sh.load(tmp_path / "saved"), pickle.loads(pickle.dumps(model))):
        assert again.score(sequence) == model.score(sequence)
        for field in ("states", "arcs", "final", "history", "parameter_count"):
            assert getattr(again, field) == getattr(model, field)
        assert again.decode(sequence).segments == model.decode(sequence).segments
        assert list(again.units) == list(model.units)
        assert [part.arcs for part in again.parts] == [part.arcs for part in model.parts]
        ours, theirs = (sh.train(m, [sequence], method="map", iterations=1) for m in (again, model))
        assert ours.score(sequence) == theirs.score(sequence)


@pytest.mark.parametrize("name", KINDS)
def test_files_of_format_version_1_still_load(name):
    model, entry = sh.load(FOLDER / f"{name}.model"), expected()[name]
    assert model.score(entry["sequence"]) == pytest.approx(entry["score"], rel=1e-10)


def test_a_classifier_of_format_version_1_still_loads():
    joint = np.array([0.75 * 0.5**2, 0.25 * 0.9**2])
    found = sh.load(FOLDER / "classifier").predict_proba([[0, 0]])
    assert found[0] == pytest.approx(joint / joint.sum())


def test_an_empty_composition_comes_back_with_its_cause(tmp_path):
    (phones() @ lexicon() @ sh.Graph.chain(["cub"])).save(tmp_path / "saved")
    with pytest.raises(sh.NoPathError, match="cub"):
        sh.load(tmp_path / "saved").decode([0.0])


def test_a_name_that_cannot_be_saved_leaves_the_old_file(tmp_path):
    weather().save(tmp_path / "saved")
    with pytest.raises(sh.SemihmmError, match="Cannot save"):
        sh.Model.from_arcs([(len, len, "a", 1.0)], len).save(tmp_path / "saved")
    assert sh.load(tmp_path / "saved").arcs == weather().arcs


def places(value):
    """Each container in a record, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_a_record_that_does_not_hold_together_is_refused_or_works():
    model, sequence = KINDS["triphones"]
    record = model.to_record()
    refused = 0
    for container, key in list(places([record[name] for name in record if name != "emissions"])):
        old = container[key]
        wrong = [None, -7, "x", []]
        if isinstance(old, np.ndarray):
            wrong += [old[:-1], old + 1000, old * 1.5, old[None], np.full(old.shape, np.nan)]
        for container[key] in wrong:
            try:
                loaded = sh.Model.from_record(record)
            except sh.FormatError:
                refused += 1
            else:
                assert not np.isnan(loaded.score(sequence)), key
        container[key] = old
    assert refused > 100


def test_a_refusal_names_the_file(tmp_path):
    write_archive(tmp_path / "saved", "model", weather().to_record() | {"wiring": 9})
    with pytest.raises(sh.FormatError, match="saved: The saved model is not valid"):
        sh.load(tmp_path / "saved")


def test_a_file_of_another_kind_is_refused(tmp_path):
    sh.train(weather(), ["CCWW"], iterations=1, checkpoint=tmp_path / "run")
    with pytest.raises(sh.FormatError, match="training checkpoint"):
        sh.load(tmp_path / "run")


@pytest.mark.parametrize("name", KINDS)
def test_an_emission_table_that_does_not_hold_together_is_refused_or_works(name):
    model, sequence = KINDS[name]
    record = copy.deepcopy(model.to_record())
    for container, key in list(places(record["emissions"])):
        old = container[key]
        wrong = [None, -7, 10**6, "x", [], {}, np.zeros(2)]
        if isinstance(old, np.ndarray):
            wrong += [old[:-1], old[..., :-1], old[None], old.T, old.astype(np.int8), old.tolist()]
            wrong += [old + 1000, old * -1, old * 0, old * 1.5, np.full(old.shape, np.nan)]
        for container[key] in wrong:
            try:
                loaded = sh.Model.from_record(record)
            except sh.FormatError:
                continue
            with forced(compiled=False), contextlib.suppress(sh.SemihmmError):
                assert not np.isnan(loaded.score(sequence)), key
        container[key] = old


@pytest.mark.parametrize("rows", [[0, 3], [0, -1], [0], [[0, 1]]])
def test_a_unit_with_the_wrong_rows_is_refused(rows):
    record = KINDS["triphones"][0].to_record()
    record["wirings"][record["wiring"]]["units"]["a", "y"][3] = rows
    with pytest.raises(sh.FormatError):
        sh.Model.from_record(record)
