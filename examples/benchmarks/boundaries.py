"""Boundary error on TIMIT and CPU time, beside PocketSphinx and the Montreal Forced Aligner.

    python examples/benchmarks/boundaries.py DATA MODEL [--mfa PROGRAM] [--minutes N]

DATA holds `timit`, `english` and `librispeech`, and MODEL was trained on librispeech/train.
PocketSphinx uses its own model. MFA is trained here, on that speech or on so many minutes of it,
and then so is a second model of ours.
Each runs as a process of its own, whose time includes starting and loading.

Words, and phones, are paired with TIMIT's by a longest match, and both ends of each pair count. A
stop includes its closure. Settings were chosen on the `TUNING` speakers alone.
"""

import argparse
import lzma
import os
import re
import resource
import subprocess
import sys
import tempfile
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import soundfile
from praatio import textgrid

TUNING = ("falk0", "ftlg0", "maeb0", "mbcg0")
RATE = 16_000
PAUSES = ("", "h#", "pau", "epi", "q", "sil", "sp")
# TIMIT's phones in the lexicon's set, less two distinctions that it labels unevenly.
SAME = {"ao": "aa", "zh": "sh", "ax": "ah", "ax-h": "ah", "axr": "er", "ix": "ih", "ux": "uw"}
SAME |= {"hv": "hh", "el": "l", "em": "m", "en": "n", "nx": "n", "eng": "ng"}


def timit_labels(path):
    spans, last = [], ""
    for line in path.read_text().splitlines():
        start, end, label = line.split()
        is_release = path.suffix == ".phn" and last.endswith("cl")
        if is_release and label in (last[0], {"d": "jh", "t": "ch"}.get(last[0])):
            start = spans.pop()[0] * RATE
        last, label = label, label.removesuffix("cl")
        spans.append((float(start) / RATE, int(end) / RATE, label))
    return spans


def errors(timit, grids, level, speakers):
    """Each boundary's time less TIMIT's, in milliseconds."""
    found, paths = [], {path.stem: path for path in grids.rglob("*.TextGrid")}
    for path in timit.glob("*/*.wrd" if level == "words" else "*/*.phn"):
        if path.parent.name in speakers and path.stem in paths:
            ours = textgrid.openTextgrid(str(paths[path.stem]), False).getTier(level).entries
            true, ours = (plain(spans, level) for spans in (timit_labels(path), ours))
            matcher = SequenceMatcher(None, [x[2] for x in true], [x[2] for x in ours], False)
            for i, j, size in matcher.get_matching_blocks():
                found += [np.subtract(ours[j + n][:2], true[i + n][:2]) for n in range(size)]
    return 1000 * np.ravel(found)


def plain(spans, level):
    named = ((start, end, re.sub(r"[\d()']", "", label.lower())) for start, end, label in spans)
    same = SAME if level == "phones" else {}
    return [(start, end, same.get(x, x)) for start, end, x in named if x not in PAUSES]


def copy_corpus(audio, transcripts, folder, minutes=np.inf):
    """WAV files with their text beside them, taking from each speaker in turn."""
    texts = dict(line.split(None, 1) for line in transcripts.read_text().splitlines())
    speakers = [
        sorted(x for x in own.glob("*") if x.suffix in (".flac", ".opus"))
        for own in audio.iterdir()
    ]
    for _, path in sorted((n, path) for own in speakers for n, path in enumerate(own)):
        if minutes <= 0:
            break
        samples, rate = soundfile.read(path)
        copy = folder / path.parent.name / f"{path.stem}.wav"
        copy.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(copy, samples, rate)
        copy.with_suffix(".lab").write_text(texts[path.stem].lower())
        minutes -= len(samples) / rate / 60
    return folder


