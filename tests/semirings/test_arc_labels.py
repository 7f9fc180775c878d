"""A `lift_arc` that reads states and labels runs compiled, and sees what Python would."""

import dataclasses
import math
import sys
from fractions import Fraction

import pytest

import semihmm as sh
from semihmm._jit.kernel import forced

FRAMES = 40


def one_path(a, b, symbol):
    """From `a` it emits into `b`, and returns by a null arc."""
    return sh.Model.from_arcs([(a, b, symbol, 1.0), (b, a, None, 1.0)], start=a, final=[a])


def calls_of(function, job):
    """What `job` returns, and how often Python ran `function` meanwhile."""
    calls = []
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code))
    try:
        return job(), calls.count(function.__code__)
    finally:
        sys.setprofile(None)


def by_tuple(arc, frame):
    return 4 * (arc.source == ("é", 1)) + arc.target[1] + 100 * (arc.input == 7)


@pytest.mark.slow
@pytest.mark.parametrize("symbol, in_python", [(7, False), (Fraction(7), True)])
def test_states_and_labels_reach_lift_arc(symbol, in_python):
    trellis = one_path(("é", 1), ("e", 2), symbol).trellis([symbol] * FRAMES)
    semiring = sh.expectation_of(by_tuple)
    with forced(compiled=True):
        assert trellis.total(semiring).mean == pytest.approx((4 + 2 + 100 + 1) * FRAMES)
        _, calls = calls_of(by_tuple, lambda: trellis.total(semiring))
    assert (calls >= FRAMES) is in_python


def test_a_null_arc_is_told_the_number_of_frames_before_it():
    seen = set()
    noting = dataclasses.replace(
        sh.PROBABILITY,
        name="noting",
        lift_arc=lambda arc, frame: seen.add((arc.input, frame)) or math.exp(arc.log_prob),
    )
    one_path(0, 1, "x").trellis("xx").total(noting)
    assert seen == {("x", 0), ("x", 1), (None, 0), (None, 1), (None, 2)}
