"""A small network learns to spell spoken digits, by CTC and by lattice-free MMI.

    python examples/ctc_digits.py FOLDER

FOLDER holds recordings of the Free Spoken Digit Dataset, as train/SPEAKER/DIGIT_SPEAKER_N.wav and
test/SPEAKER/DIGIT_SPEAKER_N.wav. The search allows any number of words in a recording.
"""

import argparse
from pathlib import Path

import torch
from torch import nn

import semihmm as sh
from semihmm.speech import FrontEnd, read_audio, word_errors
from semihmm.torch import ctc_loss, log_likelihood

WORDS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
LETTERS = ["-", *sorted(set("".join(WORDS)))]  # The first is the blank.
SPELLINGS = {word: [LETTERS.index(letter) for letter in word] for word in WORDS}
LABELS = range(len(LETTERS))

# It merges repeats and drops blanks. A state is the last label read.
COLLAPSE = sh.Graph(
    [(last, k, k, None if k in (last, 0) else k) for last in LABELS for k in LABELS], 0, LABELS
)
DENOMINATOR = COLLAPSE @ sh.Graph.lexicon({word: [units] for word, units in SPELLINGS.items()})
NUMERATORS = {word: DENOMINATOR @ sh.Graph.chain([word]) for word in WORDS}


def ctc(scores, lengths, words):
    targets = [torch.tensor(SPELLINGS[word]) for word in words]
    return ctc_loss(scores.transpose(0, 1), torch.cat(targets), lengths, list(map(len, targets)))


def lf_mmi(scores, lengths, words):
    """-log P(words): the paths that say them, against the paths that say anything."""
    right = log_likelihood([NUMERATORS[word] for word in words], scores, lengths)
    return (log_likelihood(DENOMINATOR, scores, lengths) - right).mean()


class Network(nn.Sequential):
    def __init__(self, width=96):
        super().__init__(
            nn.Conv1d(39, width, 5, stride=2, padding=2), nn.ReLU(), nn.Dropout(0.1),
            nn.Conv1d(width, width, 5, padding=4, dilation=2), nn.ReLU(), nn.Dropout(0.1),
            nn.Conv1d(width, width, 5, padding=6, dilation=3), nn.ReLU(),
            nn.Conv1d(width, len(LETTERS), 1), nn.LogSoftmax(1),
        )  # fmt: skip

    def forward(self, recordings):
        """Padded scores for every second frame, and how many each recording has."""
        padded = nn.utils.rnn.pad_sequence(recordings, batch_first=True)
        return super().forward(padded.mT).mT, [(len(frames) + 1) // 2 for frames in recordings]


def trained(loss, data, epochs):
    torch.manual_seed(0)
    network = Network()
    batches = torch.utils.data.DataLoader(data, 16, shuffle=True, collate_fn=list)
    optimiser = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, epochs * len(batches))
    for _ in range(epochs):
        for batch in batches:
            words, recordings = zip(*batch, strict=True)
            optimiser.zero_grad()
            loss(*network(recordings), words).backward()
            optimiser.step()
            schedule.step()
    return network.eval()


@torch.no_grad()
def word_error(network, data):
    words, recordings = zip(*data, strict=True)
    tables = [scores[:n].numpy() for scores, n in zip(*network(recordings), strict=True)]
    paths = zip(words, DENOMINATOR.trellises(tables).best_path(), strict=True)
    return sum(word_errors([word], path.outputs).errors for word, path in paths) / len(words)


def read(folder, every=1):
    """(word, features) for each speaker's recordings, or for one in `every`."""
    front_end, found = FrontEnd(sample_rate=8000), []
    for speaker in sorted(folder.iterdir()):
        files = sorted(speaker.glob("*.wav"))[::every]
        spectra = [front_end.spectrum(read_audio(file, front_end.sample_rate)) for file in files]
        for file, frames in zip(files, front_end.frames(spectra), strict=True):
            found.append((WORDS[int(file.name[0])], torch.tensor(frames).float()))
    return found


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--epochs", type=int, default=10)
    options = parser.parse_args(arguments)
    train, test = read(options.folder / "train"), read(options.folder / "test")
    for loss in (ctc, lf_mmi):
        error = word_error(trained(loss, train, options.epochs), test)
        print(f"{loss.__name__}: {error:.1%} word error in {len(test)} recordings")


if __name__ == "__main__":
    main()
