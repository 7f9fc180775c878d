"""An alignment, and how one is read from a path."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from semihmm.formats.intervals import Interval
from semihmm.speech.alignment.boundaries import refined
from semihmm.speech.alignment.fit import LEAST_SCORE, Fit
from semihmm.speech.alignment.search import Found
from semihmm.speech.alignment.sentence import GAP, GAP_COST, SKIP
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.outputs import intervals, is_pause
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.readings import Reading, Text
from semihmm.speech.text.vocabulary import is_speech

NOT_IN_TEXT, NOT_SAID, POOR_FIT = "not in the text", "not said", "poor fit"

# Words are doubted where garbage beats them by this much, in the units of the graph's costs.
_POOR = 1.5 * GAP_COST
# A gap with less speech than this holds a breath or a click.
_LEAST_GAP_SECONDS = 0.25
# The catch-all says an unknown word, and with it any speech beside it that the text lacks.
_LONGEST_WORD_SECONDS = 3.0
_CONTEXT_TOKENS, _FEW_WORDS = 4, 4


class Doubt(NamedTuple):
    """A stretch where the transcript and the recording disagree, in seconds.

    `kind` is "not in the text" for speech that the transcript lacks, whose `text` is what stands
    around it; "not said" for text that was left out; or "poor fit" for words that were placed.

    >>> print(Doubt(61.5, 61.5, "not said", "and so on"))
    61.50 to 61.50 s, not said: and so on
    """

    start: float
    end: float
    kind: str
    text: str

    def __str__(self) -> str:
        return f"{self.start:.2f} to {self.end:.2f} s, {self.kind}: {self.text}"


@dataclass(frozen=True)
class Alignment:
    """When each word and phone of an utterance is said.

    Attributes:
        utterance: Its `id`, `path`, `speaker` and `duration`.
        words, phones: Each has `start`, `end` and `label`, in seconds from the start of the
            recording, and a `score`. Pauses are the gaps between them.
        score: How well the transcript fits the sound, from 0 down.
        typed: The transcript's own spelling over the words that say it. A note has no length.
        doubts: The stretches to listen to.

    >>> from pathlib import Path
    >>> utterance = Utterance("call", Path("call.wav"), "ann", 8000, 1.0)
    >>> Alignment(utterance, (Interval(0.2, 0.7, "one"),), (), score=-0.9).suspect
    True
    """

    utterance: Utterance
    words: tuple[Interval, ...]
    phones: tuple[Interval, ...]
    score: float
    typed: tuple[Interval, ...] = field(default=(), compare=False)
    doubts: tuple[Doubt, ...] = ()

    @property
    def suspect(self) -> bool:
        """Whether the transcript is probably wrong, as a whole or in some stretch."""
        return self.score < LEAST_SCORE or bool(self.doubts)


class _Piece(NamedTuple):
    """A label's interval in seconds, and its frames `start:end`."""

    interval: Interval
    start: int
    end: int


