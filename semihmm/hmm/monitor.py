"""When `fit` stops, and what it reports on the way."""

import math
import sys
from dataclasses import dataclass, field
from typing import ClassVar


@dataclass
class ConvergenceMonitor:
    """hmmlearn's rule for stopping. Assign one, or a subclass, to an estimator's `monitor_`.

    `history` has the log likelihood before each pass, and `iter` counts the passes.

    >>> monitor = ConvergenceMonitor(tol=0.1, n_iter=10, verbose=False)
    >>> for log_prob in (-9.0, -5.0, -4.95):
    ...     monitor.report(log_prob)
    >>> monitor.iter, monitor.converged
    (3, True)
    """

    _template: ClassVar = "{iter:10d} {log_prob:16.8f} {delta:+16.8f}"

    tol: float
    n_iter: int
    verbose: bool = False
    history: list[float] = field(default_factory=list, init=False)
    iter: int = field(default=0, init=False)

    def report(self, log_prob: float) -> None:
        """Record a pass. If `verbose`, write its number, value and gain to standard error."""
        self.history.append(log_prob)
        self.iter += 1
        if self.verbose:
            line = self._template.format(iter=self.iter, log_prob=log_prob, delta=self._gain)
            sys.stderr.write(f"{line}\n")

    @property
    def converged(self) -> bool:
        """Whether the last pass gained less than `tol`, or the passes have run out."""
        return bool(self._gain < self.tol) or self.iter == self.n_iter

    @property
    def _gain(self) -> float:
        return self.history[-1] - self.history[-2] if len(self.history) > 1 else math.nan

    def _reset(self) -> None:
        self.history, self.iter = [], 0


class Monitor(ConvergenceMonitor):
    """The monitor that an estimator has until it is given another."""

    @property
    def converged(self) -> bool:
        """Whether the last pass changed less than `tol`. Running out of passes does not count."""
        return bool(abs(self._gain) < self.tol)
