import itertools
import shutil

import numpy as np
import pytest
from support.files import saved

import semihmm as sh
from semihmm import speech
from semihmm.formats.transcripts.reader import read_transcripts
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.topology import inventory
from semihmm.speech.acoustic.tree import LEFT, RIGHT, Tree
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.htk.context import HtkContext
from semihmm.speech.htk.exporting import export_htk
from semihmm.speech.htk.importing import import_htk
from semihmm.speech.htk.models import read_htk_model
from semihmm.speech.htk.places import is_htk_model
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SEMIHMM_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def kit(shared):
    return shared / "formats/htk_kit/voxforge"


@pytest.fixture(scope="module")
def monophones(kit):
    return import_htk(kit / "hmm9", kit / "dict")


def units_for(context, words):
    """Each sequence of units that says these words with no silence at the ends."""
    lexicon = Lexicon.of({word: [list(word)] for word in words})
    sentence = lexicon.graph(marked=True) @ sh.Graph.chain(words)
    found = {path.inputs for path in (context.graph @ sentence).paths()}
    return {" ".join(units) for units in found if not {units[0], units[-1]} & {"sil", "sp"}}


def every_triphone(neighbours):
    names = (
        f"{a}{phone}{b}"
        for a, phone, b in itertools.product(
            [f"{each}-" if each else "" for each in neighbours],
            "abc",
            [f"+{each}" if each else "" for each in neighbours],
        )
    )
    return {name: name for name in (*names, "sil", "sp", "spn")}


def test_contexts_within_words_stop_at_their_edges():
    context = HtkContext(every_triphone(["", *"abc"]), "word", "sil", "sp", "spn")
    assert units_for(context, ["abc", "a"]) == {
        f"a+b a-b+c b-c {pause}a" for pause in ("", "sp ", "sil ")
    }


def test_contexts_across_words_see_through_a_short_pause_but_not_silence():
    context = HtkContext(every_triphone(["sil", *"abc"]), "any", "sil", "sp", "spn")
    assert units_for(context, ["ab", "c"]) == {
        "sil-a+b a-b+c b-c+sil",
        "sil-a+b a-b+c sp b-c+sil",
        "sil-a+b a-b+sil sil sil-c+sil",
    }


def test_phones_that_are_nobodys_neighbour_count_as_silence_and_add_no_states():
    physical = every_triphone(["sil", *"abc"])
    few = HtkContext(physical | {"x": "x"}, "any", "sil", "sp", "spn")
    many = HtkContext(few.physical | {f"x{n}": "x" for n in range(50)}, "any", "sil", "sp", "spn")
    assert units_for(many, ["axb"]) == {"sil-a+sil x sil-b+sil"}
    assert len(many.graph.states) == len(few.graph.states)


def test_a_missing_triphone_backs_off():
    physical = {name: name for name in ("a+b", "b+a", "c-a", "sil", "spn")}
    context = HtkContext(physical, "word", "sil", None, "spn")
    assert context.lacks("ab") and not context.lacks(["spn"])
    assert units_for(context, ["ab"]) == {"a+b b+a"}


def test_tied_triphones_are_those_that_hled_wrote(kit):
    recogniser = import_htk(kit / "hmm15", kit / "dict")
    frames = recogniser.front_end.read_features(kit / "mfcc/sample1.mfc")
    path = recogniser.sentence(read_transcripts(kit / "words.mlf")["sample1"].words).decode(frames)
    ours = [each.label for each in path.segments if each.level == "unit"]
    theirs = [
        recogniser.context.physical[name]
        for name in read_transcripts(kit / "wintri.mlf")["sample1"].words
    ]
    assert [n for n in ours if n not in ("sil", "sp")] == [
        n for n in theirs if n not in ("sil", "sp")
    ]


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["hmm9/hmmdefs", "hmm15"])
def test_a_saved_model_decodes_features_and_audio_under_a_word_network(
    kit, shared, tmp_path, stage
):
    assert is_htk_model(kit / stage) and not is_htk_model(kit / "dict")
    network = shared / "formats/htk_slf/julius-grammar-kit/ex.slf"
    dictionary = shared / "formats/dictionaries/julius-grammar-kit/ex.htkdic"
    names = saved(tmp_path, dictionary.read_text().replace(" dd ", " d "), "dict")
    config = saved(tmp_path, (kit / "wav_config").read_text() + "\nSOURCERATE = 625\n", "config")
    import_htk(kit / stage, names, config=config).save(tmp_path / "model")
    (tmp_path / "audio").mkdir()
    for name in ("mfcc/sample1.mfc", "wav/sample2.wav", "wav/sample3.wav"):
        shutil.copy(kit / name, tmp_path / "audio")
    # The network has no costs, so without a penalty short words fill the noisy pauses.
    heard = speech.decode(
        tmp_path / "model", tmp_path / "audio", grammar=network, word_penalty=100
    ).words
    said = read_transcripts(kit / "words.mlf")
    assert heard == {name: said[name].words for name in ("sample1", "sample2", "sample3")}


