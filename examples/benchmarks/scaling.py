"""What generality costs, how near the arithmetic peak we run, and how time and memory grow.

    python examples/benchmarks/scaling.py [--million]

With --million it also trains 1,000 states on one sequence of a million frames.
"""

import measure  # isort: skip

import argparse
import functools
import math
import resource
import warnings

import numpy as np
import peers
import toolkits

import semihmm as sh


def ring_of_states(states: int, frames: int) -> tuple[sh.Model, np.ndarray]:
    """A sparse model in which each state leads to itself and to the next two."""
    rng = np.random.default_rng(0)
    transitions = sum(np.roll(np.eye(states), step, axis=1) for step in range(3)) / 3
    table = sh.Gaussian(rng.normal(size=states), np.ones(states))
    return sh.Model.from_matrices(np.eye(states)[0], transitions, table), rng.normal(size=frames)


def own_semiring() -> None:
    copy = sh.Semiring(
        math.inf, 0.0, lambda a, b: min(a, b), lambda a, b: a + b, lambda x: -x, selective=True
    )
    problems = {f"{n} dense states": peers.categorical(n, 2000, 100) for n in (4, 16, 64)}
    cases = {name: (toolkits.our_model(p), list(p.sequences)) for name, p in problems.items()}
    sparse, frames = ring_of_states(50, 200_000)
    cases["50 sparse states"] = sparse, list(frames.reshape(2000, 100))
    print("\n| A user's copy of TROPICAL, over decode_batch | Total | Best path |\n|---|---|---|")
    for name, (model, batch) in cases.items():
        calls = {
            "total": lambda m=model, b=batch: m.trellises(b).total(copy),
            "path": lambda m=model, b=batch: m.trellises(b).best_path(semiring=copy),
            "ours": functools.partial(model.decode_batch, batch),
        }
        for call in ("path", "ours"):  # This also compiles them before they are timed.
            assert calls["total"]() == [path.weight for path in calls[call]()]
        seconds = measure.best_seconds(calls, budget=0.5)
        ratios = (f"{seconds[own] / seconds['ours']:.2f}" for own in ("total", "path"))
        print(f"| {name}", *ratios, sep=" | ", end=" |\n")
    print()


def share_of_peak() -> None:
    square = np.random.default_rng(0).random((1024, 1024))
    dense, mixed = peers.categorical(256, 8, 250), peers.continuous("mixture")
    model, mixture = toolkits.our_model(dense), toolkits.our_model(mixed).emissions
    sequences, frames = list(dense.sequences), mixture.prepare(mixed.sequences.reshape(-1, 39))
    work = {  # each call, and its multiply-adds
        "product": (lambda: square @ square, 1024**3),
        "The dense sweep, 256 states": (lambda: model.score_batch(sequences), 2000 * 256**2),
        "Scoring 128 Gaussians": (lambda: mixture.log_scores(frames), 50_000 * 128 * 78),
    }
    seconds = measure.best_seconds({name: call for name, (call, _) in work.items()})
    rates = {name: 2 * count / seconds[name] for name, (_, count) in work.items()}
    peak = rates.pop("product")
    for name, rate in rates.items():
        print(f"{name}: {rate / peak:.0%} of the matrix-product rate, {peak / 1e9:.0f} GFLOP/s")


def growth() -> None:
    print("\n| Ten times the | Score | Decode | Posteriors | Train |\n|---|---|---|---|---|")
    base = _costs(100, 10_000, 1)
    print(
        "| (100 states, 10,000 frames)",
        *(f"{1000 * s:.0f} ms, {m:.0f} MB" for s, m in base),
        sep=" | ",
        end=" |\n",
    )
    sizes = {
        "frames": (100, 100_000, 1),
        "states": (1000, 10_000, 1),
        "sequences": (100, 10_000, 10),
    }
    for name, size in sizes.items():
        pairs = zip(base, _costs(*size), strict=True)
        print(
            f"| {name}",
            *(f"{b[0] / a[0]:.1f}×, {b[1]:.0f} MB" for a, b in pairs),
            sep=" | ",
            end=" |\n",
        )


def _costs(states: int, frames: int, count: int) -> list[tuple[float, float]]:
    model, sequence = ring_of_states(states, frames)
    batch = [sequence] * count
    calls = {
        "score": lambda: model.score_batch(batch),
        "decode": lambda: model.decode_batch(batch),
        "posteriors": lambda: [model.posteriors(each).shape for each in batch],
        "train": lambda: sh.train(model, batch, iterations=1, tolerance=None),
    }
    seconds = measure.best_seconds(calls, budget=0.5)
    return [(seconds[name], measure.peak_megabytes(call)) for name, call in calls.items()]


def million() -> None:
    model, frames = ring_of_states(1000, 10**6)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_utime
    megabytes = measure.peak_megabytes(lambda: sh.train(model, [frames], iterations=1))
    seconds = resource.getrusage(resource.RUSAGE_SELF).ru_utime - before
    print(f"\nOne pass, 1,000 states by a million frames: {seconds:.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--million", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(measure.hardware())
    own_semiring()
    share_of_peak()
    growth()
    if options.million:
        million()
