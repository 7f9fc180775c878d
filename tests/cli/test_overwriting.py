"""No command loses a file that semihmm did not write, or one that was corrected since."""

import contextlib
import shutil
from pathlib import Path

import pytest
from support.digits import CORPUS, LEXICON, TEXT
from support.saved_recognisers import FOLDER as SAVED

from semihmm import SemihmmError, speech
from semihmm.cli.commands import program, run

NAME = "train-awb-00"
ALIGN, DECODE = "align model audio --transcripts text.txt", "decode model audio"
# A command line, and one file that it writes.
OUTPUTS = {
    f"{ALIGN} -o out": f"out/{NAME}.TextGrid",
    f"{ALIGN} -o audio": f"audio/{NAME}.TextGrid",
    f"{ALIGN} -o out.ctm": "out.ctm",
    f"{ALIGN} -o out.mlf": "out.mlf",
    f"{ALIGN} -o out --scores fit.tsv": "fit.tsv",
    f"{ALIGN} -o out.csv": "out.csv",
    f"{ALIGN} -o out.vtt": "out.vtt",
    f"{ALIGN} -o out --report out.json": "out.json",
    "validate audio --transcripts text.txt -o out.dic": "out.dic",
    f"{DECODE} -o out.txt": "out.txt",
    f"{DECODE} --n-best 2 -o out.txt.gz": "out.txt.gz",
    f"{DECODE} --ctm out.ctm": "out.ctm",
    f"{DECODE} --lattices out": f"out/{NAME}.fst.txt",
    "draw model --text one -o out.dot": "out.dot",
    "export-htk model -o out": "out/dict",
}
MODELS = {
    "train audio --transcripts text.txt --recipe mono -o out": "out",
    "adapt model audio --transcripts text.txt -o out": "out",
    "import-htk htk --lexicon htk/dict -o out": "out",
}
DEMO = {"demo -o out": "out/decoded.txt"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SEMIHMM_CACHE", str(tmp_path / "cache"))
    (tmp_path / "work/audio").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "work")
    shutil.copy(SAVED / "mono.model", "model")
    shutil.copy(CORPUS / f"train/awb/{NAME}.ogg", "audio")
    Path("text.txt").write_text(f"{NAME} {' '.join(TEXT[NAME])}\n")


def put(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def forget():
    shutil.rmtree("../cache/outputs")


def prepare(line):
    if "import-htk" in line:
        speech.export_htk("model", "htk")
    return line.split()


@pytest.fixture
def refused(capsys, monkeypatch):
    """Checks that a command stops before it reads any sound, changes nothing, and says why."""

    def check(line, name, cause, early=True):
        before, _ = contents(), capsys.readouterr()
        with monkeypatch.context() as patch:
            if early:
                bar = contextlib.nullcontext(lambda *_: pytest.fail("The work began."))
                patch.setattr("semihmm.cli.commands.progress_bar", lambda: bar)
            assert run(line) == 1
        (message,) = capsys.readouterr().err.splitlines()
        assert name in message and cause in message and "--overwrite" in message
        assert contents() == before

    return check


def test_the_cases_cover_every_command_that_writes():
    writers = {
        name for name, each in program.commands.items() if "output" in [p.name for p in each.params]
    }
    assert writers == {line.split()[0] for line in OUTPUTS | MODELS | DEMO}


@pytest.mark.parametrize(("line", "name"), (OUTPUTS | MODELS | DEMO).items())
def test_a_users_file_is_refused(line, name, refused):
    put(name, b"three years of notes\n")
    refused(prepare(line), name, "no record of writing it")


@pytest.mark.parametrize(("line", "name"), OUTPUTS.items())
def test_our_own_output_is_replaced_until_it_is_corrected(line, name, refused):
    line = line.split()
    assert run(line) == 0
    first = Path(name).read_bytes()
    # Another model gives other bytes, so only the note of what was written can allow this.
    shutil.copy(SAVED / "whole-word.model", "model")
    assert run(line) == 0
    second = Path(name).read_bytes()
    put(name, second + b"\n")
    refused(line, name, "changed since")
    assert run([*line, "--overwrite"]) == 0
    assert Path(name).read_bytes() == second
    assert first != second or name.startswith("out.")


@pytest.mark.parametrize(("line", "name"), OUTPUTS.items())
def test_an_output_without_a_note_is_replaced_by_the_same_bytes(line, name):
    assert run(line.split()) == 0
    forget()
    assert run(line.split()) == 0


def test_a_correction_is_kept_even_without_a_note(refused):
    line, name = f"{ALIGN} -o out --scores fit.tsv".split(), f"out/{NAME}.TextGrid"
    assert run(line) == 0
    forget()
    Path("fit.tsv").unlink()
    ours = Path(name).read_bytes()
    put(name, ours.replace(TEXT[NAME][0].encode(), b"mine"))
    refused(line, name, "no record", early=False)
    put(name, ours.replace(b"xmin = 0 ", b"xmin = 0.0012345678901234 "))
    refused(line, name, "no record")


@pytest.mark.parametrize("line", MODELS)
def test_a_model_replaces_a_model_from_anywhere_and_nothing_else_does(line, refused):
    shutil.copy(SAVED / "tri.model", "out")
    assert run(prepare(line)) == 0
    assert speech.info("out")["recipe"] != "tri"
    refused(f"{DECODE} -o out".split(), "out", "no record")


def test_an_empty_file_is_no_loss():
    Path("out.ctm").touch()
    assert run(f"{ALIGN} -o out.ctm".split()) == 0
    assert Path("out.ctm").read_text().split()[4::5] == list(TEXT[NAME])


def test_other_files_in_the_folder_are_no_obstacle():
    put("out/other.TextGrid", b"mine")
    assert run(f"{ALIGN} -o out --overwrite".split()) == 0
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "other.TextGrid",
        f"{NAME}.TextGrid",
    ]
    assert Path("out/other.TextGrid").read_bytes() == b"mine"


def test_a_correction_made_during_the_work_is_kept():
    speech.align("model", "audio", "text.txt", output="out")
    name = f"out/{NAME}.TextGrid"
    with pytest.raises(SemihmmError, match="changed since"):
        speech.align(
            "model", "audio", "text.txt", output="out", progress=lambda *_: put(name, b"mine")
        )
    assert Path(name).read_bytes() == b"mine"


def test_not_even_the_flag_overwrites_an_input_or_another_output():
    shutil.copy(LEXICON, "lexicon.txt")
    with pytest.raises(SemihmmError, match="overwrite the input"):
        speech.decode("model", "audio", lexicon="lexicon.txt", ctm="lexicon.txt", overwrite=True)
    with pytest.raises(SemihmmError, match="same name"):
        scores = f"audio/{NAME}.TextGrid"
        speech.align("model", "audio", "text.txt", output="audio", scores=scores, overwrite=True)


def test_a_cache_that_cannot_be_written_costs_only_the_notes(monkeypatch):
    monkeypatch.setenv("SEMIHMM_CACHE", "text.txt")
    assert [run(f"{ALIGN} -o out".split()) for _ in range(2)] == [0, 0]