class Timing:
    """One recording's path, in the terms of its transcript."""

    def __init__(
        self,
        recogniser: Recogniser,
        utterance: Utterance,
        text: Text,
        found: Found,
        fit: Fit,
        unit: float,
    ) -> None:
        self._recogniser, self._utterance, self._text = recogniser, utterance, text
        self._path, self._outputs = found
        self.rows, self._unit = self._path.rows, unit
        self._words = [each for each in self._path.segments if each.level == "word"]
        self._fit = fit = Fit(fit.stride, fit.lags.copy(), fit.spreads.copy())
        # Speech that the text lacks fits no better than chance. An unknown word says nothing.
        for word in self._words:
            if word.label not in recogniser.lexicon:
                part = fit.over(word.start, word.end)
                fit.spreads[part] *= word.label == GAP
                fit.lags[part] = fit.spreads[part]

    @property
    def is_lost(self) -> bool:
        """Whether gaps and skips have left so few words that they may fit by chance."""
        lengths = [(x.label, x.end - x.start) for x in self._words]
        placed = [length for label, length in lengths if label not in (GAP, SKIP)]
        gaps = sum(length for label, length in lengths if label == GAP)
        count = len(self._text.words)
        is_few = len(placed) < max(_FEW_WORDS, count // 10) and SKIP in self._outputs
        return is_few and (2 * gaps > sum(placed) or not placed)

    @property
    def is_verbatim(self) -> bool:
        """Whether there is no skip, and no gap with speech in it."""
        gaps = (self._heard(x.start, x.end) for x in self._words if x.label == GAP)
        return SKIP not in self._outputs and not any(gaps)

    @property
    def may_be_wrong(self) -> bool:
        """Whether some stretch fits so badly that a gap or a skip might pay for itself."""
        total = np.append(0.0, self._fit.shortfalls).cumsum()
        worst = (total - np.minimum.accumulate(total)).max()
        return bool(worst > self._unit * GAP_COST / 2)

    def alignment(self, spectrum: np.ndarray) -> Alignment:
        """The times of the words, the phones and the typed text, and the doubts."""
        recogniser, lexicon = self._recogniser, self._recogniser.lexicon
        level = "unit" if recogniser.context is None else "phone"
        pieces, phones = self._pieces(spectrum, "word", level)
        spoken = [x for x in pieces if x.interval.label != GAP]
        spoken = [x for x in spoken if not is_pause(x.interval.label, lexicon)]
        words = tuple(map(self._scored, spoken))
        typed, doubts = self._walk(pieces)
        doubts += self._poor_fits(spoken, typed)
        doubts += [
            Doubt(start, end, NOT_IN_TEXT, f"[…] {label} […]")
            for start, end, label, _ in words
            if end - start > _LONGEST_WORD_SECONDS and label not in lexicon and is_speech(label)
        ]
        return Alignment(
            replace(self._utterance, words=tuple(word.label for word in words)),
            words,
            tuple(self._phones(spoken, phones)),
            self._fit.score(0, len(self._path.rows)) or 0.0,
            tuple(typed),
            tuple(sorted(doubts)),
        )

    def _pieces(self, spectrum: np.ndarray, *levels: str) -> Iterator[list[_Piece]]:
        """The segments of each level, but for silences."""
        recogniser, utterance, path = self._recogniser, self._utterance, self._path
        silence, seconds = recogniser.lexicon.silence, {}
        # An imported model gives the times that its own toolkit would.
        if isinstance(front_end := recogniser.front_end, FrontEnd):
            edges = [0, *(each.end for each in path.segments if each.level == "unit")]
            times = (front_end.frame_shift * refined(spectrum, np.array(edges))).round(3)
            times = (utterance.start + times.clip(0, utterance.duration)).round(7)
            seconds = dict(zip(edges, times.tolist(), strict=True))
        for level in levels:
            framed = [each for each in path.segments if each.level == level]
            if seconds:
                timed = [Interval(seconds[x.start], seconds[x.end], x.label) for x in framed]
            else:
                timed = intervals(path, level, utterance, recogniser)
            if level != "word":
                timed = [each for each in timed if recogniser.phone(each.label) != silence]
                framed = [each for each in framed if recogniser.phone(each.label) != silence]
            yield [_Piece(x, each.start, each.end) for x, each in zip(timed, framed, strict=True)]

    def _scored(self, piece: _Piece) -> Interval:
        return piece.interval._replace(score=self._fit.score(piece.start, piece.end))

    def _phones(self, words: Sequence[_Piece], phones: Sequence[_Piece]) -> Iterator[Interval]:
        """Each word's phones, as the user's lexicon writes them."""
        recogniser = self._recogniser
        starts = [phone.start for phone in phones]
        for word in words:
            own = phones[bisect_left(starts, word.start) : bisect_left(starts, word.end)]
            said = tuple(recogniser.phone(phone.interval.label) for phone in own)
            written = recogniser.lexicon.written(word.interval.label, said)
            for phone, label in zip(own, written, strict=True):
                yield self._scored(phone)._replace(label=label)

    def _walk(self, pieces: Sequence[_Piece]) -> tuple[list[Interval], list[Doubt]]:
        """The typed text, and the gaps and skips between its readings."""
        tokens, words = self._text.tokens, iter(pieces)
        typed: list[Interval] = []
        doubts: list[Doubt] = []
        place, aside = 0, list[_Piece]()
        for output in (*self._outputs, Reading(len(tokens), len(tokens), ())):
            if not isinstance(output, Reading):
                aside.append(next(words))
                continue
            doubts += self._doubts_of(aside, place, output.first)
            place, aside = output.last, []
            own = [next(words).interval for _ in output.words]
            start, end = (own[0].start, own[-1].end) if own else (np.nan, np.nan)
            typed.append(Interval(start, end, " ".join(tokens[output.first : output.last])))
        typed.pop()
        # What is not said stands at the start of the next word, or else at the end of the last.
        time = max((x.end for x in typed if x.end >= 0), default=self._utterance.start)
        for number, each in reversed(list(enumerate(typed))):
            time = each.start if each.start >= 0 else time
            typed[number] = each if each.start >= 0 else Interval(time, time, each.label)
        return typed, doubts

    def _doubts_of(self, aside: Sequence[_Piece], first: int, last: int) -> Iterator[Doubt]:
        """Of the gaps and skips that stand between two readings, in place of some tokens."""
        if not aside:
            return
        tokens, start, end = self._text.tokens, aside[0].interval.start, aside[-1].interval.end
        has_gap = any(each.interval.label == GAP for each in aside)
        if has_gap and (heard := self._heard(aside[0].start, aside[-1].end)):
            before = tokens[max(first - _CONTEXT_TOKENS, 0) : first]
            around = [*before, "[…]", *tokens[last : last + _CONTEXT_TOKENS]]
            yield Doubt(max(heard[0], start), min(heard[1], end), NOT_IN_TEXT, " ".join(around))
        if first < last:
            yield Doubt(start, end, NOT_SAID, " ".join(tokens[first:last]))

    def _heard(self, start: int, end: int) -> tuple[float, float] | None:
        """From the first speech in some frames to the last, in seconds, if that is long enough."""
        part, step = (
            self._fit.over(start, end),
            self._fit.stride * self._recogniser.front_end.frame_shift,
        )
        times = self._utterance.start + step * (
            part.start + np.flatnonzero(self._fit.spreads[part])
        )
        if not len(times) or times[-1] - times[0] < _LEAST_GAP_SECONDS:
            return None
        return round(float(times[0]), 3), round(float(times[-1]) + step, 3)

    def _poor_fits(self, words: Sequence[_Piece], typed: Sequence[Interval]) -> Iterator[Doubt]:
        least = _POOR * self._unit
        typed = [each for each in typed if each.end > each.start]
        ends = [each.end for each in typed]
        shortfalls = self._fit.shortfalls
        by_word = [(x, shortfalls[self._fit.over(x.start, x.end)].sum()) for x in words]
        for _, group in groupby(by_word, lambda pair: pair[1] > 0):
            run = list(group)
            if sum(shortfall for _, shortfall in run) > least:
                start, end = run[0][0].interval.start, run[-1][0].interval.end
                own = typed[bisect_left(ends, run[0][0].interval.end) : bisect_left(ends, end) + 1]
                yield Doubt(start, end, POOR_FIT, " ".join(each.label for each in own))
