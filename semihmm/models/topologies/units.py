"""The units that a model holds, taken out by name."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, TypeVar

from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.models.parameters import Parameters
from semihmm.models.topologies.parts import Assembly, Part

Made = TypeVar("Made")


class Units(Mapping[Any, Made]):
    """Units are made when asked for, since an inventory may hold thousands."""

    def __init__(self, whole: Assembly, wrap: Callable[[Assembly], Made]) -> None:
        self._whole, self._wrap = whole, wrap
        self._holders: dict[Hashable, Part] = {}
        for part in whole.parts:
            for name in [*part.wiring.units, *([] if part.name is None else [part.name])]:
                self._holders.setdefault(name, part)

    def __len__(self) -> int:
        return len(self._holders)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._holders)

    def __contains__(self, name: object) -> bool:
        return name in self._holders

    def __getitem__(self, name: Any) -> Made:
        if name not in self._holders:
            raise _NoUnitError(f"There is no unit {quote(name)}{suggestion(name, self._holders)}.")
        holder = self._holders[name]
        if name not in holder.wiring.units:
            return self._wrap(self._whole.extract(holder))
        unit = self._whole.extract(holder.unit(name))
        transitions, emissions = unit.parameters
        own_names = transitions._renamed(lambda shape_and_state: shape_and_state[1])
        return self._wrap(unit._replace(parameters=Parameters(own_names, emissions)))

    def __repr__(self) -> str:
        return f"<Units: {listing(self)}>"


class _NoUnitError(SemihmmError, KeyError):
    __str__ = SemihmmError.__str__
