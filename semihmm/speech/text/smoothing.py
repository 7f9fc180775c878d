"""N-gram probabilities from sentences. Words are numbers, of which the first three are marks."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from semihmm.formats.arpa import Ngrams

BEGIN, END, UNKNOWN = range(3)

Gram = tuple[int, ...]


def kneser_ney(sentences: Sequence[Gram], order: int) -> list[Ngrams]:
    """Interpolated Kneser-Ney with one discount an order (Chen and Goodman, 1999).

    What the discount takes from the unigrams goes to `UNKNOWN`.
    """
    probabilities: dict[Gram, float] = {(BEGIN,): 0.0}
    backoffs: dict[Gram, float] = {}
    for counts in _adjusted_counts(sentences, order):
        discount = _discount(counts)
        totals: Counter[Gram] = Counter()
        kinds = Counter(gram[:-1] for gram in counts)
        for gram, count in counts.items():
            totals[gram[:-1]] += count
        backoffs |= {past: discount * kinds[past] / total for past, total in totals.items()}
        for gram, count in counts.items():
            shared = backoffs[gram[:-1]] * probabilities.get(gram[1:], 0.0)
            probabilities[gram] = (count - discount) / totals[gram[:-1]] + shared
    probabilities[UNKNOWN,] = probabilities.get((UNKNOWN,), 0.0) + backoffs[()]
    return _listings(probabilities, backoffs, order)


def one_word(size: int) -> list[Ngrams]:
    """The bigram model whose sentences are one word each, all equally likely."""
    words = range(UNKNOWN, size)
    probabilities: dict[Gram, float] = {(word,): 0.0 for word in range(size)}
    probabilities |= {(BEGIN, word): 1 / len(words) for word in words}
    probabilities |= {(word, END): 1.0 for word in words}
    return _listings(probabilities, {}, 2)


def _adjusted_counts(sentences: Sequence[Gram], order: int) -> list[Counter[Gram]]:
    """By order: how often the longest n-grams occur, and after how many words the others do."""
    counts: list[Counter[Gram]] = [Counter() for _ in range(order)]
    for sentence in sentences:
        marked = (BEGIN, *sentence, END)
        for stop in range(2, len(marked) + 1):
            gram = marked[max(stop - order, 0) : stop]
            counts[len(gram) - 1][gram] += 1
    for length in range(order - 1, 0, -1):
        counts[length - 1].update(gram[1:] for gram in counts[length])
    return counts


def _discount(counts: Counter[Gram]) -> float:
    """The leave-one-out estimate, kept off 0 and 1, where a small text would put it."""
    times = Counter(counts.values())
    return min(max(times[1] / max(times[1] + 2 * times[2], 1), 0.1), 0.9)


def _listings(
    probabilities: dict[Gram, float], backoffs: dict[Gram, float], order: int
) -> list[Ngrams]:
    listings = []
    for length in range(1, order + 1):
        grams = [gram for gram in probabilities if len(gram) == length]
        listings.append(
            Ngrams(
                np.array(grams, np.int32).reshape(-1, length),
                np.array([_log(probabilities[gram]) for gram in grams]),
                np.array([_log(backoffs.get(gram, 1.0)) for gram in grams]),
            )
        )
    return listings


def _log(probability: float) -> float:
    return math.log(probability) if probability else -math.inf
