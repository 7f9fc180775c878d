"""The steps that train a recogniser. A recipe is a list of them, given to `speech.train`."""

from semihmm.speech.recipes.shard import Shard
from semihmm.speech.recipes.steps import (
    FMLLR,
    LDA,
    MLLT,
    MMI,
    FlatStart,
    LearnLexicon,
    Network,
    Realign,
    Reestimate,
    TieStates,
)
from semihmm.speech.recipes.trainer import Trainer

__all__ = [
    "FMLLR",
    "LDA",
    "MLLT",
    "MMI",
    "FlatStart",
    "LearnLexicon",
    "Network",
    "Realign",
    "Reestimate",
    "Shard",
    "TieStates",
    "Trainer",
]
