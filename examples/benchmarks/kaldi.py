"""AN4 monophones from audio, beside Kaldi: CPU time, peak memory and word error.

    python examples/benchmarks/kaldi.py AN4 [--kaldi FOLDER]

Kaldi's programs come from conda-forge (`micromamba create -n kaldi -c conda-forge kaldi`) and are
looked for in FOLDER, or else on PATH. Both sides read the same WAV files, run on one thread, and
are timed as whole processes, start-up included. Each task starts from the audio: semihmm gets an
empty feature cache, and has only its kernels compiled beforehand. Kaldi gets its inputs in its
own formats for free, and its final features stored once rather than piped on every pass.
"""

import argparse
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

import jiwer
import soundfile

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
PARTS = ("train", "test")
# The two sides take turns this many times, and each keeps its least time.
RUNS = {"train": 1, "decode": 7, "align": 5}

# The settings of Kaldi's own monophone recipe.
PASSES, GAUSSIANS, GROWING_PASSES = 40, 1000, 30
REALIGNING = {*range(1, 11), *range(12, 21, 2), *range(23, PASSES, 3)}
SCALES = "--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"
SILENCE = "SIL"


@dataclass
class Meter:
    """Runs commands in a folder, and adds up what they take."""

    folder: Path
    environment: dict[str, str]
    seconds: float = 0.0
    megabytes: float = 0.0

    def __call__(self, command):
        words = shlex.split(command) if isinstance(command, str) else command
        with open(self.folder / "log", "w+") as log:
            environment = os.environ | ONE_THREAD | self.environment
            child = subprocess.Popen(
                words, cwd=self.folder, env=environment, stdout=log, stderr=log
            )
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            log.seek(0)
            said = log.read()
        if child.returncode:
            sys.exit(f"{shlex.join(words)} failed:\n{said[-2000:]}")
        self.seconds += usage.ru_utime + usage.ru_stime
        self.megabytes = max(self.megabytes, usage.ru_maxrss / 1024)
        return said


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))


def read_table(path):
    return {key: words for key, *words in map(str.split, path.read_text().splitlines())}


def copy_corpus(an4, folder):
    """Write each part as WAV files and `id word ...` lines. Ids begin with the speaker."""
    for part in PARTS:
        text = (an4 / f"an4_{part}.transcription").read_text()
        said = {stem: words for words, stem in re.findall(r"^(.*)\((\S+)\)\s*$", text, re.M)}
        lines = []
        for flac in sorted((an4 / part).rglob("*.flac")):
            speaker = flac.parent.name
            wav = folder / part / speaker / f"{speaker}-{flac.stem}.wav"
            wav.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(wav, *soundfile.read(flac, dtype="int16"))
            words = [word for word in said[flac.stem].split() if word not in ("<s>", "</s>")]
            lines.append(" ".join([wav.stem, *words]))
        write_lines(folder / f"{part}.txt", sorted(lines))


def word_error(folder, hypotheses):
    truth = read_table(folder / "test.txt")
    heard = [" ".join(hypotheses.get(key, ())) for key in truth]
    return 100 * jiwer.wer([" ".join(words) for words in truth.values()], heard)


def run_semihmm(an4, folder, task):
    """The meter of one task."""
    lexicon, language = (shlex.quote(str(an4 / name)) for name in ("an4.dic", "an4.lm"))
    text = "train --transcripts train.txt"
    arguments = {
        "train": f"train {text} --lexicon {lexicon} --recipe mono -o our.model",
        "decode": f"decode our.model test --lm {language} -o heard.txt",
        "align": f"align our.model {text} -o our.ctm",
    }
    with tempfile.TemporaryDirectory() as cache:
        meter = Meter(folder, {"SEMIHMM_CACHE": cache})
        meter([sys.executable, "-m", "semihmm", *shlex.split(arguments[task])])
    return meter


