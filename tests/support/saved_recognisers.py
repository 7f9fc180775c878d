"""A small saved recogniser of each recipe, which every later version must still read.

`python tests/support/saved_recognisers.py` writes those that are missing, and never replaces one.
"""

import json
from pathlib import Path
from unittest.mock import patch

from semihmm import speech
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.features.cache import features
from semihmm.speech.opening import read_pronunciations
from semihmm.speech.recipes import Network, schedules
from semihmm.speech.recipes.runner import train_recogniser
from semihmm.speech.text.lexicon import Lexicon

FOLDER = Path(__file__).resolve().parents[1] / "saved" / "recognisers"
NAMES = ("mono", "tri", "sat", "hybrid", "whole-word")
DEMO = speech.DEMO_CORPUS


def utterances():
    """One synthetic speaker's, on which the saved recognisers were trained."""
    return Recordings(DEMO / "train", Problems()).transcribed(DEMO / "train.txt").speakers()["awb"]


def decoded(recogniser):
    spectra = [features(each, recogniser.front_end) for each in utterances()]
    return speech.Decoder(recogniser).decode_speaker(spectra)


def scores():
    """The total log probability that each gave when it was written."""
    path = FOLDER / "scores.json"
    return json.loads(path.read_text()) if path.exists() else {}


def write_missing():
    FOLDER.mkdir(exist_ok=True)
    found, lexicon = scores(), Lexicon.of(read_pronunciations(DEMO / "lexicon.txt"))
    for name in sorted(set(NAMES) - set(found)):
        with patch.multiple(schedules, _NETWORK_FRAMES=0, _network=lambda _: Network((16,), 100)):
            recogniser = train_recogniser(
                Corpus(utterances()),
                None if name == "whole-word" else lexicon,
                recipe=name if name in ("mono", "tri", "sat") else None,
            )
        recogniser.save(FOLDER / f"{name}.model")
        found[name] = sum(result.log_prob for result in decoded(recogniser))
    (FOLDER / "scores.json").write_text(json.dumps(found, indent=2) + "\n")


if __name__ == "__main__":
    write_missing()
