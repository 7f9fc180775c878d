"""The code in the README and the manual runs, and gives the numbers that its comments show."""

import ast
import numbers
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHOWN = re.compile(r"#\s+(-?\d+(?:\.(\d+))?)(?:[,:]?\s|$)")


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_the_code_on_a_page_runs_in_order(page, tmp_path, monkeypatch):
    if "import torch" in text_of(page):
        pytest.importorskip("torch", reason="needs the extra `torch`")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for block in BLOCK.findall(text_of(page)):
        lines = block.splitlines()
        for statement in ast.parse(block).body:
            if not isinstance(statement, ast.Expr):
                exec(compile(ast.Module([statement], []), page.name, "exec"), scope)
                continue
            value = eval(compile(ast.Expression(statement.value), page.name, "eval"), scope)
            line = lines[statement.end_lineno - 1]
            shown = SHOWN.search(line)
            if shown and isinstance(value, numbers.Real):
                last_digit = 10.0 ** -len(shown[2] or "")
                assert value == pytest.approx(float(shown[1]), abs=0.51 * last_digit), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text_of(PAGES[0])] == []
