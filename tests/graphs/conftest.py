import pytest

from semihmm._jit.kernel import forced


@pytest.fixture
def uncompiled():
    """Keep many tiny cases from adding up to a compilation for each kernel and semiring."""
    with forced(compiled=False):
        yield
