"""The safeguards and the prior of one re-estimation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from semihmm.errors import SemihmmError
from semihmm.graphs.checks import amount

if TYPE_CHECKING:
    from semihmm.emissions.base import Emissions


@dataclass(frozen=True)
class Update:
    """How statistics become a new table. The default is plain maximum likelihood.

    Attributes:
        variance_floor: The least variance, as a share of that of all the frames in its column.
        minimum_count: A distribution that explains fewer frames than this stays as it is.
        probability_floor: The least probability of a symbol or weight of a component.
            One that is exactly zero stays so.
        prior: For MAP, a table of the same shape. It is the mode of the conjugate prior.
        strength: The number of frames that the prior is worth to each distribution. `train` fills
            in these two from its own arguments, for a family's `reestimate` to read.

    >>> Update(variance_floor=0.01).minimum_count
    0.0
    """

    variance_floor: float = 1e-12
    minimum_count: float = 0.0
    probability_floor: float = 0.0
    prior: Emissions | None = None
    strength: float = 0.0

    def __post_init__(self) -> None:
        for name in ("variance_floor", "minimum_count", "probability_floor", "strength"):
            amount(name, getattr(self, name))
        if self.probability_floor >= 1:
            raise SemihmmError(f"probability_floor is {self.probability_floor}; keep it below 1.")

    def for_part(self, whole: Emissions, position: int) -> Update:
        """This update for one of the `tables` that `whole` is made of."""
        if self.prior is None:
            return self
        parts = getattr(self.prior, "tables", ())
        if type(self.prior) is not type(whole) or position >= len(parts):
            raise SemihmmError(f"The prior {self.prior!r} must be built like {whole!r}.")
        return replace(self, prior=parts[position])
