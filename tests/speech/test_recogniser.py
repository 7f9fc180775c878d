"""H, C, L and G composed by hand."""

import numpy as np
import pytest
from support.digits import CORPUS, LEXICON, TEXT
from support.saved_recognisers import FOLDER, NAMES, utterances

import semihmm as sh
from semihmm import speech


def opened(name):
    recogniser = sh.load(FOLDER / f"{name}.model")
    frames = recogniser.frames(speech.read_spectra(utterances(), recogniser.front_end))
    return recogniser, frames[0], utterances()[0].words


@pytest.mark.parametrize("name", NAMES)
def test_the_four_parts_compose_to_the_model(name):
    recogniser, frames, words = opened(name)
    hcl = recogniser.units @ recogniser.context_graph() @ recogniser.lexicon_graph()
    plain = sh.Graph.chain(words) | sh.Graph.chain(["one"])
    weighted = speech.phrase_graph([" ".join(words), "one"])
    for grammar, by_hand in (plain, plain), (weighted, recogniser.weighted(weighted)):
        ours, theirs = (hcl @ by_hand).decode(frames), recogniser.model(grammar).decode(frames)
        assert ours.outputs == words
        assert ours.segments == theirs.segments
        assert ours.log_prob == pytest.approx(theirs.log_prob)


@pytest.mark.parametrize("name", ["mono", "tri"])
def test_a_lexicon_of_ones_own_has_just_its_words(name):
    recogniser, frames, words = opened(name)
    own = {word.upper(): ways for word, ways in speech.read_lexicon(LEXICON).items()}
    hcl = recogniser.units @ recogniser.context_graph() @ recogniser.lexicon_graph(own)
    assert hcl.decode(frames).outputs == tuple(word.upper() for word in words)
    with pytest.raises(sh.SemihmmError, match='"one" uses the phone "W"'):
        recogniser.lexicon_graph({"one": [["W", "ah", "n"]]})


@pytest.mark.parametrize("name", ["tri", "sat", "hybrid"])
def test_leaving_out_the_context_is_refused_with_the_line_to_write(name):
    recogniser = sh.load(FOLDER / f"{name}.model")
    plain = sh.Graph.lexicon(speech.read_lexicon(LEXICON), silence="sil")
    line = r"recogniser.units @ recogniser.context_graph\(\) @ recogniser.lexicon_graph\("
    for left, right in [
        (recogniser.units, plain),
        (recogniser.units, recogniser.lexicon_graph()),
        (recogniser.units @ recogniser.context_graph(), plain),
    ]:
        with pytest.raises(sh.SemihmmError, match=f"only in context.*{line}"):
            left @ right


def test_ones_own_units_align_a_corpus(tmp_path):
    trained = sh.load(FOLDER / "mono.model")
    units = sh.Model.inventory(dict(sorted(trained.units.units.items())))
    own = speech.Recogniser.from_units(units, speech.read_lexicon(LEXICON), trained.front_end)
    own.save(tmp_path / "own.model")
    some = speech.read_corpus(CORPUS / "train", CORPUS / "train.txt").speakers()["awb"][:3]
    ours, theirs = speech.align(tmp_path / "own.model", some), speech.align(trained, some)
    assert list(ours) == [each.id for each in some]
    for name, found in ours.items():
        assert tuple(word.label for word in found.words) == TEXT[name]
        times = [[word[:2] for word in each.words] for each in (found, theirs[name])]
        np.testing.assert_allclose(*times, atol=0.1)
    with pytest.raises(sh.SemihmmError, match='no unit "pau"'):
        speech.Recogniser.from_units(units, {}, silence="pau")
