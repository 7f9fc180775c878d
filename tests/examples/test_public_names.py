"""An example shows what a user may rely on, so it uses only what docs/reference.md lists."""

import ast
import importlib
import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
MODULES = set(re.findall(r"^## `([\w.]+)`", REFERENCE, re.MULTILINE))
EXAMPLES = sorted(p for p in (ROOT / "examples").rglob("*") if p.suffix in (".py", ".ipynb"))
ALLOWED = {}


def source_of(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    return "\n".join("".join(cell["source"]) for cell in cells)


def private_names(source):
    nodes, names, used = list(ast.walk(ast.parse(source))), {}, []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            used += [prefix + each.name for each in node.names]
            names |= {each.asname or each.name: prefix + each.name for each in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute) and re.fullmatch(r"[\w.]+", ast.unparse(node)):
            first, _, rest = ast.unparse(node).partition(".")
            used.append(f"{names.get(first)}.{rest}")
    return sorted({name for name in used if name.startswith("semihmm.") and not is_public(name)})


def is_public(name):
    module = max((each for each in MODULES if f"{name}.".startswith(f"{each}.")), key=len)
    if module == "semihmm.torch":
        pytest.importorskip("torch", reason="needs the extra `torch`")
    first, *members = name[len(module) + 1 :].split(".")
    listed = ["", "__version__", *importlib.import_module(module).__all__]
    return first in listed and not any(re.match("_[a-z]", member) for member in members)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_no_example_uses_a_private_name(path):
    assert path.name in ALLOWED or private_names(source_of(path)) == []


@pytest.mark.parametrize(
    "source",
    [
        "from semihmm.speech.data.audio import read_audio",
        "import semihmm.graphs.topology",
        "from semihmm import graphs",
        "import semihmm as sh; sh.speech.opening",
        "from semihmm import Graph; Graph._make",
    ],
)
def test_a_private_name_is_noticed(source):
    assert private_names(source)
