import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import graphviz
import pygraphviz
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.svg import AWKWARD, WEATHER, Picture, awkward_model

import semihmm as sh

DRAWINGS = {
    "graph": lambda: sh.Graph.chain(AWKWARD).draw(),
    "model": lambda: awkward_model().draw(),
    "trellis": lambda: awkward_model().trellis(AWKWARD).draw(),
    "heat map": lambda: awkward_model().trellis(AWKWARD * 9).draw(),
}


@pytest.mark.parametrize("kind", DRAWINGS)
@pytest.mark.parametrize(
    ("suffix", "opening"),
    [
        (".svg", b"<?xml"),
        (".PNG", b"\x89PNG"),
        (".pdf", b"%PDF"),
        (".dot", b"digraph"),
        (".html", b"<!DOCTYPE html"),
    ],
)
def test_the_suffix_picks_the_format(kind, suffix, opening, tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("PATH", "")
    DRAWINGS[kind]().save(tmp_path / f"é picture{suffix}")
    assert (tmp_path / f"é picture{suffix}").read_bytes().startswith(opening)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("kind", DRAWINGS)
def test_labels_stay_text_in_svg(kind):
    assert set(AWKWARD) <= set(Picture(DRAWINGS[kind]()).texts)


@pytest.mark.parametrize("kind", DRAWINGS)
def test_labels_stay_text_in_pdf(kind, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    DRAWINGS[kind]().save(tmp_path / "a.pdf")
    text = subprocess.check_output(["pdftotext", "-raw", tmp_path / "a.pdf", "-"]).decode()
    assert [label for label in AWKWARD if label not in text] == []


@pytest.mark.parametrize("kind", DRAWINGS)
def test_a_dot_file_gives_the_same_picture(kind, tmp_path):
    drawing = DRAWINGS[kind]()
    drawing.save(tmp_path / "a.dot")
    svg = pygraphviz.AGraph(filename=str(tmp_path / "a.dot")).draw(format="svg", prog="dot")
    assert svg.decode().endswith(drawing._repr_svg_())


@pytest.mark.slow
@given(st.text("ab\\\"'<>&;#{}|Nnl9é", min_size=1, max_size=8))
def test_any_label_stays_its_text(label):
    model = sh.Model.from_arcs([(label, label, label, 1.0)], start=label)
    assert Picture(model.draw()).texts == [label, f"{label}/1"]
    hint = Picture(model.draw()).states()[0].find(".//{*}a")
    assert hint.get("{http://www.w3.org/1999/xlink}title") == label
    assert Picture(model.trellis([label]).draw()).texts.count(label) == 2


def test_a_very_long_label_is_cut_short():
    name = "x" * 100_000
    assert "x" * 39 + "…" in Picture(sh.Graph([(name, 1, name, name)], name, [1]).draw()).texts


def test_restyling_shows_in_the_next_picture():
    drawing = WEATHER.trellis("CW").draw()
    assert isinstance(drawing.dot, graphviz.Digraph)
    drawing.dot.node("cell_1_0", fillcolor="gold")
    assert Picture(drawing).cell(1, 0).find("{*}path").get("fill") == "gold"


def test_a_failed_save_keeps_the_old_file(tmp_path):
    (tmp_path / "a.svg").write_text("old")
    drawing = WEATHER.draw()
    drawing.dot.body.append("}{")
    drawing.dot.body.insert(0, "-> ->")
    with pytest.raises(sh.SemihmmError, match="Graphviz could not draw"):
        drawing.save(tmp_path / "a.svg")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.svg", "old")]
    assert "calm" in Picture(WEATHER.draw()).texts


@pytest.mark.parametrize(
    ("name", "message"), [("a.jpg", ".svg, .png"), ("a", ".svg"), ("no/a.svg", "no folder")]
)
def test_a_name_that_cannot_be_written_is_refused(name, message, tmp_path):
    with pytest.raises(sh.SemihmmError, match=message):
        WEATHER.draw().save(tmp_path / name)


def test_threads_can_draw_at_once():
    with ThreadPoolExecutor(4) as pool:
        pictures = set(pool.map(lambda _: WEATHER._repr_svg_(), range(12)))
    assert len(pictures) == 1


def test_without_fonts_svg_is_silent_and_png_warns(tmp_path):
    if sys.platform != "linux":
        pytest.skip("needs Fontconfig")
    (tmp_path / "fonts.conf").write_text("<fontconfig><unheard-of/></fontconfig>")
    script = (
        "import sys, semihmm as sh; drawing = sh.Graph.chain('ab').draw(); drawing.save('a.svg');"
        "print('saved', file=sys.stderr); drawing.save('a.png')"
    )
    environment = os.environ | {"FONTCONFIG_FILE": str(tmp_path / "fonts.conf")}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stderr.startswith("saved\n")
    assert "has no fonts" in done.stderr
    assert ">b</text>" in (tmp_path / "a.svg").read_text()
