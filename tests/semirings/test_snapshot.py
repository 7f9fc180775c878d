from semihmm._jit.snapshot import freeze


def test_a_snapshot_holds_every_global_that_is_read_and_no_attribute():
    scope = {f"{kind}{n}": n for kind in ("name", "part") for n in range(300)}
    function = eval("lambda x: " + " + ".join(f"name{n} * x.part{n}" for n in range(300)), scope)
    assert freeze(function, "many").globals == {f"name{n}": n for n in range(300)}
