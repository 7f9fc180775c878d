"""hmmlearn's own tests, from the installed package, with our classes in place of its own."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import semihmm

FAMILIES = ["categorical_hmm", "gaussian_hmm", "multinomial_hmm", "poisson_hmm"]
MODULES = ["base", *FAMILIES, "gmm_hmm_multisequence", "gmm_hmm_new"]
LEFT_OUT = [
    # These subclass BaseHMM, so they would test only hmmlearn.
    "TestBase",
    "test_base_hmm_attributes",
    "test_stationary_distribution",
    # These call private methods.
    "test__check_and_set",
    "test_fit_too_little_data",
]
# It demands that an outlier make `implementation="scaling"` fail by underflow. Ours fits the data.
MUST_FAIL = ["test_underflow_from_scaling[scaling]"]


@pytest.mark.slow
def test_the_suite_of_hmmlearn_passes_on_our_classes(tmp_path):
    paths = [Path(__file__).parents[1], Path(semihmm.__file__).parents[1]]
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "--junitxml=report.xml"]
    command += ["-p", "no:cacheprovider", "-p", "support.in_place_of_hmmlearn"]
    command += ["-k", f"not ({' or '.join(LEFT_OUT)})", "--pyargs"]
    command += [f"hmmlearn.tests.test_{name}" for name in MODULES]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    cases = list(ElementTree.parse(tmp_path / "report.xml").iter("testcase"))
    failed = [case.get("name") for case in cases if case.findall("failure") + case.findall("error")]
    assert failed == MUST_FAIL, run.stdout
    assert sum(len(case) == 0 for case in cases) >= 200
