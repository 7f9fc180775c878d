"""Kaldi's speaker-adapted triphones, as its mini_librispeech recipe trains and decodes them.

`librispeech.py` runs these steps. The sizes, passes and beams are that recipe's, and phones depend
on their place in the word; its probabilities of pronunciations and pauses are left out. A lattice
is made under a pruned language model and rescored with the whole one.
"""

import lzma
import re

from kaldi import (
    REALIGNING,
    SCALES,
    SILENCE,
    disambiguated,
    kaldi_lexicon,
    lexicon_arcs,
    read_table,
    topology,
    write_lines,
)

FILLERS, PLACES, QUIET = (SILENCE, "SPN"), "BEIS", "1:2"
MONOPHONE_UTTERANCES = 500
TRIPHONE_PASSES, TRIPHONE_REALIGNING, TRANSFORMING = 35, (10, 20, 30), (2, 4, 6, 12)
ACOUSTIC = "--acoustic-scale=0.083333"
WEIGHTS = [(weight, penalty) for weight in range(10, 21) for penalty in (0.0, 0.5, 1.0)]


def write_inputs(folder, lexicon, language):
    """Write the symbols, lexicons and questions, and `language` in numbers. Returns the words."""
    with lzma.open(language, "rt") as lines:
        lines = lines.read().splitlines()
    unigrams = lines[lines.index("\\1-grams:") : lines.index("\\2-grams:")]
    said = read_table(folder / "train.txt")
    wanted = {line.split()[1] for line in unigrams if "\t" in line}
    wanted |= {word for words in said.values() for word in words}
    entries, plain = [("<unk>", ["SPN"])], set()
    with lzma.open(lexicon, "rt") as listed:
        for word, *phones in map(str.split, listed):
            if (word := re.sub(r"\(\d+\)$", "", word)) in wanted:
                places = "B" + "I" * (len(phones) - 2) + "E" if phones[1:] else "S"
                entries.append((word, [f"{a}_{b}" for a, b in zip(phones, places, strict=True)]))
                plain.update(phones)
    marked = list(disambiguated(entries))
    marks = sorted({"#0", *(phones[-1] for _, phones in marked if phones[-1][0] == "#")})
    phones = ["<eps>", *FILLERS, *(f"{a}_{b}" for a in sorted(plain) for b in PLACES)]
    words = ["<eps>", *sorted(wanted | {"<unk>"}), "#0"]
    for name, symbols in (("words", words), ("phones", [*phones, *marks])):
        write_lines(folder / f"{name}.syms", (f"{s} {n}" for n, s in enumerate(symbols)))
    write_lines(folder / "marks.int", range(len(phones), len(phones) + len(marks)))
    write_lines(folder / "L.txt", lexicon_arcs(entries))
    write_lines(folder / "marked.txt", [*lexicon_arcs(marked), "1 1 #0 #0"])
    write_lines(folder / "topology", topology(len(phones) - 1, len(FILLERS)))

    spoken = list(map(str, range(1, len(phones))))[len(FILLERS) :]
    sets = ["1", "2", *(" ".join(spoken[n : n + 4]) for n in range(0, len(spoken), 4))]
    write_lines(folder / "sets.int", sets)
    write_lines(folder / "roots.int", (f"shared split {each}" for each in sets))
    places = (" ".join(spoken[n::4]) for n in range(4))
    write_lines(folder / "extra.int", ["1 2", " ".join(spoken), *places])

    number, known = {word: str(n) for n, word in enumerate(words)}, dict(entries)
    rows = ([key, *(w if w in known else "<unk>" for w in own)] for key, own in said.items())
    write_lines(folder / "train.int", (" ".join([r[0], *map(number.get, r[1:])]) for r in rows))

    def numbered(line):
        fields = line.split("\t")
        fields[1:2] = (" ".join(map(number.get, gram.split())) for gram in fields[1:2])
        return "\t".join(fields)

    write_lines(folder / "whole.arpa", map(numbered, lines))
    return words


