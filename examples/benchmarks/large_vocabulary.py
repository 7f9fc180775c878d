"""The decoder at scale: 20,000 words, with and without triphones, and an hour-long alignment.

    python examples/benchmarks/large_vocabulary.py [--words N] [--text N] [--order N]

Everything is synthetic: random pronunciations, an n-gram model of a text with Zipf's law, and
frames drawn from the acoustic model, 100 a second. So the word error says nothing of real
speech. Each row runs in a process of its own, on one thread, and is timed in CPU
seconds once a small copy of the work has loaded the kernels.
"""

import argparse
import multiprocessing
import resource
import time
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

import semihmm as sh
from semihmm.speech import Decoder, LanguageModel, Recogniser
from semihmm.speech.acoustic.context import FILLERS, Context
from semihmm.speech.acoustic.tree import LEFT, RIGHT, ContextMoments, grow_tree
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.text.lexicon import POSITIONS, Lexicon
from semihmm.speech.text.wer import word_errors

PHONES = ("sil", "spn", *(f"p{number}" for number in range(40)))
STATES, DIMENSIONS, COMPONENTS, TIED_STATES = 3, 39, 8, 2000
FRAMES_A_SECOND = 100
# How far apart the states' means lie in each column, in deviations. On average a frame then
# scores some 6 nats less under another phone than under its own.
SPREAD = 0.4


def pronunciations(count, rng):
    """Two to eleven phones each; the commoner words are the shorter ones."""
    lengths = np.sort(rng.binomial(9, 0.5, count) + 2)
    shares = 1 / np.arange(5, len(PHONES) - FILLERS + 5)
    speech = rng.choice(PHONES[FILLERS:], lengths.sum(), p=shares / shares.sum()).tolist()
    ends = np.cumsum(lengths)
    return {f"w{n}": [speech[ends[n] - lengths[n] : ends[n]]] for n in range(count)}


def sentences(words, rng):
    """Sentences of 15 words, without end. Every other word is a favourite of the word before."""
    ceilings = np.cumsum(1 / np.arange(1, len(words) + 1))
    favourites = np.searchsorted(ceilings, rng.uniform(0, ceilings[-1], (len(words), 5)))
    while True:
        numbers = np.searchsorted(ceilings, rng.uniform(0, ceilings[-1], 15))
        for place in 1 + np.flatnonzero(rng.random(14) < 0.5):
            numbers[place] = favourites[numbers[place - 1], rng.integers(5)]
        yield [words[number] for number in numbers]


def random_context(leaves, rng):
    """A tree grown from frames in which each neighbour shifts a phone's sound."""
    count = 100_000
    roots, (left, right) = len(PHONES) * STATES, rng.integers(len(PHONES), size=(2, count))
    root = rng.integers(FILLERS * STATES, roots, size=count)
    shifts = rng.normal(size=(len(PHONES), 4))
    lateness = (root % STATES)[:, None] / (STATES - 1)
    frames = (1 - lateness) * shifts[left] + lateness * shifts[right] + rng.normal(size=(count, 4))
    seen = ContextMoments.of(np.column_stack([root, left, np.zeros_like(root), right]), frames)
    sets = np.vstack([level < shifts.T for level in (-1, -0.5, 0, 0.5, 1)])
    questions = [(LEFT, sets), (RIGHT, sets)]
    tree = grow_tree(seen, questions, roots=roots, leaves=leaves, least_frames=10, floor=np.ones(4))
    return Context(PHONES, (STATES,) * len(PHONES), tree)


