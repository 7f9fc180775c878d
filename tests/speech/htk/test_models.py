import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from support.files import MMF, saved

import semihmm as sh
from semihmm.emissions.poisson import Poisson
from semihmm.emissions.semicontinuous import SemiContinuous
from semihmm.emissions.streams import Streams
from semihmm.formats.htk.kinds import Kind
from semihmm.formats.htk.mmf_reader import read_definitions
from semihmm.speech.htk.models import read_htk_model, write_htk_model
from semihmm.speech.htk.tables import stream_columns

RNG = np.random.default_rng(0)
MEANS, VARIANCES = RNG.normal(size=(2, 3, 2)), RNG.uniform(0.5, 2, (2, 3, 2))
WEIGHTS, FRAMES = RNG.dirichlet(np.ones(3), 2), RNG.normal(size=(6, 2))
TABLES = {
    "diagonal": sh.Gaussian(MEANS[0, :2], VARIANCES[0, :2]),
    "spherical": sh.Gaussian(MEANS[0, :2], [1.0, 2.0]),
    "shared covariance": sh.Gaussian(MEANS[0, :2], covariances=[[2.0, 0.5], [0.5, 1.0]]),
    "tied variances": sh.Mixture(WEIGHTS, MEANS, VARIANCES).tie(parameters="variances"),
    "ragged": sh.Gaussian(MEANS[0, :2], VARIANCES[0, :2]).split([1, 3]),
    "tied mixtures": SemiContinuous(WEIGHTS, MEANS[0], VARIANCES[0]),
    "two pools": SemiContinuous(WEIGHTS, MEANS, VARIANCES, pools=[0, 1]),
    "streams": Streams([sh.Gaussian([0.0, n], [1.0, 2.0]) for n in (1.0, 2.0)], weights=[0.5, 2]),
}


def test_a_state_scores_as_the_htk_book_defines(tmp_path):
    units = read_htk_model(saved(tmp_path, MMF))
    x = np.array([0.5, 1.5, -0.5, 3.0])
    first = 0.25 * multivariate_normal([0, 1]).pdf(x[:2]) + 0.75 * multivariate_normal([2, 3]).pdf(
        x[:2]
    )
    second = norm([-1, 0, 1], np.sqrt([1, 2, 0.5])).pdf(x[2]) @ [0.25, 0.25, 0.5]
    middle = first * second**0.5 * norm(4, 3).pdf(x[3]) ** 2
    assert units.units["café"].score([x]) == pytest.approx(np.log(0.75 * middle * 0.5))
    assert units.units["café"].score([]) == pytest.approx(np.log(0.25))
    full = multivariate_normal([0, 1], np.linalg.inv([[2, 0.5], [0.5, 1]])).pdf(x[:2])
    last = full * norm(-1).pdf(x[2]) ** 0.5 * norm(5).pdf(x[3]) ** 2
    assert units.units["b"].score([x, x]) == pytest.approx(np.log(middle * 0.5 * last * 0.1))


def test_what_macros_share_stays_tied_in_training(tmp_path):
    units = read_htk_model(saved(tmp_path, MMF))
    frames = list(np.random.default_rng(1).normal(1, 2, (20, 8, 4)))
    trained = sh.train(units, frames, [["b", "café"]] * 20, iterations=1)
    write_htk_model(tmp_path / "trained", trained)
    hmms = read_definitions([tmp_path / "trained"]).hmms
    (middle,), (first, second) = hmms["café"].states, hmms["b"].states
    one, other = first.streams[0].components
    assert middle is first and one.spread is other.spread
    assert one.mean is second.streams[0].components[0].mean and one.mean.tolist() != [0, 1]


def test_logical_models_on_a_tied_list_are_units(tmp_path):
    units = read_htk_model(saved(tmp_path, MMF), tied_list=saved(tmp_path, "b\na-b b\n", "list"))
    assert (list(units.units), len(units.emissions), units.units["a-b"].arcs) == (
        ["b", "a-b"],
        2,
        units.units["b"].arcs,
    )


@pytest.mark.parametrize("family", TABLES)
def test_each_family_survives_being_written(tmp_path, family):
    unit = sh.Model.left_to_right(2, TABLES[family], skip=0.1, bypass=0.2)
    write_htk_model(tmp_path / "unit", unit)
    found = read_htk_model(tmp_path / "unit").units["unit"]
    assert found.score(FRAMES) == pytest.approx(unit.score(FRAMES), rel=1e-12)
    if family != "spherical":
        assert found.parameter_count == unit.parameter_count


def test_arcs_that_emit_and_null_cycles_become_states_that_emit(tmp_path):
    arcs = [(0, 1, 0, 0.5), (0, 1, 1, 0.5), (1, 0, None, 0.3), (1, 1, None, 0.2), (1, 2, None, 0.5)]
    model = sh.Model.from_arcs(arcs, 0, [2], sh.Categorical([[0.5, 0.5], [0.25, 0.75]], "ab"))
    write_htk_model(tmp_path / "loop", model)
    found = read_htk_model(tmp_path / "loop").units["loop"]
    # HTK stores a discrete probability to about one part in five thousand.
    assert found.score([1, 2, 2]) == pytest.approx(model.score("abb"), abs=1e-3)


def test_the_phones_of_a_composition_are_written(tmp_path):
    units = sh.Model.inventory(
        {name: sh.Model.left_to_right(2, TABLES["diagonal"]) for name in "ab"}
    )
    words = units @ sh.Graph.lexicon({"ab": [["a", "b"]]})
    write_htk_model(tmp_path / "hmmdefs", words, kind="MFCC_E")
    found = read_definitions([tmp_path / "hmmdefs"])
    assert (list(found.hmms), str(found.kind)) == (["a", "b"], "MFCC_E")


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (sh.Model.fully_connected(TABLES["diagonal"]), "end probabilities"),
        (sh.Model.left_to_right(1, Poisson([1.0])), "HTK has no Poisson"),
        (sh.Model.left_to_right(2, Streams(TABLES["streams"].tables, [[1], [0]])), "Reorder"),
    ],
    ids=["no end", "family", "columns"],
)
def test_what_htk_cannot_hold_is_refused(tmp_path, model, cause):
    with pytest.raises(sh.SemihmmError, match=cause):
        write_htk_model(tmp_path / "hmmdefs", model)


@pytest.mark.parametrize(
    ("kind", "widths", "columns"),
    [
        ("MFCC_E_D", [4, 2], [[0, 1, 3, 4], [2, 5]]),
        ("MFCC_E_D_N", [2, 2, 1], [[0, 1], [2, 3], [4]]),
        ("MFCC_0_D_A", [1, 1, 1, 3], [[0], [2], [4], [1, 3, 5]]),
        ("MFCC_E_D", [3, 3], [[0, 1, 2], [3, 4, 5]]),
    ],
)
def test_energies_make_the_last_stream_of_a_standard_split(kind, widths, columns):
    assert stream_columns(Kind.parse(kind), widths) == columns
