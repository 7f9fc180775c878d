"""The time and memory of training on LibriSpeech's train-clean-5, and on many copies of it.

    python examples/benchmarks/large_corpus.py DATA default [--jobs 2] [-o MODEL]
    python examples/benchmarks/large_corpus.py DATA short [--copies 10]

DATA holds `librispeech` and `english`. `default` is the whole default recipe, from an empty cache.
`short` is a few passes of each of its stages, at the sizes for five hours. Each copy counts as
further speakers. Memory is the peak of the process, so one run measures one size.
"""

import argparse
import gc
import os
import resource
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

from semihmm import SemihmmWarning, speech
from semihmm.speech.recipes import (
    FMLLR,
    LDA,
    MLLT,
    FlatStart,
    LearnLexicon,
    Network,
    Realign,
    Reestimate,
    TieStates,
)

SHORT = [
    *[FlatStart(minutes=45), Reestimate(500), Realign(minutes=90)],
    *[LDA(), TieStates(500), MLLT(), Reestimate(3000), FMLLR(), Realign()],
    *[FMLLR(), TieStates(2100), Reestimate(14_000), Reestimate()],
    *[Network((384, 384, 128), epochs=0.2), LearnLexicon()],
]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("recipe", choices=["default", "short"])
    parser.add_argument("--copies", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("-o", "--output", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", SemihmmWarning)  # The lexicon lacks a few hundred words.
    gc.set_threshold(200_000, 20, 100)  # As the `semihmm` command does.
    folder = options.data / "librispeech"
    corpus = speech.read_corpus(folder / "train", folder / "train.txt")
    copies = [
        replace(each, id=f"{copy}-{each.id}", speaker=f"{copy}-{each.speaker}")
        for copy in range(options.copies)
        for each in corpus
    ]
    start = time.perf_counter()

    def show(what):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        seconds = time.perf_counter() - start
        print(f"| {what} | {seconds:.0f} | {time.process_time():.0f} | {peak:.0f} |", flush=True)

    print("| Up to the end of | Seconds | CPU seconds | Peak MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as cache:
        if options.recipe == "default":
            os.environ["SEMIHMM_CACHE"] = cache
        speech.train(
            copies,
            lexicon=options.data / "english" / "cmudict-en-us.dict.xz",
            recipe=SHORT if options.recipe == "short" else None,
            output=options.output,
            jobs=options.jobs,
            progress=lambda stage, done, total: done == total and show(stage),
        )
    show(f"{sum(each.duration for each in copies) / 3600:.1f} hours")


if __name__ == "__main__":
    main()
