"""Time graph operations beside OpenFst (through Pynini), on a million arcs or more.

    python examples/benchmarks/openfst.py            # beside OpenFst
    python examples/benchmarks/openfst.py --growth   # that, and then ten times the size

Both sides get the same tropical graphs, one thread, and a warm start. Each time is the least CPU
time of a few runs. OpenFst's inputs are sorted and copied before its clock starts; ours include
their sorting. Neither side's time includes matching two tables of labels. The totals of the two
results are checked equal.
"""

import argparse
import gc
import math
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pywrapfst as fst

import semihmm as sh

LETTERS = 26
# At ten times the size, OpenFst needs minutes for the other operations.
GROWN_IN_OPENFST = ("compose", "best path", "determinize")


def graph_of(source, target, inputs, outputs, final, costs):
    """A graph from arrays that starts in state 0. Labels are numbers from 1, with 0 as epsilon."""
    # Sixty-fourths add up exactly in OpenFst's single precision too.
    return sh.Graph.from_arrays(
        source, target, inputs - 1, outputs - 1, np.ceil(costs * 64) / 64, final=final,
        semiring=sh.TROPICAL, input_labels=range(1, inputs.max() + 1),
        output_labels=range(1, outputs.max() + 1),
    )  # fmt: skip


def random_transducer(states, degree, labels, rng):
    """Arcs to anywhere, with one label in `labels + 1` an epsilon."""
    source = np.repeat(np.arange(states), degree)
    target = rng.integers(states, size=len(source))
    inputs, outputs = rng.integers(labels + 1, size=(2, len(source)))
    return graph_of(source, target, inputs, outputs, [states - 1], rng.uniform(0, 5, len(source)))


def lattice(arcs, rng):
    """An acyclic acceptor with five arcs a state, one in ten of them an epsilon."""
    states = arcs // 5
    source = np.repeat(np.arange(states), 5)
    target = np.minimum(source + rng.integers(1, 200, arcs), states)
    labels = np.where(rng.random(arcs) < 0.1, 0, rng.integers(1, 1000, arcs))
    return graph_of(source, target, labels, labels, [states], rng.uniform(0, 5, arcs))


