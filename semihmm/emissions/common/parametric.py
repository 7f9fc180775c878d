"""What the built-in families share: named parameters that can be tied, frozen and saved."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from semihmm.emissions.base import Emissions
from semihmm.emissions.common.arrays import check_saved
from semihmm.emissions.common.parameter import Parameter
from semihmm.emissions.statistics import Statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, listing, quote

Member = int | tuple[int, int]


class Parametric(Emissions):
    """A table whose whole state is some `Parameter`s and a few plain settings."""

    _PARAMETERS: ClassVar[tuple[str, ...]]
    _parameters: dict[str, Parameter]
    _settings: dict[str, Any]

    def tie(
        self, members: Iterable[Member] | None = None, parameters: str | Sequence[str] | None = None
    ) -> Self:
        """A table in which the members share parameters, starting from those of the first.

        Args:
            members: Rows, or (row, component) pairs of a mixture. Rows of a mixture are tied
                component by component. None puts everything in one group.
            parameters: Names such as "means", "variances" or "weights". None is all of them.

        >>> import semihmm as sh
        >>> sh.Gaussian([0.0, 5.0, 9.0], [1.0, 2.0, 3.0]).tie([0, 2], "variances").variances
        array([1., 2., 1.])
        """
        chosen = _listed(members)
        changed = {}
        for name in self._names(parameters, chosen):
            parameter = self._parameters[name]
            slots = self._slots(name, chosen)
            if len({len(each) for each in slots}) > 1:
                raise SemihmmError(
                    f"Cannot tie {listing(chosen or range(len(self)))}: their numbers of "
                    "components differ. Tie single components, as (row, component) pairs."
                )
            for group in np.array(slots).T:
                parameter = parameter.tied(group)
            changed[name] = parameter
        return self._with(**changed)

    def freeze(
        self,
        members: Iterable[Member] | None = None,
        parameters: str | Sequence[str] | None = None,
        frozen: bool = True,
    ) -> Self:
        """A table in which training leaves these parameters, and any tied to them, as they are.

        It takes the arguments of `tie`; `frozen=False` lets them train again.

        >>> import semihmm as sh
        >>> sh.Gaussian([0.0, 5.0], [1.0, 2.0]).freeze(parameters="means").parameter_count
        2
        """
        chosen = _listed(members)
        return self._with(
            **{
                name: self._parameters[name].with_frozen(
                    np.concatenate(self._slots(name, chosen)), frozen
                )
                for name in self._names(parameters, chosen)
            }
        )

    def parameter(self, name: str) -> Parameter:
        """The values of one kind of parameter, with their ties and what is frozen."""
        return self._parameters[self._names(name, None)[0]]

    def __len__(self) -> int:
        return len(next(iter(self._parameters.values())).values)

    def take(self, rows: ArrayLike) -> Self:
        chosen = self._checked_rows(rows)
        return self._with(**{name: each.take(chosen) for name, each in self._parameters.items()})

    def unreached(self, statistics: Statistics) -> list[str]:
        parameter = self._parameters[self._PARAMETERS[0]]
        idle = (parameter.pooled(statistics.counts) <= 0) & ~parameter.frozen
        return [f"row {row}" for row in idle.nonzero()[0].tolist()]

    def __reduce__(self) -> tuple[Any, ...]:
        # Leave out what is cached for scoring: workers need only the parameters.
        return type(self)._from_arguments, (self._arguments(),)

    def _names(
        self, parameters: str | Sequence[str] | None, members: list[Member] | None
    ) -> list[str]:
        if parameters is None:
            components = members is not None and any(np.ndim(member) for member in members)
            return [name for name in self._parameters if not (components and name == "weights")]
        given = [parameters] if isinstance(parameters, str) else parameters
        names = ["variances" if name == "covariances" else name for name in given]
        for name in names:
            if name not in self._parameters:
                raise SemihmmError(
                    f"{type(self).__name__} has no parameter {quote(name)}; "
                    f"it has {listing(self._parameters)}."
                )
        return names

    def _slots(self, name: str, members: list[Member] | None) -> list[np.ndarray]:
        """The slots of the named parameter that each member covers."""
        if members is None:
            return list(np.arange(len(self._parameters[name].values))[:, None])
        return list(self._checked_rows(members)[:, None])  # type: ignore[arg-type]

    def _prior(self, update: Update) -> Self | None:
        """The update's prior, once it is known to have this table's shape."""
        prior = update.prior
        if prior is None or update.strength == 0:
            return None
        if not (isinstance(prior, type(self)) and prior._layout() == self._layout()):
            raise SemihmmError(f"The prior {prior!r} must have the family and shape of {self!r}.")
        return prior

    def _layout(self) -> list[Any]:
        return [parameter.values.shape for parameter in self._parameters.values()]

    def _assign(self, parameters: dict[str, Parameter], **settings: Any) -> Self:
        for parameter in parameters.values():
            parameter.values.flags.writeable = False
        self._parameters, self._settings = parameters, settings
        return self

    def _with(self, settings: dict[str, Any] | None = None, /, **parameters: Parameter) -> Self:
        return object.__new__(type(self))._assign(
            self._parameters | parameters, **self._settings | (settings or {})
        )

    def _check_parameter(self, name: str, shape: tuple[int, ...], low: float, high: float) -> None:
        values, groups, frozen = self._parameters[name]
        check_saved(name, values, np.float64, shape, low, high)
        check_saved(f"The ties of {name}", groups, np.signedinteger, shape[:1], -1, 2**62)
        check_saved(f"What is frozen of {name}", frozen, np.bool_, shape[:1], 0, 1)

    def _check_saved(self) -> None:
        if tuple(self._parameters) != self._PARAMETERS:
            raise SemihmmError(f"its parameters must be {listing(self._PARAMETERS)}.")

    def _arguments(self) -> dict[str, Any]:
        parameters = [[name, *parameter] for name, parameter in self._parameters.items()]
        return {"parameters": parameters, "settings": self._settings}

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        parameters = {name: Parameter(*arrays) for name, *arrays in arguments["parameters"]}
        return object.__new__(cls)._assign(parameters, **arguments["settings"])


def _listed(members: Iterable[Member] | None) -> list[Member] | None:
    if members is None:
        return None
    if not isinstance(members, Iterable):
        raise SemihmmError(f"Give a list of members, such as [{members!r}], or None for all.")
    if not (chosen := list(members)):
        raise SemihmmError("The list of members is empty; give some, or None for all.")
    return chosen
