"""How words are said: pronunciations, pauses, and the transducer from phones to words."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.formats.archive import pack
from semihmm.graphs.graph import Graph
from semihmm.graphs.topology import Topology
from semihmm.semirings import LOG
from semihmm.speech.text.g2p import Rules, letters_of, spell

# A phone begins a word, is inside it, ends it, or is the whole of it.
POSITIONS = ("B", "I", "E", "S")
# Each learnt probability starts from this many imagined uses.
_PRIOR_USES = 2.0
_TIE_BREAK = 0.999
# An unknown word gets at most so many pronunciations, each at least so likely beside the best.
_GUESSES, _LEAST_LIKELY = 4, 0.01


class Pronunciation(NamedTuple):
    """One way to say a word. `pause` is the chance of a pause after it; None is the usual one.

    `written` has the phones with the stress digits that the model's phones lack.
    """

    phones: tuple[str, ...]
    probability: float = 1.0
    pause: float | None = None
    written: tuple[str, ...] | None = None


Words = Mapping[str, Iterable[Sequence[str] | Pronunciation]]
"""Each word's pronunciations, as sequences of phones or as `Pronunciation`s."""


class Usage(NamedTuple):
    """One spoken word. `pause` tells whether a pause followed; None if it ended the utterance."""

    word: str
    phones: tuple[str, ...]
    pause: bool | None


