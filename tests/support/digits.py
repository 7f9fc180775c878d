"""The bundled synthetic digits, and one recogniser of them that many tests share."""

import functools
import shutil

import numpy as np
import soundfile
from praatio import textgrid

from semihmm import speech

CORPUS = speech.DEMO_CORPUS
LEXICON = CORPUS / "lexicon.txt"
RATE = 16_000
TEXT = {
    line.split()[0]: tuple(line.split()[1:])
    for part in ("train.txt", "test.txt")
    for line in (CORPUS / part).read_text().splitlines()
}


@functools.cache
def recogniser():
    return speech.train(CORPUS / "train", CORPUS / "train.txt", LEXICON, recipe="mono")


def copy_voices(folder, part="test", voices=("slt",)):
    """Copy some voices into `folder`/audio, and return that folder and a file of their text."""
    audio = folder / "audio"
    for voice in voices:
        shutil.copytree(CORPUS / part / voice, audio / voice)
    names = sorted(path.stem for path in audio.rglob("*.ogg"))
    (folder / "text.txt").write_text("".join(f"{n} {' '.join(TEXT[n])}\n" for n in names))
    return audio, folder / "text.txt"


def samples(name):
    """A bundled recording, read without the code under test."""
    part, voice, _ = name.split("-")
    return soundfile.read(CORPUS / part / voice / f"{name}.ogg")[0]


def write(path, sound, rate=RATE, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, sound, rate, **options)
    return path


def parameters(model):
    """A recogniser's trained numbers, end to end."""
    table = model.units.emissions
    parts = table.weights, table.components.means, table.components.variances
    return np.concatenate([*map(np.ravel, parts), model.units.transitions.probabilities])


def labels(intervals):
    return tuple(each.label for each in intervals)


def joined(names):
    """Recordings end to end, their words, and for each word the span of its recording."""
    sounds = [samples(name) for name in names]
    edges = np.cumsum([0, *map(len, sounds)]) / RATE
    spans = [(edges[i], edges[i + 1]) for i, name in enumerate(names) for _ in TEXT[name]]
    return np.concatenate(sounds), [word for name in names for word in TEXT[name]], spans


def write_grid(path, length, **tiers):
    """A TextGrid written by praatio, from tiers of (start, end, label) or of (time, label)."""
    grid = textgrid.Textgrid()
    for name, entries in tiers.items():
        kind = textgrid.PointTier if entries and len(entries[0]) == 2 else textgrid.IntervalTier
        grid.addTier(kind(name, entries, 0, length))
    grid.save(str(path), "short_textgrid", includeBlankSpaces=True)
    return path
