"""What a fresh process loads, and where it keeps compiled code."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import semihmm

HEAVY = {"numba", "llvmlite", "matplotlib", "pygraphviz", "dask", "sklearn"}
README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
HELP = """
import sys
from semihmm.cli import main
sys.argv = ["semihmm", "--help"]
try:
    main()
except SystemExit:
    pass
"""


def run(code, folder, **environment):
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=kept | environment, capture_output=True, text=True, check=True
    ).stdout


def loaded_by(code, folder):
    return set(
        run(f"{code}\nimport sys; print(); print(*sys.modules)", folder).splitlines()[-1].split()
    )


@pytest.mark.parametrize("code", ["from semihmm import *", HELP], ids=["import", "help"])
def test_starting_loads_no_compiler_and_no_plotting_library(code, tmp_path):
    assert loaded_by(code, tmp_path) & HEAVY == set()


def test_the_readme_example_compiles_nothing(tmp_path):
    example = re.search(r"```python\n(.*?)```", README, re.DOTALL)[1]
    assert "numba" not in loaded_by(example, tmp_path)


@pytest.mark.slow
def test_a_cached_kernel_loads_none_of_what_compiling_it_did(tmp_path):
    code = """
import numpy as np
from semihmm.graphs.operations.trim import reach
assert reach(50_001, np.arange(50_000), np.arange(1, 50_001), np.array([0])).all()
"""
    run(code, tmp_path)
    assert loaded_by(code, tmp_path) & {"numba", "scipy.linalg"} == {"numba"}


@pytest.mark.slow
def test_a_kernel_can_be_compiled_after_one_was_loaded(tmp_path):
    code = """
import numba, numpy as np
from semihmm.graphs.operations.trim import reach
assert reach(50_001, np.arange(50_000), np.arange(1, 50_001), np.array([0])).all()
print(numba.njit(lambda n: np.arange(n)[1:].copy())(4))
"""
    assert [run(code, tmp_path).strip() for _ in range(2)] == ["[1 2 3]"] * 2


@pytest.mark.slow
def test_kernels_are_cached_where_the_package_cannot_be_written_to(tmp_path):
    package = tmp_path / "semihmm"
    shutil.copytree(
        Path(semihmm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the way stops even root from making the folder, which permissions do not.
    (package / "graphs" / "__pycache__").touch()
    code = """
import numpy as np
from semihmm.graphs import csr
csr.adjacency(50_000, np.arange(50_000), np.arange(50_000))
print(sum(csr._group.compiled.stats.cache_hits.values()))
"""
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert [run(code, tmp_path, **home).strip() for _ in range(2)] == ["0", "1"]


def test_a_fresh_process_opens_a_file_that_a_higher_layer_saved(tmp_path):
    saved = Path(__file__).with_name("saved") / "classifier"
    code = f"import semihmm; print(type(semihmm.load({str(saved)!r})).__name__)"
    assert run(code, tmp_path).strip() == "Classifier"
