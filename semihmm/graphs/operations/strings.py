"""Topologies made from strings: one string, and a lexicon."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, quote
from semihmm.graphs.labels import number_labels
from semihmm.graphs.topology import Topology

Pronunciations = Mapping[Any, Iterable[Iterable[Hashable]]]


def chain(labels: Iterable[Hashable]) -> Topology:
    """The acceptor of one string. State `i` follows `i` labels."""
    if isinstance(labels, set | frozenset) or not isinstance(labels, Iterable):
        raise SemihmmError(f"A chain needs a sequence of hashable labels, not {labels!r:.60}.")
    numbers, table = number_labels(labels.tolist() if isinstance(labels, np.ndarray) else labels)
    count = len(numbers) + 1
    states = np.arange(count, dtype=np.int32)
    return Topology(
        count, 0, states[:-1], states[1:], numbers, numbers, states[-1:], table, table, range(count)
    )


def lexicon(pronunciations: Pronunciations, silence: Hashable, pause: Hashable) -> Topology:
    """The transducer from units to any sequence of words.

    A word is the output of its first unit's arc, so composing with a grammar meets no dead ends.
    The arcs that have an output are the distinct pronunciations in the order given. They come
    after the arcs for silence, for no silence, and for the pause. Silence and pause are breaks.
    """
    if not isinstance(pronunciations, Mapping):
        raise SemihmmError('A lexicon maps each word to its variants: {"one": [["w", "ah", "n"]]}.')
    start = word_start = word_end = "between"
    arcs: list[tuple[Hashable, Hashable, Hashable, Hashable]] = []
    if silence is not None:
        word_start = "before"
        arcs += [(start, word_start, silence, None), (start, word_start, None, None)]
    if pause is not None:
        word_end = "after"
        arcs.append((word_end, start, pause, None))
    breaks = [number for number, arc in enumerate(arcs) if arc[2] is not None]
    for word, variants in pronunciations.items():
        for variant, units in enumerate(_distinct_variants(word, variants)):
            inner = [(word, variant, position) for position in range(1, len(units))]
            states = [word_start, *inner, word_end]
            arcs += [
                (states[position], states[position + 1], unit, None if position else word)
                for position, unit in enumerate(units)
            ]
    return replace(Topology.from_arcs(arcs, start, [word_start]), breaks=np.array(breaks))


def _distinct_variants(word: Hashable, variants: Any) -> list[tuple[Hashable, ...]]:
    """A repeated variant would count twice in every sum."""
    misshapen = SemihmmError(
        f"The word {quote(word)} needs a list of variants, each a list of units, such as "
        f'[["w", "ah", "n"]]; it has {variants!r}.'
    )
    try:
        listed = list(variants)
        distinct = list(dict.fromkeys(map(tuple, listed)))
    except TypeError:
        raise misshapen from None
    if any(isinstance(units, str) for units in listed):
        raise misshapen
    if not distinct or () in distinct:
        raise SemihmmError(f"The word {quote(word)} has no units; give it some, or leave it out.")
    return distinct
