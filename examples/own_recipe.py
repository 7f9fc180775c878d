"""A recipe of one's own: triphones trained with LDA and MLLT, and with one step written here.

python examples/own_recipe.py [FOLDER]   # with train/, test/, their .txt files and lexicon.txt
"""

import sys
from pathlib import Path

import numpy as np

from semihmm import speech
from semihmm.speech.recipes import (
    LDA,
    MLLT,
    FlatStart,
    LearnLexicon,
    Realign,
    Reestimate,
    TieStates,
)


def frames_by_state(shard, states):
    """This runs beside each shard, on a thread or on a cluster's worker."""
    return np.bincount(shard.rows[shard.rows >= 0], minlength=states)


def double_gaussians(trainer):
    """Split every Gaussian, as HTK's recipes do, in each state that has 50 frames for each."""
    table = trainer.model.emissions
    counts = trainer.sum(frames_by_state, len(table))
    doubled = table.split(2 * table.sizes, counts=counts, minimum_count=50)
    trainer.model = trainer.model.with_emissions(doubled)


RECIPE = [
    FlatStart(minutes=30),
    *[Reestimate(), Realign(minutes=30)] * 4,
    *[double_gaussians, Reestimate(), Reestimate(), Realign()] * 2,
    LDA(reach=3, dimensions=30),
    TieStates(leaves=300),
    *[MLLT(), Reestimate(), double_gaussians, Reestimate(), Realign()] * 3,
    LearnLexicon(),
]


def main(folder=speech.DEMO_CORPUS):
    lexicon = folder / "lexicon.txt"
    recogniser = speech.train(folder / "train", folder / "train.txt", lexicon, recipe=RECIPE)
    errors = speech.decode(recogniser, folder / "test", reference=folder / "test.txt").errors
    print(recogniser, errors, sep="\n")
    return recogniser, errors


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