def pocketsphinx(corpus, grids):
    from pocketsphinx import Decoder

    decoder = Decoder(samprate=RATE, bestpath=False, lm=None, loglevel="FATAL")
    os.mkdir(grids)

    def search(samples):
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()

    for path in Path(corpus).glob("*/*.wav"):
        samples = soundfile.read(path, dtype="int16")[0]
        try:
            decoder.set_align_text(path.with_suffix(".lab").read_text().strip())
            search(samples)
            decoder.set_alignment()
            search(samples)
        except RuntimeError:  # A word is unknown, or no path was found.
            continue
        grid, found = textgrid.Textgrid(), decoder.get_alignment()
        for level in ("words", "phones"):
            spans = [
                (x.start / 100, (x.start + x.duration) / 100, x.name)
                for x in getattr(found, level)()
            ]
            spans = [span for span in spans if not span[2].startswith("<")]
            grid.addTier(textgrid.IntervalTier(level, spans, 0, len(samples) / RATE + 0.1))
        grid.save(f"{grids}/{path.stem}.TextGrid", "short_textgrid", True)


def cpu_seconds(*command, **environment):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | environment)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def training_part(options, folder):
    speech = options.data / "librispeech/train", options.data / "librispeech/train.txt"
    return copy_corpus(*speech, folder, options.minutes)


def ours(*arguments):
    return cpu_seconds(sys.executable, "-m", "semihmm", *arguments)


def ours_on_the_part(options, corpus, grids, folder):
    training, model = training_part(options, folder / "part"), folder / "part.model"
    lexicon = options.data / "english/cmudict-en-us.dict.xz"
    seconds = ours("train", training, "--lexicon", lexicon, "-o", model)
    print(f"semihmm trained in {seconds:.0f} CPU seconds.", file=sys.stderr)
    return ours("align", model, corpus, "-o", grids)


def mfa(options, corpus, grids, folder):
    data, lexicon, model = options.data, folder / "lexicon.dict", folder / "mfa.zip"
    lines = lzma.decompress((data / "english/cmudict-en-us.dict.xz").read_bytes()).decode()
    lexicon.write_text(re.sub(r"(?m)^(\S+?)(\(\d+\))? ", "\\1\t", lines))
    training = training_part(options, folder / "training")
    path = f"{options.mfa.parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"MFA_ROOT_DIR": str(folder / "mfa"), "PATH": path, "PYTHONPATH": ""}
    flags = "--num_jobs", "1", "--no_use_mp", "--quiet"
    seconds = cpu_seconds(options.mfa, "train", training, lexicon, model, *flags, **settings)
    print(f"MFA trained in {seconds:.0f} CPU seconds.", file=sys.stderr)
    return cpu_seconds(options.mfa, "align", corpus, lexicon, model, grids, *flags, **settings)


def report(name, timit, grids, seconds):
    others = [each.name for each in timit.iterdir() if each.name not in TUNING]
    cells = [name, str(len(list(grids.rglob("*.TextGrid"))))]
    for speakers in (TUNING, others):
        for level in ("words", "phones"):
            signed = errors(timit, grids, level, speakers)
            cells.append(f"{np.abs(signed).mean():.1f} ({np.median(signed):+.0f})")
    print("|", " | ".join(cells), f"| {seconds:.1f} |", flush=True)


def main():
    if sys.argv[1:2] == ["--pocketsphinx"]:
        return pocketsphinx(*sys.argv[2:])
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("model")
    parser.add_argument("--mfa", type=Path, help="the program, as conda-forge installs it")
    parser.add_argument("--minutes", type=float, default=np.inf, help="of speech to train on")
    options = parser.parse_args()
    timit, python = options.data / "timit", sys.executable
    print("Mean error in ms, and in brackets the median lag.\n")
    print("| Aligner | Files | Words, tuning | Phones | Words, others | Phones | CPU seconds |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        corpus = copy_corpus(timit, timit / "transcripts.txt", folder / "timit")
        runs = {
            "semihmm": lambda grids: ours("align", options.model, corpus, "-o", grids),
            "PocketSphinx": lambda grids: cpu_seconds(
                python, __file__, "--pocketsphinx", corpus, grids
            ),
        }
        if options.minutes < np.inf:
            runs["semihmm on the part"] = lambda grids: ours_on_the_part(
                options, corpus, grids, folder
            )
        if options.mfa:
            runs["MFA"] = lambda grids: mfa(options, corpus, grids, folder)
        for name, run in runs.items():
            report(name, timit, folder / name, run(folder / name))


if __name__ == "__main__":
    main()
