"""The disk cache rests on private parts of Numba, and is done without if those change."""

import pytest
from numba.core import caching, config

import semihmm as sh
from semihmm._jit import cache
from semihmm._jit.kernel import kernel


@pytest.mark.parametrize(
    "owner, name",
    [
        (caching, "FunctionCache"),
        (caching.FunctionCache, "__init__"),
        (caching.CompileResultCacheImpl, "reduce"),
    ],
)
def test_a_changed_numba_warns_once_and_works(owner, name, monkeypatch, tmp_path):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_has_warned", False)
    monkeypatch.setattr(owner, name, lambda: None)
    with pytest.warns(sh.SemihmmWarning, match="disk cache") as warned:
        assert [kernel(lambda x: x + 1)(1), kernel(lambda x: x + 2)(1)] == [2, 3]
    assert len(warned) == 1
