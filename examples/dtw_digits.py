"""Dynamic time warping, its soft form, and a template recogniser of spoken digits.

    python examples/dtw_digits.py FOLDER

FOLDER holds recordings of the Free Spoken Digit Dataset, as train/SPEAKER/DIGIT_SPEAKER_N.wav and
test/SPEAKER/DIGIT_SPEAKER_N.wav.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import semihmm as sh
from semihmm.speech import FrontEnd, read_audio

FRONT_END = FrontEnd(sample_rate=8000)
WARP = sh.Graph([(0, 0, "x", "y"), (0, 0, "x", None), (0, 0, None, "y")], 0, [0])


def dtw(x, y, band=None):
    """The least sum of squared distances along a warping of two (frames, dimensions) arrays."""
    return WARP.pair_trellis(x, y, -cdist(x, y, "sqeuclidean"), band).total(sh.TROPICAL)


def soft_dtw(x, y, gamma=1.0):
    """The same with a soft minimum, and its gradient with respect to `x`."""
    trellis = WARP.pair_trellis(x, y, -cdist(x, y, "sqeuclidean") / gamma)
    visits = trellis.gradient()
    return gamma * trellis.total(sh.LOG), 2 * (visits.sum(axis=1)[:, None] * x - visits @ y)


def nearest(templates, frames):
    """The word of the (word, frames) template that is nearest, frame for frame."""
    pairs = [(frames, known) for _, known in templates]
    costs = WARP.pair_trellises(pairs, [-cdist(*pair) for pair in pairs]).total(sh.TROPICAL)
    return templates[np.argmin(np.divide(costs, [len(x) + len(y) for x, y in pairs]))][0]


def read(folder, every=1):
    """(digit, cepstra) for each speaker's recordings, or for one in `every`."""
    found = []
    for speaker in sorted(folder.iterdir()):
        files = sorted(speaker.glob("*.wav"))[::every]
        spectra = [FRONT_END.spectrum(read_audio(file, FRONT_END.sample_rate)) for file in files]
        found += zip([file.name[0] for file in files], FRONT_END.cepstra(spectra), strict=True)
    return found


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=9, help="keep one template in so many")
    options = parser.parse_args(arguments)
    templates = read(options.folder / "train", options.every)
    digits, recordings = zip(*read(options.folder / "test"), strict=True)
    heard = [nearest(templates, frames) for frames in recordings]
    errors = sum(word != digit for word, digit in zip(heard, digits, strict=True))
    print(f"{len(templates)} templates: {errors} errors in {len(digits)} recordings")


if __name__ == "__main__":
    main()
