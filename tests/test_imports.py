"""The files of the package import one another in one direction only."""

import ast
import graphlib
from pathlib import Path

import pytest

import semihmm

PACKAGE = Path(semihmm.__file__).parent
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(node):
    """The modules that code imports, in functions too, but not those that are only for types."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "The package's imports are absolute."
        for alias in node.names:
            whole = f"{node.module}.{alias.name}"
            yield whole if whole in FILES else node.module
    elif not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.stmt | ast.excepthandler | ast.match_case):
                yield from imported_by(child)


@pytest.mark.slow
def test_no_files_import_each_other_in_a_circle():
    imports = {name: set(imported_by(ast.parse(path.read_bytes()))) for name, path in FILES.items()}
    assert "semihmm.errors" in imports["semihmm.semirings.semiring"]
    graphlib.TopologicalSorter(imports).prepare()  # It raises an error that lists the circle.