def word_list(words, rng, lexicon=False):
    """One path of eight letters for each word. A lexicon writes the word and loops."""
    codes = rng.choice(LETTERS**8, words, replace=False)
    letters = (codes[:, None] // LETTERS ** np.arange(8) % LETTERS + 1).ravel()
    target = np.arange(1, 8 * words + 1)
    first, last = target % 8 == 1, target % 8 == 0
    source, costs = np.where(first, 0, target - 1), first * rng.uniform(0, 5, 8 * words)
    if not lexicon:
        return graph_of(source, target, letters, letters, target[last], costs)
    written = first * (target // 8 + 1)
    return graph_of(source, np.where(last, 0, target), letters, written, [0], costs)


def bigram(words, arcs, rng):
    """A state for each word, with some successors and an epsilon back to the unigram state."""
    everyone = np.arange(1, words + 1)
    following = np.concatenate([everyone, rng.integers(1, words + 1, arcs), 0 * everyone])
    source = np.concatenate([0 * everyone, rng.integers(1, words + 1, arcs), everyone])
    return graph_of(source, following, following, following, [1], rng.uniform(0, 5, len(source)))


def redundant_automaton(arcs, rng):
    """A cyclic deterministic acceptor that holds four copies of each state."""
    states = arcs // 16
    targets = np.tile(rng.integers(states, size=4 * states), 4)
    targets += states * rng.integers(4, size=arcs)
    labels, costs = np.arange(arcs) % 4 + 1, np.tile(rng.uniform(0, 5, 4 * states), 4)
    return graph_of(np.arange(arcs) // 4, targets, labels, labels, states * np.arange(4), costs)


def workloads(arcs):
    """For each row: its name, its operation, and a function that makes its operands."""
    rng = np.random.default_rng(0)
    side, words = round(math.sqrt(arcs / 5)), arcs // 10
    return [
        (
            "random transducers",
            "compose",
            lambda: [random_transducer(side, 8, 15, rng) for _ in "ab"],
        ),
        (
            "lexicon and bigram",
            "compose",
            lambda: [word_list(words, rng, True), bigram(words, 3 * words, rng)],
        ),
        ("random with cycles", "best path", lambda: [random_transducer(arcs // 5, 5, 15, rng)]),
        ("lattice", "best path", lambda: [lattice(arcs, rng)]),
        ("lattice", "remove epsilons", lambda: [lattice(arcs, rng)]),
        (
            "random with cycles",
            "remove epsilons",
            lambda: [random_transducer(arcs // 5, 5, 2, rng)],
        ),
        ("word list", "determinize", lambda: [word_list(arcs // 8, rng)]),
        ("lexicon", "determinize", lambda: [word_list(arcs // 8, rng, True)]),
        ("prefix tree", "minimize", lambda: [word_list(arcs // 5, rng).determinize()]),
        ("redundant with cycles", "minimize", lambda: [redundant_automaton(arcs, rng)]),
    ]


OURS = {
    "compose": sh.Graph.compose,
    "best path": sh.Graph.best_path,
    "remove epsilons": sh.Graph.remove_epsilons,
    "determinize": sh.Graph.determinize,
    "minimize": sh.Graph.minimize,
}
THEIRS = {
    "compose": fst.compose,
    "best path": fst.shortestpath,
    "remove epsilons": fst.VectorFst.rmepsilon,
    "determinize": fst.determinize,
    "minimize": fst.VectorFst.minimize,
}


def to_openfst(graph):
    arrays, machine = graph.to_arrays(), fst.VectorFst()
    machine.add_states(len(arrays["states"]))
    machine.set_start(arrays["start"])
    labels = arrays["input"].clip(min=0), arrays["output"].clip(min=0)
    columns = arrays["source"], *labels, arrays["weights"], arrays["target"]
    for source, *arc in zip(*(column.tolist() for column in columns), strict=True):
        machine.add_arc(source, fst.Arc(*arc))
    for state, weight in zip(arrays["final"].tolist(), graph.final_weights.tolist(), strict=True):
        machine.set_final(state, weight)
    return machine


def fresh(graph):
    """A copy that has sorted and cached nothing yet."""
    return graph.invert().invert()


def timed(operation, operands, copy, runs):
    """The least CPU time of some runs, and the last result."""
    times = []
    for _ in range(runs):
        result, copies = None, [copy(operand) for operand in operands]
        gc.collect()
        began = time.process_time()
        result = operation(*copies)
        times.append(time.process_time() - began)
    return min(times), result


class Figures(NamedTuple):
    arcs: int
    ours: float
    theirs: float
    memory: int


def size_of(operands, result):
    """The arcs of the largest graph that goes in or comes out."""
    return max(len(g.weights) for g in (*operands, result) if isinstance(g, sh.Graph))


def peak_memory(operation, graphs):
    copies = [fresh(graph) for graph in graphs]
    tracemalloc.start()
    operation(*copies)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def timed_in_openfst(operation, graphs, runs):
    machines = [to_openfst(graph) for graph in graphs]
    if operation == "compose":
        machines = [machines[0].arcsort("olabel"), machines[1].arcsort("ilabel")]
    # OpenFst copies on first change, so make one now.
    return timed(THEIRS[operation], machines, lambda m: m.copy().set_start(m.start()), runs)


def beside_openfst(arcs, runs):
    """Print the first table, and return its figures."""
    print("| Operation | Graph | Arcs | semihmm, s | OpenFst, s | Times as fast |")
    print("|---|---|--:|--:|--:|--:|")
    rows = []
    for name, operation, make in workloads(arcs):
        graphs = make()
        OURS[operation](*graphs)
        ours, result = timed(OURS[operation], graphs, fresh, runs)
        theirs, machine = timed_in_openfst(operation, graphs, runs)
        total = result.weight if operation == "best path" else result.total()
        expected = float(fst.shortestdistance(machine, reverse=True)[machine.start()])
        if not math.isclose(total, expected, abs_tol=1e-3):
            raise SystemExit(f"{operation} on the {name}: our total is {total}, theirs {expected}.")
        size = size_of(graphs, result)
        print(
            f"| {operation} | {name} | {size:,} | {ours:.3f} | {theirs:.3f} | {theirs / ours:.1f} |"
        )
        rows.append(Figures(size, ours, theirs, peak_memory(OURS[operation], graphs)))
    return rows


def loading(arcs, runs):
    """Print the rows for opening each side's own binary file, which the system has cached."""
    rng = np.random.default_rng(0)
    for name, graph in [
        ("random with cycles", random_transducer(arcs // 5, 5, 15, rng)),
        ("lexicon", word_list(arcs // 8, rng, True)),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            graph.save(our_file := Path(folder, "ours"))
            to_openfst(graph).write(their_file := Path(folder, "theirs"))
            ours, result = timed(sh.load, [our_file], str, runs)
            theirs, _ = timed(fst.Fst.read, [their_file], str, runs)
        if result.total() != graph.total():
            raise SystemExit(f"The {name} came back with another total.")
        print(f"| load | {name} | {arcs:,} | {ours:.3f} | {theirs:.3f} | {theirs / ours:.1f} |")


def growth(smaller, arcs, runs):
    """Print the table for `arcs` arcs, beside the figures for a smaller size."""
    print(
        "\n| Operation | Graph | Arcs | Time, s | Peak memory, MB "
        "| Arcs × | Time × | Memory × | OpenFst, s | OpenFst's time × |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for small, (name, operation, make) in zip(smaller, workloads(arcs), strict=True):
        graphs = make()
        ours, result = timed(OURS[operation], graphs, fresh, runs)
        size, result = size_of(graphs, result), None
        memory, peer = peak_memory(OURS[operation], graphs), "|"
        if operation in GROWN_IN_OPENFST:
            theirs = timed_in_openfst(operation, graphs, runs=1)[0]
            peer = f"{theirs:.2f} | {theirs / small.theirs:.1f}"
        print(
            f"| {operation} | {name} | {size:,} | {ours:.2f} | {memory / 1e6:,.0f} "
            f"| {size / small.arcs:.1f} | {ours / small.ours:.1f} | {memory / small.memory:.1f} "
            f"| {peer} |"
        )


def growth_of_plain_arrays(count, runs):
    """How the machine's memory alone answers ten times the size."""
    times = []
    for size in (count, 10 * count):
        operands = np.ones(size), np.random.default_rng(0).permutation(size)
        works = (lambda values, _: values.copy(), np.take)
        times.append([timed(work, operands, np.asarray, runs)[0] for work in works])
    copy, gather = (large / small for small, large in zip(*times, strict=True))
    print(f"\nTen times the floats take {copy:.1f}× as long to copy, and {gather:.1f}× to shuffle.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--arcs", type=int, default=1_000_000, help="the size of each workload")
    parser.add_argument("--runs", type=int, default=3, help="runs to take the least time of")
    parser.add_argument("--growth", action="store_true", help="compare with ten times the size")
    options = parser.parse_args()
    figures = beside_openfst(options.arcs, options.runs)
    loading(options.arcs, options.runs)
    if options.growth:
        growth(figures, 10 * options.arcs, options.runs)
        growth_of_plain_arrays(options.arcs, options.runs)
