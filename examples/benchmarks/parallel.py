"""How speech training scales: with cores, with the corpus, and, as an estimate, to a cluster.

    python examples/benchmarks/parallel.py AN4

It needs two idle cores. A timed command is a whole process, with warm kernels and an empty feature
cache. Two one-core runs are also timed at once, since no program gains more from the second core
than they do.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from distributed import LocalCluster
from threadpoolctl import threadpool_limits

import semihmm as sh
from semihmm import speech

HOURS, WORKERS, SHARDS, GAUSSIANS = 1000, 100, 400, 100_000


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def cost(*arguments):
    """Run one semihmm command in a process of its own."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "semihmm", *map(str, arguments)],
            env=os.environ | {"SEMIHMM_CACHE": cache},
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"This failed: semihmm {' '.join(map(str, arguments))}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def on_two_cores(name, work, runs):
    """A row of the least seconds for `work(jobs, copy)`: on one core, on two, and twice at once."""

    def twice():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(work, (1, 1), (0, 1)))

    ways = [lambda: work(1, 0), lambda: work(2, 0), twice]
    rounds = [list(map(seconds, ways)) for _ in range(runs)]
    one, two, both = map(min, zip(*rounds, strict=True))
    each = ", ".join(f"{single / double:.2f}" for single, double, _ in rounds)
    gains = f"{one / two:.2f}× | {each} | {2 * one / both:.2f}×"
    print(f"| {name} | {one:.1f} | {two:.1f} | {gains} |", flush=True)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def baum_welch(recogniser, speakers):
    """Five passes of `semihmm.train` over the frames and transcripts of some speakers."""
    spectra = [speech.read_spectra(own, recogniser.front_end) for own in speakers]
    frames = [each for own in spectra for each in recogniser.frames(own)]
    texts = [each.words for own in speakers for each in own]
    model = recogniser.units @ recogniser.context_graph() @ recogniser.lexicon_graph()
    warnings.filterwarnings("ignore", "No frame reached")
    sh.train(model, frames[:100], texts[:100], iterations=1)
    return lambda jobs, _: sh.train(model, frames, texts, iterations=5, tolerance=None, jobs=jobs)


def data_folder(folder, utterances, copies=1):
    """A Kaldi data folder that lists each utterance `copies` times, as different speakers."""
    folder.mkdir()
    columns = {"wav.scp": lambda each, _: each.path.resolve()}
    columns["text"] = lambda each, _: " ".join(each.words)
    columns["utt2spk"] = lambda each, copy: f"{copy}-{each.speaker}"
    for name, value in columns.items():
        lines = [f"{n}-{each.id} {value(each, n)}\n" for n in range(copies) for each in utterances]
        (folder / name).write_text("".join(lines))
    return folder


def two_processes(cache):
    """A Dask cluster on this machine."""
    settings = {"SEMIHMM_CACHE": str(cache)}
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        env=settings,
    )


def traffic(corpus, lexicon):
    """A monophone model's Gaussians and passes, and the bytes of its table and of its counts."""
    stages = []
    model = speech.train(
        corpus, lexicon=lexicon, recipe="mono", progress=lambda stage, *_: stages.append(stage)
    )
    table = model.units.emissions
    frames = model.frames(speech.read_spectra(corpus.utterances[:1], model.front_end))[0]
    counts = table.statistics(table.prepare(frames), np.ones((len(frames), len(table))))
    sent, returned = (len(pickle.dumps(each)) for each in (table, counts))
    return len(table.components), stages.count("mono"), sent, returned


def show(title, rows):
    """A table of costs, with the last row over the first."""
    print(f"\n| {title} | Seconds | CPU seconds | Peak MB |\n|---|---|---|---|")
    for name, row in rows.items():
        print(f"| {name} | {row.seconds:.1f} | {row.cpu_seconds:.1f} | {row.megabytes:.0f} |")
    first, last = rows.values()
    print("| Ratio |", *(f"{b / a:.2f} |" for a, b in zip(first, last, strict=True)))


