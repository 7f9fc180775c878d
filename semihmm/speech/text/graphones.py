"""Splitting a lexicon's entries into graphones: each letter with the phones that it stands for.

A letter is repeated as a few *slots*, each of which says one phone or none. So a transducer of one
state covers silent letters, the x of "six" and a Chinese character, and EM finds its weights.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from semihmm.graphs.graph import Graph
from semihmm.semirings import PROBABILITY

Entry = tuple[str, tuple[str, ...]]
"""Letters and their phones. A graphone is an entry of one letter."""

_MOST_SLOTS = 8
_ITERATIONS = 4
# EM starts out with a letter's further phones this much less likely than its first.
_FURTHER = 0.1
# Added to every count, so that no entry loses its last path.
_FLOOR = 1e-6
# A batch has a table of its letters by its phones, which a large alphabet must not overfill.
_BATCH = 1000
# EM sees about this many entries for each letter and phone that meet.
_ENTRIES_A_PAIR = 15


def split_entries(entries: Sequence[Entry]) -> Iterator[list[Entry]]:
    """The graphones of each entry, but for the few with far more phones a letter than the rest."""
    ratios = [len(phones) / len(letters) for letters, phones in entries]
    slots = int(np.clip(np.quantile(ratios, 0.99) + 1, 2, _MOST_SLOTS))
    entries = [entry for entry, ratio in zip(entries, ratios, strict=True) if ratio <= slots]
    if not entries:
        return
    alphabet = sorted({letter for letters, _ in entries for letter in letters})
    own = {letter: range(n * slots, (n + 1) * slots) for n, letter in enumerate(alphabet)}
    pairs = [(tuple(s for x in letters for s in own[x]), phones) for letters, phones in entries]
    met = sorted({pair for entry in entries for pair in product(*entry)})
    arcs = [
        (0, 0, slot, phone, _FURTHER if phone and slot % slots else 1.0)
        for letter, phone in (*met, *product(alphabet, [None]))
        for slot in own[letter]
    ]
    transducer, reads = Graph(arcs, 0, [0], PROBABILITY), np.array([arc[2] for arc in arcs])
    sample = pairs[:: len(pairs) // (_ENTRIES_A_PAIR * len(met)) or 1]
    for _ in range(_ITERATIONS):
        counts = _FLOOR + sum(batch.counts().arcs for batch in _batches(transducer, sample))
        transducer = transducer.with_weights(counts / np.bincount(reads, counts)[reads])
    paths = (path for batch in _batches(transducer, pairs) for path in batch.best_path())
    for (letters, phones), path in zip(entries, paths, strict=True):
        spans = pairwise(said for _, said in path.cells[::slots])
        yield [(x, phones[begin:end]) for x, (begin, end) in zip(letters, spans, strict=True)]


def _batches(transducer: Graph, pairs: Sequence[Any]) -> Iterator[Any]:
    for first in range(0, len(pairs), _BATCH):
        yield transducer.pair_trellises(pairs[first : first + _BATCH])
