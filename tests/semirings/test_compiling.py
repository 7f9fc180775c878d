"""A user's semiring gives the same answers compiled and uncompiled, and never stale ones."""

import collections
import functools
import math
import operator
import os
import subprocess
import sys
import types
from fractions import Fraction

import numpy as np
import pytest

import semihmm as sh
from semihmm._jit.kernel import forced, kernel
from semihmm._jit.snapshot import freeze
from semihmm.semirings import as_weights, run

Pair = collections.namedtuple("Pair", "mass count")
PRIME = 10**9 + 7


@kernel
def horner(ring, table):
    total = ring.one
    for i in range(len(table)):
        total = ring.plus(ring.times(total, ring.load(table, i)), ring.one)
    out = ring.zeros(table, 1)
    ring.store(out, 0, total)
    return out


def evaluate(semiring, values):
    """Horner's rule through a kernel, and whether the answer came from compiled code."""
    weights = as_weights(values)
    with forced(compiled=True):
        return run(
            semiring,
            lambda ring: (ring.unpack(horner(ring, ring.pack(weights)))[0], ring.compiled),
            [weights],
        )


def by_hand(semiring, values):
    step = lambda total, value: semiring.plus(semiring.times(total, value), semiring.one)  # noqa: E731
    return functools.reduce(step, values, semiring.one)


CASES = {
    "modular": (
        sh.Semiring(0, 1, lambda a, b: (a + b) % PRIME, lambda a, b: a * b % PRIME),
        [987654321] * 5,
        True,
    ),
    "overflow inside": (
        sh.Semiring(0, 1, operator.add, lambda a, b: a * b % PRIME),
        [2**45 + 1] * 3,
        False,
    ),
    "past 2**63": (sh.COUNTING, [1000] * 9, False),
    "past 2**53": (sh.COUNTING, [3] * 36, False),
    "integers and infinity": (
        sh.Semiring(-math.inf, 0, max, operator.add),
        [2**52, 2**52, 1],
        False,
    ),
    "named tuples": (
        sh.Semiring(
            Pair(0.0, 0),
            Pair(1.0, 1),
            lambda a, b: Pair(a.mass + b.mass, a.count + b.count),
            lambda a, b: Pair(a.mass * b.mass, a.count * b.count),
        ),
        [Pair(0.5, 2), Pair(0.25, 3)],
        True,
    ),
    "least tuple": (
        sh.Semiring((math.inf, 0), (0.0, 0), min, lambda a, b: (a[0] + b[0], a[1] + b[1])),
        [(0.0, 1), (0.0, -2), (-1.0, 3)],
        True,
    ),
    "greatest tuple": (
        sh.Semiring((-math.inf, 0.0), (0.0, 0.0), max, lambda a, b: max(a, b)),
        [(0.0, 1.0), (0.0, 2.0), (-1.0, 3.0)],
        True,
    ),
    "fractions": (sh.Semiring(0, 1, operator.add, operator.mul), [Fraction(1, 3)] * 3, False),
    "beyond Numba": (
        sh.Semiring(0.0, 1.0, lambda a, b: float(f"{a + b:.3g}"), operator.mul),
        [0.123] * 3,
        False,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_kernel_gives_what_plain_python_gives(case):
    semiring, values, compiles = CASES[case]
    assert evaluate(semiring, values) == (by_hand(semiring, values), compiles)


def test_vectors_of_integers_never_wrap():
    counts = sh.Semiring(np.zeros(2, int), np.ones(2, int), operator.add, operator.mul)
    total, _ = evaluate(counts, [np.array([1, 1000])] * 9)
    assert total.tolist() == [10, sum(1000**n for n in range(10))]


@pytest.mark.parametrize(
    "semiring, compiled, reason",
    [
        (sh.TROPICAL, True, "machine numbers"),
        (sh.Semiring(Fraction(0), Fraction(1), operator.add, operator.mul), False, "Fraction"),
        (sh.Semiring(0.0, 1.0, functools.cache(max), min), False, "lru_cache"),
        (CASES["beyond Numba"][0], False, "plus is beyond Numba"),
    ],
)
def test_a_semiring_says_how_it_runs_and_why(semiring, compiled, reason):
    explanation = semiring.explain()
    assert explanation.compiled is compiled
    assert reason in explanation.reason


def test_the_digest_covers_all_that_a_function_reads():
    settings = types.ModuleType("settings")
    settings.scale = 1.0
    scope = {"settings": settings, "TABLE": np.ones(3), "LIMIT": 2.0}
    exec("def helper(x, by=1.0): return min(x * by, LIMIT)", scope)
    exec(
        "def make(shift): return lambda a, b: helper(a) + settings.scale * TABLE[1] + shift", scope
    )
    digests = [freeze(scope["make"](0.0), "f").digest, freeze(scope["make"](1.0), "f").digest]
    for edit in (
        "LIMIT = 3.0",
        "LIMIT = 3",
        "TABLE[1] = 5",
        "settings.scale = 2.0",
        "helper.__defaults__ = (4.0,)",
        "def helper(x, by=4.0): return max(x * by, LIMIT)",
    ):
        exec(edit, scope)
        digests.append(freeze(scope["make"](0.0), "f").digest)
    assert len(set(digests)) == len(digests)
    assert freeze(scope["make"](0.0), "f").digest == digests[-1]


# Typed at a prompt, so that there is no file for a cache to watch.
SESSION = """
import semihmm as sh
BONUS = {bonus}
paid = sh.Semiring(-1e9, 0.0, max, lambda a, b: a + b, lift=lambda log_prob: BONUS)
trellis = sh.Model.from_arcs([(0, 0, "a", 1.0)], start=0).trellis("a" * 20_000)
first = trellis.total(paid)
BONUS = 2.0
print(first, trellis.total(paid), paid.explain().compiled)
"""


@pytest.mark.slow
def test_edits_are_seen_within_a_process_and_across_two_that_share_a_cache(tmp_path):
    for bonus in (1.0, 2.0):
        printed = subprocess.run(
            [sys.executable, "-"],
            input=SESSION.format(bonus=bonus),
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        # A transition and an emission for each frame, and the final weight.
        assert printed.split() == [str(40_001 * bonus), str(40_001 * 2.0), "True"]
        cached = sorted(tmp_path.rglob("_lift-*.nbc"))
        assert len(cached) == 1
        cached[0].write_bytes(b"damaged")
