import pytest
from support.saved_recognisers import FOLDER, NAMES, decoded, scores, utterances

import semihmm as sh


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_file_of_format_version_1_hears_what_was_said_and_scores_as_it_did(name):
    recogniser = sh.load(FOLDER / f"{name}.model")
    results = decoded(recogniser)
    assert recogniser.recipe == name
    assert [result.words for result in results] == [each.words for each in utterances()]
    # Decoders of Ogg Vorbis differ in their last bits.
    assert sum(result.log_prob for result in results) == pytest.approx(scores()[name], rel=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_the_path_of_a_recognition_says_its_words_over_all_its_frames(name):
    for result, said in zip(
        decoded(sh.load(FOLDER / f"{name}.model"))[:2], utterances(), strict=False
    ):
        assert result.path.outputs == said.words
        assert len(result.path.rows) / 100 == pytest.approx(said.duration, abs=0.03)