def features(run, part):
    """Write the cepstra, less each speaker's mean, with deltas and spliced."""
    wavs = sorted((run.folder / part).rglob("*.wav"), key=lambda wav: wav.stem)
    write_lines(run.folder / "wav.scp", (f"{wav.stem} {wav}" for wav in wavs))
    write_lines(run.folder / "utt2spk", (f"{wav.stem} {wav.parent.name}" for wav in wavs))
    speakers = {}
    for wav in wavs:
        speakers.setdefault(wav.parent.name, []).append(wav.stem)
    write_lines(run.folder / "spk2utt", (" ".join([s, *own]) for s, own in speakers.items()))
    run("compute-mfcc-feats --use-energy=false scp:wav.scp ark,scp:mfcc,mfcc.scp")
    run("compute-cmvn-stats --spk2utt=ark:spk2utt scp:mfcc.scp ark:means")
    run("apply-cmvn --utt2spk=ark:utt2spk ark:means ark:mfcc ark:centred")
    run("splice-feats --left-context=3 --right-context=3 ark:centred ark:spliced")
    return wavs


def align(run, frames="frames", beam=10):
    beams = f"--beam={beam} --retry-beam={4 * beam}"
    run(f"gmm-align-compiled {SCALES} {beams} model ark:graphs ark,s,cs:{frames} ark:alignments")


def reestimate(run, gaussians, frames="frames", options=""):
    run(f"gmm-acc-stats-ali model ark:{frames} ark:alignments counts")
    run(f"gmm-est {options} --mix-up={gaussians} --power=0.25 model counts model")


def speech_posteriors(run):
    run("ali-to-post ark:alignments ark:all.post")
    run(f"weight-silence-post 0 {QUIET} model ark:all.post ark:post")


def decorrelate(run):
    speech_posteriors(run)
    run("gmm-acc-mllt --rand-prune=4 model ark:frames ark:post counts")
    run("est-mllt turn counts")
    run("gmm-transform-means turn model model")
    run("compose-transforms turn projection projection")
    run("transform-feats projection ark:spliced ark:frames")


def move(run):
    """Apply the speakers' transforms to the frames."""
    run("transform-feats --utt2spk=ark:utt2spk ark:transforms ark:frames ark:moved")
    (run.folder / "moved").replace(run.folder / "frames")


def adapt(run):
    speech_posteriors(run)
    run("gmm-est-fmllr --spk2utt=ark:spk2utt model ark:frames ark:post ark:transforms")
    move(run)


