"""LibriSpeech under a general trigram, beside PocketSphinx and Kaldi: errors, CPU time and memory.

    python examples/benchmarks/librispeech.py DATA [--model FILE] [--kaldi FOLDER] [SYSTEM ...]

DATA/librispeech has the folders train, dev and test, with a folder for each speaker, and their
words in train.txt and so on. DATA/english has PocketSphinx's lexicon and trigram, as
cmudict-en-us.dict.xz and en-us.arpa.xz. The systems are `semihmm`, `pocketsphinx` (from PyPI, with
its own acoustic model) and `kaldi` (see kaldi.py); by default, all.

All read the same WAV files on one thread, and are timed as whole processes. semihmm has its default
options, and Kaldi the weights that are best on dev. Errors are those on test.
"""

import argparse
import heapq
import lzma
import math
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jiwer
import kaldi_sat
import soundfile
from kaldi import Meter, read_table, write_lines

SYSTEMS = ("semihmm", "pocketsphinx", "kaldi")
START = -1.1  # The log10 share of `<s>` among all words, which ARPA files do not give.
SPHINX = """
import pathlib, pocketsphinx, wave
decoder = pocketsphinx.Decoder(loglevel="FATAL")
for path in sorted(pathlib.Path("test").rglob("*.wav")):
    decoder.start_utt()
    decoder.process_raw(wave.open(str(path)).readframes(2**30), full_utt=True)
    decoder.end_utt()
    print(path.stem, getattr(decoder.hyp(), "hypstr", ""))
"""


