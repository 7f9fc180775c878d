"""Work that would never end is refused under caps on memory and processor time."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
import semihmm as sh

def loops(p, q):
    arcs = [(state, "end", state, state, 0.0) for state in "pq"]
    arcs += [(s, t, "a", *arc) for t, arc in zip("pq", (p, q)) for s in ("start", t)]
    return sh.Graph(arcs, "start", ["end"], sh.TROPICAL)

looking_back = [(0, 0, "a", "a"), (0, 0, "b", "b"), (0, 1, "a", "a")]
looking_back += [(i, i + 1, x, x) for i in range(1, 40) for x in "ab"]
wide = sh.Graph([(0, 0, "a", "a")] * 50_000, 0, [0])
for work in (
    loops(("a", 1.0), ("a", 2.0)).determinize,
    loops(("x", 1.0), ("y", 1.0)).determinize,
    sh.Graph(looking_back, 0, [40]).determinize,
    lambda: wide @ wide,
):
    try:
        print(work())
    except sh.SemihmmError as refusal:
        print(refusal)
"""


SHORT_OF_MEMORY = """
import resource
import semihmm as sh

def ring(size):
    return sh.Graph([(i, (i + 1) % size, x, x) for i in range(size) for x in "abcd"], 0, [0])

def looking_back(far):
    arcs = [(0, 0, "a", "a"), (0, 0, "b", "b"), (0, 1, "a", "a")]
    return sh.Graph(arcs + [(i, i + 1, x, x) for i in range(1, far) for x in "ab"], 0, [far])

# The kernels are compiled before the cap.
ring(100) @ ring(101), looking_back(14).determinize()
with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for work in (lambda: ring(3000) @ ring(3001), lambda: looking_back(40).determinize(10**9)):
    try:
        print(work())
    except sh.SemihmmError as refusal:
        print(refusal)
"""


def lines_printed_by(script):
    if sys.platform != "linux":
        pytest.skip("needs Linux to cap memory")
    # Each BLAS thread reserves address space.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=environment, check=True
    )
    return done.stdout.splitlines()


@pytest.mark.slow
def test_default_limits_hold_under_caps():
    causes = ("weights that keep", "outputs that keep", "sets of states", "50,000,000 arcs")
    for line, cause in zip(lines_printed_by(SCRIPT), causes, strict=True):
        assert cause in line


@pytest.mark.slow
def test_running_out_of_memory_is_a_refusal():
    composing, determinizing = lines_printed_by(SHORT_OF_MEMORY)
    assert composing.startswith("The composition does not fit in memory")
    assert determinizing.startswith("The deterministic graph does not fit in memory")
