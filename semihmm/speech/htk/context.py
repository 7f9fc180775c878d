"""HTK's `left-phone+right` names as a transducer from its models to phones."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from semihmm.graphs.graph import Graph
from semihmm.speech.text.lexicon import POSITIONS, mark

#: Whether a phone's model depends on no neighbour, on those in its word, or on any.
Reach = Literal["none", "word", "any"]

_OTHER = "<other>"
_NAME = re.compile(r"(?:(.+)-)?([^-+]+)(?:\+(.+))?", re.S)


def split_name(name: str) -> tuple[str | None, str, str | None]:
    """The left neighbour, the phone and the right neighbour in a model's name.

    >>> split_name("k-ae+t"), split_name("k+ae")
    (('k', 'ae', 't'), (None, 'k', 'ae'))
    """
    match = _NAME.fullmatch(name)
    return (match[1], match[2], match[3]) if match else (None, name, None)


def join_name(left: str | None, phone: str, right: str | None) -> str:
    """The inverse of `split_name`."""
    return f"{f'{left}-' if left else ''}{phone}{f'+{right}' if right else ''}"


@dataclass(frozen=True, eq=False)
class HtkContext:
    """The `physical` model of each logical name, and how the names are used.

    `silence` and `catch_all` ignore their own context, and their neighbours see both as silence.
    `short_pause` can stand for silence too, and its neighbours see through it.
    `outputs` has what decoding prints for each word that does not print as itself.
    """

    physical: Mapping[str, str]
    reach: Reach
    silence: str
    short_pause: str | None
    catch_all: str
    outputs: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """All that pronunciations may use."""
        return tuple(dict.fromkeys(self._phone_of(name) for name in self.physical))

    @cached_property
    def plain(self) -> dict[str, str]:
        """The phone behind each unit's name, and behind each label of a phone in a word."""
        marked = {mark(phone, place): phone for phone in self.phones for place in POSITIONS}
        return {model: self._phone_of(model) for model in self.physical.values()} | marked

    def lacks(self, phones: Sequence[str]) -> bool:
        """Whether a phone inside a word has no model for its very neighbours."""
        around = [None, *phones, None]
        names = [join_name(*around[n : n + 3]) for n in range(len(phones))]  # type: ignore[arg-type]
        needed = {"none": [], "word": names, "any": names[1:-1]}[self.reach]
        return any(
            name not in self.physical and split_name(name)[1] in self._dependent for name in needed
        )

    @cached_property
    def graph(self) -> Graph:
        """The unweighted transducer from units to phones that are marked with their position.

        A unit outputs its own phone at once and promises the next, as in `Context.graph`.
        """
        before, after = self._junction(None, self.silence), self._junction(self.silence, None)
        arcs: list[tuple[Any, Any, str | None, str | None]] = [
            (before, after, self.physical[name], name) for name in (self.silence, self.catch_all)
        ]
        if self.reach == "any":
            rights = (*self._neighbours, self.silence)
            arcs += [(after, self._junction(self.silence, each), None, None) for each in rights]
        elif self.short_pause:
            arcs.append((before, after, self.physical[self.short_pause], self.silence))
        promises: dict[tuple[str, tuple[str | None, ...]], int] = {}
        for phone, position, left, unit, rights_of_unit in self._variants():
            target: Any = after
            neighbour = self._as_neighbour(phone)
            if rights_of_unit != (None,):
                target = promises.setdefault((neighbour, rights_of_unit), len(promises))
            arcs.append((self._junction(left, neighbour), target, unit, mark(phone, position)))
        for (phone, promised), source in promises.items():
            arcs += [(source, self._junction(phone, right), None, None) for right in promised]
            if self.reach == "any" and self.short_pause:
                arcs.append((source, source, self.physical[self.short_pause], self.silence))
        return Graph(arcs, after, [before], None)

    def _junction(self, left: str | None, right: str | None) -> Any:
        """The state between two phones. None is the edge of a word, or any phone by a silence."""
        if self.reach != "any":
            return "edge" if left is None or right is None else (left, right)
        return "before silence" if right == self.silence else (left, right)

    def _variants(self) -> Iterator[tuple[str, str, str | None, str, tuple[str | None, ...]]]:
        """Each phone, position and left neighbour, with a unit and its right neighbours."""
        inner: list[str | None] = [None] if self.reach == "none" else [*self._neighbours]
        edge: list[str | None] = [*inner, self.silence] if self.reach == "any" else [None]
        both = list(dict.fromkeys([*edge, *inner]))
        for phone in self._spoken:
            for left in both:
                units = self._units(left, phone, both)
                for positions, rights in (("BI", inner), ("SE", edge)):
                    by_unit: dict[str, list[str | None]] = {}
                    for right in rights:
                        by_unit.setdefault(units[right], []).append(right)
                    for position, lefts in zip(positions, (edge, inner), strict=True):
                        for unit, members in by_unit.items() if left in lefts else ():
                            yield phone, position, left, unit, tuple(members)

    def _units(
        self, left: str | None, phone: str, rights: Sequence[str | None]
    ) -> dict[str | None, str]:
        """The model for each context; failing that for less of it, or the phone's commonest."""
        find = self._models[phone].get
        other = self.silence if self.reach == "any" else _OTHER
        left = other if left == _OTHER else left
        least = find((left, None)) or find((None, None)) or self._dependent[phone]
        spelt = [other if right == _OTHER else right for right in rights]
        units = [find((left, right)) or (right and find((None, right))) or least for right in spelt]
        return dict(zip(rights, units, strict=True))

    def _as_neighbour(self, phone: str) -> str:
        """Phones that no model tells apart as neighbours are one, which keeps the graph small."""
        return phone if phone in self._seen else _OTHER

    def _phone_of(self, name: str) -> str:
        return name if self.reach == "none" else split_name(name)[1]

    @cached_property
    def _spoken(self) -> list[str]:
        fillers = self.silence, self.short_pause, self.catch_all
        return [phone for phone in self.phones if phone not in fillers]

    @cached_property
    def _neighbours(self) -> list[str]:
        return list(dict.fromkeys(map(self._as_neighbour, self._spoken)))

    @cached_property
    def _models(self) -> dict[str, dict[tuple[str | None, str | None], str]]:
        """Each phone's physical models by their left and right neighbours."""
        models: dict[str, dict[tuple[str | None, str | None], str]] = {}
        for name, model in self.physical.items():
            left, phone, right = (None, name, None) if self.reach == "none" else split_name(name)
            models.setdefault(phone, {})[left, right] = model
        return models

    @cached_property
    def _seen(self) -> set[str | None]:
        """The phones that are some model's neighbour."""
        return {each for name in self.physical for each in split_name(name)[::2]}

    @cached_property
    def _dependent(self) -> dict[str, str]:
        """For each phone with models in context, the one that most contexts use."""
        uses = Counter(
            (self._phone_of(name), model)
            for name, model in self.physical.items()
            if self._phone_of(name) != name
        )
        return dict(pair for pair, _ in reversed(uses.most_common()))

    def to_record(self) -> dict[str, Any]:
        """The context as plain values."""
        return {"kind": "htk"} | {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "HtkContext":
        """The inverse of `to_record`."""
        return cls(**{name: value for name, value in record.items() if name != "kind"})
