"""How well a recogniser knows when it is wrong: a grammar's garbage path, and word confidences.

    python examples/benchmarks/rejection.py MODEL AUDIO TRANSCRIPTS grammar [--costs 2 4 6]
    python examples/benchmarks/rejection.py MODEL AUDIO TRANSCRIPTS confidence [--lm FILE]

For `grammar`, every second different sentence of up to eight known words makes a list of phrases.
Recordings of the other such sentences are outside it, and so are some noises.
"""

import argparse
import tempfile
from pathlib import Path

import jiwer
import numpy as np
import soundfile
from scipy.stats import mannwhitneyu

import semihmm as sh
from semihmm import speech

MOST_WORDS, NOISES = 8, 12


def write_noises(folder, rate):
    """White, pink and brown noise of 1 to 4 seconds. Each file is a speaker."""
    rng = np.random.default_rng(0)
    for number in range(NOISES):
        spectrum = np.fft.rfft(rng.normal(size=rate * (1 + number % 4)))
        noise = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (number % 3 / 2))
        (folder / str(number)).mkdir()
        soundfile.write(folder / f"{number}/{number}.wav", 0.5 * noise / abs(noise).max(), rate)


def grammar(recogniser, corpus, costs, folder):
    known = {arc[3].lower() for arc in recogniser.lexicon_graph().arcs if arc[3]}
    said = {each.id: tuple(word.lower() for word in each.words) for each in corpus}
    corpus = [x for x in corpus if len(x.words) <= MOST_WORDS and known.issuperset(said[x.id])]
    phrases = sorted({said[each.id] for each in corpus})[::2]
    inside = [each.id for each in corpus if said[each.id] in phrases]
    outside = [each.id for each in corpus if said[each.id] not in phrases]
    write_noises(folder, recogniser.front_end.sample_rate)
    print(
        f"| Cost | Rejected, of {len(inside)} inside | Accepted, of {len(outside)} outside ", end=""
    )
    print(f"| Accepted, of {NOISES} noises |\n|---|---|---|---|")
    for cost in costs:
        options = {"grammar": speech.phrase_graph(phrases), "garbage_cost": cost}
        heard, noises = (speech.decode(recogniser, x, **options).words for x in (corpus, folder))
        rejected = sum(not heard[name] for name in inside)
        accepted = sum(bool(heard[name]) for name in outside)
        print(
            f"| {cost:g} | {rejected} | {accepted} | {sum(map(bool, noises.values()))} |",
            flush=True,
        )


def confidence(recogniser, corpus, language, folder):
    speech.decode(recogniser, corpus, lm=language, ctm=folder / "heard.ctm")
    heard = {}
    for name, _, _, _, word, score in map(str.split, (folder / "heard.ctm").open()):
        heard.setdefault(name, []).append((word.lower(), float(score)))
    scores, right = [], []
    for each in (each for each in corpus if each.id in heard):
        words, own = zip(*heard[each.id], strict=True)
        scores += own
        for run in jiwer.process_words(" ".join(each.words).lower(), " ".join(words)).alignments[0]:
            right += [run.type == "equal"] * (run.hyp_end_idx - run.hyp_start_idx)
    scores, right = np.array(scores), np.array(right)
    area = mannwhitneyu(scores[right], scores[~right]).statistic / right.sum() / (~right).sum()
    print(f"{len(right):,} words, {right.mean():.1%} right; area under the ROC curve {area:.3f}")
    print("| Confidence under | Share of wrong words | Share of right words |\n|---|---|---|")
    for limit in (0.5, 0.9, 0.99):
        doubted = scores < limit
        print(f"| {limit} | {doubted[~right].mean():.0%} | {doubted[right].mean():.0%} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("model", "audio", "transcripts"):
        parser.add_argument(name, type=Path)
    parser.add_argument("task", choices=["grammar", "confidence"])
    parser.add_argument("--costs", type=float, nargs="+", default=[0, 2, 4, 6, 10, np.inf])
    parser.add_argument("--lm", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    options = parser.parse_args()
    recogniser = sh.load(options.model)
    corpus = list(speech.read_corpus(options.audio, options.transcripts))[:: options.every]
    with tempfile.TemporaryDirectory() as folder:
        if options.task == "grammar":
            grammar(recogniser, corpus, options.costs, Path(folder))
        else:
            confidence(recogniser, corpus, options.lm, Path(folder))


if __name__ == "__main__":
    main()
