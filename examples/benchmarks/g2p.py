"""How well letter-to-sound rules say a tenth of a lexicon's words, learnt from the other nine.

    python examples/benchmarks/g2p.py LEXICON

A word is right if the first guess is any of its pronunciations. Times are CPU seconds, with an
empty cache and with the kernels compiled.
"""

import argparse
import os
import random
import tempfile
import time

from measure import hardware

import semihmm as sh
from semihmm import speech


def recogniser_of(lexicon, words):
    """Its units are never heard, so any will do."""
    phones = {"sil", *(phone for word in words for way in lexicon[word] for phone in way)}
    unit = sh.Model.left_to_right(1, sh.Gaussian([0.0], [1.0]))
    units = sh.Model.inventory(dict.fromkeys(sorted(phones), unit))
    return speech.Recogniser.from_units(units, {word: lexicon[word] for word in words})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lexicon")
    lexicon = speech.read_lexicon(parser.parse_args().lexicon)
    words = sorted(lexicon)
    random.Random(0).shuffle(words)
    test, train = words[: len(words) // 10], words[len(words) // 10 :]
    recogniser_of(lexicon, train[:200]).guess(train[:200])
    recogniser = recogniser_of(lexicon, train)
    with tempfile.TemporaryDirectory() as os.environ["SEMIHMM_CACHE"]:
        start = time.process_time()
        recogniser.guess(train[:1])
        learnt = time.process_time()
        guesses = recogniser.guess(test)
        each = (time.process_time() - learnt) / len(test)
    first = sum(guesses.get(word, [()])[0] not in lexicon[word] for word in test)
    every = sum(set(guesses.get(word, ())).isdisjoint(lexicon[word]) for word in test)
    print(f"{hardware()}: {len(train):,} words learnt in {learnt - start:.0f} s")
    print(f"{len(test):,} words guessed, in {1000 * each:.1f} ms each")
    print(f"First guess wrong: {first / len(test):.1%}. Every guess: {every / len(test):.1%}.")


if __name__ == "__main__":
    main()
