"""Alignment of long recordings whose text is imperfect, and how its cost grows with their length.

    python examples/benchmarks/long_recordings.py MODEL AUDIO TRANSCRIPTS [--minutes 40]
    python examples/benchmarks/long_recordings.py MODEL AUDIO TRANSCRIPTS --growth 20 200

The corpus's utterances are joined end to end, and again if they are too few. A word is misplaced
if it is missing, or if its middle is outside its span when the utterances are aligned one by one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from bisect import bisect_left
from itertools import cycle
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import soundfile

import semihmm as sh
from semihmm import speech

RATE = 16_000


def joined(corpus, minutes, path):
    """Write the recording, and give each of its utterances with the time at which it starts."""
    parts = []
    with soundfile.SoundFile(path, "w", RATE, 1) as sound:
        for utterance in cycle(corpus):
            if sound.frames >= 60 * minutes * RATE:
                return parts
            parts.append((utterance, sound.frames / RATE))
            sound.write(speech.read_audio(utterance.path, RATE))


def cases(words, strangers):
    """For each fault, the words that are both said and typed, and the text."""
    labels, starts = [word.label for word in words], [word.start for word in words]
    middle, preamble = len(words) // 2, bisect_left(starts, 66)
    after = bisect_left(starts, starts[middle] + 120)
    return {
        "right": (words, labels),
        "preamble": (words[preamble:], labels[preamble:]),
        "omission": (words[:middle] + words[after:], labels[:middle] + labels[after:]),
        "100 unsaid": (words, labels[:middle] + strangers[:100] + labels[middle:]),
        "1000 unsaid": (words, labels[:middle] + strangers[:1000] + labels[middle:]),
    }


def misplaced(expected, found):
    middles = [(word.start + word.end) / 2 for word in found]
    spans = ((word, *(bisect_left(middles, time) for time in word[:2])) for word in expected)
    return sum(word.label not in [x.label for x in found[i:j]] for word, i, j in spans)


def faults(options, corpus, path):
    model, parts = sh.load(options.model), joined(corpus, options.minutes, path)
    alone = speech.align(model, list(dict.fromkeys(utterance for utterance, _ in parts)))
    words = [
        word._replace(start=word.start + start, end=word.end + start)
        for utterance, start in parts
        for word in alone[utterance.id].words
    ]
    strangers = [word for each in corpus.utterances[::-1] for word in each.words]
    print(
        "| Text | Words | Misplaced | Doubts | Longest doubt | CPU seconds |\n" + "|---" * 6 + "|"
    )
    for name, (expected, text) in cases(words, strangers).items():
        if not options.only or name in options.only:
            path.with_suffix(".txt").write_text(" ".join(text))
            start = time.process_time()
            (found,) = speech.align(model, path).values()
            seconds, wrong = time.process_time() - start, misplaced(expected, found.words)
            worst = max(found.doubts, key=lambda x: x.end - x.start + len(x.text) / 15, default="")
            cells = name, len(expected), wrong, len(found.doubts), str(worst)[:60], f"{seconds:.0f}"
            print("|", " | ".join(map(str, cells)), "|", flush=True)


def growth(options, corpus, path):
    print("| Minutes | CPU seconds | Peak MB |\n|---|---|---|")
    for minutes in options.growth:
        words = [word for each, _ in joined(corpus, minutes, path) for word in each.words]
        path.with_suffix(".txt").write_text("\n".join(words))
        command = ["-m", "semihmm", "align", options.model, path, "-o", path.with_suffix(".ctm")]
        process = subprocess.Popen([sys.executable, *command], stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"Aligning {minutes} minutes failed.")
        seconds = usage.ru_utime + usage.ru_stime
        print(f"| {minutes:g} | {seconds:.0f} | {usage.ru_maxrss / 1024:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("model", "audio", "transcripts"):
        parser.add_argument(name)
    parser.add_argument("--minutes", type=float, default=40)
    parser.add_argument("--only", nargs="+", metavar="CASE", help="such as right or omission")
    parser.add_argument("--growth", nargs="+", type=float, metavar="MINUTES")
    options = parser.parse_args()
    warnings.simplefilter("ignore", sh.SemihmmWarning)
    corpus = speech.read_corpus(options.audio, options.transcripts)
    with tempfile.TemporaryDirectory() as folder:
        (growth if options.growth else faults)(options, corpus, Path(folder, "long.wav"))


if __name__ == "__main__":
    main()
