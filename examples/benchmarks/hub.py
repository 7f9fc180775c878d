"""A CTC model's word error on every fourth utterance of a corpus, and its word-boundary error.

    python examples/benchmarks/hub.py words AUDIO TRANSCRIPTS [--lm ARPA]
    python examples/benchmarks/hub.py boundaries TIMIT TRANSCRIPTS

TIMIT holds SPEAKER/ID.wrd beside each recording. The start and the end of each word count.
"""

import argparse
from collections import defaultdict

import numpy as np

from semihmm import speech


def word_error(model, audio, transcripts, lm):
    corpus = sorted(speech.read_corpus(audio, transcripts), key=lambda each: each.path)[::4]
    heard = speech.decode(model, corpus, lm=lm).words
    errors = (speech.word_errors(upper(x.words), upper(heard[x.id])) for x in corpus)
    print(sum(errors, speech.WordErrors()))


def upper(words):
    return [word.upper() for word in words]


def boundary_error(model, audio, transcripts):
    errors = defaultdict(list)
    for found in speech.align(model, audio, transcripts).values():
        utterance = found.utterance
        truth = np.loadtxt(utterance.path.with_suffix(".wrd"), usecols=(0, 1)) / utterance.rate
        ours = np.array([(word.start, word.end) for word in found.words])
        errors[utterance.speaker] += list(1000 * abs(ours - truth).ravel())
    for speaker, own in [*errors.items(), ("all", np.concatenate(list(errors.values())))]:
        print(f"{speaker}: mean {np.mean(own):.1f} ms over {len(own)} boundaries")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["words", "boundaries"])
    parser.add_argument("audio")
    parser.add_argument("transcripts")
    parser.add_argument("--lm")
    parser.add_argument("--model", default="hf:facebook/wav2vec2-base-960h")
    given = parser.parse_args()
    if given.measure == "words":
        word_error(given.model, given.audio, given.transcripts, given.lm)
    else:
        boundary_error(given.model, given.audio, given.transcripts)
