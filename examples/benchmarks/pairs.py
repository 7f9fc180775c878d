"""DTW and affine edit distance as pair trellises, beside a plain Numba loop written for each.

    python examples/benchmarks/pairs.py [--size 2000]

Each loop is timed in two forms: with whole tables, as textbooks give it, and with two rows. Our
time includes building the trellis. DTW's table of distances is made beforehand for all.
"""

import measure  # isort: skip

import argparse
import math

import numba
import numpy as np

import semihmm as sh

OPEN, EXTEND = 2.0, 0.5


@numba.njit
def dtw(scores, kept):
    rows, columns = scores.shape
    table = np.full((kept, columns + 1), np.inf)
    table[0, 0] = 0.0
    for i in range(1, rows + 1):
        above, row = table[(i - 1) % kept], table[i % kept]
        row[0] = np.inf
        for j in range(1, columns + 1):
            row[j] = min(above[j - 1], above[j], row[j - 1]) - scores[i - 1, j - 1]
    return table[rows % kept, columns]


@numba.njit
def gotoh(x, y, kept):
    match, down, across = np.full((3, kept, len(y) + 1), np.inf)
    match[0, 0] = 0.0
    for j in range(1, len(y) + 1):
        across[0, j] = OPEN + (j - 1) * EXTEND
    for i in range(1, len(x) + 1):
        a, b = (i - 1) % kept, i % kept
        match[b, 0], down[b, 0], across[b, 0] = np.inf, OPEN + (i - 1) * EXTEND, np.inf
        for j in range(1, len(y) + 1):
            best = min(match[a, j - 1], down[a, j - 1], across[a, j - 1])
            match[b, j] = best + (x[i - 1] != y[j - 1])
            down[b, j] = min(match[a, j] + OPEN, down[a, j] + EXTEND)
            across[b, j] = min(match[b, j - 1] + OPEN, across[b, j - 1] + EXTEND)
    last = len(x) % kept
    return min(match[last, -1], down[last, -1], across[last, -1])


def affine(letters) -> sh.Graph:
    arcs = [(s, "M", a, b, float(a != b)) for s in "MXY" for a in letters for b in letters]
    for a in letters:
        arcs += [("M", "X", a, None, OPEN), ("X", "X", a, None, EXTEND)]
        arcs += [("M", "Y", None, a, OPEN), ("Y", "Y", None, a, EXTEND)]
    return sh.Graph(arcs, "M", list("MXY"), sh.TROPICAL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=2000)
    size, rng = parser.parse_args().size, np.random.default_rng(0)
    u, v = rng.normal(size=(2, size)).cumsum(axis=1)
    x, y = rng.integers(20, size=(2, size))
    scores, edits = -np.abs(u[:, None] - v), affine(range(20))
    warp = sh.Graph([(0, 0, "x", "y"), (0, 0, "x", None), (0, 0, None, "y")], 0, [0])
    work = {
        "DTW": (lambda: warp.pair_trellis(u, v, scores), lambda kept: dtw(scores, kept)),
        "Affine edit distance": (lambda: edits.pair_trellis(x, y), lambda kept: gotoh(x, y, kept)),
    }
    print(f"{measure.hardware()}. The last two columns are our time over the loop's.\n")
    print(f"| {size:,} by {size:,} | Total | With the path | Whole tables | Two rows |")
    print("|---" * 5 + "|")
    for name, (trellis, loop) in work.items():
        calls = {
            "total": lambda trellis=trellis: trellis().total(sh.TROPICAL),
            "path": lambda trellis=trellis: trellis().best_path().weight,
            "tables": lambda loop=loop: loop(size + 1),
            "rows": lambda loop=loop: loop(2),
        }
        results = [call() for call in calls.values()]
        if not all(math.isclose(result, results[-1]) for result in results):
            raise SystemExit(f"{name}: the results differ: {results}")
        seconds = measure.best_seconds(calls, budget=0.5)
        ours = (
            f"{1000 * seconds[k]:.0f} ms, {measure.peak_megabytes(calls[k]):.0f} MB"
            for k in ("total", "path")
        )
        ratios = (f"{seconds['total'] / seconds[k]:.1f}" for k in ("tables", "rows"))
        print(f"| {name}", *ours, *ratios, sep=" | ", end=" |\n")


if __name__ == "__main__":
    main()
