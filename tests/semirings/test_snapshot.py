import dis

import pytest

from semihmm.semirings.snapshot import _globals_of
from semihmm.trellis.sweep import sweep

MANY = eval("lambda x: " + " + ".join(f"name{n}(x.part{n})" for n in range(300)))


@pytest.mark.parametrize("function", [sweep.function, MANY], ids=["sweep", "many"])
def test_globals_are_those_that_the_disassembler_lists(function):
    listed = [i.argval for i in dis.get_instructions(function) if i.opname == "LOAD_GLOBAL"]
    assert list(_globals_of(function.__code__)) == listed != []