class World:
    """A recogniser, and a speaker who talks just as it expects."""

    def __init__(self, word_count, triphones):
        self.rng = rng = np.random.default_rng(0)
        self.words = pronunciations(word_count, rng)
        self.text = sentences(list(self.words), rng)
        self.context = random_context(TIED_STATES if triphones else 0, rng)
        roots = self.context.tree.leaf_roots()
        shape = (len(roots), COMPONENTS, DIMENSIONS)
        means = rng.normal(size=(roots.max() + 1, 1, DIMENSIONS))[roots]
        means = SPREAD * (means + 0.3 * rng.normal(size=shape))
        self.table = sh.Mixture(np.full(shape[:2], 1 / COMPONENTS), means, np.ones(shape))
        unit = sh.Model.left_to_right(STATES, self.table.take(np.arange(STATES)))
        shapes = dict.fromkeys(PHONES, unit)
        plain = {name: (name, np.arange(STATES) + STATES * n) for n, name in enumerate(PHONES)}
        units = self.context.units if triphones else plain
        self.recogniser = Recogniser(
            FrontEnd(),
            sh.Model.tied_inventory(shapes, units, self.table),
            Lexicon.of(self.words),
            self.context if triphones else None,
        )

    def say(self, words):
        """The frames of some words, with a pause now and then; and the first frame of each word."""
        phones, places, firsts = [0], [0], []
        for word in words:
            said = [PHONES.index(phone) for phone in self.words[word][0]]
            pauses = int(self.rng.random() < 0.15)
            firsts.append(len(phones))
            phones += said + [0] * pauses
            places += map(POSITIONS.index, "B" + "I" * (len(said) - 2) + "E" + "B" * pauses)
        around = np.pad(phones, 1)
        contexts = np.column_stack([STATES * around[1:-1], around[:-2], places, around[2:]])
        contexts = np.repeat(contexts, STATES, axis=0)
        contexts[:, 0] += np.tile(np.arange(STATES), len(phones))
        stays = self.rng.geometric(0.4, len(contexts))
        frames = self.table.sample(np.repeat(self.context.tree.rows(contexts), stays), self.rng)
        return frames, (np.cumsum(stays) - stays)[STATES * np.array(firsts)]


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def peak():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB"


def decoding(word_count, text_words, order, triphones):
    world = World(word_count, triphones)
    # Each word also stands alone, so that the model has them all.
    text = [*islice(world.text, text_words // 15), *([word] for word in world.words)]
    language = LanguageModel.estimate(text, order)
    decoder, building = timed(lambda: Decoder(world.recogniser, language))
    said = list(islice(world.text, 10))
    recordings = [world.say(words)[0] for words in said]
    heard, searching = timed(lambda: [decoder.decode(frames) for frames in recordings])
    _, keeping = timed(lambda: [each.lattice for each in heard])
    errors = [word_errors(words, each.words) for words, each in zip(said, heard, strict=True)]
    seconds = sum(map(len, recordings)) / FRAMES_A_SECOND
    weighted = world.recogniser.weighted(language.graph())
    lost = sum(
        (world.recogniser.sentence(words) @ weighted).decode(frames).log_prob > each.log_prob + 1e-6
        for words, frames, each in zip(said, recordings, heard, strict=True)
    )
    return (
        f"{'Triphones' if triphones else 'Monophones'}, {language}, {decoder}\n"
        f"  built in {building:.1f} s; decoding takes {searching / seconds:.3f} of real time, and "
        f"lattices {keeping / seconds:.3f}; word error {sum(errors[1:], errors[0]).rate:.1%}; "
        f"the beam lost a better, true sentence in {lost} of {len(said)}; peak {peak()}"
    )


def alignment(word_count, minutes):
    world = World(word_count, triphones=True)
    words, seconds = [], 0.0
    while seconds < 60 * minutes:
        words += next(world.text)
        seconds = 0.08 * sum(len(world.words[word][0]) for word in words)
    frames, starts = world.say(words)
    path, aligning = timed(lambda: world.recogniser.sentence(words).decode(frames, beam=400))
    found = [segment.start for segment in path.segments if segment.level == "word"]
    return (
        f"Alignment of {len(words):,} words to {len(frames) / FRAMES_A_SECOND / 60:.0f} minutes "
        f"in one piece\n  {aligning:.1f} s; words start {abs(found - starts).mean():.2f} frames "
        f"from the truth on average, {abs(found - starts).max()} at most; peak {peak()}"
    )


def report(work, small, full):
    with threadpool_limits(1):
        work(*small)
        print(work(*full), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--words", type=int, default=20_000, help="words in the lexicon")
    parser.add_argument("--text", type=int, default=500_000, help="words of training text")
    parser.add_argument("--order", type=int, default=2, help="order of the language model")
    options = parser.parse_args()
    sizes = (options.words, options.text, options.order)
    rows = [(decoding, (200, 3000, 2, False), (*sizes, triphones)) for triphones in (False, True)]
    for row in [*rows, (alignment, (200, 1), (options.words, 60))]:
        process = multiprocessing.get_context("spawn").Process(target=report, args=row)
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(process.exitcode)


if __name__ == "__main__":
    main()
