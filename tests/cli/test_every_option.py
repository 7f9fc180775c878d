"""Every option of every command, with every kind of model. A new option needs a line here."""

import os
import shutil
import warnings
from pathlib import Path

import click
import pytest
from distributed import LocalCluster
from support.ctc import memorising
from support.digits import CORPUS, LEXICON, RATE, TEXT, samples, write_grid
from support.saved_recognisers import FOLDER as SAVED
from support.saved_recognisers import NAMES

import semihmm as sh
from semihmm import speech
from semihmm.cli.commands import program, run

KINDS = [*NAMES, "own", "htk", "ctc"]
IDS = [f"train-awb-{number:02}" for number in range(3)]
SAID = " ".join(TEXT[IDS[0]])
WORK = "--jobs 2 --strict --overwrite"

# Each command line, and for each of its outputs some text that it must hold. "-" is printed.
WITH_A_MODEL = {
    "decode MODEL audio --lm lm.arpa --lexicon more.txt --replace --reference text.txt "
    "--output heard.txt --ctm heard.ctm --lattices lattices --language-weight 9 "
    f"--word-penalty 1 {WORK}": {
        "heard.txt": f"{IDS[0]} {SAID}\n",
        "heard.ctm": f" {TEXT[IDS[0]][0]} ",
        f"lattices/{IDS[0]}.fst.txt": TEXT[IDS[0]][0],
        "-": "word error",
    },
    "decode MODEL audio --grammar phrases.txt --encoding gbk --n-best 2 --beam 500 "
    "--garbage-cost 9 "
    "--live-states 9000 --cluster CLUSTER": {"-": f"{IDS[0]}-1 {SAID}\n"},
    "align MODEL audio --transcripts text.txt --lexicon more.txt --output grids "
    f"--scores scores.txt {WORK}": {
        f"grids/{IDS[0]}.TextGrid": f'"{TEXT[IDS[0]][0]}"',
        "scores.txt": f"{IDS[0]}\t",
    },
    "align MODEL audio --transcripts text.txt --output times.ctm --cluster CLUSTER": {
        "times.ctm": f" {TEXT[IDS[0]][0]}\n"
    },
    "align MODEL audio --transcripts text.txt --output times.mlf --encoding gbk": {
        "times.mlf": IDS[0]
    },
    "align MODEL audio --transcripts grids-in --tier awb --language de --lexicon more.txt "
    "--replace --output cues --format srt --report doubts.csv": {
        f"cues/{IDS[0]}.srt": " --> ",
        "doubts.csv": "id,speaker,start",
    },
    "align MODEL audio --transcripts text.txt --output times.json": {"times.json": '"phone"'},
    "validate audio --model MODEL --encoding gbk --transcripts grids-in --tier awb --language de "
    "--lexicon more.txt --output unknown.txt --overwrite": {"-": "3 utterances", "unknown.txt": ""},
    "adapt MODEL audio --encoding gbk --transcripts grids-in --tier awb --language de "
    "--lexicon more.txt "
    f"--replace --output new.model --cluster CLUSTER {WORK}": {"new.model": ""},
    "draw MODEL --text nought --encoding gbk --lexicon more.txt --output word.dot --overwrite": {
        "word.dot": "nought"
    },
    "draw MODEL --text one --level word --width 15cm --no-notes --output paper.tex": {
        "paper.tex": "one"
    },
    f"draw MODEL --text one --audio audio/{IDS[0]}.ogg --view best --frames 20:23 --states 0:3 "
    "--nulls --output t.svg": {"t.svg": "<svg"},
    f"draw MODEL --audio audio/{IDS[0]}.ogg --lm lm.arpa --output lattice.dot": {
        "lattice.dot": TEXT[IDS[0]][0]
    },
    f"draw MODEL --audio audio/{IDS[0]}.ogg --grammar phrases.txt --notes --output lattice.dot": {
        "lattice.dot": TEXT[IDS[0]][0]
    },
    "info MODEL --encoding gbk --lexicon more.txt": {"-": "pronunciations"},
    "export-htk MODEL --output exported --overwrite": {"exported/hmmdefs": "<BEGINHMM>"},
}
WITHOUT = {
    "demo --output demo --overwrite": {"demo/decoded.txt": "nine six"},
    "train audio --transcripts text.txt --lexicon lexicon.txt --recipe mono --output new.model "
    f"{WORK}": {"new.model": ""},
    "train audio --transcripts text.txt --output new.model --encoding gbk --cluster CLUSTER": {
        "new.model": ""
    },
    "import-htk htk/hmmdefs --encoding gbk --lexicon htk/dict --config htk/config "
    "--tied-list htk/tiedlist "
    "--output new.model --overwrite": {"new.model": ""},
}


