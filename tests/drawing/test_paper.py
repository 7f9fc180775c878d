"""Figures of a given width, and TikZ, as a reader of PDF and LaTeX itself see them."""

import re
import shutil
import subprocess
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from support.svg import AWKWARD, WEATHER, Picture, edits, sentence_model

import semihmm as sh

CHAIN = sh.Graph.chain("ab")
DRAWINGS = {
    "tiny": lambda **given: CHAIN.draw(**given),
    "chain": lambda **given: sh.Graph.chain(range(20)).draw(**given),
    "sentence": lambda **given: sentence_model(["one", "nine", "two"]).draw(**given),
    "cells": lambda **given: WEATHER.trellis("CCWW").draw(**given),
    "heat map": lambda **given: sentence_model(["one", "two"]).trellis([0] * 50).draw(**given),
    "pair": lambda **given: edits("ab").pair_trellis("abab", "bab", band=2).draw(**given),
    "composition": lambda **given: CHAIN.draw_composition(edits("ab").prune(0), **given),
    "lattice": lambda **given: CHAIN.draw(times=float, **given),
}


def run(*command, **options):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", **options)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def page_width(pdf):
    return float(re.search(r"Page size: +([\d.]+)", run("pdfinfo", pdf))[1])


@pytest.mark.parametrize(("width", "points"), [("8.5cm", 240.9), (6.5, 468)])
@pytest.mark.parametrize("kind", DRAWINGS)
def test_a_figure_has_its_width_and_text_of_seven_points(kind, width, points):
    picture = Picture(DRAWINGS[kind](width=width))
    assert float(picture.root.get("width").removesuffix("pt")) == pytest.approx(points, abs=0.6)
    scale = float(re.search(r"scale\(([\d.]+)", picture.groups[0].get("transform"))[1])
    sizes = [scale * float(text.get("font-size")) for text in picture.root.findall(".//{*}text")]
    assert min(sizes) >= 7 and max(sizes) <= 13


def test_pdf_and_png_have_that_width_too(tmp_path):
    drawing = DRAWINGS["cells"](width="3.5 in")
    drawing.save(tmp_path / "a.pdf")
    drawing.save(tmp_path / "a.png")
    assert page_width(tmp_path / "a.pdf") == pytest.approx(252, abs=0.6)
    png = (tmp_path / "a.png").read_bytes()
    pixels, a_metre = (int.from_bytes(png.split(chunk)[1][:4]) for chunk in (b"IHDR", b"pHYs"))
    assert pixels / a_metre / 0.0254 == pytest.approx(3.5, abs=0.01)
    assert imread(tmp_path / "a.png").shape[1] == pixels


def test_a_figure_that_cannot_fit_says_what_to_leave_out_and_that_fits():
    trellis = WEATHER.trellis("CW" * 6)
    with pytest.raises(sh.SemihmmError, match=r"the text would be \d") as refusal:
        trellis.draw(width="8.5cm")
    frames = int(re.search(r"window of (\d+) frames", str(refusal.value))[1])
    trellis.draw(width="8.5cm", frames=range(12 - frames, 12))
    trellis.draw(width=re.search(r"needs ([\d.]+ in)", str(refusal.value))[1])
    with pytest.raises(sh.SemihmmError, match='Use the level "phone"'):
        sentence_model(["one"]).draw(level="state", width="8.5cm")


@given(st.one_of(st.text("0123456789.incm -e", max_size=6), st.floats(), st.booleans()))
def test_any_width_is_taken_or_refused(width):
    try:
        points = float(Picture(CHAIN.draw(width=width)).root.get("width")[:-2])
    except sh.SemihmmError as error:
        assert "width" in str(error)
    else:
        assert 72 <= points <= 7200


@pytest.mark.parametrize("kind", ["sentence", "cells", "pair"])
def test_notes_can_be_left_to_the_caption(kind):
    assert max(map(len, Picture(DRAWINGS[kind](notes=False)).texts)) < 8


def compiled(drawing, folder):
    drawing.save(folder / "a.tex")
    run("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex", cwd=folder)
    return run("pdftotext", "-raw", folder / "a.pdf", "-")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sentence", "heat map", "pair"])
def test_tikz_compiles_to_the_same_width_and_words(kind, tmp_path):
    drawing = DRAWINGS[kind](width="12cm")
    printed = "".join(compiled(drawing, tmp_path).split())
    assert [t for t in Picture(drawing).texts if "".join(t.split()) not in printed] == []
    assert page_width(tmp_path / "a.pdf") == pytest.approx(340.2, abs=0.6)


@pytest.mark.slow
def test_labels_stay_text_in_tikz(tmp_path):
    labels = [label for label in AWKWARD if label.isascii()]
    labels += [r"\input{secret}", "50%", "a_b^c~d", "#1", "}{", "a--b", "`'|", "[1]", r"\\", "^^41"]
    (tmp_path / "secret.tex").write_text("leaked")
    graph = sh.Graph([(0, 1, label, label) for label in labels[:9]], 0, [1])
    printed = compiled((graph + sh.Graph.chain(labels[9:])).draw(), tmp_path)
    assert [label for label in labels if label not in printed] == []
    assert "leaked" not in printed


@pytest.mark.slow
def test_letters_that_pdflatex_lacks_are_named_and_still_compile(tmp_path):
    with pytest.warns(sh.SemihmmWarning, match='no letters for "ʃ", "語"'):
        printed = compiled(sh.Graph.chain(["ʃ", "語", "naïve", "α"]).draw(), tmp_path)
    assert "α" in printed and "語" in (tmp_path / "a.tex").read_text("utf-8")


def test_tikz_has_named_styles_and_nodes_and_follows_a_restyling(tmp_path):
    drawing = WEATHER.trellis("CW").draw()
    drawing.dot.node("cell_1_0", fillcolor="gold")
    with warnings.catch_warnings(action="error"):
        drawing.save(tmp_path / "a.tex")
    source = (tmp_path / "a.tex").read_text("utf-8")
    styles = set(re.findall(r"^  ([\w ]+)/\.style", source, re.MULTILINE))
    assert styles == set(re.findall(r"\\(?:node|path)\[([\w ]+)", source)) >= {"cell", "arc"}
    assert re.search(r"\\node\[cell, fill=hmmFFD700\] \(cell_1_0\) at \S+ \{0\.6\};", source)
    assert re.search(r"\\path\[arc\] \(cell_0_0\) -- \(cell_1_0\);", source)
