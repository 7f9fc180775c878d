"""What users see of an element."""

import math

import numpy as np
import pytest

import semihmm as sh

LEFT_TO_RIGHT = sh.Model.from_arcs(
    [(0, 0, "a", 0.5), (0, 1, "a", 0.5), (1, 1, "a", 0.25), (1, 2, "a", 0.75), (2, 2, "a", 1.0)],
    start=0,
)


def entropy_pairs(result):
    return sh.Semiring(
        zero=(0.0, 0.0),
        one=(1.0, 0.0),
        plus=lambda a, b: (a[0] + b[0], a[1] + b[1]),
        times=lambda a, b: (a[0] * b[0], a[0] * b[1] + a[1] * b[0]),
        lift=lambda log_prob: (math.exp(log_prob), -log_prob * math.exp(log_prob)),
        result=result,
    )


def test_a_result_that_fails_on_zero_leaves_nan_in_unreached_cells():
    semiring = entropy_pairs(lambda e: e[1] / e[0] + math.log(e[0]))
    trellis = LEFT_TO_RIGHT.trellis("aaaa")
    table, reached = trellis.forward(semiring), trellis.forward() > 0
    assert np.array_equal(np.isnan(table), ~reached)
    assert table[reached] == pytest.approx(trellis.forward(sh.ENTROPY)[reached])
    assert f">{table[2, 1]:.3g}<" in trellis.draw(semiring)._repr_svg_()


def test_a_result_that_fails_elsewhere_is_seen():
    with pytest.raises(ZeroDivisionError):
        LEFT_TO_RIGHT.trellis("aa").forward(entropy_pairs(lambda e: 1 / (e[0] - 1)))