def monophones(run, wavs):
    shortest = sorted(wavs, key=lambda wav: wav.stat().st_size)[:MONOPHONE_UTTERANCES]
    stems, said = {wav.stem for wav in shortest}, read_table(run.folder / "train.int")
    write_lines(run.folder / "few.int", (" ".join([key, *said[key]]) for key in sorted(stems)))
    run("subset-feats --include=few.int ark:frames ark:few")
    run("gmm-init-mono --shared-phones=sets.int --train-feats=ark:few topology 39 model tree")
    run("compile-train-graphs tree model L.fst ark:few.int ark:graphs")
    run("align-equal-compiled ark:graphs ark:few ark:alignments")
    first = int(re.search(r"number of gaussians (\d+)", run("gmm-info model"))[1])
    for number in range(40):
        if number in REALIGNING:
            align(run, "few", 6 if number == 1 else 10)
        floor = "" if number else "--min-gaussian-occupancy=3"
        reestimate(run, first + (1000 - first) * min(number, 30) // 30, "few", floor)
    run("compile-train-graphs tree model L.fst ark:train.int ark:graphs")
    align(run)


def triphones(run, leaves, gaussians, transform=None):
    run(f"acc-tree-stats --ci-phones={QUIET} model ark:frames ark:alignments counts")
    run("cluster-phones counts sets.int asked.int")
    with open(run.folder / "asked.int", "a") as asked:
        asked.write((run.folder / "extra.int").read_text())
    run("compile-questions topology asked.int questions")
    run(f"build-tree --max-leaves={leaves} counts roots.int questions topology tree")
    run("gmm-init-model --write-occs=occupancies tree counts topology tied")
    run("convert-ali model tied tree ark:alignments ark:converted")
    (run.folder / "converted").replace(run.folder / "alignments")
    run(f"gmm-mixup --mix-up={leaves} tied occupancies model")
    run("compile-train-graphs tree model L.fst ark:train.int ark:graphs")
    for number in range(1, TRIPHONE_PASSES):
        if number in TRIPHONE_REALIGNING:
            align(run)
        if transform and number in TRANSFORMING:
            transform(run)
        reestimate(run, leaves + (gaussians - leaves) * min(number - 1, 25) // 25)


def train(run):
    wavs = features(run, "train")
    run("add-deltas ark:centred ark:frames")
    kaldi_lexicon(run, "L")
    monophones(run, wavs)
    triphones(run, 2000, 10_000)
    align(run)
    speech_posteriors(run)
    run("acc-lda --rand-prune=4 model ark:spliced ark:post counts")
    run("est-lda --dim=40 projection counts")
    run("transform-feats projection ark:spliced ark:frames")
    triphones(run, 2500, 15_000, decorrelate)
    align(run)
    adapt(run)
    triphones(run, 2500, 15_000, adapt)
    run("transform-feats projection ark:spliced ark:unmoved")
    run("ali-to-post ark:alignments ark:post")
    run("gmm-acc-stats-twofeats model ark:frames ark:unmoved ark:post counts")
    run("gmm-est --power=0.25 --remove-low-count-gaussians=false model counts first.model")


def prepare(run, words):
    """Make the graph of the pruned language model, and the whole one for rescoring."""
    kaldi_lexicon(run, "marked")
    run("arpa2fst --disambig-symbol=#0 --read-symbol-table=words.syms tenth.arpa G.fst")
    options = "--transition-scale=1.0 --self-loop-scale=0.1 --read-disambig-syms=marks.int"
    run(f"compile-graph {options} tree model marked.fst G.fst HCLG")
    run("fstproject --project_type=output G.fst pruned.fst")
    ends = f"--bos-symbol={words.index('<s>')} --eos-symbol={words.index('</s>')}"
    run(f"arpa-to-const-arpa {ends} whole.arpa whole.lm")


def decode(run, part):
    """Write the lattices of a part, after two rounds of adaptation and rescoring."""

    def posteriors(lattices, model):
        run(f"lattice-to-post {ACOUSTIC} ark:{lattices} ark:all.post")
        run(f"weight-silence-post 0.01 {QUIET} {model} ark:all.post ark:post")

    features(run, part)
    run("transform-feats projection ark:spliced ark:frames")
    search = f"gmm-latgen-faster {ACOUSTIC} --lattice-beam=6 --allow-partial=true"
    run(f"{search} --beam=10 --max-active=2000 first.model HCLG ark:frames ark:narrow")
    posteriors("narrow", "first.model")
    run("gmm-post-to-gpost first.model ark:frames ark:post ark:gpost")
    run("gmm-est-fmllr-gpost --spk2utt=ark:spk2utt model ark:frames ark:gpost ark:transforms")
    move(run)
    wide = "--beam=13 --max-active=7000 --determinize-lattice=false"
    run(f"{search} {wide} model HCLG ark:frames ark:wide")
    run(f"lattice-determinize-pruned {ACOUSTIC} --beam=4 ark:wide ark:narrow")
    posteriors("narrow", "model")
    run("gmm-est-fmllr --spk2utt=ark:spk2utt model ark:frames ark:post ark:transforms")
    move(run)
    run("gmm-rescore-lattice model ark:wide ark:frames ark:heard")
    run(f"lattice-determinize-pruned {ACOUSTIC} --beam=6 ark:heard ark:narrow")
    run("lattice-lmrescore --lm-scale=-1 ark:narrow pruned.fst ark:bare")
    run(f"lattice-lmrescore-const-arpa --lm-scale=1 ark:bare whole.lm ark:{part}.lattices")


def best_words(run, part, words, weight, penalty):
    run(f"lattice-scale --inv-acoustic-scale={weight} ark:{part}.lattices ark:scaled")
    run(f"lattice-add-penalty --word-ins-penalty={penalty} ark:scaled ark:penalised")
    run("lattice-best-path ark:penalised ark,t:heard.int")
    heard = read_table(run.folder / "heard.int")
    return {key: [words[int(number)] for number in own] for key, own in heard.items()}
