"""Seven kinds of recogniser for spoken digits, in one table of error and time.

    python examples/compare_recognisers.py FSDD [--leave-out SPEAKER]

FSDD holds train/SPEAKER/ID.wav and test/SPEAKER/ID.wav of the Free Spoken Digit Dataset, and
train.txt and test.txt with lines of "ID word". All seven have the same graph and the same frames;
only the emission table, or how it is trained, differs. The hybrid needs scikit-learn.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import semihmm as sh
from semihmm import speech

STATES = 8
COLUMNS = 39
FLOORS = sh.Update(variance_floor=0.01, probability_floor=1e-5)


def read(folder, part):
    """The speaker, the frames and the word of each recording."""
    corpus = speech.read_corpus(folder / part, folder / f"{part}.txt")
    front_end, recordings = speech.FrontEnd(sample_rate=8000), []
    for speaker, own in corpus.speakers().items():
        frames = front_end.frames(speech.read_spectra(own, front_end))
        recordings += [(speaker, x, each.words[0]) for each, x in zip(own, frames, strict=True)]
    return recordings


class Recognisers:
    """Each method trains one recogniser, from the same recordings."""

    def __init__(self, recordings):
        self.sequences = [frames for _, frames, _ in recordings]
        self.transcripts = [[word] for _, _, word in recordings]
        words = sorted({word for _, _, word in recordings})
        unit = sh.Model.left_to_right(STATES, sh.Gaussian(np.zeros((1, COLUMNS)), 1.0))
        one_word = sh.Graph([(0, 1, word, word) for word in words], 0, [1], None)
        self.model = sh.Model.inventory(dict.fromkeys(words, unit)) @ one_word

    def discrete(self):
        codebook = sh.Codebook.by_splitting(np.concatenate(self.sequences), 256)
        return self._from_scratch(sh.Quantised(self._even(256), codebook))

    def single_gaussian(self):
        return self._from_scratch(self.model.emissions)

    def mixture(self):
        model = self.single_gaussian()
        for size in (2, 4):
            model = self._train(model.with_emissions(model.emissions.split(size)))
        return model

    def semi_continuous(self):
        return self._from_scratch(
            sh.SemiContinuous(self._even(256), np.zeros((256, COLUMNS)), 1.0, top=8)
        )

    def multi_stream(self):
        """Static, delta, acceleration and energy streams, each with its own codebook."""
        frames, columns = np.concatenate(self.sequences), sh.Streams.speech_columns()
        codebooks = [sh.Codebook.by_k_means(frames[:, own], 64) for own in columns]
        tables = [sh.Quantised(self._even(64), codebook) for codebook in codebooks]
        return self._from_scratch(sh.Streams(tables, columns, weights=[1.0, 1.0, 0.5, 1.0]))

    def hybrid(self):
        network = MLPClassifier((128,), max_iter=3, warm_start=True, random_state=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # each round is a few epochs
            return sh.train_hybrid(
                self.single_gaussian(),
                self.sequences,
                self.transcripts,
                classifier=make_pipeline(StandardScaler(), network),
                context=2,
            )

    def single_gaussian_with_mmi(self):
        return self._train(self.single_gaussian(), method="mmi", scale=0.03)

    def _even(self, width):
        return np.full((len(self.model.emissions), width), 1 / width)

    def _from_scratch(self, table):
        model = self.model.with_emissions(table)
        return self._train(sh.initialise(model, self.sequences, self.transcripts, update=FLOORS))

    def _train(self, model, **options):
        return sh.train(
            model, self.sequences, self.transcripts, iterations=6, update=FLOORS, **options
        )


KINDS = {
    "discrete, 256 codewords": Recognisers.discrete,
    "single Gaussian": Recognisers.single_gaussian,
    "mixture of 4": Recognisers.mixture,
    "semi-continuous, top 8 of 256": Recognisers.semi_continuous,
    "multi-stream, 4 codebooks of 64": Recognisers.multi_stream,
    "hybrid, multilayer perceptron": Recognisers.hybrid,
    "single Gaussian, then MMI": Recognisers.single_gaussian_with_mmi,
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--leave-out", metavar="SPEAKER", help="test on this speaker, unheard")
    options = parser.parse_args(arguments)
    for name in ("train.txt", "test.txt"):
        if not (options.folder / name).is_file():
            parser.error(f"{options.folder} has no {name}")
    train, test = read(options.folder, "train"), read(options.folder, "test")
    if options.leave_out:
        test = [each for each in train + test if each[0] == options.leave_out]
        train = [each for each in train if each[0] != options.leave_out]
        if not test:
            parser.error(f"there is no speaker {options.leave_out}")

    recognisers = Recognisers(train)
    print(f"{len(train)} recordings to train on, {len(test)} to test; times are CPU seconds")
    print(f"{'recogniser':32} {'error':>7} {'train':>7} {'decode':>7}")
    for name, build in KINDS.items():
        start = time.process_time()
        model = build(recognisers)
        trained = time.process_time()
        paths = model.decode_batch([frames for _, frames, _ in test])
        wrong = [path.outputs != (word,) for path, (_, _, word) in zip(paths, test, strict=True)]
        seconds = f"{trained - start:7.1f} {time.process_time() - trained:7.2f}"
        print(f"{name:32} {np.mean(wrong):7.1%} {seconds}", flush=True)


if __name__ == "__main__":
    main()
