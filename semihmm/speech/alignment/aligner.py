"""Forced alignment of one speaker's utterances.

Most short transcripts are right, so each is first taken as verbatim, which is quicker, and gets
gaps and skips only if some stretch then fits badly. A long one has them from the start. Where they
would swallow nearly everything, the verbatim path stands, and its score tells the story.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.errors import listing
from semihmm.speech.alignment.fit import cost_unit, fits
from semihmm.speech.alignment.result import Alignment, Timing
from semihmm.speech.alignment.search import Found, Search, is_long
from semihmm.speech.alignment.sentence import GAP, SKIP
from semihmm.speech.data.corpus import Corpus, Group
from semihmm.speech.features.bandwidth import with_true_rates
from semihmm.speech.features.cache import readable_features
from semihmm.speech.opening import read_texts
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.oov import propose, unknown_uses, warn_of_unknown


class Aligned(NamedTuple):
    """An alignment, with its spectrum, the frames that were searched and their emission rows."""

    alignment: Alignment
    spectrum: np.ndarray
    frames: np.ndarray
    rows: np.ndarray


class Aligner:
    """Aligns the utterances of a corpus. Threads may share it, and it pickles."""

    def __init__(self, recogniser: Recogniser, corpus: Corpus, language: str = "en") -> None:
        recogniser, self._texts = read_texts(recogniser, corpus, language)
        self._known = lexicon = recogniser.lexicon
        readings = (each for text in self._texts.values() for each in text.readings)
        words = dict.fromkeys(word for each in readings for word in each.words)
        self._proposals = propose(lexicon, words)
        added = {word: proposal.ways for word, proposal in self._proposals.items()}
        lexicon = lexicon.with_words({**added, SKIP: [[lexicon.silence]]})
        self.recogniser = replace(recogniser, lexicon=lexicon)
        sayable = [w for w in (*words, SKIP, GAP) if lexicon.catch_all or w in lexicon]
        self._hcl = self.recogniser.transducer(sayable)

    def warn_of_unknown(self, found: Collection[Alignment]) -> None:
        """Name the words that were aligned although the lexicon lacks them."""
        said = ((each.utterance.id, each.utterance.words or ()) for each in found)
        warn_of_unknown(unknown_uses(self._known, said), self._proposals)

    def align(self, group: Group) -> Iterator[Alignment | str]:
        """For each utterance, its alignment or the reason that it has none."""
        return (each if isinstance(each, str) else each.alignment for each in self.search(group))

    def search(self, group: Group) -> Iterator[Aligned | str]:
        """As `align`, with what adapting a model needs."""
        recogniser, front_end = self.recogniser, self.recogniser.front_end
        yield from filter(None, (lacks := [self._lacking(each.id, each.name) for each in group]))
        group = tuple(each for each, lack in zip(group, lacks, strict=True) if not lack)
        utterances, spectra, problems = readable_features(group, front_end, keep=False)
        yield from problems
        utterances = with_true_rates(utterances, spectra, front_end)
        texts = {number: self._texts[each.id] for number, each in enumerate(utterances)}
        long = {number for number, text in texts.items() if is_long(text, spectra[number])}
        first = Search(recogniser, self._hcl, texts, spectra, tolerant=long)

        def rows(emissions: Emissions, frames: list[np.ndarray]) -> list[np.ndarray | None]:
            table = _rough(emissions)
            found = first.paths(table, frames, cost_unit(recogniser, table, frames))
            return [x.path.rows if isinstance(x := found[n], Found) else None for n in texts]

        emissions, frames = recogniser.adapt(spectra, rows)
        table = _rough(emissions)
        unit = cost_unit(recogniser, table, frames)

        def timings(search: Search) -> Mapping[int, Timing | str]:
            found = search.paths(table, frames, unit)
            good = {n: each for n, each in found.items() if isinstance(each, Found)}
            own = fits(recogniser, table, [(frames[n], good[n].path.rows) for n in good])
            return {n: each for n, each in found.items() if isinstance(each, str)} | {
                n: Timing(recogniser, utterances[n], texts[n], good[n], fit, unit)
                for n, fit in zip(good, own, strict=True)
            }

        results = dict(timings(first))
        if again := {n: texts[n] for n in texts if _deserves_another(results[n], n in long)}:
            second = Search(recogniser, self._hcl, again, spectra, tolerant=again.keys() - long)
            results |= {n: x for n, x in timings(second).items() if _is_better(x, results[n])}
        for number, utterance in enumerate(utterances):
            if isinstance(result := results[number], str):
                yield f"{utterance.name}: {result}"
            else:
                spectrum = spectra[number]
                yield Aligned(result.alignment(spectrum), spectrum, frames[number], result.rows)

    def _lacking(self, name: str, shown: str) -> str:
        """Without a catch-all unit, a word with no pronunciation costs its utterance."""
        lexicon = self.recogniser.lexicon
        unknown = () if lexicon.catch_all else self._texts[name].words
        unknown = list(dict.fromkeys(word for word in unknown if word not in lexicon))
        return f"{shown}: the lexicon lacks {listing(unknown)}" if unknown else ""


def _is_lost(result: Timing | str) -> bool:
    return isinstance(result, str) or result.is_lost


def _is_better(second: Timing | str, first: Timing | str) -> bool:
    if isinstance(second, str) or second.is_lost:
        return False
    return _is_lost(first) or not second.is_verbatim


def _deserves_another(result: Timing | str, was_tolerant: bool) -> bool:
    if was_tolerant or isinstance(result, str):
        return _is_lost(result)
    return result.may_be_wrong


@functools.lru_cache(maxsize=3)
def _rough(emissions: Emissions) -> Emissions:
    """Single precision is enough to pick a path. Every speaker meets the same few tables."""
    return emissions.rough()