def apart(function, *arguments):
    """Call in another process, since a child's peak memory starts from that of its parent."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def copy_part(corpus, folder, part, every):
    """Write every so many utterances as WAV files, and their words in lower case."""
    said, lines = read_table(corpus / f"{part}.txt"), []
    paths = sorted(path for path in (corpus / part).rglob("*") if path.stem in said)
    for path in paths[::every]:
        wav = folder / part / path.stem.split("-")[0] / f"{path.stem}.wav"
        wav.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(wav, *soundfile.read(path, dtype="int16"))
        lines.append(" ".join([path.stem, *said[path.stem]]).lower())
    write_lines(folder / f"{part}.txt", sorted(lines))


def write_tenth(language, path):
    """Write the tenth of the n-grams that would occur most, with new back-off weights."""
    given, joint = {}, {"": 0.0}
    with lzma.open(language, "rt") as lines:
        for log_prob, gram, *_ in (line.rstrip().split("\t") for line in lines if "\t" in line):
            given[gram] = float(log_prob)
            before = joint.get(gram.rpartition(" ")[0], -math.inf)
            joint[gram] = before + (START if gram == "<s>" else given[gram])
    kept = heapq.nlargest(len(given) // 10, given, lambda x: joint[x] if " " in x else math.inf)
    given, orders, backoffs = {gram: given[gram] for gram in kept}, {}, {}
    for gram in given:
        orders.setdefault(gram.count(" ") + 1, []).append(gram)

    def log_prob_of(gram):
        if gram in given:
            return given[gram]
        return backoffs.get(gram.rpartition(" ")[0], 0) + log_prob_of(gram.partition(" ")[2])

    for order in sorted(orders)[1:]:
        own, shorter = Counter(), Counter()
        for gram in orders[order]:
            own[gram.rpartition(" ")[0]] += 10 ** given[gram]
            shorter[gram.rpartition(" ")[0]] += 10 ** log_prob_of(gram.partition(" ")[2])
        for past in own:
            backoffs[past] = math.log10(max(1 - own[past], 1e-4) / max(1 - shorter[past], 1e-4))
    lines = ["\\data\\", *(f"ngram {order}={len(orders[order])}" for order in sorted(orders))]
    for order in sorted(orders):
        lines += ["", f"\\{order}-grams:"]
        for gram in sorted(orders[order]):
            backoff = f"\t{backoffs[gram]:.4f}" if gram in backoffs else ""
            lines.append(f"{given[gram]}\t{gram}{backoff}")
    write_lines(path, [*lines, "", "\\end\\"])


def word_error(folder, part, heard):
    truth = read_table(folder / f"{part}.txt")
    ours = [" ".join(heard.get(key, ())) for key in truth]
    return jiwer.wer([" ".join(words) for words in truth.values()], ours)


def report(name, meter, heard=None):
    """A row of the table. Work that has `heard` the test set has errors and a share of its time."""
    scored = " | "
    if heard is not None:
        seconds = sum(soundfile.info(x).duration for x in (meter.folder / "test").rglob("*.wav"))
        scored = f"{meter.seconds / seconds:.3f} | {word_error(meter.folder, 'test', heard):.2%}"
    print(f"| {name} | {meter.seconds:.1f} | {meter.megabytes:,.0f} | {scored} |", flush=True)


def run_semihmm(folder, lexicon, language, model):
    def run(*arguments):
        meter = Meter(folder, {"SEMIHMM_CACHE": str(folder / "cache")})
        meter([sys.executable, "-m", "semihmm", *map(str, arguments), "--overwrite"])
        return meter

    def decode(name, *options):
        meter = run("decode", model, "test", *options, "-o", "heard.txt")
        report(f"semihmm, {name}", meter, read_table(folder / "heard.txt"))

    if model is None:
        options = "--transcripts", "train.txt", "--lexicon", lexicon, "-o", (model := "our.model")
        report("semihmm, training", run("train", "train", *options))
    wavs = (folder / "test").rglob("*.wav")
    short = min(wavs, key=lambda wav: abs(soundfile.info(wav).duration - 3))
    run("decode", model, short)  # This compiles the kernels.
    for name, lm in (("whole trigram", language), ("a tenth of it", "tenth.arpa")):
        for turn in ("first", "second"):
            meter = run("decode", model, short, "--lm", lm)
            report(f"semihmm, {name}, {turn} run on one file of 3 s", meter)
        decode(name, "--lm", lm)
    decode("twice the beam and states", "--lm", language, "--beam", 320, "--live-states", 14_000)


def run_pocketsphinx(folder):
    meter = Meter(folder, {})
    lines = meter([sys.executable, "-c", SPHINX]).splitlines()
    report("PocketSphinx", meter, {key: words for key, *words in map(str.split, lines)})


def run_kaldi(folder, lexicon, language, search_path):
    words = apart(kaldi_sat.write_inputs, folder, lexicon, language)
    training, preparing, tuning, testing = (Meter(folder, {"PATH": search_path}) for _ in range(4))
    kaldi_sat.train(training)
    report("Kaldi, training", training)
    kaldi_sat.prepare(preparing, words)
    report("Kaldi, preparing the graph", preparing)
    kaldi_sat.decode(tuning, "dev")
    weights = min(
        kaldi_sat.WEIGHTS,
        key=lambda own: word_error(folder, "dev", kaldi_sat.best_words(tuning, "dev", words, *own)),
    )
    kaldi_sat.decode(testing, "test")
    heard = kaldi_sat.best_words(testing, "test", words, *weights)
    report("Kaldi, weight {} and penalty {}".format(*weights), testing, heard)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of librispeech and english")
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=", ".join(SYSTEMS))
    parser.add_argument("--model", type=Path, help="a trained recogniser, in place of training")
    parser.add_argument("--kaldi", type=Path, help="the folder of Kaldi's programs")
    parser.add_argument("--every", type=int, default=1, help="decode one utterance in so many")
    options = parser.parse_intermixed_args()
    systems, data = options.systems or SYSTEMS, options.data.resolve()
    if not set(systems) <= set(SYSTEMS):
        parser.error(f"the systems are {', '.join(SYSTEMS)}")
    lexicon, language = data / "english/cmudict-en-us.dict.xz", data / "english/en-us.arpa.xz"
    trains = "kaldi" in systems or ("semihmm" in systems and not options.model)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("test", *["train"] * trains, *["dev"] * ("kaldi" in systems)):
            copy_part(data / "librispeech", folder, part, 1 if part == "train" else options.every)
        if set(systems) != {"pocketsphinx"}:
            apart(write_tenth, language, folder / "tenth.arpa")
        print("| Work | CPU s | MB | Of real time | Word error |\n|---|---|---|---|---|")
        model = options.model and options.model.resolve()
        path = str(options.kaldi.resolve()) if options.kaldi else os.environ["PATH"]
        runs = {
            "semihmm": lambda: run_semihmm(folder, lexicon, language, model),
            "pocketsphinx": lambda: run_pocketsphinx(folder),
            "kaldi": lambda: run_kaldi(folder, lexicon, language, path),
        }
        for system in systems:
            runs[system]()


if __name__ == "__main__":
    main()