def test_an_unknown_word_keeps_its_place(kit, monophones, tmp_path):
    words, times = list(read_transcripts(kit / "words.mlf")["sample1"].words), []

    def aligned():
        text = saved(tmp_path, " ".join(["sample1", *words]))
        speech.align(monophones, kit / "mfcc/sample1.mfc", text, output=tmp_path / "a.ctm")
        times.append(list(map(float, (tmp_path / "a.ctm").read_text().split()[2::5])))

    aligned()
    words[6] = "SEIS"
    with pytest.warns(sh.SemihmmWarning, match="SEIS"):
        aligned()
    np.testing.assert_allclose(*times, atol=0.1)


def test_a_plp_model_finds_speech_in_a_recording(kit, shared, monophones, tmp_path):
    folder = shared / "formats/htk_models/ldc-bpcsad"
    classes = [name for name in read_htk_model(folder / "hmmdefs").units if name != "nonspeech"]
    recogniser = import_htk(folder, saved(tmp_path, "".join(f"{n} {n}\n" for n in classes)))
    frames = recogniser.front_end.spectrum(speech.read_audio(kit / "wav/sample1.wav", 16000))
    theirs = recogniser.transducer().decode(frames)
    words = read_transcripts(kit / "words.mlf")["sample1"].words
    ours = monophones.sentence(words).decode(
        monophones.front_end.read_features(kit / "mfcc/sample1.mfc")
    )
    spoken = np.zeros((2, len(frames)), bool)
    for row, path in zip(spoken, (theirs, ours), strict=True):
        for word in (each for each in path.segments if each.level == "word"):
            row[word.start : word.end] = True
    # The monophones' words also cover some of the pauses, so only one direction must hold.
    assert spoken[1][spoken[0]].mean() > 0.95
    assert all(spoken[0][w.start : w.end].sum() > 15 for w in ours.segments if w.level == "word")


def test_misfits_between_the_files_are_named(kit, tmp_path):
    with pytest.raises(
        sh.FormatError, match='file:2: "TWO" uses the phone "UW".*did you mean "uw"'
    ):
        import_htk(kit / "hmm9", saved(tmp_path, "OH ow\nTWO t UW\n"))
    with pytest.raises(sh.FormatError, match="file:1: TARGETKIND is PLP"):
        import_htk(kit / "hmm9", kit / "dict", config=saved(tmp_path, "TARGETKIND = PLP"))
    with pytest.raises(sh.FormatError, match="tiedlist:1: the model"):
        import_htk(kit / "hmm9", kit / "dict", tied_list=kit / "tiedlist")
    with pytest.warns(sh.SemihmmWarning, match='lacks triphones for "ZZZ"'):
        import_htk(kit / "hmm12", saved(tmp_path, "ZZZ z z z\n"))


@pytest.mark.slow
def test_an_imported_model_survives_export(kit, tmp_path):
    original = import_htk(kit / "hmm12", kit / "dict")
    export_htk(original, tmp_path / "out")
    again = import_htk(tmp_path / "out", tmp_path / "out/dict")
    assert again.front_end == original.front_end
    frames = original.front_end.read_features(kit / "mfcc/sample14.mfc")
    words = read_transcripts(kit / "words.mlf")["sample14"].words
    assert again.sentence(words).score(frames) == pytest.approx(
        original.sentence(words).score(frames)
    )


@pytest.mark.parametrize("tied", [False, True], ids=["monophones", "triphones"])
def test_our_own_recogniser_scores_the_same_after_export(tmp_path, tied):
    context = Context.untied({"sil": 3, "spn": 1, "a": 1, "b": 1})
    if tied:
        # "a" asks whether "b" is on its left, and "b" whether "a" is on its right.
        sets = np.zeros((10, 4), bool)
        sets[4, 3] = sets[5, 2] = True
        asks, children = [0] * 4 + [LEFT, RIGHT] + [0] * 4, [-1] * 4 + [6, 8] + [-1] * 4
        tree = Tree(np.array(asks), sets, np.array(children), np.array([*range(6), 4, 4, 5, 5]))
        context = Context(context.phones, context.sizes, tree)
    rows = context.tree.leaf_count
    units = inventory(context, sh.Gaussian(np.arange(rows)[:, None], np.ones((rows, 1))), tied=tied)
    lexicon = Lexicon.of({"ab": [["a", "b"]], "'a": [["a"], ["b", "a"]]})
    original = Recogniser(FrontEnd(), units, lexicon, context if tied else None)
    export_htk(original, tmp_path / "out")
    again = import_htk(tmp_path / "out", tmp_path / "out/dict")
    frames, words = np.random.default_rng(0).uniform(0, rows, (30, 1)), ["ab", "'a", "ab", "other"]
    assert again.sentence(words).score(frames) == pytest.approx(
        original.sentence(words).score(frames)
    )
