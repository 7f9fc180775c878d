"""Make the synthetic corpus of `semihmm demo`: connected digits in twelve voices.

    python examples/make_demo_corpus.py semihmm/speech/demo_corpus

It needs the synthesisers flite and espeak-ng, which Debian packages under those names.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from semihmm.speech import read_audio

RATE = 16_000
LEXICON = """\
zero z ih r ow
zero z iy r ow
one w ah n
two t uw
three th r iy
four f ao r
five f ay v
six s ih k s
seven s eh v ah n
eight ey t
nine n ay n
"""
DIGITS = list(dict.fromkeys(line.split()[0] for line in LEXICON.splitlines()))
FLITE = ["awb", "kal16", "rms", "slt"]
# For each part: its voices, and how often each says every digit. Two test voices are new.
PARTS = {
    "train": ([*FLITE, "m1", "m3", "m7", "f1", "f2", "f4"], 5),
    "test": (["rms", "slt", "m2", "f3"], 4),
}


def sentences(rounds, rng):
    """Strings of two to six digits, which together hold each digit `rounds` times."""
    words = rng.permutation(DIGITS * rounds).tolist()
    while words:
        length = len(words) if len(words) <= 6 else rng.integers(2, 6)
        yield [words.pop() for _ in range(length)]


def speak(words, voice, rng):
    """The samples of one sentence, at a random pace, with pauses and a little noise."""
    text = " ".join(word + "," * (rng.random() < 0.2) for word in words)
    stretch = rng.uniform(0.95, 1.3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        if voice in FLITE:
            pace = f"duration_stretch={stretch}"
            command = ["flite", "-voice", voice, "--setf", pace, "-t", text, "-o", path]
        else:
            pace = str(round(170 / stretch))
            command = ["espeak-ng", "-v", f"en-us+{voice}", "-s", pace, "-w", path, text]
        subprocess.run(command, check=True)
        samples = read_audio(path, RATE)
    samples = np.pad(0.5 * samples / np.abs(samples).max(), rng.integers(RATE // 10, RATE // 5, 2))
    return samples + rng.normal(0, 0.001, len(samples))


def main(folder):
    rng = np.random.default_rng(0)
    for part, (voices, rounds) in PARTS.items():
        lines = []
        for voice in voices:
            (folder / part / voice).mkdir(parents=True, exist_ok=True)
            for number, words in enumerate(sentences(rounds, rng)):
                name = f"{part}-{voice}-{number:02}"
                path = folder / part / voice / f"{name}.ogg"
                samples = speak(words, voice, rng)
                soundfile.write(path, samples, RATE, subtype="OPUS", compression_level=0.95)
                lines.append(f"{name} {' '.join(words)}\n")
        (folder / f"{part}.txt").write_text("".join(lines))
    (folder / "lexicon.txt").write_text(LEXICON)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
