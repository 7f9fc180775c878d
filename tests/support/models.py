"""Textbook models, and the sum over a model's paths found by listing them."""

import math
from collections.abc import Mapping

import numpy as np

import semihmm as sh

WEATHER = [
    ("calm", "calm", "C", 0.6),
    ("calm", "calm", "W", 0.2),
    ("calm", "windy", "C", 0.1),
    ("calm", "windy", "W", 0.1),
    ("windy", "windy", "C", 0.2),
    ("windy", "windy", "W", 0.6),
    ("windy", "calm", "C", 0.1),
    ("windy", "calm", "W", 0.1),
]
CHANNEL = [
    (0, 0, "a", 0.4, "x"),
    (0, 0, "a", 0.1, "y"),
    (0, 0, "b", 0.2, "x"),
    (0, 0, "b", 0.3, "y"),
]
STOCK = (
    [0.5, 0.2, 0.3],
    [[0.6, 0.2, 0.2], [0.5, 0.3, 0.2], [0.4, 0.1, 0.5]],
    [[0.7, 0.1, 0.2], [0.1, 0.6, 0.3], [0.3, 0.3, 0.4]],
)
PHONE_MEANS = {"a": 0.0, "b": 10.0, "c": 20.0, "sil": -10.0}
WORDS = {"ab": [["a", "b"]], "cab": [["c", "a", "b"]], "c": [["c"]]}


def weather():
    return sh.Model.from_arcs(WEATHER, start="calm")


def stock():
    start, transitions, emissions = STOCK
    table = sh.Categorical(emissions, symbols=["up", "down", "flat"])
    return sh.Model.from_matrices(start, transitions, table)


def phones(offset=0.0, stay=0.6):
    """Two states a phone, with means 4 apart."""
    return sh.Model.inventory(
        {
            name: sh.Model.left_to_right(
                2, sh.Gaussian([mean + offset, mean + 4 + offset], [1.0, 1.0]), stay=stay
            )
            for name, mean in PHONE_MEANS.items()
        }
    )


def lexicon():
    return sh.Graph.lexicon(WORDS, silence="sil")


def spoken(count, seed=0):
    """Recordings of two random words each, drawn from `phones`, and their transcripts."""
    rng, words = np.random.default_rng(seed), phones() @ lexicon()
    texts = [rng.choice(list(WORDS), 2).tolist() for _ in range(count)]
    return [(words @ sh.Graph.chain(text)).sample(seed=rng)[0] for text in texts], texts


def listed_paths(model, sequence):
    """Every path as (probability, arc numbers). The model must have no null cycle."""
    table = np.exp(model.emissions.log_scores(model.emissions.prepare(sequence)))
    labels, final = model.topology.input_labels.numbers, model.final

    def onwards(state, frame):
        if frame == len(table) and (final is None or state in final):
            yield (final[state] if isinstance(final, Mapping) else 1.0), ()
        for number, (source, target, label, probability, *_) in enumerate(model.arcs):
            if source == state and (label is None or frame < len(table)):
                weight = probability * (1.0 if label is None else table[frame, labels[label]])
                for rest, arcs in onwards(target, frame + (label is not None)) if weight else ():
                    yield weight * rest, (number, *arcs)

    return list(onwards(model.start, 0))


def probability(model, sequence):
    return math.exp(model.score(sequence))


def rises(history):
    """Whether no pass lost more than rounding."""
    objectives = np.array(history)
    return len(objectives) > 1 and (np.diff(objectives) >= -1e-9 * abs(objectives[1:])).all()
