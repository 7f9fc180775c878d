import atexit
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Set on import, so that it also covers the docstring examples and the programs that tests start.
os.environ["SEMIHMM_CACHE"] = tempfile.mkdtemp(prefix="semihmm-tests-")
atexit.register(shutil.rmtree, os.environ["SEMIHMM_CACHE"], ignore_errors=True)

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_sessionfinish(session):
    """Elsewhere a test may skip for want of data or of a program. CI allows no skip."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, which is a failure in CI.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def shared():
    """The folder of real corpora and of files that other tools wrote."""
    if not SHARED.is_dir():
        pytest.skip("needs the corpora in ../shared/data")
    return SHARED


@pytest.fixture(params=["uncompiled", "compiled"])
def mode(request):
    """Run the test once with every kernel uncompiled, and once compiled."""
    from semihmm._jit.kernel import forced

    with forced(compiled=request.param == "compiled"):
        yield request.param
