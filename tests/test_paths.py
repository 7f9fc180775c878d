"""Whatever takes a file's name refuses anything else in its place, and says what to give."""

import io

import pytest

import semihmm as sh
from semihmm import speech
from semihmm.speech import files
from semihmm.speech.text.lexicon import Lexicon

UNIT = sh.Model.left_to_right(1, sh.Gaussian([0.0], [1.0]))
GRAPH = sh.Graph.chain("a")
AUDIO = speech.DEMO_CORPUS / "test"
TEXT = speech.DEMO_CORPUS / "test.txt"
RECOGNISER = speech.Recogniser(
    speech.FrontEnd(), sh.Model.inventory({"sil": UNIT, "a": UNIT}), Lexicon.of({"a": [["a"]]})
)

REQUIRED = {
    "load": sh.load,
    "Model.save": UNIT.save,
    "Classifier.save": sh.Classifier({"a": UNIT}).save,
    "Recogniser.save": RECOGNISER.save,
    "Graph.read": sh.Graph.read,
    "Graph.write": GRAPH.write,
    "LanguageModel.read": speech.LanguageModel.read,
    "LanguageModel.write": speech.LanguageModel.estimate([["a"]]).write,
    "Drawing.save": lambda path: GRAPH.draw().save(path),
    "read_audio": lambda path: speech.read_audio(path, 8000),
    "read_grammar": speech.read_grammar,
    "read_htk_model": speech.read_htk_model,
    "write_htk_model": lambda path: speech.write_htk_model(path, UNIT),
    "import_htk": lambda path: speech.import_htk(path, "dict"),
    "export_htk": lambda path: speech.export_htk(RECOGNISER, path),
    "info": speech.info,
    "demo": speech.demo,
    "train": speech.train,
    "decode": lambda path: speech.decode(RECOGNISER, path),
    "read_features": files.read_features,
    "read_labels": files.read_labels,
    "read_mlf": files.read_mlf,
    "read_textgrid": files.read_textgrid,
    "write_features": lambda path: files.write_features(path, [[0.0]]),
    "write_labels": lambda path: files.write_labels(path, []),
    "write_mlf": lambda path: files.write_mlf(path, {}),
    "write_slf": lambda path: files.write_slf(path, GRAPH),
}
OPTIONAL = [
    (lambda **given: speech.draw(RECOGNISER, "a", **given), "audio lexicon output"),
    (lambda **given: speech.align(RECOGNISER, AUDIO, TEXT, **given), "lexicon output scores"),
    (lambda **given: GRAPH.write("graph", **given), "input_symbols output_symbols"),
    (lambda **given: speech.import_htk("hmmdefs", "dict", **given), "config tied_list output"),
    (lambda **given: speech.train(AUDIO, **given), "transcripts lexicon"),
    (
        lambda **given: speech.decode(RECOGNISER, AUDIO, **given),
        "lm grammar lexicon reference output ctm lattices",
    ),
]
ADVICE = "Give the name of a file or folder, as a str or a Path, not "


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", REQUIRED)
def test_what_is_no_path_is_refused(name):
    for given, said in [(None, "None"), (io.StringIO(), "an open file"), (b"a", "a value of type")]:
        with pytest.raises(sh.SemihmmError, match=ADVICE + said):
            REQUIRED[name](given)


@pytest.mark.parametrize(
    ("call", "option"), [(call, option) for call, names in OPTIONAL for option in names.split()]
)
def test_an_open_file_is_refused_as_an_option(call, option):
    with pytest.raises(sh.SemihmmError, match=ADVICE + "an open file"):
        call(**{option: io.StringIO()})
