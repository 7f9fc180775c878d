"""The numbers and arrays that a semiring reads are data: new ones compile nothing."""

import collections
import functools
import math
import operator
import pickle
import types

import numpy as np
import pytest
from numba.core import event

import semihmm as sh
from semihmm._jit.kernel import forced
from semihmm.semirings import lift_all

LOG_PROBS = [-0.5, -2.0]
Line = collections.namedtuple("Line", "slope offsets")
settings = types.ModuleType("settings")
SCALE = 1.0


def lifting(lift):
    return sh.Semiring(0.0, 1.0, operator.add, operator.mul, lift)


def lifted(semiring):
    with forced(compiled=True):
        return lift_all(semiring, LOG_PROBS).tolist()


def affine(shift, x, scale=1.0, *, power=1):
    return shift + scale * x**power


def reading_in_every_way(n):
    global SCALE
    SCALE, settings.rate = n / 2, n / 3
    table = np.arange(2.0 * n * (n + 1)).reshape(2, n, n + 1).T
    line, flags = Line(n / 5, (n, np.int32(n))), np.arange(n) > 1
    bound = functools.partial(affine, n / 7, power=n)
    floor = functools.partial(max, -n / 2)

    def lift(x, weight=n / 9, *, count=n):
        listed = count * line.offsets[0]
        inner = sum([weight * row for row in range(n)])
        calls = bound(x) + bound(x, scale=SCALE) + affine(1.0, x) + floor(x)
        arrays = table[n, n - 1, 1] + table.sum() + flags.sum()
        return listed + inner + calls + arrays + settings.rate * line.slope * line.offsets[1]

    return lifting(lift)


@pytest.mark.slow
@pytest.mark.parametrize("make", [reading_in_every_way, sh.k_best])
def test_new_values_compile_nothing(make):
    with forced(compiled=True):
        lift_all(make(2), LOG_PROBS)
    for n in (3, 5):
        semiring = make(n)
        with event.install_recorder("numba:compile") as compilations:
            found = lifted(semiring)
        assert not compilations.buffer
        assert np.allclose(found, [semiring.lift(x) for x in LOG_PROBS], rtol=1e-12)


@pytest.mark.slow
def test_an_array_is_read_as_it_stands_and_within_its_bounds():
    table = np.array([1.0, 2.0, 3.0])
    semiring = lifting(lambda x: table[int(-x)])
    assert lifted(semiring) == [1.0, 3.0]
    table[2] = 7.0
    assert lifted(semiring) == [1.0, 7.0]
    table = table[:2]
    with pytest.raises(IndexError):
        lifted(semiring)


@pytest.mark.slow
def test_an_operator_that_needs_a_constant_still_compiles():
    def picking(place):
        return lifting(lambda x: (x, 3)[place] * 1.0)

    assert [lifted(picking(place)) for place in (0, 1)] == [LOG_PROBS, [3.0, 3.0]]
    assert picking(1).explain().compiled


def is_heads(arc, frame):
    return arc.input == "H"


@pytest.mark.parametrize(
    "semiring, total",
    [
        (sh.k_best(k=3), (math.log(4),)),
        (sh.product(sh.COUNTING, sh.lexicographic(sh.BOOLEAN, sh.COUNTING)), (1, (True, 1))),
        (sh.expectation_of(is_heads), (-math.log(4), 1.0)),
        (sh.covariance_of(is_heads), (-math.log(4), 1.0, 1.0, 0.0)),
    ],
)
def test_built_semirings_pickle(semiring, total):
    coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
    assert coin.trellis("HT").total(pickle.loads(pickle.dumps(semiring))) == total