def write_kaldi_inputs(an4, folder):
    """Write the symbol tables, lexicons, topology and lists. Returns the words, by number."""
    lines = map(str.split, (an4 / "an4.dic").read_text().splitlines())
    entries = [(re.sub(r"\(\d+\)$", "", word), phones) for word, *phones in lines]
    phones = [SILENCE, *sorted({phone for _, each in entries for phone in each} - {SILENCE})]
    marks = [f"#{number}" for number in range(len(entries) + 1)]
    words = ["<eps>", *sorted({word for word, _ in entries}), "#0", "<s>", "</s>"]
    for name, symbols in (("words", words), ("phones", ["<eps>", *phones, *marks])):
        write_lines(folder / f"{name}.syms", (f"{s} {n}" for n, s in enumerate(symbols)))
    write_lines(folder / "marks.int", range(len(phones) + 1, len(phones) + len(marks) + 1))
    write_lines(folder / "L.txt", lexicon_arcs(entries))
    write_lines(folder / "marked.txt", [*lexicon_arcs(disambiguated(entries)), "1 1 #0 #0"])
    write_lines(folder / "topology", topology(len(phones)))
    text = (an4 / "an4.lm").read_text()
    (folder / "words.arpa").write_text(text[text.rindex("\\data\\") :])
    for part in PARTS:
        wavs = sorted((folder / part).rglob("*.wav"), key=lambda wav: wav.stem)
        speakers = {}
        for wav in wavs:
            speakers.setdefault(wav.parent.name, []).append(wav.stem)
        write_lines(folder / f"{part}.scp", (f"{w.stem} {w.relative_to(folder)}" for w in wavs))
        write_lines(folder / f"{part}.utt2spk", (f"{w.stem} {w.parent.name}" for w in wavs))
        write_lines(folder / f"{part}.spk2utt", (" ".join([s, *u]) for s, u in speakers.items()))
    said = read_table(folder / "train.txt").items()
    numbered = (" ".join([key, *(str(words.index(w)) for w in text)]) for key, text in said)
    write_lines(folder / "train.int", numbered)
    return words


def lexicon_arcs(entries):
    """OpenFst text for any sequence of words, with silence around each half of the time."""
    half, free = math.log(2), 3
    arcs = [f"0 1 <eps> <eps> {half}", f"0 2 <eps> <eps> {half}", f"2 1 {SILENCE} <eps>", "1"]
    for word, phones in entries:
        state = 1
        for phone in phones[:-1]:
            arcs.append(f"{state} {free} {phone} {word}")
            state, free, word = free, free + 1, "<eps>"
        arcs += [f"{state} {target} {phones[-1]} {word} {half}" for target in (1, 2)]
    return arcs


def disambiguated(entries):
    """Determinization needs a mark on each pronunciation that begins or equals another."""
    starts = Counter(tuple(phones[:n]) for _, phones in entries for n in range(1, len(phones) + 1))
    seen = Counter()
    for word, phones in entries:
        seen[key := tuple(phones)] += 1
        yield word, [*phones, f"#{seen[key]}"] if starts[key] > 1 else phones


def topology(phone_count, silences=1):
    """Three states for a phone and five for the silence, as Kaldi's recipes have them."""
    speech = [{state: 0.75, state + 1: 0.25} for state in range(3)]
    silence = [dict.fromkeys(range(low, low + 4), 0.25) for low in (0, 1, 1, 1)]
    silence.append({4: 0.75, 5: 0.25})
    yield "<Topology>"
    numbers = range(1, phone_count + 1)
    for phones, states in ((numbers[silences:], speech), (numbers[:silences], silence)):
        yield f"<TopologyEntry> <ForPhones> {' '.join(map(str, phones))} </ForPhones>"
        for state, arcs in enumerate(states):
            moves = " ".join(f"<Transition> {target} {p}" for target, p in arcs.items())
            yield f"<State> {state} <PdfClass> {state} {moves} </State>"
        yield f"<State> {len(states)} </State> </TopologyEntry>"
    yield "</Topology>"


def kaldi_features(run, part):
    run(f"compute-mfcc-feats --use-energy=false scp:{part}.scp ark,scp:mfcc,mfcc.scp")
    run(f"compute-cmvn-stats --spk2utt=ark:{part}.spk2utt scp:mfcc.scp ark:means")
    run(f"apply-cmvn --utt2spk=ark:{part}.utt2spk ark:means ark:mfcc ark:centred")
    run("add-deltas ark:centred ark:frames")


def kaldi_lexicon(run, name):
    run(f"fstcompile --isymbols=phones.syms --osymbols=words.syms {name}.txt unsorted.fst")
    run(f"fstarcsort --sort_type=olabel unsorted.fst {name}.fst")


