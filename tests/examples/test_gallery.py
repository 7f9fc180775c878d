import itertools
import re

import pytest
from support.browser import chromium
from support.examples import FOLDER, example

DOCS = FOLDER.parent / "docs"
README_WIDTH = 830
LEAST_PIXELS = 9

# Each text with its box, and the height of its font on the screen.
MEASURE = """() => [...document.querySelectorAll("text")]
  .filter(t => t.textContent.trim())
  .map(t => {
    const {left, right, top, bottom} = t.getBoundingClientRect();
    const size = t.getAttribute("font-size") * t.getScreenCTM().a;
    const spare = (bottom - top - size) / 2;
    return {text: t.textContent, size, left, right, top: top + spare, bottom: bottom - spare};
  })"""


@pytest.fixture(scope="module")
def gallery(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gallery")
    example("gallery").main([str(folder)])
    return folder


@pytest.mark.slow
def test_the_script_makes_just_the_pictures_that_the_docs_show(gallery):
    pages = "".join(x.read_text("utf-8") for x in (DOCS / "pictures.md", DOCS / "../README.md"))
    linked = set(re.findall(r"gallery/(.+?)\)", pages))
    assert {file.name for file in gallery.iterdir()} == linked
    assert {file.name for file in (DOCS / "gallery").iterdir()} == linked


def overlap(a, b):
    sides = (("left", "right"), ("top", "bottom"))
    return all(min(a[high], b[high]) - max(a[low], b[low]) > 0.5 for low, high in sides)


@pytest.mark.slow
def test_at_the_readmes_width_labels_are_apart_and_large_enough(gallery, tmp_path):
    with chromium() as browser:
        page = browser.new_page(offline=True)
        for file in sorted(gallery.glob("*.svg")):
            svg = file.read_text("utf-8")
            style = f"<meta charset=utf-8><style>svg {{max-width: {README_WIDTH}px}}</style>"
            (tmp_path / "page.html").write_text(style + svg[svg.index("<svg") :], "utf-8")
            page.goto((tmp_path / "page.html").as_uri())
            labels = page.evaluate(MEASURE)
            assert min(label["size"] for label in labels) >= LEAST_PIXELS, file.name
            pairs = itertools.combinations(labels, 2)
            assert [(a["text"], b["text"]) for a, b in pairs if overlap(a, b)] == [], file.name
