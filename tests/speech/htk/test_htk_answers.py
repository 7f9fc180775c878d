"""One whole HTK training run, with the figures that its logs print."""

import re

import numpy as np
import pytest

import semihmm as sh
from semihmm.formats.htk.kinds import Kind
from semihmm.formats.htk.mmf_reader import read_definitions
from semihmm.formats.transcripts.reader import read_transcripts
from semihmm.speech.htk.front_end import HtkFrontEnd
from semihmm.speech.htk.models import read_htk_model


@pytest.fixture(scope="module")
def kit(shared):
    return shared / "formats/htk_kit/voxforge"


@pytest.fixture(scope="module")
def frames(kit):
    front_end = HtkFrontEnd(Kind.parse("MFCC_0_D_N_Z"), 25)
    return [front_end.read_features(kit / f"mfcc/sample{n}.mfc") for n in range(1, 41)]


def stage(kit, number):
    return read_htk_model(kit / f"hmm{number}/macros", kit / f"hmm{number}/hmmdefs")


def labels(kit, name):
    return [transcript.words for transcript in read_transcripts(kit / name).values()]


def forward(model, frames, transcripts):
    pairs = zip(frames, transcripts, strict=True)
    return np.array([(model @ sh.Graph.chain(phones)).score(each) for each, phones in pairs])


def test_the_viterbi_score_is_that_of_hvite(kit, frames):
    sentence = stage(kit, 7) @ sh.Graph.chain(labels(kit, "aligned.mlf")[0])
    assert sentence.decode(frames[0]).log_prob == pytest.approx(-52711.9, abs=0.05)


def test_the_flat_start_has_the_likelihood_that_herest_printed(kit, frames):
    scores = forward(stage(kit, 0), frames, labels(kit, "phones0.mlf"))
    assert scores.sum() / sum(map(len, frames)) == pytest.approx(-63.40993, abs=1e-5)


def test_each_utterance_has_the_likelihood_that_herest_printed(kit, frames):
    log = (kit / "logs/Step8_HERest_hmm8.log").read_text()
    printed = [float(figure) for figure in re.findall(r"Utterance prob per frame = (\S+)", log)]
    scores, lengths = (
        forward(stage(kit, 7), frames, labels(kit, "aligned.mlf")),
        [*map(len, frames)],
    )
    # HERest prunes, so it finds a little less than the exact sum.
    np.testing.assert_allclose(scores / lengths, printed, atol=0.007)
    assert scores.sum() / sum(lengths) == pytest.approx(-56.00671, abs=1e-3)


def test_one_pass_of_baum_welch_gives_the_next_model_of_herest(kit, frames):
    trained = sh.train(stage(kit, 7), frames, labels(kit, "aligned.mlf"), iterations=1)
    errors = {"means": [], "variances": [], "transitions": []}
    for name, hmm in read_definitions([kit / "hmm8/hmmdefs"]).hmms.items():
        unit = trained.units[name]
        theirs = [state.streams[0].components[0] for state in hmm.states]
        errors["means"] += [*abs(unit.emissions.means - [each.mean for each in theirs]).flat]
        errors["variances"] += [
            *abs(unit.emissions.variances / [each.spread for each in theirs] - 1).flat
        ]
        errors["transitions"] += [
            abs(p - hmm.transitions[s - 1, t - 1]) for s, t, _, p in unit.arcs
        ]
    assert np.median(errors["means"]) < 1.5e-4 and max(errors["means"]) < 0.019
    assert np.median(errors["variances"]) < 1e-4 and max(errors["variances"]) < 0.02
    assert max(errors["transitions"]) < 0.01