@dataclass(frozen=True)
class Lexicon:
    """Words with their pronunciations, and the silence that may stand around them.

    `silence` names the unit for pauses, and `catch_all` the unit that says any unknown word.
    `pause` is the usual chance of a pause between two words. `rules` are the letter-to-sound
    rules that a model file keeps; `guess` learns them if there are none.

    >>> lexicon = Lexicon.of({"a": [["ah"], ["ey"]], "at": [["ae", "t"]]})
    >>> "at" in lexicon, lexicon.phones
    (True, ('ae', 'ah', 'ey', 't'))
    >>> from semihmm import Graph
    >>> (Graph.chain(["sil", "ey", "ae", "t"]) @ lexicon.graph()).best_path().outputs
    ('a', 'at')
    """

    pronunciations: Mapping[str, tuple[Pronunciation, ...]]
    silence: str = "sil"
    catch_all: str | None = "spn"
    pause: float = 0.5
    rules: Rules | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, words: Words, silence: str = "sil", catch_all: str | None = "spn") -> "Lexicon":
        """From each word's pronunciations."""
        return cls({}, silence, catch_all).with_words(words)

    def __contains__(self, word: object) -> bool:
        return word in self.pronunciations

    @property
    def phones(self) -> tuple[str, ...]:
        """The phones that the words use, sorted, without the silence and the catch-all."""
        ways = (way for ways in self.pronunciations.values() for way in ways)
        used = {phone for way in ways for phone in way.phones}
        return tuple(sorted(used - {self.silence, self.catch_all}))

    def with_words(self, words: Words, *, alone: bool = False) -> "Lexicon":
        """With further words and variants, beside a word's others or `alone`.

        A pronunciation that is already here stays as it is.
        """
        if not isinstance(words, Mapping):
            raise SemihmmError('Pronunciations are a mapping, such as {"one": [["w", "ah", "n"]]}.')
        merged = dict(self.pronunciations)
        for word, given in words.items():
            known = {way.phones: way for way in merged.get(word, ())}
            ways = {} if alone else dict(known)
            for each in given:
                if isinstance(each, str):
                    raise SemihmmError(
                        f"The word {quote(word)} needs a list of pronunciations, each a list of "
                        'phones, such as [["w", "ah", "n"]].'
                    )
                way = each if isinstance(each, Pronunciation) else Pronunciation(tuple(each))
                kept = ways.setdefault(way.phones, known.get(way.phones, way))
                if way.written and (not kept.written or kept is known.get(way.phones)):
                    ways[way.phones] = kept._replace(written=way.written)
            if not ways or () in ways:
                raise SemihmmError(f"The word {quote(word)} has no phones. Give it at least one.")
            merged[word] = tuple(ways.values())
        return replace(self, pronunciations=merged)

    def ways(self, word: str) -> tuple[Pronunciation, ...]:
        """The word's pronunciations; for an unknown word, the catch-all."""
        if word in self.pronunciations:
            return self.pronunciations[word]
        if self.catch_all is None:
            raise SemihmmError(
                f"The lexicon lacks {quote(word)}{suggestion(word, self.pronunciations)}, and the "
                "model has no unit for unknown words. Give a lexicon that has the word."
            )
        return (Pronunciation((self.catch_all,)),)

    def written(self, word: str, phones: tuple[str, ...]) -> tuple[str, ...]:
        """The phones that said a word, with any stress digits that they came with."""
        ways = self.pronunciations.get(word, ())
        return next((way.written for way in ways if way.written and way.phones == phones), phones)

    def guess(self, words: Iterable[str]) -> dict[str, tuple[Pronunciation, ...]]:
        """Pronunciations by letter-to-sound rules, best first, for the words that they can say."""
        spelt = [word for word in words if spell(word, self._alphabet)]
        if not spelt or (rules := self._fitting_rules) is None:
            return {}
        found = {word: rules.pronounce(word, _GUESSES) for word in spelt}
        return {
            word: tuple(Pronunciation(*way) for way in ways.items() if way[1] >= _LEAST_LIKELY)
            for word, ways in found.items()
            if ways
        }

    def with_rules(self) -> "Lexicon":
        """With the letter-to-sound rules of its words, so that a model file keeps them."""
        return replace(self, rules=self._fitting_rules)

    @cached_property
    def _fitting_rules(self) -> Rules | None:
        """Those that are kept serve until most of the words are newer than they are."""
        if self.rules and 2 * len(self.rules.lengths) >= len(self.pronunciations):
            return self.rules
        fillers = {self.silence, self.catch_all}
        entries = ((word, way.phones) for word, ways in self.pronunciations.items() for way in ways)
        return Rules.learn(entry for entry in entries if fillers.isdisjoint(entry[1]))

    @cached_property
    def _alphabet(self) -> set[str]:
        return set(letters_of(" ".join(self.pronunciations)))

    def require_phones(self, known: Iterable[str]) -> None:
        """Refuse the first word that uses a phone outside `known`."""
        phones = set(known)
        for word, ways in self.pronunciations.items():
            if lacking := sorted({phone for way in ways for phone in way.phones} - phones):
                raise SemihmmError(
                    f"The word {quote(word)} uses the phone {listing(lacking)}, which the model "
                    f"lacks{suggestion(lacking[0], phones)}. Spell it with the model's phones."
                )

    def graph(
        self, words: Iterable[str] | None = None, *, marked: bool = False, scale: float = 1.0
    ) -> Graph:
        """The `LOG` transducer from phones to any sequence of `words` (by default, all).

        Silence may stand at both ends and between words. `marked` adds each phone's position in
        its word, as in "ae_B". Every cost is multiplied by `scale`.
        """

        def cost(probability: float) -> float:
            return -scale * math.log(probability) if probability > 0 else math.inf

        arcs: list[tuple[Any, Any, str | None, str | None, float]] = [
            ("pause", "between", self.silence, None, 0.0),
            ("closing", "done", self.silence, None, 0.0),
            ("start", "between", None, None, 0.0),
            ("start", "pause", None, None, 0.0),
            ("start", "closing", None, None, 0.0),
        ]
        pauses = {}
        for word in dict.fromkeys(self.pronunciations if words is None else words):
            for number, way in enumerate(self.ways(word)):
                pause = self.pause if way.pause is None else way.pause
                end = pauses[pause] = ("end", pause)
                labels = self.marked(way.phones) if marked else way.phones
                states = [*((word, number, place) for place in range(1, len(labels))), end]
                arcs.append(("between", states[0], labels[0], word, cost(way.probability)))
                steps = zip(states, states[1:], labels[1:], strict=False)
                arcs += [(source, target, label, None, 0.0) for source, target, label in steps]
        for pause, end in pauses.items():
            arcs.append((end, "between", None, None, cost(1 - pause)))
            arcs.append((end, "pause", None, None, cost(pause)))
            arcs.append((end, "closing", None, None, 0.0))
        topology = Topology.from_arcs(arcs, "start", ["done", *pauses.values()])
        # The two silences end the word before them.
        topology = replace(topology, breaks=np.arange(2))
        costs = np.array([arc[-1] for arc in arcs])
        return Graph.from_topology(topology, LOG, costs, np.zeros(len(topology.final)))

    def marked(self, phones: Sequence[str]) -> tuple[str, ...]:
        """One word's phones, each with its position. Silence and the catch-all have none."""
        places = "S" if len(phones) == 1 else "B" + "I" * (len(phones) - 2) + "E"
        return tuple(
            phone if phone in (self.silence, self.catch_all) else mark(phone, place)
            for phone, place in zip(phones, places, strict=True)
        )

    def learnt(self, usage: Counter[Usage]) -> "Lexicon":
        """With the probabilities of pronunciations and pauses that aligned speech shows.

        A word's commonest pronunciation gets probability 1, so variants do not penalise a word.
        Homophones share their chance of a pause. Where nothing else parts them, the commoner wins.
        """
        said: Counter[tuple[str, tuple[str, ...]]] = Counter()
        paused: Counter[tuple[str, ...]] = Counter()
        followed: Counter[tuple[str, ...]] = Counter()
        for (word, phones, pause), count in usage.items():
            said[word, phones] += count
            paused[phones] += count * bool(pause)
            followed[phones] += count * (pause is not None)
        usual = (paused.total() + 1) / (followed.total() + 2)
        commonest = {phones: count for (_, phones), count in reversed(said.most_common())}

        def learn(word: str, phones: tuple[str, ...], most: int) -> Pronunciation:
            probability = (said[word, phones] + _PRIOR_USES) / (most + _PRIOR_USES)
            if said[word, phones] < commonest.get(phones, 0):
                probability *= _TIE_BREAK
            pause = (paused[phones] + _PRIOR_USES * usual) / (followed[phones] + _PRIOR_USES)
            return Pronunciation(phones, probability, pause if followed[phones] else None)

        learnt = dict(self.pronunciations)
        for word, ways in self.pronunciations.items():
            most = max(said[word, way.phones] for way in ways)
            if most or any(way.phones in commonest for way in ways):
                learnt[word] = tuple(learn(word, way.phones, most) for way in ways)
        return replace(self, pronunciations=learnt, pause=usual)

    def to_record(self) -> dict[str, Any]:
        """The lexicon as plain values."""
        entries = [
            [word, list(way.phones), way.probability, way.pause, *(way.written or ())]
            for word, ways in self.pronunciations.items()
            for way in ways
        ]
        return {
            "entries": entries,
            "silence": self.silence,
            "catch_all": self.catch_all,
            "pause": self.pause,
            "rules": self.rules and self.rules.to_record(),
        }

    @cached_property
    def packed(self) -> tuple[np.ndarray, np.ndarray]:
        """The record, encoded once for all the checkpoints that hold it."""
        return pack(self.to_record())

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Lexicon":
        """The inverse of `to_record`."""
        words: dict[str, tuple[Pronunciation, ...]] = {}
        for word, phones, probability, pause, *written in record["entries"]:
            way = Pronunciation(tuple(phones), probability, pause, tuple(written) or None)
            words[word] = (*words.get(word, ()), way)
        rules = Rules.from_record(record["rules"]) if record.get("rules") else None
        return cls(words, record["silence"], record["catch_all"], record["pause"], rules)


def unstressed(way: Pronunciation, known: Collection[str]) -> Pronunciation:
    """Without the stress digits that the `known` phones lack, which `written` then keeps.

    >>> unstressed(Pronunciation(("N", "OW1")), {"N", "OW"})
    Pronunciation(phones=('N', 'OW'), probability=1.0, pause=None, written=('N', 'OW1'))
    """
    phones = tuple(
        phone[:-1] if phone not in known and phone[-1:].isdigit() and phone[:-1] in known else phone
        for phone in way.phones
    )
    return way if phones == way.phones else way._replace(phones=phones, written=way.phones)


def mark(phone: str, position: str) -> str:
    """The label of a phone at one of the `POSITIONS` in a word."""
    return f"{phone}_{position}"