def estimate(corpus, lexicon, one_core):
    gaussians, passes, sent, returned = traffic(corpus, lexicon)
    hourly = one_core.cpu_seconds / (corpus.duration / 3600)
    print(
        f"\nMeasured, with {gaussians:,} Gaussians and {passes} passes: {hourly:.0f} CPU seconds "
        f"for an hour of audio; in the last pass, {sent / 1e6:.2f} MB to each worker and "
        f"{returned / 1e6:.2f} MB from each shard."
    )
    print(f"\nESTIMATE, not measured, for {HOURS:,} hours on {WORKERS} workers in {SHARDS} shards:")
    print("(Time is taken to grow in step with the Gaussians, which overstates it.)")
    for size in (gaussians, GAUSSIANS):
        growth = size / gaussians
        minutes = hourly * growth * HOURS / WORKERS / 60
        moved = growth * (WORKERS * sent + SHARDS * returned)
        print(
            f"  {size:,} Gaussians: about {minutes:.0f} minutes of computing, and "
            f"{moved / 1e9:.1f} GB a pass ({passes * moved / 1.25e9 / 60:.1f} minutes in all "
            "at 10 Gbit/s)"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("an4", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use one speaker in so many")
    parser.add_argument("--runs", type=int, default=3, help="keep the least of so many times")
    parser.add_argument("--recipes", nargs="*", default=["default", "sat", "mono"])
    options = parser.parse_args()
    lexicon = options.an4 / "an4.dic"
    text, words = options.an4 / "an4_train.transcription", speech.read_lexicon(lexicon)
    speakers = list(speech.read_corpus(options.an4 / "train", text, words).groups())
    speakers = speakers[:: options.every]
    utterances = [each for speaker in speakers for each in speaker]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole = data_folder(folder / "whole", utterances)
        tenth = data_folder(folder / "tenth", utterances[: len(utterances) // 10])
        tenfold = data_folder(folder / "tenfold", utterances, 10)

        def train(audio, *options, recipe="mono", copy=0):
            chosen = () if recipe == "default" else ("--recipe", recipe)
            output = folder / f"{audio.name}-{recipe}-{copy}.model"
            return cost("train", audio, "--lexicon", lexicon, *chosen, *options, "-o", output)

        def align(audio, jobs=1, copy=0):
            model, output = folder / "whole-mono-0.model", folder / f"{copy}.ctm"
            return cost("align", model, audio, "--jobs", jobs, "-o", output)

        def by_recipe(recipe):
            return lambda jobs, copy: train(whole, "--jobs", jobs, recipe=recipe, copy=copy)

        train(tenth, recipe="default")  # compiles the kernels
        # A child's peak memory is at least its parent's, so these come while this process is small.
        one = train(whole)
        show("Training, as the model grows too", {"A tenth": train(tenth), "The corpus": one})
        align(tenth)
        show("Aligning", {"The corpus": align(whole), "Ten times it": align(tenfold)})
        print("\n| Work | One core, s | Two threads, s | Gain | By round | Two runs at once |")
        print("|---|---|---|---|---|---|")
        for recipe in options.recipes:
            on_two_cores(f"Training, {recipe}", by_recipe(recipe), options.runs)
        on_two_cores("Aligning, mono", lambda *how: align(whole, *how), options.runs)
        with threadpool_limits(1, user_api="blas"):
            work = baum_welch(sh.load(folder / "whole-mono-0.model"), speakers)
            on_two_cores("`semihmm.train`, Baum-Welch", work, options.runs)
        with two_processes(folder / "cache") as cluster:
            train(tenth, "--cluster", cluster.scheduler_address)
            spread = train(whole, "--cluster", cluster.scheduler_address).seconds
        print(f"\nMono on two running Dask workers: {spread:.1f} s, {one.seconds / spread:.2f}×")
        estimate(speech.read_corpus(whole), lexicon, one)


if __name__ == "__main__":
    main()
