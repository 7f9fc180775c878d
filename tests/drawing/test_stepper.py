"""The HTML page, in a real browser."""

import numpy as np
import pytest
from support.browser import chromium
from support.svg import AWKWARD, WEATHER, awkward_model, edits

import semihmm as sh


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a drawing's page. It must raise no error and ask for nothing but itself."""
    file = tmp_path / "page.html"
    page = browser.new_page(offline=True, viewport={"width": 1400, "height": 1100})
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    def show(drawing):
        drawing.save(file)
        page.goto(file.as_uri())
        return page

    yield show
    page.close()
    assert (errors, requests) == ([], [file.as_uri()])


def terms(page):
    return [row.split("\t") for row in page.locator("#terms tr").all_inner_texts()]


def test_it_steps_frame_by_frame(show):
    page = show(WEATHER.trellis("CCWW").draw(sh.PROBABILITY))
    assert terms(page) == [["the start", "1", "1", "1"]]
    for column, observed in enumerate("CCW", 1):
        page.click("#next")
        assert page.inner_text("#position") == f"t = {column}, after {observed}"
        shown, hidden = (page.locator(f"#cell_{c}_0").bounding_box() for c in (column, column + 1))
        assert shown["x"] + shown["width"] < page.locator("#veil").bounding_box()["x"] < hidden["x"]
    page.keyboard.press("ArrowRight")
    assert page.locator("#veil").count() == 0
    assert page.is_disabled("#next")
    page.click("#previous")
    assert page.inner_text("#position") == "t = 3, after W"


def test_a_cell_shows_the_terms_that_were_summed_into_it(show):
    page = show(WEATHER.trellis("CCWW").draw(sh.PROBABILITY))
    page.click("#cell_3_1")
    assert page.inner_text("#chosen") == "windy at t = 3, after W"
    assert terms(page) == [["calm", "0.37", "0.1", "0.037"], ["windy", "0.08", "0.6", "0.048"]]
    assert page.inner_text("#sum") == "0.085"
    page.keyboard.press("ArrowUp")
    assert page.inner_text("#sum") == "0.082"


def test_backward_values_step_from_the_end(show):
    page = show(WEATHER.trellis("CCWW").draw(sh.PROBABILITY, view="backward"))
    assert page.inner_text("#position") == "t = 4"
    page.click("#next")
    assert page.inner_text("#position") == "t = 3, before W"
    page.click("#cell_2_0")
    assert terms(page) == [["calm", "0.2", "0.3", "0.06"], ["windy", "0.1", "0.7", "0.07"]]


def test_terms_from_outside_a_window_are_still_listed(show):
    page = show(WEATHER.trellis("CCWW").draw(frames=range(3, 4), states=["windy"]))
    assert terms(page) == [["calm", "0.37", "0.1", "0.037"], ["windy", "0.08", "0.6", "0.048"]]


def test_a_null_loop_is_a_term_of_its_own_cell(show):
    arcs = [(0, 1, "a", 1.0), (1, 0, None, 0.3), (1, 1, None, 0.2), (1, 2, None, 0.5)]
    page = show(sh.Model.from_arcs(arcs, 0, [2]).trellis("a").draw())
    page.click("#cell_1_1")
    assert terms(page) == [["0", "1", "1", "1"], ["1 (null arc)", "1.25", "0.2", "0.25"]]


def test_it_says_when_the_beam_dropped_a_cell(show):
    page = show(WEATHER.trellis("CCWW").draw(beam=1.0))
    page.click("#cell_1_1")
    assert page.inner_text("#remark") == "The beam dropped this cell."


def test_labels_stay_text(show):
    page = show(awkward_model().trellis(AWKWARD).draw())
    assert set(AWKWARD) <= set(page.locator("svg text").all_text_contents())
    for column in range(1, len(AWKWARD)):
        page.keyboard.press("ArrowRight")
        before, name = AWKWARD[column - 1 : column + 1]
        assert page.inner_text("#chosen") == f"{name} at t = {column}, after {before}"
        assert terms(page)[0][0] == before
    assert (page.locator("script").count(), page.locator("s, b").count()) == (2, 0)


def test_a_heat_map_explains_its_cells_too(show):
    page = show(WEATHER.trellis("C" * 99).draw())
    box = page.locator("#map").bounding_box()
    page.mouse.click(box["x"] + 0.505 * box["width"], box["y"] + 0.75 * box["height"])
    assert page.inner_text("#chosen") == "windy at t = 50, after C"
    forward = np.linalg.matrix_power([[0.6, 0.1], [0.1, 0.2]], 50)[0, 1]
    assert float(page.inner_text("#sum")) == pytest.approx(-np.log(forward), abs=0.05)
    assert [term[0] for term in terms(page)] == ["calm", "windy"]


def test_the_page_of_a_model_is_just_its_picture(show):
    page = show(WEATHER.draw())
    assert "C/0.6" in page.locator("svg text").all_text_contents()
    assert not page.is_visible("#next")


@pytest.mark.slow
def test_it_steps_through_a_pair_trellis(show):
    page = show(edits("abc").pair_trellis("ab", "acb", band=2).draw())
    assert (page.inner_text("#next"), page.inner_text("#position")) == ("Next column", "j = 0")
    page.click("#next")
    assert page.inner_text("#chosen") == "i = 1 (a) at j = 1 (a)"
    shown, hidden = (page.locator(f"#cell_{j}_1").bounding_box() for j in (1, 2))
    assert shown["x"] < page.locator("#veil").bounding_box()["x"] < hidden["x"] + 5
    page.click("#all")
    page.locator("#cell_3_2 text").click()
    assert terms(page) == [
        ["i = 1 (a), j = 2, by b:b", "1", "0", "1"],
        ["i = 1 (a), j = 3, by b:ε", "2", "1", "3"],
        ["i = 2 (b), j = 2, by ε:b", "1", "1", "2"],
    ]
    assert page.inner_text("#sum") == "1"