def kaldi_realign(run, beam):
    beams = f"--beam={beam} --retry-beam={4 * beam}"
    run(f"gmm-align-compiled {SCALES} {beams} mono.mdl ark:graphs ark:frames ark:alignments")


def kaldi_train(run):
    kaldi_features(run, "train")
    kaldi_lexicon(run, "L")
    run("subset-feats --n=10 ark:frames ark:few")
    run("gmm-init-mono --train-feats=ark:few topology 39 mono.mdl tree")
    gaussians = int(re.search(r"number of gaussians (\d+)", run("gmm-info mono.mdl"))[1])
    growth = (GAUSSIANS - gaussians) // GROWING_PASSES
    run("compile-train-graphs tree mono.mdl L.fst ark:train.int ark:graphs")
    run("align-equal-compiled ark:graphs ark:frames ark:alignments")
    for number in range(PASSES):
        if number in REALIGNING:
            kaldi_realign(run, 6 if number == 1 else 10)
        run("gmm-acc-stats-ali mono.mdl ark:frames ark:alignments counts")
        floor = "" if number else "--min-gaussian-occupancy=3"
        run(f"gmm-est {floor} --mix-up={gaussians} --power=0.25 mono.mdl counts mono.mdl")
        gaussians += growth * (1 <= number <= GROWING_PASSES)


def kaldi_decode(run):
    kaldi_features(run, "test")
    kaldi_lexicon(run, "marked")
    run("arpa2fst --disambig-symbol=#0 --read-symbol-table=words.syms words.arpa G.fst")
    scales = "--transition-scale=1.0 --self-loop-scale=0.1"
    run(
        f"compile-graph {scales} --read-disambig-syms=marks.int tree mono.mdl marked.fst G.fst HCLG"
    )
    beams = "--beam=13 --max-active=7000 --acoustic-scale=0.1"
    run(f"gmm-decode-faster {beams} mono.mdl HCLG ark:frames ark,t:heard.int")


def kaldi_align(run):
    kaldi_features(run, "train")
    run("compile-train-graphs tree mono.mdl L.fst ark:train.int ark:graphs")
    kaldi_realign(run, 10)
    run("ali-to-phones --ctm-output mono.mdl ark:alignments phones.ctm")


def run_kaldi(folder, task, search_path):
    """The meter of one task."""
    meter = Meter(folder, {"PATH": search_path})
    {"train": kaldi_train, "decode": kaldi_decode, "align": kaldi_align}[task](meter)
    return meter


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("an4", type=Path, help="the folder of the AN4 corpus")
    parser.add_argument("--kaldi", type=Path, help="the folder of Kaldi's programs")
    options = parser.parse_args()
    search_path = str(options.kaldi.resolve()) if options.kaldi else os.environ["PATH"]
    if not shutil.which("gmm-est", path=search_path):
        parser.error("Kaldi's programs were not found; name their folder with --kaldi")
    with tempfile.TemporaryDirectory() as name:
        an4, folder = options.an4.resolve(), Path(name)
        copy_corpus(an4, folder)
        words = write_kaldi_inputs(an4, folder)
        for task in RUNS:  # This compiles the kernels.
            run_semihmm(an4, folder, task)
        print("| Task | semihmm, CPU s | Kaldi, CPU s | Ratio | semihmm, MB | Kaldi, MB |")
        print("|---|---|---|---|---|---|")
        for task, runs in RUNS.items():
            turns = [
                (run_semihmm(an4, folder, task), run_kaldi(folder, task, search_path))
                for _ in range(runs)
            ]
            we, they = (min(own, key=attrgetter("seconds")) for own in zip(*turns, strict=True))
            times = f"{we.seconds:.2f} | {they.seconds:.2f} | {they.seconds / we.seconds:.1f}×"
            print(f"| {task} | {times} | {we.megabytes:.0f} | {they.megabytes:.0f} |", flush=True)
        our_error = word_error(folder, read_table(folder / "heard.txt"))
        heard = read_table(folder / "heard.int").items()
        their_error = word_error(folder, {key: [words[int(n)] for n in own] for key, own in heard})
    print(f"\nWord error: semihmm {our_error:.2f}%, Kaldi {their_error:.2f}%")


if __name__ == "__main__":
    main()