def test_every_option_has_a_line():
    for name, command in program.commands.items():
        lines = WITH_A_MODEL if any(each.name == "model" for each in command.params) else WITHOUT
        used = {word for line in lines if line.split()[0] == name for word in line.split()}
        options = [each.opts for each in command.params if isinstance(each, click.Option)]
        assert name in used
        assert [spellings for spellings in options if not used & set(spellings)] == [], name


@pytest.fixture(scope="module")
def cluster():
    settings = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, threads_per_worker=1, protocol="tcp", **settings) as running:
        yield running.scheduler_address


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "audio").mkdir()
    for name in IDS:
        shutil.copy(CORPUS / "train" / "awb" / f"{name}.ogg", folder / "audio")
        (folder / "grids-in").mkdir(exist_ok=True)
        length = len(samples(name)) / RATE
        write_grid(
            folder / "grids-in" / f"{name}.TextGrid",
            length,
            awb=[(0, length, " ".join(TEXT[name]))],
        )
    shutil.copytree(SAVED, folder, dirs_exist_ok=True)
    shutil.copy(LEXICON, folder)
    (folder / "text.txt").write_text("".join(f"{name} {' '.join(TEXT[name])}\n" for name in IDS))
    (folder / "phrases.txt").write_text("".join(f"{' '.join(TEXT[name])}\n" for name in IDS))
    speech.LanguageModel.estimate([*TEXT.values(), ["nought"]]).write(folder / "lm.arpa")
    mono = sh.load(SAVED / "mono.model")
    own = speech.Recogniser.from_units(mono.units, speech.read_lexicon(LEXICON), mono.front_end)
    own.save(folder / "own.model")
    write_htk_files(folder / "htk", speech.read_corpus(folder / "audio", folder / "text.txt"))
    speech.import_htk(folder / "htk", folder / "htk" / "dict", output=folder / "htk.model")
    return folder


def write_htk_files(folder, corpus):
    """Monophones over HTK's own features, trained from a flat start."""
    folder.mkdir()
    shutil.copy(LEXICON, folder / "dict")
    settings = "TARGETKIND = MFCC_0", "TARGETRATE = 100000", "SOURCERATE = 625"
    (folder / "config").write_text("\n".join(settings))
    lexicon = speech.read_lexicon(LEXICON)
    names = sorted({phone for ways in lexicon.values() for way in ways for phone in way} | {"sil"})
    (folder / "tiedlist").write_text("\n".join(names))
    flat = sh.Model.left_to_right(3, sh.Gaussian([[0.0] * 13], [[100.0] * 13]))
    units = sh.Model.inventory(dict.fromkeys(names, flat))
    speech.write_htk_model(folder / "hmmdefs", units, kind="MFCC_0")
    untrained = speech.import_htk(folder, folder / "dict")
    frames = untrained.frames(speech.read_spectra(corpus, untrained.front_end))
    model, texts = units @ sh.Graph.lexicon(lexicon, silence="sil"), [x.words for x in corpus]
    with warnings.catch_warnings(action="ignore"):  # Three sentences leave some phones unheard.
        trained = sh.train(model, frames, texts, iterations=6)
    speech.write_htk_model(folder / "hmmdefs", trained.parts[0], kind="MFCC_0")


@pytest.fixture(scope="module")
def ctc(inputs, tmp_path_factory):
    pytest.importorskip("transformers", reason="needs the extra `hub`")
    said = {inputs / "audio" / f"{name}.ogg": TEXT[name] for name in IDS}
    return memorising(tmp_path_factory.mktemp("ctc"), said)


@pytest.fixture
def check(inputs, cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for path in inputs.iterdir():
        os.symlink(path, path.name)

    def check(line, expected, kind=None):
        phones = {"whole-word": "zero", "ctc": "n o t"}.get(kind, "n ao t")
        Path("more.txt").write_text(f"nought {phones}\n")
        status = run(line.replace("MODEL", f"{kind}.model").replace("CLUSTER", cluster).split())
        out, err = capsys.readouterr()
        assert status == 0, err
        for name, text in expected.items():
            assert text in (out if name == "-" else Path(name).read_text("utf-8", "replace")), name

    return check


@pytest.mark.slow
@pytest.mark.parametrize("line", WITH_A_MODEL, ids=lambda line: line.split()[0])
@pytest.mark.parametrize("kind", KINDS)
def test_a_command_with_a_model(check, kind, line, request):
    if kind == "ctc":
        os.symlink(request.getfixturevalue("ctc"), "ctc.model")
        refusals = {"export-htk": "hold only Gaussians", "adapt": "cannot be adapted"}
        if refusal := refusals.get(line.split()[0]):
            with pytest.raises(AssertionError, match=refusal):
                check(line, {}, kind)
            return
    check(line, WITH_A_MODEL[line], kind)


@pytest.mark.slow
@pytest.mark.parametrize("line", WITHOUT, ids=lambda line: line.split()[0])
def test_a_command_that_makes_a_model(check, line):
    check(line, WITHOUT[line])
