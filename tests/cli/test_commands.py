import errno
import os
import pty
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from support.digits import (
    CORPUS,
    LEXICON,
    TEXT,
    copy_voices,
    parameters,
    recogniser,
    samples,
    write,
)
from support.saved_recognisers import FOLDER as SAVED

from semihmm import speech
from semihmm.cli.commands import run

PROGRAM = [sys.executable, "-m", "semihmm"]
USES = {
    "train": "train audio --transcripts text.txt --lexicon lexicon.txt --recipe mono",
    "decode": "decode model audio --reference text.txt",
    "align": "align model audio --transcripts text.txt",
}


@pytest.fixture
def semihmm(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder with model, audio/, text.txt and lexicon.txt."""
    monkeypatch.chdir(tmp_path)
    recogniser().save("model")
    copy_voices(tmp_path)
    (tmp_path / "lexicon.txt").write_text(LEXICON.read_text())

    def command(line, *more):
        status = run([*line.split(), *more])
        out, err = capsys.readouterr()
        # A slow machine adds lines of progress.
        return status, out, "".join(x for x in err.splitlines(True) if " [" not in x[:16])

    return command


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.slow
def test_the_demo_prints_a_low_error_rate_and_saves_its_pictures(semihmm, tmp_path):
    status, out, err = semihmm("demo -o shown")
    assert (status, err) == (0, "")
    assert float(out.split("Synthetic speech: ")[1].split("%")[0]) < 5
    for name in ("sentence.svg", "trellis.svg"):
        assert "nine" in svg_text(tmp_path / "shown" / name)
    assert sum(map(len, contents(CORPUS).values())) <= 1_500_000


def test_decode_gives_results_on_standard_output_and_nothing_else(semihmm, tmp_path):
    shutil.rmtree("audio")
    truth = copy_voices(tmp_path, voices=["rms"])[1].read_text()
    assert semihmm("decode model audio") == (0, truth, "")
    assert semihmm("decode model audio -o -") == (0, truth, "")
    status, out, err = semihmm(USES["decode"])
    assert (status, out) == (0, truth)
    assert "Total: 0.00% word error (40 words" in err
    assert semihmm(USES["decode"], "-o", "heard.txt") == (0, err, "")
    assert (tmp_path / "heard.txt").read_text() == truth


def test_whole_words_keep_the_capitals_of_their_text(semihmm, tmp_path):
    truth = "".join(
        f"{name} {' '.join(words).upper()}\n" for name, words in TEXT.items() if "test-slt" in name
    )
    (tmp_path / "text.txt").write_text(truth.replace("\n", ". <sil>\n"))
    assert semihmm("train audio --transcripts text.txt --recipe mono -o words")[0] == 0
    assert semihmm("decode words audio") == (0, truth, "")
    assert "units are whole words" in semihmm("decode words audio --lexicon lexicon.txt")[2]


def test_a_word_that_is_only_silence_is_neither_written_nor_counted(semihmm, tmp_path):
    (tmp_path / "more.txt").write_text("PAUSE sil\n")
    (tmp_path / "said.txt").write_text("test-slt-00 pause nine <sil> six\n")
    (tmp_path / "phrases.txt").write_text("pause nine six\n")
    given = "model audio/slt/test-slt-00.ogg --lexicon more.txt"
    assert semihmm(f"align {given} --transcripts said.txt -o a.ctm") == (0, "", "")
    _, out, err = semihmm(f"decode {given} --grammar phrases.txt --reference said.txt --ctm b.ctm")
    assert out == "test-slt-00 nine six\n" and "0.00% word error (2 words" in err
    for name in ("a.ctm", "b.ctm"):
        lines = (tmp_path / name).read_text().splitlines()
        assert [line.split()[4] for line in lines] == ["nine", "six"]


def test_a_recording_named_after_its_first_word_keeps_that_word(semihmm, tmp_path):
    shutil.copy("audio/slt/test-slt-00.ogg", "nine.ogg")
    (tmp_path / "nine.txt").write_text("nine six")
    assert semihmm("align model nine.ogg --transcripts nine.txt -o a.ctm") == (0, "", "")
    assert (tmp_path / "a.ctm").read_text().split()[4::5] == ["nine", "six"]


def test_a_closed_standard_output_is_no_error(semihmm, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert run(["info", "model"]) == 0


def test_a_folder_of_outputs_is_made_with_those_above_it(semihmm, tmp_path):
    assert semihmm(USES["align"], "-o", "new/é b/grids") == (0, "", "")
    assert len(list((tmp_path / "new/é b/grids").glob("*.TextGrid"))) == 12


def test_a_lost_beam_is_widened_and_then_told_from_impossibility(semihmm, tmp_path, monkeypatch):
    sentence = "nine six zero one two"
    (tmp_path / "long.txt").write_text(sentence)
    (tmp_path / "endless.txt").write_text("nine six " * 30)
    line = "decode model audio/slt/test-slt-00.ogg --garbage-cost inf --beam 20 --grammar"
    # Three of the words are not said, so a narrow beam drops each path that would reach the end.
    assert semihmm(line, "long.txt") == (0, f"test-slt-00 {sentence}\n", "")
    status, _, err = semihmm(line, "endless.txt")
    assert status == 1 and "the shortest needs" in err and "pruned" not in err
    monkeypatch.setattr("semihmm.trellis.beam.best_path.WIDENINGS", (1,))
    status, _, err = semihmm(line, "long.txt")
    assert status == 1 and "pruned every path, at 20" in err
    wider = line.replace("--beam 20", "--beam inf")
    assert semihmm(wider, "long.txt") == (0, f"test-slt-00 {sentence}\n", "")
    status, _, err = semihmm(line.replace("--beam 20", "--beam 0"), "long.txt")
    assert status == 1 and "A beam is a positive width" in err


def test_info_describes_the_model(semihmm):
    status, out, _ = semihmm("info model")
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert (
        ["recipe", "mono"] in rows and ["words", "10"] in rows and ["pronunciations", "11"] in rows
    )


def test_draw_gives_a_sentence_or_a_window_of_its_trellis(semihmm, tmp_path):
    assert semihmm("draw model -o a.svg --text", "Nine, six!") == (0, "", "")
    assert {"nine", "six", "ay", "ih"} <= set(svg_text(tmp_path / "a.svg").split())
    trellis = "draw model -o b.svg --audio audio/slt/test-slt-00.ogg --view best --frames 40:44"
    assert semihmm(trellis, "--text", "nine six") == (0, "", "")
    assert {"nine", "kHz", "words"} <= set(svg_text(tmp_path / "b.svg").split())
    assert semihmm(trellis, "--text", "nine six", "--states", "ay,k") == (0, "", "")
    assert (tmp_path / "b.svg").read_text("utf-8").count('id="cell_') == 2 * 3 * 5


def test_draw_gives_a_figure_for_a_column_and_a_lattice(semihmm, tmp_path):
    heard = "draw model --audio audio/slt/test-slt-00.ogg --width 8.5cm --no-notes -o a.svg"
    for more in (["--text", "nine six", "--level", "word"], []):
        assert semihmm(heard, *more) == (0, "", "")
        words = svg_text(tmp_path / "a.svg").split()
        assert words.count("nine") == words.count("six") == 2
        assert 'width="241pt"' in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize("command", USES)
def test_each_bad_recording_is_named_with_its_cause_and_the_rest_go_on(semihmm, tmp_path, command):
    folder = tmp_path / "audio/slt"
    (folder / "empty.wav").touch()
    os.mkfifo(folder / "live.wav")
    (folder / "prose.wav").write_text("This is no recording.")
    for name in ("cut.wav", "torn.flac"):
        path = write(folder / name, samples("test-slt-00"))
        path.write_bytes(path.read_bytes()[:9000])
    write(folder / "short.wav", samples("test-slt-00")[:300])
    soundfile.write(folder / "loud.wav", samples("test-slt-00") * 1e30, 16_000, "FLOAT")
    write(folder / "untold.wav", samples("test-slt-00"))
    with open("text.txt", "a") as text:
        text.writelines(
            f"{name} nine six\n"
            for name in ["empty", "prose", "cut", "torn", "short", "lost", "live", "loud"]
        )

    status, _, err = semihmm(USES[command], "-o", "out.ctm")
    assert status == 0
    causes = {
        "empty.wav": "empty",
        "prose.wav": "not audio",
        "live.wav": "a pipe",
        "loud.wav": "past full scale",
        "cut.wav": "truncated",
        "torn.flac": "truncated",
        "short.wav": "frame",
        "untold.wav": "no line for",
        '"lost"': "no recording",
    }
    for name, cause in causes.items():
        assert [cause in line for line in err.splitlines() if name in line] == [True], name

    before = contents(tmp_path)
    status, out, err = semihmm(USES[command], "-o", "out.ctm", "--strict")
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decode nothing audio", "nothing"),
        ("decode text.txt audio", "text.txt"),
        ("decode audio audio", "audio"),
        ("decode model nowhere", "nowhere: there is no such file or folder"),
        ("decode model text.txt", "text.txt: not audio"),
        ("decode model audio --lm text.txt", "text.txt"),
        ("decode model audio --lm a --grammar b", "not both"),
        ("decode model audio --jobs 0", "number of jobs"),
        ("decode model audio --jobs two", "--jobs"),
        ("decode model audio --n-best 0", "n-best"),
        ("decode model audio -o nowhere/out.txt", "there is no folder nowhere"),
        ("decode model audio -o out --ctm out", "same name"),
        ("align model audio -o out.ctm", "no .txt or .lab beside it"),
        ("align model audio --transcripts lexicon.txt -o out.ctm", "lexicon.txt"),
        ("train audio --transcripts text.txt --recipe tri -o out", "needs a lexicon"),
        ("train audio --transcripts text.txt", "--output"),
        ("draw model --text sevn -o out.svg", 'did you mean "seven"'),
        ("draw model --text one -o out.doc", "out.doc"),
        ("draw model -o out.svg", "Give --text"),
        ("draw model --text one --states 0:3 -o out.svg", "need --audio"),
        ("draw model --text one --width wide -o out.svg", "8.5cm"),
        ("draw model --text one --frames 3 -o out.svg", "--frames"),
        ("draw model --text one --audio audio -o out.svg", "drawn over one"),
        ("dance", "dance"),
        (f"{USES['train']} -o lexicon.txt", "would overwrite the input"),
        (f"{USES['train']} -o audio/../text.txt", "would overwrite the input"),
        (f"{USES['decode']} -o model", "would overwrite the input"),
        (f"{USES['decode']} -o audio/slt/test-slt-00.ogg", "would overwrite the input"),
        (f"{USES['align']} -o out --scores text.txt", "would overwrite the input"),
    ],
)
def test_a_refusal_is_one_line_and_changes_no_file(semihmm, tmp_path, line, message):
    before = contents(tmp_path)
    status, out, err = semihmm(line)
    assert status != 0
    assert (out, len(err.splitlines())) == ("", 1)
    assert err.startswith("error: ") and message in err
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_an_htk_model_aligns_and_decodes_as_it_is_or_imported(semihmm, shared, tmp_path):
    kit = shared / "formats/htk_kit/voxforge"
    (tmp_path / "kit").symlink_to(kit)
    spoken = (kit / "prompts.txt").read_text().splitlines()[2].split()[1:]
    line = "align kit/hmm7 kit/mfcc/sample3.mfc --lexicon kit/dict --transcripts kit/words.mlf"
    assert semihmm(line, "-o", "a.ctm") == (0, "", "")
    assert (tmp_path / "a.ctm").read_text().split()[4::5] == spoken
    assert semihmm("import-htk kit/hmm15 --lexicon kit/dict -o htk.model")[0] == 0
    assert semihmm("decode htk.model kit/wav/sample3.wav")[1].split() == ["sample3", *spoken]
    assert "--lexicon" in semihmm("decode kit/hmm15 kit/wav")[2]


@pytest.mark.slow
def test_decode_prints_the_output_symbols_of_an_htk_dictionary(semihmm, shared, tmp_path):
    kit = shared / "formats/htk_kit/voxforge"
    (tmp_path / "kit").symlink_to(kit)
    spoken = (kit / "prompts.txt").read_text().splitlines()[2].split()[1:]
    text = (kit / "dict").read_text().replace(f"[{spoken[0]}]", "[7]")
    (tmp_path / "dict").write_text(text.replace(f"[{spoken[1]}]", "[]"))
    assert semihmm("import-htk kit/hmm15 --lexicon dict -o htk.model")[0] == 0
    shown = [{spoken[0]: "7"}.get(word, word) for word in spoken if word != spoken[1]]
    assert semihmm("decode htk.model kit/wav/sample3.wav")[1].split() == ["sample3", *shown]
    assert semihmm("export-htk htk.model -o again")[0] == 0
    assert f"{spoken[0]}\t[7]" in (tmp_path / "again/dict").read_text()


def test_export_htk_writes_a_definition_for_each_phone(semihmm, tmp_path):
    assert semihmm("export-htk model -o htk")[0] == 0
    phones = {phone for line in LEXICON.read_text().splitlines() for phone in line.split()[1:]}
    assert all(f'~h "{phone}"' in (tmp_path / "htk/hmmdefs").read_text() for phone in phones)


def test_help_loads_no_compiler_and_no_plotting_library():
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded and "decode" in done.stdout
    assert not loaded & {"numba", "llvmlite", "matplotlib", "pygraphviz", "dask", "scipy"}


def test_a_terminal_shows_a_progress_bar(semihmm):
    screen, terminal = pty.openpty()
    command = [*PROGRAM, "decode", "model", "audio/slt/test-slt-00.ogg"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as job:
        shown = b""
        while b"1/1" not in shown and (job.poll() is None or select.select([screen], [], [], 0)[0]):
            shown += os.read(screen, 4096) if select.select([screen], [], [], 0.1)[0] else b""
        assert job.stdout.read().split()[1:] == [word.encode() for word in TEXT["test-slt-00"]]
    os.close(screen)
    os.close(terminal)
    assert b"Decoding" in shown and b"1/1" in shown


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_same_command_resumes_after_a_signal(semihmm, tmp_path, monkeypatch, stop, status):
    monkeypatch.setenv("SEMIHMM_CACHE", str(tmp_path / "cache"))
    line = ["train", str(CORPUS / "train"), "--transcripts", str(CORPUS / "train.txt")]
    line += ["--lexicon", "lexicon.txt", "--recipe", "mono", "-o", "old.model"]
    earlier = shutil.copy(SAVED / "tri.model", tmp_path / "old.model").read_bytes()

    def checkpoints():
        return list((tmp_path / "cache").glob("checkpoints/[!.]*"))

    # A test run in the background has SIGINT ignored, and a child would inherit that.
    with subprocess.Popen(
        [*PROGRAM, *line],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        while not checkpoints() and job.poll() is None:
            time.sleep(0.01)
        job.send_signal(stop)
        assert "Traceback" not in job.stderr.read()
    assert job.returncode == status
    assert (tmp_path / "old.model").read_bytes() == earlier
    assert semihmm("", *line) == (0, "", "")
    resumed = speech.Recogniser.load("old.model")
    np.testing.assert_allclose(parameters(resumed), parameters(recogniser()), 1e-6, 1e-9)
    assert not checkpoints()


def piped(content):
    """The name of a pipe that holds `content`, as a shell's <(...) gives."""
    source, sink = os.pipe()

    def fill():
        with open(sink, "wb") as file:
            file.write(content)

    threading.Thread(target=fill, daemon=True).start()
    return f"/dev/fd/{source}"


def test_a_model_and_a_network_may_come_through_pipes(semihmm, tmp_path):
    model = piped((tmp_path / "model").read_bytes())
    network = piped(b"N=3 L=2\nJ=0 S=0 E=1 W=nine\nJ=1 S=1 E=2 W=six\n")
    line = f"decode {model} audio/slt/test-slt-00.ogg --grammar {network}"
    assert semihmm(line) == (0, "test-slt-00 nine six\n", "")


def test_a_full_standard_output_is_named_once(semihmm):
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with open("/dev/full", "w") as full:
        command = [*PROGRAM, "info", "model"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, env=buffered, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "standard output: No space left" in done.stderr


def test_training_goes_on_when_its_checkpoint_finds_no_room(semihmm, monkeypatch):
    def flush(path):
        if "checkpoints" in path.parts:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("semihmm.formats.atomic._flush", flush)
    status, _, err = semihmm(USES["train"], "-o", "new.model")
    assert (status, err.count("the disk is full")) == (0, 1)
    assert "mono" in semihmm("info new.model")[1]


def test_lines_of_a_lexicon_in_capitals_use_the_same_phones(semihmm, tmp_path):
    (tmp_path / "mixed.txt").write_text(LEXICON.read_text().replace("n ay n", "N AY N"))
    assert semihmm(USES["train"], "-o", "plain.model")[0] == 0
    assert semihmm(USES["train"].replace("lexicon.txt", "mixed.txt"), "-o", "mixed.model")[0] == 0
    assert (tmp_path / "mixed.model").read_bytes() == (tmp_path / "plain.model").read_bytes()


def test_htk_definitions_in_utf_16_are_known(semihmm, tmp_path):
    semihmm("export-htk model -o htk")
    (tmp_path / "htk/hmmdefs").write_text((tmp_path / "htk/hmmdefs").read_text(), "utf-16")
    assert "HTK" in semihmm("info htk --lexicon htk/dict")[1]
