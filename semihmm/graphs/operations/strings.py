"""Topologies made from strings: one string, pairs of them, and a lexicon."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from semihmm.errors import SemihmmError, quote
from semihmm.graphs.arguments import Parts, numbered
from semihmm.graphs.checks import listed
from semihmm.graphs.labels import number_labels
from semihmm.graphs.topology import Topology
from semihmm.semirings import TROPICAL, Semiring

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


def _prefix_tree(pairs: Any) -> tuple[list[tuple[Any, ...]], list[tuple[int, tuple[Any, ...]]]]:
    """The arcs that read and write each pair in step, and each pair's last state and weight."""
    children: dict[tuple[int, Hashable, Hashable], int] = {}
    ends: list[tuple[int, tuple[Any, ...]]] = []
    for entry in pairs.items() if isinstance(pairs, Mapping) else listed("pairs", pairs):
        row = (entry,) if isinstance(entry, str) else entry
        try:
            if not isinstance(row, tuple | list) or not 1 <= len(row) <= 3:
                raise TypeError
            sides = row[0], row[min(len(row) - 1, 1)]
            if any(isinstance(side, set | frozenset | Mapping) for side in sides):
                raise TypeError
            state = 0
            for reads, writes in itertools.zip_longest(*sides):
                state = children.setdefault((state, reads, writes), len(children) + 1)
        except TypeError:
            raise SemihmmError(
                f"Entry {len(ends)} is {entry!r:.60}, but an entry is (input, output), perhaps "
                "with a weight, where each side is a string or a list of hashable labels."
            ) from None
        ends.append((state, tuple(row[2:])))
    return [(source, target, *labels) for (source, *labels), target in children.items()], ends


def string_map(pairs: Any, semiring: Semiring | None) -> Parts:
    """A prefix tree of the pairs. They are `TROPICAL` if some have weights and none is named."""
    arcs, ends = _prefix_tree(pairs)
    if semiring is None and not any(weight for _, weight in ends):
        return numbered(arcs, 0, dict.fromkeys(state for state, _ in ends), None)
    semiring = semiring or TROPICAL
    arcs, final = [(*arc, semiring.one) for arc in arcs], {}
    for state, weight in ends:
        if state in final:
            # A pair that is listed again ends an epsilon arc later, and so its weights add.
            arcs.append((state, state := len(arcs) + 1, None, None, semiring.one))
        final[state] = weight[0] if weight else semiring.one
    return numbered(arcs, 0, final, semiring)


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
