"""N-gram probabilities from sentences. Words are numbers, of which the first three are marks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihmm.formats.arpa import Ngrams

BEGIN, END, UNKNOWN = range(3)


class _Counted(NamedTuple):
    """The n-grams of one order. `prefix` and `suffix` number n-grams of the order below."""

    words: np.ndarray
    counts: np.ndarray
    prefix: np.ndarray
    suffix: np.ndarray


def kneser_ney(sentences: Sequence[Sequence[int]], order: int) -> list[Ngrams]:
    """Interpolated Kneser-Ney with one discount an order (Chen and Goodman, 1999).

    What the discount takes from the unigrams goes to `UNKNOWN`.
    """
    orders = _adjusted_counts(sentences, order)
    probabilities, backoffs = [np.zeros(1)], []
    for words, counts, prefix, suffix in orders:
        lower, discount = probabilities[-1], _discount(counts)
        totals = np.bincount(prefix, counts, len(lower))
        kinds = np.bincount(prefix, counts > 0, len(lower))
        backoff = np.divide(discount * kinds, totals, out=np.ones(len(lower)), where=totals > 0)
        own = np.maximum(counts - discount, 0) / totals[prefix] + backoff[prefix] * lower[suffix]
        if words.shape[1] == 1:
            own[UNKNOWN] += backoff[0]
        probabilities.append(own)
        backoffs.append(backoff)
    backoffs.append(np.ones(len(probabilities[-1])))
    with np.errstate(divide="ignore"):
        return [
            Ngrams(each.words, np.log(own), np.log(backoff))
            for each, own, backoff in zip(orders, probabilities[1:], backoffs[1:], strict=True)
        ]


def one_word(size: int) -> list[Ngrams]:
    """The bigram model whose sentences are one word each, all equally likely."""
    words = range(UNKNOWN, size)
    pairs = np.array([*((BEGIN, w) for w in words), *((w, END) for w in words)], np.int32)
    log_probs = np.repeat([-math.log(len(words)), 0.0], len(words))
    return [
        Ngrams(np.arange(size, dtype=np.int32)[:, None], np.full(size, -np.inf), np.zeros(size)),
        Ngrams(pairs, log_probs, np.zeros(len(pairs))),
    ]


def _adjusted_counts(sentences: Sequence[Sequence[int]], order: int) -> list[_Counted]:
    """By order: how often the longest n-grams occur, and after how many words the others do."""
    text = np.fromiter((word for each in sentences for word in (BEGIN, *each, END)), np.int32)
    size, ends = max(int(text.max()), UNKNOWN) + 1, np.flatnonzero(text != BEGIN)
    root = np.zeros(size, np.int64)
    words = np.arange(size, dtype=np.int32)[:, None]
    orders = [_Counted(words, np.bincount(text[ends], minlength=size), root, root)]
    # For each of `ends`, the number of the latest order's n-gram that ends there.
    gram = text.astype(np.int64)
    for _ in range(order - 1):
        below = orders[-1]
        keys = gram[ends - 1] * size + text[ends]
        keys, number, counts = np.unique(keys, return_inverse=True, return_counts=True)
        prefix, word = np.divmod(keys, size)
        suffix = np.empty(len(keys), np.int64)
        suffix[number] = gram[ends]
        # Nothing comes before the start of a sentence, so an n-gram there keeps its count.
        is_inner = below.words[:, 0] != BEGIN
        below.counts[is_inner] = np.bincount(suffix, minlength=len(is_inner))[is_inner]
        words = np.column_stack([below.words[prefix], word.astype(np.int32)])
        orders.append(_Counted(words, counts, prefix, suffix))
        gram[ends] = number
        ends = ends[words[number, 0] != BEGIN]
    return orders


def _discount(counts: np.ndarray) -> float:
    """The leave-one-out estimate, kept off 0 and 1, where a small text would put it."""
    once, twice = int((counts == 1).sum()), int((counts == 2).sum())
    return min(max(once / max(once + 2 * twice, 1), 0.1), 0.9)
