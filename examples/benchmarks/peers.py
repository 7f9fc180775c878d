"""Score, decode and one training pass beside hmmlearn, dynamax and pomegranate.

    python examples/benchmarks/peers.py [--peers hmmlearn ...] [--only TEXT] [--chart FILE.svg]

Every toolkit gets the same data in float64 and one thread, and is timed warm, after its result
has been checked against ours. A ratio is the peer's CPU time over ours.
"""

import measure  # isort: skip

import argparse
import logging
import statistics
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import toolkits
from toolkits import Problem

PEERS = ("hmmlearn", "dynamax", "pomegranate")
SYMBOLS, DIMENSIONS = 32, 39


class Row(NamedTuple):
    name: str
    task: str
    problem: Problem
    is_main: bool = True


def categorical(states: int, count: int, length: int) -> Problem:
    rng = np.random.default_rng(states)
    rows = [
        rng.dirichlet(np.full(width, 2.0), height)
        for height, width in [(1, states), (states, states), (states, SYMBOLS)]
    ]
    symbols = rng.integers(SYMBOLS, size=(count, length))
    return Problem(rows[0][0], rows[1], "categorical", {"probabilities": rows[2]}, symbols)


def continuous(family: str, states: int = 16, count: int = 100, length: int = 500) -> Problem:
    rng = np.random.default_rng(0)
    shape = (states, 8, DIMENSIONS) if family == "mixture" else (states, DIMENSIONS)
    emissions = {"means": 0.5 * rng.normal(size=shape), "variances": rng.uniform(0.7, 1.4, shape)}
    if family == "mixture":
        emissions = {"weights": rng.dirichlet(np.full(8, 5.0), states)} | emissions
    if family == "full":
        factors = 0.2 * rng.normal(size=(states, DIMENSIONS, 4))
        diagonal = emissions.pop("variances")[:, None] * np.eye(DIMENSIONS)
        emissions["covariances"] = diagonal + factors @ factors.transpose(0, 2, 1)
    centres = emissions["means"].reshape(-1, DIMENSIONS)
    frames = centres[rng.integers(len(centres), size=(count, length))]
    frames += rng.normal(size=frames.shape)
    return categorical(states, 1, 1)._replace(family=family, emissions=emissions, sequences=frames)


def left_to_right(states: int, length: int) -> Problem:
    problem = categorical(states, 1, length)
    transitions = 0.5 * (np.eye(states) + np.eye(states, k=1))
    transitions[-1, -1] = 1.0
    problem = problem._replace(start=np.eye(states)[0], transitions=transitions)
    return problem._replace(sequences=toolkits.our_model(problem).sample(length, seed=0)[0][None])


def rows() -> Iterator[Row]:
    for task in ("score", "decode", "train"):
        for states, count, length in [(4, 500, 1000), (16, 200, 500), (64, 40, 500), (256, 8, 250)]:
            name = f"{task}, {states} states, {count}×{length}"
            yield Row(name, task, categorical(states, count, length))
    for family in ("diagonal", "full", "mixture"):
        yield Row(f"train, {family}", "train", continuous(family))
    yield Row("train, mixture, less the peer's k-means", "bare pass", continuous("mixture"), False)
    for task in ("score", "decode", "train"):
        yield Row(f"{task}, a million frames", task, categorical(8, 1, 10**6), False)
    for task in ("score", "decode", "train"):
        yield Row(f"{task}, one call on 20 frames", task, categorical(4, 1, 20), False)
    for task in ("score", "decode", "train"):
        problem = left_to_right(1000, 200 if task == "train" else 2100)
        yield Row(f"{task}, 1,000 states in a line", task, problem, False)


def compare(row: Row, peers: list[str]) -> dict[str, tuple[float, float]]:
    """Seconds and megabytes for each toolkit whose result agrees with ours."""
    calls, expected = {}, None
    for name in ["semihmm", *(peers if row.is_main else peers[:1])]:
        call, digest = getattr(toolkits, name)(row.problem)[row.task]
        result = digest(call())
        if row.task == "train" and len(result) > len(row.problem.sequences[0]) * len(
            row.problem.sequences
        ):
            result = result[:20]  # hmmlearn zeroes the rows of the states that no frame reaches.
        expected = result if expected is None else expected
        if not np.allclose(result, expected, rtol=1e-6, atol=1e-6):
            raise SystemExit(f"{row.name}: {name} disagrees by {np.abs(result - expected).max()}")
        calls[name] = call
    seconds = measure.best_seconds(calls)
    return {name: (seconds[name], measure.peak_megabytes(call)) for name, call in calls.items()}


def chart(ratios: dict[str, dict[str, float]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 0.26 * len(ratios) + 1.2), layout="constrained")
    ax = figure.subplots()
    for peer, marker, colour in zip(PEERS, "os^", ["#0072b2", "#d55e00", "#009e73"], strict=True):
        points = [(row[peer], y) for y, row in enumerate(ratios.values()) if peer in row]
        if points:
            ax.scatter(
                *zip(*points, strict=True), marker=marker, color=colour, label=peer, zorder=3
            )
    ax.axvline(1, color="black", linewidth=1)
    ax.set(xscale="log", xlabel="The peer's time over semihmm's, on one thread")
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.set_yticks(range(len(ratios)), list(ratios))
    ax.invert_yaxis()
    ax.grid(color="0.9")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, metadata={"Date": None} if path.endswith(".svg") else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--chart", help="a picture file for the ratios")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    print(f"{measure.hardware()}. Peak memory is in brackets.\n")
    print(f"| Work | semihmm | {' | '.join(options.peers)} |")
    print("|---" * (len(options.peers) + 2) + "|")
    ratios, main_rows = {}, []
    for row in (row for row in rows() if options.only in row.name):
        found = compare(row, options.peers)
        ours, megabytes = found.pop("semihmm")
        ratios[row.name] = {peer: seconds / ours for peer, (seconds, _) in found.items()}
        cells = [
            f"{ratios[row.name][peer]:.1f}× ({found[peer][1]:.0f} MB)" if peer in found else ""
            for peer in options.peers
        ]
        own = f"{1000 * ours:.3g} ms ({megabytes:.0f} MB)"
        print(f"| {row.name} | {own} | {' | '.join(cells)} |", flush=True)
        main_rows += [ratios[row.name]] * row.is_main
    if main_rows:
        means = [statistics.geometric_mean(r[peer] for r in main_rows) for peer in options.peers]
        cells = [f"{mean:.1f}×" for mean in means]
        print(f"| Geometric mean of the first {len(main_rows)} | | {' | '.join(cells)} |")
    if options.chart:
        chart(ratios, options.chart)


if __name__ == "__main__":
    main()
