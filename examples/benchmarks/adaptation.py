"""What `semihmm adapt` gains: a model of read books, on AN4's spelling and numbers.

    python examples/benchmarks/adaptation.py MODEL AN4 [--minutes 5]

It is adapted to the first minutes of AN4's training set, and scored on the next 100 utterances of
other speakers there, or with --test on the test set.
"""

import argparse
import warnings
from itertools import accumulate
from pathlib import Path

import semihmm as sh
from semihmm import speech


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("an4", type=Path)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--test", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", sh.SemihmmWarning)
    an4, part = options.an4, "test" if options.test else "train"
    corpus = speech.read_corpus(an4 / "train", an4 / "an4_train.transcription")
    ends = accumulate(each.duration for each in corpus)
    heard = [each for each, end in zip(corpus, ends, strict=True) if end <= 60 * options.minutes]
    others = [each for each in corpus.utterances[len(heard) :] if each.speaker != heard[-1].speaker]
    scored = an4 / "test" if options.test else others[:100]
    model = sh.load(options.model)
    for name, each in ("Before", model), ("After", speech.adapt(model, heard)):
        reference = an4 / f"an4_{part}.transcription"
        print(name, speech.decode(each, scored, lm=an4 / "an4.lm", reference=reference).errors)


if __name__ == "__main__":
    main()
