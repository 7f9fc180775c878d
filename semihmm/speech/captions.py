"""Readable boxes for pictures of phones in context.

A tied unit is named by its emission rows and a phone by its place in the word. Search needs both,
and a reader wants the plain phone and its neighbours.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from semihmm.models.model import Model
from semihmm.models.wiring import Level, Wiring
from semihmm.speech.acoustic.context import FILLERS, Context
from semihmm.speech.recogniser import Recogniser


def captioned(sentence: Model, recogniser: Recogniser) -> Model:
    """The same model, with plain phones, and any triphones named as in "ay-n+s"."""
    context, wiring = recogniser.context, sentence.wiring
    if context is None:
        return sentence
    units, phones, *words = wiring.levels
    phones = phones._replace(labels=[recogniser.phone(str(label)) for label in phones.labels])
    levels, homes = [units, phones], wiring.homes
    # An imported model keeps the names that its author gave to its units.
    if isinstance(context, Context):
        if context.tree.sees_neighbours:
            levels[0] = _triphones(wiring, units, context)
        else:
            levels = [phones._replace(name=units.name)]
        homes = [home[1] if isinstance(home, tuple) else home for home in homes]
    wiring = replace(wiring, levels=(*levels, *words), homes=homes)
    return Model(sentence._assembly._replace(wiring=wiring))


def _triphones(wiring: Wiring, units: Level, context: Context) -> Level:
    """Each use of a unit, named by the phones that may come before and after it here."""
    source, target = wiring.topology.source.tolist(), wiring.topology.target.tolist()
    opening = np.flatnonzero(units.marks >= 0).tolist()
    phone = {arc: context.plain[str(units.labels[units.marks[arc]])] for arc in opening}
    fillers, silence = context.phones[:FILLERS], context.phones[0]
    heard = {arc: silence if name in fillers else name for arc, name in phone.items()}
    inner = [(source[arc], target[arc]) for arc in np.flatnonzero(units.marks < 0).tolist()]
    # The ends of a recording count as silence.
    starts = [(wiring.topology.start, silence), *((target[arc], heard[arc]) for arc in opening)]
    ends = [(state, silence) for state in wiring.topology.final.tolist()]
    before = _spread(starts, inner)
    after = _spread([*ends, *((source[a], heard[a]) for a in opening)], [a[::-1] for a in inner])
    lefts: dict[int, set[str]] = defaultdict(set)
    for arc in opening:
        lefts[target[arc]].update(before[source[arc]])

    labels: dict[str, int] = {}
    marks = units.marks.copy()
    for arc in opening:
        left, right = (",".join(sorted(side[target[arc]])) for side in (lefts, after))
        name = phone[arc] if phone[arc] in fillers else f"{left}-{phone[arc]}+{right}"
        marks[arc] = labels.setdefault(name, len(labels))
    return Level(units.name, list(labels), marks)


def _spread(
    seeds: Iterable[tuple[int, str]], arcs: Iterable[tuple[int, int]]
) -> dict[int, set[str]]:
    """For each state, the phones of the seeds from which the arcs reach it."""
    following = defaultdict(list)
    for source, target in arcs:
        following[source].append(target)
    found: dict[int, set[str]] = defaultdict(set)
    pending = list(seeds)
    while pending:
        state, phone = pending.pop()
        if phone not in found[state]:
            found[state].add(phone)
            pending += [(target, phone) for target in following[state]]
    return found
